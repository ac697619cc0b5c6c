"""The paper's procedure (7): the cheapest times for each tardiness level, and the best quantity for those."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from fullkit.models.arrays import Floats
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.kit.formulation import values_of
from fullkit.models.pyomo_tools.components import bounds_of, held
from fullkit.solvers.backends import Outcome
from fullkit.solvers.contract_assembly.search import Order
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run

_MOST_CUTS_A_LEVEL = 80
_MOST_DOUBLINGS = 40
_NO_PLAN = 1e30


def solve(problem: ContractAssembly, model: Any, run: Run) -> Solution:
    order = Order(model, run)
    frontier = _Frontier(order)
    frontier.trace()
    solution = order.solution(None, f"The best of {len(frontier.costs)} tardiness levels.")
    return replace(solution, details={**solution.details, "frontier": frontier.efficient_points()})


class _Frontier:
    def __init__(self, order: Order) -> None:
        self._order, self._search, self._program = order, order.search, order.program
        self._points: dict[bytes, dict[str, float]] = {}
        self._solved: dict[float, Floats] = {}  # the model's point at each level, to start the next from
        self._duals: dict[str, float] = {}
        self.costs: dict[float, float] = {}

    def trace(self) -> None:
        """Double and halve the level until the cost has clearly turned, then close in on the best."""
        order, start = self._order, self._order.model.tardiness_level.value
        order.nearest(order.problem.best_quantity(0))
        self._solved[start], base = order.allowed.point(), start or 0.01 * self._program.time_scale
        latest = self._program.maximum.at(-bounds_of(self._search.times)[0]).mean
        if not start:
            self._cost_at(0.0)
        for factors in (0.5 ** np.arange(4), 2.0 ** np.arange(1, _MOST_DOUBLINGS)):
            for level in (base * factors).tolist():
                if self._cost_at(min(level, latest)) == _NO_PLAN and level <= base:
                    break
                best = min(self.costs, key=self.costs.__getitem__)
                if level >= latest or (level >= 16 * max(best, base) and self.costs[best] < _NO_PLAN):
                    break
        best = min(self.costs, key=self.costs.__getitem__)
        if (best > 0 or not start) and self._search.best is not None:
            bounds, options = (best / 2, min(2 * max(best, base), latest)), {"xatol": 1e-4 * max(best, base)}
            if bounds[0] < bounds[1] and self.costs[best] < _NO_PLAN:
                optimize.minimize_scalar(self._cost_at, bounds=bounds, method="bounded", options=options)

    def efficient_points(self) -> list[dict[str, float]]:
        kept: list[dict[str, float]] = []
        for point in sorted(
            self._points.values(), key=lambda p: (p["expected_tardiness"], p["holding_cost"])
        ):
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
                candidates = self._cheapest_times(level)
            if candidates:
                self._solved[level] = order.allowed.point()
            self.costs[level] = min(map(self._score, candidates), default=_NO_PLAN)
        return self.costs.get(level, _NO_PLAN)

    def _cheapest_times(self, level: float) -> list[Floats]:
        """The times for a level, or the whole plans round them."""
        program, steps = self._program, self._search.steps
        if program.is_smooth:
            return [values_of(self._search.times)] if self._took(steps.smooth(program.maximum, None)) else []
        for _ in range(_MOST_CUTS_A_LEVEL):
            if not self._took(steps.linear(relax_integers=True)):
                return []
            times = values_of(self._search.times)
            tardiness, gradient, plans = self._plane(times)
            if tardiness <= level * (1 + 1e-6) + 1e-8 * program.kit_time_scale or self._order.run.expired:
                return plans
            program.add_cut(self._order.model, -times, tardiness, gradient)
        self._order.run.warn("Some tardiness levels were solved only roughly. Use optimal for the best plan.")
        return plans

    def _took(self, outcome: Outcome) -> bool:
        self._duals = outcome.duals
        return outcome.usable

    def _plane(self, times: Floats) -> tuple[float, Floats, list[Floats]]:
        if not self._search.whole:
            kit = self._program.maximum.at(-times)
            return kit.mean, kit.gradient, [times]
        chain = self._search.lovasz.chain(-times)
        tardiness = float(chain.means[0] + chain.gradient @ (-times - chain.base))
        return tardiness, chain.gradient, list(0.0 - chain.points[chain.used])

    def _score(self, times: Floats) -> float:
        order, program = self._order, self._program
        if not order.allowed.approach(self._search.times, times, order.run):
            return _NO_PLAN
        # The inner problem is weighted by the typical quantity, and its prices with it.
        share = order.problem.best_quantity(order.holding_per_unit()) / program.typical_quantity
        quantity = order.respond({name: share * price for name, price in self._duals.items()})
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
