"""The tables and pictures that the single-product kinds have in common."""

import calendar
import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.kit.problem import DueKitProblem, KitProblem
from fullkit.solvers.presentation import Bars, Chart, Column, Table, Timeline, figure
from fullkit.solvers.result import Result

MOST_ROWS = 30  # that a table or a chart can show legibly
_QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]  # of each arrival on a timeline
_LEAST_SHOWN = 5e-4  # a smaller chance would print as 0.0%
INDEPENDENT = "Lead times are independent of each other and follow the given distributions."


def unit_of(problem: KitProblem) -> str:
    """The time unit in the plural."""
    unit = problem.time_unit or ("day" if getattr(problem, "due_date", None) else "period")
    return unit if unit.endswith("s") or len(unit) < 3 else f"{unit}s"


def main_rows(plan: Sequence[dict[str, Any]]) -> list[int]:
    """Every row of a short plan; of a long one, those that most often hold up the kit."""
    return sorted(sorted(range(len(plan)), key=lambda row: -plan[row]["chance_last"])[:MOST_ROWS])


def plan_table(plan: Sequence[dict[str, Any]], columns: Sequence[Column]) -> Table:
    """The `main_rows` of a plan, with `columns` between the part's name and its chance of being last."""
    rows = main_rows(plan)
    note = f"The {len(rows)} of {len(plan):,} parts that most often hold up the kit."
    first, last = Column("component", "Part", "text"), Column("chance_last", "Holds up the kit", "percent")
    shown = [first, *columns, last]
    return Table("Plan", shown, [plan[row] for row in rows], note if len(rows) < len(plan) else "")


def kit_charts(
    problem: KitProblem, result: Result, ordered: Floats, axis: str, deadline: tuple[str, float]
) -> list[Chart]:
    """A timeline of orders and arrivals, and bars of which part is last.

    Args:
        problem: The kit.
        result: A result that has a policy.
        ordered: When each part is ordered.
        axis: The label of the time axis.
        deadline: The label and the time of the line that the parts should beat.

    Returns:
        The two charts.
    """
    rows = sorted(main_rows(result.plan), key=lambda row: ordered[row])
    parts = [problem.components[row] for row in rows]
    names, starts = [part.name for part in parts], ordered[rows].tolist()
    quantiles = np.array([part.lead_time.ppf(_QUANTILES) for part in parts])
    arrivals = (ordered[rows, None] + quantiles).tolist()
    ranked = sorted((result.plan[row] for row in rows), key=lambda row: -row["chance_last"])
    culprits, chances = [row["component"] for row in ranked], [row["chance_last"] for row in ranked]
    return [
        Timeline("When each part is ordered and arrives", axis, names, starts, arrivals, deadline),
        Bars("Which parts hold up the kit", "Chance", culprits, {"Chance": chances}, percent=True),
    ]


def due_table(problem: DueKitProblem, result: Result) -> Table:
    """The plan of a kit that has a due time."""
    dates = [Column("order_date", "Order on", "text")] if problem.due_date else []
    times = [
        Column("planned_lead_time", f"Order ahead ({unit_of(problem)})"),
        Column("mean_lead_time", "Mean lead time"),
        Column("safety_time", "Safety time"),
    ]
    return plan_table(result.plan, [*dates, *times, Column("chance_late", "Late", "percent")])


def due_sentences(problem: DueKitProblem, result: Result) -> list[str]:
    """Which part to order first, how often the kit is on time, and which part most often spoils that."""
    first = max(result.plan, key=lambda row: row["planned_lead_time"])
    when = f"{figure(first['planned_lead_time'])} {unit_of(problem)} before assembly starts"
    if first.get("order_date"):
        when = f"on {first['order_date']}, {when}"
    on_time = (result.service or {})["on_time"]
    opening = f"Order {first['component']} first, {when}. The full kit is on time {on_time:.1%} of the time."
    worst = max(result.plan, key=lambda row: row["chance_last"])
    culprit = f"{worst['component']} is the likeliest to make it late ({worst['chance_last']:.1%})."
    sentences = (
        [opening, culprit] if worst["chance_last"] >= _LEAST_SHOWN and len(result.plan) > 1 else [opening]
    )
    dates = {row["component"]: row["order_date"] for row in result.plan if row.get("order_date")}
    weekend = [
        name
        for name, date in dates.items()
        if datetime.date.fromisoformat(date).weekday() >= calendar.SATURDAY
    ]
    if weekend and problem.working_days is None:
        sentences.append(
            f"The order date of {listed(weekend)} is at a weekend. Set working_days to avoid that."
        )
    return sentences


def due_charts(problem: DueKitProblem, result: Result) -> list[Chart]:
    """The `kit_charts`, with time counted from the start of assembly."""
    ordered = -np.array([row["planned_lead_time"] for row in result.plan], dtype=float)
    axis = f"{unit_of(problem).capitalize()} from the start of assembly"
    return kit_charts(problem, result, ordered, axis, ("Assembly starts", 0.0))
