"""A network plan in words, short tables and pictures, however many stages it has."""
