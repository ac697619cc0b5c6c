"""Distributions on a list of values: constants, histories, and the counting families."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.distributions.base import Distribution
from fullkit.models.errors import InputError

MOST_VALUES = 5_000_000
_NEGLIGIBLE = 1e-17  # of the likeliest count's chance: rarer counts are cut
_SAME_VALUE = 1e-12  # relative: 0.1 + 0.2 has arrived by 0.3


class Discrete(Distribution):
    """`values`, in any order and with repeats, with chances in proportion to `weights`.

    `unbounded` says that the list was cut from an infinite one, so that `support` has no upper end.
    """

    is_discrete = True

    def __init__(self, values: ArrayLike, weights: ArrayLike, unbounded: bool = False) -> None:
        distinct, position = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        merged = np.bincount(position, np.asarray(weights, dtype=float))
        self._values, self._chances = distinct[merged > 0], merged[merged > 0] / merged.sum()
        # Index k of these is for the k smallest values; tails are summed from their own end.
        self._at_most = np.minimum(np.concatenate([[0], np.cumsum(self._chances[:-1]), [1]]), 1)
        self._above = np.minimum(np.concatenate([[1], np.cumsum(self._chances[:0:-1])[::-1], [0]]), 1)
        self._tail_area = np.append(np.cumsum((self._above[1:-1] * np.diff(self._values))[::-1])[::-1], 0)
        mean = self._values @ self._chances
        sd = math.sqrt((self._values - mean) ** 2 @ self._chances)
        super().__init__(mean, sd, self._values[0], math.inf if unbounded else self._values[-1])

    @property
    def is_whole(self) -> bool:
        """Whether every value, with the shift, is a whole number."""
        values = self._values + self.shift
        return bool(np.all(values == np.round(values)))

    def atoms(self) -> tuple[Floats, Floats]:
        """The ascending values, with the shift, and their probabilities."""
        return self._values + self.shift, self._chances

    def _count(self, x: Floats) -> Any:
        slack = _SAME_VALUE * (max(abs(self._values[0]), abs(self._values[-1])) + abs(self.shift))
        return np.searchsorted(self._values, x + slack, side="right")

    def _cdf(self, x: Floats) -> Any:
        return self._at_most[self._count(x)]

    def _sf(self, x: Floats) -> Any:
        return self._above[self._count(x)]

    def _pdf(self, x: Floats) -> Any:
        return np.zeros_like(x)

    def _ppf(self, chance: Floats) -> Any:
        return self._values[np.searchsorted(self._at_most[1:-1], chance * (1 - _SAME_VALUE))]

    def _isf(self, chance: Floats) -> Any:
        return self._values[np.searchsorted(-self._above[1:-1], -chance * (1 + _SAME_VALUE))]

    def _excess(self, x: Floats) -> Any:
        count = self._count(x)
        following = np.minimum(count, len(self._values) - 1)
        return self._tail_area[following] + self._above[count] * (self._values[following] - x)


def constant(value: float) -> Discrete:
    """The distribution that always takes `value`."""
    return Discrete([value], [1.0])


def poisson(mean: float) -> Discrete:
    """The Poisson distribution of a positive mean. Raises `InputError` if it has too many likely values."""
    return _counting(mean, math.sqrt(mean), tail=30, log_ratio=lambda k: np.log(mean / k))


def negative_binomial(r: float, p: float) -> Discrete:
    """Failures before the r-th success of chance p. Raises `InputError` if too many values are likely."""
    mean, sd = r * (1 - p) / p, math.sqrt(r * (1 - p)) / p
    return _counting(mean, sd, tail=45 / p, log_ratio=lambda k: np.log((k + r - 1) / k) + special.log1p(-p))


def _counting(mean: float, sd: float, tail: float, log_ratio: Callable[[Floats], Floats]) -> Discrete:
    """The counts within ten sds of the mean, and `tail` more above for a skewed family.

    It builds on each probability's ratio to the one before, which stays exact for large means.
    """
    low, high = max(math.floor(mean - 10 * sd), 0), math.ceil(mean + 10 * sd + tail)
    if high - low > MOST_VALUES:
        problem = f"spreads over more than {MOST_VALUES:,} values"
        raise InputError(problem, "Use a gamma with this mean and sd.", code="too-large")
    counts = np.arange(low, high + 1, dtype=float)
    logs = np.concatenate([[0], np.cumsum(log_ratio(counts[1:]))])
    weights = np.exp(logs - logs.max())
    likely = weights > _NEGLIGIBLE
    return Discrete(counts[likely], weights[likely], unbounded=True)
