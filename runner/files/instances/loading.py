"""`load` and `from_dict`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, TypeVar

from fullkit.files import limits
from fullkit.files.instances.building import assemble
from fullkit.files.instances.settings_sheet import Settings
from fullkit.files.output import PathLike
from fullkit.files.tables.workbook import WORKBOOK_SUFFIXES, is_workbook
from fullkit.files.text import conventions
from fullkit.files.text.conventions import UNSTATED, Conventions
from fullkit.files.text.documents import read_document
from fullkit.instances import examples
from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.problem import Problem
from fullkit.solvers.registry import kind_named

P = TypeVar("P", bound=Problem)


def load(
    source: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Problem:
    """The problem in a TOML or JSON file or a workbook, or the shipped example of that name.

    The options settle what the files leave ambiguous, and come before the instance's keys of the same names.
    """
    stated = Conventions(encoding, decimal, date_order)
    file = _find(source)
    limits.check_file(file, limits.MOST_UNPACKED_BYTES)
    try:
        if is_workbook(file) or file.lower().endswith(WORKBOOK_SUFFIXES):
            problem = _from_workbook(file, stated)
        elif file.lower().endswith((".csv", ".tsv")):
            remedy = f'Name it in a TOML instance, as in components = "{os.path.basename(file)}".'
            raise InputError("is a table, not an instance", remedy)
        else:
            warnings: list[str] = []
            fields = _checked(read_document(file, stated, warnings))
            problem = from_fields(
                kind_named(fields.get("kind")).problem_class, fields, stated, os.path.dirname(file)
            )
            problem.add_source_warnings(warnings)
    except InputError as error:
        raise error.in_file(file) from None
    problem.add_source_files([os.path.abspath(file)])
    return problem


def from_dict(fields: Mapping[str, Any]) -> Problem:
    """The problem that has an instance file's keys. A list of rows may be a table's path or a DataFrame."""
    problem: Problem = from_fields(kind_named(_checked(fields).get("kind")).problem_class, fields)
    return problem


def from_fields(
    problem_class: type[P], given: Mapping[str, Any], stated: Conventions = UNSTATED, folder: str = ""
) -> P:
    own = Conventions(*(given.get(name) for name in conventions.NAMES))
    fields = {key: value for key, value in given.items() if key not in (*conventions.NAMES, "$schema")}
    return assemble(problem_class, fields, stated.over(own), folder)


def _find(source: PathLike) -> str:
    if not isinstance(source, str | os.PathLike):
        raise InputError("must be a file's path", "For a dict use fullkit.from_dict.", found=shown(source))
    file, shipped = os.fspath(source), examples()
    if file in shipped and not os.path.isfile(file):
        return str(shipped[file])
    if not os.path.exists(file) and not os.path.dirname(file) and "." not in file:
        raise InputError("no such file or example", suggest(file, shipped), file=file)
    return file


def _checked(fields: Any) -> Mapping[str, Any]:
    if not isinstance(fields, Mapping) or not all(isinstance(key, str) for key in fields):
        raise InputError(
            "an instance must be keys and values", 'Start it as {"kind": ...}.', found=shown(fields)
        )
    if "policy" in fields and "status" in fields:
        raise InputError("is a saved plan, not an instance", "Give it to evaluate as --policy.")
    return fields


def _from_workbook(file: str, stated: Conventions) -> Problem:
    settings = Settings(file, stated)
    try:
        problem: Problem = assemble(
            settings.problem_class, settings.fields, settings.conventions, os.path.dirname(file)
        )
    except InputError as error:
        own = settings.placed(fault for fault in error.faults if fault.file is None)
        first = sorted([*settings.faults, *own], key=lambda fault: fault.row or 0)
        raise InputError([*first, *(fault for fault in error.faults if fault.file)]) from None
    if settings.faults:
        raise InputError(settings.faults)
    problem.add_source_warnings(settings.warnings)
    return problem
