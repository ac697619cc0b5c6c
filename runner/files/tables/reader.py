"""The one reader of tables: CSV, TSV, a workbook's sheet, or a pandas DataFrame."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fullkit.files import limits
from fullkit.files.tables.cells import CellType, Reader, column_readers
from fullkit.files.tables.grid import Grid, read_grid
from fullkit.files.tables.headings import Headings, Vocabulary
from fullkit.files.tables.sheet import Cell, is_frame
from fullkit.files.tables.sources import open_sheets
from fullkit.files.text.conventions import UNSTATED, Conventions
from fullkit.models.errors import Fault, InputError, listed, nearest, shown

TOTAL_LABEL = re.compile(r"(grand |sub-?)?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)
EMPTY_CELL = Fault("is empty", "Fill it in, or remove the row.", code="missing")
_TOTAL_TOLERANCE = 0.005  # a total may be the sum of figures that were rounded afterwards


@dataclass
class Table:
    """Each row holds its filled cells. `unread` has the columns of each row whose cell is in `faults`."""

    grid: Grid
    files: tuple[str, ...]
    rows: list[dict[str, Any]] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    unread: dict[int, set[str]] = field(default_factory=dict)
    _indices: list[int] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        """What was odd but usable."""
        return self.grid.warnings

    def place(self, index: int, column: str | None) -> dict[str, Any]:
        """The `Fault` fields that place `rows[index][column]` where its user will find it."""
        return {**self.grid.place(self._indices[index], column), "row_name": self.rows[index].get("name")}

    def position(self, index: int) -> int:
        """Where `rows[index]` is in the grid's columns."""
        return self._indices[index]

    def add_fault(self, index: int, column: str | None, fault: Fault) -> None:
        """Record a fault in `rows[index][column]`, or with no column in the whole row."""
        self.faults.append(replace(fault, path=(), **self.place(index, column)))

    def cell(self, index: int, column: str) -> Cell:
        """What the file holds for `rows[index][column]`."""
        return self.grid.columns[column][self._indices[index]] if column in self.grid.columns else ""

    def note_ignored(self, known: Collection[str]) -> None:
        """List the extra columns once. One that is a slip for a wanted column matters most."""
        absent = [name for name in known if name not in self.grid.headings]
        extra = self.grid.ignored
        if extra:
            described = [heading + _likely_meaning(heading, absent) for heading in extra[:30]] + extra[30:]
            self.warnings.append(f"{self.grid.sheet.label}: ignored the columns {listed(described, 30)}.")

    def divide_prices(self, units: Mapping[str, str]) -> None:
        """SAP and Dynamics price 100 or 1,000 pieces. `units` has that number's column for each price."""
        used: dict[str, None] = {}
        for price, unit in units.items():
            for row in self.rows if unit in self.grid.headings else ():
                if price in row and row.get(unit) not in (None, 0, 1):
                    row[price], used[shown(self.grid.headings[unit])] = row[price] / row[unit], None
        if used:
            self.warnings.append(
                f"{self.grid.sheet.label}: divided the prices by the pieces in {listed([*used])}."
            )

    def raise_faults(self) -> None:
        """Raise an `InputError` with the faults from the top down, if there are any."""
        if self.faults:
            raise InputError(sorted(dict.fromkeys(self.faults), key=lambda fault: fault.row or 0))


def read_table(
    source: Any,
    columns: Mapping[str, CellType],
    optional: Collection[str],
    conventions: Conventions = UNSTATED,
    name: str = "",
    vocabulary: Vocabulary | None = None,
) -> Table:
    """Read the named columns of a table, less any last row of totals.

    Args:
        source: A path, "book.xlsx#Sheet" or a DataFrame.
        columns: The type of each wanted column.
        optional: The columns that may be absent or have empty cells.
        conventions: The user's choices for whatever a file leaves ambiguous.
        name: What the table is called, to find its sheet by.
        vocabulary: The columns' other names.

    Returns:
        The table, with no faults.

    Raises:
        InputError: With all of the table's faults at once.
    """
    required = [name for name in columns if name not in optional]
    table = scan_table(source, columns, required, conventions, limits.MOST_LINKS, name, vocabulary)
    drop_totals(table)
    table.note_ignored(columns)
    table.raise_faults()
    return table


