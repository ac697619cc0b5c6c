"""Program (6): branch and bound over the base stock, round the search for postponements.

One linear program bounds a whole range of base stocks, however wide, and ranges are halved only where that
bound is too weak. So the work does not grow with the base stock.
"""

from __future__ import annotations

import heapq
import math
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.formulation import set_values, values_of
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.formulation import StockProgram
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import bounds_of, confined
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.search import LOOSE_TOLERANCE, OPTIMAL_GAP, Search
from fullkit.solvers.run import Run

_Range = tuple[float, int, float]  # a bound, and the least and most base stock

_QUICK_RANGES, _MOST_RANGES = 200, 5000
_PIECEWISE_GAP, _SMOOTH_GAP, _LOOSE_GAP = 9e-7, 9e-6, 0.9 * OPTIMAL_GAP
_MOST_RANGES_UNPROVABLE = 15  # under nonlinear constraints, which the bound leaves out
_MOST_ROUNDS = 20
_MANY_PARTS = 100  # beyond this each NLP is slow, so the proof stops at the gap that `optimal` needs


def policy_of(search: Search) -> Policy | None:
    best = search.best
    if best is None:
        return None
    return {
        "base_stock": round(best.levels[0]),
        "postponement": search.program.problem.by_name(best.times),
    }


def optimise(model: Any, run: Run) -> Solution:
    stocks = _Stocks(model, run)
    bound = stocks.solve()
    return stocks.search.solution(policy_of(stocks.search), bound)


