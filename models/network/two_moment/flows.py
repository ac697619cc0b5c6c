"""What lots make of the orders that pass up a network, by their means and variances.

A stage's position is taken as uniform from its base stock up to a `width` above it. Its orders over a time
are its demand plus the change in that position, whose variance its suppliers see on top of the demand's.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.autodiff.jet import Value
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.positions import common_divisor
from fullkit.models.network.tolerances import ROUNDING, TINY
from fullkit.models.network.two_moment import gamma

_JUST_ABOVE = 1.001  # of a minimum: a gap of exactly that size does not exceed it
_NEARLY_ALWAYS = 0.95  # a stage that orders just its minimum this often passes on lots of that size


class Flow(NamedTuple):
    """A stream of orders. A field may hold an array, with an entry for each of several lots."""

    mean: float  # units in one time unit
    count: Value  # orders in the same
    size: Value  # of the order that a typical unit is part of
    step: Value  # of which every order is a multiple, or 0
    beat: float  # the period of the instants at which orders come, or 0
    lump: Value = 0.0  # the variance that lots add to the units of a long time
    growth: Value = 0.0  # the rate at which that rises from a time of 0

    def times(self, quantity: float) -> "Flow":
        """The same orders, for a part of which each unit needs this quantity."""
        mean, size, step = (quantity * each for each in (self.mean, self.size, self.step))
        return Flow(
            mean, self.count, size, step, self.beat, quantity**2 * self.lump, quantity**2 * self.growth
        )


@dataclass(frozen=True)
class Flows:
    """For each stage, in its own units.

    Attributes:
        width: How far its position can be above its base stock.
        grain: The step in which its position moves, or 0.
        orders: How many it places in one time unit. Without lots in the network they are not counted.
        step: The greatest common divisor of what it is asked for, or 0.
        lump: The variance that other stages' lots add to its demand over a long time.
        growth: The rate at which that rises from a time of 0.
    """

    width: Floats
    grain: Floats
    orders: Floats
    step: Floats
    lump: Floats
    growth: Floats

    def lump_rate(self, stage: Ints, time: Value) -> Value:
        """The variance that lots add to the stages' demand over a time, divided by that time."""
        return lump_rate(self.lump[stage], self.growth[stage], time) if self.lump.any() else 0.0


def lump_rate(lump: Value, growth: Value, time: Value) -> Value:
    """A short time holds one lot or none. A long one holds one more or less than its share."""
    filled = time * (growth / np.maximum(lump, TINY))
    return (filled * filled + 1.0) ** -0.5 * growth


def order_flows(layout: NetworkArrays, lot_at: Callable[[int, Flow], float] | None = None) -> Flows:
    """One pass from customers to suppliers.

    Args:
        layout: The network.
        lot_at: Gives a stage's order quantity, knowing what it is asked for; 0 leaves it to its own rules.

    Returns:
        The flows.
    """
    table = np.zeros((6, layout.size))
    placed: dict[int, Flow] = {}
    for stage in reversed(range(layout.size if layout.features & features.LOTS else 0)):
        streams = [
            placed[layout.customer[arc]].times(layout.quantity[arc]) for arc in layout.arcs_from[stage]
        ]
        asked = _merged(layout, stage, streams + _sales(layout, stage))
        lot = 0.0 if lot_at is None else lot_at(stage, asked)
        least, multiple = (lot, lot) if lot else (layout.least_lot[stage], layout.order_multiple[stage])
        if lot or multiple or layout.min_order[stage]:
            placed[stage], *position = in_lots(asked, least, multiple)
        else:
            placed[stage], position = asked, [0.0, 0.0]
        table[:, stage] = *position, placed[stage].count, asked.step, asked.lump, asked.growth
    return Flows(*table)


def in_lots(asked: Flow, least: Value, multiple: Value) -> tuple[Flow, Value, Value]:
    """The orders of a stage with these rules, and the width and the step of its position."""
    mean = asked.mean / asked.count
    variance, pack = max(mean * (asked.size - mean), 0.0), np.where(multiple > 0, multiple, least)
    step = np.vectorize(common_divisor, otypes=[float])(pack, asked.step)
    share = 1.0
    if np.any(least > multiple):  # a gap above the minimum is ordered as it is, which leaves no surplus
        enters = 1 - gamma.chance_above(least * _JUST_ABOVE, mean, variance)
        leaves = gamma.chance_above(least + least / 2, mean, variance)
        share = enters / (enters + leaves + ROUNDING)
    in_packs = np.maximum(multiple - step, 0.0)
    width = in_packs + share * (least - step - in_packs)
    lot, lump = width + step, width * (width + 2 * step) / 6
    added = np.maximum(share * (least - asked.size), lump / np.maximum(asked.size, np.maximum(lot, TINY)))
    count = asked.count * (mean - gamma.excess_moments(least, mean, variance)[0]) / least
    passed = np.where(share > _NEARLY_ALWAYS, least, np.where(multiple > 0, multiple, step))
    passed = np.where(width > ROUNDING * least, passed, asked.step)
    lumps = asked.lump + lump, asked.growth + asked.mean * added
    return Flow(asked.mean, count, asked.size + added, passed, asked.beat, *lumps), width, step


def _sales(layout: NetworkArrays, stage: int) -> list[Flow]:
    mean, period, row = layout.sales_mean[stage], layout.sales_period[stage], layout.stages[stage]
    if not mean:
        return []
    size = layout.sales_variance[stage] / mean + mean * period
    if layout.per_period:
        return [Flow(mean, 1 / period, size, 0.0, period)]
    sizes, chances = row.order_size.atoms()
    rate = (row.demand_rate or 0.0) * chances[sizes > 0].sum()
    count = -math.expm1(-rate * period) / period if period else rate
    return [Flow(mean, count, size, float(np.gcd.reduce(sizes[chances > 0].astype(np.int64))), period)]


def _merged(layout: NetworkArrays, stage: int, streams: Sequence[Flow]) -> Flow:
    """What a stage sees at its reviews. The streams are taken as independent."""
    mean, step = layout.demand_mean[stage], common_divisor(*(stream.step for stream in streams))
    lump, growth = sum(stream.lump for stream in streams), sum(stream.growth for stream in streams)
    count, square = sum(stream.count for stream in streams), sum(each.mean * each.size for each in streams)
    together = layout.demand_variance[stage]
    if beat := max(layout.period[stage], min(stream.beat for stream in streams)):
        count = (1 - math.prod(_quiet(stream, beat) for stream in streams) or count * beat) / beat
        together += mean**2 * beat + lump_rate(lump, growth, beat)
    return Flow(mean, count, max(square, together) / mean, step, beat, lump, growth)


def _quiet(stream: Flow, time: float) -> float:
    """The chance of no order in a time. Lots come evenly, and other orders at random."""
    if stream.lump or stream.beat >= time:
        return float(max(1 - stream.count * time, 0.0))
    if stream.beat:
        return float(max(1 - stream.count * stream.beat, 0.0) ** (time / stream.beat))
    return math.exp(-stream.count * time)
