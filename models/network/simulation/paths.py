"""Draws sample paths: stratified times, and demand in the slots that a `Calendar` calls for."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.positions import positions
from fullkit.models.network.simulation.draws import MergedOrders, Orders, Quantiles
from fullkit.models.network.simulation.gamma_demand import GammaDemand
from fullkit.models.network.simulation.sampling import Calendar, Grain
from fullkit.models.network.simulation.slots import Slots

NO_NOISE = np.empty((0, 0))


class Paths(NamedTuple):
    """Several paths end to end: path p has the slots from `first_slot[p]` up to `first_slot[p + 1]`."""

    first_slot: Ints
    first_instant: Ints  # where its `clock` and `release` begin, since paths may share them
    sales: Floats  # [seller, slot]
    clock: Floats  # each slot's time
    release: Ints  # as in `Slots`
    times: Floats  # [path, column], as `Sampler.times` gives them, but with each first excess for its chance
    noise: Floats  # [row, slot], for `tagged_kernel`


class Sampler:
    """Times are numbered as the stages' lead times, then their supply times, then the arcs' transit times.

    On a line, each stage's first position follows them. It is drawn as a chance, stratified like a time, and
    at every stage, so that networks that differ only in their lots see the same numbers.
    """

    def __init__(self, layout: NetworkArrays, calendar: Calendar) -> None:
        self.layout, self.calendar = layout, calendar
        groups = layout.lead_time, layout.supply_time, layout.transit_time
        every = [time for group in groups for time in group.distributions]
        self.mean_times = np.concatenate([group.mean for group in groups])
        self.random_times = np.flatnonzero([not time.is_constant for time in every])
        self._quantiles = Quantiles([every[number] for number in self.random_times])
        self.timed = len(self.random_times)  # the columns of `times` before the first positions
        if calendar.warm_up:
            self.random_times = np.append(self.random_times, len(every) + np.arange(layout.size))
            self.mean_times = np.append(self.mean_times, np.zeros(layout.size))
        self.stratified = len(self.random_times) + len(layout.sellers) * (calendar.grain is Grain.PERIODS)

    def for_lots(self, layout: NetworkArrays, calendar: Calendar) -> "Sampler":
        """For a network that differs only in its lots, and is also run on a line."""
        twin = copy.copy(self)
        twin.layout, twin.calendar = layout, calendar
        if calendar is not self.calendar:
            vars(twin).pop("_gamma_demand", None)
        return twin

    def times(self, rng: np.random.Generator, groups: int, paths: int) -> Floats:
        """[group, path, column]: each group is a Latin hypercube, and so are all of them together.

        The columns are the `random_times` and then, for per-period demand, the chance of each seller's total.
        A path is about as long as the longest lead time, so its totals decide much of its shortage and cost.
        """
        shape, times = (self.stratified, groups, paths), self.timed
        strata = rng.permuted(np.broadcast_to(np.arange(float(paths)), shape), axis=2)
        slices = rng.permuted(np.broadcast_to(np.arange(groups)[:, None], shape), axis=1) if groups > 1 else 0
        strata += np.take_along_axis(slices + rng.random(shape), strata.astype(np.int64), 2) / groups
        strata /= paths
        strata[:times] = self._quantiles.at(strata[:times].reshape(-1, groups * paths)).reshape(
            -1, *shape[1:]
        )
        return np.ascontiguousarray(strata.transpose(1, 2, 0))

    def paths(self, rng: np.random.Generator, times: Floats) -> Paths:
        """A path of demand for each row of `times`."""
        if self.calendar.warm_up:
            excess, times = self.first_excess(times), times.copy()
            times[:, self.timed : len(self.random_times)] = excess
        if self.calendar.fixed is None:
            return self._at_random_instants(rng, times)
        return self._at_fixed_instants(rng, times, self.calendar.fixed)

    def first_excess(self, times: Floats) -> Floats:
        """[path, stage]: how far above its base stock each position starts, on a line."""
        return positions(self.layout).excess_at(times[:, self.timed : len(self.random_times)])

    @cached_property
    def _orders(self) -> list[Orders]:
        stages = (self.layout.stages[seller] for seller in self.layout.sellers)
        return [Orders(stage.demand_rate or 0.0, stage.order_size) for stage in stages]

    @cached_property
    def _gamma_demand(self) -> GammaDemand:
        assert self.calendar.fixed is not None
        layout, periods = self.layout, len(self.calendar.fixed.sale[0])
        span, sellers = self.calendar.end / periods, layout.sellers
        return GammaDemand(span * layout.sales_mean[sellers], span * layout.sales_variance[sellers], periods)

    @cached_property
    def _merged(self) -> MergedOrders:
        return MergedOrders(self._orders)

    def _at_fixed_instants(self, rng: np.random.Generator, times: Floats, fixed: Slots) -> Paths:
        calendar, paths = self.calendar, len(times)
        due, slots = fixed.sale[0], len(fixed.instant)
        span, draws, noise = calendar.end / len(due), paths * len(due), NO_NOISE
        if calendar.grain is Grain.PERIODS:
            sales = self._gamma_demand.draw(rng, times[:, len(self.random_times) :])
        else:
            sales = np.array([orders.units_within(rng, span, draws) for orders in self._orders])
        if calendar.grain is Grain.CELLS:
            places = (orders.places(rng, draws) for orders in self._orders)
            noise = np.array([rng.standard_normal(draws), *rng.random((2, draws)), *places])
        if slots > len(due):
            drawn, sales = sales, np.zeros((len(sales), paths * slots))
            sales.reshape(-1, slots)[:, due] = drawn.reshape(-1, len(due))
        first, shared = slots * np.arange(paths + 1), np.zeros(paths, np.int64)
        return Paths(first, shared, sales, calendar.end * fixed.instant, fixed.release, times, noise)

    def _at_random_instants(self, rng: np.random.Generator, times: Floats) -> Paths:
        calendar, bundle = self.calendar, self.calendar.bundle
        orders = rng.poisson(self._merged.rate * calendar.end, len(times))
        counts = np.maximum((orders + rng.integers(bundle, size=len(times))) // bundle, 1)
        slots = calendar.chains.slots(_sorted_instants(rng, counts, bundle), counts)
        arrival, seller, size = self._merged.draw(rng, int(counts.sum()), bundle)
        if len(calendar.chains.chains) > 1:
            arrival = slots.sale[calendar.chains.sales_chain[seller], arrival]
        shape = len(self._orders), len(slots.instant)
        sales = (
            np.bincount(seller * shape[1] + arrival, size, shape[0] * shape[1])
            .reshape(shape)
            .astype(float, copy=False)
        )
        clock = calendar.end * slots.instant
        return Paths(slots.first, slots.first[:-1], sales, clock, slots.release, times, NO_NOISE)


def _sorted_instants(rng: np.random.Generator, counts: Ints, bundle: int) -> Floats:
    """Every `bundle`-th of uniform instants on each path's circle, as normalised sums of gamma gaps."""
    gaps, first = rng.standard_gamma(bundle, counts.sum()), np.cumsum(counts) - counts
    # The gap in which the circle closes is likelier to be long, and is cut at random.
    closing = rng.standard_gamma(bundle + 1, len(counts))
    gaps[first] = closing * rng.random(len(counts))
    elapsed, last = np.cumsum(gaps), first + counts - 1
    elapsed -= np.repeat(np.concatenate([[0.0], elapsed[last[:-1]]]), counts)
    elapsed /= np.repeat(elapsed[last] + closing - gaps[first], counts)
    return elapsed
