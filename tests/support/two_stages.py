"""A depot that supplies a shop, both ordering in lots, worked out by counting. Demand is Poisson(2) a day."""

import functools
import math

import numpy as np
from networks import network
from scipy import stats

RATE, UNITS = 2, np.arange(40)


def depot_and_shop(depot=(), shop=()):
    """Lead times of 3 and 1, holding costs of 1 and 3, and order costs of 60 and 15."""
    stages = {
        "depot": {"lead_time": 3, "holding_cost": 1, "order_cost": 60, **dict(depot)},
        "shop": {"lead_time": 1, "holding_cost": 3, "order_cost": 15, "demand_rate": RATE, **dict(shop)},
    }
    return network(stages, [("depot", "shop")])


@functools.cache
def counted(depot, depot_lot, lot, backorder_cost=0):
    """The cost and the fill rate at each of the shop's base stocks in `UNITS`."""
    positions = depot + np.arange(0, depot_lot, math.gcd(depot_lot, lot))
    position, surplus, sold = np.meshgrid(positions, np.arange(lot), UNITS, indexing="ij")
    chance = stats.poisson.pmf(UNITS, 3 * RATE)[sold] / len(positions) / lot
    ordered = lot * np.ceil(np.maximum(sold - surplus, 0) / lot)
    cover = (surplus - sold + ordered - np.maximum(ordered - position, 0)).astype(int)
    chances = np.convolve(
        np.bincount((cover.max() - cover).ravel(), chance.ravel()), stats.poisson.pmf(UNITS, RATE)
    )
    net = UNITS[:, None] + cover.max() - np.arange(len(chances))
    cost = (3 * np.maximum(net, 0) + backorder_cost * np.maximum(-net, 0)) @ chances
    cost += (
        np.sum(chance * np.maximum(position - ordered, 0)) + 15 * RATE / lot + 60 * RATE / max(lot, depot_lot)
    )
    return cost, (net > 0) @ chances
