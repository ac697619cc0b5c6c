"""Minimise a kit program at its present levels, and prove how near the answer is.

IPOPT finds the optimum of a smooth cost, and the plane through it lets HiGHS bound every other plan. A
piecewise-linear cost is blurred, less and less, to the same end. Cutting planes close what gap remains,
stabilised by also cutting halfway to the best point so far.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.formulation import KitProgram, set_values, values_of
from fullkit.models.kit.lovasz import LovaszExtension
from fullkit.models.kit.maximum import Maximum
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import bounds_of, held
from fullkit.solvers.backends import Outcome
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.subproblems import Steps
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to
from fullkit.solvers.user_constraints.projection import FeasibleSet

OPTIMAL_GAP = 1e-4  # a plan is called optimal when proved this close; the search aims far closer
LOOSE_TOLERANCE = 0.4 * OPTIMAL_GAP  # what it settles for when a closer proof would be slow
_FEW_PARTS = 20  # up to this many, cutting planes alone are quickest
_QUICK_CUTS, _MOST_CUTS = 120, 1500
_QUICK_MIPS, _MOST_MIPS = 10, 150
_FEW_INTEGERS = 8


@dataclass(frozen=True)
class Plan:
    cost: float
    magnitude: float
    times: Floats
    levels: Floats
    point: Floats  # every variable of the model, a user's own included
    duals: dict[str, float] = field(default_factory=dict)


class Search:
    """`best` is the cheapest allowed plan seen in any call, and cuts made at one level serve the others."""

    def __init__(self, model: Any, run: Run, tolerance: float = 5e-7) -> None:
        self.model, self.run, self.tolerance = model, run, tolerance
        self.program: KitProgram[Any] = model._program
        self.times = self.program.times(model)
        self.allowed = FeasibleSet(model)
        self.steps = Steps(model, run, self.allowed.nonlinear)
        self.best: Plan | None = None
        self.whole = all(variable.is_integer() for variable in self.times)
        self.lovasz = LovaszExtension(self.program.maximum)
        self._centre: tuple[float, Floats] | None = None
        self._blurs: dict[float, Maximum] = {}
        self._mips = 0

    @property
    def cutoff(self) -> float:
        """A bound at or above this leaves nothing worth finding."""
        if self.best is None:
            return math.inf
        return self.best.cost - self.tolerance * self.best.magnitude - 1e-10 * self.program.cost_scale

    @property
    def exhausted(self) -> bool:
        spent = len(self.model.linear.cuts) > _MOST_CUTS or self._mips > _MOST_MIPS
        return spent or (self.run.expired and self.best is not None)

    @property
    def has_integers(self) -> bool:
        levels = {id(level) for level in self.program.levels(self.model)}
        return any(id(variable) not in levels for variable in self.allowed.free_integers())

    @property
    def blurs(self) -> bool:
        """Whether there are so many parts that the NLP solver should place the first planes."""
        return len(self.times) > _FEW_PARTS and bool(self.program.sds.any())

    def settle(self, relax_integers: bool = False) -> float:
        """Improve `best` at the present levels, and return a bound on every plan there."""
        self._centre, before = None, self.best
        start = self.allowed.point()
        self.visit()
        descends = self.blurs or self.program.is_smooth or self.allowed.is_nonlinear
        bound = self.descend() if descends else -math.inf
        bound = self._cut(bound, relax_integers=True)
        if self.has_integers and not relax_integers:
            bound = self._cut(bound, relax_integers=False)
        if self.best is not None and self.best is not before:
            self._tidy()
            start = self.best.point
        self.allowed.move_to(start if self._centre is None or self.best is not before else self._centre[1])
        return bound

    def descend(self) -> float:
        """Run the NLP solver from the model's present point, and return the bound that its answer proves."""
        if self.program.maximum.is_smooth:
            self.improve(self.program.maximum)
            return -math.inf
        bound, previous = -math.inf, None
        for width in self.program.time_scale * 4.0 ** -np.arange(11):
            if width not in self._blurs:
                self._blurs[width] = self.program.maximum.jittered(width)
            if not self.improve(self._blurs[width], width) or self.exhausted:
                break
            point = self.allowed.point()
            move = 0 if previous is None else point - previous
            self.allowed.move_to(point + move / 3)  # where the answers are heading as the blur vanishes
            self.visit()
            bound = max(bound, self._bound(relax_integers=True))
            if self._is_solved(bound):
                break
            self.allowed.move_to(point + move / 4)
            previous = point
        return bound

    def improve(self, maximum: Maximum, blur: float | None = None) -> bool:
        """One NLP solve, which leaves its answer in the model and a cut through it. False if it has none."""
        outcome = self.steps.smooth(maximum, blur)
        if outcome.usable:
            shifts = self.program.sign * values_of(self.times)
            kit = maximum.at(shifts)
            self.program.add_cut(self.model, shifts, kit.lower_bound, kit.gradient)
            self.visit(outcome.duals, cut=blur is not None or self.whole)
        return outcome.usable

    def visit(self, duals: dict[str, float] | None = None, cut: bool = True) -> float:
        """Score the model's present point, keep it if it is the best, and cut there. Returns its cost."""
        program, times = self.program, values_of(self.times)
        shifts = program.sign * times
        if self.whole:
            chain = self.lovasz.chain(shifts)
            gradient = chain.gradient
            kit_time = float(chain.means[0] + gradient @ (shifts - chain.base))
            self._offer_best(program.sign * chain.points + 0.0, chain.means)
        else:
            kit = program.maximum.at(shifts)
            kit_time, gradient = kit.mean, kit.gradient
            self.offer(kit_time, duals)
        if cut:
            program.add_cut(self.model, shifts, kit_time, gradient)
        program.refine(self.model, times, kit_time)
        cost = program.cost(self.model, times, kit_time)
        lowest = self._centre is None or cost < self._centre[0]
        if lowest and program.is_feasible(self.model, times, kit_time) and self.allowed.holds_linear():
            self._centre = cost, self.allowed.point()
        return cost

    def offer(
        self, kit_time: float | None = None, duals: dict[str, float] | None = None, slack: float = 0
    ) -> bool:
        """Keep the model's present point if it is allowed and beats `best`, or comes within `slack`."""
        program, times = self.program, values_of(self.times)
        if kit_time is None:
            kit_time = program.maximum.at(program.sign * times).mean
        cost = program.cost(self.model, times, kit_time)
        if duals:  # the solver's own answer brings its prices, so let it win a tie
            slack = 1e-9
        if self.best is not None and cost >= self.best.cost + slack * (
            self.best.magnitude + 1e-3 * program.cost_scale
        ):
            return False
        if not (program.is_feasible(self.model, times, kit_time) and self.allowed.holds()):
            return False
        levels = values_of(program.levels(self.model))
        if duals is None and self.best is not None and np.array_equal(levels, self.best.levels):
            duals = self.best.duals
        self.best = Plan(
            cost, program.magnitude(cost, self.model), times, levels, self.allowed.point(), duals or {}
        )
        return True

    def _offer_best(self, points: Floats, kit_times: Floats) -> None:
        present = values_of(self.times)
        costs = [self.program.cost(self.model, *pair) for pair in zip(points, kit_times, strict=True)]
        for index in np.argsort(costs, kind="stable"):
            if self.best is not None and costs[index] >= self.best.cost:
                break
            if self.program.is_feasible(self.model, points[index], kit_times[index]):
                set_values(self.times, points[index])
                if self.allowed.holds() and self.offer():
                    break
        set_values(self.times, present)

    def _bound(self, relax_integers: bool) -> float:
        self._mips += not relax_integers
        slow_mips = self._mips > _QUICK_MIPS and len(self.times) > _FEW_INTEGERS
        if slow_mips or (len(self.model.linear.cuts) > _QUICK_CUTS and len(self.times) > _FEW_PARTS):
            self.tolerance = LOOSE_TOLERANCE
        outcome = self.steps.linear(relax_integers)
        if outcome.usable and outcome.bound is not None and not self.program.is_smooth:
            self._take_duals(outcome)
        return self.steps.bound_of(outcome)

    def _take_duals(self, outcome: Outcome) -> None:
        """A linear program that proves the best plan also prices its constraints."""
        if self.best is None or outcome.bound is None or outcome.bound < self.cutoff:
            return
        if np.array_equal(values_of(self.program.levels(self.model)), self.best.levels):
            self.best = replace(self.best, duals=outcome.duals)

    def _is_solved(self, bound: float) -> bool:
        """Whether the bound rules out a better plan, or has met the relaxation's best point."""
        if bound >= self.cutoff or self._centre is None:
            return bound >= self.cutoff
        cost = self._centre[0]
        return cost - bound <= 0.5 * self.tolerance * self.program.magnitude(cost, self.model)

    def _cut(self, bound: float, relax_integers: bool) -> float:
        # The planes know nothing of a user's nonlinear constraints, so more of them would prove little.
        previous = None
        for _ in range(3) if self.allowed.is_nonlinear else itertools.count():
            if bound >= self.cutoff:
                break
            found = self._bound(relax_integers)
            bound = max(bound, found)
            if not self.steps.has_point or bound >= self.cutoff or self.exhausted:
                break
            point = self.allowed.point()
            if previous is not None and np.array_equal(point, previous):
                break  # the last cut was within the solver's tolerance
            previous, centre = point, self._centre
            self.visit()
            if relax_integers and self._is_solved(bound) and bound < self.cutoff:
                break
            if not relax_integers and not self.whole and self.program.maximum.continuous is not None:
                with held(self.allowed.free_integers()):
                    self.descend()
            elif centre is not None and relax_integers:
                self.allowed.move_to(0.25 * point + 0.75 * centre[1])
                self.visit()
            self.run.progress("Proving the gap" if self.best is None else f"Best cost {self.best.cost:.6g}")
        return bound

    def _tidy(self) -> None:
        """Clear the dust that solvers leave beside bounds and whole numbers, where that costs nothing."""
        if self.best is not None and not self.whole:
            self.allowed.move_to(self.best.point)
            times, near = self.best.times, 1e-6 * self.program.time_scale
            low, high = bounds_of(self.times)
            for target in (np.round(times), high, low):
                times = np.where(np.abs(times - target) < near, np.clip(target, low, high), times)
            set_values(self.times, times)
            self.offer(slack=1e-9)

    def solution(self, policy: Policy | None, bound: float | None) -> Solution:
        """`best` as a method's answer, which is optimal if `bound` proves it so."""
        if self.best is None or policy is None:
            return self.steps.explain_failure()
        self.allowed.move_to(self.best.point)
        duals = changes_to(self.model).duals(self.best.duals)
        if bound is not None and bound > self.best.cost + 1e-5 * (
            abs(self.best.cost) + self.program.cost_scale
        ):
            self.run.warn("The solver's bound lay above a plan's true cost, so it was thrown out.")
            bound = None
        if bound is None or not math.isfinite(bound):
            return Solution(policy, message="No bound was proved.", duals=duals)
        bound = min(bound, self.best.cost)
        if self.best.cost - bound <= OPTIMAL_GAP * abs(self.best.cost) + 1e-9 * self.program.cost_scale:
            message = f"Proved optimal to within {OPTIMAL_GAP:.2%}."
            return Solution(policy, "optimal", message, bound, duals=duals)
        if self.allowed.is_nonlinear:
            reason = "The bound leaves out the nonlinear constraints that were added"
        else:
            reason = "The time limit was reached" if self.run.expired else "The search reached its work limit"
        return Solution(
            policy, "feasible", f"{reason}, so the plan is not proved optimal.", bound, duals=duals
        )
