"""Asking after the name that a user probably meant."""

from collections.abc import Iterable

from fullkit.models.errors import nearest


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A question that offers the nearest choice, or "" if none is near."""
    choice = nearest(word, choices)
    return "" if choice is None else f"Did you mean '{choice}'?"
