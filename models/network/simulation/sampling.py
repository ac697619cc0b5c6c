"""The plan of a sample path: how long its circle must be, and how finely its demand is drawn."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.slots import Chains, Slots
from fullkit.models.network.tolerances import ROUNDING, round_up


@dataclass(frozen=True)
class SamplingParams:
    """The bounds on a path's length, and when orders are too many to follow one by one."""

    span_sds: float = 6.0  # a path outlasts the longest mean time by so many standard deviations
    least_slots: int = 64  # a shorter path would be mostly overhead
    most_cells: int = 20_000_000  # in one path, to bound memory
    arcs_a_cell: int = 5  # a slot costs about as much at one stage as on this many arcs
    many_orders: int = 1000  # in a path: up to here they are always followed singly
    least_gain: float = 3.0  # orders to a slot, for drawing them together to be worth it
    bundles: int = 8  # in a demand period: sharing one pro rata loses under 3% of one period's variance
    tags_a_time: int = 4  # tagged orders in the shortest lead time, so that parts keep their correlation
    most_tags: int = 512  # in a path
    bundle_variance: float = 0.01  # of that of any lead time's demand: the most that random bundles may add
    small_order: float = 0.1  # of the sd of demand in a lead time: a smaller order's own size hardly matters


PARAMS = SamplingParams()


class Grain(Enum):
    """What one draw of demand covers."""

    PERIODS = auto()  # a demand period's gamma quantity
    ORDERS = auto()  # one order, or `Calendar.bundle` of them in a row
    BUNDLES = auto()  # the orders in a share of a demand period
    CELLS = auto()  # the orders between two that `tagged_kernel` follows


@dataclass(frozen=True)
class Calendar:
    """What all paths of a network have in common."""

    length: float
    slots: float  # in a path, on average or a little above
    cells: float  # the work of a path: its slots times the size of the network
    grain: Grain
    chains: Chains
    fixed: Slots | None  # every path's slots, unless orders fall at random
    bundle: int = 1  # orders that are then taken to arrive together


def longest_times(layout: NetworkArrays, deviations: float = 0.0) -> tuple[Floats, Floats]:
    """The mean and variance of the time to make each stage's item when nothing is in stock anywhere.

    They are those of the path with the greatest mean plus so many standard deviations.
    """
    mean, variance = layout.supply_time.mean.tolist(), layout.supply_time.variance.tolist()
    transit, suppliers = layout.transit_time, layout.supplier.tolist()
    transit_mean, transit_variance = transit.mean.tolist(), transit.variance.tolist()
    reviews = (layout.period[layout.supplier] - layout.arc_step).tolist()
    for stage in range(layout.size):
        paths = [(mean[stage], variance[stage])]
        for arc in layout.arcs_into(stage):
            supplier = suppliers[arc]
            arrival = mean[supplier] + transit_mean[arc] + reviews[arc]
            paths.append((arrival, variance[supplier] + transit_variance[arc]))
        before, spread = max(paths, key=lambda path: path[0] + deviations * math.sqrt(path[1]))
        mean[stage] = before + float(layout.lead_time.mean[stage])
        variance[stage] = spread + float(layout.lead_time.variance[stage])
    return np.array(mean), np.array(variance)


def plan_calendar(layout: NetworkArrays) -> Calendar:
    """A circle is exact while no unit's history reaches all the way round it."""
    mean, variance = longest_times(layout, PARAMS.span_sds)
    span = float(np.max(mean + PARAMS.span_sds * np.sqrt(variance) + 2 * layout.period + layout.sales_period))
    cycle, rate = layout.cycle, sum(layout.stages[seller].demand_rate or 0.0 for seller in layout.sellers)
    length = max(span, PARAMS.least_slots * (layout.demand_period if layout.per_period else 1 / rate))
    laps = int(round_up(np.array(length / cycle.length))) if cycle.length else 0
    length = laps * cycle.length or length
    periods = laps * cycle.counts[layout.demand_period] if layout.sales_period.any() else 0
    reviews = [laps * cycle.counts.get(period, 0) for period in layout.period.tolist()]
    chains = Chains.of(layout, reviews, periods)
    grain, arrivals = _grain(layout, length, periods, rate * length)
    if grain is Grain.CELLS and arrivals < PARAMS.least_slots:
        length, arrivals = length * PARAMS.least_slots / arrivals, PARAMS.least_slots
    size, slots = layout.size + len(layout.supplier) / PARAMS.arcs_a_cell, arrivals * len(chains.chains)
    if grain is Grain.ORDERS:
        bundle = _bundle(layout, rate) if arrivals > PARAMS.many_orders else 1
        slots /= bundle
        _refuse_beyond_bound(grain, length, slots, size)
        return Calendar(length, slots, slots * size, grain, chains, None, bundle)
    _refuse_beyond_bound(grain, length, arrivals, max(size, len(chains.chains)))
    count = round(arrivals)
    fixed = chains.slots(np.arange(1, count + 1) / count, np.array([count]), pooled=grain is Grain.PERIODS)
    slots = len(fixed.instant)
    _refuse_beyond_bound(grain, length, slots, size)
    return Calendar(length, slots, slots * size, grain, chains, fixed)


