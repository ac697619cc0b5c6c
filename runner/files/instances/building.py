"""From an instance's fields, some of which name tables, to a problem or to all of its faults."""

import functools
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from fullkit.files.instances import lead_times
from fullkit.files.instances.lists import (
    CAUTIONS,
    HISTORY,
    NOTES,
    Lists,
    is_plain_bill,
    resolve_path,
    takes_history,
)
from fullkit.files.spelling import did_you_mean
from fullkit.files.tables.columns import PERIOD, columns_of
from fullkit.files.tables.sheet import is_table
from fullkit.files.text.conventions import NAMES, UNSTATED, Conventions
from fullkit.models.errors import MOST_FAULTS_SHOWN, Fault, InputError, shown
from fullkit.models.problem import Problem, twin_names

P = TypeVar("P", bound=Problem)
_MOST_HINTS = 100  # each one searches all the names


class _TakesTables:
    """Lets a problem's constructor take a DataFrame or a table's path for a list of rows."""

    def __init__(self: Any, /, **fields: Any) -> None:
        lists = {name: fields.get(name) for name in self.row_lists()}
        needs_reading = any(is_table(rows) or is_plain_bill(name, rows) for name, rows in lists.items())
        if needs_reading or any(key in fields for key in (lead_times.KEY, HISTORY, *NAMES)):
            self.__setstate__(from_fields(type(self), fields).__getstate__())
        else:
            super().__init__(**fields)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]


@functools.cache
def public_class(problem_class: type[P]) -> type[P]:
    """A kind's problem class as `fullkit` exports it. The one in `models` knows nothing of files."""
    if issubclass(problem_class, _TakesTables):
        return problem_class
    names = {"__module__": "fullkit", "__doc__": problem_class.__doc__}
    return type(problem_class.__name__, (_TakesTables, problem_class), names)


def from_fields(
    problem_class: type[P], given: Mapping[str, Any], stated: Conventions = UNSTATED, folder: str = ""
) -> P:
    """Make a problem of a known class from fields, some of which may be tables.

    Args:
        problem_class: The kind's problem class.
        given: The instance's keys, which may include those of `Conventions`.
        stated: The user's options, which come before those keys.
        folder: Where the paths of tables start from.

    Returns:
        The problem, with its tables' files and warnings.

    Raises:
        InputError: If a table cannot be read or the instance is not valid.
    """
    own = Conventions.of(**{name: given.get(name) for name in NAMES})
    fields = {key: value for key, value in given.items() if key not in (*NAMES, "$schema")}
    return build_problem(problem_class, fields, stated.over(own), folder)


def build_problem(
    problem_class: type[P], given: Mapping[str, Any], conventions: Conventions, folder: str = ""
) -> P:
    """The problem, or an `InputError` with the faults of all its fields and tables.

    Paths are relative to `folder`. A fault that is not in a table keeps its path and has no file.
    """
    texts = {key: _texts(key, given.get(key)) for key in (NOTES, CAUTIONS)}
    problem = _with_history(
        problem_class, {k: v for k, v in given.items() if k not in texts}, conventions, folder
    )
    problem.add_source_details(texts[CAUTIONS])
    return problem


def _texts(key: str, given: Any) -> list[str]:
    texts = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        remedy = f'Write it as {key} = ["One sentence.", "Another."].'
        raise InputError(
            "must be a list of texts", remedy, path=(key,), found=shown(given), code="wrong-type"
        )
    return list(texts)


def _with_history(
    problem_class: type[P], given: Mapping[str, Any], conventions: Conventions, folder: str
) -> P:
    if not takes_history(problem_class) or given.get(HISTORY) is None:
        return _built(problem_class, Lists(problem_class, given, conventions, folder))
    from fullkit.files.instances import demand_history  # SciPy's optimisers are slow to import

    # A bare `quantity` is the bill's.
    own = {
        k: text
        for k, text in conventions.columns.items()
        if k in ("item", "date") or k.startswith(f"{HISTORY}.")
    }
    others = {key: text for key, text in conventions.columns.items() if key not in own}
    lists = Lists(problem_class, given, replace(conventions, columns=others), folder)
    source, stages = resolve_path(HISTORY, lists.fields.pop(HISTORY), folder), lists.fields.get("stages", [])
    if "stages" in lists.fields:
        lists.fields["stages"] = demand_history.with_placeholders(stages)
    network: Any = _built(problem_class, lists)
    joined = demand_history.join(source, network, stages, replace(conventions, columns=own))
    lists.fields["stages"] = joined.stages
    problem = _built(problem_class, lists)
    problem.add_source_warnings(joined.warnings)
    problem.add_source_files(map(os.path.abspath, joined.files))
    problem.add_doubts(joined.doubts)
    problem.add_source_details(joined.cautions, demand_fit=joined.details)
    return problem


