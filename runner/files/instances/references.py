"""The faults between rows, such as an arc to an unknown stage, in an instance that has faults within rows.

A problem checks its rows against each other only once each is sound. So that one run shows everything,
the sound rows are put together again without the others.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fullkit.files.spelling import did_you_mean
from fullkit.files.tables.columns import PERIOD, columns_of
from fullkit.models.errors import MOST_FAULTS_SHOWN, Fault, InputError, shown
from fullkit.models.problem import Problem, twin_names


def cross_row_faults(
    problem_class: type[Problem], fields: Mapping[str, Any], known: list[Fault]
) -> list[Fault]:
    if len(known) >= 10 * MOST_FAULTS_SHOWN:
        return []
    records = problem_class.row_lists()
    lists = {name: fields[name] for name in records if isinstance(fields.get(name), list | tuple)}
    bad = {fault.path[:2] for fault in known}
    kept = {name: [k for k in range(len(rows)) if (name, k) not in bad] for name, rows in lists.items()}
    left_out = [row for name, rows in lists.items() for k, row in enumerate(rows) if (name, k) in bad]
    named = {shown(str(cell)) for row in left_out if isinstance(row, Mapping) for cell in row.values()}
    sound = {name: value for name, value in fields.items() if not any(path[:1] == (name,) for path in bad)}
    names = [str(row.get("name")) for rows in lists.values() for row in rows if isinstance(row, Mapping)]
    found = list(_twins(lists))
    sound.update({name: [lists[name][k] for k in kept[name]] for name in lists})
    try:
        problem_class(**sound)
    except InputError as error:
        for fault in (fault for fault in error.faults if len(fault.path) == 3 and fault.path[0] in lists):
            name, row, key = str(fault.path[0]), int(fault.path[1]), str(fault.path[2])
            is_reference = key != "name" and columns_of(records[name]).types.get(key) == "name"
            if is_reference and fault.found not in named:
                hint = did_you_mean(str(fault.found).strip("'"), names) if len(found) < 100 else ""
                remedy = hint or "Correct the name, or add a row that has it."
                remedy = remedy if fault.remedy.startswith(("Use one of", "Did you")) else fault.remedy
                found.append(replace(fault, path=(name, kept[name][row], key), remedy=remedy))
    told = {fault.path for fault in known}
    return [fault for fault in found if fault.path not in told]


def _twins(lists: Mapping[str, Any]) -> Iterator[Fault]:
    for name, rows in lists.items():
        given = [row.get("name") if isinstance(row, Mapping) and PERIOD not in row else None for row in rows]
        names = [str(text).strip() if text is not None else f"\0{k}" for k, text in enumerate(given)]
        yield from twin_names(name, names)
