"""The true cost (18) and joint service (5) of cumulative orders, on a stratified sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.common_components import kernels
from fullkit.models.common_components.bill import ROUNDING, Bill
from fullkit.models.common_components.scenarios import Block, Scenarios, affordable
from fullkit.models.outcome import TARGET_TOLERANCE, Evaluation
from fullkit.models.statistics.intervals import mean_and_half_width


class _Excess:
    """E[(stock - demand)+] of each part.

    Where stock is above the mean, this is stock - mean + E[(demand - stock)+], and only that last small
    term is sampled.
    """

    def __init__(self, bill: Bill, orders: Floats, scenarios: Scenarios) -> None:
        self._bill, self._scenarios = bill, scenarios
        stock = orders + bill.on_hand
        self.safety = stock - bill.for_parts(bill.mean_demand)
        self.level = np.ascontiguousarray(stock[:, bill.used] / bill.ratio)
        self._sign = np.ascontiguousarray(np.where(self.safety[:, bill.used] > 0, 1.0, -1.0))
        self.units = np.maximum(self.safety, 0)
        self.block_costs = np.full(scenarios.blocks, float(np.sum(self.units @ bill.price)))

    def add(self, block: Block) -> None:
        bill, units = self._bill, np.empty(len(self._bill.used))
        kernels.overshoot(block.demand, bill.group, self.level[block.period], self._sign[block.period], units)
        units *= bill.ratio
        self.units[block.period, bill.used] += units / self._scenarios.blocks
        self.block_costs[block.first // block.size] += units @ bill.price[bill.used]


def costs(bill: Bill, plans: Sequence[Floats], rng: np.random.Generator) -> list[float]:
    """The cost of several plans on one sample."""
    scenarios = Scenarios(bill, rng, affordable(bill, 100_000, 50_000) // 2)
    excesses = [_Excess(bill, orders, scenarios) for orders in plans]
    for block in scenarios:
        for excess in excesses:
            excess.add(block)
    return [float(excess.block_costs.mean()) for excess in excesses]


def evaluate(bill: Bill, orders: Floats, rng: np.random.Generator) -> Evaluation:
    scenarios = Scenarios(bill, rng, affordable(bill, 1_000_000, 200_000))
    excess = _Excess(bill, orders, scenarios)
    served = np.empty((bill.periods, scenarios.blocks))
    short, share = np.zeros((2, bill.periods, len(bill.used)))
    for block in scenarios:
        t = block.period
        excess.add(block)
        failures = kernels.blame(
            block.required, bill.group, excess.level[t] * (1 + ROUNDING), short[t], share[t]
        )
        served[t, block.first // block.size] = 1 - failures / block.size
    cost, cost_width = mean_and_half_width(excess.block_costs)
    service, spreads = np.transpose([mean_and_half_width(blocks) for blocks in served])
    widths = np.maximum(spreads, 3 / scenarios.size)  # the rule of three, for blocks that all agree
    columns = {
        "order": np.diff(orders, axis=0, prepend=0),
        "on_hand": np.broadcast_to(bill.on_hand, orders.shape),
        "mean_demand": bill.for_parts(bill.mean_demand),
        "safety_stock": excess.safety,
        "cost": excess.units * bill.price,
        "stockout_chance": _for_all_parts(bill, short / scenarios.size),
        "stockout_share": _for_all_parts(bill, share / np.maximum(share.sum(axis=1, keepdims=True), 1e-300)),
    }
    by_period = columns["cost"].sum(axis=1)
    return Evaluation(
        cost=cost,
        cost_breakdown={"excess_stock": cost},
        service={"joint": service.tolist()},
        plan=_plan(bill, orders, columns),
        details={"cost_by_period": by_period.tolist(), "spend": float(orders[-1] @ bill.price)},
        missed=[
            f"The joint service in period {period} is {reached:.2%}, against a target of {target:.2%}."
            for period, (reached, width, target) in enumerate(
                zip(service, widths, bill.forecast.service_level, strict=True), 1
            )
            if reached + width < target - TARGET_TOLERANCE
        ],
        cost_half_width=cost_width,
        service_half_width={"joint": widths.tolist()},
    )


def _for_all_parts(bill: Bill, of_used: Floats) -> Floats:
    values = np.zeros((bill.periods, len(bill.parts)))
    values[:, bill.used] = of_used
    return values


def _plan(bill: Bill, orders: Floats, columns: dict[str, Floats]) -> list[dict[str, Any]]:
    return [
        {
            "component": name,
            "period": t + 1,
            "cumulative_order": float(orders[t, i]),
            "whole_units": math.ceil(orders[t, i] * (1 - ROUNDING / 2)),
            **{key: float(values[t, i]) for key, values in columns.items()},
        }
        for i, name in enumerate(bill.parts)
        for t in range(bill.periods)
    ]
