"""The random numbers of sample paths: demand, and stratified times."""

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.distributions import Distribution
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.calendar import PARAMS, Calendar, period_end

LEAST_TAIL = 1e-16  # keeps quantiles finite
LEAST_SCALE = 1e-30  # of the mean: steady demand is drawn as a gamma of this scale
LEAST_DEMAND = 1e-7  # of the mean: a lumpy gamma underflows, and a slot's share must stay defined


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
        values = np.clip((strata + rng.random(shape)) / paths, LEAST_TAIL, 1 - LEAST_TAIL)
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
        scale = np.maximum(scale, LEAST_SCALE * mean)
        sales = np.zeros((len(sellers), paths * len(ends)))
        for period in np.unique(periods):
            rows = np.flatnonzero(periods == period)
            due = np.flatnonzero(
                np.tile(period_end(ends, period) - ends < PARAMS.same_review * period, paths)
            )
            drawn = rng.standard_gamma(mean[rows] / scale[rows], (len(rows), len(due)))
            drawn *= scale[rows]
            np.maximum(drawn, LEAST_DEMAND * mean[rows], out=drawn)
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
