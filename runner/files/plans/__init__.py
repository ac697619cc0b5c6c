"""Saved plans, in and out."""
