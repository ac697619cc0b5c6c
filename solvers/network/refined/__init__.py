"""`refined`: program P and simpler plans, improved on exact sample paths."""
