"""Reading instances, tables, histories and plans, and writing files."""
