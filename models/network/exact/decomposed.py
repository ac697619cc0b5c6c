"""Serial lines and distribution trees under continuous review, evaluated stage by stage with no sampling.

Sections 3.2 and 3.4 of the paper decompose these networks by delay. The same is done here by counting.
What a stage has on order is what its supplier owed it one lead time ago, followed by the orders since.
Its base stock covers the oldest of those units, and it owes the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.distributions import Distribution
from fullkit.models.network import features
from fullkit.models.network.arrays import RAREST, NetworkArrays
from fullkit.models.network.evaluation import Estimate, Evaluator, Measures
from fullkit.models.network.exact.backlog import Backlog, StockPoint, most_orders, order_counts
from fullkit.models.network.exact.order_stream import OrderStream
from fullkit.models.network.exact.quadrature import merged, time_points


@dataclass(frozen=True)
class DecompositionParams:
    """The limits on work, and the accuracy over continuous times."""

    most_work: float = 4e9  # multiplications, roughly: about two seconds
    most_cells: float = 2e7  # in any one array, to bound memory
    stage_work: float = 4e6  # the fixed cost of a stage
    order_work: float = 2e4  # and of each order that it may have outstanding
    points: int = 1500  # kept of a sum of times, for fill rates good to about 1e-4
    most_jumps: int = 40  # quadrature panels are cut at no more discontinuities than this
    same_time: float = 1e-11  # of the service time: a smaller overrun is rounding error


PARAMS = DecompositionParams()


class Decomposition(Evaluator):
    """`evaluate_decomposed` as an evaluator."""

    name = "the exact decomposition"
    supports = features.DISTRIBUTION

    def _is_practical(self, layout: NetworkArrays) -> bool:
        least_work = layout.size * PARAMS.stage_work  # spares a large network the estimate
        return least_work <= PARAMS.most_work and decomposed_work(layout) <= PARAMS.most_work

    def _evaluate(self, layout: NetworkArrays, stock: Floats) -> Estimate:
        return Estimate.computed(layout, evaluate_decomposed(layout, stock))


DECOMPOSITION = Decomposition()


def decomposed_work(layout: NetworkArrays) -> float:
    """The multiplications in one evaluation, roughly; infinite if an array would be too large."""
    (usual, extra, orders, sellers, work), total = np.zeros((5, layout.size + 1)), 0.0
    for stage in range(layout.size):
        stream, supplier = OrderStream.at(layout, stage), _supplier(layout, stage)
        times = _times(layout, stage)
        usual[stage] = usual[supplier] + sum(max(time.mean, 0.0) for time in times)
        tails = [float(time.isf(RAREST)) - max(time.mean, 0.0) for time in times]
        extra[stage] = np.linalg.norm([extra[supplier], *tails])
        count = orders[stage] = most_orders(stream.total_rate * (usual[stage] + extra[stage]))
        largest, sellers[stage] = stream.size.max(), len(np.unique(stream.seller))
        # How many different counts of orders can use up the base stock, and the supplier's to be thinned.
        span = 3 if stream.size.min() == largest else min(count, 40 * np.sqrt(count * largest))
        thinned = orders[supplier] if sellers[supplier] > sellers[stage] else 0
        cells = max(count * max(span, thinned, 256), sellers[stage] * largest * max(count, largest))
        if cells > PARAMS.most_cells:
            return math.inf
        each = PARAMS.order_work + largest**2 * (span + sellers[stage]) + 20 * (thinned + span)
        own = PARAMS.stage_work + count * each
        work[stage] = work[supplier] + own
        lateness = 3 * work[stage] if layout.service_time[stage] else own
        total += own + lateness if layout.sales_mean[stage] > 0 else own
    return float(total)


def evaluate_decomposed(layout: NetworkArrays, stock: Floats | Ints) -> Measures:
    """Exact but for the quadrature over continuous times."""
    owed: list[Backlog] = []
    before: dict[int, list[Backlog]] = {}  # what is on order before each of a stage's times
    on_hand, delay, delay_variance, customer_backorders = np.zeros((4, layout.size))
    fill_rate, waiting = np.ones(layout.size), np.zeros(len(layout.supplier))
    for stage in range(layout.size):
        point = StockPoint(OrderStream.at(layout, stage), int(stock[stage]))
        on_order = Backlog.nothing(point)
        if (supplier := _supplier(layout, stage)) >= 0:
            arc = layout.first_arc[stage]
            on_order, waiting[arc] = owed[supplier].owed_to(point, int(layout.quantity[arc]))
        before[stage] = []
        for time in _times(layout, stage):
            before[stage].append(on_order)
            on_order = on_order.followed_by(order_counts(point.rate, *time_points(time)))
        owed.append(on_order.uncovered())
        backorders, rate = owed[stage].units(), layout.demand_mean[stage]
        on_hand[stage] = max(point.stock - on_order.units() + backorders, 0.0) if point.stock else 0.0
        delay[stage] = backorders / rate
        delay_variance[stage] = max(2 * owed[stage].total_age() / rate - delay[stage] ** 2, 0.0)
        if layout.sales_mean[stage] > 0:
            customer_backorders[stage] = owed[stage].units(stage)
            fill_rate[stage] = np.clip(1 - _late_share(layout, stage, before), 0.0, 1.0)
    return Measures(on_hand, waiting, customer_backorders, delay, delay_variance, fill_rate)


def _supplier(layout: NetworkArrays, stage: int) -> int:
    return next((int(layout.supplier[arc]) for arc in layout.arcs_into(stage)), -1)


def _times(layout: NetworkArrays, stage: int) -> tuple[Distribution, Distribution]:
    transits = (layout.transit_time.distributions[arc] for arc in layout.arcs_into(stage))
    return next(transits, layout.supply_time.distributions[stage]), layout.lead_time.distributions[stage]


def _late_share(layout: NetworkArrays, seller: int, before: dict[int, list[Backlog]]) -> float:
    """An order is late by what it adds to the backlog one service time later, when later orders are left out.

    It has then travelled some way up the line, and comes last among the orders of the time that it is in.
    """
    added: Backlog | None = None
    for stage, overruns in reversed(list(_overruns(layout, seller))):
        point = before[stage][0].point
        if added is not None:
            added = added.owed_to(point, int(layout.quantity[layout.first_arc[stage]]))[0]
        for on_order, overrun in zip(before[stage], overruns, strict=True):
            if len(overrun[0]):
                counts = point.rate * order_counts(point.rate, *overrun)
                one_more = on_order.followed_by(-np.diff(counts, prepend=0.0, append=0.0))
                added = one_more if added is None else added + one_more
        added = None if added is None else added.uncovered()
    return 0.0 if added is None else added.units(seller) / float(layout.sales_mean[seller])


def _overruns(layout: NetworkArrays, seller: int) -> Iterator[tuple[int, list[tuple[Floats, Floats]]]]:
    """Going upstream, for each time: by how much it outlasts what is left of the service time, if it does."""
    path, service_time = [seller], float(layout.service_time[seller])
    while (supplier := _supplier(layout, path[-1])) >= 0:
        path.append(supplier)
    jumps = np.array([service_time])
    for time in (time for stage in path for time in _times(layout, stage) if time.is_discrete):
        further = np.union1d(jumps, np.subtract.outer(jumps, time_points(time)[0][:100]))
        jumps = further[further >= 0] if (further >= 0).sum() <= PARAMS.most_jumps else jumps
    slack: Floats = np.array([service_time])
    chances: Floats = np.ones(1)
    for stage in path:
        overruns = []
        for time in reversed(_times(layout, stage)):
            values, weights = time_points(time, jumps=jumps)
            if len(slack) > 1:
                values, weights = merged(values, weights, PARAMS.points)
            over, joint = np.subtract.outer(values, slack), np.outer(weights, chances)
            late = over > PARAMS.same_time * service_time
            overruns.append(merged(over[late], joint[late], max(PARAMS.points, len(values))))
            slack, chances = merged(-over[~late], joint[~late], PARAMS.points, evenly=True)
        yield stage, overruns[::-1]
        if not len(slack):
            return
