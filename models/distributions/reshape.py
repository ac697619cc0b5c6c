"""The same lead time with another mean or sd, for what-if questions."""

from typing import Any

from fullkit.models.arrays import Floats
from fullkit.models.distributions.base import Distribution
from fullkit.models.distributions.spec import distribution, require

_TIMES = ("low", "mode", "high", "half_width")
_RATES = ("m", "k")


def with_moments(given: Distribution, mean: float | None = None, sd: float | None = None) -> Distribution:
    """A family that is written with a mean and sd gets the new ones, as if the file had been edited.

    Any other keeps its shape: it is moved to the new mean, and stretched about it to the new sd. A
    constant that gains an sd becomes a gamma.

    Args:
        given: The distribution to change.
        mean: The new mean, or None to keep it.
        sd: The new standard deviation, or None to keep it.

    Returns:
        A new distribution with those moments.

    Raises:
        InputError: If the sd is negative, or the family cannot have these moments.
    """
    mean = given.mean if mean is None else mean
    sd = given.sd if sd is None else sd
    require(sd >= 0, "must be 0 or more", "Correct the value.", "sd", sd)
    if "sd" in given.spec:
        return distribution({**given.to_spec(), "mean": mean - given.shift, "sd": sd})
    if sd == 0 or given.is_constant:
        return distribution({"mean": mean, "sd": sd} if sd else mean)
    stretched = given if sd == given.sd else _stretched(given, sd / given.sd)
    return stretched.shifted(mean - stretched.mean)


def _stretched(given: Distribution, factor: float) -> Distribution:
    """`factor` times the variable, but for a shift."""
    spec = dict(given.spec)
    if given.is_discrete:
        values, chances = given.atoms()
        return distribution({"values": (factor * values).tolist(), "probabilities": chances.tolist()})
    if not spec:
        return Scaled(given, factor)
    if given.family in ("exponential", "erlang"):
        spec["mean"] *= factor
    spec |= {name: spec[name] * factor for name in _TIMES if name in spec}
    spec |= {name: spec[name] / factor for name in _RATES if name in spec}
    return distribution(spec)


class Scaled(Distribution):
    """A multiple of a distribution, through its functions alone: it has no `atoms`, and no file can hold it.

    Args:
        given: The distribution.
        factor: What to multiply it by, above 0.
    """

    def __init__(self, given: Distribution, factor: float) -> None:
        low, high = given.support
        super().__init__(factor * given.mean, factor * given.sd, factor * low, factor * high)
        self._given, self._factor = given, factor

    @property
    def family(self) -> str:
        """That of the distribution that was multiplied."""
        return self._given.family

    def to_spec(self) -> Any:
        """The distribution itself, which `from_dict` takes."""
        return self

    def __eq__(self, other: object) -> bool:
        return self is other

    __hash__ = Distribution.__hash__

    def _cdf(self, x: Floats) -> Any:
        return self._given.cdf(x / self._factor)

    def _sf(self, x: Floats) -> Any:
        return self._given.sf(x / self._factor)

    def _pdf(self, x: Floats) -> Any:
        return self._given.pdf(x / self._factor) / self._factor

    def _ppf(self, chance: Floats) -> Any:
        return self._given.ppf(chance) * self._factor

    def _isf(self, chance: Floats) -> Any:
        return self._given.isf(chance) * self._factor

    def _excess(self, x: Floats) -> Any:
        return self._given.excess(x / self._factor) * self._factor
