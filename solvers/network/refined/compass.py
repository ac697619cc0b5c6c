"""A compass search on one common sample, for a small network whose cost has sharp kinks.

At a high volume a random lead time dwarfs the noise in demand. The cost is then nearly piecewise linear, its
least lies on a kink, and derivatives say little about where that is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fullkit.solvers.network.search.calibration import Calibrated, calibrate_again
from fullkit.solvers.network.search.space import Search


@dataclass(frozen=True)
class CompassParams:
    """The steps of the search."""

    rounds: int = 12  # enough to halve a step down to the sample's own error
    first_step: float = 0.25  # of a stage's spread
    least_step: float = 0.004  # of the same: the search ends when all are shorter
    least_paths: int = 60  # for each plan, or the search would only fit the sample


PARAMS = CompassParams()


def most_trials(search: Search) -> int:
    """How many plans a search may try."""
    return PARAMS.rounds * (2 * int(search.movable.sum()) + 3)


def compass_search(
    search: Search, start: Calibrated, seed: int, paths: float, stop: Callable[[], bool]
) -> Calibrated:
    """Move each stock up and down, and all of them together. A move that gains nothing is halved.

    Every plan is tried on the same `paths`, with its selling stages set anew.
    """
    layout, spread = search.layout, search.scales.spread
    stages = np.flatnonzero(search.movable)
    together = search.movable * layout.demand_mean * np.max((spread / layout.demand_mean)[stages])
    moves = np.vstack([np.diag(spread)[stages], together])
    best, steps = start, np.full(len(moves), PARAMS.first_step)
    for _ in range(PARAMS.rounds):
        if stop() or steps.max() < PARAMS.least_step:
            break
        changes = steps[:, None] * moves
        plans = [search.rounded(best.plan + change) for change in (0.0, *changes, *-changes)]
        rng = np.random.default_rng(seed)
        best, *tried = calibrate_again(search, best, plans, rng, paths, batches=2)
        gains = np.reshape([each.rank < best.rank for each in tried], (2, -1)).any(axis=0)
        steps = np.where(gains, steps, steps / 2)
        best = min(best, *tried, key=lambda each: each.rank)
    return best
