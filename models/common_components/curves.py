"""The models' smooth curves: the stock that buys a given safety, and what is left over of a stock.

Safety is -ln(-ln F) for a chance F that stock is enough: about ln(1 / chance of running short). On that
scale every demand has the same tail, bounded or not, so one smoothing width suits them all.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special
from scipy.optimize import isotonic_regression

from fullkit.models.arrays import Floats, Ints
from fullkit.models.distributions.continuous import normal_density

_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_LEAST_WEIGHT = 1e-6  # of the mean: a free part must still get a finite safety
# Narrow in the upper tail, which is where stock ends up.
_BIN_EDGES = special.ndtr(np.concatenate([[-np.inf, -2, -1.4, -0.9], np.arange(-0.5, 3.3, 0.2), [np.inf]]))
_OVERLAP = 1.5  # neighbouring bins must overlap for the density to come out even
_SHARPEST = 0.01  # of a row's unit; a known demand would put a kink in the cost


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

    def at(self, safety: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's stock, with its slope and curvature."""
        position = (safety - self._first) / self._step
        knot = np.clip(position.astype(int), 1, self._knots.shape[1] - 3)
        a, b, c, d = _B_SPLINE @ np.take_along_axis(self._knots, knot[:, None] + np.arange(-1, 3), axis=1).T
        u = position - knot
        slope, curvature = b + u * (2 * c + 3 * u * d), 2 * c + 6 * u * d
        return a + u * (b + u * (c + u * d)), slope / self._step, curvature / self._step**2


@dataclass(frozen=True)
class Leftover:
    """A smooth E[(stock - demand)+], for rows whose demands are normal mixtures with shared `weights`."""

    weights: Floats
    means: Floats
    sds: Floats

    @classmethod
    def normal(cls, mean: Floats, sd: Floats, unit: Floats) -> Self:
        """One normal for each row. `unit` is each row's scale, for when its sd is 0."""
        return cls(np.ones(1), mean[:, None], np.maximum(sd, _SHARPEST * unit)[:, None])

    @classmethod
    def of_sample(cls, ascending: Floats, unit: Floats) -> Self:
        """One normal for each slice of a sorted sample, so that skew and lumps carry over."""
        edges = np.unique(np.round(_BIN_EDGES * ascending.shape[1]).astype(int))
        bins = np.split(ascending, edges[1:-1], axis=1)
        means, sds = (np.transpose([moment(each, axis=1) for each in bins]) for moment in (np.mean, np.std))
        return cls(np.diff(edges) / edges[-1], means, np.maximum(_OVERLAP * sds, _SHARPEST * unit[:, None]))

    def at(self, rows: Ints, stock: Floats) -> tuple[Floats, ...]:
        """The expected leftover, its slope and its curvature."""
        sds = self.sds[rows]
        z = (stock[..., None] - self.means[rows]) / sds
        below, density = special.ndtr(z), normal_density(z)
        terms = sds * (z * below + density), below, density / sds
        return tuple((each * self.weights).sum(axis=-1) for each in terms)
