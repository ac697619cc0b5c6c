"""The top-level `lead_times` table, joined by name to the rows that have no lead time of their own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fullkit.files.instances.row_lists import RowList
from fullkit.files.spelling import did_you_mean
from fullkit.files.tables.columns import flatten
from fullkit.files.tables.heading_units import unit_named
from fullkit.files.tables.sheet import is_frame, records_sheet
from fullkit.files.tables.units import DAYS_IN_UNIT
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.documents import read_document
from fullkit.models.distributions import Distribution
from fullkit.models.distributions.reshape import with_moments
from fullkit.models.errors import MOST_FAULTS_SHOWN, Fault, InputError, listed
from fullkit.models.fields import Name, Random, as_name
from fullkit.models.problem import Problem, Record, twin_names

KEY = "lead_times"
# What `fit` writes beside the lead times, for people to read.
DESCRIPTIVE = ("count", "mean", "sd", "open", "p90", "p95", "late_share", "tail_error")


class LeadTime(Record):
    """One row of the table. `borrowed` marks a fit that rests on few orders."""

    name: Name
    lead_time: Random
    time_unit: Name | None = None
    borrowed: bool = False


def lists_with_lead_times(problem_class: type[Problem]) -> list[str]:
    """The kind's lists whose rows have a name and a lead time, and so can be joined to the table."""
    lists = problem_class.row_lists()
    return [name for name in lists if {"name", "lead_time"} <= set(lists[name].model_fields)]


class LeadTimes:
    """The table, ready to be joined. Faults in its rows gather in `table.faults`."""

    def __init__(self, found: RowList, time_unit: Any, has_dates: bool) -> None:
        """`time_unit` is the instance's; with dates it is a calendar day whatever it is called."""
        self._unit = "day" if has_dates else unit_named(str(time_unit)) if time_unit else None
        self.table = found.table
        self.label = self.table.grid.sheet.label
        self.by_name: dict[str, LeadTime | None] = {}  # None where the row has a fault
        self._used: list[LeadTime] = []
        self._unmatched: list[str] = []
        self._overridden: list[str] = []
        names = [row.get("name", index) for index, row in enumerate(found.rows)]
        faults = [replace(fault, path=fault.path[1:]) for fault in twin_names(KEY, names)]
        for index, row in enumerate(found.rows):
            try:
                self.by_name[names[index]] = LeadTime(**row)
            except InputError as error:
                faults += error.under(index).faults
                if "name" in row:
                    self.by_name[row["name"]] = None
        self._has_dates = has_dates
        self.table.faults += found.placed(faults)

    def join(self, row: Any) -> Any:
        """The row with the table's lead time in the instance's unit, unless it has one of its own."""
        if not isinstance(row, Mapping):
            return row
        try:
            name = as_name(row.get("name"))
        except InputError:
            return row
        if row.get("lead_time") is not None:
            if self.by_name.get(name):
                self._overridden.append(name)
            return row
        if name not in self.by_name:
            self._unmatched.append(name)
            return row
        entry = self.by_name[name]
        if entry is None:
            return with_placeholder(row)
        self._used.append(entry)
        return {**row, "lead_time": self._converted(entry)}

    def _converted(self, entry: LeadTime) -> Distribution:
        unit, given = unit_named(entry.time_unit or ""), entry.lead_time
        if self._has_dates and unit == "working day":
            problem = "is in working days, but order dates are counted in calendar days"
            remedy, place = "Fit without --working-days, or remove due_date.", self.table.grid.sheet.place
            self.table.faults.append(Fault(problem, remedy, code="inconsistent", **place))
        if unit == self._unit or unit not in DAYS_IN_UNIT or self._unit not in DAYS_IN_UNIT:
            return given
        factor = DAYS_IN_UNIT[unit] / DAYS_IN_UNIT[self._unit]
        return with_moments(given, given.mean * factor, given.sd * factor)

    def explained(self, faults: list[Fault]) -> Iterator[Fault]:
        """A missing lead time is a name that this table lacks."""
        for count, fault in enumerate(faults):
            if fault.code == "missing" and fault.path[2:] == ("lead_time",) and fault.row_name:
                hint = did_you_mean(fault.row_name, self.by_name) if count < MOST_FAULTS_SHOWN else ""
                problem = f"has no lead time, and {self.label} has no row of this name"
                remedy = f"{hint} Give it a lead time in either place.".strip()
                path, name = (*fault.path[:2], "name"), fault.row_name
                fault = Fault(problem, remedy, path, repr(name), name, code="unknown-name")
            yield fault

    def warnings(self) -> Iterator[str]:
        """What the user should know about the join, once every row has been through it."""
        if self._unmatched:
            yield f"{self.label} has no lead time for {listed(self._unmatched)}: it is taken as 0."
        if self._overridden:
            yield (
                f"The lead times in {self.label} are not used for {listed(self._overridden)}: a row's own "
                "lead time comes first. Leave it empty to use the fitted one."
            )
        elif not self._used:
            yield f"{self.label} supplied no lead time: a row's own lead time comes first."
        if borrowed := [entry.name for entry in self._used if entry.borrowed]:
            yield f"The lead times of {listed(borrowed)} in {self.label} rest on few orders."
        for unit in sorted({unit_named(entry.time_unit) for entry in self._used if entry.time_unit}):
            if self._unit not in (None, unit):
                done = "they were" if unit in DAYS_IN_UNIT and self._unit in DAYS_IN_UNIT else "nothing was"
                yield f"{self.label} counts in {unit}s and the instance in {self._unit}s: {done} converted."


def with_placeholder(row: Any) -> Any:
    """Fill in for a lead time that could not be read, so that the fault is told only once."""
    return {"lead_time": 1, **row} if isinstance(row, Mapping) else row


def as_table(source: Any, conventions: Conventions) -> Any:
    """What `fit` returns, or has saved as JSON, becomes the table that it would have saved."""
    if hasattr(source, "to_frame") and not is_frame(source):
        return source.to_frame()
    if not isinstance(source, str) or not source.lower().endswith(".json"):
        return source
    saved = read_document(source, conventions, [])
    try:
        rows = [
            {"name": name, "time_unit": saved.get("time_unit"), "borrowed": item.get("borrowed")}
            | flatten({"lead_time": item["lead_time"]})
            for name, item in saved["items"].items()
        ]
    except (AttributeError, KeyError, TypeError):
        remedy = "Give a file from fullkit fit."
        raise InputError("holds no fitted lead times", remedy, file=source, code="missing") from None
    return records_sheet(source, rows)
