"""The methods that set a supply network's base stocks."""
