"""The true cost of an order's quantity and timing, and its check by simulation."""

from __future__ import annotations

import numpy as np

from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.kit.evaluation import simulate_timing, timing
from fullkit.models.outcome import Check, Evaluation, Policy

_PARTS = ("purchases", "holding", "tardiness", "sales", "salvage")


def evaluate(problem: ContractAssembly, policy: Policy) -> Evaluation:
    """Song, Yano and Lerssrisuriya's (5). A declined order costs nothing and delivers nothing."""
    quantity = policy["order_quantity"]
    if quantity == 0:
        rows = [{"component": name, "planned_lead_time": None, "order_quantity": 0} for name in problem.names]
        return Evaluation(0.0, dict.fromkeys(_PARTS, 0.0), {"on_time": 0.0}, rows)
    found, leftover = (
        timing(problem, problem.in_order(policy["planned_lead_time"])),
        problem.leftover(quantity),
    )
    amounts = (
        problem.unit_cost * quantity,
        found.holding * quantity,
        problem.delay_cost * found.tardiness,
        -problem.price * (quantity - leftover),
        -problem.salvage_value * leftover,
    )
    plan = [
        row
        | {
            "order_quantity": quantity,
            "units": quantity * part.quantity,
            "expected_holding_cost": quantity * row["expected_holding_cost"],
        }
        for part, row in zip(problem.components, found.plan, strict=True)
    ]
    details = {
        "expected_tardiness": found.tardiness,
        "expected_leftover": leftover,
        "chance_demand_met": float(problem.demand.cdf(quantity)),
    }
    parts = dict(zip(_PARTS, amounts, strict=True))
    return Evaluation(sum(amounts), parts, {"on_time": found.on_time}, plan, details)


def simulate(problem: ContractAssembly, policy: Policy, rng: np.random.Generator) -> Check:
    quantity = policy["order_quantity"]
    if quantity == 0:
        return Check(0.0, 0.0, {"on_time": 0.0}, {"on_time": 0.0})
    kits, on_time, on_time_width = simulate_timing(
        problem, problem.in_order(policy["planned_lead_time"]), rng
    )
    demand = problem.demand.sample(rng, len(kits.complete))
    sold = np.minimum(demand, quantity)
    spent = quantity * (problem.unit_cost + kits.holding) + problem.tardiness_cost * demand * kits.complete
    cost, half_width = kits.mean(spent - problem.price * sold - problem.salvage_value * (quantity - sold))
    return Check(cost, half_width, {"on_time": on_time}, {"on_time": on_time_width})
