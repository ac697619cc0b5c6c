"""The plots' colours and size."""

WIDTH = 9.0  # inches: the report's column at 100 dots an inch
PHONE_WIDTH = 4.4
INK = "#1f2933"
RULE = "#b6bfc9"
MARK = "#c0392b"
# Told apart with every common form of colour blindness.
COLOURS = ("#2f6fad", "#e08a1e", "#1b9e77", "#b0579b", "#56b4e9", "#8c6d31", "#6b7785", "#c9b800")
