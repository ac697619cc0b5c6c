"""Telling a table from other values."""

import os


def is_frame(value: object) -> bool:
    """Whether a value is a DataFrame, without importing pandas to see."""
    return hasattr(value, "itertuples")


def is_table(value: object) -> bool:
    """Whether a value is a DataFrame or a table's path."""
    return isinstance(value, str | os.PathLike) or is_frame(value)
