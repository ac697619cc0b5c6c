"""The last steps of every simulated method: set the selling stages on a new sample, or verify them on one.

On the networks that decompose, an exact search finishes the work.
"""

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, ratio
from fullkit.models.network.exact.decomposed import DECOMPOSITION, decomposed_work, evaluate_decomposed
from fullkit.models.network.tolerances import ROUNDING, round_up
from fullkit.models.outcome import target_tolerance
from fullkit.solvers.network.search.calibration import (
    Calibrated,
    Excess,
    calibrate,
    calibrate_again,
    sharpened,
)
from fullkit.solvers.network.search.caps import estimate, meet_caps, over_caps
from fullkit.solvers.network.search.effort import Budget, rarity
from fullkit.solvers.network.search.guards import Guards, tolerance
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.run import Run

log = logging.getLogger(__name__)

_STEPS_TO_AMPLE = np.append(0.0, 4.0 ** np.arange(-4, 1))  # shares of the way to an ample stock
_HALVINGS = 4  # between the two of those that hold the answer


@dataclass(frozen=True)
class VerificationParams:
    """How the last samples are shared out, and when an exact search stops."""

    share: float = 0.085  # of `full_paths`, at usual targets
    first_look: float = 0.05  # of those paths, to place the finest bins
    first_setting: float = 0.24  # of them: enough to show the errors, and all that many networks need
    most_setting: float = 4.0  # of them at usual targets, where the stock added against errors is dear
    sizes: int = 12  # of the sample, between those two, that are weighed
    finer: float = 1.25  # variance falls as this power of the size, since larger batches have finer strata
    worth: float = 0.002  # of the cost: about what so many paths would gain in the search instead
    luck: float = 0.5  # of the sd of the plan's cost counts as a cost, so that seeds agree
    time_left: float = 0.4  # the share of it that paths beyond the allowance may take
    capping: float = 0.1  # of the allowance, for each look at the caps on delay
    short_by: float = 2.0  # standard errors, before stock is added: less would add it for noise
    work: float = 1e10  # multiplications for a whole exact search: a few seconds
    least_effort: float = 0.1  # a lower effort shortens it no further
    most_steps: int = 30  # of one unit at the end stages, which start close to their needs
    patience: int = 4  # plans whose neighbours are tried in vain


PARAMS = VerificationParams()


def allowance(search: Search, budget: Budget, share: float = PARAMS.share) -> float:
    """The paths allowed for setting and verifying, which are more where a target is high."""
    return budget.take(share, float(rarity(search.allowed_late).max()))


def set_and_verify(search: Search, plan: Floats, run: Run, paths: float) -> Floats:
    """Set the selling stages on a new sample that is as large as pays, and verify any caps on delay.

    `paths` is the `allowance`. Stock is added against the error that remains in the sample.
    """
    layout, whole, rng = search.layout, search.whole, run.rng("set the selling stages")
    if layout.has_cap.any():
        (rough,) = calibrate(search, [plan], rng, paths / 20, whole=whole)
        capped = meet_caps(search, rough.stock, rng, paths / 5)
        plan = np.where(capped > rough.stock, capped, plan)
    found = calibrate(search, [plan], rng, PARAMS.first_look * paths, whole=whole, guarded=True)
    if DECOMPOSITION.applies(layout):
        return ExactSearch(search, found).best
    (best,) = calibrate_again(search, found[0], [plan], rng, PARAMS.first_setting * paths, final=True)
    affordable = max(search.simulator.paths_within(PARAMS.time_left * run.remaining), paths / 2)
    if more := min(_worth_adding(search, best, paths), affordable):
        best = sharpened(search, best, rng, more)
    return meet_caps(search, best.stock, rng, PARAMS.capping * paths, half_widths=0.5)


