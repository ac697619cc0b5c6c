"""Stages with no arcs, evaluated without sampling and many at a time.

A unit is replaced X after it is asked for: the wait for the next review, the supply time and the lead time.
Let B(x) = E (D(x) - S)+ be the backorders if X were x. Where demand comes once a period, B is linear between
whole periods. With m the mean demand in one time unit and w the service time:

    backorders = E B(X)                     late share = E [B'(X - w); X > w] / m
    on hand    = S - m E X + backorders     E delay^2  = 2 / m  x  the integral of B(x) P(X > x)

With lots, each is averaged over the position's `Surplus` above S.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.distributions import Distribution
from fullkit.models.network import features
from fullkit.models.network.arrays import RAREST, NetworkArrays
from fullkit.models.network.evaluation import Estimate, Evaluator, Measures
from fullkit.models.network.exact import lone_demand
from fullkit.models.network.exact.lone_demand import Function, Spans, WeightedSum, levels_needed, most_demand
from fullkit.models.network.exact.min_order import under_min_order
from fullkit.models.network.exact.quadrature import merged, time_points
from fullkit.models.network.exact.surplus import Surplus, position_steps, review_excess

SUPPORTS = features.GENERAL | features.LOTS  # the traits of the other pieces do not concern a lone stage


@dataclass(frozen=True)
class LoneParams:
    """The bounds on work, each far beyond an ordinary item."""

    stages_at_once: int = 1000  # bounds memory
    most_periods: int = 4000  # beyond so many, spans grow geometrically and B is linear between them
    most_phases: int = 1000  # of the wait for a review
    most_points: int = 4000  # kept of a sum of two times, for fill rates good to about 1e-4
    most_panels: int = 4000  # of a quadrature over spans
    panel_sds: float = 3.0  # of the demand: B is nearly a polynomial across so many
    same_time: float = 1e-9  # of a demand period or a service time: a smaller difference is rounding error


PARAMS = LoneParams()

Points = tuple[Floats, Floats]  # spans and their weights


@dataclass(frozen=True)
class Exposure:
    """The spans and weights that give one stage's measures. Stages with the same times share one."""

    backorders: Points
    late: Points  # on B where demand comes once a period, and otherwise on B'
    square: Points
    mean: float  # of X


# By network and times, since a plan is scored after it is found.
_EXPOSURES: WeakKeyDictionary[NetworkArrays, dict[object, Exposure]] = WeakKeyDictionary()


def lone_stages(layout: NetworkArrays, choosing_lots: bool = False) -> Bools:
    """Which stages have no arcs, and demand and lots that can be worked out exactly.

    With `choosing_lots`, an order quantity is to take the place of the rules wherever there is an order cost.
    """
    lone = np.bincount(layout.piece)[layout.piece] == 1
    if not layout.features <= SUPPORTS:
        return np.zeros(layout.size, bool)
    for number in () if layout.per_period else np.flatnonzero(lone):
        stage, limits = layout.stages[number], lone_demand.PARAMS
        if stage.order_size.is_constant:
            continue
        review, rate = layout.period[number], stage.demand_rate or 0.0
        longest = review + 2 * layout.sales_period[number]
        has_lots = layout.order_cost[number] or layout.min_order[number]  # these count each review's demand
        if (
            rate * (layout.lead_time.mean[number] + layout.supply_time.mean[number] + review)
            < limits.least_orders
        ):
            longest += _longest(stage.lead_time) + _longest(stage.supply_time)
        elif not has_lots or rate * review >= limits.least_orders:
            continue
        lone[number] = levels_needed(stage, longest) <= limits.most_levels
    by_rules = layout.order_cost == 0 if choosing_lots else True
    for number in np.flatnonzero(lone & (layout.min_order > 0) & by_rules):
        lone[number] = under_min_order(layout, int(number)) is not None
    return np.asarray(lone)


