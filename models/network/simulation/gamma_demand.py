"""Per-period demand, drawn from tables of gamma quantiles, which is much quicker than by rejection."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.draws import among_scores, normal_scores
from fullkit.models.network.tolerances import TINY


@dataclass(frozen=True)
class GammaParams:
    """The tables, which keep a mean and an sd to 0.02% of the sd, and the floors on what is drawn."""

    knots: int = 129  # few will do, since a gamma's cube root is nearly normal
    least_shape: float = 0.2  # of a table: a lumpier gamma is too far from that
    bins: int = 1024  # equally likely, each drawn as its middle
    tail_bins: int = 8  # at each end, which are too wide for that
    normal_shape: float = 1e7  # beyond it a gamma's quantiles are the normal's, to 0.001 of an sd
    least_scale: float = 1e-30  # of the mean: steady demand is drawn as a gamma of this scale
    least_demand: float = 1e-7  # of the mean: a lumpy gamma underflows, and a slot's share must stay defined
    least_power: float = -60.0  # of e: a smaller share of a lump is below that floor, and slow to compute


PARAMS = GammaParams()


class GammaTable:
    """Gammas of scale 1, with a row for each of some shapes that are not below the least."""

    def __init__(self, shapes: Floats) -> None:
        distinct, self._row = np.unique(shapes, return_inverse=True)
        shape, scores = distinct[:, None], normal_scores(PARAMS.knots)
        quantiles, skewed = shape + np.sqrt(shape) * scores, distinct <= PARAMS.normal_shape
        quantiles[skewed] = special.gammaincinv(shape[skewed], special.ndtr(scores))
        self._roots = np.cbrt(quantiles)
        # The bins are turned so that both tails come first.
        middles = (np.arange(PARAMS.bins) + 0.5 - PARAMS.tail_bins) / PARAMS.bins % 1
        self._middles = self._at(np.arange(len(distinct))[:, None], middles)

    def quantiles(self, chances: Floats) -> Floats:
        """At each shape's row of `chances`."""
        return self._at(self._row[:, None], chances)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """So many for each shape."""
        bins = rng.integers(PARAMS.bins, size=(len(self._row), count), dtype=np.uint16)
        drawn = self._middles.take(bins + PARAMS.bins * self._row[:, None])
        far = np.flatnonzero(bins < 2 * PARAMS.tail_bins)
        chances = (bins.take(far) + rng.random(len(far)) - PARAMS.tail_bins) / PARAMS.bins % 1
        drawn.put(far, self._at(self._row[far // count], chances))
        return drawn

    def _at(self, rows: Ints, chances: Floats) -> Floats:
        below, share = among_scores(chances, PARAMS.knots)
        low, high = (self._roots[rows, below + side] for side in (0, 1))
        root = low + share * (high - low)
        return np.asarray(root * root * root)


class GammaDemand:
    """Each seller's demand on paths of so many `periods`, each with this `mean` and `variance`.

    A sum of independent gammas is independent of their shares in it, so the two are drawn apart.
    """

    def __init__(self, mean: Floats, variance: Floats, periods: int) -> None:
        self._mean, self._periods = mean, periods
        self._scale = np.maximum(variance / mean, PARAMS.least_scale * mean)
        self._shape = mean / self._scale
        self._shares = GammaTable(self._shape + (self._shape < PARAMS.least_shape))
        self._totals = GammaTable(np.maximum(periods * self._shape, PARAMS.least_shape))

    def draw(self, rng: np.random.Generator, chances: Floats) -> Floats:
        """[seller, path and period], with each path's total at its `chances` [path, seller]."""
        shape, periods, paths = self._shape, self._periods, len(chances)
        lumpy, rare = shape < PARAMS.least_shape, periods * shape < PARAMS.least_shape
        drawn = self._shares.draw(rng, paths * periods).reshape(-1, paths, periods)
        # Gamma(k) is Gamma(k + 1) times exp(-E / k), and so a path's largest need not underflow.
        power = rng.standard_exponential((int(lumpy.sum()), paths, periods), np.float32)
        power -= power.min(axis=2, keepdims=True)
        power *= (-1 / shape[lumpy, None, None]).astype(np.float32)
        drawn[lumpy] *= np.exp(np.maximum(power, PARAMS.least_power, out=power), out=power)
        totals = self._totals.quantiles(chances.T)
        within = np.clip(chances.T[rare], TINY, np.nextafter(1.0, 0.0))
        totals[rare] = special.gammaincinv(periods * shape[rare, None], within)
        drawn *= (self._scale[:, None] * totals / drawn.sum(axis=2))[..., None]
        sales = drawn.reshape(len(shape), -1)
        return np.asarray(np.maximum(sales, PARAMS.least_demand * self._mean[:, None], out=sales))
