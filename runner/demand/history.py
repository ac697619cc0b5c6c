"""A demand history as an array, from a table with a row for each sale or a column for each period."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from fullkit.demand import lines, periods
from fullkit.demand.lines import COLUMNS, TABLE
from fullkit.demand.periods import PERIOD_DAYS, Periods
from fullkit.files import limits
from fullkit.files.tables.cells import CellType, column_readers, is_empty
from fullkit.files.tables.doubts import check_stated
from fullkit.files.tables.grid import Grid, read_grid
from fullkit.files.tables.groups import fill_document_lines, fill_groups
from fullkit.files.tables.headings import Headings
from fullkit.files.tables.reader import TOTAL_LABEL
from fullkit.files.tables.sheet import Cell, Sheet, is_frame
from fullkit.files.tables.sources import open_sheets
from fullkit.files.text import dates
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.names import twins_note
from fullkit.files.text.statuses import word_of
from fullkit.models import clock
from fullkit.models.arrays import Floats
from fullkit.models.errors import Fault, InputError, listed, shown

_HEADER_ROWS = 30
_MOST_CELLS = 40_000_000  # items times periods: 320 MB
_MOST_DAILY_CELLS = 18_000_000  # the fit of more would take over 1 GB, and weeks serve as well
_PERIOD_NUMBER = re.compile(r"\d{1,3}")
_DASHES = ("-", "–", "—")  # how a spreadsheet's accounting format shows 0
_NO_ACTUALS = re.compile(r"forecast|budget|plan(ned)?", re.IGNORECASE)
_NO_VALUE, _UNREADABLE = math.inf, -math.inf


@dataclass
class History:
    """Each item's demand in consecutive periods.

    Attributes:
        names: The items.
        quantities: A row for each item and a column for each period. Returns are netted off.
        periods: The periods.
        label: The table, as a sentence names it.
        files: Its file, if it had one.
        skipped: The rows left out, by reason.
        warnings: What was odd.
        doubts: What was left open, with which any answer begins.
    """

    names: list[str]
    quantities: Floats
    periods: Periods
    label: str
    files: tuple[str, ...] = ()
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Fault] = field(default_factory=list)

    def keep(self, first: int, end: int, reason: str) -> None:
        """Keep the periods from `first` up to `end`, if any are left, and say why the others go."""
        labels = self.periods.labels
        if first < end and (dropped := labels[:first] + labels[end:]):
            self.warnings.append(f"{self.label}: left out the period {listed(dropped)}, {reason}.")
            self.quantities, self.periods = self.quantities[:, first:end], self.periods.between(first, end)


def read_history(source: Any, conventions: Conventions, period: str | None = None) -> History:
    """Read a table of either shape.

    Args:
        source: A path, "book.xlsx#Sheet" or a DataFrame.
        conventions: The user's choices. `columns` may name `item`, `date` and `quantity`.
        period: The key of `PERIOD_DAYS` to count dated demand in, unless the history is coarser.

    Returns:
        The history, in which a period with no sale counts as 0.

    Raises:
        InputError: If the table has neither shape, no demand, or a cell that is no number among its periods.
    """
    if is_frame(source) and source.index.dtype.kind == "O" and source.index.nlevels == 1:
        source = source.rename_axis(source.index.name or "item")
    sheets, headings = open_sheets(source, conventions, TABLE), lines.sales_headings(conventions)
    with limits.reading(sheets[0].file):
        header = _wide_header(sheets, headings)
        history = _by_period(*header, headings, period) if header else _by_sale(sheets, headings, period)
    if history.doubts and conventions.strict:
        raise InputError(history.doubts)
    history.files = () if is_frame(source) else (sheets[0].file,)
    if history.periods.starts is not None:
        ended = np.searchsorted(history.periods.starts[1:], np.datetime64(clock.today()) + 1, "right")
        history.keep(0, int(ended), "which has not ended")
    if returned := -history.quantities.clip(max=0).sum():
        # What is left of each sale once later returns are taken off it.
        kept = np.minimum.accumulate(history.quantities.cumsum(axis=1)[:, ::-1], axis=1)[:, ::-1]
        history.quantities = np.diff(kept.clip(min=0), axis=1, prepend=0)
        history.warnings.append(
            f"{history.label}: took {returned:,g} returned units off the sales before them."
        )
    return history


def _wide_header(sheets: Sequence[Sheet], headings: Headings) -> tuple[Sheet, int, Sequence[Cell]] | None:
    """The first row with the most periods among its headings, unless a row names the columns of sales."""
    best, most = None, 1
    for sheet in sheets:
        above: Sequence[Cell] = ()
        try:
            for number, cells in periods.with_years(list(islice(sheet.rows(), _HEADER_ROWS))):
                match = headings.match(cells)
                named = {*match.positions, *match.others} & set(COLUMNS)
                count = len(periods.period_columns(cells))
                if {"date", "quantity"} <= named or (len(named) > 1 and count < 2 and best is None):
                    return None
                if count > most:
                    best, most = (sheet, number, _completed(cells, above)), count
                above = cells
                if "item" in match.positions and count == most > 1:
                    break
        except InputError:  # only because this delimiter is the wrong one, or else `read_grid` reports it
            continue
    return best


def _completed(cells: Sequence[Cell], above: Sequence[Cell]) -> list[Cell]:
    """The headings before the periods may stand a row higher than theirs."""
    first = periods.period_columns(cells)[0]
    higher = {at: cell for at, cell in enumerate(above[:first]) if isinstance(cell, str)}
    return [higher.get(at, "") if cell == "" else cell for at, cell in enumerate(cells)]


def _by_period(
    sheet: Sheet, top: int, cells: Sequence[Cell], headings: Headings, period: str | None
) -> History:
    columns = periods.period_columns(cells)
    others = ["" if at in set(columns) else cell for at, cell in enumerate(cells)]
    given, named = headings.conventions.columns, headings.match(others).positions.get("item")
    stated = given.get(f"{TABLE}.item") or given.get("item")
    item = named[0] if named else next((at for at in range(len(cells)) if at not in columns), None)
    if item is None or (stated and not headings.keys_stating("item", str(cells[item]))):
        remedy = f"The headings are: {listed([cell for cell in others if cell != ''] or cells)}."
        raise InputError(f"has no column {stated or 'item'}", remedy, code="missing", row=top, **sheet.place)
    rows = [(number, [*row, *[""] * len(cells)]) for number, row in sheet.rows() if number > top]
    figures = [[0 if str(row[at]).strip() in _DASHES else row[at] for at in columns] for _, row in rows]
    grid = Grid(sheet, top, {"item": str(cells[item]), "quantity": "of a period"}, [])
    grid.columns = {
        "item": [row[item] for _, row in rows],
        "quantity": [cell for row in figures for cell in row],
    }
    readers = column_readers(grid, COLUMNS, headings.conventions)
    values = _decoded(grid.columns["quantity"], readers["quantity"]).reshape(len(rows), len(columns))
    for row, column in np.argwhere(values == _UNREADABLE)[:1].tolist():
        if not is_empty(rows[row][1][item]):
            place = {**sheet.place, "row": rows[row][0], "column": str(cells[columns[column]])}
            found, remedy = shown(figures[row][column]), "Give the demand, or leave it empty for none."
            raise InputError("must be a number", remedy, found=found, code="wrong-type", **place)
    names, items = _items(grid.columns["item"], readers["item"])
    filled, skipped = np.isfinite(values), Counter[str]()
    usable = np.isfinite(items)
    skipped["no_item"] = int(np.sum(~usable & filled.any(axis=1)))
    try:
        found_periods, places = periods.of_headings(
            [cells[at] for at in columns], headings.conventions.date_order
        )
    except InputError as error:
        raise InputError(replace(fault, row=top, **sheet.place) for fault in error.faults) from None
    last = int(places[filled[usable].any(axis=0)].max(initial=-1))
    at = items[usable, None].astype(int), places[None, :]
    if len(names) < usable.sum():
        grid.warnings.append(f"{sheet.label}: added up the rows of items that have several.")
        labels = {str(row[k]) for k, cell in enumerate(others) if cell != "" and k != item for _, row in rows}
        if plans := sorted(filter(_NO_ACTUALS.fullmatch, labels)):
            problem = f"has rows marked {listed(plans)}, which are otherwise added to the sales"
            grid.doubts.append(Fault(problem, "Remove them.", code="ambiguous", **sheet.place))
    history = _summed(names, found_periods, at, np.where(filled, values, 0)[usable], grid, skipped)
    history.keep(0, last + 1, "which is empty")
    return _coarsened(history, period)


def _by_sale(sheets: Sequence[Sheet], headings: Headings, period: str | None) -> History:
    grid = read_grid(sheets, headings, limits.MOST_SALES_ROWS)
    wanted, present = {TABLE: list(headings.terms)}, [*grid.headings.values(), *grid.ignored]
    used = [key for keys in grid.stated.values() for key in keys]
    faults = [*check_stated(headings.conventions, used, wanted, present)] or grid.missing_columns(COLUMNS)
    if faults:
        raise InputError(faults).in_file(grid.sheet.file)
    fill_document_lines(grid)
    fill_groups(grid, "item")
    is_numbered = _tidy_dates(grid)
    types: dict[str, CellType] = {**COLUMNS, "date": "whole" if is_numbered else "date"}
    needed = replace(grid, columns={name: grid.columns[name] for name in COLUMNS})
    readers = column_readers(needed, types, headings.conventions)
    names, items = _items(grid.columns["item"], readers["item"])
    days = _decoded(grid.columns["date"], readers["date"] if is_numbered else partial(_day, readers["date"]))
    quantities = _decoded(grid.columns["quantity"], readers["quantity"])
    usable, skipped = np.ones(len(items), bool), Counter[str]()

    def skip(reasons: Iterable[tuple[str, Any]]) -> None:
        for reason, rows in reasons:
            skipped[reason] += int(np.sum(usable & rows))
            usable[rows] = False

    skip(lines.no_sales(grid))
    for name, column in {"item": items, "date": days, "quantity": quantities}.items():
        skip([(f"no_{name}", column == _NO_VALUE), (f"unreadable_{name}", column == _UNREADABLE)])
    skip(() if is_numbered else lines.odd_dates(days, usable))
    if not usable.any():
        remedy = "Give rows with an item, a date and a quantity."
        remedy += f" Rows skipped: {_counted(+skipped)}." if +skipped else ""
        raise InputError("has no sale that can be read", remedy, code="empty", **grid.sheet.place)
    amounts, whose = lines.signed(grid, quantities, usable), items[usable].astype(int)
    if is_numbered:
        found, places = periods.numbered(days[usable].astype(int), grid.headings["date"])
        return _summed(names, found, (whose, places), amounts, grid, skipped)
    sold = np.datetime64("0000-12-31") + days[usable].astype(int)
    distinct = np.unique(sold)
    found, places = periods.covering(sold, unit := periods.spacing(distinct), distinct[0])
    if unit == "day" and len(names) * len(found.labels) > _MOST_DAILY_CELLS:
        period = max("week", period or "day", key=PERIOD_DAYS.__getitem__)
    if coarser := period is not None and PERIOD_DAYS[period] > PERIOD_DAYS[unit]:
        found, places = periods.covering(sold, str(period))
    history = _summed(names, found, (whose, places), amounts, grid, skipped)
    if coarser:
        _drop_partial(history, distinct[0], distinct[-1], np.diff(distinct).astype(int))
    return history


def _tidy_dates(grid: Grid) -> bool:
    """Make dates of months, weeks and the years beside them. Tell whether the periods are only numbered."""
    cells = dates.without_times(grid.columns["date"])
    if "year" in grid.columns:
        pairs = list(zip(grid.columns["year"], cells, strict=True))
        known = {pair: periods.in_year(*pair, grid.headings["date"]) for pair in set(pairs)}
        cells = [known[pair] or pair[1] for pair in pairs]
    distinct = set(cells) - {""}
    months = {cell: periods.first_day(cell) for cell in distinct if not dates.readings(cell)}
    grid.columns["date"] = [months.get(cell) or cell for cell in cells] if any(months.values()) else cells
    return "year" not in grid.columns and all(_PERIOD_NUMBER.fullmatch(word_of(cell)) for cell in distinct)


def _day(read: Callable[[Cell], Any], cell: Cell) -> int | None:
    date = read(cell)
    return None if date is None or dates.is_placeholder(date) else int(date.toordinal())


def _counted(skipped: Counter[str]) -> str:
    counts = [f"{rows:,} {reason.replace('_', ' ')}" for reason, rows in skipped.items()]
    return re.sub(r"(?<=\d) (?!cancelled|not )", " with ", listed(counts, len(counts)))


def _decoded(cells: Sequence[Cell], read: Callable[[Cell], Any]) -> Floats:
    """Each distinct cell is read once, since a history repeats them."""

    def value(cell: Cell) -> float:
        try:
            return _NO_VALUE if (number := read(cell)) is None else float(number)
        except InputError:
            return _UNREADABLE

    known = {cell: value(cell) for cell in dict.fromkeys(cells)}
    return np.fromiter(map(known.__getitem__, cells), float, len(cells))


def _items(cells: Sequence[Cell], read: Callable[[Cell], Any]) -> tuple[list[str], Floats]:
    """The names, and each row's place among them. A row of totals has no name."""
    places: dict[str, int] = {}

    def place(cell: Cell) -> int | None:
        name = read(cell)
        return None if name is None or TOTAL_LABEL.fullmatch(name) else places.setdefault(name, len(places))

    found = _decoded(cells, place)
    return list(places), found


