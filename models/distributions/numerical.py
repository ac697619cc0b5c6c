"""Continuous distributions whose moments or quantiles have no closed form."""

import math
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.distributions.base import Distribution, Size

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_TAIL_CHANCES = np.concatenate([10.0 ** np.arange(-16, -1.9, 0.5), [0.02, 0.05, 0.1, 0.2, 0.3, 0.4]])
_NEWTON_STEPS, _NEWTON_TOLERANCE = 60, 1e-10  # on ln(-ln F); a few steps are usually enough


class _Integrated(Distribution):
    """Finds E[(X - x)+] by Gauss quadrature of the survival function between quantiles."""

    def _tabulate(self) -> None:
        with np.errstate(all="ignore"):
            edges = np.concatenate([self._ppf(np.append(_TAIL_CHANCES, 0.5)), self._isf(_TAIL_CHANCES)])
            self._edges = np.unique(edges[np.isfinite(edges)])
            areas = self._area(self._edges[:-1], self._edges[1:])
        self._beyond = np.append(np.cumsum(areas[::-1])[::-1], 0)

    def _area(self, start: Floats, end: Floats) -> Any:
        half = (end - start) / 2
        return self._sf((start + half)[..., None] + half[..., None] * _NODES) @ _WEIGHTS * half

    def _excess(self, x: Floats) -> Any:
        inside = np.clip(x, self._edges[0], self._edges[-1])
        following = np.searchsorted(self._edges, inside)
        rest_of_panel = self._area(inside, self._edges[following])
        return np.maximum(inside - x, 0) + rest_of_panel + self._beyond[following]


class Cmt2(_Integrated):
    """The larger of two Gumbels: F(x) = exp(-alpha e^(-m x) - beta e^(-k x)), Gallien and Wein 3.6.

    Args:
        log_alpha: ln alpha, or minus infinity. Alpha itself overflows for a long and reliable lead time.
        log_beta: ln beta, likewise.
        m: The first term's rate, above 0.
        k: The second term's rate, above 0.
    """

    def __init__(self, log_alpha: float, log_beta: float, m: float, k: float) -> None:
        self.log_alpha, self.log_beta, self.m, self.k = log_alpha, log_beta, m, k
        self._terms = [(log, rate) for log, rate in ((log_alpha, m), (log_beta, k)) if log > -math.inf]
        self._tabulate()
        mean = self._edges[0] + self._beyond[0]
        half = np.diff(self._edges)[:, None] / 2
        nodes = self._edges[:-1, None] + half * (1 + _NODES)
        super().__init__(mean, math.sqrt(np.sum((nodes - mean) ** 2 * self._pdf(nodes) * _WEIGHTS * half)))

    def _rates(self, x: Floats) -> tuple[Any, Any]:
        """-ln F(x), and minus its slope."""
        terms = [(np.exp(np.minimum(log - rate * x, 600)), rate) for log, rate in self._terms]
        return sum(term for term, _ in terms), sum(term * rate for term, rate in terms)

    def _cdf(self, x: Floats) -> Any:
        return np.exp(-self._rates(x)[0])

    def _sf(self, x: Floats) -> Any:
        return -np.expm1(-self._rates(x)[0])

    def _pdf(self, x: Floats) -> Any:
        total, slope = self._rates(x)
        return slope * np.exp(-total)

    def _solve(self, total: Floats) -> Any:
        """Newton on the log of `_rates`, which is convex, so it rises to the root from the left."""
        target = np.log(np.clip(total, 1e-300, 1e3))
        x: Any = np.max([(log - target) / rate for log, rate in self._terms], axis=0)
        for _ in range(_NEWTON_STEPS):
            value, slope = self._rates(x)
            miss = np.log(value) - target
            x = x + miss * value / slope
            if np.all(np.abs(miss) < _NEWTON_TOLERANCE):
                break
        return np.where(total <= 0, math.inf, np.where(np.isinf(total), -math.inf, x))

    def _ppf(self, chance: Floats) -> Any:
        return self._solve(-np.log(chance))

    def _isf(self, chance: Floats) -> Any:
        return self._solve(-np.log1p(-chance))

    def _sample(self, rng: np.random.Generator, size: Size) -> Any:
        return np.max([rng.gumbel(log / rate, 1 / rate, size) for log, rate in self._terms], axis=0)


class Frozen(_Integrated):
    """A continuous distribution of SciPy's.

    Args:
        frozen: A frozen `scipy.stats` distribution with a finite mean and sd.
    """

    def __init__(self, frozen: Any) -> None:
        super().__init__(frozen.mean(), frozen.std(), *frozen.support())
        self._frozen = frozen
        self._tabulate()

    @property
    def family(self) -> str:
        """SciPy's name, such as "scipy.stats.fisk"."""
        return f"scipy.stats.{self._frozen.dist.name}"

    def to_spec(self) -> Any:
        """The distribution itself: no file can hold it, but `from_dict` takes it."""
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and (self._frozen, self.shift) == (other._frozen, other.shift)

    __hash__ = Distribution.__hash__

    def _cdf(self, x: Floats) -> Any:
        return self._frozen.cdf(x)

    def _sf(self, x: Floats) -> Any:
        return self._frozen.sf(x)

    def _pdf(self, x: Floats) -> Any:
        return np.nan_to_num(self._frozen.pdf(x), posinf=0.0)

    def _ppf(self, chance: Floats) -> Any:
        return self._frozen.ppf(chance)

    def _isf(self, chance: Floats) -> Any:
        return self._frozen.isf(chance)

    def _sample(self, rng: np.random.Generator, size: Size) -> Any:
        return self._frozen.rvs(size=size, random_state=rng)
