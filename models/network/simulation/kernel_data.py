"""What both kernels read and write, as tuples of arrays that numba takes, and the steps that they share."""

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.compiled import compiled_with
from fullkit.models.network import cost
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.sampling import Paths, Sampler

INSTANT = 1e-12  # of a path's length: the rounding error in a time

# The kernels allocate nothing, so they can do without reference counts, which threads would fight over.
kernel = compiled_with(_nrt=False)
step = compiled_with(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class KernelNetwork(NamedTuple):
    """What the kernels need of a `NetworkArrays`, under the same names where it has them."""

    length: float  # of the circle
    instant: float  # times that differ by less are the same
    first_arc: Ints
    supplier: Ints
    customer: Ints
    quantity: Floats
    seller: Ints  # the stage's row in `Paths.sales`, or -1
    is_end: Ints
    interval: Ints  # the stage's row in `Paths.clocks`
    first_asked: Ints  # the review interval of its most frequent customer
    service_time: Floats
    mean_times: Floats
    random_times: Ints
    echelon_rate: Floats  # the holding cost less that of the parts
    shortage_rate: Floats  # holding plus backorder cost


class Totals(NamedTuple):
    """Sums over paths. A delay is summed over units, so over the time simulated it is a stock (Little)."""

    ordered: Floats  # units
    outstanding: Floats  # from being asked for until the replacement is ready
    sold: Floats  # units asked for by the stage's own customers
    late: Floats  # of those
    sold_delay: Floats
    sold_square: Floats
    arc_held: Floats  # from the order until the start of work, less the time in transit
    arc_delay: Floats
    arc_square: Floats


class Path(NamedTuple):
    """Room for the path in hand."""

    times: Floats
    asked: Floats  # [stage, n]: all demand in the slots before n
    sold: Floats  # [seller, n]: the same for its own customers


def kernel_network(layout: NetworkArrays, sampler: Sampler) -> KernelNetwork:
    """The network, with its times and review intervals numbered as `sampler` numbers them."""
    seller = np.full(layout.size, -1)
    seller[layout.sellers] = np.arange(len(layout.sellers))
    interval = np.searchsorted(sampler.intervals, layout.period)
    first_asked = interval.copy()
    np.minimum.at(first_asked, layout.supplier, interval[layout.customer])
    return KernelNetwork(
        float(sampler.calendar.length),
        INSTANT * sampler.calendar.length,
        layout.first_arc,
        layout.supplier,
        layout.customer,
        layout.quantity,
        seller,
        layout.is_end.astype(np.int64),
        interval,
        first_asked,
        layout.service_time,
        sampler.mean_times,
        sampler.random_times,
        cost.echelon_rates(layout),
        cost.shortage_rates(layout),
    )


def zero_totals(layout: NetworkArrays) -> Totals:
    """Totals over no paths."""
    return Totals(*np.zeros((6, layout.size)), *np.zeros((3, len(layout.supplier))))


def allocate_path(layout: NetworkArrays, net: KernelNetwork, slots: int) -> Path:
    """A buffer for a path of up to so many slots."""
    curves = (np.empty((rows, slots + 1)) for rows in (layout.size, len(layout.sellers)))
    return Path(net.mean_times.copy(), *curves)


@step
def unroll(net: KernelNetwork, paths: Paths, number: int, path: Path) -> None:
    """Set out one path's times, and its cumulative demand at every stage."""
    first = paths.first_slot[number]
    slots = paths.first_slot[number + 1] - first
    for column in range(len(net.random_times)):
        path.times[net.random_times[column]] = paths.times[number, column]
    for stage in range(len(net.seller)):
        asked, seller = path.asked[stage], net.seller[stage]
        if seller < 0:
            for n in range(slots + 1):
                asked[n] = 0.0
            continue
        sales, sold, total = paths.sales[seller, first:], path.sold[seller], 0.0
        asked[0] = sold[0] = 0.0
        for n in range(slots):
            total += sales[n]
            asked[n + 1] = sold[n + 1] = total
    for arc in range(len(net.supplier) - 1, -1, -1):
        asked, passed_on = path.asked[net.supplier[arc]], path.asked[net.customer[arc]]
        quantity = net.quantity[arc]
        for n in range(slots + 1):
            asked[n] += quantity * passed_on[n]


@compiled_with(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"reassoc"})
def _total_time(curve: Floats, clock: Floats) -> float:
    total = 0.0
    for n in range(len(clock)):
        total += (curve[n + 1] - curve[n]) * clock[n]
    return total


@step
def record_orders(
    net: KernelNetwork, path: Path, stage: int, clocks: Floats, starts: float, sums: Totals
) -> None:
    """Book a stage's orders, given the sum of their units' starting times."""
    clock, stages = clocks[net.interval[stage]], len(net.seller)
    units, order_times = path.asked[stage, len(clock)], _total_time(path.asked[stage], clock)
    wait = starts - order_times
    sums.ordered[stage] += units
    sums.outstanding[stage] += wait + path.times[stage] * units
    if net.seller[stage] >= 0:
        sums.sold[stage] += path.sold[net.seller[stage], len(clock)]
    for arc in range(net.first_arc[stage], net.first_arc[stage + 1]):
        supplier = net.supplier[arc]
        sums.arc_held[arc] += net.quantity[arc] * (wait - path.times[2 * stages + arc] * units)
        if net.interval[supplier] != net.interval[stage]:  # the supplier reorders later than it is asked
            reordered = _total_time(path.asked[stage], clocks[net.interval[supplier]])
            sums.outstanding[supplier] += net.quantity[arc] * (reordered - order_times)
