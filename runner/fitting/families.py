"""The families that a lead time is fitted to, each set by a mean and an sd, for many items at once."""

import functools
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.distributions.continuous import GUMBEL_SCALE_PER_SD

_UNDERFLOW = 1e-250
_LARGEST_EXPONENT = 700  # exp overflows soon after


class Family(ABC):
    """One distribution for each entry of `mean` and `sd`, which are above 0."""

    def __init__(self, mean: Floats, sd: Floats) -> None:
        self.mean, self.sd = mean, sd

    @abstractmethod
    def sf(self, x: Any) -> Any:
        """The survival function, P(X > x)."""

    @abstractmethod
    def isf(self, chance: Any) -> Any:
        """Its inverse: the x that is exceeded with this chance."""

    @abstractmethod
    def _moments_beyond(self, x: Floats) -> tuple[Any, Any]:
        """E[X; X > x] and E[X²; X > x]."""

    def given_beyond(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of X, given that X > x."""
        chance = self.sf(x)
        first, second = (moment / np.maximum(chance, _UNDERFLOW) for moment in self._moments_beyond(x))
        usable = chance > _UNDERFLOW
        return np.where(usable, first, x), np.where(usable, np.maximum(second - first**2, 0), 0)


class Gamma(Family):
    """The gamma distribution."""

    def __init__(self, mean: Floats, sd: Floats) -> None:
        super().__init__(mean, sd)
        self.shape, self.scale = (mean / sd) ** 2, sd**2 / mean

    def sf(self, x: Any) -> Any:
        """The regularised upper incomplete gamma function."""
        return special.gammaincc(self.shape, x / self.scale)

    def isf(self, chance: Any) -> Any:
        """That function's inverse, scaled."""
        return self.scale * special.gammainccinv(self.shape, chance)

    def _moments_beyond(self, x: Floats) -> tuple[Any, Any]:
        first, second = (special.gammaincc(self.shape + power, x / self.scale) for power in (1, 2))
        return self.mean * first, (self.mean**2 + self.sd**2) * second


class Lognormal(Family):
    """The lognormal distribution: log X is normal, with mean `mu` and sd `sigma`."""

    def __init__(self, mean: Floats, sd: Floats) -> None:
        super().__init__(mean, sd)
        self.sigma = np.sqrt(np.log1p((sd / mean) ** 2))
        self.mu = np.log(mean) - self.sigma**2 / 2

    def _z(self, x: Any) -> Any:
        return (np.log(np.maximum(x, _UNDERFLOW)) - self.mu) / self.sigma

    def sf(self, x: Any) -> Any:
        """Φ((mu - log x) / sigma)."""
        return special.ndtr(-self._z(x))

    def isf(self, chance: Any) -> Any:
        """exp(mu - sigma Φ⁻¹(chance))."""
        return np.exp(self.mu - self.sigma * special.ndtri(chance))

    def _moments_beyond(self, x: Floats) -> tuple[Any, Any]:
        first, second = (special.ndtr(power * self.sigma - self._z(x)) for power in (1, 2))
        return self.mean * first, (self.mean**2 + self.sd**2) * second


class Weibull(Family):
    """The Weibull distribution, with its shape interpolated from sd / mean."""

    def __init__(self, mean: Floats, sd: Floats) -> None:
        super().__init__(mean, sd)
        self.power = np.exp(np.interp(np.log(sd / mean), *_weibull_table()))  # one over the shape
        self.scale = mean / special.gamma(1 + self.power)

    def _hazard(self, x: Any) -> Any:
        return np.exp(
            np.minimum(np.log(np.maximum(x, _UNDERFLOW) / self.scale) / self.power, _LARGEST_EXPONENT)
        )

    def sf(self, x: Any) -> Any:
        """exp(-(x / scale)^shape)."""
        return np.exp(-self._hazard(x))

    def isf(self, chance: Any) -> Any:
        """scale (-log chance)^(1 / shape)."""
        return self.scale * (-np.log(chance)) ** self.power

    def _moments_beyond(self, x: Floats) -> tuple[Any, Any]:
        first, second = (special.gammaincc(1 + k * self.power, self._hazard(x)) for k in (1, 2))
        return self.mean * first, (self.mean**2 + self.sd**2) * second


@functools.cache
def _weibull_table() -> tuple[Floats, Floats]:
    """The logarithms of sd / mean and of one over the shape, to interpolate between."""
    power = np.geomspace(1e-4, 20, 8000)
    squared = np.expm1(special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power))
    return np.log(squared) / 2, np.log(power)


class Gumbel(Family):
    """The Gumbel distribution of maxima."""

    def __init__(self, mean: Floats, sd: Floats) -> None:
        super().__init__(mean, sd)
        self.scale = sd * GUMBEL_SCALE_PER_SD
        self.mode = mean - np.euler_gamma * self.scale

    def sf(self, x: Any) -> Any:
        """1 - exp(-exp((mode - x) / scale))."""
        return -np.expm1(-np.exp(np.minimum((self.mode - x) / self.scale, _LARGEST_EXPONENT)))

    def isf(self, chance: Any) -> Any:
        """mode - scale log(-log(1 - chance))."""
        return self.mode - self.scale * np.log(-np.log1p(-chance))

    def _moments_beyond(self, x: Floats) -> tuple[Any, Any]:
        grid, excess, variance = _gumbel_table()
        z = np.maximum((x - self.mode) / self.scale, grid[0])
        first = self.mode + self.scale * (z + np.interp(z, grid, excess))
        return first * self.sf(x), (first**2 + self.scale**2 * np.interp(z, grid, variance)) * self.sf(x)


@functools.cache
def _gumbel_table() -> tuple[Floats, Floats, Floats]:
    """The mean and variance of Z - z given Z > z for a standard Gumbel, which have no closed form."""
    grid, step = np.linspace(-4, 50, 27_001, retstep=True)
    chance = -np.expm1(-np.exp(-grid))

    def area_beyond(heights: Floats) -> Any:
        return (np.cumsum(heights[::-1])[::-1] - heights / 2) * step

    once = area_beyond(chance)
    excess, square, kept = once / chance, 2 * area_beyond(once) / chance, grid < 25
    return grid[kept], excess[kept], (square - excess**2)[kept]


FAMILIES = {family.__name__.lower(): family for family in (Gamma, Lognormal, Weibull, Gumbel)}
