"""Parts of messages."""

from __future__ import annotations

from collections.abc import Iterable

from fullkit.models.errors import suggest


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A question that offers the nearest choice, or nothing if none is near."""
    remedy = suggest(word, choices)
    return remedy.split(" Valid:")[0] if remedy.startswith("Did you mean") else ""
