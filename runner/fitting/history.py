"""Reading a history: its usable orders, and a count by reason of the rows that are not."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fullkit.files import limits
from fullkit.files.tables.cells import CellType, Reader, column_readers
from fullkit.files.tables.grid import Grid, read_grid
from fullkit.files.tables.reader import TOTAL_LABEL
from fullkit.files.tables.sheet import Cell
from fullkit.files.tables.sources import open_sheets
from fullkit.files.text import dates
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.numbers import DecimalMarkError
from fullkit.fitting.calendar import Calendar, day_number
from fullkit.fitting.orders import Orders
from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError, shown
from fullkit.models.fields import trimmed

_TYPES: dict[str, CellType] = {"item": "name", "ordered": "date", "received": "date", "duration": "number"}
_NOUNS = {"item": "item", "ordered": "order_date", "received": "receipt_date", "duration": "duration"}
# What exports write where there is no value yet.
_NOTHING = re.compile(
    r"[-–—./?\s]*|0+([-./]0+){2}|#?n/?a|nan|nat|null|none|\\n|open|pending|outstanding|tb[acd]"
    r"|not (yet )?(received|delivered)|in transit|on order",
    re.IGNORECASE,
)
_EMPTY, _UNREADABLE = np.inf, -np.inf


@dataclass
class History:
    """The usable orders and their items' `names`. `label` names the table, and `rows` counts its rows."""

    names: list[str]
    orders: Orders
    label: str
    rows: int
    skipped: dict[str, int]
    warnings: list[str]


@dataclass
class _RowFilter:
    """Each skipped row is counted once, under the first reason that fits it."""

    grid: Grid
    kept: NDArray[np.bool_]
    skipped: dict[str, int] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)

    def skip(self, reason: str, unusable: NDArray[np.bool_], column: str | None = None) -> None:
        """Leave out the unusable rows. The first is kept as an example, with its cell in `column`."""
        found = np.flatnonzero(unusable & self.kept)
        if len(found):
            cell = f", {shown(self.grid.columns[column][found[0]])}" if column else ""
            self.skipped[reason] = len(found)
            self.examples[reason] = f"row {self.grid.row_numbers[found[0]]}{cell}"
            self.kept[found] = False

    def described(self, reason: str) -> str:
        """The reason with its count and its example, for a sentence."""
        first = f" (the first is {self.examples[reason]})" if reason in self.examples else ""
        return f"{reason.replace('_', ' ')}: {self.skipped[reason]:,}{first}"


def read_history(
    source: Any, columns: Mapping[str, str], calendar: Calendar, conventions: Conventions
) -> History:
    """`columns` gives the heading for `item`, and for `ordered`, `received` or `duration` where used."""
    sheets = open_sheets(source, conventions, "history")
    grid = read_grid(sheets, list(columns.values()), limits.MOST_HISTORY_ROWS)
    if missing := grid.missing_columns(columns.values()):
        raise InputError(missing)
    with limits.reading(grid.sheet.file):
        names, values = _read_columns(grid, columns, conventions)
        rows = _RowFilter(grid, np.ones(len(grid.row_numbers), dtype=bool))
        _skip_incomplete(rows, names, values, columns)
        time, is_open = _times(rows, values, calendar)
        item = np.where(rows.kept, values["item"], 0).astype(int)
        completed = np.bincount(item[rows.kept & ~is_open], minlength=len(names) + 1) > 0
        rows.skip("item_has_no_completed_order", ~completed[item], columns["item"])
        if not rows.kept.any():
            raise _nothing_usable(rows)
        kept, row = rows.kept, np.asarray(grid.row_numbers)
        orders = Orders((np.cumsum(completed) - 1)[item[kept]], time[kept], is_open[kept], row[kept])
    used = [name for name, is_used in zip(names, completed, strict=False) if is_used]
    warnings = [*grid.warnings, *_skip_warnings(rows)]
    row_count = len(orders.item) + sum(rows.skipped.values())
    return History(used, orders, grid.sheet.label, row_count, rows.skipped, warnings)


def _read_columns(
    grid: Grid, columns: Mapping[str, str], conventions: Conventions
) -> tuple[list[str], dict[str, Floats]]:
    """The items' names, and each column as numbers: an item's index, a day's number or a duration."""
    for role, heading in columns.items():
        if _TYPES[role] == "date":  # with their times of day, a million cells would all differ
            grid.columns[heading] = dates.without_times(grid.columns[heading])
    readers = column_readers(grid, {heading: _TYPES[role] for role, heading in columns.items()}, conventions)
    names: dict[str, int] = {}
    values, faults = {}, []
    for role, heading in columns.items():
        cells = grid.columns[heading]
        numbers: dict[Any, float] = {}
        for index, cell in enumerate(cells):
            if (key := _key(cell)) not in numbers:
                try:
                    numbers[key] = _number(readers[heading], cell, names if role == "item" else None)
                except DecimalMarkError as error:
                    faults += [replace(fault, **grid.place(index, heading)) for fault in error.faults]
                    numbers[key] = _UNREADABLE
        values[role] = np.fromiter((numbers[_key(cell)] for cell in cells), float, len(cells))
    if faults:
        raise InputError(faults[: limits.MOST_FAULTS_KEPT])
    return list(names), values


