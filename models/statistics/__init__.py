"""Sampling error, whatever the kind."""
