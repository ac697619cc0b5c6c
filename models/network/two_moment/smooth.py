"""A stage's delay and fill rate with gamma variables standing in for counts of units.

These have the moments of (59) to (63) and (73) to (78), but no kinks, and they need neither a variance
above the mean nor a sum over units. With lots, each is averaged over the stage's position.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.autodiff.jet import Value, at_least
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.exact.quadrature import merged, time_points
from fullkit.models.network.tolerances import ROUNDING, round_up
from fullkit.models.network.two_moment import gamma
from fullkit.models.network.two_moment.approximation import Approximation
from fullkit.models.network.two_moment.delay_graph import AT_ONCE


@dataclass(frozen=True)
class SmoothParams:
    """How far times are kept from 0, where the formulas have kinks."""

    least_spread: float = 0.01  # of a stage's mean time, so that a steady network has a scale too
    min_sd: float = 0.01  # of a delay, in typical spreads: rounds off the later of two equal times
    least_time: float = 1e-6  # of an instant: guards divisions
    points: int = 300  # kept of each time's distribution; the overrun sums over pairs of them


PARAMS = SmoothParams()


class SmoothApproximation(Approximation):
    """Twice differentiable in stocks and moments, so its methods take jets as well as arrays."""

    whole_units = False

    def __init__(self, layout: NetworkArrays) -> None:
        super().__init__(layout)
        graph = self.graph
        spread = np.sqrt(graph.dispersion * graph.own_mean + graph.own_variance)
        spread = np.maximum(np.minimum(spread, graph.own_mean), PARAMS.least_spread * graph.own_mean)
        # A typical spread, in which program P counts its times.
        self.unit = (
            float(np.median(spread[spread > 0]))
            if spread.any()
            else PARAMS.least_spread * layout.demand_period
        )
        self.min_sd = PARAMS.min_sd * self.unit
        self._instant = self.min_sd / 100  # stands in for a time of 0, which has no gamma
        self._least_time = PARAMS.least_time * self._instant

    def delay(self, stage: Ints, stock: Value, mean: Value, variance: Value) -> tuple[Value, Value]:
        """The mean and variance of the stage's own delay, from a gamma's excess over its cover."""
        graph, dispersion = self.graph, self.graph.dispersion[stage]
        lead = self._positive(mean + graph.own_mean[stage])
        lead_variance, lumps = variance + graph.own_variance[stage], self._lumps(stage, lead)
        spread = (dispersion + lumps) * lead + lead_variance + self._instant**2
        cover = self._cover(stage, stock)
        delay, backlog_variance = gamma.excess_moments(cover, lead, spread, *self._position(stage))
        delay_variance = backlog_variance - (dispersion + lumps) * delay
        if self.flows.lump.any():
            # Where a lead time seldom holds a customer's lot, a unit waits for all of it or not at all.
            seldom = lumps * lumps / (lumps * lumps + lead * lead)
            all_or_nothing = delay * (lead - delay + lead_variance / lead)
            delay_variance = delay_variance + seldom * (all_or_nothing - delay_variance)
        return delay, at_least(delay_variance, 0.0)

    def late(self, stage: Ints, stock: Value, mean: Value, variance: Value) -> Value:
        """One less the fill rate.

        A unit is late if its lead time overruns the service time, and the demand during the overrun,
        with the units ahead of it in its own order or period, exceeds the base stock. Either the stage's
        own time overruns, whatever its suppliers do, or it leaves some slack that their delay uses up.
        """
        chance, over_mean, over_variance, slack, ahead_mean, ahead_variance = self._service[:, stage]
        cover, dispersion = self._cover(stage, stock), self.graph.dispersion[stage]
        mean, variance = self._positive(mean), variance + self.min_sd**2

        def short(overrun: Value, overrun_variance: Value) -> Value:
            spread = (dispersion + self._lumps(stage, overrun)) * overrun + overrun_variance + ahead_variance
            return gamma.chance_above(cover, overrun + ahead_mean, spread, *self._position(stage))

        late = chance * short(mean + over_mean, variance + over_variance)
        if np.all(chance == 1):
            return late
        # The overrun is 0 or else spread out. With steadiness 1 it is never 0, and when it is rare this
        # chance is that of an exponential tail.
        excess, excess_variance = gamma.excess_moments(slack + self._least_time, mean, variance)
        excess = at_least(excess, 0.0) + self._least_time
        square = at_least(excess_variance, 0.0) + excess * excess + self._instant**2
        steadiness = excess * excess / square
        overrun = excess / (steadiness * (2 - steadiness))
        earlier = (
            overrun * overrun / (overrun + self.layout.sales_period[stage] / 2)
        )  # less the current period
        late_if_overrun = short(earlier, overrun * overrun * (1 - steadiness))
        return late + (1 - chance) * steadiness * (2 - steadiness) * late_if_overrun

    def _cover(self, stage: Ints, stock: Value) -> Value:
        return at_least(stock / self.layout.demand_mean[stage] + self._instant, self._instant / 2)

    def _position(self, stage: Ints) -> Floats:
        """Its width and its step, as times."""
        return np.asarray([self.flows.width[stage], self.flows.grain[stage]] / self.layout.demand_mean[stage])

    def _lumps(self, stage: Ints, time: Value) -> Value:
        """What other stages' lots add to the dispersion of the demand over this time."""
        return self.flows.lump_rate(stage, time) / self.layout.demand_mean[stage] ** 2

    def _positive(self, time: Value) -> Value:
        """Smoothly above 0, since a solver's trial points need not be."""
        return at_least((time + (time * time + self._instant**2) ** 0.5) / 2, self._least_time)

    @cached_property
    def _service(self) -> Floats:
        columns = np.ones((6, self.layout.size))
        for stage in self.layout.sellers:
            columns[:, stage] = *self._overrun(stage), *self._ahead(stage)
        return columns

    def _overrun(self, stage: int) -> tuple[float, float, float, float]:
        """The chance that the stage's own time exceeds its service time; the mean and variance of the
        earlier demand's span if it does; and the mean slack if it does not."""
        layout, period = self.layout, self.layout.sales_period[stage]
        times = [layout.lead_time.distributions[stage]]  # and that of a lone input
        if self.graph.start[stage] == AT_ONCE:
            times.append(layout.supply_time.distributions[stage])
        elif self.graph.start[stage] < layout.size:
            times.append(layout.transit_time.distributions[layout.first_arc[stage]])
        phases = round(layout.period[stage] / layout.sales_step[stage]) if period else 1
        phases = min(phases, PARAMS.points)  # of the wait for its next review
        over = layout.period[stage] * np.arange(phases) / phases - layout.service_time[stage]
        chances = np.full(phases, 1 / phases)
        for time in times:
            over, chances = merged(over, chances, PARAMS.points)
            values, weights = merged(*time_points(time, 2, [layout.service_time[stage]]), PARAMS.points)
            over, chances = np.add.outer(over, values).ravel(), np.outer(chances, weights).ravel()
        late = over > ROUNDING * layout.service_time[stage]
        slack = 0.0 if late.all() else max(-np.average(over[~late], weights=chances[~late]), 0.0)
        if not late.any():
            return 0.0, 0.0, 0.0, slack
        span = period * np.maximum(round_up(over[late] / period) - 1, 0) if period else over[late]
        mean = np.average(span, weights=chances[late])
        chance = 1.0 if late.all() else chances[late].sum()
        return chance, mean, np.average((span - mean) ** 2, weights=chances[late]), slack

    def _ahead(self, stage: int) -> tuple[float, float]:
        """The mean and variance of a unit's place within its own period's demand or its own order."""
        period, dispersion = self.layout.sales_period[stage], self.graph.dispersion[stage]
        if period:
            mean = (period + dispersion) / 2
            return mean, (period + dispersion) * (period + 2 * dispersion) / 3 - mean**2
        sizes, chances = self.layout.stages[stage].order_size.atoms()
        first, second, third = (chances @ sizes**power for power in (1, 2, 3))
        mean, rate = second / first / 2, self.layout.demand_mean[stage]
        return mean / rate, (third / first / 3 - mean**2) / rate**2
