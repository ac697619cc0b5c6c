"""Pyomo building blocks that belong to no kind."""
