"""Sample paths: how long a circular one must be, when its slots fall, and its demand and stratified times."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.distributions import Distribution
from fullkit.models.errors import InputError
from fullkit.models.network.arrays import NetworkArrays


@dataclass(frozen=True)
class SamplingParams:
    """The bounds on a path's length, when two instants are the same, and the floors on what is drawn."""

    span_sds: float = 6.0  # a path outlasts the longest mean time by so many standard deviations
    least_slots: int = 64  # a shorter path would be mostly overhead
    most_cells: int = 20_000_000  # in one path, to bound memory
    arcs_a_cell: int = 5  # a slot costs about as much at one stage as on this many arcs
    same_review: float = 1e-6  # of a period: reviews this close together are one
    just_after: float = 1e-7  # of a period: a time no later than this after a review belongs to it
    least_tail: float = 1e-16  # keeps quantiles finite
    least_scale: float = 1e-30  # of the mean: steady demand is drawn as a gamma of this scale
    least_demand: float = 1e-7  # of the mean: a lumpy gamma underflows, and a slot's share must stay defined


PARAMS = SamplingParams()


@dataclass(frozen=True)
class Calendar:
    """`period_ends` are the slots' times under per-period demand; orders fall at random instead."""

    length: float
    slots: float  # in a path, on average
    cells: float  # the work of a path: its slots times the size of the network
    units: float  # asked for in a path, at all stages
    period_ends: Floats


def longest_times(layout: NetworkArrays, deviations: float = 0.0) -> tuple[Floats, Floats]:
    """The mean and variance of the time to make each stage's item when nothing is in stock anywhere.

    They are those of the path with the greatest mean plus so many standard deviations.
    """
    mean, variance = layout.supply_time.mean.tolist(), layout.supply_time.variance.tolist()
    transit, suppliers = layout.transit_time, layout.supplier.tolist()
    transit_mean, transit_variance = transit.mean.tolist(), transit.variance.tolist()
    periods = layout.period.tolist()
    for stage in range(layout.size):
        paths = [(mean[stage], variance[stage])]
        for arc in layout.arcs_into(stage):
            supplier = suppliers[arc]
            review = periods[supplier] - periods[stage]
            arrival = mean[supplier] + transit_mean[arc] + review
            paths.append((arrival, variance[supplier] + transit_variance[arc]))
        before, spread = max(paths, key=lambda path: path[0] + deviations * math.sqrt(path[1]))
        mean[stage] = before + float(layout.lead_time.mean[stage])
        variance[stage] = spread + float(layout.lead_time.variance[stage])
    return np.array(mean), np.array(variance)


def plan_calendar(layout: NetworkArrays) -> Calendar:
    """A circle is exact while no unit's history reaches all the way round it."""
    mean, variance = longest_times(layout, PARAMS.span_sds)
    span = float(np.max(mean + PARAMS.span_sds * np.sqrt(variance) + 2 * layout.period))
    if layout.per_period:
        intervals = np.unique(layout.period[layout.sellers])
        density = 1 / float(intervals[0])
    else:
        density = sum(layout.stages[seller].demand_rate or 0.0 for seller in layout.sellers)
    length = max(span, PARAMS.least_slots / density)
    if cycle := _common_multiple(layout.period):
        length = cycle * math.ceil(length / cycle)
    size = layout.size + len(layout.supplier) / PARAMS.arcs_a_cell
    _refuse_beyond_bound(layout, length, length * density, size)
    units = float(layout.demand_mean.sum()) * length
    if not layout.per_period:
        return Calendar(length, length * density, length * density * size, units, np.empty(0))
    ends = np.sort(np.concatenate([step * np.arange(1, round(length / step) + 1) for step in intervals]))
    ends = ends[np.diff(ends, prepend=0.0) > PARAMS.same_review * intervals[0]]
    _refuse_beyond_bound(layout, length, len(ends), size)
    return Calendar(length, len(ends), len(ends) * size, units, ends)


def period_end(times: Floats, period: float) -> Floats:
    """The first review at or after each time; under continuous review, the time itself."""
    return period * np.ceil(times / period - PARAMS.just_after) if period else times


def _common_multiple(periods: Floats) -> float:
    distinct = np.unique(periods[periods > 0])
    if not len(distinct):
        return 0.0
    ratios = (Fraction(period / distinct[0]).limit_denominator(10**6) for period in distinct)
    return float(distinct[0]) * min(math.lcm(*(ratio.numerator for ratio in ratios)), 10**30)


