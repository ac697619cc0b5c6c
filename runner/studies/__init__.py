"""Questions that take many solves: which method, what if, and which supplier."""
