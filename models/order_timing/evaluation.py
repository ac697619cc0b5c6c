"""The true cost of planned lead times, and its check by simulation."""

from __future__ import annotations

import numpy as np

from fullkit.models.kit.evaluation import simulate_timing, timing
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.outcome import TARGET_TOLERANCE, Check, Evaluation, Policy


def evaluate(problem: OrderTiming, policy: Policy) -> Evaluation:
    """Chu, Proth and Xie's (3)."""
    found = timing(problem, problem.in_order(policy["planned_lead_time"]))
    parts = {"holding": found.holding}
    if problem.backlog_cost is not None:
        parts["backlog"] = problem.backlog_cost * found.tardiness
    target, missed = problem.on_time_target, []
    if target is not None and found.on_time < target - TARGET_TOLERANCE:
        missed = [f"The kit is on time {found.on_time:.1%} of the time, short of the target of {target:.1%}."]
    details = {"expected_tardiness": found.tardiness}
    return Evaluation(sum(parts.values()), parts, {"on_time": found.on_time}, found.plan, details, missed)


def simulate(problem: OrderTiming, policy: Policy, rng: np.random.Generator) -> Check:
    kits, on_time, on_time_width = simulate_timing(
        problem, problem.in_order(policy["planned_lead_time"]), rng
    )
    cost, half_width = kits.mean(kits.holding + (problem.backlog_cost or 0.0) * kits.complete)
    return Check(cost, half_width, {"on_time": on_time}, {"on_time": on_time_width})
