"""A network plan in words, short tables and pictures, however many stages it has."""

import math
from typing import Any

from fullkit.models.errors import listed
from fullkit.models.network.problem import Network
from fullkit.models.outcome import apart, target_tolerance
from fullkit.models.time_units import days_in
from fullkit.solvers.presentation import Bars, Chart, Column, StockMap, Summary, Table, figure, percent
from fullkit.solvers.result import Result

MOST_ROWS = 25
MOST_COSTLY_STAGES = 15
MOST_AT_RISK = 10
RISKY_SHORTFALL = 0.002

Row = dict[str, Any]

LABELS = {
    "on_hand": "Stock on hand",
    "waiting_parts": "Parts waiting at assemblies",
    "backorders": "Backorders",
    "fill_rate": "Fill rate",
}


def summarise(problem: Network, result: Result) -> Summary:
    """The recommendation, the tables and the assumptions, for a result that has a policy."""
    rows, unit = result.plan, problem.time_unit or "time unit"
    stocked, costliest = [row for row in rows if row["base_stock"] > 0], _costliest(rows)
    total = sum(row["cost"] for row in rows)
    at_cost = f"at a cost of {figure(total)} per {unit}"
    recommendation = [f"Hold stock at {len(stocked):,} of the {len(rows):,} stages, {at_cost}."]
    if len(rows) == 1:
        (only,) = rows
        recommendation = [f"Hold a base stock of {figure(only['base_stock'])} at {only['stage']}, {at_cost}."]
    elif total > 0:
        leaders = costliest[: min(3, len(rows) - 1)]
        share = sum(row["cost"] for row in leaders) / total
        recommendation.append(f"{share:.0%} of the cost is at {listed([row['stage'] for row in leaders])}.")
    if targeted := _least_served(rows):
        recommendation.append(_on_targets(targeted))
    if pipeline := result.details.get("pipeline_cost"):
        recommendation.append(
            f"Parts in transit or in process cost a further {figure(pipeline)} per {unit} under any plan."
        )
    columns = [
        Column("stage", "Stage", "text"),
        Column("base_stock", "Base stock", "number" if problem.per_period else "whole"),
        Column("on_hand", "On hand"),
        *([Column("waiting_parts", "Parts waiting")] if any(row["waiting_parts"] for row in rows) else []),
        Column("backorders", "Backorders"),
        Column("delay_mean", "Mean delay"),
        Column("cost", "Cost", "money"),
    ]
    if len(rows) <= MOST_ROWS:
        tables = [Table("Base stocks", columns, rows)]
    else:
        shown = costliest[:MOST_COSTLY_STAGES]
        share = sum(row["cost"] for row in shown) / total if total else 1.0
        note = (
            f"These have {share:.0%} of the cost. The other {len(rows) - len(shown):,} stages are in the "
            "saved plan (--out)."
        )
        tables = [Table("Stages that hold most of the money", columns, shown, note)]
    return Summary(recommendation, tables + _at_risk(rows), _assumptions(problem), f"Cost per {unit}", LABELS)


def charts(problem: Network, result: Result) -> list[Chart]:
    """The map of stock, the cost by stage, and the fill rates against any targets."""
    rows, costliest = result.plan, _costliest(result.plan)
    stock, cost = ({row["stage"]: row[key] for row in rows} for key in ("base_stock", "cost"))
    arcs = [(arc.supplier, arc.customer) for arc in problem.arcs]
    axis = f"Cost per {problem.time_unit or 'time unit'}"
    names = [row["stage"] for row in costliest]
    drawn: list[Chart] = [
        StockMap("Where the stock is", arcs, stock, cost),
        Bars("Cost by stage", axis, names, {"Cost": [cost[name] for name in names]}),
    ]
    if targeted := _least_served(rows):
        series = {"Fill rate": "fill_rate", "Target": "fill_rate_target"}
        values = {label: [row[key] for row in targeted] for label, key in series.items()}
        names = [row["stage"] for row in targeted]
        drawn.append(Bars("Fill rates against their targets", "Fill rate", names, dict(values), percent=True))
    return drawn


def _costliest(rows: list[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: -row["cost"])


def _least_served(rows: list[Row]) -> list[Row]:
    targeted = [row for row in rows if row["fill_rate_target"] is not None]
    return sorted(targeted, key=lambda row: row["fill_rate"] - row["fill_rate_target"])


def _is_at_risk(row: Row) -> bool:
    target = row["fill_rate_target"]
    return bool(row["fill_rate"] + row["fill_rate_half_width"] < target - _allowance(target))


def _allowance(target: float) -> float:
    return min(RISKY_SHORTFALL, target_tolerance(target))


def _on_targets(targeted: list[Row]) -> str:
    risky, count = sum(map(_is_at_risk, targeted)), len(targeted)
    if count == 1:
        (row,) = targeted
        rate, target = percent(row["fill_rate"]), percent(row["fill_rate_target"])
        if risky:
            rate, target = apart(row["fill_rate"], row["fill_rate_target"])
        return f"The fill rate is {rate} against a target of {target}."
    if risky:
        return f"Of the {count:,} fill-rate targets, {risky:,} {'is' if risky == 1 else 'are'} at risk."
    every = "Both" if count == 2 else f"All {count:,}"
    if not any(row["fill_rate_half_width"] or row["fill_rate"] < row["fill_rate_target"] for row in targeted):
        return f"{every} fill-rate targets are met."
    allowed = max(_allowance(row["fill_rate_target"]) for row in targeted)
    return f"{every} fill-rate targets are met, to within {100 * allowed:.2g}% and sampling error."


def _at_risk(rows: list[Row]) -> list[Table]:
    risky = [row for row in _least_served(rows) if _is_at_risk(row)]
    if not risky:
        return []
    columns = [
        Column("stage", "Stage", "text"),
        Column("fill_rate", "Fill rate", "percent"),
        Column("fill_rate_half_width", "±", "percent"),
        Column("fill_rate_target", "Target", "percent"),
    ]
    note = f"Short by over {percent(RISKY_SHORTFALL)}, or less at a high target, beyond sampling error (95%)."
    if len(risky) > MOST_AT_RISK:
        note += f" So are {len(risky) - MOST_AT_RISK:,} more, by less."
    return [Table("Stages at risk", columns, risky[:MOST_AT_RISK], note)]


def _assumptions(problem: Network) -> list[str]:
    demand = (
        "Each period's demand is an independent gamma quantity, shared pro rata when stock is short."
        if problem.per_period
        else "Orders arrive at random (Poisson), independently at each stage, and may be filled in part."
    )
    layout, arrival = problem.layout, []
    if layout.sales_period.any():
        where = "" if layout.sales_period[layout.sellers].all() else " at the stages under periodic review"
        arrival = [
            f"The demand period is {_duration(layout.demand_period, problem.time_unit)}: the demand of each "
            f"arrives together at its end{where}."
        ]
    return [
        demand,
        *arrival,
        "Every stage reorders what it is asked for, and unmet demand waits, first come first served.",
        "A stage needs all of its incoming parts, and has no limit on its capacity.",
        "Times are independent of one another and of demand, and orders never overtake.",
    ]


def _duration(length: float, unit: str | None) -> str:
    """In the instance's unit, or as one day where that is the same."""
    if math.isclose(length * (days_in(unit) or 0.0), 1.0):
        return "1 day"
    name = unit or "time unit"
    return f"{length:.4g} {name if length == 1 or name.endswith('s') else name + 's'}"