class _Stocks:
    def __init__(self, model: Any, run: Run) -> None:
        self._model, self._run, self._stock = model, run, model.base_stock
        self._program: StockProgram = model._program
        self.search = Search(model, run)
        self._allowed, continuous = self.search.allowed, self._program.maximum.is_smooth
        self._is_large = len(self.search.times) > _MANY_PARTS
        self._gap = _LOOSE_GAP if self._is_large else _SMOOTH_GAP if continuous else _PIECEWISE_GAP
        if self._is_large and not self._program.is_smooth:
            self.search.tolerance = LOOSE_TOLERANCE
        self._descends = continuous or self.search.blurs
        self._settled: dict[tuple[int, bool], float] = {}
        self._closed = math.inf
        low, high = (float(limit[0]) for limit in bounds_of([self._stock]))
        self._low, self._high = max(math.ceil(low - 1e-9), 0), np.floor(high + 1e-9)
        if not self._program.problem.backorder_cost and not self._allowed.constrains(self._stock):
            self._high = self._low  # where backorders are free, stock only costs

    @property
    def _cutoff(self) -> float:
        best = self.search.best
        return math.inf if best is None else min(best.cost - self._gap * best.magnitude, self.search.cutoff)

    def solve(self) -> float:
        """Find the best plan, and return a bound on every plan."""
        relaxed = self._relaxed_stock()
        self._allowed.approach([self._stock], np.array([relaxed]), self._run)
        first = round(self._stock.value)
        self._settle(first)
        if self._program.is_smooth and not self._is_large:
            self._settle(first + (1 if relaxed > first else -1))
        if self._descends:  # planes from either side spare many ranges, which one flat plane cannot close
            for direction in (-1, 1):
                self._settle(
                    first + direction * math.ceil(0.7 * self._program.rate * self._program.time_scale)
                )
        if self._allowed.is_nonlinear:
            self._climb(first)
        ranges: list[_Range] = [(-math.inf, self._low, self._high)]
        for count in range(_MOST_RANGES_UNPROVABLE if self._allowed.is_nonlinear else _MOST_RANGES):
            if count == _QUICK_RANGES * (1 if self._program.is_smooth else 5):
                self._gap = _LOOSE_GAP  # the cost is so flat in the base stock that a closer proof is slow
            if not ranges or ranges[0][0] >= self._cutoff or self.search.exhausted:
                break
            for part in self._branch(*heapq.heappop(ranges)):
                heapq.heappush(ranges, part)
        if self.search.best is not None:  # for its duals, if the best plan came from a linear program
            self._settle(round(self.search.best.levels[0]))
        return min([self._closed, *(bound for bound, *_ in ranges)])

    def _relaxed_stock(self) -> float:
        """The best fractional base stock, or else the one that the model starts from."""
        program, start = self._program, self._allowed.point()
        self._allowed.move_to(start)
        if self._low == self._high:
            return self._low
        if program.relaxes_stock and program.sds.any():
            blur = None if program.maximum.is_smooth else program.time_scale / 4
            maximum = program.maximum.jittered(blur) if blur else program.maximum
            if not self.search.steps.smooth(maximum, blur, rough=self._is_large).usable:
                self._allowed.move_to(start)
        return float(self._stock.value)

    def _climb(self, first: int) -> None:
        """Try the best base stock's neighbours, further and further while that helps."""
        for direction in (-1, 1):
            step = 1
            while step and not self.search.exhausted:
                before = self.search.best
                self._settle((first if before is None else round(before.levels[0])) + direction * step)
                step = step * 2 if self.search.best is not before else step // 4

    def _settle(self, stock: int, relax_integers: bool = True) -> float:
        """Find the best postponements for one base stock, and return a bound on their cost."""
        search, key = self.search, (stock, relax_integers or not self.search.has_integers)
        if key not in self._settled and self._low <= stock <= self._high:
            self._run.progress(f"Base stock {stock:,}")
            if search.best is not None:
                self._allowed.move_to(search.best.point)
                undelayed = search.best.times < 1e-6 * self._program.time_scale
                moved = np.where(undelayed, np.minimum(self._program.initial_delays, 0), search.best.times)
                moved += (stock - search.best.levels[0]) / self._program.rate
                set_values(search.times, np.clip(moved, *bounds_of(search.times)))
            self._program.reset_tangents(self._model, stock)
            with confined(self._stock, stock, stock):
                self._settled[key] = search.settle(relax_integers)
        return self._settled.get(key, math.inf)

    def _branch(self, bound: float, low: int, high: float) -> list[_Range]:
        """Close a range of base stocks, or halve it."""
        search = self.search
        self._program.reset_tangents(self._model, low)
        for _ in range(_MOST_ROUNDS):
            bound = max(bound, self._bound(low, high))
            if bound >= self._cutoff or not search.steps.has_point:
                break
            stock = self._stock.value
            short = self._cutoff - bound if search.best else self._program.cost_scale
            tangents, width = self._backorder_errors()
            if width > short:
                break
            kit_time = self._visit(short)
            if width > 0.4 * short or max(tangents, kit_time) < max(width, 0.1 * short):
                break
            if kit_time > tangents and self._descends and (round(stock), True) not in self._settled:
                self._settle(round(stock))
                self._program.reset_tangents(self._model, low)
        if bound < self._cutoff and low == high:
            bound = max(bound, self._settle(low))
            bound = bound if bound >= self._cutoff else max(bound, self._settle(low, relax_integers=False))
        if bound >= self._cutoff or low == high:
            self._closed = min(self._closed, bound)
            return []
        middle = self._middle(low, high)
        return [(bound, low, middle), (bound, middle + 1, high)]

    def _middle(self, low: int, high: float) -> int:
        """The best base stock if it is inside. An endless range moves away from it in doubling steps."""
        best = low if self.search.best is None else int(self.search.best.levels[0])
        if low < best < high:
            return best
        return int((low + high) // 2) if math.isfinite(high) else low + 3 * (low - best)

    def _bound(self, low: int, high: float) -> float:
        with confined(self._stock, low, high):
            outcome = self.search.steps.linear(relax_integers=True)
        if outcome.stop == "unbounded" and math.isinf(high):
            # More stock with as much more delay leaves the linear cost level, and rounding has tipped it.
            return self._bound(low, 1000.0 * (low + 1))
        return self.search.steps.bound_of(outcome)

    def _backorder_errors(self) -> list[float]:
        """The cost that the tangents, and the width of the range, leave out at the linear program's point."""
        program, block = self._program, self._model.linear
        backorders = [
            block.backorders.value,
            poisson.backorders(
                block._least_stock, program.equivalent_mean(self._model, block.kit_time.value)
            ),
            poisson.backorders(self._stock.value, program.rate * block.kit_time.value),
        ]
        return list((program.shortage_cost * np.diff(backorders)).tolist())

    def _visit(self, short: float) -> float:
        """Cut at that point, and return the cost that the kit time's planes left out."""
        program, times, believed = (
            self._program,
            values_of(self.search.times),
            self._model.linear.kit_time.value,
        )
        program.refine(self._model, times, believed)
        error = self.search.visit(cut=False) - program.cost(self._model, times, believed)
        if error > 0.05 * short:
            self.search.visit()
        self._respond(times)
        return error

    def _respond(self, times: Floats) -> None:
        """Offer some postponements, or the whole ones round them, each with its best base stock."""
        program, search = self._program, self.search
        if search.whole:
            chain = search.lovasz.chain(times)
            plans = list(zip(chain.points[chain.used], chain.means[chain.used].tolist(), strict=True))
        else:
            plans = [(times, program.maximum.at(times).mean)]
        for plan, kit_time in plans:
            stock = np.clip(program.best_stock(kit_time), self._low, self._high)
            set_values([*search.times, self._stock], np.append(plan, stock))
            if np.array_equal(values_of(search.times), plan):
                search.offer(kit_time)