def _worth_adding(search: Search, found: Calibrated, paths: float) -> float:
    """The further paths that save more in guard stock than they are worth, if the allowance is `paths`."""
    curves, sellers = found.curves, search.layout.sellers
    guards, used = Guards(search, curves), curves.duration / search.simulator.calendar.length
    most = paths * max(PARAMS.most_setting / float(rarity(search.allowed_late).max()), 1.0)
    sizes = np.geomspace(used, max(most, used), PARAMS.sizes)
    targeted = search.layout.fill_target[sellers] > 0

    def cost(needs: Floats) -> float:
        stock = found.stock.copy()
        stock[sellers] = np.where(targeted, needs, stock[sellers])
        return curves.cost(search.clip(stock))

    precisions = (sizes / used) ** PARAMS.finer
    luck = (cost(guards.need + found.error) - cost(guards.need)) / np.sqrt(
        max(targeted.sum(), 1) * precisions
    )
    costs = [cost(guards.stock(times)) for times in precisions] + PARAMS.luck * luck
    best = np.argmin(costs + PARAMS.worth * abs(found.cost) * sizes / paths)
    log.debug("Setting the selling stages on %.0f paths, after %.0f", sizes[best], used)
    return float(sizes[best] - used)


def verified(search: Search, finalists: Sequence[Calibrated], run: Run, paths: float) -> Floats:
    """The first finalist that a fresh sample bears out, unless an earlier one is cheaper with stock added."""
    if DECOMPOSITION.applies(search.layout):
        return ExactSearch(search, finalists).best
    rng, outcomes = run.rng("verify"), []
    for calibrated in finalists:
        stock, short, added = _topped_up(search, calibrated, rng, paths)
        outcomes.append(((short, calibrated.cost + added), stock))
        log.debug("Verified a plan: fill rates short by %.4g, and %.4g added to the cost", short, added)
        if run.expired or not (short or added):
            break
    _, stock = min(outcomes, key=lambda outcome: outcome[0])
    return meet_caps(search, stock, rng, paths / 2, half_widths=0.5)


def _topped_up(
    search: Search, first: Calibrated, rng: np.random.Generator, paths: float
) -> tuple[Floats, float, float]:
    """The stocks, raised where the sample shows them short; the fill rate still short; the added cost."""
    layout, sellers = search.layout, search.layout.sellers
    (second,) = calibrate_again(search, first, [first.stock], rng, paths)
    weight = ratio(first.error**2, first.error**2 + second.error**2)
    pooled = first.need + np.where(first.error > 0, weight, 1.0) * (second.need - first.need)
    lowest = second.need - PARAMS.short_by * second.error
    shown_short = lowest > first.stock[sellers]
    stock = first.stock.copy()
    wanted = pooled if layout.per_period else round_up(np.maximum(pooled, lowest))
    stock[sellers] = np.maximum(stock[sellers], shown_short * wanted)
    stock = search.clip(stock)
    added_cost = float(layout.holding_cost @ (stock - first.stock))
    return stock, float(second.short[sellers] @ shown_short), added_cost


class PlanScore(NamedTuple):
    """Of a finished plan. The lesser is the better."""

    misses: bool  # a target or a cap, beyond its tolerance and sampling error
    cost: float


def score_plans(
    searches: Sequence[Search], plans: Sequence[Floats], rng: np.random.Generator, paths: float
) -> list[PlanScore]:
    """Score finished plans on one common sample. If all of them miss, the nearest counts as not missing.

    Each has its own of the `searches`, which may differ in their lots.
    """
    layout, seed, pairs = searches[0].layout, int(rng.integers(2**63)), zip(searches, plans, strict=True)
    found = [estimate(*pair, np.random.default_rng(seed), paths / len(plans)) for pair in pairs]
    least = layout.fill_target - target_tolerance(layout.fill_target)
    misses = [
        np.maximum(least - each.measures.fill_rate - each.fill_half_width, 0.0).sum()
        + over_caps(layout, each, 1.0).sum()
        for each in found
    ]
    return [PlanScore(bool(miss > min(misses)), each.cost) for miss, each in zip(misses, found, strict=True)]


def with_more_upstream(
    search: Search, stock: Floats, rng: np.random.Generator, paths: float
) -> Floats | None:
    """The last resort for stages that are short at their most stock: add stock at all that supply them.

    None if a fresh sample shows no need.
    """
    layout, seed = search.layout, int(rng.integers(2**63))
    plan = np.where(search.kept, stock, search.low)

    def tried(added: Sequence[Floats]) -> list[Calibrated]:
        plans, same = [search.rounded(plan + more) for more in added], np.random.default_rng(seed)
        return calibrate(search, plans, same, paths, guarded=True, near=[stock + more for more in added])

    (now,) = tried([np.zeros(layout.size)])
    slack = tolerance(search) / 2
    upstream = layout.usage @ (now.short > slack)[layout.sellers] > 0
    room = np.maximum(search.clip(search.scales.ample) - plan, 0.0) * (upstream & ~layout.is_end)
    if not room.any():
        return None
    # Even ample stock may leave a stage short, and then the last trace of service is not worth any price.
    enough = tried([room])[0].short + slack
    low = high = 0.0
    for step in _STEPS_TO_AMPLE:
        low, high = high, step
        if np.all(tried([step * room])[0].short <= enough):
            break
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if np.all(tried([middle * room])[0].short <= enough) else (middle, high)
    return search.rounded(plan + high * room)


