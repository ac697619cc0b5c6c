"""`load` and `from_dict`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from fullkit.files import limits
from fullkit.files.instances.building import build_problem, from_fields
from fullkit.files.instances.settings_sheet import SettingsSheet
from fullkit.files.output import PathLike
from fullkit.files.tables.workbook import WORKBOOK_SUFFIXES, is_workbook
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.documents import read_document
from fullkit.instances import examples
from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.problem import Problem
from fullkit.solvers.registry import kind_named


def load(
    source: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] | None = None,
    strict: bool | None = None,
) -> Problem:
    """Read an instance. The options come before the instance's own keys of the same names.

    Args:
        source: The path of a TOML or JSON file or a workbook, or the name of a shipped example.
        encoding: The encoding of text files that are not Unicode, such as "cp1252".
        decimal: The decimal mark of tables, "point" or "comma", where they leave it in doubt.
        date_order: "day-first", "month-first" or "year-first", where the dates leave it in doubt.
        columns: The heading for a field, as in `{"quantity": "Qty Per"}` or `{"bom.quantity": "Qty Per"}`.
        ignore_columns: Headings to pass over in silence.
        strict: Whether a heading that only might be a missing field is an error.

    Returns:
        A problem of the instance's kind. Its `warnings` say what was odd about the files.

    Raises:
        InputError: If a file cannot be read or is ambiguous, or the instance is not valid. It lists every
            fault found, each with its file, row and column.
    """
    stated = Conventions(encoding, decimal, date_order, columns or {}, ignore_columns or (), strict)
    file = _find(source)
    limits.check_file(file, limits.MOST_UNPACKED_BYTES)
    try:
        if is_workbook(file) or file.lower().endswith(WORKBOOK_SUFFIXES):
            problem = _from_workbook(file, stated)
        elif file.lower().endswith((".csv", ".tsv")):
            remedy = f'Name it in a TOML instance, as in components = "{os.path.basename(file)}".'
            raise InputError("is a table, not an instance", remedy, code="wrong-type")
        else:
            warnings: list[str] = []
            fields = _checked(read_document(file, stated, warnings))
            problem_class = kind_named(fields.get("kind")).problem_class
            problem = from_fields(problem_class, fields, stated, os.path.dirname(file))
            problem.add_source_warnings(warnings)
    except InputError as error:
        raise error.in_file(file) from None
    problem.add_source_files([os.path.abspath(file)])
    return problem


def from_dict(fields: Mapping[str, Any]) -> Problem:
    """Make a problem from an instance file's keys.

    Args:
        fields: The keys, with `kind`. A list of rows may be a DataFrame, or a table's path from the working
            folder.

    Returns:
        A problem of that kind.

    Raises:
        InputError: If a table cannot be read or the instance is not valid. It lists every fault found.
    """
    problem: Problem = from_fields(kind_named(_checked(fields).get("kind")).problem_class, fields)
    return problem


def _find(source: PathLike) -> str:
    if not isinstance(source, str | os.PathLike):
        remedy = "For a dict use fullkit.from_dict."
        raise InputError("must be a file's path", remedy, found=shown(source), code="wrong-type")
    file, shipped = os.fspath(source), examples()
    if file in shipped and not os.path.isfile(file):
        return str(shipped[file])
    if not os.path.exists(file) and not os.path.dirname(file) and "." not in file:
        raise InputError("no such file or example", suggest(file, shipped), file=file, code="unknown-name")
    return file


def _checked(fields: Any) -> Mapping[str, Any]:
    if not isinstance(fields, Mapping) or not all(isinstance(key, str) for key in fields):
        problem, remedy = "an instance must be keys and values", 'Start it as {"kind": ...}.'
        raise InputError(problem, remedy, found=shown(fields), code="wrong-type")
    if "policy" in fields and "status" in fields:
        remedy = "Give it to evaluate as --policy."
        raise InputError("is a saved plan, not an instance", remedy, code="wrong-type")
    return fields


def _from_workbook(file: str, stated: Conventions) -> Problem:
    settings, folder = SettingsSheet(file, stated), os.path.dirname(file)
    try:
        problem = build_problem(settings.problem_class, settings.fields, settings.conventions, folder)
    except InputError as error:
        own = settings.placed(fault for fault in error.faults if fault.file is None)
        first = sorted([*settings.faults, *own], key=lambda fault: fault.row or 0)
        raise InputError([*first, *(fault for fault in error.faults if fault.file)]) from None
    if settings.faults:
        raise InputError(settings.faults)
    problem.add_source_warnings(settings.warnings)
    return problem
