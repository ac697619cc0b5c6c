"""The units that a table states, in its headings or its cells, applied to its values."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from fullkit.files.tables.cells import CellType
from fullkit.files.tables.grid import Grid
from fullkit.files.tables.heading_units import WORKING_DAY, parts_of, unit_named
from fullkit.files.tables.headings import Vocabulary, heading_key
from fullkit.files.tables.reader import Table
from fullkit.files.tables.vocabulary import LEAD_TIME_UNIT
from fullkit.models.errors import Fault, InputError, listed, shown
from fullkit.models.time_units import DAYS_IN

DAYS_IN_UNIT = DAYS_IN | {"minute": 1 / 1440, "quarter": DAYS_IN["year"] / 4}
_COUNTING = ("poisson", "negative-binomial")  # a multiple of one is not of the same family
_WITH_UNIT = re.compile(r"([0-9.,]+) ?([^\W\d][^\d]{0,20})")
_PIECES = re.compile(r"(?<=\d) ?(pcs?|pieces?|ea|each|stk?|x)\.?$", re.IGNORECASE)
_RULE = re.compile(r"\s*:?[-=]{3,}:?\s*")
_NEVER_REFUSED = ("scrap", "yield")  # an instance that once ignored such a column must still open
_ALWAYS_PERCENT = ("ausch",)
_LEAST_SHARE = 0.5  # a smaller scrap is as likely a fraction as a percentage


def take_units_row(grid: Grid, types: Mapping[str, CellType], vocabulary: Vocabulary) -> None:
    """Read a row of units below the headings as part of them, and pass over rows that only rule a line."""
    first = next(iter(grid.columns.values()), [])
    rules = [at for at, cell in enumerate(first) if isinstance(cell, str) and _RULE.fullmatch(cell)]
    for cells in grid.columns.values():
        for at in (at for at in rules if _RULE.fullmatch(str(cells[at]))):
            cells[at] = ""
    if not first:
        return
    row = {name: str(cells[0]).strip(" -()[]") for name, cells in grid.columns.items()}
    units = {name: text for name, text in row.items() if text}
    if any(types[name] == "name" or re.search(r"\d", text) for name, text in units.items()):
        return
    if not any(cells[0] for cells in grid.columns.values()) or len(first) == 1:
        return
    for name, text in units.items():
        grid.headings[name] += f" ({text})"
        if (
            name in vocabulary
            and vocabulary[name].time_power
            and (unit := parts_of(f"in ({text})").time_unit)
        ):
            grid.time_units[name] = unit
    for cells in grid.columns.values():
        cells[0] = ""
    grid.warnings.append(f"{grid.sheet.label}: read row {grid.row_numbers[0]} as the headings' units.")


def split_cell_units(grid: Grid, vocabulary: Vocabulary) -> None:
    """Move into `grid.cell_units` those that stand in a time's cells, as in 2W, or in a column beside it."""
    beside = grid.columns.pop(LEAD_TIME_UNIT, None)
    if "quantity" in grid.columns:
        counts = grid.columns["quantity"]
        grid.columns["quantity"] = [
            _PIECES.sub("", cell) if isinstance(cell, str) else cell for cell in counts
        ]
    for name in (name for name in grid.columns if name in vocabulary and vocabulary[name].time_power == 1):
        cells, units = grid.columns[name], {}
        for at, cell in enumerate(cells):
            found = _WITH_UNIT.fullmatch(cell.strip()) if isinstance(cell, str) else None
            if found and (unit := _cell_unit(found[2])) in (*DAYS_IN_UNIT, WORKING_DAY):
                cells[at], units[at] = found[1], unit
            elif beside and name.startswith("lead_time") and cell != "" and _is_unit(beside[at]):
                units[at] = _cell_unit(str(beside[at]))
        if units:
            grid.cell_units[name] = units


def _is_unit(cell: object) -> bool:
    return str(cell).strip().casefold() not in ("", "-", "n/a", "na", "null", "none")


def _cell_unit(text: str) -> str:
    return "month" if text.strip() == "M" else unit_named(text)  # as in Business Central's 1M


def agreed_unit(tables: Sequence[Table]) -> str | None:
    """The one unit of time that the tables state, if any. Several raise `InputError`."""
    stating: dict[str, str] = {}
    for grid in (table.grid for table in tables):
        stating |= {unit: grid.headings[name] for name, unit in grid.time_units.items()}
        stating |= {
            unit: grid.headings[name] for name, by_row in grid.cell_units.items() for unit in by_row.values()
        }
    if len(stating) > 1:
        units = listed([f"{unit}s ({shown(heading)})" for unit, heading in stating.items()])
        remedy = 'Give the unit to convert them to, as in time_unit = "day".'
        problem = f"is missing, and the tables count in {units}"
        raise InputError(problem, remedy, path=("time_unit",), code="inconsistent")
    return next(iter(stating), None)


