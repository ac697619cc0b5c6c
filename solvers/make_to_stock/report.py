"""A make-to-stock plan in words, tables and pictures."""

import math

import numpy as np

from fullkit.models.make_to_stock import evaluation, snapshots
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.solvers.kit import report
from fullkit.solvers.presentation import (
    Chart,
    Column,
    Curve,
    KeyFigure,
    Summary,
    Table,
    Wording,
    percent,
    singular,
)
from fullkit.solvers.result import Result

_ASSEMBLY = {
    "synchronized": "A product is assembled only from the parts that one demand ordered.",
    "fcfs": "A product is assembled from whichever parts are on the shelf.",
}
_LABELS = {
    "component_holding": "Parts waiting for their kit",
    "finished_holding": "Finished stock",
    "backorders": "Backorders",
    "fill_rate": "Demand met from stock",
}
_CURVE_SDS = 2.5  # of the open kits, on either side of the base stock in the cost curve


def summary(problem: MakeToStock, result: Result) -> Summary:
    """The base stock, what to order when, the plan's table, and what it assumes."""
    unit, first = report.unit_of(problem), min(result.plan, key=lambda row: row["postponement"])
    when = f"{report.duration(first['postponement'])} {unit} later" if first["postponement"] else "at once"
    others = ", and each other part after its delay" if len(result.plan) > 1 else ""
    stock, fill_rate = first["base_stock"], (result.service or {})["fill_rate"]
    sentences = [
        f"Keep a base stock of {stock:,} products, finished or on order.",
        f"For every sale, order {first['component']} {when}{others}.",
        f"That meets {percent(fill_rate)} of demand from stock.",
    ]
    worst = max(result.plan, key=lambda row: row["chance_last"])
    culprit = f"{worst['component']} most often holds up the kit ({percent(worst['chance_last'])})."
    figures = [
        KeyFigure("Base stock", stock, "whole", "products, finished or on order"),
        KeyFigure("Fill rate", fill_rate, "percent", "of demand met from stock"),
    ]
    columns = [
        Column("postponement", f"Order after ({unit})", "time"),
        Column("mean_lead_time", "Mean lead time", "time"),
        Column("waiting_time", "Safety time", "time"),
        Column("component_base_stock", "As a base stock", "quantity"),
    ]
    assumptions = [
        "Demand comes one unit at a time, as a Poisson process, and waits if there is no stock.",
        f"{report.INDEPENDENT} One order may overtake another.",
        _ASSEMBLY[problem.assembly],
        "Assembly takes no time, and holding a product costs the same as holding its parts.",
    ]
    plan = _whole_plan(result, unit)
    return Summary(
        sentences,
        [report.plan_table(plan.rows, columns)],
        assumptions,
        f"Expected cost per {singular(unit)}",
        _LABELS,
        figures,
        [culprit] if others else [],
        plan,
        Wording("{} of demand met from stock", is_rate=True),
    )


def _whole_plan(result: Result, unit: str) -> Table:
    columns = [
        report.PART,
        Column("postponement", f"Postponement ({unit})", "time"),
        Column("base_stock", "Base stock (units)", "whole"),
        Column("component_base_stock", "The part's own stock, on hand or on order (units)", "quantity"),
        Column("mean_lead_time", f"Mean lead time ({unit})", "time"),
        Column("waiting_time", f"Safety time ({unit})", "time"),
        report.CHANCE_LAST,
        Column("expected_holding_cost", f"Holding cost per {singular(unit)}", "money"),
    ]
    note = "A part is ordered its postponement after each sale. The base stock counts products."
    return Table("Plan", columns, sorted(result.plan, key=lambda row: row["postponement"]), note)


def charts(problem: MakeToStock, result: Result) -> list[Chart]:
    """The kit's charts, and the cost against the base stock."""
    delays = np.array([row["postponement"] for row in result.plan], dtype=float)
    axis = f"{report.unit_of(problem).capitalize()} from the sale"
    stock, mean = result.plan[0]["base_stock"], result.details["open_kits"]
    reach = max(_CURVE_SDS * math.sqrt(mean), 3)
    stocks = np.unique(np.round(np.linspace(max(stock - reach, 0), stock + reach, 41))).astype(int).tolist()
    if problem.mixes_kits:
        rng = np.random.default_rng(result.seed)
        backorders = snapshots.backorder_curve(problem, stock, delays, stocks, rng)
        extra = backorders - np.interp(stock, stocks, backorders)
        changes = problem.holding_costs.sum() * (np.array(stocks) - stock + extra / problem.shortage_chance)
        costs = ((result.cost or 0.0) + changes).tolist()
    else:
        kit_time = mean / problem.demand_rate
        costs = [evaluation.method_estimate(problem, each, delays, kit_time)["cost"] for each in stocks]
    series, chosen = {"At the plan's delays": costs}, (stock, result.cost or 0.0)
    deadline = "Stock covers until", stock / problem.demand_rate
    return [
        *report.kit_charts(problem, result, delays, axis, deadline),
        Curve("Cost against base stock", "Base stock", "Expected cost", stocks, series, chosen),
    ]
