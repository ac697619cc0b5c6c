"""`two-moment`: program P by an NLP solver."""
