"""The true cost of a base stock and postponements: Gallien and Wein's (1)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.outcome import Evaluation


@dataclass(frozen=True)
class OpenKits:
    """The number of products that are ordered but not yet assembled, against the base stock."""

    mean: float
    backorders: float
    chance_short: float
    chances_last: Floats
    backorders_half_width: float | None = None
    short_half_width: float | None = None

    @classmethod
    def poisson(cls, stock: int, mean: float, chances_last: Floats) -> OpenKits:
        return cls(mean, poisson.backorders(stock, mean), poisson.chance_short(stock, mean), chances_last)


def synchronized(problem: MakeToStock, stock: int, delays: Floats) -> OpenKits:
    """Their (2): kits queue in an M/G/∞ system, so the number open is Poisson."""
    maximum = Maximum(problem.lead_times, floor=False)
    mean = problem.demand_rate * maximum.at(delays).mean
    return OpenKits.poisson(stock, max(mean, 0.0), maximum.chances_last(delays))


def evaluation(problem: MakeToStock, stock: int, delays: Floats, kits: OpenKits) -> Evaluation:
    rate, holding_costs = problem.demand_rate, problem.holding_costs
    waiting = np.maximum(kits.mean - rate * (problem.mean_lead_times + delays), 0)
    finished = max(stock - kits.mean + kits.backorders, 0.0)
    parts = {
        "component_holding": float(holding_costs @ waiting),
        "finished_holding": float(holding_costs.sum()) * finished,
        "backorders": problem.backorder_cost * kits.backorders,
    }
    plan = [
        {
            "component": part.name,
            "base_stock": stock,
            "postponement": delay,
            "component_base_stock": part.quantity * (stock - rate * delay),
            "mean_lead_time": part.lead_time.mean,
            "waiting_time": units / rate,
            "chance_last": last,
            "expected_holding_cost": cost * units,
        }
        for part, delay, units, cost, last in zip(
            problem.components,
            problem.by_name(delays).values(),
            waiting,
            holding_costs,
            kits.chances_last,
            strict=True,
        )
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


def belief(problem: MakeToStock, stock: int, delays: Floats, kit_time: float) -> dict[str, Any]:
    """What a method expects of a policy, from the mean kit time that its own lead times give."""
    kits = OpenKits.poisson(stock, problem.demand_rate * kit_time, np.zeros(len(delays)))
    believed = evaluation(problem, stock, delays, kits)
    return {"cost": believed.cost, "service": believed.service}
