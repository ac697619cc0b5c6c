"""A history's cells as arrays of numbers: an item's index, a day's number, a quantity or a `State`."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fullkit.files import limits
from fullkit.files.tables.cells import CellType, Reader, column_readers
from fullkit.files.tables.grid import Grid
from fullkit.files.tables.sheet import Cell
from fullkit.files.text import dates
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.numbers import DecimalMarkError
from fullkit.files.text.statuses import State, is_set, state_of, word_of
from fullkit.fitting.calendar import day_number
from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError
from fullkit.models.fields import trimmed

EMPTY, UNREADABLE = np.inf, -np.inf
KEYS = ("order_number", "order_line", "part_number")
_QUANTITIES = ("quantity_ordered", "quantity_received", "quantity_outstanding")
_TYPES: dict[str, CellType] = {"item": "name", "order_date": "date", "receipt_date": "date"}
_TYPES |= dict.fromkeys(("duration", *_QUANTITIES), "number")
# What exports write where there is no value yet.
_NOTHING = re.compile(
    r"[-–—./?#\s]*|0+([-./]0+){2}|#?n/?a|nan|nat|\(?(null|none|blank)\)?|\\n|open|pending|outstanding|tb[acd]"
    r"|not (yet )?(received|delivered)|in transit|on order",
    re.IGNORECASE,
)
# The last two are how a spreadsheet shows a 0 as a date.
_NO_DATE = re.compile(
    r"0+([.,]0+)?|9{8}|false|falsch|faux|0?0:00(:00)?|(0?0[-./]0?1|0?1[-./]0?0)[-./](19)?00"
)
_FLAGS = {"deletion_flag": State.CANCELLED, "completion_flag": State.CLOSED}
_PLAIN = frozenset({str, int, float, datetime.date})
_REVERSALS = ("102", "106", "122", "124", "161")  # SAP's movements back to the supplier


def read_values(grid: Grid, conventions: Conventions) -> tuple[list[str], dict[str, Floats]]:
    """The items' names, and each field's numbers, with `EMPTY` and `UNREADABLE` where there is none."""
    types = {field: _TYPES[field] for field in grid.columns if field in _TYPES}
    for field in types:
        if types[field] == "date":  # with their times of day, a million cells would all differ
            grid.columns[field] = dates.without_times(grid.columns[field])
    readers = column_readers(
        replace(grid, columns={field: grid.columns[field] for field in types}), types, conventions
    )
    names: dict[str, int] = {}
    values = {}
    for field, cells in grid.columns.items():
        if field == "item":
            values[field] = _each(cells, partial(_item, readers[field], names))
        elif field in KEYS:
            values[field] = _each(cells, partial(_identity, field == "order_number", {}))
        elif field == "movement_type":
            values[field] = _each(cells, lambda cell: word_of(cell) in _REVERSALS)
        elif field in _FLAGS:
            values[field] = _each(cells, partial(_flag, _FLAGS[field]))
        elif field not in types:
            values[field] = _each(cells, partial(state_of, grid.headings[field]))
        elif types[field] == "date":
            values[field] = _each(cells, partial(_day, readers[field]))
        elif (amounts := _amounts(grid, field, readers[field])) is not None:
            values[field] = amounts
    if (is_reversal := values.pop("movement_type", np.zeros(1))).any():
        received = values.get("quantity_received", np.full(len(is_reversal), EMPTY))
        returned = np.where(np.isfinite(received), -np.abs(received), -1)
        values["quantity_received"] = np.where(is_reversal, returned, received)
    return list(names), values


def _each(cells: Sequence[Cell], read: Callable[[Cell], float]) -> Floats:
    """Each distinct cell is read once."""
    keys: Sequence[Any] = cells
    if not _PLAIN.issuperset(map(type, cells)):  # 7 shown as 007 is not 7
        keys = [
            cell if type(cell) in _PLAIN else (type(cell), repr(cell), getattr(cell, "text", None))
            for cell in cells
        ]
    numbers = {key: read(cell) for key, cell in dict(zip(keys, cells, strict=True)).items()}
    return np.fromiter(map(numbers.__getitem__, keys), float, len(keys))


def _item(reader: Reader, names: dict[str, int], cell: Cell) -> float:
    try:
        name = reader(cell)
    except InputError:
        return UNREADABLE
    return EMPTY if name is None else names.setdefault(name, len(names))


def _identity(needs_digit: bool, seen: dict[str, int], cell: Cell) -> float:
    """Equal for the same order or line. A placeholder is none, or all that share it would be one order."""
    word = word_of(cell).lstrip("0")
    if needs_digit and len(word) > 1 and not re.search(r"\d", word):  # such as "rush" or "verbal"
        return EMPTY
    return EMPTY if word == "false" or _NOTHING.fullmatch(word) else seen.setdefault(word, len(seen))


def _flag(state: State, cell: Cell) -> float:
    return state if is_set(cell) else State.LIVE


def _day(reader: Reader, cell: Cell) -> float:
    if _NOTHING.fullmatch(word := word_of(cell)) or _NO_DATE.fullmatch(word):
        return EMPTY
    try:
        date = reader(cell)
    except InputError:
        return UNREADABLE
    return EMPTY if dates.is_placeholder(date) else day_number(date)


def _amounts(grid: Grid, field: str, reader: Reader) -> Floats | None:
    """A quantity only refines the fit, so a column of them with a doubtful decimal mark is left unread."""
    cells, doubtful = grid.columns[field], []

    def amount(cell: Cell) -> float:
        if isinstance(cell, str) and _NOTHING.fullmatch(trimmed(cell)):
            return EMPTY
        try:
            return float(reader(cell))
        except DecimalMarkError as error:
            doubtful.append((cell, error.faults[0]))
        except InputError:
            pass
        return UNREADABLE

    amounts = _each(cells, amount)
    kept = doubtful[: limits.MOST_FAULTS_KEPT if field == "duration" else 1]
    faults = [replace(fault, **grid.place(cells.index(cell), field)) for cell, fault in kept]
    if faults and field == "duration":
        raise InputError(faults)
    if faults:
        remedy = f"{faults[0].remedy} Until then the column is not read."
        grid.doubts.append(replace(faults[0], remedy=remedy))
        del grid.headings[field]
        return None
    return amounts
