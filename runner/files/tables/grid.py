"""Finding a table in a file: its sheet or delimiter, its header row, and the cells of the wanted columns."""

from __future__ import annotations

import logging
import os
import re
from array import array
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from typing import Any

from fullkit.files import limits
from fullkit.files.tables.doubts import column_doubt, how_to_name
from fullkit.files.tables.heading_units import parts_of
from fullkit.files.tables.headings import STATED, WITH_BRACKETS, WITH_UNIT, Headings, Match
from fullkit.files.tables.sheet import Cell, Sheet
from fullkit.models.errors import Fault, InputError, listed, nearest, shown
from fullkit.models.fields import trimmed

logger = logging.getLogger(__name__)
_SCALE = re.compile(r"\b(10{2,}|000s?|thousands?)\b")  # as in "Price (per 100)"
_MOST_TITLE_ROWS = 100
_MOST_HEADINGS = 10_000
_MOST_HINTED = 1_000
_MOST_EMPTY_ROWS = 2_000_000  # a spreadsheet can export a million rows of bare separators


@dataclass
class Grid:
    """The wanted columns that the table has, cell by cell, under the names by which they were asked for.

    `doubts` are what an answer must begin with. `candidates` has the unread headings that might be each
    column, `time_units` the unit that a column's heading states, and `stated` the keys of the user's
    `columns` that found their heading here.
    """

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
    doubts: list[Fault] = field(default_factory=list)
    candidates: dict[str, list[str]] = field(default_factory=dict)
    time_units: dict[str, str] = field(default_factory=dict)
    cell_units: dict[str, dict[int, str]] = field(default_factory=dict)  # by column, then index
    stated: dict[str, list[str]] = field(default_factory=dict)

    def place(self, index: int, column: str | None) -> dict[str, Any]:
        """The `Fault` fields that place a cell, or with no column a row, as its user sees it."""
        heading = self.headings.get(column, column) if column else None
        return {**self.sheet.place, "row": self.row_numbers[index], "column": heading}

    def missing_columns(self, names: Collection[str]) -> list[Fault]:
        """A fault for each of these columns that the table lacks."""
        return [self.missing_column(name) for name in names if name not in self.headings]

    def missing_column(self, name: str, advice: str = "") -> Fault:
        """The fault for a column that the table lacks. `advice` opens the remedy."""
        meant = self.candidates.get(name) or [*filter(None, [nearest(name, self.ignored)])]
        if meant:
            question = f"Did you mean {' or '.join(map(shown, meant[:5]))}?"
            remedy = f"{advice} {question} Name it with {how_to_name(name, meant[0])}.".lstrip()
        else:
            present = listed([*self.headings.values(), *self.ignored], 40)
            advice = advice or f"Add it, or name it with --column {name}=HEADING."
            remedy = f"{advice} The headings are: {present}."
        place = {**self.sheet.place, "row": self.header_row or None}
        return Fault(f"has no column {name}", remedy, code="missing", **place)


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    row: int
    cells: Sequence[Cell]
    match: Match
    failure: InputError | None = None

    @property
    def texts(self) -> list[str]:
        """The headings as a message shows them."""
        return [" ".join(trimmed(str(cell)).split()) for cell in self.cells]

    @property
    def positions(self) -> dict[str, list[int]]:
        """Where each column is."""
        return self.match.positions

    @property
    def fit(self) -> tuple[int, int]:
        """The columns that it has a heading for, and those among them that need no usual name."""
        own = sum(rank < WITH_UNIT for rank in self.match.ranks.values())
        return len({*self.positions, *self.match.others}), own

    @property
    def rank(self) -> tuple[int, int, int]:
        """The columns matched, then the cells filled: the higher, the likelier a header."""
        return *self.fit, sum(cell != "" for cell in self.cells)


def read_grid(sheets: Sequence[Sheet], wanted: Collection[str] | Headings, limit: int) -> Grid:
    """Find the header, which is the row that names the most wanted columns, and collect the cells below it.

    Args:
        sheets: The candidates, from `open_sheets`.
        wanted: The names of the columns to collect, or all the ways in which they may be headed.
        limit: The most rows allowed.

    Returns:
        Those of the wanted columns that the table has.

    Raises:
        InputError: If the table is empty, malformed or too long, a column appears twice, several sheets
            fit, or a heading is in doubt and the reading is strict.
    """
    headings = wanted if isinstance(wanted, Headings) else Headings(wanted)
    with limits.reading(sheets[0].file):
        header = _choose([_find_header(sheet, headings) for sheet in sheets])
        grid = _describe(header, headings)
        logger.debug("%s: row %d has the headings %s", header.sheet.label, header.row, grid.headings)
        if header.sheet.fewest_rows() > limit + header.row:
            raise limits.too_many_rows(limit, **header.sheet.place)
        if header.positions:
            _collect(grid, header, limit)
    _drop_misnamed(grid, header, headings)
    _explain(grid, header, headings)
    if grid.doubts and headings.conventions.strict:
        raise InputError(grid.doubts)
    return grid


def find_header(sheets: Sequence[Sheet], headings: Headings) -> tuple[Sheet, int]:
    """The sheet that `read_grid` would read, and the number of its header row."""
    header = _choose([_find_header(sheet, headings) for sheet in sheets])
    return header.sheet, header.row