def convert_times(table: Table, vocabulary: Vocabulary, time_unit: str) -> None:
    """Bring the times and rates into `time_unit`. What cannot be converted adds to the table's faults."""
    grid, target, converted = table.grid, unit_named(time_unit), []
    rows_by_unit = _rows_by_unit(table, vocabulary)
    for (name, unit), indices in rows_by_unit.items():
        if unit == target:
            continue
        field = _field(name, vocabulary)
        means = [each for each in (field, f"{field}_mean") if each in grid.headings]
        if name.endswith("_sd") and means and all(each != means[0] for each, _ in rows_by_unit):
            problem = f"might be in {unit}s as its sd is, and is otherwise taken as in {target}s"
            place = {**grid.sheet.place, "column": grid.headings[means[0]]}
            grid.doubts.append(Fault(problem, "Put the unit in its heading.", code="ambiguous", **place))
        if target not in DAYS_IN_UNIT and len({each for _, each in rows_by_unit}) == 1:
            # Any word may be a time_unit, and the table's own unit may be what it stands for.
            problem = f"is in {unit}s, and one of those is otherwise taken as one {shown(time_unit)}"
            remedy = "Make time_unit and the heading agree."
            place = {**grid.sheet.place, "column": grid.headings[name]}
            grid.doubts.append(Fault(problem, remedy, code="ambiguous", **place))
            continue
        if unit not in DAYS_IN_UNIT or target not in DAYS_IN_UNIT:
            problem = f"is in {unit}s, which cannot be converted to the time_unit {shown(time_unit)}"
            remedy = "Convert the column and rename it, or change time_unit."
            if WORKING_DAY in (unit, target):
                remedy = f"A working day has no fixed length. {remedy}"
            table.add_fault(indices[0], name, Fault(problem, remedy, code="inconsistent"))
            continue
        factor = (DAYS_IN_UNIT[unit] / DAYS_IN_UNIT[target]) ** vocabulary[name].time_power
        family = f"{field}_dist"
        for index in indices:
            if re.sub("[ _]", "-", table.rows[index].get(family, "")) in _COUNTING:
                problem = f"counts whole {unit}s, which cannot be converted to {target}s"
                table.add_fault(index, family, Fault(problem, "Use a gamma.", code="unsupported"))
            else:
                table.rows[index][name] = _times(table, index, name, factor)
        converted.append(f"{shown(grid.headings[name])} from {unit}s")
    if converted:
        grid.warnings.append(f"{grid.sheet.label}: converted {listed(converted, 30)} to {target}s.")


def _field(column: str, vocabulary: Vocabulary) -> str:
    """The quantity of which a column is one parameter."""
    starts = (name for name in ("demand", *vocabulary) if column.startswith(f"{name}_"))
    return min(starts, key=len, default=column)


def _rows_by_unit(table: Table, vocabulary: Vocabulary) -> dict[tuple[str, str], list[int]]:
    """The rows of each column and unit. An sd that states none is in that of its mean."""
    grid, found = table.grid, defaultdict(list)
    timed = [name for name in grid.columns if name in vocabulary and vocabulary[name].time_power]
    for name in timed:
        related = (other for other in timed if _field(other, vocabulary) == _field(name, vocabulary))
        family = [name, *(other for other in related if not other.endswith("_sd"))]
        sources = [(grid.cell_units.get(each, {}), grid.time_units.get(each)) for each in family]
        sources = [source for source in sources if any(source)]
        for index, row in enumerate(table.rows) if sources else ():
            units = (by_row.get(table.position(index), heading) for by_row, heading in sources)
            if name in row and (unit := next(filter(None, units), None)):
                found[name, unit].append(index)
    return found


def _times(table: Table, index: int, name: str, factor: float) -> Any:
    value = table.rows[index][name]
    if isinstance(value, list):
        return [_tidy(item * factor) for item in value]
    if isinstance(value, float) and not hasattr(table.cell(index, name), "total_seconds"):
        return _tidy(value * factor)
    remedy = "Write a number, or take the unit out of the heading."
    table.add_fault(index, name, Fault("cannot be converted", remedy, found=shown(value), code="unsupported"))
    return value


def _tidy(number: float) -> float:
    """Without the last digit's rounding, so that 48 hours are exactly 2 days."""
    return float(f"{number:.15g}")


def convert_percentages(table: Table, vocabulary: Vocabulary) -> None:
    """Make fractions of the bare numbers under a heading such as "Scrap %"."""
    grid = table.grid
    for name, heading in grid.headings.items():
        is_known = heading_key(heading) in _ALWAYS_PERCENT
        if name not in vocabulary or not vocabulary[name].is_share:
            continue
        bare = [
            row for at, row in enumerate(table.rows) if row.get(name) and "%" not in str(table.cell(at, name))
        ]
        is_stated = is_known or parts_of(heading).percent
        if not bare:
            continue
        largest = max(max(row[name]) if isinstance(row[name], list) else row[name] for row in bare)
        place = {**grid.sheet.place, "column": heading}
        if not is_stated and not (name in _NEVER_REFUSED and 1 <= largest <= 100):
            continue
        if largest <= 1 and name != "scrap":
            continue  # nobody aims at 0.95%
        if not is_stated and name == "scrap":
            problem = f"{largest:g} is no fraction, and the column is taken as percentages"
            remedy = "Put % in its heading, or write fractions."
            grid.doubts.append(Fault(problem, remedy, code="ambiguous", **place))
        elif largest < _LEAST_SHARE and not is_known and grid.sheet.delimiter is None:
            # A spreadsheet holds 0.02 in a cell that it shows as 2%.
            problem = f"{largest:g} might mean {largest:g}%, and is otherwise taken as {100 * largest:g}%"
            remedy = "Write fractions under a heading with no percent sign."
            grid.doubts.append(Fault(problem, remedy, code="ambiguous", **place))
            continue
        for row in bare:
            value = row[name]
            row[name] = [item / 100 for item in value] if isinstance(value, list) else _tidy(value / 100)
        grid.warnings.append(f"{grid.sheet.label}: read the numbers under {shown(heading)} as percentages.")
