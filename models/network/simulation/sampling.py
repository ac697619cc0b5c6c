"""The plan of a sample path: how long its circle or its line must be, and how finely its demand is drawn."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays, Times
from fullkit.models.network.positions import positions
from fullkit.models.network.simulation.draws import Quantiles
from fullkit.models.network.simulation.slots import Chains, Slots
from fullkit.models.network.tolerances import ROUNDING, round_up


@dataclass(frozen=True)
class SamplingParams:
    """The bounds on a path's length, and when orders are too many to follow one by one."""

    span_sds: float = 6.0  # a path outlasts the longest mean time by so many standard deviations
    warm_up_sds: float = 4.5  # and a warm-up by so many, or by more if a time has a long tail
    warm_up_tail: float = 1e-5  # the chance that such a time outlasts it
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
    # A bundle moves a delay by about a sixth of the time between bundles, so that time may be:
    gap_a_cycle: float = 0.005  # of the time that a seller's lot lasts, and
    gap_a_late_share: float = 0.1  # of the part of it that its target lets be late; or
    gap_an_sd: float = 0.04  # of the sd of its own random time
    # A search may take wider gaps. They blur a seller's service, so that it holds a little too much.
    gap_cost: float = 0.03  # of what lots and random times cost anyway: the most that a gap's stock may cost
    bundle_ratio: int = 2  # bundles grow by this factor, so that like lots share their random numbers
    small_minimum: float = 0.04  # of the sd of demand in a lead time: bundles may swamp a smaller `min_order`


PARAMS = SamplingParams()


class Grain(Enum):
    """What one draw of demand covers."""

    PERIODS = auto()  # a demand period's gamma quantity
    ORDERS = auto()  # one order, or `Calendar.bundle` of them in a row
    BUNDLES = auto()  # the orders in a share of a demand period
    CELLS = auto()  # the orders between two that `tagged_kernel` follows


@dataclass(frozen=True)
class Calendar:
    """What all paths of a network have in common.

    A lot seldom divides a circle's demand. With lots, a path is therefore a line, which starts with the
    positions in steady state and nothing on order, and is measured once no unit's history reaches that start.
    """

    length: float  # that is measured
    slots: float  # in a path, on average or a little above
    cells: float  # the work of a path: its slots times the size of the network
    grain: Grain
    chains: Chains
    fixed: Slots | None  # every path's slots, unless orders fall at random
    bundle: int = 1  # orders that are then taken to arrive together
    warm_up: float = 0.0  # before the `length`; 0 on a circle
    tick: float = 0.0  # every review is at a multiple of it; 0 if there is none

    @property
    def end(self) -> float:
        """Of the path."""
        return self.warm_up + self.length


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
    cycle, rate, on_line = layout.cycle, _order_rate(layout), bool(layout.features & features.LOTS)
    least = PARAMS.least_slots * (layout.demand_period if layout.per_period else 1 / rate)
    length, warm_up = max(_span(layout, PARAMS.span_sds), least), 0.0
    if on_line:
        lead, supply, transit = map(
            _with_long_tails, (layout.lead_time, layout.supply_time, layout.transit_time)
        )
        stretched = replace(layout, lead_time=lead, supply_time=supply, transit_time=transit)
        warm_up = max(_span(stretched, PARAMS.warm_up_sds), least / PARAMS.least_slots)
    laps = 0
    if cycle.length:
        measured, skipped = round_up(np.array([length, warm_up]) / cycle.length).astype(int).tolist()
        laps, length, warm_up = measured + skipped, measured * cycle.length, skipped * cycle.length
    periods = laps * cycle.counts[layout.demand_period] if layout.sales_period.any() else 0
    reviews = [laps * cycle.counts.get(period, 0) for period in layout.period.tolist()]
    chains = Chains.of(layout, reviews, periods)
    tick = cycle.length / math.lcm(*cycle.counts.values())
    grain, arrivals = _grain(layout, length + warm_up, periods, rate * (length + warm_up), on_line)
    if grain is Grain.CELLS and arrivals < PARAMS.least_slots:
        length, arrivals = length * PARAMS.least_slots / arrivals, PARAMS.least_slots
    size, slots = layout.size + len(layout.supplier) / PARAMS.arcs_a_cell, arrivals * len(chains.chains)
    if grain is Grain.ORDERS:
        _refuse_beyond_bound(grain, length, slots / _bundle(layout, arrivals, scoring=True), size)
        bundle = _bundle(layout, arrivals, scoring=False)
        slots /= bundle
        return Calendar(length, slots, slots * size, grain, chains, None, bundle, warm_up, tick)
    _refuse_beyond_bound(grain, length, arrivals, max(size, len(chains.chains)))
    count = round(arrivals)
    fixed = chains.slots(np.arange(1, count + 1) / count, np.array([count]), pooled=grain is Grain.PERIODS)
    slots = len(fixed.instant)
    _refuse_beyond_bound(grain, length, slots, size)
    return Calendar(length, slots, slots * size, grain, chains, fixed, 1, warm_up, tick)


def suited_to_lots(calendar: Calendar, layout: NetworkArrays, *, scoring: bool = False) -> Calendar:
    """The calendar of a like network, changed only as far as this one's lots call for, or its `scoring`."""
    if not calendar.warm_up:
        return plan_calendar(layout) if layout.features & features.LOTS else calendar
    if calendar.grain is not Grain.ORDERS:
        return calendar
    bundle = _bundle(layout, _order_rate(layout) * calendar.end, scoring=scoring)
    if calendar.bundle <= bundle < PARAMS.bundle_ratio * calendar.bundle:
        return calendar
    more = calendar.bundle / bundle
    _refuse_beyond_bound(
        calendar.grain, calendar.length, more * calendar.slots, calendar.cells / calendar.slots
    )
    return replace(calendar, slots=more * calendar.slots, cells=more * calendar.cells, bundle=bundle)


