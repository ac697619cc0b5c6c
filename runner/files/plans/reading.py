"""Plans out to .json, .csv and .xlsx files, and their policies back in."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from fullkit.files import limits
from fullkit.files.output import PathLike, check_destination, write_file
from fullkit.files.tables.cells import CellType
from fullkit.files.tables.columns import PERIOD, flatten
from fullkit.files.tables.grid import split_reference
from fullkit.files.tables.reader import Table, drop_totals, scan_table
from fullkit.files.tables.writing import TABLE_SUFFIXES, workbook_bytes, write_table
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.documents import read_document
from fullkit.models.errors import Fault, InputError, Path, listed, shown, suggest
from fullkit.models.outcome import Policy
from fullkit.models.problem import FORMAT, Problem
from fullkit.solvers.kind import Kind, PolicyField
from fullkit.solvers.registry import kind_named
from fullkit.solvers.result import Result

PLAN_SUFFIXES = (".json", *TABLE_SUFFIXES)
_SHEET = "plan"
_SUMMARY = (
    "format",
    "kind",
    "name",
    "status",
    "message",
    "method",
    "solver",
    "seed",
    "cost",
    "cost_breakdown",
)


def write_plan(result: Result, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """JSON holds the whole result. A table holds the plan's rows, and a workbook adds a summary."""
    protected = [*inputs, *result.problem.source_files]
    suffix = check_destination(path, protected, PLAN_SUFFIXES).suffix.lower()
    if suffix == ".json":
        write_file(path, json.dumps(result.to_dict(), indent=2) + "\n")
    elif result.policy is None:
        problem = f"there is no plan to write, as the status is {result.status}"
        raise InputError(problem, "Write a .json file to keep the result.", file=os.fspath(path))
    elif suffix == ".xlsx":
        write_file(path, workbook_bytes({_SHEET: _rows(result, result.policy), "summary": _summary(result)}))
    else:
        write_table(path, _rows(result, result.policy))


def _rows(result: Result, policy: Policy) -> list[dict[str, Any]]:
    """A plan that orders nothing has no rows, and still has to read back."""
    fields = kind_named(result.kind).policy_fields
    empty = {name: None for field in fields if field.per for name in (field.per, field.name)}
    return result.plan or [empty | {field.name: policy[field.name] for field in fields if not field.per}]


def _summary(result: Result) -> list[dict[str, Any]]:
    fields = result.to_dict()
    overall = {key: value for key, value in fields["service"].items() if not isinstance(value, Mapping)}
    pairs = [*flatten({key: fields[key] for key in _SUMMARY} | overall).items()]
    pairs += [("warning", warning[:2000]) for warning in result.warnings]
    return [{"key": key, "value": value} for key, value in pairs if value is not None]


