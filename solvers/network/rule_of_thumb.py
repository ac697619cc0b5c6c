"""`rule-of-thumb`: what a careful planner does without an optimiser."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network import features
from fullkit.models.network.lots import economic_lots
from fullkit.models.network.problem import Network
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.scope import Scope
from fullkit.solvers.network.search import verification
from fullkit.solvers.network.search.calibration import Calibrated, calibrate
from fullkit.solvers.network.search.caps import meet_caps, out_of_reach
from fullkit.solvers.network.search.effort import OPTIONS, REACH_SHARE, Budget, simulator_for
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.run import Run

SAFETY_FACTORS = tuple(np.arange(-2, 3.01, 0.5).tolist())
TOTAL_SHARE = 0.15  # of `full_paths`, for the whole method with its scoring
CHOOSING_SHARE = 0.012  # for choosing among the safety factors
_CLOSE = 0.012  # of the cost: two factors that differ by less are tried again on a larger sample


def plan_by_rule(search: Search, safety_factor: float) -> Floats:
    """Each inner stage holds its demand over its own lead time, plus so many standard deviations.

    Its customers' lots and its own widen the deviation, and what its own leave on hand counts as stock.
    """
    scales = search.scales
    stock = np.maximum(scales.own_demand + safety_factor * scales.own_sd - scales.cycle, 0.0)
    return search.rounded(np.where(search.calibrated, 0.0, stock))


def best_by_rule(search: Search, run: Run, paths: float) -> tuple[float, Calibrated]:
    """The cheapest safety factor and its plan: every other factor is tried, then those about the best."""
    rng, last = run.rng("rule-of-thumb"), len(SAFETY_FACTORS) - 1

    def ranked(places: Sequence[int], each: float, near: Calibrated | None) -> list[tuple[int, Calibrated]]:
        plans = [meet_caps(search, plan_by_rule(search, SAFETY_FACTORS[k]), rng, paths / 30) for k in places]
        guesses = [np.where(search.calibrated, near.stock, plan) for plan in plans] if near else None
        found = calibrate(search, plans, rng, each, whole=search.whole, near=guesses, ranking=True)
        return sorted(zip(places, found, strict=True), key=lambda pair: pair[1].rank)

    if search.calibrated.all():
        return 0.0, ranked([SAFETY_FACTORS.index(0.0)], paths / 2, None)[0][1]
    (centre, best), *_ = ranked(range(0, last + 1, 2), paths / 12, None)
    about = range(max(centre - 1, 0), min(centre + 1, last) + 1)
    (place, best), (next_place, second), *_ = ranked(about, paths / 6, best)
    if place != centre:  # the first, rough look may have passed over the factor on its other side
        (place, best), (next_place, second) = ranked([place, 2 * place - centre], paths / 6, best)
    if abs(second.cost - best.cost) < _CLOSE * best.cost:
        rivals = sorted({place, next_place, centre})
        (place, best), *_ = ranked(rivals, 2 * paths / len(rivals), best)
    return SAFETY_FACTORS[place], best


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout = problem.layout.with_lots(economic_lots(problem.layout))
    search = Search(simulator_for(layout, run), layout.min_stock, layout.max_stock)
    budget = Budget(search.simulator, run, total=TOTAL_SHARE)
    if refusal := out_of_reach(search.for_any_lots(), run.rng("reach"), budget.take(REACH_SHARE)):
        return refusal
    run.progress("Trying each safety factor", budget.done)
    factor, best = best_by_rule(search, run, budget.take(CHOOSING_SHARE))
    run.progress("Setting the end stages", budget.done)
    stock = verification.set_and_verify(search, best.plan, run, verification.allowance(search, budget))
    message = f"Inner stages hold their demand over their own lead time, with a safety factor of {factor:g}."
    if layout.order_cost.any():
        message += " Order quantities are the economic ones, rounded to the stages' rules."
    return Solution(layout.policy(stock), message=message, details={"safety_factor": factor})


RULE_OF_THUMB = Method(
    "rule-of-thumb",
    "lead-time demand plus one safety factor everywhere; end stages set by simulation",
    _solve,
    refusal=Scope(features.GENERAL | features.LOTS),
    options=OPTIONS,
)
