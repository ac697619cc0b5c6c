"""Demands and their orders on a circle of time, which is in steady state from the start."""

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.make_to_stock.problem import MakeToStock

_RARE = 1e-3  # a lead time further out in its tail than this does not set the length of a run


def horizon(problem: MakeToStock, delays: Floats) -> float:
    """How long an order can matter: from the earliest likely arrival, or the sale, to the latest."""
    ends = np.array([[part.ppf(_RARE), part.isf(_RARE)] for part in problem.lead_times]) + delays[:, None]
    return float(ends.max() - min(ends.min(), 0))


def demand_times(rate: float, length: float, rng: np.random.Generator) -> Floats:
    """The sorted times of a Poisson process of this rate, on a circle of this length."""
    gaps = rng.exponential(size=rng.poisson(rate * length) + 1)
    return np.asarray(np.cumsum(gaps[:-1]) * (length / gaps.sum()))


def wrapped(times: Floats, length: float) -> tuple[Floats, int]:
    """The times' places on the circle, and how many of them are still to come when it starts."""
    laps = np.floor(times / length)
    return times - laps * length, int(laps.sum())
