"""Base stocks across a supply network (Zhao, 2005)."""
