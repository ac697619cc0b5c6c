"""The check of an order, on the shared simulator of kits with a demand drawn for each."""

import numpy as np

from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.kit.simulation import simulate_timing
from fullkit.models.outcome import Check, Policy


def simulate(problem: ContractAssembly, policy: Policy, rng: np.random.Generator) -> Check:
    """Simulate a policy, without any cost formula.

    Args:
        problem: The instance.
        policy: A validated policy.
        rng: The source of random numbers.

    Returns:
        The cost and the share on time, with 95% half-widths.
    """
    quantity = policy["order_quantity"]
    if quantity == 0:
        return Check(0.0, 0.0, {"on_time": 0.0}, {"on_time": 0.0})
    kits, on_time, width = simulate_timing(problem, problem.in_order(policy["planned_lead_time"]), rng)
    demand = problem.demand.sample(rng, len(kits.complete))
    sold = np.minimum(demand, quantity)
    spent = quantity * (problem.unit_cost + kits.holding) + problem.tardiness_cost * demand * kits.complete
    cost, half_width = kits.mean(spent - problem.price * sold - problem.salvage_value * (quantity - sold))
    return Check(cost, half_width, {"on_time": on_time}, {"on_time": width})
