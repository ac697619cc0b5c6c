"""The stages of `refined` after program P: starts, two phases of descent, whole numbers, verification."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.exact.decomposed import DECOMPOSITION
from fullkit.solvers.network import rule_of_thumb
from fullkit.solvers.network.allowed import nearest_allowed
from fullkit.solvers.network.refined import integer_search
from fullkit.solvers.network.refined.descent import Descent, descend
from fullkit.solvers.network.refined.integer_search import IntegerSearch
from fullkit.solvers.network.refined.limits import corrected
from fullkit.solvers.network.search import verification
from fullkit.solvers.network.search.calibration import Calibrated, RankedPlan, assess, calibrate, tolerance
from fullkit.solvers.network.search.effort import Budget, full_paths
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.presentation import figure
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.linearization import Linearization

log = logging.getLogger(__name__)

BY_RULE = "the rule of thumb"


@dataclass(frozen=True)
class Phase:
    """One stretch of the descent."""

    rates: tuple[float, float]  # the first and the last, in spreads a step
    steps: int
    whole_share: float  # smaller, since an integer search follows
    real_share: float


@dataclass(frozen=True)
class RefinedParams:
    """The plan of work. A share is of a full solve's paths, and they add up to about 1."""

    first: Phase = Phase((0.12, 0.03), 100, 0.12, 0.22)  # long steps, from every start
    second: Phase = Phase((0.04, 0.004), 200, 0.08, 0.31)  # short steps, from the best of them
    anchors: tuple[tuple[int, float], ...] = ((0, 0.03), (4, 0.08), (8, 0.12))  # (before round, share)
    ends_alone: float = 0.01  # the share when there is no inner stock to move
    choosing_starts: float = 0.02  # the share for a rough ranking of the starts
    choosing_leader: float = 0.03  # for picking the one that goes on to the second phase
    choosing_last: float = 0.04  # for making sure that it beats the rule of thumb
    repairing: float = 0.05  # for each look at the limits that it breaks
    rounding: float = 0.005  # for the integer search's first plan
    integer_search: float = 0.16  # for all the plans that it tries
    integer_time: float = 0.4  # the time of this share, which covers the anchors too
    scoring: float = 0.08  # kept back for the evaluation and the check
    least_effort: float = 0.05  # a lower one takes no fewer steps
    step_growth: float = 0.4  # steps grow as this power of the effort; the rest goes into their samples
    hopeless: float = 1.5  # a start that costs so many times the best is dropped
    repairable: float = 0.15  # a violation that the descent will cure counts as none
    repairable_last: float = 0.01  # and after the descent, one that verification will
    repaired: float = 1e-3  # a smaller violation needs no repair
    most_repairs: int = 3  # each is a Newton step, so few are needed


PARAMS = RefinedParams()


