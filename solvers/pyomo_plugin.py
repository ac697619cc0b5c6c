"""Registers the bridge with Pyomo."""
