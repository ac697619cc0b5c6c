"""The `contract-assembly` kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fullkit.models.contract_assembly import evaluation, simulation
from fullkit.models.contract_assembly.formulation import ContractProgram, ParametricProgram
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.outcome import Check, Evaluation, Policy
from fullkit.models.policy import amount, read_each, read_one
from fullkit.solvers.contract_assembly import heuristics, optimal, parametric
from fullkit.solvers.kind import Kind, Method, PolicyField
from fullkit.solvers.kit import report
from fullkit.solvers.kit.sensitivity import due_date_savings
from fullkit.solvers.presentation import Chart, Curve, Summary, figure, percent
from fullkit.solvers.result import Result
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import Saving

_build, _build_parametric = ContractProgram.build, ParametricProgram.build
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


class ContractAssemblyKind(Kind[ContractAssembly]):
    name = "contract-assembly"
    problem_class = ContractAssembly
    policy_fields = (PolicyField("planned_lead_time", "component"), PolicyField("order_quantity"))
    methods = (
        Method("optimal", "the proved optimum", optimal.solve, _build),
        Method("parametric", "the paper's search over tardiness levels", parametric.solve, _build_parametric),
        Method("descent", "the best times and the best quantity in turn", heuristics.descent, _build),
        Method("newsvendor", "the best times for the newsvendor's quantity", heuristics.newsvendor, _build),
        Method("mean-lead-time", "each part its mean lead time ahead", heuristics.mean_lead_time),
        Method("mean-demand", "the best times for the mean demand", heuristics.mean_demand, _build),
    )

    def read_policy(self, problem: ContractAssembly, policy: Mapping[str, Any]) -> Policy:
        quantity = read_one(policy, "order_quantity", amount)
        times = read_each(policy, "planned_lead_time", problem.names, amount) if quantity else {}
        return {
            "planned_lead_time": times,
            "order_quantity": int(quantity) if quantity % 1 == 0 else quantity,
        }

    def evaluate(self, problem: ContractAssembly, policy: Policy, run: Run) -> Evaluation:
        return evaluation.evaluate(problem, policy)

    def check(self, problem: ContractAssembly, policy: Policy, run: Run) -> Check:
        return simulation.simulate(problem, policy, run.rng("check"))

    def summary(self, problem: ContractAssembly, result: Result) -> Summary:
        quantity, cost = (result.policy or {})["order_quantity"], result.cost or 0.0
        if quantity == 0:
            advice = "Decline the order and buy nothing."
            reason = " It can only lose money." if result.status == "optimal" else ""
            return Summary([advice + reason], [], _ASSUMPTIONS, labels=_LABELS)
        opening = (
            f"Buy parts for {figure(quantity)} units, for an expected {'profit' if cost < 0 else 'loss'} of "
            f"{figure(abs(cost))}. That covers the demand "
            f"{percent(result.details['chance_demand_met'])} of the time."
        )
        return Summary(
            [opening, *report.due_sentences(problem, result)],
            [report.due_table(problem, result)],
            _ASSUMPTIONS,
            "Expected cost (a profit is negative)",
            _LABELS,
        )

    def charts(self, problem: ContractAssembly, result: Result) -> list[Chart]:
        quantity = (result.policy or {})["order_quantity"]
        if quantity == 0:
            return []
        charts = [*report.due_charts(problem, result), _cost_curve(problem, result, quantity)]
        frontier = result.details.get("frontier", [])
        if len(frontier) > 1:
            late, held = (
                [point[key] for point in frontier] for key in ("expected_tardiness", "holding_cost")
            )
            chosen = result.details["expected_tardiness"], (result.cost_breakdown or {})["holding"] / quantity
            axes = f"Expected tardiness ({report.unit_of(problem)})", "Holding cost of one product"
            charts.append(Curve("Holding cost against tardiness", *axes, late, {"Frontier": held}, chosen))
        return charts

    def savings(self, problem: ContractAssembly, policy: Policy, run: Run) -> list[Saving]:
        if policy["order_quantity"] == 0:
            run.warn(
                "The order is declined, so its lead times cost nothing. A sweep shows when it would pay."
            )
            return []
        planned, holding = problem.in_order(policy["planned_lead_time"]), problem.holding_costs
        return due_date_savings(problem, planned, policy["order_quantity"] * holding, problem.delay_cost)


def _cost_curve(problem: ContractAssembly, result: Result, quantity: float) -> Curve:
    parts, spread = result.cost_breakdown or {}, max(3 * problem.demand.sd, 0.2 * quantity)
    sizes = np.linspace(max(quantity - spread, 0.05 * quantity), quantity + spread, 81).tolist()
    costs = [problem.trading_cost(y) + parts["holding"] * y / quantity + parts["tardiness"] for y in sizes]
    series = {"At the plan's order times": costs}
    chosen = quantity, result.cost or 0.0
    return Curve("Cost against quantity", "Order quantity", "Expected cost", sizes, series, chosen)


KIND = ContractAssemblyKind()
