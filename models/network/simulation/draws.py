"""Random times and demand, drawn in bulk at a cost that does not depend on their size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution


@dataclass(frozen=True)
class DrawParams:
    """The floors on what is drawn, and when a sum of orders is drawn in one go."""

    least_tail: float = 1e-16  # keeps quantiles finite
    least_scale: float = 1e-30  # of the mean: steady demand is drawn as a gamma of this scale
    least_demand: float = 1e-7  # of the mean: a lumpy gamma underflows, and a slot's share must stay defined
    many_orders: float = 20.0  # a sum of so many is known well enough by three moments


PARAMS = DrawParams()


class Quantiles:
    """The quantile functions of several times, each clipped at 0."""

    def __init__(self, times: Sequence[Distribution]) -> None:
        self._rows: dict[Distribution, list[int]] = {}
        for row, time in enumerate(times):
            self._rows.setdefault(time, []).append(row)

    def at(self, chances: Floats) -> Floats:
        """Each time's quantiles at its row of `chances`."""
        values = np.clip(chances, PARAMS.least_tail, 1 - PARAMS.least_tail)
        for time, rows in self._rows.items():
            values[rows] = time.ppf(values[rows])
        return np.maximum(values, 0.0)


def gamma_demand(rng: np.random.Generator, mean: Floats, variance: Floats, count: int) -> Floats:
    """[seller, draw] of per-period demand."""
    scale = np.maximum(variance / mean, PARAMS.least_scale * mean)[:, None]
    drawn = rng.standard_gamma(mean[:, None] / scale, (len(mean), count))
    drawn *= scale
    return np.asarray(np.maximum(drawn, PARAMS.least_demand * mean[:, None], out=drawn))


@dataclass(frozen=True)
class Orders:
    """One seller's compound Poisson demand."""

    rate: float
    size: Distribution

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        return self.size.atoms()

    def sizes(self, rng: np.random.Generator, count: int) -> Floats:
        """Of so many orders."""
        return np.full(count, self.size.mean) if self.size.is_constant else self.size.sample(rng, count)

    def places(self, rng: np.random.Generator, count: int) -> Floats:
        """Of so many units within their own orders, from 1."""
        sizes, chances = self._atoms
        if sizes[-1] == 1:
            return np.ones(count)
        weights = np.cumsum(sizes * chances)
        within = sizes[np.searchsorted(weights[:-1], weights[-1] * rng.random(count), side="right")]
        return np.asarray(1 + np.floor(within * rng.random(count)))

    def units_within(self, rng: np.random.Generator, span: float, count: int) -> Floats:
        """The units asked for in each of so many spans of time."""
        (sizes, chances), orders = self._atoms, self.rate * span
        mean, variance, third = (orders * float(chances @ sizes**power) for power in (1, 2, 3))
        scale = third / variance / 2
        if len(sizes) > 1 and variance / (2 * scale) ** 2 >= PARAMS.many_orders:  # a shifted gamma
            drawn = rng.gamma(variance / scale**2, scale, count) + mean - variance / scale
            return np.maximum(np.round(drawn), 0.0)
        if len(sizes) <= max(orders, 1):
            return np.asarray(rng.poisson(orders * chances, (count, len(sizes))) @ sizes, dtype=float)
        span_of = np.repeat(np.arange(count), rng.poisson(orders, count))
        return np.bincount(span_of, self.sizes(rng, len(span_of)), count).astype(float)
