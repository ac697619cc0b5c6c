"""Each table that an import is given, and which of the user's `columns` are meant for it."""

import contextlib
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from fullkit.files import limits
from fullkit.files.tables.headings import heading_key
from fullkit.files.tables.sheet import Cell, Sheet, is_frame
from fullkit.files.tables.sources import open_sheets, split_reference
from fullkit.files.text.conventions import Conventions
from fullkit.models.errors import Fault, InputError, shown, suggest

_TOP_ROWS = 130  # the most title rows that a table may have, and some rows below them
_ROLES = {"arcs": "bom", "stages": "items", "demand_history": "sales", "purchases": "orders"}


@dataclass(frozen=True)
class Source:
    """A table before it is read.

    Attributes:
        given: The path or DataFrame.
        sheets: The places in it that may hold the table.
        tops: The first rows of each.
        conventions: The user's, with those `columns` whose headings it has.
    """

    given: Any
    sheets: list[Sheet]
    tops: list[list[Sequence[Cell]]]
    conventions: Conventions

    @property
    def table(self) -> Any:
        """What to hand to a reader: the sheet, if only one can be meant."""
        return self.sheets[0] if len(self.sheets) == 1 else self.given


@dataclass
class Sources:
    """Opens tables, and keeps track of the `files` that were read and of the `columns` that found a use.

    `columns` are pairs of a key and a heading, since tables that are joined may head one field differently.
    """

    conventions: Conventions
    columns: Sequence[tuple[str, str]]
    files: list[str] = field(default_factory=list)
    _used: set[tuple[str, str]] = field(default_factory=set)
    _fields: dict[str, Collection[str]] = field(default_factory=dict)
    _headings: dict[str, None] = field(default_factory=dict)

    def open(self, given: Any, role: str, fields: Mapping[str, str], number: int = 1) -> Source:
        """Look at a table. `fields` leads from each key that `columns` may have for it to its reader's."""
        if is_frame(given) and given.index.dtype.kind == "O" and given.index.names == [None]:
            given = given.rename_axis("item")
        sheets = open_sheets(
            given, self.conventions, f"{role} {number}" if number > 1 and is_frame(given) else role
        )
        if not is_frame(given):
            self.files.append(split_reference(os.fspath(given))[0])
        tops = [list(_top(sheet)) for sheet in sheets]
        present = {heading_key(cell) for top in tops for row in top for cell in row}
        widest = max((row for top in tops for row in top), key=_texts, default=())
        self._headings |= dict.fromkeys(cell for cell in widest if isinstance(cell, str) and cell)
        self._fields[role], columns = fields, dict[str, str]()
        for key, heading in sorted(self.columns, key=lambda pair: "." not in pair[0]):
            within, name = _split(key)
            if within in ("", role) and name in fields and heading_key(heading) in present:
                is_taken = columns.setdefault(fields[name], heading) != heading
                self._used |= set() if is_taken else {(key, heading)}
        return Source(given, sheets, tops, replace(self.conventions, columns=columns))

    def unused_columns(self) -> Iterator[Fault]:
        """A fault for each of the user's `columns` that no table has a use for."""
        for key, heading in (pair for pair in self.columns if pair not in self._used):
            within, name = _split(key)
            fields = {
                each: None for role, own in self._fields.items() if within in ("", role) for each in own
            }
            if name in fields:
                problem = "no table that still needs this field has this heading"
                remedy = suggest(heading, [text for text in self._headings if text != heading])
                yield Fault(problem, remedy, ("columns", key), shown(heading), code="unknown-name")
            else:
                remedy = suggest(name, fields) if fields else suggest(within, self._fields)
                yield Fault(
                    "is no field of a table that is read", remedy, ("columns", key), code="unknown-key"
                )


def _split(key: str) -> tuple[str, str]:
    within, _, name = key.strip().lower().replace("-", "_").rpartition(".")
    return _ROLES.get(within, within), name


def _texts(row: Sequence[Cell]) -> int:
    return sum(isinstance(cell, str) and cell[:1].isalpha() for cell in row)


def _top(sheet: Sheet) -> Iterator[Sequence[Cell]]:
    # Only the wrong delimiter fails here and not again when the table is read.
    with contextlib.suppress(InputError), limits.reading(sheet.file):
        yield from (cells for _, cells in islice(sheet.rows(), _TOP_ROWS))