def scan_table(
    source: Any,
    columns: Mapping[str, CellType],
    required: Collection[str],
    conventions: Conventions,
    limit: int,
    name: str = "",
    vocabulary: Vocabulary | None = None,
) -> Table:
    """Read as much of a table as can be read.

    Args:
        source: Anything that `open_sheets` takes.
        columns: The type of each wanted column.
        required: The columns that every row must fill.
        conventions: The user's choices for whatever a file leaves ambiguous.
        limit: The most rows allowed.
        name: What the table is called, to find its sheet by.
        vocabulary: The columns' other names.

    Returns:
        The table, with the faults of its cells kept for the caller to add to.

    Raises:
        InputError: If the table cannot be read at all, lacks a required column, or has too many faults to
            keep.
    """
    headings = Headings(columns, vocabulary, conventions, name)
    grid = read_grid(open_sheets(source, conventions, name), headings, limit)
    return read_cells(grid, columns, required, conventions, () if is_frame(source) else (grid.sheet.file,))


def read_cells(
    grid: Grid,
    columns: Mapping[str, CellType],
    required: Collection[str],
    conventions: Conventions,
    files: tuple[str, ...],
) -> Table:
    """The second half of `scan_table`, for a caller that has found the grid itself."""
    if missing := grid.missing_columns(required if grid.headings else required or list(columns)[:1]):
        raise InputError(missing)
    table = Table(grid, files)
    readers = column_readers(grid, columns, conventions)
    with limits.reading(grid.sheet.file):
        for index, cells in enumerate(zip(*grid.columns.values(), strict=True)):
            _add_row(table, index, dict(zip(grid.columns, cells, strict=True)), readers, required)
            if len(table.faults) >= limits.MOST_FAULTS_KEPT:
                table.raise_faults()
    if grid.bare_rows:
        note = f"{grid.sheet.label}: skipped row {listed(grid.bare_rows)}"
        grid.warnings.append(f"{note}, where only ignored columns are filled.")
    return table


def _add_row(
    table: Table, index: int, cells: dict[str, Cell], readers: Mapping[str, Reader], required: Collection[str]
) -> None:
    row, faults = {}, {}
    for name, cell in cells.items():
        try:
            if cell != "" and (value := readers[name](cell)) is not None:
                row[name] = value
        except InputError as error:
            faults[name] = error.faults[0]
    if not row and not faults:
        return
    for name in required:
        if name not in row and name not in faults:
            faults[name] = EMPTY_CELL
    table.rows.append(row)
    table._indices.append(index)
    at = len(table.rows) - 1
    if index in table.grid.overlong:
        remedy = f"Put quotes round any value that holds a {shown(table.grid.sheet.delimiter)}."
        table.add_fault(at, None, Fault("has more cells than there are headings", remedy, code="malformed"))
        table.unread[at] = set(cells)
    elif faults:
        table.unread[at] = set(faults)
        for name, fault in faults.items():
            table.add_fault(at, name, fault)


def drop_totals(table: Table) -> None:
    """Leave out a last row that is labelled as a total and holds one, which would pass for a costly part."""
    last = table.rows[-1] if len(table.rows) > 1 else {}
    label = next((v for v in last.values() if isinstance(v, str) and TOTAL_LABEL.fullmatch(v)), None)
    if label is None:
        return
    number = table.grid.row_numbers[table._indices[-1]]
    place = f"{table.grid.sheet.label}, row {number}"
    amounts = {name: value for name, value in last.items() if isinstance(value, float) and value}
    above = table.rows[:-1]
    sums = {name: sum(row[name] for row in above if isinstance(row.get(name), float)) for name in amounts}
    if any(math.isclose(sums[name], amounts[name], rel_tol=_TOTAL_TOLERANCE) for name in amounts):
        table.rows.pop()
        table.faults = [fault for fault in table.faults if fault.row != number]
        table.warnings.append(f"{place}: skipped {label!r}, which sums the rows above it.")
    else:
        table.warnings.append(f"{place}: {label!r} was read as an ordinary row. Remove it if it is a total.")


def _likely_meaning(heading: str, absent: Collection[str]) -> str:
    column = nearest(heading, absent)
    return f" (did you mean '{column}'?)" if column else ""
