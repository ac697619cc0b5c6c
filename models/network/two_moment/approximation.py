"""What the approximation says of single stages, and how that passes down a network."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.autodiff.jet import Value
from fullkit.models.network import cost
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.tolerances import ROUNDING
from fullkit.models.network.two_moment.delay_graph import DelayGraph, later_of
from fullkit.models.network.two_moment.flows import order_flows

_SHORTFALL_STEP = 1e-4  # a smaller gain towards a target that is out of reach justifies no stock

# Gives some stages' base stocks from the mean and variance of their starts.
StockRule = Callable[[Ints, Floats, Floats], Floats]


@dataclass(frozen=True)
class ApproximationParams:
    """How the least stock that suffices is found."""

    ample_sds: float = 12.0  # a stock this far above the mean demand all but never runs out
    halvings: int = 36  # of the range of a real base stock, to about 1e-11 of it
    step: float = 1e-6  # of an ample stock, for the finite difference of the cost
    least_holding: float = 1e-7  # of the backorder cost: free stock has no cheapest level


PARAMS = ApproximationParams()


class Approximation(ABC):
    """Each method takes stages' indices, their base stocks, and the mean and variance of their starts.

    Attributes:
        lots: The order quantities that stand in for the rules of `layout`; 0 where those hold.
        flows: The orders that follow.
    """

    whole_units: bool
    min_sd = 0.0  # an sd that is added to every delay

    def __init__(self, layout: NetworkArrays) -> None:
        self.graph, self.layout = DelayGraph(layout), layout
        self._delay_rates = cost.delay_rates(layout)
        self.lots: Floats = np.zeros(layout.size)
        self.flows = order_flows(layout)

    def with_lots(self, lots: Floats) -> Self:
        """The same formulas at other order quantities."""
        twin = copy.copy(self)
        twin.lots, twin.flows = lots, order_flows(self.layout, lambda stage, _: lots[stage])
        return twin

    @property
    def fixed_cost(self) -> float:
        """The part of program P's cost that no base stock or delay changes, ordering included."""
        layout, none = self.layout, np.zeros(self.layout.size)
        lots = cost.CostDrivers(self.flows.width / 2, none[layout.customer], none, orders=self.flows.orders)
        return float(self.graph.prices[3].sum()) + lots.cost(layout)

    @abstractmethod
    def delay(self, stage: Ints, stock: Value, mean: Value, variance: Value) -> tuple[Value, Value]:
        """The mean and variance of the stage's own delay."""

    @abstractmethod
    def late(self, stage: Ints, stock: Value, mean: Value, variance: Value) -> Value:
        """One less the fill rate, for stages that sell."""

    def lead_demand(self, stage: Ints, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """(59) and (60): the mean and variance of the demand during the lead time, in units."""
        layout, lead = self.layout, mean + self.graph.own_mean[stage]
        rate, lead_variance = layout.demand_mean[stage], variance + self.graph.own_variance[stage]
        per_time = layout.demand_variance[stage] + self.flows.lump_rate(stage, lead)
        return rate * lead, per_time * lead + rate**2 * lead_variance

    def with_safety(self, factor: float, stage: Ints, mean: Floats, variance: Floats) -> Floats:
        """The base stock whose mean position is so many sds above the demand during the lead time."""
        (demand, spread), width = self.lead_demand(stage, mean, variance), self.flows.width[stage]
        return np.asarray(demand - width / 2 + factor * np.sqrt(spread + width**2 / 12))

    def ample(self, stage: Ints, mean: Floats, variance: Floats, sds: float = PARAMS.ample_sds) -> Floats:
        """A base stock that all but never runs out. The last term allows for a skewed tail."""
        layout = self.layout
        demand, spread = self.lead_demand(stage, mean, variance)
        rate, lumps = layout.demand_mean[stage], layout.demand_variance[stage] / layout.demand_mean[stage]
        level = demand + rate * layout.period[stage] + sds * np.sqrt(spread)
        level += sds**2 / 6 * np.maximum(lumps, spread / np.maximum(demand, rate * ROUNDING))
        return np.ceil(level) if self.whole_units else level

    def stage_cost(self, stage: Ints, stock: Floats, mean: Floats, delay: Floats) -> Floats:
        """Of stock on hand (64) and of backorders."""
        layout = self.layout
        on_hand = stock + layout.demand_mean[stage] * (delay - mean - self.graph.own_mean[stage])
        on_hand += self.flows.width[stage] / 2
        return cost.stage_cost(layout, stage, on_hand, layout.sales_mean[stage] * delay)

    def shortfall(self, stage: Ints, stock: Floats, mean: Floats, variance: Floats) -> Floats:
        """The fill rate below its target, plus the shares of the delay's two moments above their caps."""
        layout, short = self.layout, np.zeros(len(stage))
        if (at := layout.fill_target[stage] > 0).any():
            late = self.late(stage[at], stock[at], mean[at], variance[at])
            short[at] = np.maximum(late - (1 - layout.fill_target[stage[at]]), 0.0)
        if (at := layout.has_cap[stage]).any():
            moments = np.array(self.delay(stage[at], stock[at], mean[at], variance[at]))
            over = np.maximum(moments - self.graph.caps[:, stage[at]], 0.0)
            short[at] += np.divide(over, moments, out=over, where=over > 0).sum(axis=0)
        return short

    def least_stock(self, stage: Ints, mean: Floats, variance: Floats, low: Floats, high: Floats) -> Floats:
        """The least stock from `low` with no shortfall, or else `high`. At an end stage, the cheapest too."""
        priced = self.layout.is_end[stage] & (self.layout.backorder_cost[stage] > 0)

        def enough(at: Ints, stock: Floats) -> Bools:
            met = self.shortfall(stage[at], stock, mean[at], variance[at]) == 0
            if (some := priced[at]).any():
                at = at[some]
                met[some] &= self._past_cheapest(stage[at], stock[some], mean[at], variance[at])
            return np.asarray(met)

        found = np.array(low, dtype=float)
        at = np.flatnonzero(~enough(np.arange(len(stage)), found))
        short = found[at]
        met = np.clip(self.ample(stage[at], mean[at], variance[at]), short, high[at])
        for _ in range(64 if self.whole_units else PARAMS.halvings):
            if np.all(met - short <= (1 if self.whole_units else 0)):
                break
            middle = np.ceil((short + met) / 2) if self.whole_units else (short + met) / 2
            works = enough(at, middle)
            short, met = np.where(works, short, middle), np.where(works, middle, met)
        found[at] = met
        return found

    def _past_cheapest(self, stage: Ints, stock: Floats, mean: Floats, variance: Floats) -> Bools:
        step = 1.0 if self.whole_units else PARAMS.step * self.ample(stage, mean, variance)
        now, after = (self.delay(stage, level, mean, variance)[0] for level in (stock, stock + step))
        price = self.layout.holding_cost[stage] + PARAMS.least_holding * self.layout.backorder_cost[stage]
        return np.asarray((now - after) * self._delay_rates[stage] <= price * step)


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
        per_cover, per_delay, per_start, _ = self.approx.graph.prices
        cover, starts = self.stock / self.approx.layout.demand_mean, self.mean[self.approx.graph.start]
        delays = self.mean[: len(cover)]
        return float(per_cover @ cover + per_delay @ delays + per_start @ starts + self.approx.fixed_cost)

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
        position = self.stock + approx.flows.width / 2
        return Measures(
            on_hand=np.maximum(position + layout.demand_mean * (delay - start - graph.own_mean), 0.0),
            delay_mean=delay,
            delay_variance=np.maximum(self.variance[: layout.size] - approx.min_sd**2, 0.0),
            fill_rate=fill_rate,
            customer_backorders=layout.sales_mean * delay,
            waiting=np.maximum(wait, 0.0) * layout.arc_flow,
            orders=approx.flows.orders,
        )


def most_useful(approx: Approximation, sds: float = PARAMS.ample_sds) -> Floats:
    """For each stage, an ample stock even when its suppliers hold their least."""
    stages = np.arange(approx.layout.size)
    return approx.ample(stages, *State.at(approx, approx.layout.min_stock).start(stages), sds)
