"""The best plan under first-come assembly, by sample average approximation on one history."""

import logging
import math
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.make_to_stock.sample_formulation import PARAMS, History, SampleCost, SampleProgram
from fullkit.models.pyomo_tools.components import bounds_of, confined, set_values, values_of
from fullkit.solvers.backends import Outcome
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.subproblems import ROUGH_TUNING
from fullkit.solvers.make_to_stock.branch_and_bound import policy_for
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to
from fullkit.solvers.user_constraints.conflicts import no_solution
from fullkit.solvers.user_constraints.projection import FeasibleSet

logger = logging.getLogger(__name__)


class SampleAverageSearch:
    """The search on a model that `SampleProgram` built, with a history drawn from the run's seed."""

    def __init__(self, model: Any, run: Run) -> None:
        self._model, self._run, self._stock = model, run, model.base_stock
        self._program: SampleProgram = model._program
        self._times, self._allowed = self._program.times(model), FeasibleSet(model)
        self._policy = [*self._times, self._stock]
        self._low, self._high = (float(limit[0]) for limit in bounds_of([self._stock]))
        run.progress("Sampling a history")
        self._history = History(self._program.problem, run.rng("history"))
        self._tried: set[int] = set()
        self._unfinished: set[int] = set()
        self._cost, self._best = math.inf, self._allowed.point()
        self._duals: dict[str, float] = {}
        self._failure: Outcome | None = None

    def solve(self) -> Solution:
        """Relax the base stock, then search whole ones near it. There is no lower bound."""
        problem = self._program.problem
        self._start()
        for smoothing in (PARAMS.rough, PARAMS.fine):
            self._descend(smoothing)
        relaxed, stock = self._allowed.point(), float(self._stock.value)
        if self._allowed.approach([self._stock], np.array([stock]), self._run):
            self._optimise_at(round(self._stock.value), relaxed)
        if self._cost == math.inf:
            logger.debug("No plan at the base stock nearest to %g; trying either side", stock)
            self._optimise_at(math.floor(stock + PARAMS.whole_tolerance), relaxed)
            self._optimise_at(math.ceil(stock - PARAMS.whole_tolerance), relaxed)
        self._try_neighbours()
        if self._cost == math.inf:
            unfound = Outcome("the search", "error", False, "none of the plans tried was allowed")
            return no_solution(self._model, self._failure or unfound, self._run)
        if problem.whole_periods:
            self._move_whole_periods()
        if self._history.independent_kits * problem.shortage_chance < PARAMS.enough_shortages:
            self._run.warn(
                "The sampled history holds few shortages, so a cheaper plan may exist. The cost is sound."
            )
        self._allowed.move_to(self._best)
        if self._stock.value in self._unfinished:
            self._run.warn("The solver stopped before it converged, so a cheaper plan may exist.")
        policy = policy_for(problem, self._stock.value, values_of(self._times))
        fill_rate = np.mean(self._sample().lateness(values_of(self._policy)) <= 0)
        estimate = {"cost": self._cost, "service": {"fill_rate": fill_rate}}
        message = "The best plan for a sampled history, scored on fresh random numbers."
        return Solution(policy, message=message, method_estimate=estimate, duals=self._duals)

    def _start(self) -> None:
        """From the cheaper of the model's own point and stocking each part apart."""
        starts = []
        for policy in (values_of(self._policy), self._program.independent_policy()):
            set_values(self._policy, np.clip(policy, *bounds_of(self._policy)))
            starts.append((self._sample().exact(values_of(self._policy)), self._allowed.point()))
        self._allowed.move_to(min(starts, key=lambda start: start[0])[1])
        self._offer()

    def _sample(self, smoothing: float = PARAMS.fine) -> SampleCost:
        return SampleCost(self._program, self._history, self._stock.value, smoothing)

    def _descend(self, smoothing: float) -> Outcome:
        cost, start = self._sample(smoothing), self._allowed.point()
        self._program.add_sample(self._model, lambda: cost)
        outcome = self._run.solve(self._model, relax_integers=True, tuning=ROUGH_TUNING)
        if not outcome.usable:
            self._failure = outcome
            self._allowed.move_to(start)
        elif outcome.stop != "converged" and smoothing == PARAMS.fine and self._stock.fixed:
            self._unfinished.add(round(self._stock.value))
        return outcome

    def _optimise_at(self, stock: int, start: Floats) -> None:
        if stock in self._tried or not self._low <= stock <= self._high:
            return
        self._tried.add(stock)
        self._run.progress(f"Base stock {stock:,}")
        self._allowed.move_to(start)
        moved = values_of(self._times) + (stock - self._stock.value) / self._program.rate
        set_values(self._times, np.clip(moved, *bounds_of(self._times)))
        with confined(self._stock, stock, stock):
            outcome = self._descend(PARAMS.fine)
            wanted, low = values_of(self._times), bounds_of(self._times)[0]
            wanted = np.where(wanted - low < PARAMS.snap * self._program.spread, low, wanted)
            if self._allowed.approach(self._times, wanted, self._run) and self._offer():
                self._duals = changes_to(self._model).duals(outcome.duals)
        if self._program.problem.whole_periods:
            self._round(wanted)

    def _try_neighbours(self) -> None:
        """The relaxed base stock rests on an approximation, so try its neighbours while that helps."""
        for direction in (-1, 1):
            before = math.inf
            while self._cost < before and not self._run.expired:
                before = self._cost
                self._allowed.move_to(self._best)
                step = max(round(math.sqrt(self._stock.value) / PARAMS.steps_per_sd), 1)
                self._optimise_at(round(self._stock.value) + direction * step, self._best)

    def _offer(self, cost: SampleCost | None = None) -> bool:
        value = (cost or self._sample()).exact(values_of(self._policy))
        better = value < self._cost and self._allowed.holds()
        if better:
            self._cost, self._best = value, self._allowed.point()
        return better

    def _offer_whole(self, times: Floats, cost: SampleCost) -> bool:
        """Whole postponements, with the base stock that suits them."""
        low, high = bounds_of(self._times)
        if np.any((times < low) | (times > high)):
            return False
        set_values(self._times, times)
        lateness = cost.lateness(values_of(self._policy))
        margin = np.quantile(lateness, 1 - self._program.problem.shortage_chance)
        now, better = self._stock.value, False
        wanted = now + self._program.rate * float(margin)
        for stock in dict.fromkeys((now, math.floor(wanted), math.ceil(wanted))):
            set_values([self._stock], np.clip([stock], math.ceil(self._low), np.floor(self._high)))
            better |= self._offer(cost)
        return better

    def _round(self, times: Floats) -> None:
        """Round up in order of the fractions, which keeps parts that belong together in step."""
        cost, fractions = self._sample(), times - np.floor(times)
        thresholds = np.quantile(fractions, np.linspace(0, 1, PARAMS.roundings), method="nearest")
        for threshold in np.unique(thresholds):
            self._offer_whole(np.floor(times) + (fractions > threshold), cost)

    def _move_whole_periods(self) -> None:
        improved = True
        while improved:
            self._allowed.move_to(self._best)
            cost, improved = self._sample(), False
            for part in range(len(self._times)):
                if self._run.expired:
                    return
                for change in (-1, 1):
                    self._allowed.move_to(self._best)
                    times = values_of(self._times)
                    times[part] += change
                    improved |= self._offer_whole(times, cost)
