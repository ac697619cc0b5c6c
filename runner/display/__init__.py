"""Showing results to people: one `Page`, drawn in the terminal, as HTML and as plots."""
