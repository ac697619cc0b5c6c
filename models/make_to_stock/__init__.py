"""A finished-goods base stock and a delay for each part's orders (Gallien and Wein)."""
