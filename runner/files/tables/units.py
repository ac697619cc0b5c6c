"""The units that headings state, applied to the cells below them."""

from collections.abc import Sequence
from typing import Any

from fullkit.files.tables.heading_units import WORKING_DAY, parts_of, unit_named
from fullkit.files.tables.headings import Vocabulary, heading_key
from fullkit.files.tables.reader import Table
from fullkit.models.errors import Fault, InputError, listed, shown
from fullkit.models.time_units import DAYS_IN

DAYS_IN_UNIT = DAYS_IN | {"minute": 1 / 1440, "quarter": DAYS_IN["year"] / 4}
_COUNTING = ("poisson", "negative-binomial")  # a multiple of one is not of the same family
_ALWAYS_PERCENT = ("ausch",)
_LEAST_SHARE = 0.5  # a smaller loss may be a fraction or a percentage, where a target or a yield is neither


def agreed_unit(tables: Sequence[Table]) -> str | None:
    """The one unit of time that the tables' headings state, if any. Several raise `InputError`."""
    stating = {
        unit: table.grid.headings[name] for table in tables for name, unit in table.grid.time_units.items()
    }
    if len(stating) > 1:
        units = listed([f"{unit}s ({shown(heading)})" for unit, heading in stating.items()])
        remedy = 'Give the unit to convert them to, as in time_unit = "day".'
        problem = f"is missing, and the headings count in {units}"
        raise InputError(problem, remedy, path=("time_unit",), code="inconsistent")
    return next(iter(stating), None)


def convert_times(table: Table, vocabulary: Vocabulary, time_unit: str) -> None:
    """Bring the times and rates into `time_unit`. What cannot be converted adds to the table's faults."""
    grid, target, converted = table.grid, unit_named(time_unit), []
    for name, unit in _units(table, vocabulary).items():
        if unit == target:
            continue
        if unit not in DAYS_IN_UNIT or target not in DAYS_IN_UNIT:
            problem = f"is in {unit}s, which cannot be converted to the time_unit {shown(time_unit)}"
            remedy = "Convert the column and rename it, or change time_unit."
            if WORKING_DAY in (unit, target):
                remedy = f"A working day has no fixed length. {remedy}"
            place = {**grid.sheet.place, "column": grid.headings[name]}
            table.faults.append(Fault(problem, remedy, code="inconsistent", **place))
            continue
        factor = (DAYS_IN_UNIT[unit] / DAYS_IN_UNIT[target]) ** vocabulary[name].time_power
        family = f"{_field(name, vocabulary)}_dist"
        for index, row in enumerate(table.rows):
            if name in row and str(row.get(family)).replace(" ", "-").replace("_", "-") in _COUNTING:
                problem = f"counts whole {unit}s, which cannot be converted to {target}s"
                table.add_fault(index, family, Fault(problem, "Use a gamma.", code="unsupported"))
            elif name in row:
                row[name] = _times(table, index, name, factor)
        converted.append(f"{shown(grid.headings[name])} from {unit}s")
    if converted:
        grid.warnings.append(f"{grid.sheet.label}: converted {listed(converted, 30)} to {target}s.")


def _field(column: str, vocabulary: Vocabulary) -> str:
    """The quantity of which a column is one parameter."""
    starts = (name for name in ("demand", *vocabulary) if column.startswith(f"{name}_"))
    return min(starts, key=len, default=column)


def _units(table: Table, vocabulary: Vocabulary) -> dict[str, str]:
    """Each column's unit. An sd that states none is in that of its mean, and the other way round."""
    stated = table.grid.time_units
    of_field = {_field(name, vocabulary): unit for name, unit in reversed(stated.items())}
    timed = [name for name in table.grid.headings if name in vocabulary and vocabulary[name].time_power]
    units = {name: stated.get(name) or of_field.get(_field(name, vocabulary)) for name in timed}
    return {name: unit for name, unit in units.items() if unit}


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
        if not bare or not (is_known or parts_of(heading).percent):
            continue
        largest = max(max(row[name]) if isinstance(row[name], list) else row[name] for row in bare)
        if largest <= 1 and name != "scrap":
            continue  # nobody aims at 0.95%
        if largest < _LEAST_SHARE and not is_known and grid.sheet.delimiter is None:
            # A spreadsheet holds 0.02 in a cell that it shows as 2%.
            problem = f"{largest:g} might mean {largest:g}%, and is otherwise taken as {100 * largest:g}%"
            remedy = "Write fractions under a heading with no percent sign."
            place = {**grid.sheet.place, "column": heading}
            grid.doubts.append(Fault(problem, remedy, code="ambiguous", **place))
            continue
        for row in bare:
            value = row[name]
            row[name] = [item / 100 for item in value] if isinstance(value, list) else _tidy(value / 100)
        grid.warnings.append(f"{grid.sheet.label}: read the numbers under {shown(heading)} as percentages.")
