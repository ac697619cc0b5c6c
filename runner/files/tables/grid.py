"""Finding a table in a file: its sheet or delimiter, its header row, and the cells of the wanted columns."""

from __future__ import annotations

import logging
import os
from array import array
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from typing import Any

from fullkit.files import limits
from fullkit.files.spelling import did_you_mean
from fullkit.files.tables.headings import Headings, has_unit
from fullkit.files.tables.sheet import Cell, Sheet
from fullkit.models.errors import Fault, InputError, listed, shown
from fullkit.models.fields import trimmed

logger = logging.getLogger(__name__)
_MOST_TITLE_ROWS = 100
_MOST_HEADINGS = 10_000
_MOST_EMPTY_ROWS = 2_000_000  # a spreadsheet can export a million rows of bare separators


@dataclass
class Grid:
    """The wanted columns that the table has, cell by cell, under the names by which they were asked for."""

    sheet: Sheet
    header_row: int
    headings: dict[str, str]
    ignored: list[str]
    columns: dict[str, list[Cell]] = field(default_factory=dict)
    row_numbers: array[int] = field(default_factory=lambda: array("l"))
    overlong: set[int] = field(default_factory=set)  # indices of rows that spill past the last heading
    bare_rows: list[int] = field(default_factory=list)  # row numbers with cells in ignored columns only
    repeated_headers: int = 0
    warnings: list[str] = field(default_factory=list)

    def place(self, index: int, column: str | None) -> dict[str, Any]:
        """The `Fault` fields that place a cell, or with no column a row, as its user sees it."""
        heading = self.headings.get(column, column) if column else None
        return {**self.sheet.place, "row": self.row_numbers[index], "column": heading}

    def missing_columns(self, names: Collection[str]) -> list[Fault]:
        """A fault for each of these columns that the table lacks."""
        return [self.missing_column(name) for name in names if name not in self.headings]

    def missing_column(self, name: str, advice: str = "") -> Fault:
        """The fault for a column that the table lacks. `advice` opens the remedy."""
        if question := did_you_mean(name, self.ignored):
            remedy = f"{advice} {question} The heading must match, apart from case and spaces.".lstrip()
        else:
            present = listed([*self.headings.values(), *self.ignored], 40)
            remedy = f"{advice or 'Add it.'} The headings are: {present}."
        place = {**self.sheet.place, "row": self.header_row or None}
        return Fault(f"has no column {name}", remedy, code="missing", **place)


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    row: int
    cells: Sequence[Cell]
    positions: dict[str, list[int]]
    failure: InputError | None = None

    @property
    def rank(self) -> tuple[int, int]:
        """The columns matched, then the cells filled: the higher, the likelier a header."""
        return len(self.positions), sum(cell != "" for cell in self.cells)


def read_grid(sheets: Sequence[Sheet], wanted: Collection[str], limit: int) -> Grid:
    """Find the header, which is the row that names the most wanted columns, and collect the cells below it.

    Args:
        sheets: The candidates, from `open_sheets`.
        wanted: The names of the columns to collect.
        limit: The most rows allowed.

    Returns:
        Those of the wanted columns that the table has.

    Raises:
        InputError: If the table is empty, malformed or too long, a column appears twice, or several sheets
            fit.
    """
    with limits.reading(sheets[0].file):
        header = _choose([_find_header(sheet, Headings(wanted)) for sheet in sheets])
        grid = _describe(header)
        logger.debug("%s: row %d has the headings %s", header.sheet.label, header.row, grid.headings)
        if header.sheet.fewest_rows() > limit + header.row:
            raise limits.too_many_rows(limit, **header.sheet.place)
        if header.positions:
            _collect(grid, header, limit)
    return grid


