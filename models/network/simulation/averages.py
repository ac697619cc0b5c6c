"""From a kernel's sums to long-run averages, by Little's law."""

from collections.abc import Iterable

import numpy as np

from fullkit.models.arrays import Floats, ratio
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import path_cost
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.positions import positions
from fullkit.models.network.simulation.kernel_data import ORDERS, SINGLE_UNITS, UNITS, Totals
from fullkit.models.network.tolerances import ROUNDING


def pooled(batches: Iterable[Totals]) -> Totals:
    """The sums over all of the batches."""
    return Totals(*(np.sum(column, axis=0) for column in zip(*batches, strict=True)))


def delay_moments(layout: NetworkArrays, sums: Totals) -> tuple[Floats, Floats]:
    """The mean and the mean square of each stage's delay."""
    first = sums.sold_delay + np.bincount(layout.supplier, sums.arc_delay, layout.size)
    second = sums.sold_square + np.bincount(layout.supplier, sums.arc_square, layout.size)
    return ratio(first, sums.ordered), ratio(second, sums.ordered)


def order_rates(layout: NetworkArrays, sums: Totals, duration: float) -> Floats | None:
    """Each stage's orders in one time unit, or None if none has an order cost.

    The units that the sample ordered are a control variate, which leaves no error where orders are of one
    size, and adds none where every review has an order.
    """
    if not layout.order_cost.any():
        return None
    orders, units, single = sums.lots[[ORDERS, UNITS, SINGLE_UNITS]] / duration
    held = positions(layout)
    per_unit = ratio(np.maximum(ratio(single, held.lot), orders * (1 - orders * layout.period)), units)
    per_unit = np.where(units > 0, per_unit, ratio(np.ones(layout.size), held.least))
    return np.asarray(np.maximum(orders + per_unit * (layout.demand_mean - units), 0.0))


def measures_of(layout: NetworkArrays, stock: Floats, sums: Totals, duration: float) -> Measures:
    """Stock on hand is the base stock, less what is on order, plus what is owed."""
    mean, square = delay_moments(layout, sums)
    on_hand = stock + (mean * sums.ordered - sums.outstanding) / duration
    waiting = (sums.arc_held - sums.arc_delay) / duration
    holds = stock > 0
    if layout.min_order.any() or layout.order_multiple.any():
        holds |= positions(layout).mean_excess > 0
    return Measures(
        orders=order_rates(layout, sums, duration),
        on_hand=np.where(on_hand > ROUNDING * layout.demand_mean, on_hand, 0.0) * holds,
        delay_mean=mean,
        delay_variance=np.maximum(square - mean**2, 0.0),
        fill_rate=np.clip(1 - ratio(sums.late, sums.sold), 0.0, 1.0),
        customer_backorders=sums.sold_delay / duration,
        waiting=np.where(waiting > ROUNDING * layout.arc_flow, waiting, 0.0),
    )


def cost_of(layout: NetworkArrays, stock: Floats, sums: Totals, duration: float) -> float:
    """The same total as `measures_of` gives. Delays between stages cancel out of it, so it needs none."""
    orders = order_rates(layout, sums, duration)
    return path_cost(layout, stock, sums.arc_held, sums.outstanding, sums.sold_delay, duration, orders)
