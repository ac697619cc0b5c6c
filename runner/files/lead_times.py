"""The top-level `lead_times` table, joined by name to the rows that have no lead time of their own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fullkit.files.columns import columns_of
from fullkit.files.conventions import Conventions
from fullkit.files.phrases import did_you_mean, listed
from fullkit.files.row_lists import read_row_list
from fullkit.models.errors import MOST_FAULTS_SHOWN, Fault, InputError
from fullkit.models.fields import Name, Random, as_name
from fullkit.models.problem import Problem, Record, twin_names

KEY = "lead_times"
# What `fit` writes beside the lead times, for people to read.
DESCRIPTIVE = ("count", "mean", "sd", "open", "p90", "p95", "late_share", "tail_error")
_DAY_WORDS = ("d", "day", "calendar day")


class LeadTime(Record):
    name: Name
    lead_time: Random
    time_unit: Name | None = None
    borrowed: bool = False


def lists_with_lead_times(problem_class: type[Problem]) -> list[str]:
    lists = problem_class.row_lists()
    return [name for name in lists if {"name", "lead_time"} <= set(lists[name].model_fields)]


class LeadTimes:
    def __init__(self, source: Any, conventions: Conventions) -> None:
        found = read_row_list(source, KEY, columns_of(LeadTime), conventions, DESCRIPTIVE)
        self.table = found.table
        self.label = self.table.grid.sheet.label
        self.by_name: dict[str, LeadTime | None] = {}  # None where the row has a fault
        self._used: list[LeadTime] = []
        self._unmatched: list[str] = []
        names = [row.get("name", index) for index, row in enumerate(found.rows)]
        faults = [replace(fault, path=fault.path[1:]) for fault in twin_names(KEY, names)]
        for index, row in enumerate(found.rows):
            try:
                self.by_name[names[index]] = LeadTime(**row)
            except InputError as error:
                faults += error.under(index).faults
                if "name" in row:
                    self.by_name[row["name"]] = None
        self.table.faults += found.placed(faults)

    def join(self, row: Any) -> Any:
        if not isinstance(row, Mapping) or row.get("lead_time") is not None:
            return row
        try:
            name = as_name(row.get("name"))
        except InputError:
            return row
        if name not in self.by_name:
            self._unmatched.append(name)
            return row
        entry = self.by_name[name]
        if entry is None:
            return with_stand_in(row)
        self._used.append(entry)
        return {**row, "lead_time": entry.lead_time}

    def explained(self, faults: list[Fault]) -> Iterator[Fault]:
        """A missing lead time is a name that this table lacks."""
        for count, fault in enumerate(faults):
            if fault.problem == "is missing" and fault.path[2:] == ("lead_time",) and fault.row_name:
                hint = did_you_mean(fault.row_name, self.by_name) if count < MOST_FAULTS_SHOWN else ""
                problem = f"has no lead time, and {self.label} has no row of this name"
                remedy = f"{hint} Give it a lead time in either place.".strip()
                yield Fault(problem, remedy, (*fault.path[:2], "name"), repr(fault.row_name), fault.row_name)
            else:
                yield fault

    def warnings(self, problem: Problem) -> Iterator[str]:
        if self._unmatched:
            yield f"{self.label} has no lead time for {listed(self._unmatched)}: it is taken as 0."
        if not self._used:
            yield f"{self.label} supplied no lead time: a row's own lead time comes first."
        if borrowed := [entry.name for entry in self._used if entry.borrowed]:
            yield f"The lead times of {listed(borrowed)} in {self.label} rest on few orders."
        own = "day" if getattr(problem, "due_date", None) else problem.time_unit
        for unit in sorted({entry.time_unit for entry in self._used if entry.time_unit}):
            if own and _unit(own) != _unit(unit):
                yield f"{self.label} counts in {unit}s and the instance in {own!r}: nothing was converted."


def with_stand_in(row: Any) -> Any:
    """Fill in for a lead time that could not be read, so that the fault is told only once."""
    return {"lead_time": 1, **row} if isinstance(row, Mapping) else row


def _unit(name: str) -> str:
    word = name.lower().replace("-", " ").replace("_", " ").removesuffix("s")
    return (
        "day" if word in _DAY_WORDS else word.replace("business", "working").replace("workday", "working day")
    )
