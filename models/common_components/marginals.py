"""The distribution of one product's cumulative demand and requirement, period by period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from fullkit.models.arrays import Floats
from fullkit.models.common_components.forecast import Forecast
from fullkit.models.distributions import Distribution
from fullkit.models.distributions.discrete import Discrete, constant
from fullkit.models.distributions.reshape import Scaled

Marginals = tuple[Distribution, Distribution]  # cumulative demand, and requirement


@dataclass(frozen=True)
class LatticeParams:
    """How finely demands are convolved."""

    tail: float = 1e-11  # the chance cut from each end of a demand
    steps_per_sd: int = 256  # so that rounding up adds under 1% of an sd
    most_steps: int = 2**16  # bounds the time and memory that a long tail takes
    fft_noise: float = 1e-15  # a smaller chance than this is the transform's rounding


PARAMS = LatticeParams()


def marginals(forecast: Forecast) -> list[list[Marginals]]:
    """(Cumulative demand, requirement) by period, then product."""
    demands, fractions = zip(*forecast.demand, strict=True), map(tuple, forecast.fraction.T.tolist())
    by_product = map(cache(_of_product), demands, fractions)
    return [list(period) for period in zip(*by_product, strict=True)]


def _of_product(demands: Sequence[Distribution], fractions: Sequence[float]) -> list[Marginals]:
    """Exact in the first period; later by convolution, rounding up so that service is never overstated."""
    required = Scaled(demands[0], fractions[0]) if fractions[0] else constant(0)
    found: list[Marginals] = [(demands[0], required)]
    if len(demands) == 1:
        return found
    sd = math.sqrt(sum(each.variance for each in demands)) or 1e-9 * max(each.mean for each in demands) or 1.0
    span = sum(float(each.isf(PARAMS.tail) - each.ppf(PARAMS.tail)) for each in demands)
    # A power of two, so that whole numbers lie on the lattice.
    step = 2.0 ** math.floor(math.log2(max(sd / PARAMS.steps_per_sd, span / PARAMS.most_steps)))
    earlier = _Lattice.of(demands[0], 1.0, step)
    for demand, fraction in zip(demands[1:], fractions[1:], strict=True):
        total = earlier + _Lattice.of(demand, 1.0, step)
        needed = total if fraction == 1 else earlier + _Lattice.of(demand, fraction, step)
        found.append((total.distribution(), needed.distribution()))
        earlier = total
    return found


@dataclass(frozen=True)
class _Lattice:
    """`chances[k]` at `first + k × step`. Spreading a continuous demand over it may need `margin` more."""

    first: float
    step: float
    chances: Floats
    margin: float = 0.0

    @classmethod
    def of(cls, demand: Distribution, factor: float, step: float) -> _Lattice:
        """`factor` times a demand, rounded up if it is discrete, and otherwise to the nearest step."""
        if demand.is_constant or factor == 0:
            return cls(factor * demand.mean, step, np.ones(1))
        low, high = factor * float(demand.ppf(PARAMS.tail)), factor * float(demand.isf(PARAMS.tail))
        points = low + step * np.arange(math.ceil((high - low) / step) + 1)
        margin = 0.0 if demand.is_discrete else step / 2
        return cls(low, step, np.diff(demand.cdf((points + margin) / factor), prepend=0), margin)

    def __add__(self, other: _Lattice) -> _Lattice:
        count = len(self.chances) + len(other.chances) - 1
        size = fft.next_fast_len(count, real=True)
        chances = fft.irfft(fft.rfft(self.chances, size) * fft.rfft(other.chances, size), size)[:count]
        kept = np.flatnonzero(chances > PARAMS.fft_noise)
        chances = np.where(chances > PARAMS.fft_noise, chances, 0)[kept[0] : kept[-1] + 1]
        first = self.first + other.first + kept[0] * self.step
        return _Lattice(first, self.step, chances, max(self.margin, other.margin))

    def distribution(self) -> Discrete:
        """The lattice's points with the margin added, so that no quantile is too low."""
        return Discrete(self.first + self.margin + self.step * np.arange(len(self.chances)), self.chances)
