"""The stages of `refined` after program P: starts, two phases of descent, whole numbers, verification."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.exact.decomposed import DECOMPOSITION
from fullkit.solvers.network import rule_of_thumb
from fullkit.solvers.network.refined.descent import Descent, descend
from fullkit.solvers.network.refined.integer_search import ROUNDS, IntegerSearch
from fullkit.solvers.network.refined.moves import Moves
from fullkit.solvers.network.refined.repair import corrected, with_more_upstream
from fullkit.solvers.network.search import verification
from fullkit.solvers.network.search.calibration import Calibrated, Search, calibrate
from fullkit.solvers.network.search.effort import Budget, full_paths
from fullkit.solvers.network.search.exact_search import ExactSearch
from fullkit.solvers.network.search.ranking import RankedPlan, rank_plans
from fullkit.solvers.presentation import figure
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.linearization import Linearization

BY_RULE = "the rule of thumb"
FINISHING = verification.SHARE + 0.08  # with the scoring that follows
_FIRST_LEG = (0.12, 0.03), 100  # the first and last rate, in spreads a step, and the steps
_SECOND_LEG = (0.04, 0.004), 200
_HOPELESS = 1.5  # a start that costs so many times the best is dropped
_REPAIRABLE = 0.15
_ANCHORS = {0: 0.03, 4: 0.08, 8: 0.12}  # before these rounds, with these shares of the paths
_REPAIRS = 3


class Improver:
    """`best` is always the best plan that a sample has vouched for, so the work may stop at any time."""

    def __init__(
        self,
        search: Search,
        rows: Linearization,
        allowed: Callable[[Floats], Floats],
        run: Run,
        budget: Budget,
    ) -> None:
        self._search, self._rows, self._allowed, self._run, self._budget = search, rows, allowed, run, budget
        self._whole, self._rng = not search.layout.per_period, run.rng("refined")
        self._excess = partial(rows.excess, spread=search.scales.spread)
        self.best: RankedPlan | None = None
        self.origin = ""
        self._finalists: list[Calibrated] = []  # whose selling stages are already set
        self.start_costs: dict[str, float] = {}

    def improve(self, program: Floats) -> None:
        search, budget, whole = self._search, self._budget, self._whole
        if not np.any(search.kept & (search.low < search.high)):
            self._compare({"the end stages alone": search.low}, 0.01)
            return
        self._report("Trying the rule of thumb")
        _, by_rule = rule_of_thumb.best_by_rule(search, self._run, budget.take(rule_of_thumb.SHARE))
        self.best, self.origin = RankedPlan(by_rule, 0.0), BY_RULE
        starts = {
            "program P": np.where(search.kept, program, search.low),
            BY_RULE: by_rule.plan,
            "stock at the ends only": search.low,
        }
        ranked = self._compare(starts, 0.02)
        self.start_costs = {name: entry.calibrated.cost for name, entry in ranked.items()}
        costliest = _HOPELESS * abs(next(iter(self.start_costs.values())))  # rounding can take 0 below 0
        moves = Moves(search.layout, search.scales.spread)
        descents = [
            Descent(search, moves, self._rows, name, entry.calibrated)
            for name, entry in ranked.items()
            if entry.calibrated.cost <= costliest
        ]
        self._descend(descents, *_FIRST_LEG, 0.12 if whole else 0.22)
        leader = next(
            iter(self._compare({d.name: d.plan for d in descents}, 0.03, [d.average for d in descents]))
        )
        descent = next(d for d in descents if d.name == leader)
        self._descend([descent], *_SECOND_LEG, 0.08 if whole else 0.31)
        if whole:
            self._search_integers(descent, by_rule)
        else:
            plans = {leader: self._repaired(descent), f"{BY_RULE}, unchanged": by_rule.plan}
            self._compare(plans, 0.04, [descent.average, by_rule.stock], repairable=0.01)

    def finish(self, otherwise: Floats) -> Floats:
        """The best plan so far, or else `otherwise`, with its selling stages set and verified."""
        search, budget = self._search, self._budget
        budget.keep_only(FINISHING)
        self._report("Verifying the fill rates")
        paths, plan = (
            budget.take(verification.SHARE),
            otherwise if self.best is None else self.best.calibrated.plan,
        )
        if self._finalists and DECOMPOSITION.applies(search.layout):
            exact = ExactSearch(search, self._finalists, self._excess)
            exact.improve(self._run)
            return exact.best
        if self.best and not len(self._rows) and np.any(self.best.calibrated.short > search.tolerance / 4):
            plan = with_more_upstream(search, self.best.calibrated, self._rng, paths / 2)
        elif self._finalists:
            return verification.verified(search, self._finalists, self._run, paths)
        return verification.set_and_verify(search, np.round(plan) if self._whole else plan, self._run, paths)

    def _compare(
        self,
        plans: dict[str, Floats],
        share: float,
        near: list[Floats] | None = None,
        repairable: float = _REPAIRABLE,
    ) -> dict[str, RankedPlan]:
        """The plans from best to worst. The first becomes `best`."""
        self._report("Comparing plans")
        named = {name: plan.copy() for name, plan in plans.items()}
        names, paths = {id(plan): name for name, plan in named.items()}, self._budget.take(share) / len(plans)
        ranked = rank_plans(
            self._search,
            [*named.values()],
            self._rng,
            paths,
            excess=self._excess,
            near=near,
            repairable=repairable,
        )
        self.best, self.origin = ranked[0], names[id(ranked[0].calibrated.plan)]
        return {names[id(entry.calibrated.plan)]: entry for entry in ranked}

    def _descend(self, descents: list[Descent], rates: tuple[float, float], steps: int, share: float) -> None:
        budget = self._budget
        seconds, before, paths = budget.seconds(share), budget.done, budget.take(share)

        def report(done: float) -> None:
            self._report("Moving stock", before + done * (budget.done - before))

        steps = round(steps * max(paths / share / full_paths(self._search.simulator), 0.05) ** 0.4)
        descend(self._search.simulator, descents, self._rng, rates, steps, paths, seconds, report)

    def _repaired(self, descent: Descent) -> Floats:
        search, plan = self._search, descent.plan
        if not len(self._rows) and np.all(search.high >= search.scales.ample):
            return plan
        paths, seed = self._budget.take(0.05), int(self._rng.integers(2**63))
        for _ in range(_REPAIRS):
            (found,) = rank_plans(search, [plan], np.random.default_rng(seed), paths, excess=self._excess)
            if found.violation < 1e-3:
                break
            plan = corrected(search, self._rows, descent, found.calibrated)
        return plan

    def _search_integers(self, descent: Descent, by_rule: Calibrated) -> None:
        search, budget, run = self._search, self._budget, self._run
        plan = np.where(
            search.calibrated & (descent.plan <= search.low), search.low, self._allowed(descent.average)
        )
        (rounded,) = calibrate(
            search, [plan], self._rng, budget.take(0.005), whole=True, near=[descent.average]
        )
        deadline = run.elapsed + budget.seconds(0.4)
        nearby = IntegerSearch(search, descent, rounded, self._excess, self._rng, budget.take(0.16))
        for number in range(ROUNDS):
            if number in _ANCHORS:
                nearby.anchor(budget.take(_ANCHORS[number]))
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