@dataclass(frozen=True)
class _Plan:
    rank: tuple[float, float]  # how far it breaks the limits, and its cost
    stock: Floats


class ExactSearch:
    """Chooses and improves whole stocks with no sampling. End stages hold just what they need."""

    def __init__(self, search: Search, starts: Sequence[Calibrated], excess: Excess | None = None) -> None:
        self._search, self._excess, self._evaluations = search, excess, 0
        self._least = np.maximum(search.low, starts[0].plan * search.kept * search.layout.is_end)
        self._plans: dict[bytes, _Plan] = {}
        for start in starts:
            self._add(start.stock)

    @property
    def best(self) -> Floats:
        """The stocks that break the limits least, and the cheapest of those."""
        return min(self._plans.values(), key=lambda plan: plan.rank).stock

    def improve(self, run: Run) -> None:
        """Try the neighbours of the best plan whose neighbours are untried, for as long as that pays."""
        work = PARAMS.work * max(run.options["effort"], PARAMS.least_effort) ** 0.5
        most = work / decomposed_work(self._search.layout)
        opened: set[bytes] = set()
        in_vain = 0
        while in_vain < PARAMS.patience and (closed := [key for key in self._plans if key not in opened]):
            key, best = min(closed, key=lambda key: self._plans[key].rank), self.best
            opened.add(key)
            for stock in self._neighbours(self._plans[key].stock):
                if self._evaluations > most or run.expired:
                    return
                self._add(stock)
            in_vain = in_vain + 1 if self.best is best else 0

    def _neighbours(self, stock: Floats) -> Iterator[Floats]:
        layout = self._search.layout
        for size, stage in itertools.product((-1, 1, -2, 2), np.flatnonzero(~layout.is_end).tolist()):
            moved, units = stock.copy(), size * self._search.grain[stage]
            moved[stage] += units
            yield self._search.rounded(moved)
            for arc in layout.arcs_into(stage):
                moved[layout.supplier[arc]] -= units * layout.quantity[arc]
                yield self._search.rounded(moved)

    def _add(self, stock: Floats) -> None:
        """End stages do not affect one another, so all step at once."""
        search, layout = self._search, self._search.layout
        if (key := (stock[~layout.is_end] + 0.0).tobytes()) in self._plans:
            return
        priced = search.priced
        violation, cost = self._violation_and_cost(stock)
        for _ in range(PARAMS.most_steps):
            up = (violation > 0) & (stock < search.high)
            if priced.any():
                cheaper = self._violation_and_cost(stock + priced)[1] < cost * (1 - ROUNDING)
                up |= priced & cheaper & (stock < search.high)
            down = layout.is_end & (stock > self._least) & ~up
            if down.any():
                violation_below, cost_below = self._violation_and_cost(stock - down)
                down &= (violation_below <= 0) & ((cost_below < cost) | (layout.fill_target > 0))
            if not (up | down).any():
                break
            stock = stock + up - down
            violation, cost = self._violation_and_cost(stock)
        excess = self._excess(stock) if self._excess else 0.0
        self._plans[key] = _Plan((float(violation.sum()) + excess, float(cost.sum())), stock)

    def _violation_and_cost(self, stock: Floats) -> tuple[Floats, Floats]:
        """For each stage: how far it is beyond its own limits, and its cost."""
        layout = self._search.layout
        self._evaluations += 1
        found = evaluate_decomposed(layout, stock)
        violation = np.maximum(layout.fill_target - found.fill_rate, 0.0) / self._search.allowed_late
        for value, cap in zip(found.delay_moments, layout.caps, strict=True):
            violation += np.maximum(value - cap - ROUNDING, 0.0) / (value + ROUNDING)
        return violation, found.cost_by_stage(layout)
