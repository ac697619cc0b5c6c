"""Evaluation without sampling, for the networks that decompose."""
