"""Converters from other people's network formats to fullkit instances."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Imported:
    """An instance as `fullkit.from_dict` takes it, and what was odd or could not be carried over."""

    instance: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
