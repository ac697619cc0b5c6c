"""`tree-dp`: dynamic programming on a tree."""
