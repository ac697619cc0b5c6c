"""The values that a stage's position takes above its base stock, given its lot and the lots that reach it.

None of this depends on the base stocks or on the times.
"""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.network import ordering
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.rows import Stage


@dataclass(frozen=True)
class PositionParams:
    """When real amounts have a common divisor, and when a request is too rare to reckon with."""

    most_steps: int = 10_000  # in the smaller amount: finer steps are as good as none
    same: float = 1e-11  # of an amount: what products of typed numbers may differ by
    rare: float = 1e-6  # a review's chance of exceeding a minimum: no plant lives to see the effect of less


PARAMS = PositionParams()


@dataclass(frozen=True)
class Positions:
    """For each stage. After a review its position is its base stock plus an excess of less than `lot`.

    Attributes:
        lot: Its least order, or 0 if it orders just what it is asked for.
        multiple: Of every order. A minimum that no gap exceeds acts as one.
        step: In which the excess moves; 0 if it takes any real value.
        passed: The greatest common divisor of its orders; 0 if they have none.
        least: No order is smaller, given its lot and those that reach it.
        is_single: Whether every order is known to be of just one `lot`.
    """

    lot: Floats
    multiple: Floats
    step: Floats
    passed: Floats
    least: Floats
    is_single: Bools

    @property
    def is_uniform(self) -> Bools:
        """Whether the excess is uniform, and independent of demand and of the positions downstream."""
        return np.asarray(self.lot == self.multiple)

    @property
    def mean_excess(self) -> Floats:
        """Exact where the excess is uniform."""
        return np.where(self.lot > 0, (self.lot - self.step) / 2, 0.0)

    def excess_at(self, chances: Floats) -> Floats:
        """The quantiles [any, stage] of a uniform excess."""
        excess, stepped = chances * self.lot, self.step > 0
        return np.where(stepped, self.step * np.floor(excess / np.where(stepped, self.step, 1.0)), excess)


_KNOWN: WeakKeyDictionary[NetworkArrays, Positions] = WeakKeyDictionary()


def positions(layout: NetworkArrays) -> Positions:
    """Those of a network's stages, found once."""
    if layout not in _KNOWN:
        _KNOWN[layout] = _follow_orders(layout)
    return _KNOWN[layout]


def _follow_orders(layout: NetworkArrays) -> Positions:
    lots = ordering.least_lot(layout.min_order, layout.order_multiple)
    # Bounding the requests takes time. Orders are counted right without it, unless sales come in bundles.
    wanted = np.any(lots > layout.order_multiple) or (
        lots.any() and not layout.period.all() and not layout.per_period
    )
    largest = _largest_requests(layout, lots).tolist() if wanted else None
    lot, multiple, quantity = lots.tolist(), layout.order_multiple.tolist(), layout.quantity.tolist()
    step, passed, least = ([0.0] * layout.size for _ in range(3))
    single, customer = [False] * layout.size, layout.customer.tolist()
    for stage in reversed(range(layout.size)):
        sold, arcs = sales_step(layout, stage), layout.arcs_from[stage]
        asked = common_divisor(*sold, *(quantity[arc] * passed[customer[arc]] for arc in arcs))
        least[stage] = min([*sold, *(quantity[arc] * least[customer[arc]] for arc in arcs)])
        if largest and lot[stage]:
            most = asked * math.floor(largest[stage] / asked + ordering.SLACK) if asked else largest[stage]
            single[stage] = most <= lot[stage] * (1 + PARAMS.same)
            if single[stage]:
                multiple[stage] = lot[stage]
            elif least[stage] >= lot[stage] * (1 - PARAMS.same):  # in the long run the minimum never binds
                lot[stage] = multiple[stage]
        passed[stage] = asked
        if lot[stage]:
            step[stage] = common_divisor(multiple[stage] or lot[stage], asked)
            least[stage] = max(lot[stage], least[stage] - lot[stage] + step[stage])
            if step[stage] < lot[stage] * (1 - PARAMS.same):
                passed[stage] = multiple[stage] or step[stage]
            else:  # its lot divides all that reaches it, and so changes nothing
                step[stage] = lot[stage]
    return Positions(*map(np.array, (lot, multiple, step, passed, least, single)))


def common_divisor(divisor: float, *others: float) -> float:
    """The greatest of real amounts. It is 0 if one of them is, or if they have none."""
    for other in others:
        small, large = min(divisor, other), max(divisor, other)
        if not small:
            return 0.0
        if not small % 1 and not large % 1:
            divisor = float(math.gcd(int(small), int(large)))
            continue
        before, rest = small, abs(math.remainder(large, small))
        while rest > PARAMS.same * large * small / before:  # Euclid, whose rounding error grows as he goes
            if rest * PARAMS.most_steps < small:
                return 0.0
            before, rest = rest, abs(math.remainder(before, rest))
        divisor = small / round(small / before)
    return divisor


def sales_step(layout: NetworkArrays, stage: int) -> list[float]:
    """What divides every sale, if the stage has any."""
    if not layout.sales_mean[stage]:
        return []
    if layout.per_period:
        return [
            0.0 if layout.sales_variance[stage] else float(layout.sales_mean[stage] * layout.demand_period)
        ]
    return [float(size_divisor(layout.stages[stage]))]


def size_divisor(stage: Stage) -> int:
    """The greatest common divisor of the sizes of a stage's customers' orders."""
    return int(np.gcd.reduce(np.rint(stage.order_size.atoms()[0]).astype(np.int64)))


def _largest_requests(layout: NetworkArrays, lots: Floats) -> Floats:
    """A bound on all that each stage is asked for at one review, but for a `rare` chance."""
    from scipy import special

    usage, mean, lump = layout.usage, layout.demand_mean, layout.demand_variance / layout.demand_mean
    sale = np.zeros(layout.size)
    if not layout.per_period:
        sale[layout.sellers] = [layout.stages[k].order_size.atoms()[0][-1] for k in layout.sellers]
    one_sale = np.maximum.reduceat(usage.data * sale[layout.sellers][usage.indices], usage.indptr[:-1])
    sellers_served, own_span = np.diff(usage.indptr), layout.sales_period - layout.sales_step
    # A review's requests stem from the sales of so long a span, and lots can be so much ahead of those.
    largest, span, ahead = np.zeros((3, layout.size))
    for stage in reversed(range(layout.size)):
        arcs = layout.arcs_from[stage]
        served, quantity = layout.customer[arcs], layout.quantity[arcs]
        earlier = (span[served] - layout.arc_step[arcs]).max(initial=own_span[stage])
        span[stage], ahead[stage] = layout.period[stage] + earlier, quantity @ (ahead + lots)[served]
        if sold := span[stage] * mean[stage]:
            if lump[stage]:
                sold = lump[stage] * special.gammainccinv(sold / lump[stage], PARAMS.rare)
            largest[stage] = max(sold, one_sale[stage]) + ahead[stage]
            continue
        orders = ordering.order_size(largest[served], lots[served], layout.order_multiple[served])
        requests = [*quantity * orders, sale[stage]]
        rejoins = sellers_served[served].sum() + (sale[stage] > 0) > sellers_served[stage]
        largest[stage] = sum(requests) if rejoins else max(requests)
    return largest
