"""Each seller's fill rate and backorders as functions of its own base stock, given all the others."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints, ratio
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import shortage_rates
from fullkit.models.network.simulation import shortfalls
from fullkit.models.network.simulation.averages import cost_of, pooled
from fullkit.models.network.simulation.control_variate import ControlVariate, leaving_one_out
from fullkit.models.network.simulation.kernel_data import Totals
from fullkit.models.network.simulation.paths import Paths
from fullkit.models.network.simulation.shortfalls import Histograms, no_bins
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.tolerances import ROUNDING


@dataclass(frozen=True)
class CurveQuery:
    """A plan, and for each seller the range about its stock in which the curves should be finest."""

    stock: Floats
    width: Floats
    control: ControlVariate | None = None


@dataclass(frozen=True)
class ServiceCurves:
    """Arrays are over the sellers. Row 0 of `late` is from all batches, and further rows leave one out."""

    layout: NetworkArrays
    query: CurveQuery
    edges: Floats  # [seller, edge]
    late: Floats  # [row, seller, edge]: one less the fill rate
    control_late: Floats
    backorders: Floats  # [seller, edge], at end stages
    sums: Totals
    duration: float

    def cost(self, stock: Floats) -> float:
        """Of a plan that differs from the query's only at end stages."""
        layout, sellers = self.layout, self.layout.sellers
        owed = _along(self.edges, self.backorders, stock[sellers])
        shortage = float(shortage_rates(layout)[sellers] @ owed)
        return cost_of(layout, stock, self.sums, self.duration) + shortage

    def late_share(self, level: Floats) -> Floats:
        """One less each seller's fill rate, if it holds `level`."""
        return _along(self.edges, self.late[0], level)

    def late_error(self, level: Floats) -> Floats:
        """The standard error of each seller's late share."""
        return _jackknife_error(_along(self.edges, self.late[1:], level))

    def mean_late_error(self, level: Floats, counted: Bools) -> float:
        """The standard error of some sellers' mean late share."""
        means = _along(self.edges, self.late[1:], level)[:, counted].mean(axis=1)
        return float(_jackknife_error(means))

    def stock_for(self, late_share: Floats) -> tuple[Floats, Floats]:
        """The least stock that leaves no more than so much late, and its standard error."""
        levels, control = _along(-self.late, self.edges, -late_share), self.query.control
        if control is None:
            return levels[0], _jackknife_error(levels[1:])
        exact = self._exact_control_stock(control, late_share)
        level, error = control.corrected(levels, _along(-self.control_late, self.edges, -late_share), exact)
        return np.maximum(level, 0.0), error

    def _exact_control_stock(self, control: ControlVariate, late_share: Floats) -> Floats:
        """Read off the same edges as the sample's, but by bisection, since the closed form is slow."""
        known, rows = self._exact_control_late, np.arange(len(late_share))

        def late(edge: Ints) -> Floats:
            if np.any(new := np.isnan(known[rows, edge])):
                known[new, edge[new]] = control.late_share(np.where(new, self.edges[rows, edge], np.nan))[new]
            return np.asarray(known[rows, edge])

        low, high = (np.full(len(rows), edge) for edge in (0, known.shape[1] - 1))
        while np.any(high - low > 1):
            middle = (low + high) // 2
            is_short = (late(middle) > late_share) | (middle == low)
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        edges = np.take_along_axis(self.edges, np.column_stack([low, high]), 1)
        return _along(-np.column_stack([late(low), late(high)]), edges, -late_share)

    @cached_property
    def _exact_control_late(self) -> Floats:
        return np.full(self.edges.shape, np.nan)  # filled in where it is asked for

    def joined(self, other: "ServiceCurves") -> "ServiceCurves":
        """With an independent sample of the same query, in as many batches, which are joined in pairs."""
        duration = self.duration + other.duration
        late, control, owed = (
            (self.duration * getattr(self, name) + other.duration * getattr(other, name)) / duration
            for name in ("late", "control_late", "backorders")
        )
        sums = pooled([self.sums, other.sums])
        return replace(self, late=late, control_late=control, backorders=owed, sums=sums, duration=duration)

    def cheapest_stock(self, whole: bool) -> Floats:
        """For end stages with a backorder cost."""
        layout, sellers = self.layout, self.layout.sellers
        holding, shortage = layout.holding_cost[sellers, None], shortage_rates(layout)[sellers, None]
        costs = holding * self.edges + shortage * self.backorders
        least = costs <= (1 + ROUNDING) * costs.min(axis=1, keepdims=True)  # of equals, the least stock
        best = self.edges[np.arange(len(sellers)), np.argmax(least, axis=1)]
        if not whole:
            return np.asarray(best)
        below, above = np.floor(best), np.ceil(best)
        lower = _along(self.edges, costs, below) <= _along(self.edges, costs, above)
        return np.asarray(np.where(lower, below, above))


