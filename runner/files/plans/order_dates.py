"""A saved plan gives each order twice, as a planned lead time and as a date. Which one was edited?"""

import contextlib
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fullkit.files.plans.headings import scan_plan
from fullkit.files.tables.cells import CellType
from fullkit.files.text.conventions import Conventions
from fullkit.models.errors import InputError, listed
from fullkit.models.kit.problem import DueKitProblem

DATE, TIME = "order_date", "planned_lead_time"
_SAVED_TIME = ("mean_lead_time", "safety_time")  # their sum is the planned lead time as it was saved
_SHOWN_DIGITS = 0.011  # a spreadsheet may save each of them to two decimals

Rows = Sequence[Mapping[str, Any]]


def dated_rows(source: Any, problem: DueKitProblem, label: str, conventions: Conventions) -> Rows:
    """A table's rows with their dates. Where day and month could be swapped, the other columns decide."""
    types: dict[str, CellType] = {
        label: "name",
        DATE: "date",
        **dict.fromkeys((TIME, *_SAVED_TIME), "number"),
    }

    def read(order: str | None) -> Rows:
        table = scan_plan(source, types, replace(conventions, date_order=order), {})
        heading = table.grid.headings.get(DATE)
        table.faults = [fault for fault in table.faults if fault.column == heading]
        table.raise_faults()
        return [{**row, "component": row.get(label)} for row in table.rows]

    try:
        return read(conventions.date_order)
    except InputError as error:
        for order in ("day-first", "month-first") if error.faults[0].code == "ambiguous" else ():
            rows = read(order)
            if not any(_days_apart(problem, row, _saved_time(row)) for row in rows):
                return rows
        raise


def rows_of_json(saved: Any) -> Rows:
    """The `plan` of a saved result, with its dates as dates and the times of its `policy`."""
    rows: list[dict[str, Any]] = []
    with contextlib.suppress(AttributeError, KeyError, TypeError):  # any other JSON holds just a policy
        for row in saved["plan"]:
            try:
                date = datetime.date.fromisoformat(row[DATE])
            except ValueError:
                place = {"path": ("plan", len(rows), DATE), "found": repr(row[DATE])}
                raise InputError(
                    "must be a date", "Write it as 2027-03-31.", code="wrong-type", **place
                ) from None
            rows.append({**row, DATE: date, TIME: float(saved["policy"][TIME][row["component"]])})
    return rows


def times_from_dates(problem: DueKitProblem, rows: Rows, warnings: list[str]) -> dict[str, float]:
    """The planned lead times of the parts whose order date is the one that counts.

    Args:
        problem: A kit with a due date.
        rows: The plan's rows.
        warnings: Told which column was followed, wherever the two disagree.

    Returns:
        The times by name: for a date that was edited, and for one that stands without a time.

    Raises:
        InputError: If the two disagree and it cannot be told which was edited, or a date is too late.
    """
    dated = [row for row in rows if row.get(DATE) and row.get("component") in problem.names]
    apart = [row for row in dated if _days_apart(problem, row, row.get(TIME))]
    shifts = {_days_apart(problem, row, _saved_time(row)) for row in dated if row.get(TIME) is not None}
    if len(shifts) == 1 and (shift := shifts.pop()) and len(apart) == len(dated):
        days = f"{abs(shift)} days {'later' if shift > 0 else 'earlier'}"
        warnings.append(
            f"Every {DATE} in the plan is {days} than its {TIME} gives, as if the due date had moved. The "
            f"plan is scored on {TIME}, not on its dates. To score the dates, empty that column."
        )
        return {}
    moved = [
        row for row in apart if abs(_saved_time(row) - row[TIME]) <= _SHOWN_DIGITS and _SAVED_TIME[1] in row
    ]
    unclear = [
        row["component"] for row in apart if row not in moved and _days_apart(problem, row, _saved_time(row))
    ]
    if unclear:
        problem_text = f"{DATE} and {TIME} disagree for {listed(unclear)}"
        raise InputError(problem_text, "Empty the cell that should not count.", code="ambiguous")
    if moved:
        names = listed([row["component"] for row in moved])
        warnings.append(f"The {DATE} of {names} was changed, so it is scored in place of the {TIME}.")
    return {
        row["component"]: _time_of(problem, row) for row in dated if row in moved or row.get(TIME) is None
    }


def _saved_time(row: Mapping[str, Any]) -> Any:
    parts = [row.get(key) for key in _SAVED_TIME]
    return sum(parts) if all(isinstance(part, int | float) for part in parts) else row.get(TIME)


def _days_apart(problem: DueKitProblem, row: Mapping[str, Any], time: float | None) -> int:
    """How much later the row's date is than that of `time`, allowing for the digits that were shown."""
    if time is None or not row.get(DATE) or time < 0:
        return 0
    dates = [problem.order_date(time + error) for error in (0, -_SHOWN_DIGITS, _SHOWN_DIGITS)]
    return 0 if row[DATE] in dates or dates[0] is None else int((row[DATE] - dates[0]).days)


def _time_of(problem: DueKitProblem, row: Mapping[str, Any]) -> float:
    time = float((problem.due_date - row[DATE]).days - problem.assembly_time)
    if time < 0:
        text = f"the {DATE} of {row['component']} is after assembly must start"
        remedy = f"Give {problem.order_date(0)} or earlier."
        raise InputError(text, remedy, found=str(row[DATE]), code="out-of-range")
    return time
