"""A policy from a plan that is a table, with each fault placed in its cell."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fullkit.files.plans.headings import PLAN, SHEET, check_columns, match_names, scan_plan
from fullkit.files.plans.order_dates import TIME, dated_rows, times_from_dates
from fullkit.files.tables.cells import CellType
from fullkit.files.tables.columns import PERIOD
from fullkit.files.tables.reader import EMPTY_CELL, Table, drop_totals
from fullkit.files.tables.units import convert_times
from fullkit.files.text.conventions import Conventions
from fullkit.models.errors import Fault, InputError, Path, listed, shown
from fullkit.models.kit.problem import DueKitProblem
from fullkit.models.outcome import Policy
from fullkit.models.problem import Problem
from fullkit.solvers.kind import Kind, PolicyField


def read_table_policy(
    source: Any, problem: Problem, kind: Kind[Any], conventions: Conventions, warnings: list[str]
) -> Policy:
    """The policy in a table, or an `InputError` with all its faults. What is odd is added to `warnings`."""
    fields = kind.policy_fields
    types: dict[str, CellType] = {field.per: "name" for field in fields if field.per}
    types |= {PERIOD: "whole"} if any(field.by_period for field in fields) else {}
    types["name"] = "name"
    types |= {field.name: "number" for field in fields}
    table = scan_plan(source, types, conventions, PLAN)
    check_columns(table, SHEET, types, conventions)
    label = next((field.per for field in fields if field.per), "name")
    label = "name" if label not in table.grid.headings and "name" in table.grid.headings else label
    match_names(table, label, _names(problem))
    if unit := "day" if getattr(problem, "due_date", None) else problem.time_unit:
        convert_times(table, PLAN, unit)
    elif table.grid.time_units:
        table.warnings.append(f"{table.grid.sheet.label}: units are not converted, as there is no time_unit.")
    needed, dated = [label, *(field.name for field in fields if not field.optional)], {}
    if isinstance(problem, DueKitProblem) and problem.due_date and label in table.grid.headings:
        try:
            same = replace(conventions, columns={**table.grid.headings, **conventions.columns})
            rows = dated_rows(source, problem, label, same)
            if len(rows) == len(table.rows):  # with the names and the unit as they have been read
                rows = [
                    {**row, **read, "component": read.get(label)}
                    for row, read in zip(rows, table.rows, strict=True)
                ]
            dated = times_from_dates(problem, rows, warnings)
        except InputError as error:
            raise error.in_file(table.grid.sheet.file) from None
    if missing := table.grid.missing_columns([name for name in needed if name != TIME or not dated]):
        raise InputError(missing)
    if table.rows and table.rows[-1].get(label) not in _names(problem):
        drop_totals(table)
    for row in table.rows:
        row["name"] = row.get(label)  # so that a fault shows it
        if row["name"] in dated:
            row[TIME] = dated[row["name"]]
    origins: dict[Path, int] = {}
    given = {field.name: _field_values(table, field, label, origins) for field in fields}
    warnings += table.warnings
    try:
        policy = kind.read_policy(problem, {key: value for key, value in given.items() if value is not None})
    except InputError as error:
        for fault in error.faults:
            _place_fault(table, fault, label, origins)
    table.raise_faults()
    if label == "stage":
        from fullkit.files.plans.reorder_points import fixed_lots, stale_reorder_points  # networks only

        warnings += stale_reorder_points(table, problem, policy, conventions) + fixed_lots(problem, policy)
    return policy


def _names(problem: Problem) -> set[str]:
    lists = [getattr(problem, name) for name in problem.row_lists()]
    return {row.name for rows in lists if isinstance(rows, tuple) for row in rows if hasattr(row, "name")}


def _field_values(table: Table, field: PolicyField, label: str, origins: dict[Path, int]) -> Any:
    """One key of the policy. `origins` gets the table's row for each of its values."""
    key, rows = field.name, table.rows
    filled = [index for index, row in enumerate(rows) if key in row or key in table.unread.get(index, ())]
    if field.per is None:
        values = [(index, rows[index][key]) for index in filled if key in rows[index]]
        for index, value in values:
            if value != values[0][1]:
                problem = f"differs from the {values[0][1]:g} above it"
                fault = Fault(problem, "Give one value for all rows.", (), shown(value), code="inconsistent")
                table.add_fault(index, key, fault)
        origins |= {(key,): filled[0]} if filled else {}
        return values[0][1] if values else None
    groups: dict[str, list[int]] = {}
    for index in filled:
        if rows[index]["name"] is not None:
            groups.setdefault(rows[index]["name"], []).append(index)
        elif label not in table.unread.get(index, ()):
            table.add_fault(index, label, EMPTY_CELL)
    origins |= {(key, row["name"]): index for index, row in enumerate(rows)}
    by_name = {}
    for name, indices in groups.items():
        indices.sort(key=lambda index: rows[index].get(PERIOD, 0))
        origins[key, name] = indices[0]
        if field.by_period and PERIOD in table.grid.headings:
            _check_periods(table, indices)
            origins |= {(key, name, step): index for step, index in enumerate(indices)}
        elif len(indices) > 1:
            remedy = "Add a period column." if field.by_period else "Keep one of the two."
            fault = Fault("an earlier row has the same name", remedy, found=shown(name), code="duplicate")
            table.add_fault(indices[1], label, fault)
        if all(key in rows[index] for index in indices):
            amounts = [rows[index][key] for index in indices]
            by_name[name] = amounts if field.by_period else amounts[0]
    return by_name


def _check_periods(table: Table, indices: list[int]) -> None:
    """Report the first break in one name's periods, which `indices` has in order."""
    if any(PERIOD in table.unread.get(index, ()) for index in indices):
        return
    periods = [table.rows[index].get(PERIOD) for index in indices]
    remedy = "Give it one row for each period, numbered 1, 2, 3 and so on."
    for expected, (index, period) in enumerate(zip(indices, periods, strict=True), 1):
        if period != expected:
            problem = f"should be {expected}, as this name has the periods {listed(periods)}"
            fault = Fault(problem, remedy, found=shown(period), code="inconsistent")
            table.add_fault(index, PERIOD, replace(EMPTY_CELL, remedy=remedy) if period is None else fault)
            return


def _place_fault(table: Table, fault: Fault, label: str, origins: Mapping[Path, int]) -> None:
    """Add a fault of the policy to the table's, unless it only follows from a cell that could not be read."""
    path = fault.path[1:]
    index = origins.get(path, origins.get(path[:2]))
    if index is None:
        if fault.code == "missing" and len(path) == 2:
            fault = Fault(f"has no row for {path[1]}", "Add one.", code="missing")
        table.faults.append(replace(fault, **table.grid.sheet.place))
        return
    column = label if fault.code == "unknown-name" else str(path[0])
    if fault.code == "missing":
        unread = [table.rows[at]["name"] for at, columns in table.unread.items() if column in columns]
        if not any(len(path) < 2 or name == table.rows[index]["name"] for name in unread):
            table.add_fault(index, column, replace(EMPTY_CELL, remedy="Fill it in."))
    else:
        table.add_fault(index, column, replace(fault, found=fault.found or shown(table.cell(index, column))))
