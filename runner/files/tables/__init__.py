"""CSV files, workbooks and DataFrames, and their columns."""