def _refuse_beyond_bound(layout: NetworkArrays, length: float, slots: float, size: float) -> None:
    if slots * size <= PARAMS.most_cells:
        return
    what = "periods" if layout.per_period else "orders"
    problem = (
        f"the network is too large to simulate: its lead times and review periods span {length:,.6g} time "
        f"units, or {slots:,.0f} {what}, and at its size the limit is {PARAMS.most_cells / size:,.0f}"
    )
    remedy = "Give demand as demand_mean and demand_sd, whose volume costs no time."
    if layout.per_period:
        remedy = "Use longer review periods that divide one another, or split the network."
    raise InputError(problem, remedy, code="too-large")


class Paths(NamedTuple):
    """Several paths end to end: path p has the slots from `first_slot[p]` up to `first_slot[p + 1]`."""

    first_slot: Ints
    sales: Floats  # [seller, slot]
    clocks: Floats  # [review interval, slot]: when a stage with that review period orders for the slot
    times: Floats  # [path, random time]


class Sampler:
    """Times are numbered as the stages' lead times, then their supply times, then the arcs' transit times."""

    def __init__(self, layout: NetworkArrays, calendar: Calendar) -> None:
        self.layout, self.calendar = layout, calendar
        groups = layout.lead_time, layout.supply_time, layout.transit_time
        every = [time for group in groups for time in group.distributions]
        self.mean_times = np.concatenate([group.mean for group in groups])
        self.random_times = np.flatnonzero([not time.is_constant for time in every])
        self.intervals = np.unique(layout.period)
        self._columns: dict[Distribution, list[int]] = {}
        for column, number in enumerate(self.random_times):
            self._columns.setdefault(every[number], []).append(column)

    def times(self, rng: np.random.Generator, groups: int, paths: int) -> Floats:
        """[group, path, random time]: each group is a Latin hypercube of its own."""
        shape = groups, paths, len(self.random_times)
        strata = rng.permuted(np.broadcast_to(np.arange(float(paths))[:, None], shape), axis=1)
        values = np.clip((strata + rng.random(shape)) / paths, PARAMS.least_tail, 1 - PARAMS.least_tail)
        for time, columns in self._columns.items():
            values[:, :, columns] = time.ppf(values[:, :, columns])
        return np.ascontiguousarray(np.maximum(values, 0.0))

    def paths(self, rng: np.random.Generator, times: Floats) -> Paths:
        """A path of demand for each row of `times`."""
        draw = self._periods if self.layout.per_period else self._orders
        counts, arrivals, sales = draw(rng, len(times))
        clocks = np.array([period_end(arrivals, interval) for interval in self.intervals])
        return Paths(np.concatenate([[0], np.cumsum(counts)]), sales, clocks, times)

    def _periods(self, rng: np.random.Generator, paths: int) -> tuple[Ints, Floats, Floats]:
        layout, ends = self.layout, self.calendar.period_ends
        sellers, periods = layout.sellers, layout.period[layout.sellers]
        mean = (layout.sales_mean[sellers] * periods)[:, None]
        scale = (layout.sales_variance[sellers] / layout.sales_mean[sellers])[:, None]
        scale = np.maximum(scale, PARAMS.least_scale * mean)
        sales = np.zeros((len(sellers), paths * len(ends)))
        for period in np.unique(periods):
            rows = np.flatnonzero(periods == period)
            reviewed = period_end(ends, period) - ends < PARAMS.same_review * period
            due = np.flatnonzero(np.tile(reviewed, paths))
            drawn = rng.standard_gamma(mean[rows] / scale[rows], (len(rows), len(due)))
            drawn *= scale[rows]
            np.maximum(drawn, PARAMS.least_demand * mean[rows], out=drawn)
            if drawn.shape == sales.shape:
                sales = drawn
            else:
                sales[np.ix_(rows, due)] = drawn
        return np.full(paths, len(ends)), np.tile(ends, paths), sales

    def _orders(self, rng: np.random.Generator, paths: int) -> tuple[Ints, Floats, Floats]:
        stages = [self.layout.stages[seller] for seller in self.layout.sellers]
        counts = np.maximum(rng.poisson(self.calendar.slots, paths), 1)
        # Sorted uniform times, as normalised sums of exponential gaps.
        elapsed, last = np.cumsum(rng.standard_exponential(counts.sum())), np.cumsum(counts) - 1
        before = np.concatenate([[0.0], elapsed[last[:-1]]])
        stretch = self.calendar.length / (elapsed[last] - before + rng.standard_exponential(paths))
        arrivals = (elapsed - np.repeat(before, counts)) * np.repeat(stretch, counts)
        sales = np.zeros((len(stages), len(arrivals)))
        rates = np.cumsum([stage.demand_rate or 0.0 for stage in stages])
        seller = np.searchsorted(rates[:-1], rng.random(len(arrivals)) * rates[-1])
        for row, stage in enumerate(stages):
            slots, size = np.flatnonzero(seller == row), stage.order_size
            sales[row, slots] = size.mean if size.is_constant else size.sample(rng, len(slots))
        return counts, arrivals, sales
