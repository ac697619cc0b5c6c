"""Program (6): branch and bound over the base stock, round the search for postponements.

One linear program bounds a whole range of base stocks, however wide, and ranges are halved only where that
bound is too weak. So the work does not grow with the base stock.
"""

import heapq
import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.problem import KitProblem
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.formulation import StockProgram
from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import bounds_of, confined, set_values, values_of
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.search import LOOSE_TOLERANCE, OPTIMAL_GAP, Search
from fullkit.solvers.run import Run

logger = logging.getLogger(__name__)

_Range = tuple[float, int, float]  # a bound, and the least and most base stock


@dataclass(frozen=True)
class BranchingParams:
    """The gaps and the work limits of the branch and bound over the base stock."""

    piecewise_gap: float = 9e-7  # the aim where planes can be exact
    smooth_gap: float = 9e-6  # the aim where they only approach the cost
    loose_gap: float = 0.9 * OPTIMAL_GAP  # just enough for the status optimal
    many_parts: int = 100  # beyond this each NLP is slow, so the loose gap is the aim
    quick_smooth: int = 200  # ranges, after which the cost is so flat that a closer proof is slow
    quick_piecewise: int = 1000  # the same for a piecewise-linear cost, whose ranges are cheaper
    most_ranges: int = 5000  # after these the plan is returned unproved
    most_unprovable: int = 15  # under nonlinear constraints, which the bound leaves out
    most_rounds: int = 20  # of cuts in one range before it is halved
    side_step: float = 0.7  # of the demand in a typical safety time: where the first planes are drawn
    undelayed: float = 1e-6  # of a typical safety time: a smaller postponement is none
    too_wide: float = 0.4  # of the gap to close: a range whose width hides more is halved
    least_progress: float = 0.1  # of that gap: if cuts could gain less, the range is halved
    least_cut: float = 0.05  # of that gap: a cut that gains less only slows the LP
    far: float = 1000.0  # times the least base stock, standing in for no upper limit


PARAMS = BranchingParams()


def policy_for(problem: KitProblem, stock: float, delays: Floats) -> Policy:
    """A base stock and postponements in the form that a result has."""
    return {"base_stock": round(stock), "postponement": problem.by_name(delays)}


def solution_of(search: Search, bound: float | None) -> Solution:
    """The search's best plan as a method's answer."""
    best = search.best
    policy = None if best is None else policy_for(search.program.problem, best.levels[0], best.times)
    return search.solution(policy, bound)


def optimise(model: Any, run: Run) -> Solution:
    """The best base stock and postponements of a `StockProgram`'s model, with a lower bound."""
    stocks = _BranchAndBound(model, run)
    return solution_of(stocks.search, stocks.solve())


