"""The stages of `refined` after program P: starts, descent, whole numbers, verification."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.exact.decomposed import DECOMPOSITION
from fullkit.models.network.tolerances import ROUNDING, TINY
from fullkit.solvers.network import rule_of_thumb
from fullkit.solvers.network.allowed import nearest_allowed
from fullkit.solvers.network.refined import compass
from fullkit.solvers.network.refined.descent import Descent, descend
from fullkit.solvers.network.refined.integer_search import IntegerSearch
from fullkit.solvers.network.refined.limits import corrected
from fullkit.solvers.network.search import verification
from fullkit.solvers.network.search.calibration import Calibrated, RankedPlan, assess, calibrate
from fullkit.solvers.network.search.effort import INTERRUPTED, Budget, full_paths, rarity
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.presentation import figure
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.linearization import Linearization

log = logging.getLogger(__name__)

BY_RULE = "the rule of thumb"
BY_LOTS = "the search for order quantities"  # whose stocks are whole where they must be


@dataclass(frozen=True)
class Phase:
    """One stretch of the descent."""

    rates: tuple[float, float]  # the first and the last, in spreads a step
    steps: int
    share: float


@dataclass(frozen=True)
class RefinedParams:
    """The plan of work. A share is of `full_paths`."""

    total: float = 0.28  # about what a solve takes, with its scoring
    exploring: Phase = Phase((0.16, 0.04), 40, 0.018)  # long steps, from the hopeful starts
    # Ever shorter steps from the best of them, for as long as they gain.
    converging: tuple[Phase, ...] = (
        Phase((0.08, 0.02), 60, 0.05),
        Phase((0.03, 0.004), 65, 0.05),
        Phase((0.015, 0.003), 50, 0.05),
    )
    many_stocks: int = 100  # to move. Each adds its noise, so a network with fewer takes less:
    stock_growth: float = 0.2  # their part of that number to this power,
    least_descent: float = 0.6  # but no less than this, of those shares
    whole_descent: float = 0.3  # of that again, where an integer search follows
    least_gain: float = 0.002  # of the cost, to earn another phase
    telling_paths: int = 40  # for each plan: fewer cannot show so small a gain
    blind_phases: int = 2  # of converging, before any such look: the first is too noisy to end on
    ends_alone: float = 0.01  # the share when there is no inner stock to move
    comparing: float = 0.004  # for each ranking of a few plans
    repairing: float = 0.015  # for each look at the limits that a plan breaks
    compass: float = 0.25  # for a compass search from each of two plans, where the cost has kinks
    kinked: float = 0.03  # of its spread: with per-period demand, the descent copes with a wider own spread
    fine: float = 0.02  # of the cost: it is not for networks where a unit at each seller costs more
    coarse: float = 0.002  # of the cost: if a unit at each seller costs less, plain rounding will do
    rounding: float = 0.002  # for the floors, and for the integer search's first plan
    rough_trial: float = 0.0004  # for each plan that it tries at first
    sharp_trial: float = 0.0012  # and later, among the leaders
    first_anchor: float = 0.008  # for the end stages' true needs, before the rough trials
    anchors: tuple[float, ...] = (0.012, 0.025, 0.04)  # and before each round of the sharp ones
    integer_time: float = 0.15  # the time of this share, which covers the anchors too
    verifying_finalists: float = 0.025  # less than a setting, which the anchors have done
    clear_lead: float = 0.03  # over the rule of thumb's rough cost: a smaller one is checked
    last_race: float = 0.02  # for that check
    scoring: float = 0.04  # kept back for the evaluation and the check
    least_effort: float = 0.3  # a lower one takes no fewer steps
    limited_steps: int = 2  # times the steps and paths, where the prices of limits must settle too
    step_growth: float = 0.4  # steps grow as this power of the effort; the rest goes into their samples
    hopeless: float = 1.4  # a start that costs so many times the best is dropped
    repairable: float = 0.15  # a violation that the descent will cure counts as none
    repairable_last: float = 0.01  # and after the descent, one that verification will
    repaired: float = 1e-3  # a smaller violation needs no repair, unless it is of a user's constraint
    most_repairs: int = 3  # each is a Newton step, so few are needed


PARAMS = RefinedParams()


class Rival(NamedTuple):
    """The plan of `rule-of-thumb`, on the network with its order quantities."""

    search: Search
    calibrated: Calibrated


class Improver:
    """`best` is always the best plan that a sample has vouched for, so the work may stop at any time.

    The `rival` to beat is by default the rule of thumb on the same network. If it wins, `search` becomes its.
    """

    def __init__(
        self, search: Search, rows: Linearization, model: Any, run: Run, rival: Rival | None = None
    ) -> None:
        self.search, self._rows, self._model, self._run, self._rival = search, rows, model, run, rival
        self._budget, self._rng = Budget(search.simulator, run, PARAMS.total), run.rng("refined")
        self._excess = partial(rows.excess, spread=search.scales.spread)
        self.best: RankedPlan | None = None
        self.origin = ""
        self._plan: Floats | None = None  # `best`'s, or where the descent has taken it since
        self._finalists: list[Calibrated] = []  # whose selling stages are already set
        self._limited = bool(len(rows) or search.layout.has_cap.any() or search.bounded)
        self.start_costs: dict[str, float] = {}

    def improve(self, given: dict[str, Floats]) -> None:
        """Search from the `given` stocks and from two simpler plans, keeping `best` up to date."""
        search, budget = self.search, self._budget
        if not search.movable.any():
            self._compare({"the end stages alone": search.low}, PARAMS.ends_alone)
            return
        self._report("Trying the rule of thumb")
        _, by_rule = rule_of_thumb.best_by_rule(search, self._run, budget.take(rule_of_thumb.CHOOSING_SHARE))
        self.best, self.origin = RankedPlan(by_rule, 0.0), BY_RULE
        self._plan, self._rival = by_rule.plan, self._rival or Rival(search, by_rule)
        starts = {
            **{name: np.where(search.kept, stock, search.low) for name, stock in given.items()},
            BY_RULE: by_rule.plan,
            "stock at the ends only": search.low,
        }
        # Stock that costs nothing gains so little at the margin that a descent would raise it too slowly.
        free = search.movable & (search.layout.holding_cost == 0)
        starts = {name: np.where(free, np.max([*starts.values()], 0), plan) for name, plan in starts.items()}
        ranked = self._compare(starts, PARAMS.comparing)
        self.start_costs = {name: entry.calibrated.cost for name, entry in ranked.items()}
        # Rounding can take a cost of 0 below 0.
        costliest = PARAMS.hopeless * abs(next(iter(self.start_costs.values())))
        hopeful = [name for name, cost in self.start_costs.items() if cost <= costliest]
        floor = self._floor()
        descents = {name: Descent(search, self._rows, ranked[name].calibrated, floor) for name in hopeful}
        by_compass = self._suits_compass(by_rule.cost)
        coarse = self._is_coarse(PARAMS.coarse * by_rule.cost) and not by_compass
        few = (search.movable.sum() / PARAMS.many_stocks) ** PARAMS.stock_growth
        scale = float(np.clip(few, PARAMS.least_descent, 1.0))
        scale *= PARAMS.whole_descent if coarse else 1.0
        self._descend([*descents.values()], PARAMS.exploring, scale)
        plans, near = {name: d.plan for name, d in descents.items()}, [d.average for d in descents.values()]
        leader = next(iter(self._compare(plans, PARAMS.comparing, near)))
        descent = descents[leader]
        self._converge(descent, scale)
        if by_compass:
            self._search_by_compass({leader: descent.plan, f"{BY_RULE}, without the descent": by_rule.plan})
        elif coarse:
            self._search_integers(
                descent, by_rule, [ranked[name].calibrated for name in given if name == BY_LOTS]
            )
        elif self._limited:
            plans = {leader: self._repaired(descent), f"{BY_RULE}, unchanged": by_rule.plan}
            near = [descent.average, by_rule.stock]
            self._compare(plans, PARAMS.repairing, near, repairable=PARAMS.repairable_last)

    def finish(self, otherwise: Floats) -> Floats:
        """The best plan so far, or else `otherwise`, with its selling stages set and verified."""
        self._budget.keep_only(verification.PARAMS.share + PARAMS.scoring)
        self._report("Verifying the fill rates")
        paths = verification.allowance(self.search, self._budget)
        stock = self._verified(otherwise, paths)
        if self._rival is None or INTERRUPTED in self._run.warnings or self._run.expired:
            return stock
        return self._or_by_rule(stock, self._rival, paths)

    def _verified(self, otherwise: Floats, paths: float) -> Floats:
        search = self.search
        plan = otherwise if self._plan is None else self._plan
        if self._finalists and DECOMPOSITION.applies(search.layout):
            exact = verification.ExactSearch(search, self._finalists, self._excess)
            exact.improve(self._run)
            return exact.best
        if self._finalists:
            share = PARAMS.verifying_finalists / verification.PARAMS.share
            stock = verification.verified(search, self._finalists, self._run, share * paths)
        else:
            stock = verification.set_and_verify(search, search.rounded(plan), self._run, paths)
        if len(self._rows) or not np.any(search.calibrated & (stock >= search.high)):
            return stock
        more = verification.with_more_upstream(search, stock, self._rng, paths / 4)
        return stock if more is None else verification.set_and_verify(search, more, self._run, paths)

    def _or_by_rule(self, stock: Floats, rival: Rival, paths: float) -> Floats:
        """Unless `stock` is clearly cheaper, race it against the very plan that `rule-of-thumb` returns."""
        searches, by_rule, share = (
            (self.search, rival.search),
            rival.calibrated,
            paths / verification.PARAMS.share,
        )
        if not self._limited:
            # Set both anew, since `stock` has a margin for sampling error and `by_rule` has none.
            plans = [np.where(self.search.kept, stock, self.search.low), by_rule.plan]
            seed, each, costs = int(self._rng.integers(2**63)), PARAMS.comparing * share / 2, []
            for search, plan, near in zip(searches, plans, (stock, by_rule.stock), strict=True):
                rng = np.random.default_rng(seed)
                (found,) = calibrate(search, [plan], rng, each, whole=search.whole, near=[near], ranking=True)
                costs.append(found.cost)
            lead = PARAMS.clear_lead / np.sqrt(np.clip(self._budget.effort, TINY, 1.0))
            if costs[0] < (1 - lead) * costs[1]:
                return stock
        plans = [stock, verification.set_and_verify(rival.search, by_rule.plan, self._run, paths)]
        if self._excess(plans[1]) > ROUNDING or np.any(plans[1] != self.search.clip(plans[1])):
            return stock
        ours, theirs = verification.score_plans(searches, plans, self._rng, PARAMS.last_race * share)
        # With no limits both were set alike, and among many stages some seem to miss by chance alone.
        holds = theirs >= ours if self._limited else theirs.cost >= ours.cost
        if holds:
            return stock
        self.origin, self.search = f"{BY_RULE}, unchanged", rival.search
        return plans[1]

    def _floor(self) -> Floats:
        """The least stocks, raised at some end stages to what they need behind suppliers that never run out.

        Below that their service falls off a cliff, which a step sized to their whole spread would go over.
        """
        search, scales, sellers = self.search, self.search.scales, self.search.layout.sellers
        if not search.steep.any():
            return search.low
        plan = np.where(search.layout.is_end, search.low, search.clip(scales.ample))
        (alone,) = calibrate(search, [plan], self._rng, self._budget.take(PARAMS.rounding))
        floor = np.zeros(len(plan))
        floor[sellers] = alone.need - 2 * alone.error
        return search.clip(floor * search.steep)

    def _is_coarse(self, cost: float) -> bool:
        """Whether rounding the stocks may break a user's constraint, or add more than `cost`."""
        search = self.search
        steps = search.layout.holding_cost * search.grain * (search.calibrated | (search.grain > 1))
        return search.whole and bool(len(self._rows) or steps.sum() > cost)

    def _suits_compass(self, cost: float) -> bool:
        search = self.search
        if len(self._rows) or search.layout.has_cap.any() or self._is_coarse(PARAMS.fine * cost):
            return False
        kinked = search.steep & (
            search.whole | (search.scales.own_spread < PARAMS.kinked * search.scales.spread)
        )
        paths = self._budget.effort * PARAMS.compass * full_paths(search.simulator)
        return bool(kinked.any()) and paths / compass.most_trials(search) >= compass.PARAMS.least_paths

    def _search_by_compass(self, plans: dict[str, Floats]) -> None:
        search, budget, run = self.search, self._budget, self._run
        starts, seed = self._compare(plans, PARAMS.comparing), int(self._rng.integers(2**63))
        self._report("Moving stock")
        deadline = run.elapsed + budget.seconds(PARAMS.compass) / 2
        paths = budget.take(PARAMS.compass / 2, 2.0) / compass.most_trials(search)
        found = {
            name: compass.compass_search(
                search, start.calibrated, seed, paths, lambda: run.elapsed > deadline
            )
            for name, start in starts.items()
        }
        near = [each.stock for each in found.values()]
        self._compare({name: each.plan for name, each in found.items()}, 2 * PARAMS.repairing, near)

    def _converge(self, descent: Descent, scale: float) -> None:
        """Descend until a phase gains next to nothing. A large network's samples are too small to tell."""
        search, budget = self.search, self._budget
        paths = budget.effort * PARAMS.comparing * full_paths(search.simulator) / 2
        telling = paths >= PARAMS.telling_paths and not self._limited
        phases = PARAMS.converging[: None if telling or self._limited else PARAMS.blind_phases]
        for done, phase in enumerate(phases, 1):
            plans, near = [descent.plan], [descent.average]
            self._descend([descent], phase, scale)
            self._plan = descent.plan
            if telling and PARAMS.blind_phases <= done < len(phases):
                plans, near = [*plans, descent.plan], [*near, descent.average]
                before, after = calibrate(
                    search, plans, self._rng, budget.take(PARAMS.comparing) / 2, near=near, ranking=True
                )
                log.debug("A phase took the cost from %.6g to %.6g", before.cost, after.cost)
                if after.cost > (1 - PARAMS.least_gain) * before.cost:
                    return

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
        found = calibrate(self.search, [*plans.values()], self._rng, paths, near=near, ranking=True)
        assessed = assess(self.search, found, int(self._rng.integers(2**63)), paths, self._excess)
        ranked = sorted(zip(plans, assessed, strict=True), key=lambda pair: pair[1].rank(repairable))
        self.origin, self.best = ranked[0]
        self._plan = self.best.calibrated.plan
        log.debug("Of %s, %s leads at a cost of %.6g", list(plans), self.origin, self.best.calibrated.cost)
        return dict(ranked)

    def _descend(self, descents: list[Descent], phase: Phase, scale: float) -> None:
        budget, share = self._budget, phase.share * scale
        longer = PARAMS.limited_steps if self._limited else 1
        times = longer * float(rarity(self.search.allowed_late).max()) ** 0.5
        seconds, before, paths = budget.seconds(share), budget.done, budget.take(share, times)

        def report(done: float) -> None:
            self._report("Moving stock", before + done * (budget.done - before))

        effort = max(paths / times / share / full_paths(self.search.simulator), PARAMS.least_effort)
        steps = round(longer * phase.steps * effort**PARAMS.step_growth)
        descend(self.search.simulator, descents, self._rng, phase.rates, steps, paths, seconds, report)

    def _repaired(self, descent: Descent) -> Floats:
        search, plan = self.search, descent.plan
        paths, seed = self._budget.take(PARAMS.repairing), int(self._rng.integers(2**63))
        for _ in range(PARAMS.most_repairs):
            rng = np.random.default_rng(seed)
            calibrated = calibrate(search, [plan], rng, paths)
            (found,) = assess(search, calibrated, int(rng.integers(2**63)), paths, self._excess)
            if found.violation < PARAMS.repaired and self._excess(found.calibrated.stock) < ROUNDING:
                break
            plan = corrected(search, self._rows, descent.ends, found.calibrated)
        return plan

    def _search_integers(self, descent: Descent, by_rule: Calibrated, whole: list[Calibrated]) -> None:
        search, budget, run = self.search, self._budget, self._run
        follows = search.calibrated & (descent.plan <= search.low)
        nearest = nearest_allowed(search.layout, self._model, descent.average)
        allowed = search.rounded(descent.average if nearest is None else nearest)
        plan = np.where(follows, search.low, allowed)
        paths = budget.take(PARAMS.rounding)
        (rounded,) = calibrate(search, [plan], self._rng, paths, whole=True, near=[descent.average])
        deadline = run.elapsed + budget.seconds(PARAMS.integer_time)
        times = float(rarity(search.allowed_late).max())
        paths = budget.take(PARAMS.rough_trial, times**0.5)
        nearby = IntegerSearch(descent, rounded, self._excess, self._rng, paths)
        for start in whole:
            nearby.consider(start)

        def out_of_time() -> bool:
            self.best = nearby.best
            self._plan = self.best.calibrated.plan
            self._report("Settling whole numbers")
            return run.elapsed >= deadline

        # Where an exact search follows, the anchors need only bring the plan near.
        anchoring = times**0.5 if DECOMPOSITION.applies(search.layout) else times
        nearby.anchor(budget.take(PARAMS.first_anchor, anchoring))
        nearby.improve(out_of_time)
        nearby.sharpen(budget.take(PARAMS.sharp_trial, times**0.5))
        for share in PARAMS.anchors:
            nearby.anchor(budget.take(share, anchoring))
            nearby.improve(out_of_time, rounds=1)
        nearby.consider(by_rule)
        self._finalists, self.best = nearby.finalists(), nearby.best

    def _report(self, doing: str, done: float | None = None) -> None:
        cost = "" if self.best is None else f" (cost {figure(self.best.calibrated.cost)})"
        self._run.progress(doing + cost, self._budget.done if done is None else done)