class LoneStages:
    """The measures of some lone stages. Each takes positions in `stages`, and a base stock for each."""

    def __init__(self, layout: NetworkArrays, stages: Ints) -> None:
        self.layout, self.stages, self._rate = layout, stages, layout.sales_mean[stages]
        self.everyone = self._own = np.arange(len(stages))
        self.is_whole = not layout.per_period  # of the stocks
        known = _EXPOSURES.setdefault(layout, {})
        exposures = []
        for number in stages.tolist():
            stage, period = layout.stages[number], float(layout.sales_period[number])
            # Only a quadrature over spans depends on the pace of the orders; a power of 4 is near enough.
            pace = 0.0 if period else 4.0 ** math.ceil(math.log(stage.demand_rate or 1.0, 4))
            times = stage.lead_time, stage.supply_time
            rest = float(layout.period[number]), period, stage.service_time, pace
            key = (*(time.mean if time.is_constant else time for time in times), *rest)
            if key not in known:
                known[key] = _exposure(times, *rest)
            exposures.append(known[key])
        self._sums = _Sums(layout, stages, exposures)
        self.mean_demand = self._rate * np.array([exposure.mean for exposure in exposures])

    @classmethod
    def in_batches(cls, layout: NetworkArrays, stages: Ints) -> Iterator["LoneStages"]:
        """All of `stages`, in groups whose demand either all comes by period or all comes singly."""
        by_period = layout.sales_period[stages] > 0
        for group in (stages[by_period], stages[~by_period]):
            for first in range(0, len(group), PARAMS.stages_at_once):
                yield cls(layout, group[first : first + PARAMS.stages_at_once])

    @cached_property
    def ample(self) -> Floats:
        """For each stage, a base stock that is all but never short."""
        longest = np.array([exposure.backorders[0].max(initial=0.0) for exposure in self._sums.exposures])
        variance = self.layout.sales_variance[self.stages]
        lump = variance / self._rate
        if not self.layout.per_period:
            lump = np.array([self.layout.stages[k].order_size.atoms()[0][-1] for k in self.stages])
        return most_demand(self._rate * longest, variance * longest, lump)

    def with_lots(self, which: Ints, lots: Floats, steps: Floats) -> "LoneStages":
        """Some of the stages, which may repeat, ordering multiples of `lots` in place of their rules.

        Their positions move in `steps`, or by any amount where those are 0. Stocks may then be real too.
        """
        other = copy(self)
        other.stages, other.everyone, other._own = self.stages[which], np.arange(len(which)), self._own[which]
        other._rate, other.mean_demand = self._rate[which], self.mean_demand[which]
        other.ample, other.surplus = self.ample[which], Surplus.uniform(lots, steps)
        other.is_whole = self.is_whole and bool(steps.all())
        return other

    @cached_property
    def surplus(self) -> Surplus | None:
        """Of the positions above the base stocks. It is None if no stage has a rule for its orders."""
        layout, stages = self.layout, self.stages
        lots, with_minimum = layout.order_multiple[stages], np.flatnonzero(layout.min_order[stages]).tolist()
        if not lots.any() and not with_minimum:
            return None
        chains = {at: found for at in with_minimum if (found := under_min_order(layout, int(stages[at])))}
        assert len(chains) == len(with_minimum), "`lone_stages` leaves out the others"
        return Surplus.uniform(lots, position_steps(layout, stages, lots)).with_some(chains)

    @property
    def work(self) -> Ints:
        """For each stage, the terms in one measure of one plan."""
        return self._sums.backorders.terms[self._own] + 1

    def short_chance(self, which: Ints, stock: Floats) -> Floats:
        """The share of the time for which anything is owed."""
        return self._fall(self._sums.backorders, which, stock)

    def late_share(self, which: Ints, stock: Floats) -> Floats:
        """One less the fill rate."""
        return np.minimum(self._mean(self._sums.late, which, stock) / self._rate[which], 1.0)

    def delay_mean(self, which: Ints, stock: Floats) -> Floats:
        """Of a unit."""
        return np.asarray(self._mean(self._sums.backorders, which, stock) / self._rate[which])

    def delay_square(self, which: Ints, stock: Floats) -> Floats:
        """The mean square of a unit's delay."""
        return np.asarray(2 * self._mean(self._sums.square, which, stock) / self._rate[which])

    def held_and_owed(self, which: Ints, stock: Floats) -> tuple[Floats, Floats]:
        """The mean stock on hand, and the mean backorders."""
        position = stock if self.surplus is None else stock + self.surplus.mean[which]
        owed = self._mean(self._sums.backorders, which, stock)
        return np.where(position > 0, np.maximum(position - self.mean_demand[which] + owed, 0.0), 0.0), owed

    def orders(self, which: Ints) -> Floats:
        """Placed in one time unit: one at each review whose demand is more than the surplus."""
        return self._fall(self._sums.review, which, np.zeros(len(which)))

    def _mean(self, function: WeightedSum, which: Ints, stock: Floats) -> Floats:
        if self.surplus is None:
            return function(self._own[which], stock)
        return self.surplus.average(function, self._own[which], which, stock)

    def _fall(self, function: WeightedSum, which: Ints, stock: Floats) -> Floats:
        if self.surplus is None:
            return function.fall(self._own[which], stock)
        return self.surplus.fall(function, self._own[which], which, stock)


