"""The search for an order's best times and quantity, or for a proof that it should be declined."""

import heapq
import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fullkit.models.contract_assembly.formulation import ContractProgram
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.pyomo_tools.components import bounds_of, confined, held, values_of
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.presolve import presolve
from fullkit.solvers.kit.search import ABSOLUTE_GAP, ROUNDING, Search
from fullkit.solvers.run import Run

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class OrderSearchParams:
    """The accuracy and the work limits of the descent, and of the branch and bound after it."""

    tolerance: float = 4e-7  # at one quantity; twice this stays below a gap of 1e-6 over all
    most_rounds: int = 30  # a guard against creeping: it stops when a quantity repeats
    same_quantity: float = 1e-6  # of a typical quantity: a smaller move has converged
    most_ranges: int = 300  # each costs a search over the times
    most_unprovable: int = 30  # under nonlinear constraints, which the bound leaves out
    least_split: float = 0.1  # of a range on either side of a split, so that ranges shrink


PARAMS = OrderSearchParams()


def declined(message: str) -> Solution:
    """The answer that buys nothing, with this message."""
    return Solution({"planned_lead_time": {}, "order_quantity": 0}, message=message)


class OrderSearch:
    """The steps that all of this kind's searches are made of, on one model.

    `bounds_at` holds a bound on the cost at each quantity whose times have been optimised.
    """

    def __init__(self, model: Any, run: Run) -> None:
        self.model, self.run, self.quantity = model, run, model.order_quantity
        self.program: ContractProgram = model._program
        self.problem = self.program.problem
        self.bound_margin = presolve(model, run, self.program.lateness_cost)
        self.search = Search(model, run, tolerance=PARAMS.tolerance)
        self.allowed = self.search.allowed
        self.bounds_at: dict[float, float] = {}
        self.may_decline = self.nearest(0.0) == 0
        self._declining = self.allowed.point()

    def nearest(self, wanted: float) -> float:
        """The allowed quantity nearest to `wanted`."""
        self.allowed.approach([self.quantity], np.array([wanted]), self.run)
        return float(self.quantity.value)

    def set_linear_cost(self, weight: float, tilt: float = 0.0, offset: float = 0.0) -> None:
        """Make the LP's cost  weight × H + the penalty + tilt × (quantity − weight) + offset."""
        block = self.model.linear
        block.weight, block.tilt, block.offset = weight, tilt, offset

    def optimise_times(self, quantity: float) -> float:
        """Find the best times for a quantity, and return a bound on their cost."""
        if quantity not in self.bounds_at:
            self.run.progress(f"Timing an order of {quantity:,.6g}")
            if self.search.best is not None:
                self.allowed.move_to(self.search.best.point)
            self.set_linear_cost(quantity, offset=self.problem.trading_cost(quantity))
            with confined(self.quantity, quantity, quantity):
                self.bounds_at[quantity] = self.search.minimise()
        return self.bounds_at[quantity]

    def holding_per_unit(self) -> float:
        """The cost of holding one product's parts, at the model's present times."""
        times = values_of(self.search.times)
        return self.program.holding_per_unit(times, self.program.maximum.at(-times).mean)

    def optimise_quantity(self, duals: dict[str, float] | None = None) -> float:
        """Move to the best allowed quantity for the model's present times, and return it."""
        with held(self.search.times):
            quantity = self.nearest(self.problem.best_quantity(self.holding_per_unit()))
        if quantity > 0:
            best = self.search.best
            if self.search.offer() and self.search.best is not None:
                self.search.best = replace(self.search.best, duals=duals or (best.duals if best else {}))
        return quantity

    def descend(self) -> None:
        """The paper's descent: from the newsvendor's quantity, optimise times and quantity in turn."""
        quantity = self.nearest(self.problem.best_quantity(0))
        close = PARAMS.same_quantity * self.program.typical_quantity
        for _ in range(PARAMS.most_rounds):
            if quantity == 0 or any(abs(quantity - done) <= close for done in self.bounds_at):
                break
            self.optimise_times(quantity)
            if self.search.best is None or self.search.exhausted:
                break
            self.allowed.move_to(self.search.best.point)
            quantity = self.optimise_quantity()

    def solution(self, bound: float | None, message: str = "", may_decline: bool = True) -> Solution:
        """The best plan, or declining if that is better. `message` stands where there is no bound."""
        best = self.search.best
        if self.may_decline and (best is None or (may_decline and best.cost >= 0)):
            self.allowed.move_to(self._declining)
            if bound is not None and bound >= -ABSOLUTE_GAP * self.program.cost_scale:
                proved = declined("Declining is optimal: every quantity and timing allowed loses money.")
                return replace(proved, status="optimal", lower_bound=0.0)
            found = declined("This method found no plan that makes money, so the order is declined.")
            return replace(found, lower_bound=bound if bound is not None and math.isfinite(bound) else None)
        policy = None
        if best is not None:
            quantity = round(best.levels[0]) if self.quantity.is_integer() else float(best.levels[0])
            policy = {"planned_lead_time": self.problem.by_name(best.times), "order_quantity": quantity}
        solution = self.search.solution(policy, bound)
        return replace(solution, message=message) if message and policy else solution


def optimal(problem: ContractAssembly, model: Any, run: Run) -> Solution:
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
    """Branch and bound over the order quantity.

    The least timing cost is a minimum of functions that are linear in the quantity, so it is concave, and its
    chord lies under it. That chord plus the convex trading cost bounds a whole range of quantities.
    """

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
