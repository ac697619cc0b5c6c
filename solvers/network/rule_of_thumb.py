"""`rule-of-thumb`: what a careful planner does without an optimiser."""

from __future__ import annotations

from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.problem import Network
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.caps import meet_caps, out_of_reach
from fullkit.solvers.network.effort import paths_for, simulator_for
from fullkit.solvers.network.levelling import Search, level
from fullkit.solvers.run import Run

SAFETY_FACTORS = tuple(np.arange(-2, 3.01, 0.5).tolist())


def plan_by_rule(search: Search, safety_factor: float) -> Floats:
    """Each inner stage holds its demand over its own lead time, plus so many standard deviations."""
    stock = np.maximum(search.scales.own_demand + safety_factor * search.scales.own_sd, 0.0)
    stock = np.where(search.levelled, 0.0, stock)
    return search.clip(stock if search.layout.per_period else np.round(stock))


def best_by_rule(search: Search, rng: np.random.Generator, paths: float) -> tuple[float, Floats]:
    """The cheapest safety factor and its plan. Half of the paths go to the three that lead after the rest."""
    whole = not search.layout.per_period
    plans = {factor: plan_by_rule(search, factor) for factor in SAFETY_FACTORS}
    if search.levelled.all():
        plans = {0.0: plans[0.0]}
    plans = {factor: meet_caps(search, plan, rng, paths / 200, whole) for factor, plan in plans.items()}
    for kept in (3, 1):
        found = level(search, list(plans.values()), rng, paths / 2 / len(plans), whole=whole)
        ranked = sorted(zip(plans, found, strict=True), key=lambda pair: pair[1].rank)
        plans = {factor: plans[factor] for factor, _ in ranked[:kept]}
    return next(iter(plans.items()))


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout, rng, whole = problem.layout, run.rng("rule-of-thumb"), not problem.per_period
    simulator = simulator_for(layout, run)
    search = Search(simulator, layout.min_stock, layout.max_stock)
    if refusal := out_of_reach(search, rng, paths_for(simulator, 0.02, run.remaining / 10)):
        return refusal
    run.progress("Trying each safety factor", 0.0)
    factor, plan = best_by_rule(search, rng, paths_for(simulator, 0.08, run.remaining / 3))
    run.progress("Setting the end stages", 0.5)
    paths = paths_for(simulator, 0.1, run.remaining / 2)
    plan = meet_caps(search, plan, rng, paths / 10, whole)
    (levelled,) = level(search, [plan], rng, paths, whole=whole, guarded=True)
    message = f"Inner stages hold their demand over their own lead time, with a safety factor of {factor:g}."
    stock = meet_caps(search, levelled.stock, rng, paths / 10, whole)
    return Solution(layout.policy(stock), message=message, details={"safety_factor": factor})


RULE_OF_THUMB = Method(
    "rule-of-thumb",
    "lead-time demand plus one safety factor everywhere; end stages set by simulation",
    _solve,
)
