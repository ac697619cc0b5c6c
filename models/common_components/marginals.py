"""The distribution of one product's cumulative demand and requirement, period by period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import fft

from fullkit.models.arrays import Floats
from fullkit.models.common_components.forecast import Forecast
from fullkit.models.distributions import Distribution
from fullkit.models.distributions.discrete import Discrete, constant

_TAIL = 1e-11
_STEPS_PER_SD, _MOST_STEPS = 256, 2**16


@dataclass(frozen=True)
class Marginal:
    """`factor` times a distribution."""

    distribution: Distribution
    factor: float = 1.0

    def level(self, shortage_chance: Any) -> Floats:
        return self.factor * self.distribution.isf(shortage_chance)

    def chance_within(self, level: float) -> float:
        return float(self.distribution.cdf(level / self.factor))


def marginals(forecast: Forecast) -> list[list[tuple[Marginal, Marginal]]]:
    """(Cumulative demand, requirement) by period, then product."""
    once = cache(_of_product)
    by_product = [
        once(demands, tuple(fractions))
        for demands, fractions in zip(
            zip(*forecast.demand, strict=True), forecast.fraction.T.tolist(), strict=True
        )
    ]
    return [list(period) for period in zip(*by_product, strict=True)]


def _of_product(
    demands: Sequence[Distribution], fractions: Sequence[float]
) -> list[tuple[Marginal, Marginal]]:
    """Exact in the first period; later by convolution, rounding up so that service is never overstated."""
    required = Marginal(demands[0], fractions[0]) if fractions[0] else Marginal(constant(0))
    found = [(Marginal(demands[0]), required)]
    if len(demands) == 1:
        return found
    sd = math.sqrt(sum(each.variance for each in demands)) or 1e-9 * max(each.mean for each in demands) or 1.0
    span = sum(float(each.isf(_TAIL) - each.ppf(_TAIL)) for each in demands)
    # A power of two, so that whole numbers lie on the lattice.
    step = 2.0 ** math.floor(math.log2(max(sd / _STEPS_PER_SD, span / _MOST_STEPS)))
    earlier = _Lattice.of(demands[0], 1.0, step)
    for demand, fraction in zip(demands[1:], fractions[1:], strict=True):
        total = earlier + _Lattice.of(demand, 1.0, step)
        needed = total if fraction == 1 else earlier + _Lattice.of(demand, fraction, step)
        found.append((total.marginal(), needed.marginal()))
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
        if demand.is_constant or factor == 0:
            return cls(factor * demand.mean, step, np.ones(1))
        low, high = factor * float(demand.ppf(_TAIL)), factor * float(demand.isf(_TAIL))
        points = low + step * np.arange(math.ceil((high - low) / step) + 1)
        margin = 0.0 if demand.is_discrete else step / 2
        return cls(low, step, np.diff(demand.cdf((points + margin) / factor), prepend=0), margin)

    def __add__(self, other: _Lattice) -> _Lattice:
        count = len(self.chances) + len(other.chances) - 1
        size = fft.next_fast_len(count, real=True)
        chances = fft.irfft(fft.rfft(self.chances, size) * fft.rfft(other.chances, size), size)[:count]
        kept = np.flatnonzero(chances > 1e-15)
        chances = np.where(chances > 1e-15, chances, 0)[kept[0] : kept[-1] + 1]
        first = self.first + other.first + kept[0] * self.step
        return _Lattice(first, self.step, chances, max(self.margin, other.margin))

    def marginal(self) -> Marginal:
        return Marginal(
            Discrete(self.first + self.margin + self.step * np.arange(len(self.chances)), self.chances)
        )
