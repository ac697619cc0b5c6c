"""`rule-of-thumb`: what a careful planner does without an optimiser."""

from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network import features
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
TOTAL_SHARE = 0.4  # of a full solve's paths, for the whole method with its scoring
CHOOSING_SHARE = 0.08  # for choosing among the safety factors


def plan_by_rule(search: Search, safety_factor: float) -> Floats:
    """Each inner stage holds its demand over its own lead time, plus so many standard deviations."""
    stock = np.maximum(search.scales.own_demand + safety_factor * search.scales.own_sd, 0.0)
    stock = np.where(search.calibrated, 0.0, stock)
    return search.clip(np.round(stock) if search.whole else stock)


def best_by_rule(search: Search, run: Run, paths: float) -> tuple[float, Calibrated]:
    """The cheapest safety factor and its plan. Half of the paths go to the three that lead after the rest."""
    whole, rng = search.whole, run.rng("rule-of-thumb")
    factors = (0.0,) if search.calibrated.all() else SAFETY_FACTORS
    plans = [meet_caps(search, plan_by_rule(search, factor), rng, paths / 200) for factor in factors]
    found = calibrate(search, plans, rng, paths / 2 / len(plans), whole=whole)
    ranked = sorted(zip(factors, found, strict=True), key=lambda pair: pair[1].rank)
    factors, leaders = zip(*ranked[:3], strict=True)
    plans, near = [leader.plan for leader in leaders], [leader.stock for leader in leaders]
    found = calibrate(search, plans, rng, paths / 2 / len(plans), whole=whole, near=near)
    return min(zip(factors, found, strict=True), key=lambda pair: pair[1].rank)


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout = problem.layout
    search = Search(simulator_for(layout, run), layout.min_stock, layout.max_stock)
    budget = Budget(search.simulator, run, total=TOTAL_SHARE)
    if refusal := out_of_reach(search, run.rng("reach"), budget.take(REACH_SHARE)):
        return refusal
    run.progress("Trying each safety factor", budget.done)
    factor, best = best_by_rule(search, run, budget.take(CHOOSING_SHARE))
    run.progress("Setting the end stages", budget.done)
    stock = verification.set_and_verify(search, best.plan, run, budget.take(verification.PARAMS.share))
    message = f"Inner stages hold their demand over their own lead time, with a safety factor of {factor:g}."
    return Solution(layout.policy(stock), message=message, details={"safety_factor": factor})


RULE_OF_THUMB = Method(
    "rule-of-thumb",
    "lead-time demand plus one safety factor everywhere; end stages set by simulation",
    _solve,
    refusal=Scope(features.GENERAL),
    options=OPTIONS,
)
