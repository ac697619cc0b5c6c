"""A stage's delay and fill rate by the paper's own formulas, for whole base stocks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.exact.order_stream import OrderStream
from fullkit.models.network.exact.quadrature import merged
from fullkit.models.network.two_moment import gamma
from fullkit.models.network.two_moment.approximation import Approximation


@dataclass(frozen=True)
class DiscreteParams:
    """How finely a batch is described, and what counts as 0."""

    most_places: int = 100  # terms of the fill rate's sum; more are merged
    most_units: int = 200_000  # beyond this in a period, a gamma stands in for the period's demand
    rarest_size: float = 1e-9  # batches too large to have this chance are ignored
    nearly_poisson: float = 1e-9  # the least overdispersion, since a negative binomial needs some
    least_demand: float = 1e-100  # and a positive mean
    on_time: float = 1e-11  # a smaller overrun is rounding error
    least_variance: float = 1e-26  # its root is far below that


PARAMS = DiscreteParams()


class _Batches(NamedTuple):
    """Demand as the paper sees it: orders, or whole periods. `chances` of each place in a batch are (20)."""

    gap_mean: float
    gap_variance: float
    size_mean: float
    size_variance: float
    places: Floats
    chances: Floats


class DiscreteApproximation(Approximation):
    """Negative binomial demand during the lead time, and a normal for the fill rate."""

    whole_units = True

    def __init__(self, layout: NetworkArrays) -> None:
        super().__init__(layout)
        self._batches: dict[int, _Batches] = {}

    def delay(self, stage: Ints, stock: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """(61) to (63), with a negative binomial for the demand during the lead time."""
        demand, spread = self.lead_demand(stage, mean, variance)
        demand = np.maximum(demand, PARAMS.least_demand)
        extra = np.maximum(spread / demand - 1, PARAMS.nearly_poisson)
        shape, failure = demand / extra, extra / (1 + extra)
        above = special.betainc(stock + 1, shape, failure)
        from_stock = np.where(stock > 0, special.betainc(np.maximum(stock, 1), shape, failure), 1.0)
        # The sum over y > s of (y - mean) P(Y = y) telescopes to (mean + s extra) P(Y = s).
        owed = np.maximum((demand - stock) * above + (demand + stock * extra) * (from_stock - above), 0.0)
        owed_variance = (demand + stock * extra) * from_stock + (extra + demand - stock - owed) * owed
        rate = self.layout.demand_mean[stage]
        delay = owed / rate
        return delay, np.maximum(owed_variance - self.layout.demand_variance[stage] * delay, 0.0) / rate**2

    def late(self, stage: Ints, stock: Floats, mean: Floats, variance: Floats) -> Floats:
        """(66) to (68) and (80) to (82). Stock never makes a unit later, though the normal may say so."""
        overrun = mean + self.graph.own_mean[stage] - self.layout.service_time[stage]
        spread = variance + self.graph.own_variance[stage]
        late = np.empty(len(stage))
        for seller in np.unique(stage).tolist():
            batches, at = self._batches_at(seller), stage == seller
            spare = np.maximum(stock[at, None] - batches.places, -1.0)
            earlier = np.maximum(spare, 0.0) / batches.size_mean
            count = np.where(spare > -0.5, 1 + earlier, earlier)
            count_variance = earlier * batches.size_variance / batches.size_mean**2
            with_stock = _chance_positive(
                overrun[at, None] - count * batches.gap_mean,
                spread[at, None] + count * batches.gap_variance + count_variance * batches.gap_mean**2,
            )
            without_stock = _chance_positive(overrun[at], spread[at])[:, None]
            late[at] = np.minimum(with_stock, without_stock) @ batches.chances
        return np.minimum(late, 1.0)

    def _batches_at(self, stage: int) -> _Batches:
        if stage not in self._batches:
            layout, stream = self.layout, OrderStream.at(self.layout, stage)
            rate, variance = layout.demand_mean[stage], layout.demand_variance[stage]
            if period := layout.sales_period[stage]:
                moments = period, 0.0, rate * period, variance * period
                sizes, chances = _period_demand(stream, period, *moments[2:])
            else:
                gap = 1 / stream.total_rate
                moments = gap, gap**2, rate * gap, max(variance * gap - (rate * gap) ** 2, 0.0)
                sizes, chances = layout.stages[stage].order_size.atoms()
            self._batches[stage] = _Batches(*moments, *_places(sizes, chances))
        return self._batches[stage]


def _chance_positive(mean: Floats, variance: Floats) -> Floats:
    """For a normal. With no variance, a mean that is 0 but for rounding is on time."""
    return np.asarray(special.ndtr((mean - PARAMS.on_time) / np.sqrt(variance + PARAMS.least_variance)))


def _period_demand(stream: OrderStream, period: float, mean: float, variance: float) -> tuple[Floats, Floats]:
    most = stream.most_units(period)
    if most <= PARAMS.most_units:
        return np.arange(most + 1.0), stream.units_within(period)
    sizes = np.round(np.linspace(0, most, 2000))
    return sizes, -np.diff(gamma.chance_above(sizes, mean, variance), prepend=1.0)


def _places(sizes: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """A unit is the n-th of its batch with a chance in proportion to P(size >= n)."""
    from_size = np.cumsum(chances[::-1])[::-1]
    largest = sizes[from_size > PARAMS.rarest_size * from_size[sizes > 0][0]][-1]
    edges = np.round(np.linspace(0, largest, int(min(largest, 20 * PARAMS.most_places)) + 1))
    places = (edges[:-1] + 1 + edges[1:]) / 2
    weights = from_size[np.searchsorted(sizes, places)] * np.diff(edges)
    return merged(places, weights / weights.sum(), PARAMS.most_places, evenly=True)