def _order_rate(layout: NetworkArrays) -> float:
    return sum(layout.stages[seller].demand_rate or 0.0 for seller in layout.sellers)


def _span(layout: NetworkArrays, deviations: float) -> float:
    """How far back a unit's history can reach. Lots only make orders earlier."""
    mean, variance = longest_times(layout, deviations)
    return float(np.max(mean + deviations * np.sqrt(variance) + 2 * layout.period + layout.sales_period))


def _with_long_tails(times: Times) -> Times:
    """With the variance of each skewed time raised, so that `warm_up_sds` reach as far as its tail."""
    random, variance = np.flatnonzero(times.variance), times.variance.copy()
    quantiles = Quantiles([times.distributions[number] for number in random])
    far = quantiles.at(np.full((len(random), 1), 1 - PARAMS.warm_up_tail))[:, 0] - times.mean[random]
    variance[random] = np.maximum(variance[random], (np.maximum(far, 0.0) / PARAMS.warm_up_sds) ** 2)
    return replace(times, variance=variance)


def _grain(
    layout: NetworkArrays, length: float, periods: int, orders: float, on_line: bool
) -> tuple[Grain, float]:
    """The grain, and the draws of demand in a path."""
    if layout.per_period:
        return Grain.PERIODS, periods
    if orders <= PARAMS.many_orders:
        return Grain.ORDERS, orders
    grain, draws = Grain.ORDERS, orders
    if layout.sales_period[layout.sellers].all():
        queued = len(layout.sellers) > 1 or (on_line and features.LOOPS in layout.features)
        grain, draws = Grain.BUNDLES, periods * (PARAMS.bundles if queued else 1)
    elif not on_line and not layout.period.any() and _shared_orders_are_alike(layout):
        times = _own_times(layout)
        tags = PARAMS.tags_a_time * length / times[times > 0].min(initial=length)
        grain, draws = Grain.CELLS, math.ceil(min(tags, PARAMS.most_tags) - ROUNDING)
    return (grain, draws) if orders >= PARAMS.least_gain * draws else (Grain.ORDERS, orders)


def _own_times(layout: NetworkArrays) -> Floats:
    """Each stage's mean time from order to stock, if its suppliers are never short."""
    inbound = layout.supply_time.mean.copy()
    np.maximum.at(inbound, layout.customer, layout.transit_time.mean)
    return inbound + layout.lead_time.mean


def _bundle(layout: NetworkArrays, orders: float, *, scoring: bool) -> int:
    """Taking m orders together keeps every mean, and adds up to m² / 4 to the variance of a count."""
    if orders <= PARAMS.many_orders:
        return 1
    own, rate = _own_times(layout), _order_rate(layout)
    times = np.concatenate([own, own - layout.service_time, layout.sales_period])
    times = times[times > ROUNDING * times.max()]
    shortest = times.min() if len(times) else 0.0
    bundle = max(int(math.sqrt(4 * PARAMS.bundle_variance * rate * shortest) + ROUNDING), 1)
    if not layout.features & features.LOTS:
        return bundle
    most = min(rate * _widest_gap(layout, scoring), orders / PARAMS.many_orders)
    if most > bundle:
        bundle *= PARAMS.bundle_ratio ** int(math.log(most / bundle, PARAMS.bundle_ratio))
    # A bundle that exceeds a minimum order would reset the position, where its sales one by one do not.
    held, spread = positions(layout), np.sqrt(layout.demand_variance * shortest)
    exposed = ~held.is_uniform & (layout.period == 0) & (held.lot > PARAMS.small_minimum * spread)
    return max(int(np.min(rate * (held.lot / layout.demand_mean)[exposed] / 2, initial=bundle)), 1)


def _widest_gap(layout: NetworkArrays, scoring: bool) -> float:
    """The time between bundles that no seller's service can feel, thanks to its lot or its random time.

    Unless a plan is being scored, it is enough that the cost can hardly feel it.
    """
    if layout.has_cap.any():
        return 0.0

    def variance(times: Times) -> Floats:
        return np.where([time.is_discrete for time in times.distributions], 0.0, times.variance)

    inputs = np.diff(layout.first_arc) + (layout.supply_time.mean > 0)
    inbound = variance(layout.supply_time) + np.bincount(
        layout.customer, variance(layout.transit_time), layout.size
    )
    by_time = PARAMS.gap_an_sd * np.sqrt(variance(layout.lead_time) + inbound * (inputs == 1))
    share = np.minimum(PARAMS.gap_a_cycle, PARAMS.gap_a_late_share * (1 - layout.fill_target))
    by_lot = share * 2 * positions(layout).mean_excess * positions(layout).is_uniform / layout.demand_mean
    gap = np.maximum(by_time, by_lot)[layout.sellers].min()
    flow_cost = layout.holding_cost * layout.demand_mean
    if not scoring and flow_cost.any():
        anyway = layout.holding_cost @ positions(layout).mean_excess + flow_cost @ by_time / PARAMS.gap_an_sd
        gap = max(gap, PARAMS.gap_cost * anyway / flow_cost.sum())
    return float(min(gap, layout.period[layout.period > 0].min(initial=math.inf) / PARAMS.bundles))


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
