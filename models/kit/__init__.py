"""What the three single-product kinds share: a kit is ready when the last of its parts arrives."""
