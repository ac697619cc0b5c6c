"""Minimise a kit program at its present levels, and prove how near the answer is.

IPOPT finds the optimum of a smooth cost, and the plane through it lets HiGHS bound every other plan. A
piecewise-linear cost is smoothed by jitter, less and less, to the same end. Cutting planes close what gap
remains, stabilised by also cutting between the LP's answer and the best point so far (the in-out method).
"""

import functools
import itertools
import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.formulation import KitProgram
from fullkit.models.kit.maximum import LovaszExtension, Maximum
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import bounds_of, held, set_values, values_of
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.subproblems import Subproblems
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to
from fullkit.solvers.user_constraints.projection import FeasibleSet

logger = logging.getLogger(__name__)

OPTIMAL_GAP = 1e-4  # a plan is called optimal when proved this close; the search aims far closer
ABSOLUTE_GAP = 1e-9  # of a typical cost, so that a cost of 0 can be proved too
ROUNDING = 1e-10  # of a typical cost: a smaller saving is noise
LOOSE_TOLERANCE = 0.4 * OPTIMAL_GAP  # what it accepts when a closer proof would be slow


@dataclass(frozen=True)
class SearchParams:
    """The accuracy and the work limits of the search over a kit's times."""

    tolerance: float = 5e-7  # the relative gap that it aims at
    few_parts: int = 20  # up to this many, cutting planes alone are quickest
    few_integers: int = 8  # up to this many, a MIP is always quick
    quick_cuts: int = 120  # after these, a large kit takes the loose tolerance
    most_cuts: int = 1500  # after these, each LP is slow and gains little
    quick_mips: int = 10  # as quick_cuts, for MIP solves
    most_mips: int = 150  # as most_cuts
    nonlinear_rounds: int = 3  # of cuts under nonlinear constraints, which the planes leave out
    shrink: float = 4.0  # the jitter narrows by this factor each round, so each start is near its answer
    jitter_rounds: int = 11  # down to a millionth of a typical safety time
    in_out: float = 0.25  # how far from the best point towards the LP's the stabilising cut is made
    tie: float = 1e-9  # costs this close are equal
    least_magnitude: float = 1e-3  # of a typical cost, so that costs near 0 can tie
    snap: float = 1e-6  # of a typical safety time: what an interior method leaves beside a bound
    bound_noise: float = 1e-5  # a bound further above a true cost than this is a solver's mistake


PARAMS = SearchParams()


@dataclass(frozen=True)
class Incumbent:
    """The best plan so far. `magnitude` is what the search's tolerance is a fraction of."""

    cost: float
    magnitude: float
    times: Floats
    levels: Floats
    point: Floats  # every variable of the model, a user's own included
    duals: dict[str, float]


