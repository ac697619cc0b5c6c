"""The best base stocks of lone stages, at given lots.

More stock never lowers a fill rate or lengthens a mean delay, and the cost is convex in it. So the optimum is
the least stock that meets the target and the cap on the mean delay, and at which one more unit saves less in
backorders than it costs to hold. The variance of the delay may rise and fall, and has a search of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import RAREST
from fullkit.models.network.cost import shortage_rates, stage_cost
from fullkit.models.network.exact.lone import LoneStages

Measure = Callable[[Ints, Floats], Floats]


@dataclass(frozen=True)
class LoneSearchParams:
    """How closely a stock is found."""

    precision: float = 1e-10  # of a real stock
    slack: float = 1e-11  # of a limit: one that is met but for rounding error is met


PARAMS = LoneSearchParams()


class Limit(NamedTuple):
    """A measure that falls as the stock rises, and the most of it that each stage of a batch may have."""

    measure: Measure
    most: Floats


def service_limits(batch: LoneStages) -> tuple[Limit, Limit]:
    """Of the late share, and of the mean delay."""
    target, cap = batch.layout.fill_target[batch.stages], batch.layout.max_delay[batch.stages]
    late = np.where(target > 0, (1 - target) * (1 + PARAMS.slack), np.inf)
    return Limit(batch.late_share, late), Limit(batch.delay_mean, _allowed(batch, cap, 1))


def allowed_variance(batch: LoneStages) -> Floats:
    """Of the delay."""
    return _allowed(batch, batch.layout.max_delay_variance[batch.stages], 2)


def best_stocks(batch: LoneStages, low: Floats, high: Floats) -> Floats:
    """Three rows, within the limits given, and without regard to the variance of the delay.

    They are the least stocks that meet the first of `service_limits`, those that meet both, and the cheapest
    of all that do. Where none does, they are the most allowed.
    """
    layout, at = batch.layout, batch.stages
    priced = layout.backorder_cost[at] > 0
    ratio = layout.holding_cost[at] / np.where(priced, shortage_rates(layout)[at], 1.0)
    rows, most = [low], np.clip(batch.ample, low, high)
    for limit in (
        *service_limits(batch),
        Limit(batch.short_chance, np.where(priced, ratio + RAREST, np.inf)),
    ):
        rows.append(_least(batch, *limit, rows[-1], most))
    return np.array(rows[1:])


def stock_cost(batch: LoneStages, which: Ints, stock: Floats) -> Floats:
    """Of stock on hand and backorders."""
    return stage_cost(batch.layout, batch.stages[which], *batch.held_and_owed(which, stock))


def _allowed(batch: LoneStages, cap: Floats, power: int) -> Floats:
    """A cap on a power of the delay. One of 0 is met once delays are too rare to compute."""
    replenishment = batch.mean_demand / batch.layout.sales_mean[batch.stages]
    return np.asarray(cap * (1 + PARAMS.slack) + RAREST * replenishment**power)


def _least(batch: LoneStages, measure: Measure, limit: Floats, low: Floats, high: Floats) -> Floats:
    """The least stock in each range at which a falling measure is within its limit, or else the most.

    It is regula falsi on the measure's logarithm, with the Illinois rule, and a bisection where that is slow.
    """
    found, which = low.copy(), np.flatnonzero(np.isfinite(limit) & (low < high))
    if not len(which):
        return found

    def gap(which: Ints, stock: Floats) -> Floats:
        return np.asarray(np.log(measure(which, stock) / limit[which] + RAREST))

    which = which[(over := gap(which, low[which])) > 0]
    left, right, over, under = low[which], high[which], over[over > 0], gap(which, high[which])
    whole, moved, count = batch.is_whole, np.zeros(len(which)), 0
    earlier = right - left
    while len(which):
        found[which] = right
        step = np.ones(len(which)) if whole else PARAMS.precision * right
        going = (under <= 0) & (right - left > (1.5 if whole else 2.5) * step) & (right > RAREST**2)
        which, state = which[going], np.array([left, right, over, under, moved, step, earlier])
        left, right, over, under, moved, step, earlier = state[:, going]
        share, count = over / (over - under), count + 1
        if count % 4 == 0:
            share, earlier = np.where(right - left > earlier / 4, 0.5, share), right - left
        trial = left + share * (right - left)
        trial = np.clip(np.round(trial) if whole else trial, left + step, right - step)
        value = gap(which, trial)
        met = value <= 0
        over = np.where(met, np.where(moved > 0, over / 2, over), value)
        under = np.where(met, value, np.where(moved < 0, under / 2, under))
        left, right, moved = np.where(met, left, trial), np.where(met, trial, right), np.where(met, 1.0, -1.0)
    if whole:
        return found
    # Stay on the safe side of the slack, so that a target is never missed in the last digit.
    varies = (found > low) & (batch.layout.sales_variance[batch.stages] > 0)
    return np.where(varies, np.minimum(found * (1 + PARAMS.precision), high), found)
