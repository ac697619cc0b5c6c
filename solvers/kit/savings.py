"""What each part's lead time costs a kit.

The plan follows a cut: the part is re-timed to keep its chance of having arrived when the kit needs it. So
the chance of a full kit on time stays as it was, and at an optimum the saving is, to first order, that of
solving again.
"""

from __future__ import annotations

import numpy as np
from scipy import stats

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.kit.maximum import Maximum
from fullkit.models.kit.problem import KitProblem
from fullkit.models.kit.swap import Swaps
from fullkit.solvers.savings import CUT, Moment, Saving, cuts

_TAIL = 1e-9


def due_date_savings(problem: KitProblem, planned: Floats, holding: Floats, late_cost: float) -> list[Saving]:
    """For a cost of Σ holding_i (planned_i − mean_i + T) + late_cost T, with T the expected tardiness."""
    swaps, savings = Swaps(problem.lead_times, -planned, floor=True), []
    price = float(holding.sum()) + late_cost
    for row, old in enumerate(problem.lead_times):
        per_unit: dict[Moment, float] = {}
        for moment, (new, step) in cuts(old).items():
            ahead = max(_same_place(old, new, planned[row]), 0.0)
            less_safety = (planned[row] - old.mean) - (ahead - new.mean)
            per_unit[moment] = (holding[row] * less_safety - price * swaps.change(row, new, -ahead)) / step
        savings.append(Saving("components", row, "lead_time", per_unit))
    return savings


def base_stock_savings(
    problem: KitProblem, delays: Floats, rate: float, backorder_cost: float
) -> list[Saving]:
    """For a cost of rate × Σ holding_i (M − mean_i − delay_i) plus that of finished goods.

    M is the mean time to a full kit. When the part with no delay gains some, every order moves earlier.
    """
    times, holding = problem.lead_times, problem.holding_costs
    kit, swaps = Maximum(times, floor=False).at(delays), Swaps(times, delays, floor=False)
    total, least = float(holding.sum()), float(delays.min())
    price = _price_of_time(rate * kit.mean, rate * (kit.mean - least), total, backorder_cost)
    # Parts that tie for no delay share the worth of moving earlier, as their bounds' multipliers do.
    pressure = np.maximum((total + price) * kit.shares - holding, 0.0) * (delays <= least + 1e-6 * kit.mean)
    runner_up = float(np.sort([*delays, np.inf])[1])
    savings = []
    for row, old in enumerate(times):
        per_unit: dict[Moment, float] = {}
        for moment, (new, step) in cuts(old).items():
            delay = kit.mean - _same_place(old, new, kit.mean - delays[row])
            sooner = -swaps.change(row, new, delay)
            earlier = min(delay, runner_up if delays[row] == least else least) - least
            if pressure[row] and delay > runner_up and np.count_nonzero(pressure) > 1:
                earlier += (delay - runner_up) * pressure[row] / pressure.sum()
            waiting = total * sooner + holding[row] * (new.mean + delay - old.mean - delays[row])
            per_unit[moment] = rate * (waiting + price * (sooner + earlier)) / step
        savings.append(Saving("components", row, "lead_time", per_unit))
    return savings


def _same_place(old: Distribution, new: Distribution, time: float) -> float:
    """The time that stands in the new distribution where `time` stands in the old."""
    if not old.is_discrete and _TAIL < (chance := float(old.cdf(time))) < 1 - _TAIL:
        return float(new.ppf(chance))
    within = float(np.clip(time, *old.ppf([_TAIL, 1 - _TAIL])))
    return new.mean + (within - old.mean) * (new.sd / old.sd if old.sd else 1.0) + time - within


def _price_of_time(load: float, least_load: float, holding: float, backorder_cost: float) -> float:
    """The cost of finished goods for each unit of load (demand over the time to a full kit).

    It is taken over a range, since a whole base stock makes the cost a row of scallops.
    """

    def cost(mean: float) -> float:
        stock = stats.poisson.ppf(min(backorder_cost / (backorder_cost + holding), 1 - 1e-12), mean).clip(0)
        short = mean * stats.poisson.sf(stock - 1, mean) - stock * stats.poisson.sf(stock, mean)
        return float(holding * (stock - mean + short) + backorder_cost * short)

    if least_load <= 0 or backorder_cost <= 0 or holding <= 0:
        return 0.0
    return max(min(cost(load), cost(least_load)) - cost((1 - CUT) * least_load), 0.0) / (CUT * least_load)
