"""Each item's mean and sd, with open orders counted and with spread borrowed where orders are few."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fullkit.fitting.families import Family
from fullkit.fitting.orders import Orders
from fullkit.models.arrays import Floats


@dataclass(frozen=True)
class MomentParams:
    """The constants of the EM iteration, and of the pooling of spread across items."""

    few_orders: int = 10  # fewer completed orders say too little about an item's own spread
    pooled_weight: int = 4  # in orders: the weight of the other items' spread against an item's own
    most_rounds: int = 400  # EM is slow where most orders are open
    tolerance: float = 1e-6  # of the sd: a round that moves the mean and sd less than this is the last
    rounding: float = 1e-9  # an sd below this share of the mean is rounding error
    imputation_cap: int = 2  # times the longest time seen: the history says nothing of what lies far beyond


MOMENTS = MomentParams()


@dataclass(frozen=True)
class Moments:
    """`converged` is False where the open orders would pull the estimate far beyond anything seen."""

    mean: Floats
    sd: Floats
    converged: NDArray[np.bool_]


def typical_cv(orders: Orders, own: Moments) -> float | None:
    """The typical sd / mean: the median over the items with enough orders, or else pooled over the rest."""
    usable = own.converged & (own.mean > 0) & (orders.count > 1)
    cv, count = own.sd[usable] / own.mean[usable], orders.count[usable]
    if (count >= MOMENTS.few_orders).any():
        return float(np.median(cv[count >= MOMENTS.few_orders]))
    return float(np.sqrt(np.average(cv**2, weights=count - 1))) if usable.any() else None


def fit_moments(
    orders: Orders, family: type[Family], wanted: NDArray[np.bool_], pooled_cv: float | None = None
) -> Moments:
    """The mean and sd that the orders would have if each open one took as long as the fit expects of it.

    Each round of EM fills in the open orders from the last round's distribution, given their ages, and takes
    the moments again. Without open orders these are the sample's own.
    """
    size = len(orders.count)
    pending = orders.is_open & wanted[orders.item]
    pairs, weight = np.unique(orders.item[pending] + 1j * orders.time[pending], return_counts=True)
    item = pairs.real.astype(int)
    age = orders.continuity_corrected(item, pairs.imag)
    expected: Floats = np.maximum(age, orders.mean[item])
    variance: Floats = np.zeros(len(item))
    mean, sd = orders.mean, np.zeros(size)
    moving, capped = wanted.copy(), np.zeros(size, dtype=bool)
    for _ in range(MOMENTS.most_rounds):
        new_mean = (orders.count * orders.mean + np.bincount(item, weight * expected, size)) / orders.total
        squares = orders.squares + orders.count * (orders.mean - new_mean) ** 2
        squares += np.bincount(item, weight * (variance + (expected - new_mean[item]) ** 2), size)
        new_sd = _sd(squares, orders.total - 1, new_mean, pooled_cv)
        change = np.abs(new_mean - mean) + np.abs(new_sd - sd)
        mean, sd = np.where(moving, new_mean, mean), np.where(moving, new_sd, sd)
        moving &= (change > MOMENTS.tolerance * sd) & (sd > 0) & (orders.total > orders.count)
        if not moving.any():
            break
        kept = moving[item]
        item, age, weight = item[kept], age[kept], weight[kept]
        expected, variance = family(mean[item], sd[item]).given_beyond(age)
        cap = imputation_cap(orders, item)
        capped[moving] = np.bincount(item, expected > cap, size)[moving] > 0
        expected, variance = np.minimum(expected, cap), np.minimum(variance, cap**2)
    return Moments(mean, sd, ~capped & ~moving)


def imputation_cap(orders: Orders, item: Any) -> Any:
    """The most that an open order is expected to take."""
    return MOMENTS.imputation_cap * (orders.time[orders.end[item] - 1] + orders.is_whole[item])


def _sd(squares: Floats, freedom: Any, mean: Floats, pooled_cv: float | None) -> Floats:
    if pooled_cv is not None:
        squares = squares + MOMENTS.pooled_weight * (pooled_cv * mean) ** 2
        freedom = freedom + MOMENTS.pooled_weight
    sd = np.sqrt(squares / np.maximum(freedom, 1))
    return np.where(sd > MOMENTS.rounding * mean, sd, 0.0)
