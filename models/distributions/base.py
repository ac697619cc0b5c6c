"""What every distribution can do."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fullkit.models.arrays import Floats


class Distribution(ABC):
    """An immutable random variable with vectorised functions.

    A family implements the underscored methods for its unshifted variable; this class applies the shift.
    """

    is_discrete = False

    def __init__(self, mean: float, sd: float, low: float = -math.inf, high: float = math.inf) -> None:
        self._mean, self.sd, self._low, self._high = float(mean), float(sd), float(low), float(high)
        self.shift = 0.0
        self.spec: dict[str, Any] = {}

    @property
    def family(self) -> str:
        """The `dist` that a file would name, or "constant"."""
        return str(self.spec.get("dist", "constant"))

    @property
    def mean(self) -> float:
        return self._mean + self.shift

    @property
    def variance(self) -> float:
        return self.sd**2

    @property
    def support(self) -> tuple[float, float]:
        return self._low + self.shift, self._high + self.shift

    @property
    def is_constant(self) -> bool:
        return self.sd == 0

    @property
    def is_whole(self) -> bool:
        """Whether every value is a whole number."""
        return False

    @property
    def kinks(self) -> Floats:
        """The points at which a continuous distribution's density is not smooth."""
        return np.array([end for end in self.support if math.isfinite(end)])

    @property
    def chance_negative(self) -> float:
        return float(self.cdf(-1e-9))

    def atoms(self) -> tuple[Floats, Floats]:
        """A discrete distribution's ascending values and their probabilities (tails under 1e-16 cut)."""
        raise TypeError(f"a {self.family} distribution is continuous")

    def cdf(self, x: ArrayLike) -> Floats:
        """P(X <= x)."""
        return self._at(self._cdf, x)

    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x), accurate far into the tail."""
        return self._at(self._sf, x)

    def pdf(self, x: ArrayLike) -> Floats:
        """The density; 0 for a discrete distribution."""
        return self._at(self._pdf, x)

    def excess(self, x: ArrayLike) -> Floats:
        """E[(X - x)+]."""
        return np.maximum(self._at(self._excess, x), 0.0)

    def ppf(self, chance: ArrayLike) -> Floats:
        """The smallest x with P(X <= x) >= chance."""
        with np.errstate(all="ignore"):
            return np.asarray(self._ppf(np.asarray(chance, dtype=float)) + self.shift)

    def isf(self, chance: ArrayLike) -> Floats:
        """The smallest x with P(X > x) <= chance."""
        with np.errstate(all="ignore"):
            return np.asarray(self._isf(np.asarray(chance, dtype=float)) + self.shift)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return np.asarray(self._sample(rng, size) + self.shift, dtype=float)

    def shifted(self, by: float) -> Self:
        moved = copy.copy(self)
        moved.shift = self.shift + by
        return moved

    def to_spec(self) -> Any:
        """What an instance file would hold for this distribution."""
        if not self.spec:
            return self.mean
        return {**self.spec, "shift": self.shift} if self.shift else dict(self.spec)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and bool(self.to_spec() == other.to_spec())

    def __hash__(self) -> int:
        return hash((self.family, self.mean, self.sd))

    def __repr__(self) -> str:
        return f"{self.family}(mean={self.mean:.6g}, sd={self.sd:.6g})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def _at(self, function: Any, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):  # far tails overflow harmlessly to 0 or 1
            return np.asarray(function(np.asarray(x, dtype=float) - self.shift))

    @abstractmethod
    def _cdf(self, x: Floats) -> Any: ...

    @abstractmethod
    def _pdf(self, x: Floats) -> Any: ...

    @abstractmethod
    def _ppf(self, chance: Floats) -> Any: ...

    @abstractmethod
    def _excess(self, x: Floats) -> Any: ...

    def _sf(self, x: Floats) -> Any:
        return 1 - self._cdf(x)

    def _isf(self, chance: Floats) -> Any:
        return self._ppf(1 - chance)

    def _sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Any:
        return self._ppf(np.maximum(rng.random(size), 1e-300))
