"""The natural sizes of a network's stocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.calendar import longest_times


@dataclass(frozen=True)
class Scales:
    """For each stage, in its own units."""

    own_demand: Floats  # the mean over its own lead time, with the longest wait for deliveries
    own_sd: Floats
    total_demand: Floats  # the same if no supplier held any stock
    total_sd: Floats
    lump: Floats  # the size of the order or the period's demand that a typical unit is part of

    @classmethod
    def of(cls, layout: NetworkArrays) -> Scales:
        """From the means and variances of the network's times and demand."""
        inbound, variance = layout.supply_time.mean.copy(), layout.supply_time.variance.copy()
        for arc in np.argsort(layout.transit_time.mean, kind="stable"):
            if layout.transit_time.mean[arc] > inbound[layout.customer[arc]]:
                inbound[layout.customer[arc]] = layout.transit_time.mean[arc]
                variance[layout.customer[arc]] = layout.transit_time.variance[arc]

        def demand(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
            spread = layout.demand_variance * mean + layout.demand_mean**2 * variance
            return layout.demand_mean * mean, np.sqrt(spread)

        own = demand(inbound + layout.lead_time.mean, variance + layout.lead_time.variance)
        lump = layout.demand_variance / layout.demand_mean + layout.demand_mean * layout.period / 2
        return cls(*own, *demand(*longest_times(layout, 2.0)), lump)

    @property
    def spread(self) -> Floats:
        """The range of stock over which service changes."""
        return np.hypot(self.total_sd, self.lump)

    @property
    def ample(self) -> Floats:
        """Stock that practically never runs out."""
        return np.ceil(2 * self.total_demand + 20 * self.spread)
