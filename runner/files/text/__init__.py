"""From bytes to text, numbers and dates."""
