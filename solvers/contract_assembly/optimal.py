"""Branch and bound over the order quantity.

The least timing cost is a minimum of functions that are linear in the quantity, so it is concave, and its
chord lies under it. That chord plus the convex trading cost bounds a whole range of quantities.
"""

import heapq
import logging
import math
from dataclasses import dataclass
from typing import Any

from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.pyomo_tools.components import bounds_of, confined
from fullkit.solvers.contract_assembly.search import OrderSearch
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.search import ROUNDING
from fullkit.solvers.run import Run

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class BranchingParams:
    """The work limits of the branch and bound over the quantity."""

    most_ranges: int = 300  # each costs a search over the times
    most_unprovable: int = 30  # under nonlinear constraints, which the bound leaves out
    least_split: float = 0.1  # of a range on either side of a split, so that ranges shrink


PARAMS = BranchingParams()


def solve(problem: ContractAssembly, model: Any, run: Run) -> Solution:
    """The best times and quantity, or declining, with a lower bound on every plan."""
    order = OrderSearch(model, run)
    order.descend()
    _polish(order)
    bound = _BranchAndBound(order).search()
    _polish(order)
    if bound < 0:
        bound -= order.bound_margin
    return order.solution(min(bound, 0.0) if order.may_decline else bound)


def _polish(order: OrderSearch) -> None:
    """Where all is smooth, move times and quantity together. That also prices limits on the quantity."""
    search = order.search
    if order.program.is_smooth and not order.problem.demand.is_discrete and not search.has_integers:
        if search.best is not None:
            order.allowed.move_to(search.best.point)
        if search.best is None or search.best.cost < 0 or not order.may_decline:
            search.improve(order.program.maximum)


class _BranchAndBound:
    def __init__(self, order: OrderSearch) -> None:
        self._order, self._search, self._problem = order, order.search, order.problem
        self._step = 1.0 if order.quantity.is_integer() else 0.0
        self._open: list[tuple[float, float, float, float]] = []

    @property
    def _cutoff(self) -> float:
        # Twice the tolerance at one quantity, or the ranges beside the best would never close.
        best = self._search.best
        cutoff = math.inf if best is None else 2 * self._search.cutoff - best.cost
        return min(cutoff, -ROUNDING * self._order.program.cost_scale) if self._order.may_decline else cutoff

    def search(self) -> float:
        """A bound on the cost of every plan that accepts the order."""
        order, best = self._order, self._search.best
        low, high = self._limits()
        if best is not None and low <= best.levels[0] <= high and self._step:
            self._split(low, float(best.levels[0]), high)
        else:
            self._add(low, high)
        for _ in range(PARAMS.most_unprovable if order.allowed.is_nonlinear else PARAMS.most_ranges):
            if not self._open or self._open[0][0] >= self._cutoff or self._search.exhausted:
                break
            bound, low, quantity, high = heapq.heappop(self._open)
            logger.debug("Splitting the quantities from %g to %g, with bound %g", low, high, bound)
            if not self._step:
                near, far = PARAMS.least_split, 1 - PARAMS.least_split
                quantity = min(max(quantity, far * low + near * high), near * low + far * high)
            self._split(low, quantity, high)
        return min([math.inf, *(bound for bound, *_ in self._open), *order.bounds_at.values()])

    def _limits(self) -> tuple[float, float]:
        order, problem, best = self._order, self._problem, self._search.best
        low, high = (float(limit[0]) for limit in bounds_of([order.quantity]))
        useful = max(problem.best_quantity(0), low)
        if order.allowed.constrains(order.quantity):
            # A constraint may reward a larger order, up to where trading alone costs more than the best plan.
            revenue = (problem.price - problem.salvage_value) * problem.demand.mean
            most = (0 if best is None else best.cost) + revenue
            useful = max(useful, most / (problem.unit_cost - problem.salvage_value))
        if self._step:
            most = min(high + WHOLE_TOLERANCE, useful + 1 - WHOLE_TOLERANCE)
            return max(math.ceil(low - WHOLE_TOLERANCE), 1), math.floor(most)
        return low, min(high, useful)

    def _split(self, low: float, quantity: float, high: float) -> None:
        self._order.optimise_times(quantity)
        if self._search.best is not None:
            self._order.allowed.move_to(self._search.best.point)
            self._order.optimise_quantity()
        if low < high:
            self._add(low, quantity - self._step)
            self._add(quantity + self._step, high)

    def _add(self, low: float, high: float) -> None:
        if low > high or high == 0:
            return
        tilt = self._tilt()
        ends = [self._timing_bound(weight, tilt, low, high) for weight in dict.fromkeys((low, high))]
        if math.inf in ends:
            return
        slope = (ends[-1] - ends[0]) / (high - low or 1) if all(map(math.isfinite, ends)) else 0.0
        quantity = min(max(self._problem.best_quantity(slope), low), high)
        chord = ends[0] + slope * (quantity - low) if math.isfinite(ends[-1]) else -math.inf
        heapq.heappush(self._open, (chord + self._problem.trading_cost(quantity), low, quantity, high))

    def _tilt(self) -> float:
        """The cost's slope in the quantity. It tightens the chord if a constraint involves the quantity."""
        order, best = self._order, self._search.best
        if best is None or self._step or not order.allowed.constrains(order.quantity):
            return 0.0
        order.allowed.move_to(best.point)
        return order.holding_per_unit() + order.program.marginal_trading_cost(best.levels[0])

    def _timing_bound(self, weight: float, tilt: float, low: float, high: float) -> float:
        order, steps = self._order, self._search.subproblems
        order.set_linear_cost(weight, tilt)
        with confined(order.quantity, low, high):
            # Whole times alone leave the relaxation exact. With constraints as well they may not.
            return steps.bound_of(steps.linear(relax_integers=not order.allowed.is_constrained))