@dataclass(frozen=True)
class _Sums:
    """The sums behind some stages' measures, which do not depend on their lots."""

    layout: NetworkArrays
    stages: Ints
    exposures: list[Exposure]

    @cached_property
    def backorders(self) -> WeightedSum:
        return self._sum([exposure.backorders for exposure in self.exposures], "excess")

    @cached_property
    def late(self) -> WeightedSum:
        function: Function = "excess" if self.layout.sales_period[self.stages[0]] else "growth"
        return self._sum([exposure.late for exposure in self.exposures], function)

    @cached_property
    def square(self) -> WeightedSum:
        return self._sum([exposure.square for exposure in self.exposures], "excess")

    @cached_property
    def review(self) -> WeightedSum:
        return review_excess(self.layout, self.stages)

    def _sum(self, points: list[Points], function: Function) -> WeightedSum:
        spans, weights = zip(*points, strict=True)
        owner = np.repeat(np.arange(len(points)), [len(each) for each in spans])
        joined = Spans(owner, np.concatenate(spans), np.concatenate(weights))
        return WeightedSum(self.layout, self.stages, joined, function)


def lone_measures(layout: NetworkArrays, stages: Ints, stock: Floats) -> Measures:
    """The measures of these lone stages, in arrays over the whole network. `stock` is such an array too."""
    on_hand, delay, variance, fill_rate, orders = np.zeros((5, layout.size))
    has_lots = bool(layout.features & features.LOTS)
    for batch in LoneStages.in_batches(layout, stages):
        at, plan = batch.stages, (batch.everyone, stock[batch.stages])
        on_hand[at], owed = batch.held_and_owed(*plan)
        delay[at] = owed / layout.sales_mean[at]
        variance[at] = np.maximum(batch.delay_square(*plan) - delay[at] ** 2, 0.0)
        fill_rate[at] = 1 - batch.late_share(*plan)
        if has_lots:
            orders[at] = batch.orders(batch.everyone)
    drivers = on_hand, np.zeros(len(layout.supplier)), delay * layout.sales_mean
    return Measures(*drivers, delay, variance, fill_rate, orders=orders if has_lots else None)


class LoneFormulas(Evaluator):
    """`lone_measures` as an evaluator, for a network of nothing but lone stages."""

    name, supports = "the formulas for a lone stage", SUPPORTS

    def _is_practical(self, layout: NetworkArrays) -> bool:
        return not len(layout.supplier) and bool(lone_stages(layout).all())

    def _evaluate(self, layout: NetworkArrays, stock: Floats) -> Estimate:
        return Estimate.computed(layout, lone_measures(layout, np.arange(layout.size), stock))


def _longest(time: Distribution) -> float:
    return max(time.support[1] if time.is_constant else float(time.isf(RAREST / 1000)), 0.0)


def _exposure(
    times: tuple[Distribution, Distribution], review: float, period: float, service_time: float, pace: float
) -> Exposure:
    """X is the time that varies most, taken by its own functions, plus a list of offsets."""
    other, main = sorted(times, key=lambda time: (not time.is_discrete, time.sd))
    offsets, chances = time_points(other)
    if not period:
        return _singly(main, (offsets, chances), service_time, pace)
    phases = Fraction(period / review).limit_denominator(10**6).denominator
    waits = np.arange(phases) / phases
    if phases > PARAMS.most_phases:
        waits = (np.arange(PARAMS.most_phases) + 0.5) / PARAMS.most_phases
    joint = np.outer(chances, np.full(len(waits), 1 / len(waits))).ravel()
    offset = merged(np.add.outer(offsets, review * waits).ravel(), joint, PARAMS.most_points, evenly=True)
    return _by_period(main, offset, period, service_time)


