"""A lone stage under a cap on the variance of its delay, which may rise and fall with its stock and its lot.

Both moments of the delay fall with either. So between a least and a greatest plan, the variance is at least
the mean square of the greatest less the squared mean of the least. Branch and bound does the rest.
"""

from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints, ratio
from fullkit.models.network.cost import ordering_cost, stage_cost
from fullkit.models.network.exact.lone import LoneStages
from fullkit.models.network.exact.surplus import position_steps
from fullkit.models.network.lots import economic_lots
from fullkit.solvers.general.search import OPTIMAL_GAP
from fullkit.solvers.network.lone import lots, stocks
from fullkit.solvers.network.lone.families import (
    Families,
    Lots,
    has_endless_steps,
    possible_steps,
    steady_steps,
)
from fullkit.solvers.network.lone.stocks import allowed_variance, best_stocks, service_limits, stock_cost


@dataclass(frozen=True)
class VarianceParams:
    """When the searches give up their proofs."""

    grid: int = 128  # intervals in each round of the search on the stock alone
    rounds: int = 60  # of that search
    real_gap: float = OPTIMAL_GAP / 2  # for real stocks and lots together, whose work grows as this shrinks
    most_boxes: int = 400_000  # of stocks and lots, for one stage: a few seconds at constant times
    most_strips: int = 20  # of lots, each reaching further


PARAMS = VarianceParams()


def steady_stock(batch: LoneStages, one: int, best: Floats, high: float) -> tuple[float | None, bool]:
    """The cheapest stock that meets the cap, and whether that is proved.

    `best` is the stage's column of `best_stocks`, and `high` the most that it may hold.
    """
    _, least, start = best
    found = [
        _steady_enough(batch, one, start, end) for end in (least, np.clip(batch.ample[one], start, high))
    ]
    fits, proved = np.array([level for level, _ in found if level is not None]), all(ok for _, ok in found)
    if not len(fits):
        return None, proved
    return float(fits[np.argmin(stock_cost(batch, np.full(len(fits), one), fits))]), proved


def _steady_enough(batch: LoneStages, one: int, start: float, end: float) -> tuple[float | None, bool]:
    """The stock nearest `start`, up to `end`, that meets the cap, and if that is proved."""
    cap = allowed_variance(batch)[one]
    whole, best = not batch.layout.per_period, None
    for _ in range(PARAMS.rounds):
        grid = np.linspace(start, end, PARAMS.grid + 1)
        grid = np.round(grid) if whole else grid
        which = np.full(len(grid), one)
        square, mean = batch.delay_square(which, grid), batch.delay_mean(which, grid)
        if len(meets := np.flatnonzero(square - mean**2 <= cap)):
            best = end = float(grid[meets[0]])
        least = np.minimum(square[:-1], square[1:]) - np.maximum(mean[:-1], mean[1:]) ** 2
        apart = np.abs(np.diff(grid)) > (1.0 if whole else stocks.PARAMS.precision * grid.max())
        unsure = np.flatnonzero(((least <= cap) & apart)[: meets[0] if len(meets) else None])
        if not len(unsure):
            return best, True
        start = float(grid[unsure[0]])
    return best, False


def steady_lots(batch: LoneStages, free: Lots, low: Floats, high: Floats) -> Lots:
    """The best lots that meet the caps, given those that are best when `free` of them."""
    found = Lots(*(each.copy() for each in free))
    capped = np.isfinite(batch.layout.max_delay_variance[batch.stages]) & np.isfinite(free.cost)
    for one in np.flatnonzero(capped).tolist():
        boxes = _Boxes(batch, one, free.lot[one], low[one], high[one])
        bound = free.bound[one]
        if bound < boxes.cost * (1 - boxes.gap):
            searched = boxes.run()
            bound = bound if has_endless_steps(batch)[one] else max(bound, searched)
        found.lot[one], found.cost[one], found.bound[one] = boxes.lot, boxes.cost, bound
    return found


