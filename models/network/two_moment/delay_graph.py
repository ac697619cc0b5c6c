"""The approximation's delay graph: which delays meet at each assembly, and what a unit of each costs."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.autodiff.jet import Value, normal
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import linear_cost

AT_ONCE = -1  # the last node, a delay of 0
LEAST_VARIANCE = 1e-30  # keeps the later of two constant times defined
NEGLIGIBLE = 1e-6  # of the longest stage's own time


class Arrival(NamedTuple):
    """A node's delay, followed by an independent transit or supply time."""

    node: int
    mean: float
    variance: float


def later_of(mean: Value, variance: Value, other_mean: Value, other_variance: Value) -> tuple[Value, Value]:
    """Clark's (1961) mean and variance of the larger of two independent times, taken as normal."""
    gap = mean - other_mean
    spread = (variance + other_variance + LEAST_VARIANCE) ** 0.5
    first, density = normal(gap / spread)
    gain = gap * first + spread * density
    return other_mean + gain, other_variance + (variance - other_variance) * first + gain * (gap - gain)


class DelayGraph:
    """Node k is stage k's delay. Each further node, a join, is the later of two arrivals.

    A stage with several inputs joins them one at a time, the most widely used first, so that products
    with parts in common share joins. Its lead time L is its `start` node plus its own time, which holds
    its processing, the transit or supply time of a lone input, and any wait for its next review.
    """

    def __init__(self, layout: NetworkArrays) -> None:
        self.layout = layout
        self._joins: dict[tuple[Arrival, Arrival], int] = {}
        starts = [self._join(self.arrivals(stage)) for stage in range(layout.size)]
        self.start = np.array([arrival.node for arrival in starts])
        _, self.lone_mean, lone_variance = np.array(starts, dtype=float).T
        wait_mean, wait_variance = layout.review_wait
        self.own_mean = layout.lead_time.mean + self.lone_mean + wait_mean
        self.own_variance = layout.lead_time.variance + lone_variance + wait_variance
        self.own_variance += _lumpiness(layout, self.lone_mean, lone_variance)
        self.prices = linear_cost(layout, self.lone_mean, self.own_mean)
        self.dispersion = layout.demand_variance / layout.demand_mean**2
        # No stock makes a delay exactly 0, so a cap of 0 asks for a negligible one.
        negligible = NEGLIGIBLE * (self.own_mean.max() or 1.0) ** np.array([[1], [2]])
        self.caps = np.maximum(layout.caps, negligible)
        # Each of these is (2, joins): the two sides of every join.
        nodes, self.join_mean, self.join_variance = np.array(list(self._joins)).reshape(-1, 2, 3).T
        self.join_node: Ints = nodes.astype(int)
        self.node_count = layout.size + len(self._joins) + 1

    def arrivals(self, stage: int) -> list[Arrival]:
        """What a stage waits for, in the order in which it is joined."""
        layout, transit, supply = self.layout, self.layout.transit_time, self.layout.supply_time
        arrivals = [
            Arrival(int(layout.supplier[arc]), transit.mean[arc], transit.variance[arc])
            for arc in layout.arcs_into(stage)
        ]
        arrivals.sort(key=lambda arrival: (-len(layout.arcs_from[arrival.node]), layout.names[arrival.node]))
        if supply.mean[stage] > 0 or not arrivals:
            arrivals.append(Arrival(AT_ONCE, supply.mean[stage], supply.variance[stage]))
        return arrivals

    def join_inputs(self, joins: Ints, mean: Floats, variance: Floats) -> Floats:
        """The four arguments of `later_of` at some joins, as rows, given the moments of all nodes."""
        sides = self.join_node[:, joins]
        means = mean[sides] + self.join_mean[:, joins]
        variances = variance[sides] + self.join_variance[:, joins]
        return np.array([means[0], variances[0], means[1], variances[1]])

    def _join(self, arrivals: list[Arrival]) -> Arrival:
        joined = arrivals[0]
        for arrival in arrivals[1:]:
            node = self._joins.setdefault((joined, arrival), self.layout.size + len(self._joins))
            joined = Arrival(node, 0, 0)
        return joined

    @cached_property
    def levels(self) -> list[tuple[Ints, Ints]]:
        """(joins, stages) in an order in which each group needs only the groups before it."""
        size = self.layout.size
        depth = [0] * self.node_count
        sides, joined = self.join_node.T.tolist(), 0
        for stage, start in enumerate(self.start.tolist()):
            while size + joined <= start:  # joins are numbered as stages first need them
                depth[size + joined] = 1 + max(depth[side] for side in sides[joined])
                joined += 1
            depth[stage] = 1 + depth[start]
        order = np.argsort(depth[:-1], kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(np.array(depth)[order])) + 1)
        return [(nodes[nodes >= size] - size, nodes[nodes < size]) for nodes in groups]


def _lumpiness(layout: NetworkArrays, lone_mean: Floats, lone_variance: Floats) -> Floats:
    """What customers who order less often than demand arrives add to a supplier's variance of time.

    Its lead time holds either n or n + 1 of their orders. The paper leaves this out, as its demand comes at
    the reviews.
    """
    classes, at = np.unique(layout.supplier + 1j * layout.period[layout.customer], return_inverse=True)
    stage, period = classes.real.astype(int), classes.imag
    share = np.bincount(at, layout.arc_flow, len(classes)) / layout.demand_mean[stage]
    part = (layout.lead_time.mean + lone_mean)[stage] / np.where(period > 0, period, np.inf) % 1
    # A random time evens out the chance of the extra order, as a normal damps a wave.
    spread = (layout.lead_time.variance + lone_variance)[stage] / np.where(period > 0, period**2, np.inf)
    either = 1 / 6 + (part * (1 - part) - 1 / 6) * np.exp(-2 * np.pi**2 * spread)
    lumps = np.maximum(period**2 - layout.sales_period.max() ** 2, 0.0)
    return np.bincount(stage, share**2 * lumps * either, layout.size).astype(float)
