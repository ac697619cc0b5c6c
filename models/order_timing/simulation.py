"""The check of planned lead times, on the shared simulator of kits."""

import numpy as np

from fullkit.models.kit.simulation import simulate_timing
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.outcome import Check, Policy


def simulate(problem: OrderTiming, policy: Policy, rng: np.random.Generator) -> Check:
    """Simulate a policy, without any cost formula.

    Args:
        problem: The instance.
        policy: A validated policy.
        rng: The source of random numbers.

    Returns:
        The cost and the share on time, with 95% half-widths.
    """
    kits, on_time, width = simulate_timing(problem, problem.in_order(policy["planned_lead_time"]), rng)
    cost, half_width = kits.mean(kits.holding + (problem.backlog_cost or 0.0) * kits.complete)
    return Check(cost, half_width, {"on_time": on_time}, {"on_time": width})
