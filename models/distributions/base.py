"""What every distribution can do."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fullkit.models.arrays import Floats

Size = int | tuple[int, ...]
_ZERO = 1e-9  # a value this little below 0 is rounding, and not negative
_TINY = 1e-300  # the quantile at a chance of 0 may be infinite


class Distribution(ABC):
    """An immutable random variable X with vectorised functions. `fullkit.distribution` makes one.

    To add a family, implement `_cdf`, `_pdf`, `_ppf` and `_excess` for its unshifted variable, and list it in
    `spec.py`. This class applies the shift. Override `_sf` and `_isf` too if the upper tail is unbounded.

    Args:
        mean: The mean before any shift.
        sd: The standard deviation.
        low: The least possible value before any shift.
        high: The greatest possible value before any shift.

    Attributes:
        sd: The standard deviation.
        shift: A constant that is added to the family's variable.
        spec: The family and parameters as they were written, without the shift. Empty for a plain number.
        is_discrete: Whether X takes separate values, which `atoms` lists.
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
        """E[X], with the shift."""
        return self._mean + self.shift

    @property
    def variance(self) -> float:
        """The square of `sd`."""
        return self.sd**2

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value, either of which may be infinite."""
        return self._low + self.shift, self._high + self.shift

    @property
    def is_constant(self) -> bool:
        """Whether X has only one value."""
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
        """P(X < 0)."""
        return float(self.cdf(-_ZERO))

    def atoms(self) -> tuple[Floats, Floats]:
        """List a discrete distribution. Of a counting family, tails under 1e-16 are cut.

        Returns:
            The values in ascending order, and their probabilities.

        Raises:
            TypeError: If the distribution is continuous.
        """
        raise TypeError(f"a {self.family} distribution is continuous")

    def cdf(self, x: ArrayLike) -> Floats:
        """The distribution function.

        Args:
            x: A value, or an array of values.

        Returns:
            P(X <= x), in the shape of `x`.
        """
        return self._at(self._cdf, x)

    def sf(self, x: ArrayLike) -> Floats:
        """The survival function, accurate far into the tail.

        Args:
            x: A value, or an array of values.

        Returns:
            P(X > x), in the shape of `x`.
        """
        return self._at(self._sf, x)

    def pdf(self, x: ArrayLike) -> Floats:
        """The density.

        Args:
            x: A value, or an array of values.

        Returns:
            The density at `x`, in its shape; 0 for a discrete distribution.
        """
        return self._at(self._pdf, x)

    def excess(self, x: ArrayLike) -> Floats:
        """The first-order loss function.

        Args:
            x: A value, or an array of values.

        Returns:
            E[(X - x)+], in the shape of `x`.
        """
        return np.maximum(self._at(self._excess, x), 0.0)

    def ppf(self, chance: ArrayLike) -> Floats:
        """The quantile function.

        Args:
            chance: A probability from 0 to 1, or an array of them.

        Returns:
            The smallest x with P(X <= x) >= chance, in the shape of `chance`.
        """
        return self._quantile(self._ppf, chance)

    def isf(self, chance: ArrayLike) -> Floats:
        """The inverse survival function, for quantiles far into the tail.

        Args:
            chance: A probability from 0 to 1, or an array of them.

        Returns:
            The smallest x with P(X > x) <= chance, in the shape of `chance`.
        """
        return self._quantile(self._isf, chance)

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        """Draw independent values.

        Args:
            rng: The source of random numbers.
            size: How many to draw, or the shape of the result.

        Returns:
            The draws, as floats.
        """
        return np.asarray(self._sample(rng, size) + self.shift, dtype=float)

    def shifted(self, by: float) -> Self:
        """Add a constant.

        Args:
            by: The constant, which may be negative.

        Returns:
            A new distribution, that of X + by.
        """
        moved = copy.copy(self)
        moved.shift = self.shift + by
        return moved

    def to_spec(self) -> Any:
        """Describe the distribution as `fullkit.distribution` takes it.

        Returns:
            What an instance file would hold: a dictionary, or a number for a plain constant. One that no file
            can hold, such as a continuous distribution of SciPy's, returns itself.
        """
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

    def _quantile(self, function: Any, chance: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(function(np.asarray(chance, dtype=float)) + self.shift)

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

    def _sample(self, rng: np.random.Generator, size: Size) -> Any:
        return self._ppf(np.maximum(rng.random(size), _TINY))
