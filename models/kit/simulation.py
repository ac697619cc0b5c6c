"""Simulated kits, for the checks. Nothing here integrates or uses a cost formula."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution

_TAIL_CHANCES = 10.0 ** -np.arange(2, 9)
_TAIL_SHARE = 0.1


def kit_count(parts: int, draws: float = 2e6) -> int:
    """How many kits fit a budget of lead-time draws."""
    return int(np.clip(draws / parts, 4000, draws / 10))


@dataclass(frozen=True)
class Kits:
    """Weighted trials: when each kit is complete, and what holding its parts until then costs."""

    complete: Floats
    holding: Floats
    weights: Floats

    def mean(self, values: Floats) -> tuple[float, float]:
        """The weighted mean of a value for each trial, and its 95% half-width."""
        mean = float(self.weights @ values)
        return mean, 1.96 * math.sqrt(np.sum((self.weights * (values - mean)) ** 2))


def simulate_kits(
    lead_times: Sequence[Distribution],
    ordered: Floats,
    holding_costs: Floats,
    earliest: float,
    trials: int,
    rng: np.random.Generator,
) -> Kits:
    """Order each part at its time, and assemble when all are in, but not before `earliest`.

    A tenth of the trials force one part into its far tail and are weighted down to match. Without them a
    rare, costly delay would go unseen and the interval would be too narrow.
    """
    forced = np.where(rng.random(trials) < _TAIL_SHARE, rng.integers(len(lead_times), size=trials), -1)
    complete, arrival_cost, likelihood = np.full(trials, earliest), np.zeros(trials), np.zeros(trials)
    for part, (lead_time, start, cost) in enumerate(zip(lead_times, ordered, holding_costs, strict=True)):
        times = lead_time.sample(rng, trials)
        thresholds = lead_time.isf(_TAIL_CHANCES)
        chances = lead_time.sf(thresholds)
        thresholds, chances = thresholds[chances > 0], chances[chances > 0]
        if len(chances):
            rows = np.flatnonzero(forced == part)
            times[rows] = lead_time.isf(
                rng.choice(chances, len(rows)) * rng.uniform(1e-9, 1 - 1e-9, len(rows))
            )
            far = np.flatnonzero(times > thresholds[0])
            likelihood[far] += np.cumsum(1 / chances)[np.searchsorted(thresholds, times[far]) - 1] / len(
                chances
            )
        else:
            likelihood += 1
        complete = np.maximum(complete, start + times)
        arrival_cost += cost * (start + times)
    weights = 1 / (1 - _TAIL_SHARE + _TAIL_SHARE * likelihood / len(lead_times))
    return Kits(complete, complete * holding_costs.sum() - arrival_cost, weights / weights.sum())
