"""`grid-search`: the paper's search of section 6.1, over eleven levels of each inner stage's stock."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network import features
from fullkit.models.network.problem import Network
from fullkit.models.network.simulation.service_curves import CurveQuery, service_curves
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.scope import Scope
from fullkit.solvers.network.search import verification
from fullkit.solvers.network.search.calibration import RankedPlan, assess, calibrate, read_stocks
from fullkit.solvers.network.search.caps import out_of_reach
from fullkit.solvers.network.search.effort import CUT_SHORT, OPTIONS, REACH_SHARE, Budget, simulator_for
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.run import Run

STEPS = 10
MOST_INNER_STAGES = 4  # 14,641 plans


@dataclass(frozen=True)
class GridParams:
    """The rounds of the search. Shares are of a full solve's paths."""

    total: float = 2.1  # for the whole method, with its scoring
    screening: float = 1.2  # for the first look at every plan
    each_round: float = 0.2  # for each later look at the best of them
    survivors: tuple[int, ...] = (200, 25, 5)  # in those rounds, so that each plan's sample grows
    full_grid: int = 1000  # plans: a smaller grid takes less than these shares
    least_scale: float = 0.3  # but a later round takes at least this much of its own
    plans_at_once: int = 100  # bounds the memory of their histograms
    least_screening_paths: int = 16  # for each plan
    least_paths: int = 300  # for each plan in a later round, or the ranking is noise
    screening_progress: float = 0.6  # about its part of the time


PARAMS = GridParams()


def grid(search: Search) -> list[Floats]:
    """An inner stage's upper bound is its demand with no stock upstream, plus two standard deviations.

    That includes its demand in the longest wait for its own review, which is twice the mean wait.
    """
    scales, layout = search.scales, search.layout
    most = search.clip(
        scales.total_demand + 2 * (layout.demand_mean * layout.review_wait[0] + scales.total_sd)
    )
    levels = np.linspace(search.low, np.where(layout.is_end, search.low, most), STEPS + 1).T
    choices = [np.unique(row if layout.per_period else np.floor(row)) for row in levels]
    return [np.array(plan) for plan in itertools.product(*choices)]


def _screen(search: Search, plans: list[Floats], run: Run, paths: float, seconds: float) -> list[Floats]:
    """The plans that there is time for, best first, from one small sample. End stages are not yet rounded."""
    layout, scales, deadline = search.layout, search.scales, run.elapsed + seconds
    width = (scales.spread + scales.total_demand / 4)[layout.sellers]
    order = run.rng("grid order").permutation(len(plans)).tolist()
    ranks: dict[int, tuple[float, float]] = {}
    for first in range(0, len(plans), PARAMS.plans_at_once):
        numbers = order[first : first + PARAMS.plans_at_once]
        guesses = (np.where(layout.is_end, scales.own_demand + scales.spread, plans[n]) for n in numbers)
        queries = [CurveQuery(guess, width) for guess in guesses]
        found = service_curves(search.simulator, queries, run.rng("grid"), 2, math.ceil(paths / 2))
        for n, curves in zip(numbers, found, strict=True):
            ranks[n] = read_stocks(search, curves, plans[n], False).rank
        done = PARAMS.screening_progress * len(ranks) / len(plans)
        run.progress(f"Tried {len(ranks):,} of {len(plans):,} plans", done)
        if run.elapsed > deadline:
            break
    if len(ranks) < len(plans):
        run.warn(
            f"The time limit allowed only {len(ranks):,} of the grid's {len(plans):,} plans to be tried."
        )
    return [plans[n] for n in sorted(ranks, key=ranks.__getitem__)]


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout = problem.layout
    search = Search(simulator_for(layout, run), layout.min_stock, layout.max_stock)
    budget, rng = Budget(search.simulator, run, total=PARAMS.total), run.rng("grid-search")
    if refusal := out_of_reach(search, rng, budget.take(REACH_SHARE)):
        return refusal
    plans = grid(search)
    count, seconds, whole = len(plans), budget.seconds(PARAMS.screening), search.whole
    scale = min(count / PARAMS.full_grid, 1.0)  # a small grid needs little of the budget
    paths = max(scale * budget.take(PARAMS.screening) / count, PARAMS.least_screening_paths)
    plans = _screen(search, plans, run, paths, seconds)
    for survivors in PARAMS.survivors:
        paths = max(scale, PARAMS.least_scale) * budget.take(PARAMS.each_round)
        plans = plans[: max(min(survivors, int(paths / PARAMS.least_paths)), 2)]
        run.progress(f"Comparing the best {len(plans)} plans", budget.done)
        found = calibrate(search, plans, rng, paths / len(plans), whole=whole)
        ranked = sorted(
            assess(search, found, int(rng.integers(2**63)), paths / len(plans)), key=RankedPlan.rank
        )
        plans = [entry.calibrated.plan for entry in ranked]
    paths = verification.allowance(search, budget, PARAMS.each_round)
    if whole and CUT_SHORT not in run.warnings:  # setting the end stages anew might round them up
        finalists = [entry.calibrated for entry in ranked[:3] if entry.violation <= ranked[0].violation]
        stock = verification.verified(search, finalists, run, paths)
    else:
        stock = verification.set_and_verify(search, plans[0], run, paths)
    return Solution(layout.policy(stock), message=f"The best of a grid of {count:,} plans.")


def _too_large(problem: Network) -> str | None:
    inner = int(np.count_nonzero(~problem.layout.is_end))
    if inner <= MOST_INNER_STAGES:
        return None
    return (
        f"its grid has {STEPS + 1} levels for each stage that supplies another, so it takes at most "
        f"{MOST_INNER_STAGES} of them, and this network has {inner:,}. Use refined."
    )


GRID_SEARCH = Method(
    "grid-search",
    "the paper's search of a grid by simulation",
    _solve,
    refusal=Scope(features.GENERAL, _too_large),
    options=OPTIONS,
)
