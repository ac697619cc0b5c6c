"""A plan run on real demand."""