def _find_header(sheet: Sheet, headings: Headings) -> _Header:
    best = _Header(sheet, 0, (), {})
    try:
        for number, cells in islice(sheet.rows(), _MOST_TITLE_ROWS):
            positions = headings.match(cells[:_MOST_HEADINGS])
            header = _Header(sheet, number, cells, positions)
            if len(positions) > len(best.positions) or (not best.positions and header.rank > best.rank):
                best = header
            if len(positions) == len(headings.wanted):
                break
    except InputError as error:  # perhaps only because this delimiter is the wrong one
        return _Header(sheet, best.row, best.cells, best.positions, error)
    return best


def _choose(headers: list[_Header]) -> _Header:
    best = max(headers, key=lambda header: header.rank)
    if best.failure and not best.positions:
        raise best.failure
    if not best.rank[1]:
        remedy = "Add a header row and the rows below it."
        raise InputError("is empty", remedy, code="empty", **best.sheet.place)
    rivals = [header.sheet.name for header in headers if len(header.positions) == len(best.positions)]
    if best.sheet.name and best.positions and len(rivals) > 1:
        remedy = f'Name the one to read, as in "{os.path.basename(best.sheet.file)}#{rivals[0]}".'
        problem = f"the sheets {listed(rivals)} all fit"
        raise InputError(problem, remedy, file=best.sheet.file, code="ambiguous")
    return best


def _describe(header: _Header) -> Grid:
    sheet = header.sheet
    for name, positions in header.positions.items():
        if len(positions) > 1:
            repeated = " and ".join(shown(header.cells[position]) for position in positions[:3])
            problem, remedy = f"has more than one column {name}", "Remove or rename all but one."
            place = {**sheet.place, "row": header.row or None}
            raise InputError(problem, remedy, found=repeated, code="duplicate", **place)
    texts = [" ".join(trimmed(str(cell)).split()) for cell in header.cells]
    headings = {name: texts[positions[0]] for name, positions in header.positions.items()}
    ignored = [text for text in dict.fromkeys(texts) if text and text not in headings.values()]
    grid = Grid(sheet, header.row, headings, ignored, warnings=[sheet.warning] if sheet.warning else [])
    if units := [text for name, text in headings.items() if has_unit(text, name)]:
        grid.warnings.append(f"{sheet.label}: units are not converted; check those of {listed(units)}.")
    return grid


def _collect(grid: Grid, header: _Header, limit: int) -> None:
    positions = [found[0] for found in header.positions.values()]
    pick = itemgetter(*positions, positions[0])  # the repeat makes even one column a tuple
    stride, width, is_text = len(positions) + 1, len(header.cells), header.sheet.delimiter is not None
    blank, repeated_header = ("",) * stride, pick(header.cells)
    last_heading = max(position for position, cell in enumerate(header.cells) if cell != "") + 1
    kept: list[Cell] = []
    shared: dict[str, str] = {}  # a history repeats its items and dates, so each is stored once
    padded: list[int] = []
    for number, cells in header.sheet.rows():
        if number > limit + _MOST_EMPTY_ROWS:
            raise limits.too_many_rows(limit, **header.sheet.place)
        if number <= header.row:
            continue
        if len(cells) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        picked = pick(cells)
        if picked == blank:
            if any(trimmed(str(cell)) for cell in cells):
                grid.bare_rows.append(number)
            continue
        if picked == repeated_header and stride > 2:
            grid.repeated_headers += 1
            continue
        if is_text and len(cells) > last_heading:
            if any(map(trimmed, cells[width:])):
                grid.overlong.add(len(grid.row_numbers))
            elif len(cells) > width or any(cells[last_heading:]):
                padded.append(number)
        kept.extend(map(shared.setdefault, picked, picked) if is_text else picked)
        grid.row_numbers.append(number)
        if len(grid.row_numbers) > limit:
            raise limits.too_many_rows(limit, **header.sheet.place)
    grid.columns = {name: kept[offset::stride] for offset, name in enumerate(header.positions)}
    if 0 < len(padded) < len(grid.row_numbers):
        note = f"{header.sheet.label}: check for shifted values in row {listed(padded)}"
        grid.warnings.append(f"{note}, where there are more cells than headings.")
