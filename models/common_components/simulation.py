"""A plain simulation of cumulative orders, part by part, that shares no sampling code with the evaluation."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.common_components.bill import ROUNDING, Bill
from fullkit.models.outcome import Check
from fullkit.models.statistics.intervals import mean_and_half_width, proportion_half_width


@dataclass(frozen=True)
class SimulationParams:
    """How long the simulation runs."""

    most_work: float = 1e9  # rough operations in a period: a few seconds
    scenarios: tuple[int, int] = 20_000, 100_000  # the least and the most, whatever the work
    shortages: int = 600  # a high service level gets more, to measure its risk to 8% of itself,
    utmost_work: float = 4e9  # but no more than this for all periods
    utmost_scenarios: float = 1e7
    batch_values: int = 2**21  # rows × scenarios in memory at once
    batch_sizes: tuple[int, int] = 50, 5000  # small enough to give several batch means


PARAMS = SimulationParams()


def simulate(bill: Bill, orders: Floats, rng: np.random.Generator) -> Check:
    """Measure a plan again, by plain sampling.

    Args:
        bill: The problem's arrays.
        orders: Cumulative orders, by period and part.
        rng: The source of the draws.

    Returns:
        The cost and each period's joint service, with their half-widths.
    """
    products, parts = len(bill.forecast.products), len(bill.parts)
    draws = products * (10 if bill.copula.independent else 100)  # quantiles are slower than draws
    work = draws + 2 * parts + bill.usage.nnz + bill.copula.root.nnz
    wanted = int(np.clip(PARAMS.most_work / work, *PARAMS.scenarios))
    utmost = min(PARAMS.utmost_scenarios, PARAMS.utmost_work / (work * bill.periods))
    wanted = max(wanted, int(min(PARAMS.shortages / bill.least_risk, utmost)))
    size = int(np.clip(PARAMS.batch_values // (products + parts), *PARAMS.batch_sizes))
    batches = -(-wanted // size)
    stock = (orders + bill.on_hand)[..., None]
    costs, served = np.zeros(batches), np.zeros(bill.periods)
    for batch in range(batches):
        total = np.zeros((products, size))
        for t, fraction in enumerate(bill.forecast.fraction):
            demand = _draw(bill, t, size, rng)
            required = bill.usage @ (total + fraction[:, None] * demand)
            total += demand
            served[t] += np.all(required <= stock[t] * (1 + ROUNDING), axis=0).mean() / batches
            costs[batch] += bill.price @ np.maximum(stock[t] - bill.usage @ total, 0).mean(axis=1)
    cost, cost_width = mean_and_half_width(costs)
    service = np.minimum(served, 1).round(12).tolist()
    widths = [proportion_half_width(share, batches * size) for share in service]
    return Check(cost, cost_width, {"joint": service}, {"joint": widths})


def _draw(bill: Bill, period: int, size: int, rng: np.random.Generator) -> Floats:
    demands, copula = bill.forecast.demand[period], bill.copula
    if copula.independent:
        return np.array([demand.sample(rng, size) for demand in demands])
    scores = rng.standard_normal((len(demands), size))
    chances = special.ndtr(copula.root @ scores + copula.common * scores.sum(axis=0))
    return np.array([demand.ppf(row) for demand, row in zip(demands, chances, strict=True)])
