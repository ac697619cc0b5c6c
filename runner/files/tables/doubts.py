"""What a table leaves open: an error when reading is strict, and otherwise the first thing in any answer."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from fullkit.models.errors import Fault, listed, shown


def how_to_name(column: str, heading: str) -> str:
    """The key and the option that give a heading to a column."""
    return f"columns = {{ {column} = {_quoted(heading)} }} (--column {_quoted(f'{column}={heading}')})"


def column_doubt(column: str, headings: Sequence[str], assumed: str, place: Mapping[str, Any]) -> Fault:
    """The doubt whether one of these unread headings is the absent column."""
    names = listed([*map(shown, headings)])
    which = f"the column {names}" if len(headings) == 1 else f"one of the columns {names}"
    problem = f"{which} might be {column}, which is otherwise taken as {assumed}"
    ignoring = f"ignore_columns = [{', '.join(map(_quoted, headings[:20]))}]"
    remedy = f"Read it with {how_to_name(column, headings[0])}, or pass over it with {ignoring}."
    return Fault(problem, remedy, code="ambiguous", **place)


def _quoted(text: str) -> str:
    return json.dumps(text[:200], ensure_ascii=False)
