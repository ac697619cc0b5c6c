"""Finding a table in a file: its sheet or delimiter, its header row, and the cells of the wanted columns."""

from __future__ import annotations

import os
import re
from array import array
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from typing import Any

from fullkit.files import limits
from fullkit.files.spelling import did_you_mean
from fullkit.files.tables.delimited import delimited_sheets
from fullkit.files.tables.sheet import Cell, Sheet, frame_sheet, heading_key
from fullkit.files.tables.workbook import is_workbook, workbook_sheets
from fullkit.files.text.conventions import Conventions
from fullkit.models.errors import Fault, InputError, listed, shown, suggest
from fullkit.models.fields import trimmed
from fullkit.models.tables import is_frame

MOST_TITLE_ROWS = 100
_MOST_EMPTY_ROWS = 2_000_000  # a spreadsheet can export a million rows of bare separators
_SHEET_REFERENCE = re.compile(r"(.*?\.xls[xm])#(.*)", re.IGNORECASE | re.DOTALL)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")


@dataclass
class Grid:
    """The wanted columns that the table has, cell by cell, under the names by which they were asked for."""

    sheet: Sheet
    header_row: int
    headings: dict[str, str]
    ignored: list[str]
    columns: dict[str, list[Cell]] = field(default_factory=dict)
    row_numbers: array[int] = field(default_factory=lambda: array("l"))
    overlong: list[int] = field(default_factory=list)  # indices of rows that spill past the last heading
    bare_rows: list[int] = field(default_factory=list)  # row numbers with cells in ignored columns only
    repeated_headers: int = 0
    warnings: list[str] = field(default_factory=list)

    def place(self, index: int, column: str | None) -> dict[str, Any]:
        heading = self.headings.get(column, column) if column else None
        return {**self.sheet.place, "row": self.row_numbers[index], "column": heading}

    def missing_columns(self, names: Collection[str]) -> list[Fault]:
        faults = []
        for name in (name for name in names if name not in self.headings):
            if nearest := did_you_mean(name, self.ignored):
                remedy = f"{nearest} The heading must match, apart from case and spaces."
            else:
                remedy = f"Add it. The headings are: {listed([*self.headings.values(), *self.ignored], 40)}."
            place = {**self.sheet.place, "row": self.header_row or None}
            faults.append(Fault(f"has no column {name}", remedy, **place))
        return faults


def split_reference(source: str) -> tuple[str, str | None]:
    """The file and the sheet of "plan.xlsx#Parts"."""
    parts = None if os.path.exists(source) else _SHEET_REFERENCE.fullmatch(source)
    return (parts[1], parts[2] or None) if parts else (source, None)


def open_sheets(source: Any, conventions: Conventions, name: str = "") -> list[Sheet]:
    """The places in `source` that may hold the table called `name`."""
    if isinstance(source, Sheet):
        return [source]
    if is_frame(source):
        return [frame_sheet(source, f"the {name} DataFrame" if name else "the DataFrame")]
    if not isinstance(source, str | os.PathLike):
        raise InputError("must be a table", "Give a file's path or a DataFrame.", found=shown(source))
    file, sheet_name = split_reference(os.fspath(source))
    limits.check_file(file, limits.MOST_TABLE_BYTES)
    if not is_workbook(file):
        with limits.reading(file):
            return delimited_sheets(file, conventions.encoding)
    sheets = workbook_sheets(file)
    named = [sheet for sheet in sheets if sheet.name == sheet_name]
    named = named or [sheet for sheet in sheets if heading_key(sheet.name) == heading_key(sheet_name or name)]
    if sheet_name and not named:
        remedy = suggest(sheet_name, [str(sheet.name) for sheet in sheets])
        raise InputError("has no such sheet", remedy, file=file, found=shown(sheet_name))
    if not sheets:
        raise InputError("has no sheet of cells", "Add the table to it.", file=file)
    return named or [sheet for sheet in sheets if not sheet.hidden] or sheets


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    row: int
    cells: Sequence[Cell]
    positions: dict[str, list[int]]
    failure: InputError | None = None

    @property
    def rank(self) -> tuple[int, int]:
        return len(self.positions), sum(cell != "" for cell in self.cells)