def _summed(
    names: list[str], found: Periods, at: tuple[Any, Any], amounts: Floats, grid: Grid, skipped: Counter[str]
) -> History:
    count, label = len(found.labels), grid.sheet.label
    if len(names) * count > _MOST_CELLS:
        problem = (
            f"has {len(names):,} items over {count:,} periods, from {found.labels[0]} to {found.labels[-1]}"
        )
        remedy = "Check those dates, or count in longer periods."
        raise InputError(problem, remedy, code="too-large", **grid.sheet.place)
    if not names:
        raise InputError("has no items", "Add a row for each.", code="empty", **grid.sheet.place)
    sums: Any = np.bincount((at[0] * count + at[1]).ravel(), amounts.ravel(), len(names) * count)
    history = History(names, sums.reshape(-1, count), found, label, skipped=+skipped, warnings=grid.warnings)
    if history.skipped:
        history.warnings.append(f"{label}: skipped rows: {_counted(history.skipped)}.")
    history.warnings += twins_note(label, names)
    history.doubts = grid.doubts
    return history


def _coarsened(history: History, period: str | None) -> History:
    """Dated periods added up into longer ones, each where its first day falls."""
    own = history.periods
    if period is None or own.unit is None or PERIOD_DAYS[period] <= PERIOD_DAYS[own.unit]:
        return history
    history.periods, places = periods.covering(own.starts[:-1], period)
    history.quantities = np.add.reduceat(history.quantities, np.unique(places, return_index=True)[1], axis=1)
    _drop_partial(history, own.starts[0], own.starts[-2], np.diff(own.starts).astype(int))
    return history


def _drop_partial(history: History, first: Any, last: Any, gaps: Any) -> None:
    """A period is whole if the days before its first sale, or after its last, are no more than usual."""
    usual, starts = np.quantile(gaps, 0.9, method="higher") if len(gaps) else math.inf, history.periods.starts
    begin = 1 if (first - starts[0]).astype(int) >= usual else 0
    end = len(starts) - (2 if (starts[-1] - last).astype(int) > usual else 1)
    history.keep(begin, end, "which the history covers only in part")
