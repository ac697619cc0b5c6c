"""When to order each part for one due date (Chu, Proth and Xie)."""
