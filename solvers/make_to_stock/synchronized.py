"""Program (6): branch and bound over the base stock, round the search for postponements.

One linear program bounds a whole range of base stocks, however wide, and ranges are halved only where that
bound is too weak. So the work does not grow with the base stock.
"""

from __future__ import annotations

import heapq
import math
from typing import Any

import numpy as np

from fullkit.models.kit.program import set_values, values_of
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.program import StockProgram
from fullkit.models.outcome import Policy
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.allowed import confined
from fullkit.solvers.kit.search import Search
from fullkit.solvers.run import Run

_MOST_RANGES = 600
_MANY_PARTS = 100  # beyond this each NLP is slow, so the proof stops at the gap that `optimal` needs


def policy_of(search: Search) -> Policy | None:
    best = search.best
    return best and {"base_stock": round(best.levels[0]), "postponement": search.program.kit.by_name(best.times)}


def optimise(model: Any, run: Run) -> Solution:
    stocks = _Stocks(model, run)
    bound = stocks.solve()
    return stocks.search.solution(policy_of(stocks.search), bound)


class _Stocks:
    def __init__(self, model: Any, run: Run) -> None:
        self._model, self._run, self._stock = model, run, model.base_stock
        self._program: StockProgram = model._program
        self.search = Search(model, run)
        self._allowed = self.search.allowed
        smooth, many = self._program.maximum.is_smooth, len(self.search.times) > _MANY_PARTS
        self._gap = 9e-5 if many else 9e-6 if smooth else 9e-7
        self._settled: dict[int, float] = {}
        low, high = (float(limit[0]) for limit in self._allowed.limits([self._stock]))
        self._low, self._high = max(math.ceil(low - 1e-9), 0), np.floor(high + 1e-9)

    @property
    def _cutoff(self) -> float:
        best = self.search.best
        return math.inf if best is None else min(best.cost - self._gap * best.magnitude, self.search.cutoff)

    def solve(self) -> float:
        """Find the best plan, and return a bound on every plan."""
        start = self._first_stock()
        self._settle(start)
        self._climb()
        ranges: list[tuple[float, int, float]] = [(-math.inf, self._low, self._high)]
        for _ in range(1 if self._allowed.is_nonlinear else _MOST_RANGES):
            if not ranges or ranges[0][0] >= self._cutoff or self.search.exhausted:
                break
            for part in self._branch(*heapq.heappop(ranges)):
                heapq.heappush(ranges, part)
        self._climb()
        return min((bound for bound, *_ in ranges), default=math.inf)

    def _first_stock(self) -> int:
        """The relaxation's base stock, or else the allowed one nearest to the model's start."""
        program, start = self._program, self._allowed.point()
        self._allowed.move_to(start)
        if program.relaxes_stock and not self._stock.fixed and program.sds.any():
            maximum, blur = program.maximum, None if program.maximum.is_smooth else program.unit / 4
            if not self.search.steps.smooth(maximum.blurred(blur) if blur else maximum, blur).usable:
                self._allowed.move_to(start)
        self._allowed.approach([self._stock], values_of([self._stock]), self._run)
        return round(self._stock.value)

    def _climb(self) -> None:
        """Try the best base stock's neighbours, further and further while that helps."""
        if self.search.best is None and self._allowed.is_nonlinear:
            for stock in list(self._settled):
                self._settle(stock - 1)
                self._settle(stock + 1)
        if not self._allowed.is_nonlinear:
            return
        for direction in (-1, 1):
            step = 1
            while step and (before := self.search.best) is not None and not self.search.exhausted:
                self._settle(round(before.levels[0]) + direction * step)
                step = step * 2 if self.search.best is not before else step // 4

    def _settle(self, stock: int) -> float:
        """Find the best postponements for one base stock, and return a bound on their cost."""
        search = self.search
        if stock not in self._settled and self._low <= stock <= self._high:
            self._run.progress(f"Base stock {stock:,}")
            if search.best is not None:
                self._allowed.move_to(search.best.point)
                moved = search.best.times + (stock - search.best.levels[0]) / self._program.rate
                set_values(search.times, np.clip(moved, *self._allowed.limits(search.times)))
            self._program.draw_tangents(self._model, stock)
            with confined(self._stock, stock, stock):
                self._settled[stock] = search.settle()
        return self._settled.get(stock, math.inf)

    def _branch(self, bound: float, low: int, high: float) -> list[tuple[float, int, float]]:
        """The same range with a better bound, or its two halves."""
        if low == high:
            # Nothing more can be proved here, so a bound that is still short ends the search.
            return [(max(bound, self._settle(low)), low, -1)]
        if high < low:
            return [(bound, low, high)]
        program, search = self._program, self.search
        program.draw_tangents(self._model, low)
        for _ in range(30):
            with confined(self._stock, low, high):
                bound = max(bound, search.steps.bound_of(search.steps.linear(relax_integers=not search.whole)))
            if bound >= self._cutoff or not search.steps.has_point:
                return [(bound, low, high if bound >= self._cutoff else -1)]
            stock, errors = float(self._stock.value), self._errors()
            search.visit()
            self._respond()
            worst = max(errors, key=errors.__getitem__)
            if errors["width"] > 0.4 * (self._cutoff - bound) or worst == "width":
                break
            if worst == "kit time" and not search.whole and program.sds.any():
                if round(stock) in self._settled:
                    break
                self._settle(round(stock))
                program.draw_tangents(self._model, low)
        middle = int((low + high) // 2 if math.isfinite(high) else max(stock, low + 1, self._best_stock() + 1))
        middle = min(max(middle, low), int(high) - 1 if math.isfinite(high) else middle)
        return [(bound, low, middle), (bound, middle + 1, high)]

    def _best_stock(self) -> float:
        return 0.0 if self.search.best is None else float(self.search.best.levels[0])

    def _errors(self) -> dict[str, float]:
        """How much of the true cost at the linear program's point each of its approximations leaves out."""
        program, block, stock = self._program, self._model.linear, self._stock.value
        believed = block.kit_time.value
        kit_time = program.maximum.at(values_of(self.search.times)).mean
        backorders = [
            block.backorders.value,
            poisson.backorders(block._least_stock, program.equivalent_mean(self._model, believed)),
            poisson.backorders(stock, program.rate * believed),
            poisson.backorders(stock, program.rate * kit_time),
        ]
        return dict(zip(("tangents", "width", "kit time"), program.shortage_cost * np.diff(backorders), strict=True))

    def _respond(self) -> None:
        """Offer the model's present postponements with their best base stock."""
        times = values_of(self.search.times)
        kit_time = self._program.maximum.at(times).mean
        if not self._allowed.constrains(self._stock):
            set_values([self._stock], np.clip([self._program.best_stock(kit_time)], self._low, self._high))
            self.search.offer(kit_time)
