"""What a shorter or a steadier lead time is worth to a plan. Every kind measures it over the same cut."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from fullkit.models.distributions import Distribution
from fullkit.models.distributions.reshape import with_moments
from fullkit.models.errors import InputError

Moment: TypeAlias = Literal["mean", "sd"]

CUT = 0.1  # of the mean with the sd held, or of the sd with the mean held


@dataclass(frozen=True)
class Saving:
    """The cost saved for each unit less of the mean and sd of `problem.<within>[row].<time>`.

    A moment is absent where it cannot be cut or was not measured. Half-widths (95%) go with sampled figures.
    """

    within: str
    row: int
    time: str
    per_unit: dict[Moment, float]
    half_width: dict[Moment, float] = field(default_factory=dict)


def cuts(time: Distribution) -> dict[Moment, tuple[Distribution, float]]:
    """The time with each of its moments cut, and by how many time units."""
    found: dict[Moment, tuple[Distribution, float]] = {}
    sizes: dict[Moment, float] = {"mean": time.mean, "sd": time.sd}
    for moment, size in sizes.items():
        if size <= 0:
            continue
        try:
            found[moment] = with_moments(time, **{moment: (1 - CUT) * size}), CUT * size
        except InputError:  # the family has no such member, as with too steady a negative binomial
            continue
    return found