def _find_header(sheet: Sheet, headings: Headings) -> _Header:
    best = _Header(sheet, 0, (), Match())
    try:
        for number, cells in islice(sheet.rows(), _MOST_TITLE_ROWS):
            header = _Header(sheet, number, cells, headings.match(cells[:_MOST_HEADINGS]))
            if header.fit > best.fit or (not best.fit[0] and header.rank > best.rank):
                best = header
            if len(header.positions) == len(headings.wanted):
                break
    except InputError as error:  # perhaps only because this delimiter is the wrong one
        return _Header(sheet, best.row, best.cells, best.match, error)
    return best


def _choose(headers: list[_Header]) -> _Header:
    best = max(headers, key=lambda header: header.rank)
    if best.failure and not best.positions:
        raise best.failure
    if not best.rank[-1]:
        remedy = "Add a header row and the rows below it."
        raise InputError("is empty", remedy, code="empty", **best.sheet.place)
    rivals = [header.sheet.name for header in headers if header.fit == best.fit]
    if best.sheet.name and best.positions and len(rivals) > 1:
        remedy = f'Name the one to read, as in "{os.path.basename(best.sheet.file)}#{rivals[0]}".'
        problem = f"the sheets {listed(rivals)} all fit"
        raise InputError(problem, remedy, file=best.sheet.file, code="ambiguous")
    return best


def _describe(header: _Header, wanted: Headings) -> Grid:
    sheet = header.sheet
    for name, positions in header.positions.items():
        if len(positions) > 1:
            repeated = " and ".join(shown(header.cells[position]) for position in positions[:3])
            problem, remedy = f"has more than one column {name}", "Remove or rename all but one."
            place = {**sheet.place, "row": header.row or None}
            raise InputError(problem, remedy, found=repeated, code="duplicate", **place)
    texts = header.texts
    headings = {name: texts[positions[0]] for name, positions in header.positions.items()}
    unread = [text for text in dict.fromkeys(texts) if text and text not in headings.values()]
    ignored = [text for text in unread if not wanted.is_ignored(text)]
    return Grid(sheet, header.row, headings, ignored, warnings=[sheet.warning] if sheet.warning else [])


def _drop_misnamed(grid: Grid, header: _Header, wanted: Headings) -> None:
    """A column of words is no amount, whatever it is called: "Stock" may well hold yes and no."""
    for name, rank in header.match.ranks.items():
        term = wanted.term(name)
        if term.is_amount and (rank >= WITH_UNIT or (term.is_aside and rank != STATED)):
            filled = [cell for cell in grid.columns[name] if cell != ""]
            if filled and all(isinstance(cell, str) and not re.search(r"\d", cell) for cell in filled):
                del grid.columns[name]
                grid.ignored.append(grid.headings.pop(name))


def _explain(grid: Grid, header: _Header, wanted: Headings) -> None:
    """Say how the headings were read, and doubt those that might be a column which is absent."""
    match, texts, label = header.match, header.texts, grid.sheet.label
    others = {name: [texts[at] for at in positions] for name, positions in match.others.items()}
    renamed, unconverted = [], []
    for name, text in grid.headings.items():
        rank, term, parts = match.ranks[name], wanted.term(name), parts_of(text)
        if rank == STATED:
            grid.stated[name] = wanted.keys_stating(name, text)
        if rank >= WITH_UNIT or (rank != STATED and name in others):
            passed_over = f" (not {listed([*map(shown, others[name])])})" if name in others else ""
            renamed.append(f"{shown(text)} as {name}{passed_over}")
        if term.time_power and (unit := parts.time_unit or match.implied_units.get(name)):
            grid.time_units[name] = unit
        understood = (term.time_power or not parts.time_unit) and (term.is_share or not parts.percent)
        is_rate = parts.percent and not term.is_share
        if rank == WITH_BRACKETS and (is_rate or _SCALE.search(parts.words)):
            meaning = "be a rate" if is_rate else "have a scale"
            problem = f"the column {shown(text)} might {meaning}, and is otherwise taken as {name} itself"
            remedy = f"Convert it, or confirm it with {how_to_name(name, text)}."
            grid.doubts.append(Fault(problem, remedy, code="ambiguous", **grid.sheet.place))
        elif rank in (STATED, WITH_BRACKETS) and (parts.unknown_unit or not understood):
            unconverted.append(text)
    if renamed:
        grid.warnings.append(f"{label}: read {listed(renamed, 30)}.")
    if unconverted:
        grid.warnings.append(f"{label}: units are not converted; check those of {listed(unconverted)}.")
    grid.candidates |= others
    claimed = {text for name, found in others.items() for text in found if name in grid.headings}
    for name, term in wanted.terms.items():
        if name in grid.headings or any(rival in grid.headings for rival in term.rivals):
            continue
        hinted = [text for text in grid.ignored[:_MOST_HINTED] if wanted.might_be(name, text)]
        found = list(
            dict.fromkeys([*others.get(name, ()), *(text for text in hinted if text not in claimed)])
        )
        if found:
            grid.candidates[name] = found
        if found and term.assumed is not None:
            grid.doubts.append(column_doubt(name, found, term.assumed, grid.sheet.place))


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
