"""Solver back ends, each kind's methods, and the pipeline from a problem to a result."""
