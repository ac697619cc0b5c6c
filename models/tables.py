"""The door through which a problem's constructor takes DataFrames and paths, without knowing about files."""

import os
from collections.abc import Callable, Mapping
from typing import Any

# Set by the `fullkit` package: makes a problem of the given class from fields that hold tables.
reader: Callable[[Any, Mapping[str, Any]], Any]


def is_frame(value: object) -> bool:
    """Whether a value is a DataFrame, without importing pandas to see."""
    return hasattr(value, "itertuples")


def is_table(value: object) -> bool:
    """Whether a value is a DataFrame or a table's path."""
    return isinstance(value, str | os.PathLike) or is_frame(value)
