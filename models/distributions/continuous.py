"""Continuous families with closed forms, built on `scipy.special` because frozen `scipy.stats` is slow."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.distributions.base import Distribution, Size

GUMBEL_SCALE_PER_SD = math.sqrt(6) / math.pi
_STIRLING_SHAPE = 1e4  # above this, a gamma's plain density cancels large terms
_GUMBEL_LIMIT = 1e-5  # of 1 / shape: below it a Weibull's moment equation is all rounding, so use its limit
_SERIES_RATE = 1e-4  # below this, the closed form of a Gumbel's loss function cancels
_MOST_HAZARD, _MOST_EXPONENT = 1e4, 700  # caps against overflow, where the chance is 0 in any case


def normal_density(z: Any) -> Any:
    """The standard normal density φ.

    Args:
        z: A number or an array.

    Returns:
        φ(z), in the shape of `z`.
    """
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


class Normal(Distribution):
    """The normal family. `_z` is the standard score of a value."""

    def _z(self, x: Floats) -> Floats:
        return (x - self._mean) / self.sd

    def _cdf(self, x: Floats) -> Any:
        return special.ndtr(self._z(x))

    def _sf(self, x: Floats) -> Any:
        return special.ndtr(-self._z(x))

    def _pdf(self, x: Floats) -> Any:
        return normal_density(self._z(x)) / self.sd

    def _ppf(self, chance: Floats) -> Any:
        return self._mean + self.sd * special.ndtri(chance)

    def _isf(self, chance: Floats) -> Any:
        return self._mean - self.sd * special.ndtri(chance)

    def _excess(self, x: Floats) -> Any:
        z = self._z(x)
        return self.sd * (normal_density(z) - z * special.ndtr(-z))

    def _sample(self, rng: np.random.Generator, size: Size) -> Any:
        return rng.normal(self._mean, self.sd, size)


class Gamma(Distribution):
    """The gamma family by its mean and sd, which includes the exponential and the Erlang."""

    def __init__(self, mean: float, sd: float) -> None:
        super().__init__(mean, sd, low=0)
        self.shape, self.scale = (mean / sd) ** 2, sd * sd / mean

    def _cdf(self, x: Floats) -> Any:
        return special.gammainc(self.shape, np.maximum(x, 0) / self.scale)

    def _sf(self, x: Floats) -> Any:
        return special.gammaincc(self.shape, np.maximum(x, 0) / self.scale)

    def _pdf(self, x: Floats) -> Any:
        if self.shape < _STIRLING_SHAPE:
            z = x / self.scale
            log = special.xlogy(self.shape - 1, z) - z - special.gammaln(self.shape) - math.log(self.scale)
        else:  # Stirling's form about the mean
            off = x / self._mean - 1
            log = self.shape * (np.log1p(off) - off) - np.log1p(off) - 1 / (12 * self.shape)
            log -= math.log(self.sd * math.sqrt(2 * math.pi))
        return np.where(x > 0, np.exp(log), 0.0)

    def _ppf(self, chance: Floats) -> Any:
        return self.scale * special.gammaincinv(self.shape, chance)

    def _isf(self, chance: Floats) -> Any:
        return self.scale * special.gammainccinv(self.shape, chance)

    def _excess(self, x: Floats) -> Any:
        z = np.maximum(x, 0) / self.scale
        return self._mean * special.gammaincc(self.shape + 1, z) - x * special.gammaincc(self.shape, z)

    def _sample(self, rng: np.random.Generator, size: Size) -> Any:
        return rng.gamma(self.shape, self.scale, size)


class Lognormal(Distribution):
    """exp(N(`mu`, `sigma`²)), given by its own mean and sd."""

    def __init__(self, mean: float, sd: float) -> None:
        super().__init__(mean, sd, low=0)
        self.sigma = math.sqrt(math.log1p((sd / mean) ** 2))
        self.mu = math.log(mean) - self.sigma**2 / 2

    def _z(self, x: Floats) -> Any:
        return (np.log(np.maximum(x, 0)) - self.mu) / self.sigma

    def _cdf(self, x: Floats) -> Any:
        return special.ndtr(self._z(x))

    def _sf(self, x: Floats) -> Any:
        return special.ndtr(-self._z(x))

    def _pdf(self, x: Floats) -> Any:
        return np.where(x > 0, normal_density(self._z(x)) / (x * self.sigma), 0.0)

    def _ppf(self, chance: Floats) -> Any:
        return np.exp(self.mu + self.sigma * special.ndtri(chance))

    def _isf(self, chance: Floats) -> Any:
        return np.exp(self.mu - self.sigma * special.ndtri(chance))

    def _excess(self, x: Floats) -> Any:
        z = self._z(x)
        return self._mean * special.ndtr(self.sigma - z) - x * special.ndtr(-z)

    def _sample(self, rng: np.random.Generator, size: Size) -> Any:
        return rng.lognormal(self.mu, self.sigma, size)


class Weibull(Distribution):
    """The Weibull family by its mean and sd, from which a root search finds `shape` and `scale`."""

    def __init__(self, mean: float, sd: float) -> None:
        from scipy.optimize import brentq

        super().__init__(mean, sd, low=0)
        spread = math.log1p((sd / mean) ** 2)

        def mismatch(inverse: float) -> float:
            return float(special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse)) - spread

        inverse = sd / mean * GUMBEL_SCALE_PER_SD
        if inverse >= _GUMBEL_LIMIT:
            inverse = brentq(mismatch, 1e-6, 200, xtol=1e-16, rtol=1e-14)
        self.shape = 1 / inverse
        self.scale = mean / math.exp(special.gammaln(1 + 1 / self.shape))

    def _hazard(self, x: Floats) -> Any:
        return (np.maximum(x, 0) / self.scale) ** self.shape

    def _cdf(self, x: Floats) -> Any:
        return -np.expm1(-self._hazard(x))

    def _sf(self, x: Floats) -> Any:
        return np.exp(-self._hazard(x))

    def _pdf(self, x: Floats) -> Any:
        hazard = np.minimum(self._hazard(x), _MOST_HAZARD)
        return np.where(x > 0, self.shape * hazard / x * np.exp(-hazard), 0.0)

    def _ppf(self, chance: Floats) -> Any:
        return self.scale * (-np.log1p(-chance)) ** (1 / self.shape)

    def _isf(self, chance: Floats) -> Any:
        return self.scale * (-np.log(chance)) ** (1 / self.shape)

    def _excess(self, x: Floats) -> Any:
        return self._mean * special.gammaincc(1 + 1 / self.shape, self._hazard(x)) - x * self._sf(x)

    def _sample(self, rng: np.random.Generator, size: Size) -> Any:
        return self.scale * rng.weibull(self.shape, size)


class Gumbel(Distribution):
    """The Gumbel family for maxima: F(x) = exp(-exp((mode - x) / scale)).

    Args:
        mean: The mean.
        sd: The standard deviation, above 0.

    Attributes:
        mode: The location.
        scale: `sd` × √6 / π.
    """

    def __init__(self, mean: float, sd: float) -> None:
        super().__init__(mean, sd)
        self.scale = sd * GUMBEL_SCALE_PER_SD
        self.mode = mean - np.euler_gamma * self.scale

    def _rate(self, x: Floats) -> Any:
        return np.exp(np.minimum((self.mode - x) / self.scale, _MOST_EXPONENT))

    def _cdf(self, x: Floats) -> Any:
        return np.exp(-self._rate(x))

    def _sf(self, x: Floats) -> Any:
        return -np.expm1(-self._rate(x))

    def _pdf(self, x: Floats) -> Any:
        rate = self._rate(x)
        return rate * np.exp(-rate) / self.scale

    def _ppf(self, chance: Floats) -> Any:
        return self.mode - self.scale * np.log(-np.log(chance))

    def _isf(self, chance: Floats) -> Any:
        return self.mode - self.scale * np.log(-np.log1p(-chance))

    def _excess(self, x: Floats) -> Any:
        rate = self._rate(x)
        tail = rate * (1 - rate / 4 + rate**2 / 18)
        closed = self._mean - x + self.scale * special.exp1(rate)
        return np.where(rate < _SERIES_RATE, self.scale * tail, closed)

    def _sample(self, rng: np.random.Generator, size: Size) -> Any:
        return rng.gumbel(self.mode, self.scale, size)


class Polygon(Distribution):
    """A density that is linear between corners: the uniform, triangular and trapezoid families.

    Args:
        corners: The values at which the density bends, ascending, with both ends.
        heights: The density at each corner, to any common factor.
    """

    def __init__(self, corners: Sequence[float], heights: Sequence[float]) -> None:
        widths = np.diff(corners)
        sides = widths > 0
        self._start, self._width = np.asarray(corners[:-1], dtype=float)[sides], widths[sides]
        left, right = np.asarray(heights[:-1])[sides], np.asarray(heights[1:])[sides]
        areas = self._width * (left + right) / 2
        self._height, self._slope = left / areas.sum(), (right - left) / self._width / areas.sum()
        self._below = (np.cumsum(areas) - areas) / areas.sum()
        whole = self._area_under_cdf(np.arange(len(areas)), self._width)
        self._area_below = np.cumsum(whole) - whole
        mean = corners[-1] - whole.sum()
        nodes, weights = np.polynomial.legendre.leggauss(2)  # exact for the cubic integrand
        into = np.outer(1 + nodes, self._width) / 2
        squares = (self._start + into - mean) ** 2 * (self._height + self._slope * into)
        super().__init__(mean, math.sqrt(weights @ squares @ self._width / 2), corners[0], corners[-1])

    @property
    def kinks(self) -> Floats:
        """The corners."""
        return np.asarray(np.append(self._start, self._high) + self.shift)

    def _locate(self, x: Floats) -> tuple[Any, Any]:
        side = np.maximum(np.searchsorted(self._start, x, side="right") - 1, 0)
        return side, np.clip(x - self._start[side], 0, self._width[side])

    def _area_under_cdf(self, side: Any, into: Any) -> Any:
        return into * (self._below[side] + into * (self._height[side] / 2 + into * self._slope[side] / 6))

    def _cdf(self, x: Floats) -> Any:
        side, into = self._locate(x)
        inside = self._below[side] + into * (self._height[side] + into * self._slope[side] / 2)
        return np.where(x >= self._high, 1.0, np.minimum(inside, 1.0))

    def _pdf(self, x: Floats) -> Any:
        side, into = self._locate(x)
        inside = (x >= self._low) & (x < self._high)
        return np.where(inside, self._height[side] + into * self._slope[side], 0.0)

    def _ppf(self, chance: Floats) -> Any:
        side = np.maximum(np.searchsorted(self._below, chance, side="right") - 1, 0)
        area, height = chance - self._below[side], self._height[side]
        root = height + np.sqrt(np.maximum(height**2 + 2 * self._slope[side] * area, 0))
        inside = self._start[side] + 2 * area / np.where(root > 0, root, 1.0)
        return np.where(chance >= 1, self._high, np.minimum(inside, self._high))

    def _excess(self, x: Floats) -> Any:
        side, into = self._locate(x)
        shortfall = self._area_below[side] + self._area_under_cdf(side, into)
        return np.where(x >= self._high, 0.0, self._mean - x + shortfall)
