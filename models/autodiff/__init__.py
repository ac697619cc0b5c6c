"""Automatic differentiation of numpy arithmetic."""
