"""The exact optimum of a serial line with Poisson orders, constant times and a backorder cost.

Clark and Scarf's recursion over echelon stocks, on the derivatives of its convex costs. With stage 1 selling,
local holding costs h_j, and D_j the demand during stage j's time:

    g_0(y) = -(b + h_1) for y < 0, and 0 otherwise
    c_j(y) = h_j - h_(j+1) + E g_(j-1)(y - D_j)
    S_j    = the least y with c_j(y) >= 0,      g_j = min(c_j, 0)
"""

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.exact.evaluators import exact_evaluator
from fullkit.models.network.exact.order_stream import OrderStream

SUPPORTS = features.SERIAL
MOST_LEVELS = 20_000_000  # stock levels times stages
_FLAT = 1e-11  # a derivative this small against the steepest counts as 0: free stock has no exact optimum


def serial_optimum(layout: NetworkArrays) -> Ints | None:
    """The cheapest base stocks, or None where the recursion does not apply or its answer breaks a limit."""
    if not layout.features <= SUPPORTS:
        return None
    usage = np.round(layout.demand_mean / layout.demand_mean[-1])
    holding = layout.holding_cost * usage
    if usage.max() > 1 and np.any(np.diff(holding) < 0):
        return None  # parts of a set might then be cheaper to hold downstream
    times = layout.lead_time.mean + np.append(layout.supply_time.mean[0], layout.transit_time.mean)
    stream = OrderStream.at(layout, layout.size - 1)
    if stream.most_units(float(times.sum())) * layout.size > MOST_LEVELS or usage.max() > MOST_LEVELS:
        return None
    echelon = _echelon_stocks(stream, times, holding, float(layout.backorder_cost[-1]))
    # An echelon can hold no more than the one that contains it.
    stock = -np.diff(np.minimum.accumulate(echelon), append=0) * usage.astype(np.int64)
    return stock if _within_limits(layout, stock) else None


def _echelon_stocks(stream: OrderStream, times: Floats, holding: Floats, backorder_cost: float) -> Ints:
    levels = stream.most_units(float(times.sum())) + 1
    padded = 1 << (2 * levels).bit_length()
    steepest = backorder_cost + holding.max()
    marginal, below_zero = np.zeros(levels), -(backorder_cost + holding[-1])
    echelon = np.zeros(len(times), dtype=np.int64)
    for stage, added in reversed(list(enumerate(np.diff(holding, prepend=0.0)))):
        demand = np.fft.rfft(stream.units_within(times[stage]), padded)
        spread = np.fft.irfft(np.fft.rfft(marginal - below_zero, padded) * demand, padded)[:levels]
        below_zero += added
        marginal = np.minimum(below_zero + spread, 0.0)
        flat = marginal >= -_FLAT * steepest
        echelon[stage] = np.argmax(flat) if flat.any() else levels
    return echelon


def _within_limits(layout: NetworkArrays, stock: Ints) -> bool:
    if np.any(stock < layout.min_stock) or np.any(stock > layout.max_stock):
        return False
    if not layout.has_cap.any():
        return True
    if (exact := exact_evaluator(layout)) is None:
        return False
    return bool(np.all(exact.evaluate(layout, stock.astype(float)).measures.delay_moments <= layout.caps))