def _grain(layout: NetworkArrays, length: float, periods: int, orders: float) -> tuple[Grain, float]:
    """The grain, and the draws of demand in a path."""
    if layout.per_period:
        return Grain.PERIODS, periods
    if orders <= PARAMS.many_orders:
        return Grain.ORDERS, orders
    grain, draws = Grain.ORDERS, orders
    if layout.sales_period[layout.sellers].all():
        grain, draws = Grain.BUNDLES, periods * (PARAMS.bundles if len(layout.sellers) > 1 else 1)
    elif not layout.period.any() and _shared_orders_are_alike(layout):
        times = _own_times(layout)
        tags = PARAMS.tags_a_time * length / times[times > 0].min(initial=length)
        grain, draws = Grain.CELLS, math.ceil(min(tags, PARAMS.most_tags) - ROUNDING)
    return (grain, draws) if orders >= PARAMS.least_gain * draws else (Grain.ORDERS, orders)


def _own_times(layout: NetworkArrays) -> Floats:
    """Each stage's mean time from order to stock, if its suppliers are never short."""
    inbound = layout.supply_time.mean.copy()
    np.maximum.at(inbound, layout.customer, layout.transit_time.mean)
    return inbound + layout.lead_time.mean


def _bundle(layout: NetworkArrays, rate: float) -> int:
    """Taking m orders together keeps every mean, and adds up to m² / 4 to the variance of a count."""
    own = _own_times(layout)
    times = np.concatenate([own, own - layout.service_time, layout.sales_period])
    times = times[times > ROUNDING * times.max()]
    return (
        max(int(math.sqrt(4 * PARAMS.bundle_variance * rate * times.min()) + ROUNDING), 1)
        if len(times)
        else 1
    )


def _shared_orders_are_alike(layout: NetworkArrays) -> bool:
    """Whether one typical order can stand for all that a stage passes to its suppliers."""
    usage, sellers = layout.usage, layout.sellers
    size = layout.sales_variance[sellers] / layout.sales_mean[sellers]  # of the order that a unit is in
    is_single = size <= 1 + ROUNDING
    spread = np.sqrt(layout.demand_variance * longest_times(layout)[0])
    for stage in np.flatnonzero((np.diff(usage.indptr) > 1) & (np.diff(layout.first_arc) > 0)):
        entries = slice(usage.indptr[stage], usage.indptr[stage + 1])
        units, served = usage.data[entries], usage.indices[entries]
        alike = is_single[served].all() and units.min() == units.max()
        if not alike and np.max(units * size[served]) > PARAMS.small_order * spread[stage]:
            return False
    return True


def _refuse_beyond_bound(grain: Grain, length: float, slots: float, size: float) -> None:
    if slots * size <= PARAMS.most_cells:
        return
    what, remedy = "periods", "Use a longer demand_period, or review periods that divide one another."
    if grain is Grain.ORDERS:
        what, remedy = (
            "arrivals of orders",
            "Give demand as demand_mean and demand_sd, whose volume costs no time.",
        )
    problem = (
        f"the network is too large to simulate: its lead times and review periods span {length:,.6g} time "
        f"units, or {slots:,.0f} {what}, and at its size the limit is {PARAMS.most_cells / size:,.0f}"
    )
    raise InputError(problem, remedy, code="too-large")