def _key(cell: Cell) -> Any:
    """Equal only for cells that read alike: 7 shown as 007 is not 7."""
    is_plain = type(cell) in (str, int, float, datetime.date)
    return cell if is_plain else (type(cell), repr(cell), getattr(cell, "text", None))


def _number(reader: Reader, cell: Cell, names: dict[str, int] | None) -> float:
    if names is None and isinstance(cell, str) and _NOTHING.fullmatch(trimmed(cell)):
        return _EMPTY
    try:
        value = reader(cell)
    except DecimalMarkError:
        raise
    except InputError:
        return _UNREADABLE
    if value is None:
        return _EMPTY
    if names is not None:
        return names.setdefault(value, len(names))
    if isinstance(value, datetime.date):  # databases fill an empty date with the first or last that they have
        return day_number(value) if 1901 < value.year < 2099 and day_number(value) else _EMPTY
    return float(value)


def _skip_incomplete(
    rows: _RowFilter, names: list[str], values: Mapping[str, Floats], columns: Mapping[str, str]
) -> None:
    grid, index = rows.grid, np.arange(len(rows.kept))
    rows.skip("more_cells_than_headings", np.isin(index, list(grid.overlong)))
    last = values["item"][-1:]
    if np.isfinite(last).any() and TOTAL_LABEL.fullmatch(names[int(last[0])]):
        is_last = values["item"] == last[0]
        rows.skip("total_row", is_last & (is_last.sum() == 1), columns["item"])
    for role, heading in columns.items():
        if role == "ordered" and "duration" in columns:  # a completed order has no need of its date
            needed = values["duration"] == _EMPTY
        else:
            needed = np.ones(len(index), dtype=bool)
        if role in ("item", "ordered"):
            rows.skip(f"no_{_NOUNS[role]}", needed & (values[role] == _EMPTY))
        rows.skip(f"unreadable_{_NOUNS[role]}", needed & (values[role] == _UNREADABLE), heading)
    for reason, count in (("no_item", len(grid.bare_rows)), ("repeated_header", grid.repeated_headers)):
        if count:
            rows.skipped[reason] = rows.skipped.get(reason, 0) + count


def _times(
    rows: _RowFilter, values: Mapping[str, Floats], calendar: Calendar
) -> tuple[Floats, NDArray[np.bool_]]:
    """Each row's lead time or, if it is open, its age."""
    end = values["duration" if "duration" in values else "received"]
    is_open = end == _EMPTY
    ordered = values.get("ordered", np.full(len(end), _EMPTY))
    if "duration" in values:
        rows.skip("negative_duration", end < 0)
        time = np.where(np.isfinite(end), end, 0)
    else:
        rows.skip("negative_duration", end < ordered)
        time = calendar.days_between(ordered, end)
    if calendar.as_of is None:
        rows.skip("still_open" if "received" in values else "no_duration", is_open)
        return time, is_open
    rows.skip("ordered_after_as_of", np.isfinite(ordered) & (ordered > day_number(calendar.as_of)))
    age = calendar.age(ordered)
    late = rows.kept & ~is_open & np.isfinite(ordered)
    late &= time > age if "duration" in values else end > day_number(calendar.as_of)
    if late.any():
        note = f"{late.sum():,} of the orders arrived after {calendar.as_of}, and count as open on that day."
        rows.grid.warnings.append(note)
    return np.where(is_open | late, age, time), is_open | late


def _nothing_usable(rows: _RowFilter) -> InputError:
    reasons = "; ".join(map(rows.described, rows.skipped))
    problem = f"has no usable completed order. Rows skipped for {reasons}" if reasons else "has no orders"
    remedy = "Check which column is which, and write dates as 2027-03-31." if reasons else "Add its rows."
    return InputError(problem, remedy, code="empty", **rows.grid.sheet.place)


def _skip_warnings(rows: _RowFilter) -> list[str]:
    warnings = []
    if odd := [reason for reason in rows.examples if reason != "still_open"]:
        warnings.append(f"{rows.grid.sheet.label}: rows skipped for {'; '.join(map(rows.described, odd))}.")
    if count := rows.skipped.get("still_open"):
        warnings.append(
            f"Orders with no receipt were left out: {count:,}. Open orders are the slow ones, so the fit may "
            "be too short. Give the date of the export with --as-of (as_of) to count them."
        )
    return warnings
