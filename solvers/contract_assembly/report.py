"""An order's plan in words, tables and pictures."""

import numpy as np

from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.solvers.kit import report
from fullkit.solvers.presentation import Chart, Curve, Summary, figure, percent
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
    if quantity == 0:
        reason = " It can only lose money." if result.status == "optimal" else ""
        return Summary([f"Decline the order and buy nothing.{reason}"], [], _ASSUMPTIONS, labels=_LABELS)
    opening = (
        f"Buy parts for {figure(quantity)} units, for an expected {'profit' if cost < 0 else 'loss'} of "
        f"{figure(abs(cost))}. That covers the demand "
        f"{percent(result.details['chance_demand_met'])} of the time."
    )
    sentences, table = [opening, *report.due_sentences(problem, result)], report.due_table(problem, result)
    return Summary(sentences, [table], _ASSUMPTIONS, "Expected cost (a profit is negative)", _LABELS)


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
