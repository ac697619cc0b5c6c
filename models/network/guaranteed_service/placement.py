"""The guaranteed-service model of a network, as arrays and formulas.

SI_k = max(supply time, S_i + transit time over suppliers i)        the inbound service time
tau_k = max(0, SI_k + T_k - S_k)                                    the net replenishment time
base stock = mean_k tau_k + spread_k sqrt(tau_k)
cost = sum of h_k spread_k sqrt(tau_k)
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import idle_costs
from fullkit.models.network.tolerances import round_up

RESOLUTION = 1e-9  # of the longest path: closer times are equal, or a root would magnify their rounding


@dataclass(frozen=True, eq=False)
class Placement:
    """The choice of every stage's service time. Arrays are in the layout's order.

    Attributes:
        layout: The network.
        stage_time: T, the mean lead time plus the longest wait for a review.
        spread: The safety stock for a net replenishment time of 1.
        earliest: The least service time allowed.
        latest: The most, which may be infinite.
        least_cover: The net replenishment time that a stage holds stock for, even if it needs less.
        most_cover: The most allowed, which may be infinite.
    """

    layout: NetworkArrays
    stage_time: Floats
    spread: Floats
    earliest: Floats
    latest: Floats
    least_cover: Floats
    most_cover: Floats

    @classmethod
    def of(cls, layout: NetworkArrays) -> Placement:
        """For a network whose selling stages all have fill rates. One below a half gets no safety stock."""
        sellers, none = layout.sellers, np.zeros(layout.size)
        factor = np.maximum(special.ndtri(layout.fill_target[sellers]), 0.0)
        spread = np.sqrt(layout.usage.power(2) @ (factor**2 * layout.sales_variance[sellers]))
        latest = np.where(layout.sales_mean > 0, layout.service_time, np.inf)
        time = layout.lead_time.mean + review_wait(layout)
        free = cls(layout, time, spread, none, latest, none, none + np.inf)
        return free.with_stock_between(layout.min_stock, layout.max_stock)

    def with_stock_between(self, least: Floats, most: Floats) -> Placement:
        """The same with further limits on the base stocks, as limits on the times that they cover."""
        return self.with_covers_between(self._covered_by(least), self._covered_by(most))

    def with_safety_stock_between(self, least: Floats, most: Floats) -> Placement:
        """The same for the safety stocks. A stage with no spread has none, whatever it covers."""
        varies = self.spread > 0
        spread = np.where(varies, self.spread, 1.0)
        longest = np.where(varies, (most / spread) ** 2, np.where(least > 0, -np.inf, np.inf))
        return self.with_covers_between((least / spread) ** 2, longest)

    def with_covers_between(self, least: Floats, most: Floats) -> Placement:
        """The same for the net replenishment times."""
        least, most = np.maximum(self.least_cover, least), np.minimum(self.most_cover, most)
        return replace(self, least_cover=least, most_cover=most)

    def _covered_by(self, stock: Floats) -> Floats:
        held = np.where(np.isfinite(stock), np.maximum(stock, 0.0), 0.0)
        divisor = self.spread + np.sqrt(self.spread**2 + 4 * self.layout.demand_mean * held)
        root = np.divide(2 * held, divisor, out=np.zeros_like(held), where=held > 0)
        return np.where(stock == np.inf, np.inf, root**2)

    @cached_property
    def price(self) -> Floats:
        """The cost of each stage's safety stock for a net replenishment time of 1."""
        return self.layout.holding_cost * self.spread

    @cached_property
    def longest(self) -> Floats:
        """The time in which each stage could deliver if none held stock, however late that is."""
        return self.passed_on(self.earliest, np.full(self.layout.size, np.inf))

    @cached_property
    def tolerance(self) -> float:
        """Times that differ by no more than this are equal."""
        return RESOLUTION * (float(self.longest.max()) or 1.0)

    def passed_on(self, least: Floats, most: Floats) -> Floats:
        """Service times that pass on each stage's whole wait, as far as the two limits let them."""
        layout, times = self.layout, np.zeros(self.layout.size)
        for stage in range(layout.size):
            arcs = slice(layout.first_arc[stage], layout.first_arc[stage + 1])
            arrivals = times[layout.supplier[arcs]] + layout.transit_time.mean[arcs]
            ready = arrivals.max(initial=layout.supply_time.mean[stage]) + self.stage_time[stage]
            times[stage] = max(least[stage], min(most[stage], ready))
        return times

    def inbound(self, service_time: Floats) -> Floats:
        """How long each stage waits for its slowest input."""
        layout, wait = self.layout, self.layout.supply_time.mean.copy()
        np.maximum.at(wait, layout.customer, service_time[layout.supplier] + layout.transit_time.mean)
        return wait

    def cover(self, service_time: Floats) -> Floats:
        """Each stage's net replenishment time."""
        needed = self.inbound(service_time) + self.stage_time - service_time
        return np.where(needed > self.least_cover + self.tolerance, needed, self.least_cover)

    def cost(self, cover: Floats) -> float:
        """Of holding the safety stock for these net replenishment times, and any that no demand reaches."""
        return float(self.price @ np.sqrt(cover)) + sum(idle_costs(self.layout, {}).values())

    def base_stock(self, cover: Floats) -> Floats:
        """The mean demand over these net replenishment times, plus the safety stock; whole if need be."""
        stock = self.layout.demand_mean * cover + self.spread * np.sqrt(cover)
        whole = stock if self.layout.per_period else round_up(stock * (1 - RESOLUTION / 1000))
        return np.asarray(whole + 0.0)


def review_wait(layout: NetworkArrays) -> Floats:
    """The longest that demand waits for each stage's next order: its review period less the demand period."""
    arrivals = np.where(layout.sales_mean > 0, layout.sales_period, np.inf)
    for supplier, customer in zip(layout.supplier[::-1], layout.customer[::-1], strict=True):
        arrivals[supplier] = min(arrivals[supplier], arrivals[customer])
    return np.asarray(np.maximum(layout.period - arrivals, 0.0))