class Search:
    """`best` is the cheapest allowed plan seen in any call, and cuts made at one level serve the others.

    Args:
        model: A model that a `KitProgram` built, with any constraints of the user's. It is changed in place.
        run: The solve in progress.
        tolerance: The relative gap to aim at.
    """

    def __init__(self, model: Any, run: Run, tolerance: float = PARAMS.tolerance) -> None:
        self.model, self.run, self.tolerance = model, run, tolerance
        self.program: KitProgram[Any] = model._program
        self.times = self.program.times(model)
        self.allowed = FeasibleSet(model)
        self.subproblems = Subproblems(model, run, self.allowed.nonlinear)
        self.best: Incumbent | None = None
        self.whole = all(variable.is_integer() for variable in self.times)
        # With many parts, the NLP solver places the first planes.
        self.needs_jitter = len(self.times) > PARAMS.few_parts and bool(self.program.sds.any())
        self.lovasz = LovaszExtension(self.program.maximum)
        self._centre: tuple[float, Floats] | None = None
        self._jittered = functools.cache(self.program.maximum.jittered)
        self._mips = 0

    @property
    def cutoff(self) -> float:
        """A bound at or above this leaves nothing worth finding."""
        if self.best is None:
            return math.inf
        return self.best.cost - self.tolerance * self.best.magnitude - ROUNDING * self.program.cost_scale

    @property
    def exhausted(self) -> bool:
        """Whether the work limit is spent, or the time limit with a plan in hand."""
        spent = len(self.model.linear.cuts) > PARAMS.most_cuts or self._mips > PARAMS.most_mips
        return spent or (self.run.expired and self.best is not None)

    @property
    def has_integers(self) -> bool:
        """Whether any variable apart from the levels must be whole."""
        levels = {id(level) for level in self.program.levels(self.model)}
        return any(id(variable) not in levels for variable in self.allowed.free_integers())

    def minimise(self, relax_integers: bool = False) -> float:
        """Improve `best` at the present levels, and leave the model at the best point found.

        Args:
            relax_integers: Whether to stop at the LP's bound, without solving a MIP.

        Returns:
            A lower bound on every plan at these levels, which is inf if there is none.
        """
        self._centre, before = None, self.best
        start = self.allowed.point()
        self.visit()
        use_nlp = self.needs_jitter or self.program.is_smooth or self.allowed.is_nonlinear
        bound = self.descend() if use_nlp else -math.inf
        bound = self._cut(bound, relax_integers=True)
        if self.has_integers and not relax_integers:
            bound = self._cut(bound, relax_integers=False)
        logger.debug("Bound %g, cutoff %g, after %d cuts", bound, self.cutoff, len(self.model.linear.cuts))
        if self.best is not None and self.best is not before:
            self._snap()
            start = self.best.point
        self.allowed.move_to(start if self._centre is None or self.best is not before else self._centre[1])
        return bound

    def descend(self) -> float:
        """Run the NLP solver from the model's present point, and return the bound that its answer proves."""
        if self.program.maximum.is_smooth:
            if self.subproblems.is_planes_only:
                self.run.warn(f"An NLP solver placed planes for {self.run.solver}, which proved the bound.")
            self.improve(self.program.maximum)
            return -math.inf
        bound, previous = -math.inf, None
        for width in self.program.time_scale * PARAMS.shrink ** -np.arange(PARAMS.jitter_rounds):
            if not self.improve(self._jittered(width), width) or self.exhausted:
                break
            point = self.allowed.point()
            move = 0 if previous is None else point - previous
            self.allowed.move_to(point + move / (PARAMS.shrink - 1))  # extrapolated to no jitter
            self.visit()
            bound = max(bound, self._bound(relax_integers=True))
            if self._is_solved(bound):
                break
            self.allowed.move_to(point + move / PARAMS.shrink)
            previous = point
        return bound

    def improve(self, maximum: Maximum, jitter: float | None = None) -> bool:
        """One NLP solve, which leaves its answer in the model and a cut through it. False if it has none."""
        outcome = self.subproblems.smooth(maximum, jitter)
        if outcome.usable:
            shifts = self.program.sign * values_of(self.times)
            kit = maximum.at(shifts)
            self.program.add_cut(self.model, shifts, kit.lower_bound, kit.gradient)
            self.visit(outcome.duals, cut=jitter is not None or self.whole)
        return outcome.usable

    def visit(self, duals: dict[str, float] | None = None, cut: bool = True) -> float:
        """Score the model's present point, keep it if it is the best, and cut there. Returns its cost."""
        program, times = self.program, values_of(self.times)
        shifts = program.sign * times
        if self.whole:
            chain = self.lovasz.chain(shifts)
            kit_time, gradient = chain.value_at(shifts), chain.gradient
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

    def neighbours(self, times: Floats) -> tuple[float, Floats, list[tuple[Floats, float]]]:
        """The kit time's plane at some times, and the plans that stand for them.

        Returns:
            The plane's height and gradient, and pairs of a plan and its kit time: the times themselves, or
            the whole plans that they are an average of.
        """
        shifts = self.program.sign * times
        if not self.whole:
            kit = self.program.maximum.at(shifts)
            return kit.mean, kit.gradient, [(times, kit.mean)]
        chain = self.lovasz.chain(shifts)
        plans, kit_times = self.program.sign * chain.points[chain.used] + 0.0, chain.means[chain.used]
        return chain.value_at(shifts), chain.gradient, list(zip(plans, kit_times.tolist(), strict=True))

    def offer(
        self, kit_time: float | None = None, duals: dict[str, float] | None = None, slack: float = 0
    ) -> bool:
        """Keep the model's present point if it is allowed and beats `best`, or comes within `slack`."""
        program, times = self.program, values_of(self.times)
        if kit_time is None:
            kit_time = program.maximum.at(program.sign * times).mean
        cost = program.cost(self.model, times, kit_time)
        if duals:  # the solver's own answer brings its prices, so let it win a tie
            slack = PARAMS.tie
        best, floor = self.best, PARAMS.least_magnitude * program.cost_scale
        if best is not None and cost >= best.cost + slack * (best.magnitude + floor):
            return False
        if not (program.is_feasible(self.model, times, kit_time) and self.allowed.holds()):
            return False
        levels = values_of(program.levels(self.model))
        if duals is None and self.best is not None and np.array_equal(levels, self.best.levels):
            duals = self.best.duals
        magnitude = program.magnitude(cost, self.model)
        self.best = Incumbent(cost, magnitude, times, levels, self.allowed.point(), duals or {})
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
        if not relax_integers:
            self._mips += 1
        slow_mips = self._mips > PARAMS.quick_mips and len(self.times) > PARAMS.few_integers
        slow_lps = len(self.model.linear.cuts) > PARAMS.quick_cuts and len(self.times) > PARAMS.few_parts
        if slow_mips or slow_lps:
            self.tolerance = LOOSE_TOLERANCE
        outcome = self.subproblems.linear(relax_integers)
        proved = outcome.usable and outcome.bound is not None and outcome.bound >= self.cutoff
        best, levels = self.best, values_of(self.program.levels(self.model))
        if proved and best is not None and not self.program.is_smooth and np.array_equal(levels, best.levels):
            self.best = replace(best, duals=outcome.duals)  # the LP that proves a plan also prices it
        return self.subproblems.bound_of(outcome)

    def _is_solved(self, bound: float) -> bool:
        """Whether the bound rules out a better plan, or has met the relaxation's best point."""
        if bound >= self.cutoff or self._centre is None:
            return bound >= self.cutoff
        cost = self._centre[0]
        return cost - bound <= 0.5 * self.tolerance * self.program.magnitude(cost, self.model)

    def _cut(self, bound: float, relax_integers: bool) -> float:
        """Kelley's cutting planes: solve the linear block and cut at its answer, until `bound` is enough."""
        previous = None
        for _ in range(PARAMS.nonlinear_rounds) if self.allowed.is_nonlinear else itertools.count():
            if bound >= self.cutoff:
                break
            found = self._bound(relax_integers)
            bound = max(bound, found)
            if not self.subproblems.has_point or bound >= self.cutoff or self.exhausted:
                break
            point = self.allowed.point()
            if previous is not None and np.array_equal(point, previous):
                break  # the last cut was within the solver's tolerance
            previous, centre = point, self._centre
            self.visit()
            if self.subproblems.is_planes_only:
                self._repair()
            if relax_integers and self._is_solved(bound) and bound < self.cutoff:
                break
            if not relax_integers and not self.whole and self.program.maximum.continuous is not None:
                with held(self.allowed.free_integers()):
                    self.descend()
            elif centre is not None and relax_integers:
                self.allowed.move_to(PARAMS.in_out * point + (1 - PARAMS.in_out) * centre[1])
                self.visit()
            self.run.progress("Proving the gap" if self.best is None else f"Best cost {self.best.cost:.6g}")
        return bound

    def _repair(self) -> None:
        """Planes only approach a curved constraint from outside, so also try a point just inside it."""
        times = values_of(self.times)
        if not np.array_equal(repaired := self.program.repaired(times), times):
            set_values(self.times, repaired)
            self.visit()

    def _snap(self) -> None:
        """Snap times that are all but on a bound or a whole number to it, where that costs nothing."""
        if self.best is not None and not self.whole:
            self.allowed.move_to(self.best.point)
            times, near = self.best.times, PARAMS.snap * self.program.time_scale
            low, high = bounds_of(self.times)
            for target in (np.round(times), high, low):
                times = np.where(np.abs(times - target) < near, np.clip(target, low, high), times)
            set_values(self.times, times)
            self.offer(slack=PARAMS.tie)

    def solution(self, policy: Policy | None, bound: float | None) -> Solution:
        """`best` as a method's answer.

        Args:
            policy: `best` in the kind's own form, or None if there is none.
            bound: A lower bound on every plan, or None.

        Returns:
            The solution, which is optimal if the bound proves it so, or else why there is no plan.
        """
        if self.best is None or policy is None:
            return self.subproblems.explain_failure()
        self.allowed.move_to(self.best.point)
        duals = changes_to(self.model).duals(self.best.duals)
        cost, scale = self.best.cost, self.program.cost_scale
        if bound is None or not math.isfinite(bound):
            return Solution(policy, message="No bound was proved.", duals=duals)
        if bound <= cost + PARAMS.bound_noise * (abs(cost) + scale):  # further above, the pipeline reports it
            bound = min(bound, cost)
        if cost - bound <= OPTIMAL_GAP * abs(cost) + ABSOLUTE_GAP * scale:
            message = f"Proved optimal to within {OPTIMAL_GAP:.2%}."
            return Solution(policy, "optimal", message, bound, duals=duals)
        if self.allowed.is_nonlinear:
            reason = "The bound leaves out the nonlinear constraints that were added"
        else:
            reason = "The time limit was reached" if self.run.expired else "The search reached its work limit"
        message = f"{reason}, so the plan is not proved optimal."
        return Solution(policy, "feasible", message, bound, duals=duals)
