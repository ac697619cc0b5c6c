"""The paper's procedure (7): the cheapest times for each tardiness level, and the best quantity for them."""

import contextlib
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import optimize

from fullkit.models.arrays import Floats
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.pyomo_tools.components import bounds_of, held, values_of
from fullkit.solvers.contract_assembly.search import OrderSearch
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run

_NO_PLAN = 1e30  # the cost of a level with no plan: finite, for the sake of Brent's method


@dataclass(frozen=True)
class ParametricParams:
    """The tardiness levels that are tried, and how closely each is met."""

    first_level: float = 0.01  # of a typical safety time, if the starting times are never late
    halvings: int = 4  # of the first level, which is seldom far too high
    most_doublings: int = 40  # enough to reach ordering everything at the due time
    overshoot: int = 16  # times the best level: by then the cost has clearly turned
    level_tolerance: float = 1e-4  # of the best level, where the cost is flat
    most_cuts: int = 80  # at one level; earlier levels' cuts remain
    relative_excess: float = 1e-6  # by which the true tardiness may pass its level
    absolute_excess: float = 1e-8  # the same, of a typical tardiness, for a level of 0


PARAMS = ParametricParams()


def parametric(problem: ContractAssembly, model: Any, run: Run) -> Solution:
    """Their (7): the cheapest times for each tardiness level, and the best quantity for those.

    The details hold the efficient frontier of the levels tried.
    """
    order = OrderSearch(model, run)
    frontier = _Frontier(order)
    frontier.trace()
    solution = order.solution(None, f"The best of {len(frontier.costs)} tardiness levels.")
    return replace(solution, details={**solution.details, "frontier": frontier.efficient_points()})


class _Frontier:
    def __init__(self, order: OrderSearch) -> None:
        self._order, self._search, self._program = order, order.search, order.program
        self._points: dict[bytes, dict[str, float]] = {}
        self._solved: dict[float, Floats] = {}  # the model's point at each level, to start the next from
        self.costs: dict[float, float] = {}

    def trace(self) -> None:
        """Double and halve the level until the cost has clearly turned, then close in on the best."""
        order, start = self._order, self._order.model.tardiness_level.value
        order.nearest(order.problem.best_quantity(0))
        self._solved[start] = order.allowed.point()
        base = start or PARAMS.first_level * self._program.time_scale
        latest = self._program.maximum.at(-bounds_of(self._search.times)[0]).mean
        if not start:
            self._cost_at(0.0)
        for factors in (0.5 ** np.arange(PARAMS.halvings), 2.0 ** np.arange(1, PARAMS.most_doublings)):
            for level in (base * factors).tolist():
                if self._cost_at(min(level, latest)) == _NO_PLAN and level <= base:
                    break
                best = min(self.costs, key=self.costs.__getitem__)
                turned = level >= PARAMS.overshoot * max(best, base) and self.costs[best] < _NO_PLAN
                if level >= latest or turned:
                    break
        best = min(self.costs, key=self.costs.__getitem__)
        if (best > 0 or not start) and self._search.best is not None:
            bounds = best / 2, min(2 * max(best, base), latest)
            options = {"xatol": PARAMS.level_tolerance * max(best, base)}
            if bounds[0] < bounds[1] and self.costs[best] < _NO_PLAN:
                optimize.minimize_scalar(self._cost_at, bounds=bounds, method="bounded", options=options)

    def efficient_points(self) -> list[dict[str, float]]:
        """The plans that no other beats on both tardiness and holding cost, by rising tardiness."""
        kept: list[dict[str, float]] = []
        for point in sorted(self._points.values(), key=itemgetter("expected_tardiness", "holding_cost")):
            if not kept or point["holding_cost"] < kept[-1]["holding_cost"]:
                kept.append(point)
        return kept

    def _cost_at(self, level: float) -> float:
        order = self._order
        if level not in self.costs and not (order.run.expired and self._points):
            order.run.progress(f"Tardiness level {level:.3g}")
            order.model.tardiness_level = float(level)
            order.allowed.move_to(self._solved[min(self._solved, key=lambda done: abs(done - level))])
            tied = order.allowed.constrains(order.quantity)
            with contextlib.nullcontext() if tied else held([order.quantity]):
                candidates, duals = self._cheapest_times(level)
            if candidates:
                self._solved[level] = order.allowed.point()
            self.costs[level] = min((self._score(times, duals) for times in candidates), default=_NO_PLAN)
        return self.costs.get(level, _NO_PLAN)

    def _cheapest_times(self, level: float) -> tuple[list[Floats], dict[str, float]]:
        """The times for a level, or the whole plans round them, and the constraints' prices."""
        program, steps = self._program, self._search.subproblems
        if program.is_smooth:
            outcome = steps.smooth(program.maximum, None)
            return [values_of(self._search.times)] if outcome.usable else [], outcome.duals
        for _ in range(PARAMS.most_cuts):
            outcome = steps.linear(relax_integers=True)
            if not outcome.usable:
                return [], {}
            times = values_of(self._search.times)
            tardiness, gradient, neighbours = self._search.neighbours(times)
            plans = [plan for plan, _ in neighbours]
            limit = level * (1 + PARAMS.relative_excess) + PARAMS.absolute_excess * program.kit_time_scale
            if tardiness <= limit or self._order.run.expired:
                return plans, outcome.duals
            program.add_cut(self._order.model, -times, tardiness, gradient)
        self._order.run.warn("Some tardiness levels were solved only roughly. Use optimal for the best plan.")
        return plans, outcome.duals

    def _score(self, times: Floats, duals: dict[str, float]) -> float:
        order, program = self._order, self._program
        if not order.allowed.approach(self._search.times, times, order.run):
            return _NO_PLAN
        # The inner problem is weighted by the typical quantity, and its prices with it.
        share = order.problem.best_quantity(order.holding_per_unit()) / program.typical_quantity
        quantity = order.optimise_quantity({name: share * price for name, price in duals.items()})
        times = values_of(self._search.times)
        tardiness = program.maximum.at(-times).mean
        cost = program.cost(order.model, times, tardiness)
        self._points[times.tobytes()] = {
            "expected_tardiness": tardiness,
            "holding_cost": program.holding_per_unit(times, tardiness),
            "order_quantity": quantity,
            "cost": cost if quantity else 0.0,
        }
        return cost
