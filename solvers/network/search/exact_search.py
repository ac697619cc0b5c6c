"""Choosing and improving whole stocks with no sampling, on the networks that decompose."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.exact.decomposed import decomposed_work, evaluate_decomposed
from fullkit.models.network.tolerances import ROUNDING
from fullkit.solvers.network.search.calibration import Calibrated
from fullkit.solvers.network.search.ranking import Excess
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.run import Run


@dataclass(frozen=True)
class ExactSearchParams:
    """When the search stops."""

    work: float = 1e10  # multiplications for a whole search: a few seconds
    least_effort: float = 0.1  # a lower effort shortens it no further
    most_steps: int = 30  # of one unit at the end stages, which start close to their needs
    patience: int = 4  # plans whose neighbours are tried in vain


PARAMS = ExactSearchParams()


@dataclass(frozen=True)
class _Plan:
    rank: tuple[float, float]  # how far it breaks the limits, and its cost
    stock: Floats


class ExactSearch:
    """Each plan has its end stages set to just what they need."""

    def __init__(self, search: Search, starts: Sequence[Calibrated], excess: Excess | None = None) -> None:
        self._search, self._excess, self._evaluations = search, excess, 0
        self._least = np.maximum(search.low, starts[0].plan * search.kept * search.layout.is_end)
        self._plans: dict[bytes, _Plan] = {}
        for start in starts:
            self._add(start.stock)

    @property
    def best(self) -> Floats:
        """The stocks that break the limits least, and the cheapest of those."""
        return min(self._plans.values(), key=lambda plan: plan.rank).stock

    def improve(self, run: Run) -> None:
        """Try the neighbours of the best plan whose neighbours are untried, for as long as that pays."""
        work = PARAMS.work * max(run.options["effort"], PARAMS.least_effort) ** 0.5
        most = work / decomposed_work(self._search.layout)
        opened: set[bytes] = set()
        in_vain = 0
        while in_vain < PARAMS.patience and (closed := [key for key in self._plans if key not in opened]):
            key, best = min(closed, key=lambda key: self._plans[key].rank), self.best
            opened.add(key)
            for stock in self._neighbours(self._plans[key].stock):
                if self._evaluations > most or run.expired:
                    return
                self._add(stock)
            in_vain = in_vain + 1 if self.best is best else 0

    def _neighbours(self, stock: Floats) -> Iterator[Floats]:
        layout = self._search.layout
        for size, stage in itertools.product((-1, 1, -2, 2), np.flatnonzero(~layout.is_end).tolist()):
            moved = stock.copy()
            moved[stage] += size
            yield self._search.clip(moved)
            for arc in layout.arcs_into(stage):
                moved[layout.supplier[arc]] -= size * layout.quantity[arc]
                yield self._search.clip(moved)

    def _add(self, stock: Floats) -> None:
        """End stages do not affect one another, so all step at once."""
        search, layout = self._search, self._search.layout
        if (key := (stock[~layout.is_end] + 0.0).tobytes()) in self._plans:
            return
        priced = search.priced
        violation, cost = self._violation_and_cost(stock)
        for _ in range(PARAMS.most_steps):
            up = (violation > 0) & (stock < search.high)
            if priced.any():
                cheaper = self._violation_and_cost(stock + priced)[1] < cost * (1 - ROUNDING)
                up |= priced & cheaper & (stock < search.high)
            down = layout.is_end & (stock > self._least) & ~up
            if down.any():
                violation_below, cost_below = self._violation_and_cost(stock - down)
                down &= (violation_below <= 0) & ((cost_below < cost) | (layout.fill_target > 0))
            if not (up | down).any():
                break
            stock = stock + up - down
            violation, cost = self._violation_and_cost(stock)
        excess = self._excess(stock) if self._excess else 0.0
        self._plans[key] = _Plan((float(violation.sum()) + excess, float(cost.sum())), stock)

    def _violation_and_cost(self, stock: Floats) -> tuple[Floats, Floats]:
        """For each stage: how far it is beyond its own limits, and its cost."""
        layout = self._search.layout
        self._evaluations += 1
        found = evaluate_decomposed(layout, stock)
        violation = np.maximum(layout.fill_target - found.fill_rate, 0.0) / self._search.allowed_late
        for value, cap in zip(found.delay_moments, layout.caps, strict=True):
            violation += np.maximum(value - cap - ROUNDING, 0.0) / (value + ROUNDING)
        return violation, found.cost_by_stage(layout)
