"""The true cost of a base stock and postponements: Gallien and Wein's (1)."""

from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock import poisson, snapshots
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.outcome import Evaluation, Policy


def evaluate(problem: MakeToStock, policy: Policy, rng: np.random.Generator) -> Evaluation:
    """The true cost and fill rate of a policy.

    Synchronized kits queue in an M/G/∞ system, so the number open is Poisson, their (2). Where kits can
    mix, it is sampled.

    Args:
        problem: The product.
        policy: Its `base_stock`, and a `postponement` for each part.
        rng: The source of random numbers, used only where kits can mix.

    Returns:
        The cost and service, with half-widths if they were sampled.
    """
    stock, delays = policy["base_stock"], problem.in_order(policy["postponement"])
    if problem.mixes_kits:
        return _evaluation(problem, stock, delays, snapshots.open_kits(problem, stock, delays, rng))
    maximum = Maximum(problem.lead_times, floor=False)
    mean = max(problem.demand_rate * maximum.at(delays).mean, 0.0)
    return _evaluation(problem, stock, delays, poisson.open_kits(stock, mean, maximum.chances_last(delays)))


def _evaluation(problem: MakeToStock, stock: int, delays: Floats, kits: poisson.OpenKits) -> Evaluation:
    rate, holding_costs = problem.demand_rate, problem.holding_costs
    waiting = np.maximum(kits.mean - rate * (problem.mean_lead_times + delays), 0)
    finished = max(stock - kits.mean + kits.backorders, 0.0)
    parts = {
        "component_holding": float(holding_costs @ waiting),
        "finished_holding": float(holding_costs.sum()) * finished,
        "backorders": problem.backorder_cost * kits.backorders,
    }
    postponements = problem.by_name(delays).values()
    plan = [
        {
            "component": part.name,
            "base_stock": stock,
            "postponement": delay,
            "component_base_stock": part.quantity * (stock - rate * delay),
            "mean_lead_time": part.lead_time.mean,
            "waiting_time": waiting[row] / rate,
            "chance_last": kits.chances_last[row],
            "expected_holding_cost": holding_costs[row] * waiting[row],
        }
        for row, (part, delay) in enumerate(zip(problem.components, postponements, strict=True))
    ]
    details = {"open_kits": kits.mean, "finished_stock": finished, "expected_backorders": kits.backorders}
    # The cost depends on the sample through the backorders alone: the mean number open cancels.
    cost_width = kits.backorders_half_width
    return Evaluation(
        sum(parts.values()),
        parts,
        {"fill_rate": 1 - kits.chance_short},
        plan,
        details,
        cost_half_width=cost_width and cost_width * (float(holding_costs.sum()) + problem.backorder_cost),
        service_half_width=None if cost_width is None else {"fill_rate": kits.short_half_width},
    )


def method_estimate(problem: MakeToStock, stock: int, delays: Floats, kit_time: float) -> dict[str, Any]:
    """What a method expects of a policy, from the mean kit time that its own lead times give.

    Args:
        problem: The product.
        stock: The base stock.
        delays: Each part's postponement.
        kit_time: The mean time from a sale to its full kit.

    Returns:
        The `cost` and `service` under synchronized assembly.
    """
    kits = poisson.open_kits(stock, problem.demand_rate * kit_time, np.zeros(len(delays)))
    estimate = _evaluation(problem, stock, delays, kits)
    return {"cost": estimate.cost, "service": estimate.service}
