"""How often the stages order, and how often they exceed a minimum.

Neither depends on stock or lead times. So a survey of the order books alone can follow orders singly where
the audit's runs must book them in steps, which merge them.
"""

from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.ledger.books import LOT_CRUMB, Plant, Totals, keep_books
from fullkit.models.network.ledger.demand import Demand
from fullkit.models.statistics.intervals import half_widths


@dataclass(frozen=True)
class SurveyParams:
    """The size of a survey."""

    runs: int = 16  # enough for a variance
    unseen: float = 3.0  # orders that a sample with none may lack by chance: the rule of three


PARAMS = SurveyParams()


@dataclass(frozen=True)
class Survey:
    """What a survey found, by stage and for one time unit.

    Attributes:
        overshoots: Orders above the smallest, where there is a minimum order.
        orders: All orders.
        half_width: Of `orders`.
    """

    overshoots: Floats
    orders: Floats
    half_width: Floats


def survey(layout: NetworkArrays, plant: Plant, rng: np.random.Generator) -> Survey:
    """Run the order books, if the network has minimum orders, or order costs and steps."""
    none, has_minimum = np.zeros(layout.size), layout.min_order > 0
    if not (has_minimum.any() or (layout.order_cost.any() and Demand(layout).merges.any())):
        return Survey(none, none, none)
    forced = has_minimum * _larger_lots(layout, plant)
    runs, merges = Demand(layout, forced).order_runs(rng, PARAMS.runs)
    totals, window = keep_books(plant, runs, orders_only=True), runs.closes[0] - runs.opens[0]
    rates, unseen = _rates(layout, totals, window)
    orders = rates.mean(axis=0)
    half_width = half_widths(rates) + unseen
    # Orders that are merged even here lie between those counted and the most that there can be.
    with np.errstate(divide="ignore"):
        sales = np.bincount(layout.piece, [stage.demand_rate or 0.0 for stage in layout.stages])[layout.piece]
        reviews = np.where(layout.period > 0, 1 / layout.period, sales + layout.size / layout.demand_period)
        most = np.minimum(layout.demand_mean / plant.smallest_order, reviews)
    doubt = np.where(merges, np.maximum(most - orders, 0.0) / 2, 0.0)
    overshoots = np.maximum(has_minimum * totals.overshoots.mean(axis=0) / window, forced)
    return Survey(overshoots, orders + doubt, half_width + doubt)


def _larger_lots(layout: NetworkArrays, plant: Plant) -> Floats:
    """About how often each stage is asked for a lot above its own, which may be too seldom for a survey."""
    lot, rate = plant.smallest_order.copy(), np.zeros(layout.size)
    for arc in reversed(range(len(layout.supplier))):
        supplier, asked = layout.supplier[arc], layout.quantity[arc] * lot[layout.customer[arc]]
        if asked > plant.smallest_order[supplier] * (1 + LOT_CRUMB):
            rate[supplier] += layout.arc_flow[arc] / asked
            lot[supplier] = max(lot[supplier], asked)
    return rate


def order_rates(
    layout: NetworkArrays, demand: Demand, surveyed: Survey, totals: Totals, window: Floats
) -> tuple[Floats, Floats]:
    """[run, stage]: orders in one time unit. And by stage, a half-width beyond their spread over the runs."""
    rates, unseen = _rates(layout, totals, window)
    merged = demand.merges & totals.overshoots.any(axis=0)
    return np.where(merged, surveyed.orders, rates), np.where(merged, surveyed.half_width, unseen)


def _rates(layout: NetworkArrays, totals: Totals, window: Floats) -> tuple[Floats, Floats]:
    """The plain counts or, where it varies less, a ratio estimate: the units ordered average the demand."""
    orders, units = totals.orders.sum(axis=0), totals.ordered.sum(axis=0)
    per_unit = orders / np.where(units > 0, units, np.inf)
    expected = layout.demand_mean * window
    deviation = (totals.orders - per_unit * totals.ordered) * expected * len(totals.orders)
    rates = (per_unit * expected + deviation / np.where(units > 0, units, np.inf)) / window
    counted = totals.orders / window
    rates = np.where(
        rates.std(axis=0) <= counted.std(axis=0) + LOT_CRUMB * rates.mean(axis=0), rates, counted
    )
    return rates, np.where(orders > 0, 0.0, PARAMS.unseen / (len(rates) * window))
