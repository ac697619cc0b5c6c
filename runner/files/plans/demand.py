"""The demand that came about, for `allocate`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fullkit.files.tables.cells import CellType
from fullkit.files.tables.reader import read_table
from fullkit.files.text.conventions import Conventions
from fullkit.models.arrays import Floats
from fullkit.models.common_components.problem import CommonComponents
from fullkit.models.common_components.rows import by_period
from fullkit.models.errors import Fault, InputError, listed, shown, suggest
from fullkit.models.fields import as_name
from fullkit.models.policy import amount
from fullkit.models.problem import raise_faults
from fullkit.models.tables import is_table

_COLUMNS: dict[str, CellType] = {"product": "name", "period": "whole", "demand": "number"}
_MOST_FAULTS = 100

Row = dict[str, Any]
Placer = Callable[[int, str, str, str, str], Fault]  # of a row, a column, a problem, a remedy and a value


def read_demand(
    source: Any, problem: CommonComponents, conventions: Conventions, warn: Callable[[str], None]
) -> Floats:
    """By period, then product, from period 1 to the last one given. A product that is left out sold none."""
    if isinstance(source, Mapping):
        rows = _mapping_rows(source)

        def in_mapping(row: int, column: str, wrong: str, remedy: str, found: str) -> Fault:
            return Fault(f"the {column} {wrong}", remedy, ("demand", rows[row]["product"]), found)

        return _as_array(rows, problem, in_mapping, {"path": ("demand",)}, warn)
    if not is_table(source):
        remedy = "Give a table's path, a DataFrame, or {product: [demand in each period]}."
        raise InputError("is not a table", remedy, path=("demand",), found=shown(source))
    optional = ["period"] if problem.periods == 1 else []
    table = read_table(source, _COLUMNS, optional=optional, conventions=conventions)
    problem.add_source_files(map(os.path.abspath, table.files))
    for warning in table.warnings:
        warn(warning)
    return _as_array(table.rows, problem, table.fault, table.grid.sheet.place, warn)


def _mapping_rows(source: Mapping[Any, Any]) -> list[Row]:
    rows = []
    for name, given in source.items():
        try:
            amounts = np.atleast_1d(by_period(amount)(given)).tolist()
            rows += [{"product": as_name(name), "period": t, "demand": d} for t, d in enumerate(amounts, 1)]
        except InputError as error:
            raise error.under("demand", str(name)) from None
    return rows


def _as_array(
    rows: list[Row],
    problem: CommonComponents,
    placed: Placer,
    place: Mapping[str, Any],
    warn: Callable[[str], None],
) -> Floats:
    products = {name: column for column, name in enumerate(problem.forecast.products)}
    faults: list[Fault] = []
    for index, row in enumerate(rows):
        name, period = row["product"], row.setdefault("period", 1)
        if name not in products:
            remedy = suggest(name, products)
            faults.append(placed(index, "product", "is not in the instance", remedy, shown(name)))
        if not 1 <= period <= problem.periods:
            remedy = f"The plan covers {problem.periods}, numbered from 1."
            faults.append(placed(index, "period", "is outside the plan", remedy, shown(period)))
        if row["demand"] < 0:
            remedy = "Take returns off the period's other demand."
            faults.append(placed(index, "demand", "must be 0 or more", remedy, shown(row["demand"])))
        if len(faults) >= _MOST_FAULTS:
            break
    raise_faults(faults)

    counts = Counter((row["product"], int(row["period"])) for row in rows)
    given = {period for _, period in counts}
    periods = range(1, max(given, default=1) + 1)
    if skipped := [str(period) for period in periods if period not in given]:
        remedy = "Give all demand from period 1 on, since it decides what stock is left; 0 if none was sold."
        raise InputError(f"has no demand for period {listed(skipped)}", remedy, **place)
    absent = [f"{name} in period {t}" for t in periods for name in products if (name, t) not in counts]
    if absent:
        warn(f"No demand is given for {listed(absent)}, so it counts as 0.")
    if repeated := [f"{name} in period {t}" for (name, t), count in counts.items() if count > 1]:
        warn(f"The demand for {listed(repeated)} is on several rows, which were added up.")
    demand = np.zeros((len(periods), len(products)))
    for row in rows:
        demand[int(row["period"]) - 1, products[row["product"]]] += row["demand"]
    return demand
