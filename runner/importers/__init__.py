"""Converters from other people's network formats to fullkit instances."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Imported:
    """An instance as `fullkit.from_dict` takes it, and what was odd or could not be carried over.

    `files` are those that were read, which the output must not overwrite.
    """

    instance: dict[str, Any]
    warnings: list[str]
    files: tuple[str, ...]