def _by_period(main: Distribution, offset: Points, period: float, service_time: float) -> Exposure:
    offsets, chances = offset
    count = math.ceil((_longest(main) + offsets.max()) / period) + 1
    knots = np.arange(min(count, PARAMS.most_periods) + 1.0)
    values, weights = _sum_of(time_points(main, order=3), offset)
    if count > PARAMS.most_periods:  # the periods round the likely values of X stay knots
        far = [np.geomspace(PARAMS.most_periods, count, PARAMS.most_periods)]
        far += [(values - less) / period + more for less in (0.0, service_time) for more in (-1, 0)]
        knots = np.union1d(knots, np.ceil(np.maximum(np.concatenate(far), 0.0)))
    knots *= period
    widths = np.diff(knots)

    def beyond(spans: Floats) -> tuple[Floats, Floats]:
        """P(X > span) and E (X - span)+."""
        gaps = np.subtract.outer(spans, offsets)
        later = gaps + PARAMS.same_time * period
        tail = np.where(later < 0, 1.0, main.sf(later))
        return tail @ chances, (main.excess(np.maximum(gaps, 0.0)) - np.minimum(gaps, 0.0)) @ chances

    excess = beyond(knots)[1]
    backorders = -np.diff(-np.diff(excess) / widths, prepend=1.0, append=0.0)
    slopes = -np.diff(beyond(knots + service_time)[0]) / widths
    late = -np.diff(slopes, prepend=0.0, append=0.0)
    # The integral of B up to X is by trapezoids, and then part of one more.
    cell = np.minimum(np.searchsorted(knots, values, side="right") - 1, len(widths) - 1)
    part, passed = values - knots[cell], 1 - np.cumsum(np.bincount(cell, weights, len(widths)))
    upper = np.bincount(cell, weights * part**2 / 2 / widths[cell], len(widths))
    lower = np.bincount(cell, weights * part, len(widths)) - upper
    square = np.append(passed * widths / 2 + lower, 0.0) + np.append(0.0, passed * widths / 2 + upper)
    kept = _likely(knots, backorders, 1.0), _likely(knots, late, 1 / period), _likely(knots, square, period)
    return Exposure(*kept, float(excess[0]))


def _singly(main: Distribution, offset: Points, service_time: float, pace: float) -> Exposure:
    offsets, chances = offset
    longest = _longest(main) + float(offsets.max())
    panels = min(math.ceil(2 * math.sqrt(pace * longest) / PARAMS.panel_sds) + 1, PARAMS.most_panels)
    edges = longest * np.linspace(0.0, 1.0, panels + 1) ** 2  # demand's sd grows with the root of the span
    jumps = service_time - offsets[np.argsort(-chances)[:40]]
    values, weights = _sum_of(time_points(main, jumps=np.append(edges - offsets @ chances, jumps)), offset)
    overdue = values > service_time * (1 + PARAMS.same_time)
    # On each panel B is the polynomial through its Gauss nodes, which is integrated up to each value of X.
    halves = np.diff(edges) / 2
    cell = np.clip(np.searchsorted(edges, values, side="right") - 1, 0, panels - 1)
    reach = (values - edges[cell]) / np.where(halves > 0, halves, 1.0)[cell] - 1
    square = np.outer(1 - np.cumsum(np.bincount(cell, weights, panels)), _WEIGHTS)
    np.add.at(square, cell, weights[:, None] * np.polynomial.legendre.legval(reach, _PARTIAL).T)
    spans = edges[:-1, None] + halves[:, None] * (_NODES + 1)
    return Exposure(
        (values, weights),
        (values[overdue] - service_time, weights[overdue]),
        (spans.ravel(), (square * halves[:, None]).ravel()),
        float(values @ weights),
    )


def _partial_integrals() -> Floats:
    """Legendre coefficients of the integrals, from -1, of the polynomials that are 1 at one Gauss node."""
    legendre = np.polynomial.legendre
    return np.asarray(legendre.legint(np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)), lbnd=-1))


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PARTIAL = _partial_integrals()


def _sum_of(first: Points, second: Points) -> Points:
    values, chances = np.add.outer(first[0], second[0]).ravel(), np.outer(first[1], second[1]).ravel()
    return merged(values, chances, max(PARAMS.most_points, 2 * len(first[0])))


def _likely(spans: Floats, weights: Floats, scale: float) -> Points:
    """B(0) is 0, and what differencing leaves of a weight of 0 is rounding error."""
    keep = (np.abs(weights) > RAREST * scale) & (spans > 0)
    return spans[keep], weights[keep]
