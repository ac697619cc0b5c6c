"""What a shorter or a steadier lead time saves a plan. Every kind measures it over the same cut."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from fullkit.models.distributions import Distribution, distribution
from fullkit.models.distributions.reshape import with_moments
from fullkit.models.errors import InputError
from fullkit.models.numbers import WHOLE_TOLERANCE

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
    period: float = 0.0  # as it was given to `cuts`


def cuts(time: Distribution, period: float = 0.0) -> dict[Moment, tuple[Distribution, float]]:
    """The time with each of its moments cut, and by how many time units.

    Where goods move once a `period`, a delivery that is a little earlier only waits longer. So there a steady
    time is cut by whole periods, and a time in whole periods stays in them.
    """
    is_lumpy = 0 < period <= time.mean and (time.is_discrete or time.sd < period / 2)
    found: dict[Moment, Distribution | None] = {
        "mean": _periods_sooner(time, period) if is_lumpy else _cut(time, "mean"),
        "sd": _steadier_in_periods(time, period) if _is_in_periods(time, period) else _cut(time, "sd"),
    }
    return {
        moment: (new, getattr(time, moment) - getattr(new, moment))
        for moment, new in found.items()
        if new is not None
    }


def _cut(time: Distribution, moment: Moment) -> Distribution | None:
    size = getattr(time, moment)
    try:
        return with_moments(time, **{moment: (1 - CUT) * size}) if size > 0 else None
    except InputError:  # the family has no such member, as with too steady a negative binomial
        return None


def _periods_sooner(time: Distribution, period: float) -> Distribution:
    step = period * max(round(CUT * time.mean / period), 1)
    if not time.is_discrete:
        return time.shifted(-step)
    values, chances = time.atoms()
    return distribution({"values": np.maximum(values - step, 0).tolist(), "probabilities": chances.tolist()})


def _is_in_periods(time: Distribution, period: float) -> bool:
    if not period or not time.is_discrete:
        return False
    counts = time.atoms()[0] / period
    return bool(np.allclose(counts, counts.round()))


def _steadier_in_periods(time: Distribution, period: float) -> Distribution | None:
    """Some of the chance moves to the two periods around the mean."""
    below, part = divmod(time.mean / period, 1)
    room, wanted = time.variance - part * (1 - part) * period**2, (1 - (1 - CUT) ** 2) * time.variance
    if room <= wanted * (1 + WHOLE_TOLERANCE) or not wanted:
        return None
    (values, chances), moved = time.atoms(), wanted / room
    return distribution(
        {
            "values": [*values.tolist(), below * period, (below + 1) * period],
            "probabilities": [*((1 - moved) * chances).tolist(), moved * (1 - part), moved * part],
        }
    )
