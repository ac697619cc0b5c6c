"""The true cost (18) and joint service (5) of cumulative orders, on a stratified sample."""

import math
from collections.abc import Sequence

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.common_components import kernels
from fullkit.models.common_components.bill import ROUNDING, Bill
from fullkit.models.common_components.scenarios import Block, Scenarios, affordable_size
from fullkit.models.outcome import Evaluation, apart, target_tolerance
from fullkit.models.statistics.intervals import mean_and_half_width

# Sample sizes, as (wanted, least, shortages) for `affordable_size`.
_SCORING = 1_000_000, 200_000, 1000  # measures the service to about 0.001, and the risk to 6% of itself
_COMPARING = 100_000, 50_000  # halved; common random numbers need far fewer


class _ExcessStock:
    """E[(stock - demand)+] of each part.

    Where stock is above the mean, this is stock - mean + E[(demand - stock)+], and only that last small
    term is sampled.
    """

    def __init__(self, bill: Bill, orders: Floats, scenarios: Scenarios) -> None:
        self._bill, self._scenarios = bill, scenarios
        stock = orders + bill.on_hand
        self.safety_stock = stock - bill.for_parts(bill.mean_demand)
        self.level = np.ascontiguousarray(stock[:, bill.used] / bill.ratio)
        self._sign = np.ascontiguousarray(np.where(self.safety_stock[:, bill.used] > 0, 1.0, -1.0))
        self.units = np.maximum(self.safety_stock, 0)
        self.block_costs = np.full(scenarios.blocks, float(np.sum(self.units @ bill.price)))

    def add(self, block: Block) -> None:
        """Count one block of scenarios into the parts' means and the block's cost."""
        bill, t, units = self._bill, block.period, np.empty(len(self._bill.used))
        kernels.mean_excess(block.demand, bill.group, self.level[t], self._sign[t], units)
        units *= bill.ratio
        self.units[t, bill.used] += units / self._scenarios.blocks
        self.block_costs[block.number] += units @ bill.price[bill.used]


def costs(bill: Bill, plans: Sequence[Floats], rng: np.random.Generator) -> list[float]:
    """Compare plans on common random numbers.

    Args:
        bill: The problem's arrays.
        plans: Each plan's cumulative orders, by period and part.
        rng: Seeds the sample.

    Returns:
        Each plan's cost (18).
    """
    scenarios = Scenarios(bill, rng, affordable_size(bill, *_COMPARING) // 2)
    excesses = [_ExcessStock(bill, orders, scenarios) for orders in plans]
    for block in scenarios:
        for excess in excesses:
            excess.add(block)
    return [float(excess.block_costs.mean()) for excess in excesses]


def evaluate(bill: Bill, orders: Floats, rng: np.random.Generator) -> Evaluation:
    """Measure a plan under the instance's own distributions.

    Args:
        bill: The problem's arrays.
        orders: Cumulative orders, by period and part.
        rng: Seeds the sample. It must be a stream that no method has used.

    Returns:
        The cost and each period's joint service with their half-widths, and a row for each part and period.
    """
    scenarios = Scenarios(bill, rng, affordable_size(bill, *_SCORING))
    excess = _ExcessStock(bill, orders, scenarios)
    served = np.empty((bill.periods, scenarios.blocks))
    short, share = np.zeros((2, bill.periods, len(bill.used)))
    for block in scenarios:
        t = block.period
        excess.add(block)
        level = excess.level[t] * (1 + ROUNDING)
        failures = kernels.count_shortages(block.required, bill.group, level, short[t], share[t])
        served[t, block.number] = 1 - failures / block.size
    cost, cost_width = mean_and_half_width(excess.block_costs)
    service, spreads = np.transpose([mean_and_half_width(blocks) for blocks in served])
    widths = np.maximum(spreads, 3 / scenarios.size)  # the rule of three, for blocks that all agree
    covered = (bill.cover(orders) >= bill.most_required) | ~bill.uncertain
    widths[covered.all(axis=1) & (service == 1)] = 0.0
    stockout_chance, stockout_share = np.zeros((2, *orders.shape))
    stockout_chance[:, bill.used] = short / scenarios.size
    stockout_share[:, bill.used] = share / np.maximum(share.sum(axis=1, keepdims=True), math.ulp(0))
    columns = {
        "order": np.diff(orders, axis=0, prepend=0),
        "on_hand": np.broadcast_to(bill.on_hand, orders.shape),
        "mean_demand": bill.for_parts(bill.mean_demand),
        "safety_stock": excess.safety_stock,
        "cost": excess.units * bill.price,
        "stockout_chance": stockout_chance,
        "stockout_share": stockout_share,
    }
    plan = [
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
    by_period = columns["cost"].sum(axis=1)
    return Evaluation(
        cost=cost,
        cost_breakdown={"excess_stock": cost},
        service={"joint": service.tolist()},
        plan=plan,
        details={"cost_by_period": by_period.tolist(), "spend": float(orders[-1] @ bill.price)},
        missed=[
            "The joint service in period {} is {}, against a target of {}.".format(
                t + 1, *apart(service[t], target, decimals=2)
            )
            for t, target in enumerate(bill.forecast.service_level)
            if service[t] + widths[t] < target - target_tolerance(target)
        ],
        cost_half_width=cost_width,
        service_half_width={"joint": widths.tolist()},
    )
