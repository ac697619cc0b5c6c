"""Parts of messages."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from fullkit.models.errors import suggest


def listed(items: Sequence[object], most: int = 10) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item)[:60] for item in items[:most]) + more


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A question that offers the nearest choice, or nothing if none is near."""
    remedy = suggest(word, choices)
    return remedy.split(" Valid:")[0] if remedy.startswith("Did you mean") else ""
