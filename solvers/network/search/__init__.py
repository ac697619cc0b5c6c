"""What the methods that search on a sample have in common."""
