"""What a table leaves open: an error when reading is strict, and otherwise the first thing in any answer."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from fullkit.files.tables.headings import heading_key
from fullkit.files.text.conventions import Conventions
from fullkit.models.errors import Fault, listed, shown, suggest


def how_to_name(column: str, heading: str) -> str:
    """The key and the option that give a heading to a column."""
    return f"columns = {{ {column} = {_quoted(heading)} }} (--column {_quoted(f'{column}={heading}')})"


def column_doubt(column: str, headings: Sequence[str], assumed: str, place: Mapping[str, Any]) -> Fault:
    """The doubt whether one of these unread headings is the absent column."""
    names = listed([*map(shown, headings)])
    which = f"the column {names}" if len(headings) == 1 else f"one of the columns {names}"
    problem = f"{which} might be {column}, which is otherwise taken as {assumed}"
    ignoring = f"ignore_columns = [{', '.join(map(_quoted, headings[:20]))}]"
    remedy = f"Read it with {how_to_name(column, headings[0])}, or pass over it with {ignoring}"
    remedy += f" ({' '.join(f'--ignore-column {_quoted(text)}' for text in headings[:20])})."
    return Fault(problem, remedy, code="ambiguous", **place)


def _quoted(text: str) -> str:
    return json.dumps(text[:200], ensure_ascii=False)


class SharedHeading(str):
    """A heading in `columns` that another of a command's tables has, so that this reader need not find it."""


def check_stated(
    conventions: Conventions, used: Collection[str], wanted: Mapping[str, Collection[str]], present: list[str]
) -> Iterator[Fault]:
    """A fault for each key of the user's `columns` that no table had a use for.

    Args:
        conventions: The user's choices.
        used: The keys that found their heading.
        wanted: The columns that each table could have.
        present: All the headings that the tables have.
    """
    for key, heading in conventions.columns.items():
        if key in used or isinstance(heading, SharedHeading):
            continue
        within, _, name = key.rpartition(".")
        fields = [each for table, columns in wanted.items() if within in ("", table) for each in columns]
        if heading_key(name) in map(heading_key, fields):
            problem, remedy = f"no table with the field {name} has this heading", suggest(heading, present)
            yield Fault(problem, remedy, ("columns", key), shown(heading), code="unknown-name")
        else:
            remedy = suggest(name, dict.fromkeys(fields)) if fields else suggest(within, wanted)
            yield Fault(
                "is not a field of any table that is read", remedy, ("columns", key), code="unknown-key"
            )
