"""The approximation's estimate for a whole network, found in one pass from suppliers to customers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.two_moment.approximation import PARAMS, Approximation
from fullkit.models.network.two_moment.delay_graph import later_of

_SHORTFALL_STEP = 1e-4  # a smaller gain towards a target that is out of reach justifies no stock

# Gives some stages' base stocks from the mean and variance of their starts.
StockRule = Callable[[Ints, Floats, Floats], Floats]


@dataclass(frozen=True)
class State:
    """Base stocks, and the mean and variance of every node of the delay graph that follow from them."""

    approx: Approximation
    stock: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def propagated(cls, approx: Approximation, rule: StockRule) -> State:
        """With each stage's stock set by `rule`, once its suppliers' delays are known."""
        graph, size = approx.graph, approx.layout.size
        stock, (mean, variance) = np.zeros(size), np.zeros((2, graph.node_count))
        for joins, stages in graph.levels:
            if len(joins):
                mean[size + joins], spread = later_of(*graph.join_inputs(joins, mean, variance))
                variance[size + joins] = np.maximum(spread, 0.0) + approx.min_sd**2
            if len(stages):
                start = mean[graph.start[stages]], variance[graph.start[stages]]
                stock[stages] = rule(stages, *start)
                mean[stages], spread = approx.delay(stages, stock[stages], *start)
                variance[stages] = spread + approx.min_sd**2
        return cls(approx, stock, mean, variance)

    @classmethod
    def at(cls, approx: Approximation, stock: Floats) -> State:
        """With the given base stocks."""
        return cls.propagated(approx, lambda stages, *_: stock[stages])

    @classmethod
    def completed(cls, approx: Approximation, wanted: StockRule, low: Floats, high: Floats) -> State:
        """Inner stages hold what is `wanted`, or more if they must; end stages hold just what they need."""

        def rule(stages: Ints, mean: Floats, variance: Floats) -> Floats:
            stock = wanted(stages, mean, variance) * ~approx.layout.is_end[stages]
            stock = np.clip(np.round(stock) if approx.whole_units else stock, low[stages], high[stages])
            return approx.least_stock(stages, mean, variance, stock, high[stages])

        return cls.propagated(approx, rule)

    @classmethod
    def with_inner(cls, approx: Approximation, stock: Floats, low: Floats, high: Floats) -> State:
        """`completed`, with the inner stages wanting the given base stocks."""
        return cls.completed(approx, lambda stages, *_: stock[stages], low, high)

    def start(self, stages: Ints) -> tuple[Floats, Floats]:
        """The mean and variance of the delay before some stages can start work."""
        nodes = self.approx.graph.start[stages]
        return self.mean[nodes], self.variance[nodes]

    @cached_property
    def shortfall(self) -> Floats:
        """How far each stage misses its target and its caps."""
        stages = np.arange(len(self.stock))
        return self.approx.shortfall(stages, self.stock, *self.start(stages))

    @property
    def cost(self) -> float:
        """As program P counts it: that of `measures`, but with no amount clipped at 0."""
        per_cover, per_delay, per_start, constant = self.approx.graph.prices
        cover, starts = self.stock / self.approx.layout.demand_mean, self.mean[self.approx.graph.start]
        delays = self.mean[: len(cover)]
        return float(per_cover @ cover + per_delay @ delays + per_start @ starts + constant.sum())

    @property
    def rank(self) -> tuple[int, float]:
        """Lower is better: first by how far requirements are missed, then by cost."""
        return math.ceil(self.shortfall.sum() / _SHORTFALL_STEP), self.cost

    def measures(self) -> Measures:
        """What the approximation estimates for each stage."""
        approx, graph, layout = self.approx, self.approx.graph, self.approx.layout
        delay, start = self.mean[: layout.size], self.mean[graph.start]
        fill_rate, sellers = np.ones(layout.size), layout.sellers
        fill_rate[sellers] -= approx.late(sellers, self.stock[sellers], *self.start(sellers))
        wait = (start + graph.lone_mean)[layout.customer] - delay[layout.supplier] - layout.transit_time.mean
        return Measures(
            on_hand=np.maximum(self.stock + layout.demand_mean * (delay - start - graph.own_mean), 0.0),
            delay_mean=delay,
            delay_variance=np.maximum(self.variance[: layout.size] - approx.min_sd**2, 0.0),
            fill_rate=fill_rate,
            customer_backorders=layout.sales_mean * delay,
            waiting=np.maximum(wait, 0.0) * layout.arc_flow,
        )


def most_useful(approx: Approximation, sds: float = PARAMS.ample_sds) -> Floats:
    """For each stage, an ample stock even when its suppliers hold their least."""
    stages = np.arange(approx.layout.size)
    return approx.ample(stages, *State.at(approx, approx.layout.min_stock).start(stages), sds)