def _built(problem_class: type[P], lists: Lists) -> P:
    fields, faults, unread, joined = lists.fields, lists.faults, lists.unread, lists.joined
    try:
        problem = _validated(problem_class, fields)
    except InputError as error:
        found = [fault for fault in error.faults if not unread.intersection(fault.path[:1])]
        if unread and len(found) == len(error.faults):  # checks across lists mean nothing with one absent
            found = [fault for fault in found if fault.code == "unknown-key"]
        elif not unread:
            found += _cross_row_faults(problem_class, fields, found)
        found = list(joined.explained(found)) if joined else found
        faults += lists.placed(_with_toml_hint(problem_class, fault) for fault in found)
        raise InputError(_in_order(faults)) from None
    if faults:
        raise InputError(_in_order(faults))
    problem.add_source_files(os.path.abspath(file) for table in lists.tables.values() for file in table.files)
    problem.add_doubts(map(str, lists.doubts))
    problem.add_source_warnings(dict.fromkeys(lists.warnings))
    problem.add_source_warnings(joined.warnings() if joined else ())
    return problem


def _validated(problem_class: type[P], fields: Mapping[str, Any]) -> P:
    """The problem of the public class, without that class's constructor, which would read the lists again."""
    problem: P = object.__new__(public_class(problem_class))
    Problem.__init__(problem, **fields)
    return problem


def _with_toml_hint(problem_class: type[Problem], fault: Fault) -> Fault:
    """TOML gives a key that follows [[rows]] to the last row, which surprises everyone once."""
    top_level = (*problem_class.model_fields, lead_times.KEY, HISTORY, NOTES, CAUTIONS, *NAMES)
    in_row = len(fault.path) == 3 and isinstance(fault.path[1], int)
    if fault.code == "unknown-key" and in_row and fault.path[2] in top_level:
        return replace(fault, remedy=f"It is a top-level key: move it above the first [[{fault.path[0]}]].")
    return fault


def _in_order(faults: list[Fault]) -> list[Fault]:
    """The instance's own faults first, then each table's from the top down."""
    tables = {place: rank for rank, place in enumerate(dict.fromkeys((f.file, f.sheet) for f in faults))}
    distinct = dict.fromkeys(faults)
    return sorted(distinct, key=lambda f: (f.file is not None, tables[f.file, f.sheet], f.row or 0))


def _cross_row_faults(
    problem_class: type[Problem], fields: Mapping[str, Any], known: list[Fault]
) -> list[Fault]:
    """The repeated names and broken references that the `known` faults kept the problem from finding.

    A problem checks its rows against each other only once each is valid. So that one run shows everything,
    the valid rows are put together again without the others.
    """
    if len(known) >= 10 * MOST_FAULTS_SHOWN:
        return []
    records = problem_class.row_lists()
    lists = {name: fields[name] for name in records if isinstance(fields.get(name), list | tuple)}
    bad = {fault.path[:2] for fault in known}
    kept = {name: [k for k in range(len(rows)) if (name, k) not in bad] for name, rows in lists.items()}
    left_out = [row for name, rows in lists.items() for k, row in enumerate(rows) if (name, k) in bad]
    named = {shown(str(cell)) for row in left_out if isinstance(row, Mapping) for cell in row.values()}
    valid = {name: value for name, value in fields.items() if not any(path[:1] == (name,) for path in bad)}
    names = [str(row.get("name")) for rows in lists.values() for row in rows if isinstance(row, Mapping)]
    found = list(_repeated_names(lists))
    valid.update({name: [lists[name][k] for k in kept[name]] for name in lists})
    try:
        _validated(problem_class, valid)
    except InputError as error:
        for fault in (fault for fault in error.faults if len(fault.path) == 3 and fault.path[0] in lists):
            name, row, key = str(fault.path[0]), int(fault.path[1]), str(fault.path[2])
            is_reference = key != "name" and columns_of(records[name]).types.get(key) == "name"
            if is_reference and fault.found not in named:
                hint = did_you_mean(str(fault.found).strip("'"), names) if len(found) < _MOST_HINTS else ""
                remedy = hint or "Correct the name, or add a row that has it."
                remedy = remedy if fault.code == "unknown-name" else fault.remedy
                found.append(replace(fault, path=(name, kept[name][row], key), remedy=remedy))
    reported = {fault.path for fault in known}
    return [fault for fault in found if fault.path not in reported]


def _repeated_names(lists: Mapping[str, Any]) -> Iterator[Fault]:
    for name, rows in lists.items():
        given = [row.get("name") if isinstance(row, Mapping) and PERIOD not in row else None for row in rows]
        names = [str(text).strip() if text is not None else f"\0{k}" for k, text in enumerate(given)]
        yield from twin_names(name, names)
