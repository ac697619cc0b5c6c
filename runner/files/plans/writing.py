"""Plans out, as JSON, CSV, TSV or a workbook."""

import json
import os
from collections.abc import Mapping
from typing import Any

from fullkit.files.output import DATA_SUFFIXES, PathLike, check_destination, write_file
from fullkit.files.plans.table import SHEET
from fullkit.files.tables.columns import flatten
from fullkit.files.tables.writing import workbook_bytes, write_table
from fullkit.models.errors import InputError
from fullkit.models.outcome import Policy
from fullkit.solvers.registry import kind_named
from fullkit.solvers.result import Result

_RUN_KEYS = ("format", "kind", "name", "status", "message", "method", "solver", "seed")
_LONGEST_WARNING = 2_000


def write_plan(result: Result, path: PathLike) -> None:
    """Write a result's plan.

    Args:
        result: The result.
        path: JSON holds the whole result. A table holds the plan's rows, and a workbook adds a summary.

    Raises:
        InputError: If the file is of another type, is an input or cannot be written, or is a table while
            there is no plan.
    """
    suffix = check_destination(path, result.problem.source_files, DATA_SUFFIXES).suffix.lower()
    if suffix == ".json":
        write_file(path, json.dumps(result.to_dict(), indent=2) + "\n")
    elif result.policy is None:
        problem = f"there is no plan to write, as the status is {result.status}"
        remedy = "Write a .json file to keep the result."
        raise InputError(problem, remedy, file=os.fspath(path), code="unwritable")
    elif suffix == ".xlsx":
        write_file(path, workbook_bytes({SHEET: _rows(result, result.policy), "summary": _summary(result)}))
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
    pairs = [*flatten({key: fields[key] for key in (*_RUN_KEYS, "cost", "cost_breakdown")} | overall).items()]
    pairs += [("warning", warning[:_LONGEST_WARNING]) for warning in result.warnings]
    return [{"key": key, "value": value} for key, value in pairs if value is not None]
