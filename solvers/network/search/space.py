"""The space in which stocks are searched for: its bounds, its natural scales and the role of each stage."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.sampling import longest_times
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.two_moment.flows import order_flows

_STEEP = 0.12  # of a spread: about the descent's longest step


@dataclass(frozen=True)
class Scales:
    """For each stage, in its own units."""

    own_demand: Floats  # the mean over its own lead time, with the waits for its review and for deliveries
    own_sd: Floats
    total_demand: Floats  # the same if no supplier held any stock
    total_sd: Floats
    lump: Floats  # the size of the order or the period's demand that a typical unit is part of
    cycle: Floats  # the mean of what its own lots leave above its base stock
    batch: Floats  # the sum of its customers' lots, which may all be ordered at once

    @classmethod
    def of(cls, layout: NetworkArrays) -> Scales:
        """From the means and variances of the network's times, demand and lots."""
        plain = cls.without_lots(layout)
        if not (layout.min_order.any() or layout.order_multiple.any()):
            return plain
        flows, rate, stages = order_flows(layout), layout.demand_mean, np.arange(layout.size)

        def with_lots(demand: Floats, sd: Floats) -> Floats:
            lumps = flows.lump_rate(stages, demand / rate) * demand / rate
            return np.asarray(sd**2 + flows.width**2 / 12 + lumps)

        # A supplier with no base stock is late or not by where it stands in its lot.
        own = ((np.minimum(flows.width, plain.total_demand) / rate) ** 2 / 12).tolist()
        upstream = [0.0] * layout.size
        for supplier, customer in zip(layout.supplier.tolist(), layout.customer.tolist(), strict=True):
            upstream[customer] = max(upstream[customer], upstream[supplier] + own[supplier])
        batch = np.zeros(layout.size)
        for arc in reversed(range(len(layout.supplier))):
            customer = layout.customer[arc]
            batch[layout.supplier[arc]] += layout.quantity[arc] * (flows.width[customer] + batch[customer])
        return replace(
            plain,
            own_sd=np.sqrt(with_lots(plain.own_demand, plain.own_sd)),
            total_sd=np.sqrt(with_lots(plain.total_demand, plain.total_sd) + rate**2 * np.array(upstream)),
            cycle=flows.width / 2,
            batch=batch,
        )

    @classmethod
    def without_lots(cls, layout: NetworkArrays) -> Scales:
        """As if every stage reordered just what it was asked for."""
        inbound, variance = layout.supply_time.mean.copy(), layout.supply_time.variance.copy()
        for arc in np.argsort(layout.transit_time.mean, kind="stable"):
            if layout.transit_time.mean[arc] > inbound[layout.customer[arc]]:
                inbound[layout.customer[arc]] = layout.transit_time.mean[arc]
                variance[layout.customer[arc]] = layout.transit_time.variance[arc]

        def demand(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
            spread = layout.demand_variance * mean + layout.demand_mean**2 * variance
            return layout.demand_mean * mean, np.sqrt(spread)

        wait, wait_variance = layout.review_wait
        own = demand(
            inbound + layout.lead_time.mean + wait, variance + layout.lead_time.variance + wait_variance
        )
        lump = layout.demand_variance / layout.demand_mean + layout.demand_mean * layout.period / 2
        return cls(*own, *demand(*longest_times(layout, 2.0)), lump, *np.zeros((2, layout.size)))

    @property
    def spread(self) -> Floats:
        """The range of stock over which service changes."""
        return np.hypot(self.total_sd, self.lump)

    @property
    def own_spread(self) -> Floats:
        """The same behind suppliers that never run out. At a high volume it can be far smaller."""
        return np.hypot(self.own_sd, self.lump)

    @property
    def ample(self) -> Floats:
        """Stock that practically never runs out."""
        return np.ceil(2 * (self.total_demand + self.batch) + 20 * self.spread)


@dataclass(frozen=True)
class Search:
    """What every step of a search needs: the simulator, and each stage's least and most stock.

    `constrained` stages appear in a user's constraints.
    """

    simulator: Simulator
    low: Floats
    high: Floats
    constrained: Bools | bool = False

    @property
    def layout(self) -> NetworkArrays:
        """The network."""
        return self.simulator.layout

    @property
    def whole(self) -> bool:
        """Whether the final stocks must be whole numbers."""
        return not self.layout.per_period

    @cached_property
    def scales(self) -> Scales:
        """The natural sizes of its stocks."""
        return Scales.of(self.layout)

    @cached_property
    def allowed_late(self) -> Floats:
        """For each stage; 1 where it has no target."""
        return 1 - self.layout.fill_target

    @cached_property
    def calibrated(self) -> Bools:
        """The stages that `calibrate` sets."""
        return np.asarray(self.layout.is_end | (self.layout.fill_target > 0))

    @cached_property
    def kept(self) -> Bools:
        """The stages that may have reason to hold more than their own customers need."""
        return np.asarray(~self.layout.is_end | self.layout.has_cap | self.constrained)

    @cached_property
    def priced(self) -> Bools:
        """The end stages that may weigh stock against backorders on their own."""
        free = np.logical_not(self.constrained)
        return np.asarray(self.layout.is_end & (self.layout.fill_target == 0) & free)

    @cached_property
    def movable(self) -> Bools:
        """The stages whose stock is a search's to choose."""
        return self.kept & (self.low < self.high)

    @cached_property
    def bounded(self) -> bool:
        """Whether some stage's most stock is less than it could use."""
        return bool(np.any(self.high < self.scales.ample))

    @cached_property
    def steep(self) -> Bools:
        """The end stages whose service can change over a small part of their spread."""
        return np.asarray(self.layout.is_end & (self.scales.own_spread < _STEEP * self.scales.spread))

    @cached_property
    def grain(self) -> Floats:
        """For orders, the step in which a stage's stock is of use: 1,000 for a part used by the thousand."""
        layout, grain = self.layout, [1] * self.layout.size
        singly = (layout.sales_mean > 0) | layout.has_cap | self.constrained
        for stage in np.flatnonzero(~singly)[::-1].tolist():
            needs = [layout.quantity[arc] * grain[layout.customer[arc]] for arc in layout.arcs_from[stage]]
            if all(need % 1 == 0 for need in needs):
                grain[stage] = math.gcd(*map(int, needs))
        return np.array(grain, dtype=float)

    def for_any_lots(self) -> Search:
        """A relaxation for proofs: a large lot stands in for stock, and changes its suppliers' demand."""
        layout, free = self.layout, self.layout.order_cost > 0
        for arc in reversed(range(len(layout.supplier) if free.any() else 0)):
            free[layout.supplier[arc]] |= free[layout.customer[arc]]
        return replace(self, high=np.where(free, np.inf, self.high))

    def rounded(self, stock: Floats) -> Floats:
        """The nearest stocks within the bounds; for orders, with no unit that can never be used."""
        if not self.whole:
            return self.clip(stock)
        grains = np.minimum(np.round(stock / self.grain), np.floor(self.high / self.grain))
        return self.clip(grains * self.grain) + 0.0

    def clip(self, stock: Floats) -> Floats:
        """The nearest stocks within the bounds."""
        return np.clip(stock, self.low, self.high)
