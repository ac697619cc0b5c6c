"""Simulated kits, for the checks. Nothing here integrates or uses a cost formula."""

import math
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.problem import DueKitProblem, KitProblem
from fullkit.models.statistics.intervals import Z_95, proportion_half_width

_TAIL_CHANCES = 10.0 ** -np.arange(2, 9)  # the tails that a trial may be forced into


@dataclass(frozen=True)
class KitSimulationParams:
    """The size of a check, and its importance sampling."""

    draws: float = 2e6  # lead times in one check: a fraction of a second
    least_kits: int = 4000  # however many parts, so that the interval is sound
    tail_share: float = 0.1  # of the trials are forced into a tail, at little cost to the rest
    edge: float = 1e-9  # a chance this near 0 or 1 is as good as certain
    rounding: float = 1e-12  # of the longest planned time: no later than this is on time


PARAMS = KitSimulationParams()


def kit_count(parts: int, draws: float = PARAMS.draws) -> int:
    """How many kits fit a budget of lead-time draws."""
    return int(np.clip(draws / parts, PARAMS.least_kits, draws / 10))


@dataclass(frozen=True)
class Kits:
    """Weighted trials: when each kit is complete, and what holding its parts until then costs."""

    complete: Floats
    holding: Floats
    weights: Floats

    def mean(self, values: Floats) -> tuple[float, float]:
        """The weighted mean of a value for each trial, and its 95% half-width."""
        mean = float(self.weights @ values)
        return mean, Z_95 * math.sqrt(np.sum((self.weights * (values - mean)) ** 2))


def simulate_kits(
    problem: KitProblem, ordered: Floats, earliest: float, trials: int, rng: np.random.Generator
) -> Kits:
    """Order each part at its time, and assemble when all are in, but not before `earliest`.

    Some of the trials force one part into its far tail and are weighted down to match. Without them a
    rare, costly delay would go unseen and the interval would be too narrow.

    Args:
        problem: The kit.
        ordered: When each part is ordered.
        earliest: The earliest time of assembly.
        trials: How many kits to simulate.
        rng: The source of random numbers.

    Returns:
        The weighted trials.
    """
    lead_times, holding_costs = problem.lead_times, problem.holding_costs
    forced = np.where(rng.random(trials) < PARAMS.tail_share, rng.integers(len(lead_times), size=trials), -1)
    complete, arrival_cost, likelihood = np.full(trials, earliest), np.zeros(trials), np.zeros(trials)
    for part, (lead_time, start, cost) in enumerate(zip(lead_times, ordered, holding_costs, strict=True)):
        times = lead_time.sample(rng, trials)
        thresholds = lead_time.isf(_TAIL_CHANCES)
        chances = lead_time.sf(thresholds)
        thresholds, chances = thresholds[chances > 0], chances[chances > 0]
        if len(chances):
            rows = np.flatnonzero(forced == part)
            tails = rng.choice(chances, len(rows))
            times[rows] = lead_time.isf(tails * rng.uniform(PARAMS.edge, 1 - PARAMS.edge, len(rows)))
            far = np.flatnonzero(times > thresholds[0])
            depth = np.searchsorted(thresholds, times[far]) - 1
            likelihood[far] += np.cumsum(1 / chances)[depth] / len(chances)
        else:
            likelihood += 1
        complete = np.maximum(complete, start + times)
        arrival_cost += cost * (start + times)
    weights = 1 / (1 - PARAMS.tail_share + PARAMS.tail_share * likelihood / len(lead_times))
    return Kits(complete, complete * holding_costs.sum() - arrival_cost, weights / weights.sum())


def simulate_timing(
    problem: DueKitProblem, planned: Floats, rng: np.random.Generator
) -> tuple[Kits, float, float]:
    """Simulated kits with the due time at 0, and the share that is on time with its half-width.

    Args:
        problem: The kit.
        planned: Each part's planned lead time.
        rng: The source of random numbers.

    Returns:
        The trials, the share on time, and that share's 95% half-width.
    """
    trials = kit_count(len(planned))
    kits = simulate_kits(problem, -planned, 0.0, trials, rng)
    on_time, half_width = kits.mean((kits.complete <= PARAMS.rounding * planned.max()).astype(float))
    if not PARAMS.edge < on_time < 1 - PARAMS.edge:
        half_width = proportion_half_width(1, trials)
    return kits, min(on_time, 1.0), half_width
