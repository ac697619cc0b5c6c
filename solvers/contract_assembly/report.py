"""An order's plan in words, tables and pictures."""

from dataclasses import replace

import numpy as np

from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.solvers.kit import report
from fullkit.solvers.presentation import (
    ROUNDED_UP,
    Chart,
    Column,
    Curve,
    KeyFigure,
    Summary,
    Wording,
    exactly,
    figure,
    orderable,
    percent,
)
from fullkit.solvers.result import Result

_ASSUMPTIONS = (
    report.INDEPENDENT,
    "The quantity and all order times are fixed before the demand is known.",
    "The order ships as one batch, and every unit demanded pays the tardiness cost while it is late.",
    "Units left over are salvaged, and demand above the quantity is lost.",
)
_LABELS = {
    "purchases": "Parts and assembly",
    "holding": "Holding parts",
    "tardiness": "Being late",
    "sales": "Sales",
    "salvage": "Salvage",
    "on_time": "Kit on time",
}
_LEAST_REACH, _LEAST_SIZE = 0.2, 0.05  # of the quantity: the cost curve's half-width, and where it starts


def summary(problem: ContractAssembly, result: Result) -> Summary:
    """How much to buy and when, or that the order should be declined."""
    quantity, cost = (result.policy or {})["order_quantity"], result.cost or 0.0
    name = "Expected loss" if cost > 0 else "Expected profit"
    wording = Wording(report.ON_TIME, "lose {}", "make a profit of {}", "gains", name, "Gain")
    label, size = "Expected cost (a profit is negative)", Column("order_quantity", "Order quantity (units)")
    if quantity == 0:
        reason = " It can only lose money." if result.status == "optimal" else ""
        plan, decline = (
            report.due_plan(problem, result.plan, [size]),
            f"Decline the order and buy nothing.{reason}",
        )
        return Summary([decline], [], _ASSUMPTIONS, label, _LABELS, plan=plan, wording=wording)
    ordered, spend = orderable(quantity), (result.cost_breakdown or {})["purchases"]
    rows = [row | {"to_order": ordered * row["units"] / quantity} for row in result.plan]
    to_order = Column("to_order", "Parts to order", "quantity")
    plan = report.due_plan(problem, rows, [to_order, size, Column("units", "Parts needed (units)")])
    table = report.due_table(problem, plan, [to_order])
    table = table if ordered == quantity else replace(table, note=f"{table.note} {ROUNDED_UP}".strip())
    order, on_time = report.due_sentences(problem, result)
    covered = f"covers the demand {percent(result.details['chance_demand_met'])} of the time"
    return Summary(
        [
            f"Buy parts for {exactly(ordered)} units. {order}",
            f"That {covered}, and takes {figure(spend)} in parts and assembly. {on_time}",
        ],
        [table],
        _ASSUMPTIONS,
        label,
        _LABELS,
        [KeyFigure("Units to make", quantity, "quantity", covered), *report.due_figures(problem, result)],
        report.due_remarks(problem, result),
        plan,
        wording,
    )


def charts(problem: ContractAssembly, result: Result) -> list[Chart]:
    """The kit's charts, the cost against the quantity, and the frontier if the method traced one."""
    quantity = (result.policy or {})["order_quantity"]
    if quantity == 0:
        return []
    charts = [*report.due_charts(problem, result), _cost_curve(problem, result, quantity)]
    frontier = result.details.get("frontier", [])
    if len(frontier) > 1:
        late, held = ([point[key] for point in frontier] for key in ("expected_tardiness", "holding_cost"))
        chosen = result.details["expected_tardiness"], (result.cost_breakdown or {})["holding"] / quantity
        axes = f"Expected tardiness ({report.unit_of(problem)})", "Holding cost of one product"
        charts.append(Curve("Holding cost against tardiness", *axes, late, {"Frontier": held}, chosen))
    return charts


def _cost_curve(problem: ContractAssembly, result: Result, quantity: float) -> Curve:
    parts, spread = result.cost_breakdown or {}, max(3 * problem.demand.sd, _LEAST_REACH * quantity)
    sizes = np.linspace(max(quantity - spread, _LEAST_SIZE * quantity), quantity + spread, 81).tolist()
    costs = [problem.trading_cost(y) + parts["holding"] * y / quantity + parts["tardiness"] for y in sizes]
    series, chosen = {"At the plan's order times": costs}, (quantity, result.cost or 0.0)
    return Curve("Cost against quantity", "Order quantity", "Expected cost", sizes, series, chosen)
