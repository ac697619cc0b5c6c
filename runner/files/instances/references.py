"""The faults between rows, such as an arc to an unknown stage, in an instance that has faults within rows.

A problem checks its rows against each other only once each is valid. So that one run shows everything,
the valid rows are put together again without the others.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fullkit.files.spelling import did_you_mean
from fullkit.files.tables.columns import PERIOD, columns_of
from fullkit.models.errors import MOST_FAULTS_SHOWN, Fault, InputError, shown
from fullkit.models.problem import Problem, twin_names

_MOST_HINTS = 100  # each one searches all the names


def cross_row_faults(
    problem_class: type[Problem], fields: Mapping[str, Any], known: list[Fault]
) -> list[Fault]:
    """The repeated names and broken references that the `known` faults kept the problem from finding."""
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
        problem_class(**valid)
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