class Improver:
    """`best` is always the best plan that a sample has vouched for, so the work may stop at any time."""

    def __init__(self, search: Search, rows: Linearization, model: Any, run: Run) -> None:
        self._search, self._rows, self._model, self._run = search, rows, model, run
        self._budget, self._rng = Budget(search.simulator, run), run.rng("refined")
        self._excess = partial(rows.excess, spread=search.scales.spread)
        self.best: RankedPlan | None = None
        self.origin = ""
        self._finalists: list[Calibrated] = []  # whose selling stages are already set
        self.start_costs: dict[str, float] = {}

    def improve(self, program: Floats) -> None:
        """Search from program P's stocks and from two simpler plans, keeping `best` up to date."""
        search, budget, whole = self._search, self._budget, self._search.whole
        if not search.movable.any():
            self._compare({"the end stages alone": search.low}, PARAMS.ends_alone)
            return
        self._report("Trying the rule of thumb")
        _, by_rule = rule_of_thumb.best_by_rule(search, self._run, budget.take(rule_of_thumb.CHOOSING_SHARE))
        self.best, self.origin = RankedPlan(by_rule, 0.0), BY_RULE
        starts = {
            "program P": np.where(search.kept, program, search.low),
            BY_RULE: by_rule.plan,
            "stock at the ends only": search.low,
        }
        ranked = self._compare(starts, PARAMS.choosing_starts)
        self.start_costs = {name: entry.calibrated.cost for name, entry in ranked.items()}
        # Rounding can take a cost of 0 below 0.
        costliest = PARAMS.hopeless * abs(next(iter(self.start_costs.values())))
        hopeful = [name for name, cost in self.start_costs.items() if cost <= costliest]
        descents = {name: Descent(search, self._rows, ranked[name].calibrated) for name in hopeful}
        self._descend([*descents.values()], PARAMS.first)
        plans, near = {name: d.plan for name, d in descents.items()}, [d.average for d in descents.values()]
        leader = next(iter(self._compare(plans, PARAMS.choosing_leader, near)))
        descent = descents[leader]
        self._descend([descent], PARAMS.second)
        if whole:
            self._search_integers(descent, by_rule)
        else:
            plans = {leader: self._repaired(descent), f"{BY_RULE}, unchanged": by_rule.plan}
            near = [descent.average, by_rule.stock]
            self._compare(plans, PARAMS.choosing_last, near, repairable=PARAMS.repairable_last)

    def finish(self, otherwise: Floats) -> Floats:
        """The best plan so far, or else `otherwise`, with its selling stages set and verified."""
        search, budget = self._search, self._budget
        budget.keep_only(verification.PARAMS.share + PARAMS.scoring)
        self._report("Verifying the fill rates")
        paths = budget.take(verification.PARAMS.share)
        plan = otherwise if self.best is None else self.best.calibrated.plan
        if self._finalists and DECOMPOSITION.applies(search.layout):
            exact = verification.ExactSearch(search, self._finalists, self._excess)
            exact.improve(self._run)
            return exact.best
        if self.best and not len(self._rows) and np.any(self.best.calibrated.short > tolerance(search) / 4):
            plan = verification.with_more_upstream(search, self.best.calibrated, self._rng, paths / 2)
        elif self._finalists:
            return verification.verified(search, self._finalists, self._run, paths)
        return verification.set_and_verify(search, np.round(plan) if search.whole else plan, self._run, paths)

    def _compare(
        self,
        plans: dict[str, Floats],
        share: float,
        near: list[Floats] | None = None,
        repairable: float = PARAMS.repairable,
    ) -> dict[str, RankedPlan]:
        """The plans from best to worst. The first becomes `best`."""
        self._report("Comparing plans")
        paths = self._budget.take(share) / len(plans)
        found = calibrate(self._search, [*plans.values()], self._rng, paths, near=near)
        assessed = assess(self._search, found, int(self._rng.integers(2**63)), paths, self._excess)
        ranked = sorted(zip(plans, assessed, strict=True), key=lambda pair: pair[1].rank(repairable))
        self.origin, self.best = ranked[0]
        log.debug("Of %s, %s leads at a cost of %.6g", list(plans), self.origin, self.best.calibrated.cost)
        return dict(ranked)

    def _descend(self, descents: list[Descent], phase: Phase) -> None:
        budget, share = self._budget, phase.whole_share if self._search.whole else phase.real_share
        seconds, before, paths = budget.seconds(share), budget.done, budget.take(share)

        def report(done: float) -> None:
            self._report("Moving stock", before + done * (budget.done - before))

        effort = max(paths / share / full_paths(self._search.simulator), PARAMS.least_effort)
        steps = round(phase.steps * effort**PARAMS.step_growth)
        descend(self._search.simulator, descents, self._rng, phase.rates, steps, paths, seconds, report)

    def _repaired(self, descent: Descent) -> Floats:
        search, plan = self._search, descent.plan
        if not len(self._rows) and np.all(search.high >= search.scales.ample):
            return plan
        paths, seed = self._budget.take(PARAMS.repairing), int(self._rng.integers(2**63))
        for _ in range(PARAMS.most_repairs):
            rng = np.random.default_rng(seed)
            calibrated = calibrate(search, [plan], rng, paths)
            (found,) = assess(search, calibrated, int(rng.integers(2**63)), paths, self._excess)
            if found.violation < PARAMS.repaired:
                break
            plan = corrected(search, self._rows, descent.ends, found.calibrated)
        return plan

    def _search_integers(self, descent: Descent, by_rule: Calibrated) -> None:
        search, budget, run = self._search, self._budget, self._run
        follows = search.calibrated & (descent.plan <= search.low)
        nearest = nearest_allowed(search.layout, self._model, descent.average)
        allowed = search.clip(np.round(descent.average) if nearest is None else nearest)
        plan = np.where(follows, search.low, allowed)
        paths = budget.take(PARAMS.rounding)
        (rounded,) = calibrate(search, [plan], self._rng, paths, whole=True, near=[descent.average])
        deadline = run.elapsed + budget.seconds(PARAMS.integer_time)
        paths = budget.take(PARAMS.integer_search)
        nearby = IntegerSearch(descent, rounded, self._excess, self._rng, paths)
        anchors = dict(PARAMS.anchors)
        for number in range(integer_search.PARAMS.rounds):
            if number in anchors:
                nearby.anchor(budget.take(anchors[number]))
            self.best = nearby.best
            self._report("Settling whole numbers")
            if run.elapsed < deadline:
                nearby.step()
        nearby.consider(by_rule)
        self._finalists = nearby.finalists()
        self.best = nearby.best

    def _report(self, doing: str, done: float | None = None) -> None:
        cost = "" if self.best is None else f" (cost {figure(self.best.calibrated.cost)})"
        self._run.progress(doing + cost, self._budget.done if done is None else done)
