"""The stock that buys a given safety, as a smooth curve.

Safety is -ln(-ln F) for a chance F that stock is enough: about ln(1 / chance of running short). On that
scale every demand has the same tail, bounded or not, so one smoothing width suits them all.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from fullkit.models.arrays import Floats

_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_LEAST_WEIGHT = 1e-6  # of the mean: a free part must still get a finite safety


def safety_of(shortage_chance: Any) -> Any:
    """The safety of a stock that has this chance of running short."""
    return -np.log(-np.log1p(-shortage_chance))


def chance_short(safety: Any) -> Any:
    """The inverse of `safety_of`."""
    return -np.expm1(-np.exp(-safety))


def safety_grid(risk: float, rows: int, step: float) -> Floats:
    """From the least safety that a row could have, to one where all the rows together hardly matter."""
    low = safety_of(min(2 * risk, (1 + risk) / 2)) - step  # with room for the allowance to be corrected
    return np.asarray(low + step * np.arange(math.ceil((math.log(rows / risk) + 8 - low) / step) + 2))


def shared_safety(weights: Floats, risk: float) -> Floats:
    """Split the risk between independent rows by their weights, which is near the optimum."""
    weights = np.maximum(weights, _LEAST_WEIGHT * weights.mean()) if weights.any() else np.ones(len(weights))
    return np.asarray(safety_of(risk) - np.log(weights / weights.sum()))


class StockCurves:
    """Cubic B-splines over each row's quantiles on a grid of safeties.

    The quantiles are first replaced by their convex envelope in -ln F. That leaves a log-concave demand as
    it is, removes sampling noise, and relaxes the steps of a lumpy one.
    """

    def __init__(self, grid: Floats, quantiles: Floats) -> None:
        self._first, self._step = grid[0], grid[1] - grid[0]
        self.bounds = float(grid[1]), float(grid[-2])
        spans = -np.diff(np.exp(-grid))
        rises = [isotonic_regression(row / spans, weights=spans).x * spans for row in np.diff(quantiles)]
        self._knots = np.cumsum(np.column_stack([quantiles[:, 0], np.array(rises)]), axis=1)

    def least(self) -> list[float]:
        """Each row's stock at the lowest safety that it may have."""
        return list(self.at(np.full(len(self._knots), self.bounds[0]))[0].tolist())

    def at(self, safety: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's stock, with its slope and curvature."""
        position = (safety - self._first) / self._step
        knot = np.clip(position.astype(int), 1, self._knots.shape[1] - 3)
        a, b, c, d = _B_SPLINE @ np.take_along_axis(self._knots, knot[:, None] + np.arange(-1, 3), axis=1).T
        u = position - knot
        slope, curvature = b + u * (2 * c + 3 * u * d), 2 * c + 6 * u * d
        return a + u * (b + u * (c + u * d)), slope / self._step, curvature / self._step**2
