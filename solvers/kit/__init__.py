"""The search over order times that the three single-product kinds share."""
