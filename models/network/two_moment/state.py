"""The approximation's belief about a whole network, found in one pass from suppliers to customers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.two_moment.approximation import Law
from fullkit.models.network.two_moment.delay_graph import later_of

_SHORTFALL_STEP = 1e-4  # a smaller gain towards a target that is out of reach is not worth any stock

# Gives some stages' base stocks from the mean and variance of their starts.
StockRule = Callable[[Ints, Floats, Floats], Floats]


@dataclass(frozen=True)
class State:
    """Base stocks, and the mean and variance of every node of the circuit that follow from them."""

    law: Law
    stock: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def following(cls, law: Law, rule: StockRule) -> State:
        circuit, size = law.circuit, law.layout.size
        stock, (mean, variance) = np.zeros(size), np.zeros((2, circuit.node_count))
        for joins, stages in circuit.levels:
            if len(joins):
                sides = circuit.join_node[:, joins]
                means = mean[sides] + circuit.join_mean[:, joins]
                variances = variance[sides] + circuit.join_variance[:, joins]
                mean[size + joins], spread = later_of(means[0], variances[0], means[1], variances[1])
                variance[size + joins] = np.maximum(spread, 0.0) + law.blur**2
            if len(stages):
                start = mean[circuit.start[stages]], variance[circuit.start[stages]]
                stock[stages] = rule(stages, *start)
                mean[stages], spread = law.delay(stages, stock[stages], *start)
                variance[stages] = spread + law.blur**2
        return cls(law, stock, mean, variance)

    @classmethod
    def at(cls, law: Law, stock: Floats) -> State:
        return cls.following(law, lambda stages, *_: stock[stages])

    @classmethod
    def settled(cls, law: Law, wanted: StockRule, low: Floats, high: Floats) -> State:
        """Inner stages hold what is `wanted`, or more if they must; end stages hold just what they need."""

        def rule(stages: Ints, mean: Floats, variance: Floats) -> Floats:
            stock = wanted(stages, mean, variance) * ~law.layout.is_end[stages]
            stock = np.clip(np.round(stock) if law.whole_units else stock, low[stages], high[stages])
            return law.least_stock(stages, mean, variance, stock, high[stages])

        return cls.following(law, rule)

    def start(self, stages: Ints) -> tuple[Floats, Floats]:
        nodes = self.law.circuit.start[stages]
        return self.mean[nodes], self.variance[nodes]

    @cached_property
    def shortfall(self) -> Floats:
        stages = np.arange(len(self.stock))
        return self.law.shortfall(stages, self.stock, *self.start(stages))

    @property
    def cost(self) -> float:
        per_cover, per_delay, per_start, constant = self.law.circuit.prices
        cover, starts = self.stock / self.law.layout.demand_mean, self.mean[self.law.circuit.start]
        return float(
            per_cover @ cover + per_delay @ self.mean[: len(cover)] + per_start @ starts + constant.sum()
        )

    @property
    def rank(self) -> tuple[int, float]:
        """Lower is better: first by how far requirements are missed, then by cost."""
        return math.ceil(self.shortfall.sum() / _SHORTFALL_STEP), self.cost

    def measures(self) -> Measures:
        law, circuit, layout = self.law, self.law.circuit, self.law.layout
        delay, start = self.mean[: layout.size], self.mean[circuit.start]
        fill_rate, sellers = np.ones(layout.size), layout.sellers
        fill_rate[sellers] -= law.late(sellers, self.stock[sellers], *self.start(sellers))
        wait = (
            (start + circuit.lone_mean)[layout.customer] - delay[layout.supplier] - layout.transit_time.mean
        )
        return Measures(
            on_hand=np.maximum(self.stock + layout.demand_mean * (delay - start - circuit.own_mean), 0.0),
            delay_mean=delay,
            delay_variance=np.maximum(self.variance[: layout.size] - law.blur**2, 0.0),
            fill_rate=fill_rate,
            customer_backorders=layout.sales_mean * delay,
            waiting=np.maximum(wait, 0.0) * layout.arc_flow,
        )


def most_useful(law: Law, sds: float = 12.0) -> Floats:
    """For each stage, an ample stock even when its suppliers hold their least."""
    stages = np.arange(law.layout.size)
    return law.ample(stages, *State.at(law, law.layout.min_stock).start(stages), sds)
