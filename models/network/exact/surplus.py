"""How far above its base stock a lone stage's position stands after a review, because of its lots.

This surplus V is independent of the demand that follows, so a measure f of the base stock S becomes
E f(S + V). V is a mixture of windows, on each of which it is uniform. The mean of f over a window is a
difference of its integral, so the work does not grow with the lot.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fullkit.models.arrays import Floats, Ints, ratio
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.exact.lone_demand import Spans, WeightedSum, rows_of
from fullkit.models.network.positions import common_divisor, sales_step
from fullkit.models.network.tolerances import ROUNDING


@dataclass(frozen=True)
class SurplusParams:
    """Where floating point ends."""

    narrow: float = 1e-6  # a window with less of an integral is taken at its middle: the difference is noise


PARAMS = SurplusParams()


@dataclass(frozen=True)
class Surplus:
    """The windows of some stages in turn: those of stage k are `first[k]` up to `first[k + 1]`.

    A window holds `start`, `start + step` and so on below `start + width`, or every value there if `step`
    is 0. With no width it holds `start` alone. A step divides every demand.
    """

    first: Ints
    start: Floats
    width: Floats
    step: Floats
    chance: Floats

    @classmethod
    def uniform(cls, lots: Floats, steps: Floats) -> Surplus:
        """Of stages that order multiples of `lots`."""
        count = len(lots)
        return cls(
            np.arange(count + 1), np.zeros(count), lots, np.where(lots > 0, steps, 0.0), np.ones(count)
        )

    def with_some(self, others: Mapping[int, Surplus]) -> Surplus:
        """A copy in which some stages have other windows."""
        if not others:
            return self
        parts = np.split(self.columns, self.first[1:-1], axis=1)
        parts = [others[at].columns if at in others else part for at, part in enumerate(parts)]
        return Surplus(np.cumsum([0, *(part.shape[1] for part in parts)]), *np.concatenate(parts, axis=1))

    @property
    def columns(self) -> Floats:
        """The fields but `first`, as rows."""
        return np.array([self.start, self.width, self.step, self.chance])

    @cached_property
    def mean(self) -> Floats:
        """For each stage."""
        return np.add.reduceat(self.chance * (self.start + (self.width - self.step) / 2), self.first[:-1])

    def average(self, function: WeightedSum, owners: Ints, which: Ints, stock: Floats) -> Floats:
        """E f(S + V) for the stages `which`, who are `owners` to the sum f."""
        query, rows = rows_of(self.first, which)
        owner, level, found = owners[query], stock[query] + self.start[rows], np.zeros(len(rows))
        width, step = self.width[rows], self.step[rows]
        wide = np.flatnonzero(width > step)
        low = _step_below(level[wide], step[wide])
        ends = function.with_integral(*_ends(owner[wide], low, width[wide])).reshape(2, 2, -1)
        fall, area = ends[:, 0] - ends[:, 1]
        # Between steps f is linear, so the trapezoid rule gives its sum exactly.
        found[wide] = (area + (step[wide] / 2 - (level[wide] - low)) * fall) / width[wide]
        narrow = np.ones(len(rows), bool)
        narrow[wide] = area < PARAMS.narrow * ends[1, 0]
        if narrow.any():
            found[narrow] = function(owner[narrow], (level + (width - step) / 2)[narrow])
        return np.maximum(np.bincount(query, self.chance[rows] * found, len(which)), 0.0)

    def fall(self, function: WeightedSum, owners: Ints, which: Ints, stock: Floats) -> Floats:
        """The same for f's `fall`."""
        query, rows = rows_of(self.first, which)
        owner, width, step = owners[query], self.width[rows], self.step[rows]
        low = _step_below(stock[query] + self.start[rows], step)
        bottom, top = function(*_ends(owner, low, width)).reshape(2, -1)
        found, narrow = ratio(bottom - top, width), bottom - top <= PARAMS.narrow * bottom
        if narrow.any():
            found[narrow] = function.fall(owner[narrow], (low + (width - step) / 2)[narrow])
        return np.maximum(np.bincount(query, self.chance[rows] * found, len(which)), 0.0)


def _step_below(level: Floats, step: Floats) -> Floats:
    return np.where(step > 0, np.floor(ratio(level, step) + ROUNDING) * step, level)


def _ends(owner: Ints, low: Floats, width: Floats) -> tuple[Ints, Floats]:
    return np.tile(owner, 2), np.append(low, low + width)


def demand_step(layout: NetworkArrays, stage: int) -> float:
    """What divides every demand of a stage's customers, or 0 if they may ask for any amount."""
    (step,) = sales_step(layout, stage)
    return step


def position_steps(layout: NetworkArrays, stages: Ints, lots: Floats) -> Floats:
    """The steps in which these stages' positions move, if they order multiples of `lots`."""
    pairs = zip(stages.tolist(), lots.tolist(), strict=True)
    return np.array([lot and common_divisor(lot, demand_step(layout, stage)) for stage, lot in pairs])


def review_spans(layout: NetworkArrays, stages: Ints) -> Spans:
    """The demand periods that a review sees, as two spans a stage, each with its reviews in one time unit."""
    review, period = layout.period[stages], layout.sales_period[stages]
    between = np.maximum(review, period)  # a review that sees no demand orders nothing
    fewer = np.floor(between / period + ROUNDING)
    more = between / period - fewer
    more[more < ROUNDING] = 0.0
    spans, weights = np.array([fewer, fewer + 1]) * period, np.array([1 - more, more]) / between
    both = Spans(np.repeat(np.arange(len(stages)), 2), spans.T.ravel(), weights.T.ravel())
    return both.at(np.flatnonzero(both.weight))


def review_excess(layout: NetworkArrays, stages: Ints) -> WeightedSum:
    """The `excess` of the demand that a review sees, summed over the reviews of one time unit.

    Under continuous review that demand is one order, whose excess is the `growth` at a span of 0.
    """
    if layout.sales_period[stages[0]]:
        return WeightedSum(layout, stages, review_spans(layout, stages), "excess")
    count = len(stages)
    return WeightedSum(layout, stages, Spans(np.arange(count), np.zeros(count), np.ones(count)), "growth")