class _BranchAndBound:
    def __init__(self, model: Any, run: Run) -> None:
        self._model, self._run, self._stock = model, run, model.base_stock
        self._program: StockProgram = model._program
        self.search = Search(model, run)
        self._allowed, continuous = self.search.allowed, self._program.maximum.is_smooth
        self._is_large = len(self.search.times) > PARAMS.many_parts
        close_gap = PARAMS.smooth_gap if continuous else PARAMS.piecewise_gap
        self._gap = PARAMS.loose_gap if self._is_large else close_gap
        if self._is_large and not self._program.is_smooth:
            self.search.tolerance = LOOSE_TOLERANCE
        self._is_planes_only = self.search.subproblems.is_planes_only and not self.search.needs_jitter
        self._uses_nlp = (continuous or self.search.needs_jitter) and not self._is_planes_only
        self._bounds_at: dict[tuple[int, bool], float] = {}
        self._closed = math.inf
        low, high = (float(limit[0]) for limit in bounds_of([self._stock]))
        self._low, self._high = max(math.ceil(low - WHOLE_TOLERANCE), 0), np.floor(high + WHOLE_TOLERANCE)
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
        self._optimise_at(first)
        if self._program.is_smooth and not self._is_large:
            self._optimise_at(first + (1 if relaxed > first else -1))
        if self._uses_nlp:  # planes from either side spare many ranges, which one flat plane cannot close
            step = math.ceil(PARAMS.side_step * self._program.rate * self._program.time_scale)
            self._optimise_at(first - step)
            self._optimise_at(first + step)
        if self._allowed.is_nonlinear:
            self._pattern_search(first)
        ranges: list[_Range] = [(-math.inf, self._low, self._high)]
        for count in range(PARAMS.most_unprovable if self._allowed.is_nonlinear else PARAMS.most_ranges):
            if count == (PARAMS.quick_smooth if self._program.is_smooth else PARAMS.quick_piecewise):
                logger.debug("The cost is flat in the base stock: loosening the gap after %d ranges", count)
                self._gap = PARAMS.loose_gap
            if not ranges or ranges[0][0] >= self._cutoff or self.search.exhausted:
                break
            for part in self._branch(*heapq.heappop(ranges)):
                heapq.heappush(ranges, part)
        if self.search.best is not None:  # for its duals, if the best plan came from a linear program
            self._optimise_at(round(self.search.best.levels[0]))
        return min([self._closed, *(bound for bound, *_ in ranges)])

    def _relaxed_stock(self) -> float:
        """The best fractional base stock, or else the one that the model starts from."""
        program, start = self._program, self._allowed.point()
        self._allowed.move_to(start)
        if self._low == self._high:
            return self._low
        if program.relaxes_stock and program.sds.any() and not self._is_planes_only:
            jitter = None if program.maximum.is_smooth else program.time_scale / 4
            maximum = program.maximum.jittered(jitter) if jitter else program.maximum
            if not self.search.subproblems.smooth(maximum, jitter, rough=self._is_large).usable:
                self._allowed.move_to(start)
        return float(self._stock.value)

    def _pattern_search(self, first: int) -> None:
        """Try the best base stock's neighbours, further and further while that helps."""
        for direction in (-1, 1):
            step = 1
            while step and not self.search.exhausted:
                before = self.search.best
                self._optimise_at((first if before is None else round(before.levels[0])) + direction * step)
                step = step * 2 if self.search.best is not before else step // 4

    def _optimise_at(self, stock: int, relax_integers: bool = True) -> float:
        """Find the best postponements for one base stock, and return a bound on their cost."""
        search, key = self.search, (stock, relax_integers or not self.search.has_integers)
        if key not in self._bounds_at and self._low <= stock <= self._high:
            self._run.progress(f"Base stock {stock:,}")
            if search.best is not None:
                self._allowed.move_to(search.best.point)
                undelayed = search.best.times < PARAMS.undelayed * self._program.time_scale
                moved = np.where(undelayed, np.minimum(self._program.start_delays, 0), search.best.times)
                moved += (stock - search.best.levels[0]) / self._program.rate
                set_values(search.times, np.clip(moved, *bounds_of(search.times)))
            self._program.reset_tangents(self._model, stock)
            with confined(self._stock, stock, stock):
                self._bounds_at[key] = search.minimise(relax_integers)
        return self._bounds_at.get(key, math.inf)

    def _branch(self, bound: float, low: int, high: float) -> list[_Range]:
        """Close a range of base stocks, or halve it."""
        search = self.search
        self._program.reset_tangents(self._model, low)
        for _ in range(PARAMS.most_rounds):
            bound = max(bound, self._bound(low, high))
            if bound >= self._cutoff or not search.subproblems.has_point:
                break
            stock = self._stock.value
            short = self._cutoff - bound if search.best else self._program.cost_scale
            tangents, width = self._backorder_errors()
            if width > short:
                break
            kit_time = self._visit(short)
            stalled = max(tangents, kit_time) < max(width, PARAMS.least_progress * short)
            if width > PARAMS.too_wide * short or stalled:
                break
            if kit_time > tangents and self._uses_nlp and (round(stock), True) not in self._bounds_at:
                self._optimise_at(round(stock))
                self._program.reset_tangents(self._model, low)
        if bound < self._cutoff and low == high:
            bound = max(bound, self._optimise_at(low))
            if bound < self._cutoff:
                bound = max(bound, self._optimise_at(low, relax_integers=False))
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
            outcome = self.search.subproblems.linear(relax_integers=True)
        if outcome.stop == "unbounded" and math.isinf(high):
            # More stock with as much more delay leaves the linear cost level, and rounding has tipped it.
            return self._bound(low, PARAMS.far * (low + 1))
        return self.search.subproblems.bound_of(outcome)

    def _backorder_errors(self) -> list[float]:
        """The cost that the tangents, and the width of the range, leave out at the linear program's point."""
        program, block = self._program, self._model.linear
        kit_time = block.kit_time.value
        mean = program.equivalent_mean(self._model, kit_time)
        at_least_stock = poisson.backorders(block._least_stock, mean)
        exact = poisson.backorders(self._stock.value, program.rate * kit_time)
        errors = np.diff([block.backorders.value, at_least_stock, exact])
        return list((program.shortage_cost * errors).tolist())

    def _visit(self, short: float) -> float:
        """Cut at that point, and return the cost that the kit time's planes left out."""
        program, times = self._program, values_of(self.search.times)
        modelled = self._model.linear.kit_time.value
        program.refine(self._model, times, modelled)
        error = self.search.visit(cut=False) - program.cost(self._model, times, modelled)
        if error > PARAMS.least_cut * short:
            self.search.visit()
        self._offer_with_best_stock(times)
        return error

    def _offer_with_best_stock(self, times: Floats) -> None:
        """Offer some postponements, or the whole ones round them, each with its best base stock."""
        program, search = self._program, self.search
        for plan, kit_time in search.neighbours(times)[2]:
            stock = np.clip(program.best_stock(kit_time), self._low, self._high)
            set_values([*search.times, self._stock], np.append(plan, stock))
            if np.array_equal(values_of(search.times), plan):
                search.offer(kit_time)