def read_grid(sheets: Sequence[Sheet], wanted: Collection[str], limit: int) -> Grid:
    """The header is the row that names the most wanted columns."""
    with limits.reading(sheets[0].file):
        header = _choose([_find_header(sheet, wanted) for sheet in sheets])
        grid = _describe(header)
        if header.sheet.fewest_rows() > limit + header.row:
            raise limits.too_many_rows(limit, **header.sheet.place)
        if header.positions:
            _collect(grid, header, limit)
    return grid


def _find_header(sheet: Sheet, wanted: Collection[str]) -> _Header:
    keys = {heading_key(name): name for name in wanted}
    best = _Header(sheet, 0, (), {})
    try:
        for number, cells in islice(sheet.rows(), MOST_TITLE_ROWS):
            positions = _match(cells[:10_000], keys)
            header = _Header(sheet, number, cells, positions)
            if len(positions) > len(best.positions) or (not best.positions and header.rank > best.rank):
                best = header
            if len(positions) == len(keys):
                break
    except InputError as error:  # perhaps only because this delimiter is the wrong one
        return _Header(sheet, best.row, best.cells, best.positions, error)
    return best


def _match(cells: Sequence[Cell], keys: dict[str, str]) -> dict[str, list[int]]:
    exact: dict[str, list[int]] = {}
    with_unit: dict[str, list[int]] = {}
    for position, cell in enumerate(cells):
        if not isinstance(cell, str | int) or cell == "":
            continue
        if name := keys.get(heading_key(cell)):
            exact.setdefault(name, []).append(position)
        elif name := keys.get(heading_key(_UNIT.sub("", str(cell)[:500]))):
            with_unit.setdefault(name, []).append(position)
    return with_unit | exact


def _choose(headers: list[_Header]) -> _Header:
    best = max(headers, key=lambda header: header.rank)
    if best.failure and not best.positions:
        raise best.failure
    if not best.rank[1]:
        raise InputError("is empty", "Add a header row and the rows below it.", **best.sheet.place)
    rivals = [header.sheet.name for header in headers if len(header.positions) == len(best.positions)]
    if best.sheet.name and best.positions and len(rivals) > 1:
        remedy = f'Name the one to read, as in "{os.path.basename(best.sheet.file)}#{rivals[0]}".'
        raise InputError(f"the sheets {listed(rivals)} all fit", remedy, file=best.sheet.file)
    return best


def _describe(header: _Header) -> Grid:
    sheet = header.sheet
    for name, positions in header.positions.items():
        if len(positions) > 1:
            twins = " and ".join(shown(header.cells[position]) for position in positions[:3])
            problem, remedy = f"has more than one column {name}", "Remove or rename all but one."
            raise InputError(problem, remedy, found=twins, row=header.row or None, **sheet.place)
    texts = [" ".join(trimmed(str(cell)).split()) for cell in header.cells]
    headings = {name: texts[positions[0]] for name, positions in header.positions.items()}
    ignored = [text for text in dict.fromkeys(texts) if text and text not in headings.values()]
    grid = Grid(sheet, header.row, headings, ignored, warnings=[sheet.warning] if sheet.warning else [])
    if units := [text for name, text in headings.items() if heading_key(text) != heading_key(name)]:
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
    for number, cells in _body(header, limit):
        if len(cells) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        picked = pick(cells)
        if picked == blank or (picked == repeated_header and stride > 2):
            if picked != blank:
                grid.repeated_headers += 1
            elif any(trimmed(str(cell)) for cell in cells):
                grid.bare_rows.append(number)
            continue
        if is_text and len(cells) > last_heading:
            if any(map(trimmed, cells[width:])):
                grid.overlong.append(len(grid.row_numbers))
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


def _body(header: _Header, limit: int) -> Iterator[tuple[int, Sequence[Cell]]]:
    for row in header.sheet.rows():
        if row[0] > limit + _MOST_EMPTY_ROWS:
            raise limits.too_many_rows(limit, **header.sheet.place)
        if row[0] > header.row:
            yield row
