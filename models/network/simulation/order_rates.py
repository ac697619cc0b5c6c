"""How often a sale sets off an order at once, where the paths take sales in bundles and cannot tell.

Positions are uniform and independent when a sale comes, so one sale at a time is all that need be drawn. A
large lot makes an order rare. So each draw picks a route from the stage down to a seller, starts the
positions on it low enough to order, and is weighted by the chance of that (importance sampling).
"""

import numpy as np

from fullkit.models.arrays import Bools, Floats, ratio
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.ordering import SLACK, order_size
from fullkit.models.network.positions import positions

DRAWS = 2**14  # stratified, which leaves an error of about 0.1%


def orders_at_sales(layout: NetworkArrays, wanted: Bools) -> Floats:
    """The orders in one time unit that each `wanted` stage places between reviews; 0 at the others."""
    at_once, lot = layout.period == 0, positions(layout).lot
    sales = np.array([stage.demand_rate or 0.0 for stage in layout.stages]) * at_once
    rough = np.zeros(layout.size)  # a bound, by which routes are picked
    for stage in np.flatnonzero(at_once)[::-1]:
        asked = sales[stage] + rough[layout.customer[layout.arcs_from[stage]]].sum()
        rough[stage] = min(asked, layout.demand_mean[stage] / lot[stage]) if lot[stage] else asked
    rates = np.zeros(layout.size)
    for stage in np.flatnonzero(wanted & (rough > 0)).tolist():
        rates[stage] = _rate_at(layout, stage, sales, rough)
    return rates


def _rate_at(layout: NetworkArrays, top: int, sales: Floats, rough: Floats) -> float:
    rng, held = np.random.default_rng(0), positions(layout)

    def chances() -> Floats:
        return np.asarray((rng.permutation(DRAWS) + rng.random(DRAWS)) / DRAWS)

    weight, on_route, sells = np.ones(DRAWS), {top: np.ones(DRAWS, bool)}, {}
    for stage in (stage for stage in range(top, layout.size) if stage in on_route):
        customers = layout.customer[layout.arcs_from[stage]]
        rates, here = np.append(rough[customers], sales[stage]), on_route[stage]
        picked = np.searchsorted(np.cumsum(rates)[:-1], chances() * rates.sum(), side="right")
        sells[stage] = here & (picked == len(customers))
        weight[here] *= rates.sum() / np.append(rough[customers], 1.0)[picked[here]]
        for number in np.flatnonzero(rough[customers]):
            customer = int(customers[number])
            on_route[customer] = on_route.get(customer, False) | (here & (picked == number))
    orders: dict[int, Floats] = {}
    routes: dict[int, Floats] = {}  # by which the order came about: any of them might have been picked
    for stage in sorted(on_route, reverse=True):
        asked: Floats = np.zeros(DRAWS)
        ways = sells[stage].astype(float)
        if sales[stage]:
            asked = ways * layout.stages[stage].order_size.ppf(chances())
        for arc in layout.arcs_from[stage]:
            if (customer := int(layout.customer[arc])) in orders:
                asked, ways = asked + layout.quantity[arc] * orders[customer], ways + routes[customer]
        if lot := held.lot[stage]:
            low = np.where(on_route[stage], np.minimum(asked / lot, 1.0), 1.0)
            excess, step = lot * low * chances(), held.step[stage]
            gap = asked - (step * np.floor(excess / step) if step else excess)
            weight, asked = weight * low, order_size(gap * (gap > SLACK * lot), lot, held.multiple[stage])
        orders[stage], routes[stage] = asked, ways * (asked > 0)
    return float(np.mean(ratio(weight, routes[top])))
