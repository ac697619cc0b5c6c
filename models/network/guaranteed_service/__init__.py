"""Graves and Willems's guaranteed-service model: its data and formulas, and its Pyomo program."""
