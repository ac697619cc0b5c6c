"""Each item's mean and sd, with open orders counted and with spread borrowed where orders are few."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fullkit.fitting.families import Family
from fullkit.fitting.orders import Orders
from fullkit.models.arrays import Floats

FEW_ORDERS = 10
BORROWED_ORDERS = 4  # the weight of the other items' spread against an item's own
_MOST_ROUNDS = 400
_SETTLED = 1e-6
_STEADY = 1e-9  # an sd below this share of the mean is rounding
_FURTHEST = 2  # times the longest time seen: the history can say nothing of what lies much beyond it


@dataclass(frozen=True)
class Moments:
    """`settled` is False where the open orders would pull the estimate far beyond anything seen."""

    mean: Floats
    sd: Floats
    settled: NDArray[np.bool_]


def usual_spread(orders: Orders, own: Moments) -> float | None:
    """The typical sd / mean: the median over the items with enough orders, or else pooled over the rest."""
    usable = own.settled & (own.mean > 0) & (orders.count > 1)
    spread, count = own.sd[usable] / own.mean[usable], orders.count[usable]
    if (count >= FEW_ORDERS).any():
        return float(np.median(spread[count >= FEW_ORDERS]))
    return float(np.sqrt(np.average(spread**2, weights=count - 1))) if usable.any() else None


def fit_moments(
    orders: Orders, family: type[Family], wanted: NDArray[np.bool_], borrowed_spread: float | None = None
) -> Moments:
    """The mean and sd that the orders would have if each open one took as long as the fit expects of it.

    Each round fills in the open orders from the last round's distribution, given their ages, and takes the
    moments again. Without open orders these are the sample's own.
    """
    size = len(orders.count)
    pending = orders.is_open & wanted[orders.item]
    pairs, weight = np.unique(orders.item[pending] + 1j * orders.time[pending], return_counts=True)
    item = pairs.real.astype(int)
    age = orders.edge(item, pairs.imag)
    expected: Floats = np.maximum(age, orders.mean[item])
    variance: Floats = np.zeros(len(item))
    mean, sd = orders.mean, np.zeros(size)
    moving, capped = wanted.copy(), np.zeros(size, dtype=bool)
    for _ in range(_MOST_ROUNDS):
        new_mean = (orders.count * orders.mean + np.bincount(item, weight * expected, size)) / orders.total
        squares = orders.squares + orders.count * (orders.mean - new_mean) ** 2
        squares += np.bincount(item, weight * (variance + (expected - new_mean[item]) ** 2), size)
        new_sd = _sd(squares, orders.total - 1, new_mean, borrowed_spread)
        change = np.abs(new_mean - mean) + np.abs(new_sd - sd)
        mean, sd = np.where(moving, new_mean, mean), np.where(moving, new_sd, sd)
        moving &= (change > _SETTLED * sd) & (sd > 0) & (orders.total > orders.count)
        if not moving.any():
            break
        kept = moving[item]
        item, age, weight = item[kept], age[kept], weight[kept]
        expected, variance = family(mean[item], sd[item]).given_beyond(age)
        furthest = furthest_guess(orders, item)
        capped[moving] = np.bincount(item, expected > furthest, size)[moving] > 0
        expected, variance = np.minimum(expected, furthest), np.minimum(variance, furthest**2)
    return Moments(mean, sd, ~capped & ~moving)


def furthest_guess(orders: Orders, item: Any) -> Any:
    """The most that an open order is expected to take."""
    return _FURTHEST * (orders.time[orders.end[item] - 1] + orders.is_whole[item])


def _sd(squares: Floats, freedom: Any, mean: Floats, borrowed_spread: float | None) -> Floats:
    if borrowed_spread is not None:
        squares = squares + BORROWED_ORDERS * (borrowed_spread * mean) ** 2
        freedom = freedom + BORROWED_ORDERS
    sd = np.sqrt(squares / np.maximum(freedom, 1))
    return np.where(sd > _STEADY * mean, sd, 0.0)
