"""The tables and pictures that the single-product kinds have in common."""

import calendar
import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.kit.problem import DueKitProblem, KitProblem
from fullkit.solvers.presentation import (
    Bars,
    Chart,
    Column,
    KeyFigure,
    Table,
    Timeline,
    against,
    figure,
    percent,
    plural,
)
from fullkit.solvers.result import Result

MOST_ROWS = 30  # that a table or a chart can show legibly
_QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]  # of each arrival on a timeline
_LEAST_SHOWN = 5e-4  # a smaller chance would print as 0.0%
ON_TIME = "the kit on time {} of the time"
PART = Column("component", "Component", "text")
CHANCE_LAST = Column("chance_last", "Chance of holding up the kit", "percent")
INDEPENDENT = "Lead times are independent of each other and follow the given distributions."


def unit_of(problem: KitProblem) -> str:
    """The time unit in the plural."""
    return plural(problem.time_unit or ("day" if getattr(problem, "due_date", None) else "period"))


def duration(time: float) -> str:
    """A time as a sentence gives it, which is no finer than one could act on."""
    return figure(time) if time < 10 else f"{time:,.1f}".removesuffix(".0")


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


def due_plan(problem: DueKitProblem, rows: Sequence[dict[str, Any]], amounts: Sequence[Column] = ()) -> Table:
    """The whole plan of a kit that has a due time, in the order of its orders."""
    unit = unit_of(problem)
    columns = [
        PART,
        Column("order_date", "Order date", "date"),
        *amounts,
        Column("planned_lead_time", f"Planned lead time ({unit})", "time"),
        Column("mean_lead_time", f"Mean lead time ({unit})", "number"),
        Column("safety_time", f"Safety time ({unit})", "number"),
        Column("chance_late", "Chance of being late", "percent"),
        CHANCE_LAST,
        Column("expected_holding_cost", "Expected holding cost", "money"),
    ]
    return Table("Plan", columns, sorted(rows, key=lambda row: -(row["planned_lead_time"] or 0.0)))


def due_table(problem: DueKitProblem, plan: Table, amounts: Sequence[Column] = ()) -> Table:
    """What a reader needs of the `due_plan`."""
    dates = [Column("order_date", "Order on", "date")] if problem.due_date else []
    times = [
        Column("planned_lead_time", f"Order ahead ({unit_of(problem)})", "time"),
        Column("mean_lead_time", "Mean lead time", "time"),
        Column("safety_time", "Safety time", "time"),
    ]
    return plan_table(plan.rows, [*dates, *amounts, *times, Column("chance_late", "Late", "percent")])


def due_sentences(problem: DueKitProblem, result: Result, target: float | None = None) -> list[str]:
    """Which part to order first, and how often the kit is on time."""
    first = max(result.plan, key=lambda row: row["planned_lead_time"])
    when = f"{duration(first['planned_lead_time'])} {unit_of(problem)} before assembly starts"
    if first.get("order_date"):
        when = f"on {first['order_date']}"
    order = f"Order {first['component']}{' first,' if len(result.plan) > 1 else ''} {when}."
    on_time, asked = against((result.service or {})["on_time"], target)
    return [order, f"The full kit is on time {on_time} of the time{asked}."]


def due_figures(problem: DueKitProblem, result: Result, target: float | None = None) -> list[KeyFigure]:
    """The same as key figures."""
    first = max(result.plan, key=lambda row: row["planned_lead_time"])
    ahead = f"{duration(first['planned_lead_time'])} {unit_of(problem)} ahead"
    order = KeyFigure("First order", ahead, "number", first["component"])
    if first.get("order_date"):
        order = KeyFigure("First order", first["order_date"], "date", first["component"])
    note = "" if target is None else f"target {percent(target)}"
    missed = result.status == "target-missed"
    return [order, KeyFigure("Kit on time", (result.service or {})["on_time"], "percent", note, missed)]


def due_remarks(problem: DueKitProblem, result: Result) -> list[str]:
    """Which part most often makes the kit late, and any order that falls at a weekend."""
    worst = max(result.plan, key=lambda row: row["chance_last"])
    culprit = f"{worst['component']} is the likeliest to make the kit late ({percent(worst['chance_last'])})."
    sentences = [culprit] if worst["chance_last"] >= _LEAST_SHOWN and len(result.plan) > 1 else []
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