def read_plan(
    source: Any,
    problem: Problem,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Policy:
    """The policy for `problem` in a saved plan, in JSON `{"policy": ...}`, or in a DataFrame.

    The file joins the problem's `source_files`, and any doubt about it the problem's warnings.
    """
    conventions, kind = Conventions(encoding, decimal, date_order), kind_named(problem.kind)
    warnings: list[str] = []
    file = split_reference(os.fspath(source))[0] if isinstance(source, str | os.PathLike) else None
    if file is not None and _is_document(file):
        try:
            policy = kind.read_policy(problem, _policy_in(read_document(file, conventions, warnings), kind))
        except InputError as error:
            raise error.in_file(file) from None
    else:
        policy = _from_table(source, problem, kind, conventions, warnings)
    problem.add_source_warnings(warnings)
    problem.add_source_files([os.path.abspath(file)] if file else [])
    return policy


def _is_document(file: str) -> bool:
    if file.lower().endswith((".json", ".toml", *TABLE_SUFFIXES)):
        return file.lower().endswith((".json", ".toml"))
    limits.check_file(file, limits.MOST_TABLE_BYTES)
    with limits.reading(file), open(file, "rb") as stream:
        return stream.read(100).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _policy_in(saved: Any, kind: Kind[Any]) -> Mapping[str, Any]:
    keys = [field.name for field in kind.policy_fields]
    remedy = f'Give a saved plan, or {{"policy": {{"{keys[0]}": ...}}}}.'
    if not isinstance(saved, Mapping) or not {"policy", *keys} & set(saved):
        raise InputError("holds no policy", remedy)
    if saved.get("kind", kind.name) != kind.name:
        raise InputError(
            f"is not a plan for {kind.name}", "Give this instance's plan.", found=shown(saved["kind"])
        )
    if str(saved.get("format", FORMAT)) != str(FORMAT):
        raise InputError(
            f"this release reads format {FORMAT}", "Upgrade fullkit.", found=shown(saved["format"])
        )
    policy = saved.get("policy", saved)
    if not isinstance(policy, Mapping):
        raise InputError("holds no policy", remedy, found=shown(saved.get("status", policy)))
    if strangers := [key for key in policy if key not in keys]:
        problem = f"is not part of a {kind.name} policy"
        raise InputError(Fault(problem, suggest(key, keys), ("policy", key)) for key in strangers[:100])
    return policy


def _from_table(
    source: Any, problem: Problem, kind: Kind[Any], conventions: Conventions, warnings: list[str]
) -> Policy:
    fields = kind.policy_fields
    types: dict[str, CellType] = {field.per: "name" for field in fields if field.per}
    types |= {PERIOD: "whole"} if any(field.by_period for field in fields) else {}
    types["name"] = "name"
    types |= {field.name: "number" for field in fields}
    table = scan_table(source, types, (), conventions, limits.MOST_PLAN_ROWS, _SHEET)
    label = next((field.per for field in fields if field.per), "name")
    label = "name" if label not in table.grid.headings and "name" in table.grid.headings else label
    if missing := table.grid.missing_columns([label, *(field.name for field in fields)]):
        raise InputError(missing)
    if table.rows and table.rows[-1].get(label) not in _names(problem):
        drop_totals(table)
    for row in table.rows:
        row["name"] = row.get(label)  # so that a fault shows it
    origins: dict[Path, int] = {}
    given = {field.name: _field_values(table, field, label, origins) for field in fields}
    warnings += table.warnings
    try:
        policy = kind.read_policy(problem, {key: value for key, value in given.items() if value is not None})
    except InputError as error:
        table.faults += filter(None, (_placed(table, fault, label, origins) for fault in error.faults))
    table.raise_faults()
    return policy


def _names(problem: Problem) -> set[str | None]:
    lists = [getattr(problem, name) for name in problem.row_lists()]
    return {getattr(row, "name", None) for rows in lists if isinstance(rows, tuple) for row in rows}


def _field_values(table: Table, field: PolicyField, label: str, origins: dict[Path, int]) -> Any:
    """One key of the policy. `origins` gets the table's row for each of its values."""
    key, rows = field.name, table.rows
    filled = [index for index, row in enumerate(rows) if key in row or key in table.unread.get(index, ())]
    if field.per is None:
        values = [(index, rows[index][key]) for index in filled if key in rows[index]]
        for index, value in values:
            if value != values[0][1]:
                problem = f"differs from the {values[0][1]:g} above it"
                table.faults.append(
                    table.fault(index, key, problem, "Give one value for all rows.", shown(value))
                )
        origins |= {(key,): filled[0]} if filled else {}
        return values[0][1] if values else None
    groups: dict[str, list[int]] = {}
    for index in filled:
        if rows[index]["name"] is not None:
            groups.setdefault(rows[index]["name"], []).append(index)
        elif label not in table.unread.get(index, ()):
            table.faults.append(table.fault(index, label, "is empty", "Fill it in, or remove the row."))
    origins |= {(key, row["name"]): index for index, row in enumerate(rows)}
    by_name = {}
    for name, indices in groups.items():
        indices.sort(key=lambda index: rows[index].get(PERIOD, 0))
        origins[key, name] = indices[0]
        if field.by_period and PERIOD in table.grid.headings:
            table.faults += _period_faults(table, indices)
            origins |= {(key, name, step): index for step, index in enumerate(indices)}
        elif len(indices) > 1:
            remedy = "Add a period column." if field.by_period else "Keep one of the two."
            table.faults.append(
                table.fault(indices[1], label, "an earlier row has the same name", remedy, shown(name))
            )
        if all(key in rows[index] for index in indices):
            by_name[name] = (
                [rows[index][key] for index in indices] if field.by_period else rows[indices[0]][key]
            )
    return by_name


def _period_faults(table: Table, indices: list[int]) -> list[Fault]:
    """The first break in one name's periods, which `indices` has in order."""
    if any(PERIOD in table.unread.get(index, ()) for index in indices):
        return []
    periods = [table.rows[index].get(PERIOD) for index in indices]
    for expected, (index, period) in enumerate(zip(indices, periods, strict=True), 1):
        if period != expected:
            remedy = "Give it one row for each period, numbered 1, 2, 3 and so on."
            if period is None:
                return [table.fault(index, PERIOD, "is empty", remedy)]
            problem = f"should be {expected}, as this name has the periods {listed(periods)}"
            return [table.fault(index, PERIOD, problem, remedy, shown(period))]
    return []


def _placed(table: Table, fault: Fault, label: str, origins: Mapping[Path, int]) -> Fault | None:
    """None for a fault that only follows from a cell that could not be read."""
    path = fault.path[1:]
    index = origins.get(path, origins.get(path[:2]))
    if index is None:
        if fault.problem == "is missing" and len(path) == 2:
            return Fault(f"has no row for {path[1]}", "Add one.", **table.grid.sheet.place)
        return replace(fault, **table.grid.sheet.place)
    column = label if fault.problem == "is not in the instance" else str(path[0])
    if fault.problem == "is missing":
        name = table.rows[index]["name"]
        if any(
            column in table.unread[at] and (len(path) < 2 or table.rows[at]["name"] == name)
            for at in table.unread
        ):
            return None
        return table.fault(index, column, "is empty", "Fill it in.")
    return table.fault(
        index, column, fault.problem, fault.remedy, fault.found or shown(table.cell(index, column))
    )