class _Boxes:
    """The search over one stage's stock and lot together. `lot` and `cost` are of the best plan so far."""

    def __init__(self, batch: LoneStages, one: int, lot: float, low: float, high: float) -> None:
        layout, which, first = batch.layout, np.array([one]), np.array([lot])
        endless, parts = has_endless_steps(batch)[one], range(1, lots.PARAMS.parts[0] + 1)
        steps = steady_steps(batch, one, parts) if endless else possible_steps(batch, one)
        self._families, self._work = Families.of(batch, {one: steps}), 0
        self._low, self._most = low, float(np.clip(batch.ample[one], low, high))
        self._grain = 0.0 if layout.per_period else 1.0
        self.gap = PARAMS.real_gap if layout.per_period else lots.PARAMS.gap
        self.lot, self.cost = lot, np.inf
        own = batch.with_lots(which, first, position_steps(layout, batch.stages[which], first))
        stock, _ = steady_stock(own, 0, best_stocks(own, np.array([low]), np.array([high]))[:, 0], high)
        if stock is not None:
            ordering = ordering_cost(layout, own.stages, own.orders(own.everyone))
            self.cost = float((stock_cost(own, own.everyone, np.array([stock])) + ordering)[0])

    def run(self) -> float:
        """Search, and return a bound under the cost of every plan."""
        families = self._families
        family, first, bound = np.arange(len(families.owner)), families.least, np.inf
        layout, (stage,) = families.batch.layout, families.stages(family[:1])
        usual = max(self.lot, economic_lots(layout)[stage])
        low, most = np.full(len(family), self._low), np.full(len(family), self._most)
        for _ in range(PARAMS.most_strips):
            last = families.nearest(family, lots.PARAMS.reach * np.maximum(first, usual))
            bound = min(bound, self._strip(family, np.array([low, first]), np.array([most, last])))
            first = last + families.spacing
            beyond = float(families.beyond(family, first, low).min())
            # A huge lot meets a cap of 0 only by rounding error.
            if beyond >= self.cost or (np.isinf(self.cost) and not layout.max_delay_variance[stage]):
                break
        return min(bound, beyond, self.cost)

    def _strip(self, family: Ints, least: Floats, most: Floats) -> float:
        """The corners of each box are columns of a stock and a lot."""
        families, bound = self._families, np.inf
        while len(family):
            floors, by_lot = self._bounded(family, least, most)
            grain = np.array([np.full(len(family), self._grain), families.spacing[family]])
            wide = most - least > grain / 2
            self._work += len(family)
            is_open = (floors < self.cost * (1 - self.gap)) & wide.any(axis=0)
            is_open &= self._work < PARAMS.most_boxes
            is_false = ~wide[1] & ~families.is_true(family, most[1])
            bound = min(bound, floors[~is_open & ~is_false].min(initial=np.inf))
            by_lot = np.where(wide.all(axis=0), by_lot, wide[1])
            cut = np.array([~by_lot, by_lot])
            steps = np.floor(np.round(ratio(most - least, grain)) / 2)
            middle = np.where(grain > 0, least + steps * grain, (least + most) / 2)
            halves = np.tile(is_open & ~is_false, 2)
            family = np.tile(family, 2)[halves]
            least, most = (
                np.hstack(both)[:, halves]
                for both in (
                    (least, np.where(cut, middle + grain, least)),
                    (np.where(cut, middle, most), most),
                )
            )
        return float(bound)

    def _bounded(self, family: Ints, least: Floats, most: Floats) -> tuple[Floats, Bools]:
        """A bound on each box, and whether its lots spread its costs more than its stocks do."""
        small, large = self._families.at(family, least[1]), self._families.at(family, most[1])
        layout, at, everyone = large.layout, large.stages, large.everyone
        least_held, most_owed = small.held_and_owed(everyone, least[0])
        held, owed = large.held_and_owed(everyone, most[0])
        ordering, most_ordering = (
            ordering_cost(layout, at, each.orders(everyone)) for each in (large, small)
        )
        serves = np.ones(len(family), bool)
        for measure, limit in service_limits(large):
            if np.isfinite(limit[0]):
                serves &= measure(everyone, most[0]) <= limit
        spare = large.delay_square(everyone, most[0]) - allowed_variance(large)
        meets = (
            serves & (spare <= (owed / layout.sales_mean[at]) ** 2) & self._families.is_true(family, most[1])
        )
        costs = np.where(meets, stage_cost(layout, at, held, owed) + ordering, np.inf)
        if costs[best := np.argmin(costs)] < self.cost:
            self.cost, self.lot = float(costs[best]), float(most[1, best])
        may_meet = serves & (spare <= (most_owed / layout.sales_mean[at]) ** 2)
        by_stock, by_lot = stage_cost(layout, at, most - least, np.zeros(len(at)))
        floors = np.where(may_meet, stage_cost(layout, at, least_held, owed) + ordering, np.inf)
        return floors, by_lot / 2 + most_ordering - ordering > by_stock
