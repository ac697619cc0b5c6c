"""The demand that came about, for `allocate`."""

import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fullkit.files.plans.headings import DEMAND, check_columns, match_names
from fullkit.files.tables.cells import CellType
from fullkit.files.tables.reader import read_table
from fullkit.files.tables.sheet import is_table
from fullkit.files.text.conventions import Conventions
from fullkit.models.arrays import Floats
from fullkit.models.common_components.problem import CommonComponents
from fullkit.models.common_components.rows import by_period
from fullkit.models.errors import Fault, InputError, listed, shown, suggest
from fullkit.models.fields import as_name
from fullkit.models.policy import amount
from fullkit.models.problem import raise_faults

_COLUMNS: dict[str, CellType] = {"product": "name", "period": "whole", "demand": "number"}
_MOST_FAULTS = 100

Row = dict[str, Any]


def read_demand(
    source: Any, problem: CommonComponents, conventions: Conventions, warn: Callable[[str], None]
) -> Floats:
    """Read the demand that came about. A product that is left out sold none.

    Args:
        source: A table with the columns product, period and demand, or `{product: [demand in each period]}`.
        problem: The problem. The table's file joins its `source_files`.
        conventions: The user's choices for whatever a file leaves ambiguous.
        warn: Called with each warning.

    Returns:
        The demand by period, then product, from period 1 to the last one given.

    Raises:
        InputError: If the table cannot be read, a product or period is unknown, a period is skipped, or
            demand is negative.
    """
    if isinstance(source, Mapping):
        rows = _mapping_rows(source)
        faults = [
            replace(fault, problem=f"the {column} {fault.problem}", path=("demand", rows[row]["product"]))
            for row, column, fault in _faults(rows, problem)
        ]
        raise_faults(faults)
        return _as_array(rows, problem, {"path": ("demand",)}, warn)
    if not is_table(source):
        remedy = "Give a table's path, a DataFrame, or {product: [demand in each period]}."
        raise InputError("is not a table", remedy, path=("demand",), found=shown(source), code="wrong-type")
    table = read_table(
        source, _COLUMNS, ["period"] if problem.periods == 1 else [], conventions, "demand", DEMAND
    )
    check_columns(table, "demand", _COLUMNS, conventions)
    match_names(table, "product", problem.forecast.products)
    problem.add_doubts(map(str, table.grid.doubts))
    problem.add_source_files(map(os.path.abspath, table.files))
    for warning in table.warnings:
        warn(warning)
    rows = [{"period": 1, **row} for row in table.rows]
    raise_faults([replace(fault, **table.place(at, column)) for at, column, fault in _faults(rows, problem)])
    return _as_array(rows, problem, table.grid.sheet.place, warn)


def _mapping_rows(source: Mapping[Any, Any]) -> list[Row]:
    rows = []
    for name, given in source.items():
        try:
            amounts = np.atleast_1d(by_period(amount)(given)).tolist()
            rows += [{"product": as_name(name), "period": t, "demand": d} for t, d in enumerate(amounts, 1)]
        except InputError as error:
            raise error.under("demand", str(name)) from None
    return rows


def _row_faults(row: Row, products: Collection[str], periods: int) -> Iterator[tuple[str, Fault]]:
    if row["product"] not in products:
        remedy = suggest(row["product"], products)
        yield "product", Fault("is not in the instance", remedy, code="unknown-name")
    if not 1 <= row["period"] <= periods:
        remedy = f"The plan covers {periods}, numbered from 1."
        yield "period", Fault("is outside the plan", remedy, code="out-of-range")
    if row["demand"] < 0:
        remedy = "Take returns off the period's other demand."
        yield "demand", Fault("must be 0 or more", remedy, code="out-of-range")


def _faults(rows: list[Row], problem: CommonComponents) -> list[tuple[int, str, Fault]]:
    """The first faults, each with its row and column."""
    products, found = dict.fromkeys(problem.forecast.products), []
    for index, row in enumerate(rows):
        for column, fault in _row_faults(row, products, problem.periods):
            found.append((index, column, replace(fault, found=shown(row[column]))))
        if len(found) >= _MOST_FAULTS:
            break
    return found


def _as_array(
    rows: list[Row], problem: CommonComponents, place: Mapping[str, Any], warn: Callable[[str], None]
) -> Floats:
    products = {name: column for column, name in enumerate(problem.forecast.products)}
    counts = Counter((row["product"], int(row["period"])) for row in rows)
    given = {period for _, period in counts}
    periods = range(1, max(given, default=1) + 1)
    if skipped := [str(period) for period in periods if period not in given]:
        remedy = "Give all demand from period 1 on, since it decides what stock is left; 0 if none was sold."
        raise InputError(f"has no demand for period {listed(skipped)}", remedy, code="missing", **place)
    absent = [f"{name} in period {t}" for t in periods for name in products if (name, t) not in counts]
    if absent:
        warn(f"No demand is given for {listed(absent)}, so it counts as 0.")
    if repeated := [f"{name} in period {t}" for (name, t), count in counts.items() if count > 1]:
        warn(f"The demand for {listed(repeated)} is on several rows, which were added up.")
    demand = np.zeros((len(periods), len(products)))
    for row in rows:
        demand[int(row["period"]) - 1, products[row["product"]]] += row["demand"]
    return demand