def service_curves(
    simulator: Simulator, queries: Sequence[CurveQuery], rng: np.random.Generator, batches: int, paths: int
) -> list[ServiceCurves]:
    """Find the curves of several plans on the same sample.

    Args:
        simulator: Of the network.
        queries: The plans.
        rng: Seeds the batches.
        batches: How many to run; at least 2.
        paths: In each batch.

    Returns:
        The curves for each query.
    """
    layout, sellers = simulator.layout, simulator.layout.sellers
    ranges = [(query.stock[sellers], query.width) for query in queries]

    def work(chunks: Iterator[Paths], _: np.random.Generator) -> list[tuple[Totals, Floats]]:
        bins = [[no_bins(len(sellers)) for _ in range(3)] for _ in queries]
        requests = [
            simulator.request(query.stock, histograms=Histograms(*span, late, backlog))
            for query, span, (late, backlog, _) in zip(queries, ranges, bins, strict=True)
        ]
        for chunk in chunks:
            for query, span, request, own in zip(queries, ranges, requests, bins, strict=True):
                simulator.run_curves(chunk, request)
                if query.control is not None:
                    query.control.count(chunk, *span, own[2])
        return [
            (request.sums, np.array([shortfalls.excess(kind, *span) for kind in own]))
            for span, request, own in zip(ranges, requests, bins, strict=True)
        ]

    results = simulator.batches(work, rng, batches, paths, plans=len(queries))
    duration, found = batches * paths * simulator.calendar.length, []
    for query, span, own in zip(queries, ranges, zip(*results, strict=True), strict=True):
        late, backlog, control = np.swapaxes([curves for _, curves in own], 0, 1)
        sold = leaving_one_out(np.array([sums.sold[sellers] for sums, _ in own]))[..., None]
        late, control = (ratio(leaving_one_out(units), sold) for units in (late, control))
        sums, owed = pooled(sums for sums, _ in own), backlog.sum(axis=0) / duration
        edges = shortfalls.edges(*span)
        found.append(ServiceCurves(layout, query, edges, late, control, owed, sums, duration))
    return found


def _jackknife_error(rows: Floats) -> Floats:
    """The standard error of an estimate, from `rows` of it that each leave one batch out."""
    return np.asarray(np.std(rows, axis=0) * math.sqrt(len(rows) - 1))


def _along(x: Floats, y: Floats, at: Floats) -> Floats:
    """Linear interpolation along the last axis, where `x` never falls; the first of equal points counts."""
    x, y = np.broadcast_arrays(x, y)
    after = np.clip(np.sum(x < at[:, None], axis=-1, keepdims=True), 1, x.shape[-1] - 1)
    x0, x1 = (np.take_along_axis(x, edge, -1)[..., 0] for edge in (after - 1, after))
    y0, y1 = (np.take_along_axis(y, edge, -1)[..., 0] for edge in (after - 1, after))
    share = np.where(at > x1, 1.0, np.clip(ratio(at - x0, x1 - x0), 0.0, 1.0))
    return np.asarray(y0 + share * (y1 - y0))
