"""What both kernels read and write, as tuples of arrays that numba takes, and the steps that they share."""

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.compiled import compiled_with
from fullkit.models.network import cost
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.paths import Paths, Sampler
from fullkit.models.network.simulation.slots import AT_ONCE

INSTANT = 1e-12  # of a path's length: the rounding error in a time

# The kernels allocate nothing, so they can do without reference counts, which threads would fight over.
kernel = compiled_with(_nrt=False, fastmath={"nnan"})
step = compiled_with(_nrt=False, fastmath={"nnan"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)
_sum = compiled_with(_nrt=False, fastmath={"reassoc"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)

ix = np.uint64  # an unsigned index needs no test for counting from the end
PADDING = 4  # infinite entries after a sorted list, for `advance`


class KernelNetwork(NamedTuple):
    """What the kernels need of a `NetworkArrays`, under the same names where it has them."""

    length: float  # of the circle
    instant: float  # times that differ by less are the same
    first_arc: Ints
    supplier: Ints
    customer: Ints
    first_out: Ints  # the arcs to stage k's customers are `arcs_out[first_out[k]:first_out[k + 1]]`
    arcs_out: Ints
    quantity: Floats
    seller: Ints  # the stage's row in `Paths.sales`, or -1
    is_end: Ints
    is_whole: Ints
    release_row: Ints  # the stage's row in `Paths.release`, or `AT_ONCE`
    ordered_row: Ints  # in `Path.curves`
    sold_row: Ints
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
    # [row, n]: the units in the slots before n. Row k is all that stage k is asked for. What it orders and
    # what it sells have rows of their own where they differ from that.
    curves: Floats


def kernel_network(layout: NetworkArrays, sampler: Sampler) -> KernelNetwork:
    """The network, with its times and reviews numbered as `sampler` numbers them."""
    seller, release_row = np.full(layout.size, -1), sampler.calendar.chains.row
    seller[layout.sellers] = np.arange(len(layout.sellers))
    differs = np.array([release_row != AT_ONCE, (seller >= 0) & ~layout.is_end])
    rows = np.where(differs, layout.size - 1 + np.cumsum(differs).reshape(2, -1), np.arange(layout.size))
    arcs_out = np.argsort(layout.supplier, kind="stable")
    return KernelNetwork(
        float(sampler.calendar.length),
        INSTANT * sampler.calendar.length,
        layout.first_arc,
        layout.supplier,
        layout.customer,
        np.searchsorted(layout.supplier[arcs_out], np.arange(layout.size + 1)),
        arcs_out,
        layout.quantity,
        seller,
        layout.is_end.astype(np.int64),
        layout.is_whole.astype(np.int64),
        release_row,
        rows[0],
        rows[1],
        layout.service_time,
        sampler.mean_times,
        sampler.random_times,
        cost.echelon_rates(layout),
        cost.shortage_rates(layout),
    )


def zero_totals(layout: NetworkArrays) -> Totals:
    """Totals over no paths."""
    return Totals(*np.zeros((6, layout.size)), *np.zeros((3, len(layout.supplier))))


def allocate_path(net: KernelNetwork, slots: int) -> Path:
    """A buffer for a path of up to so many slots."""
    rows = 1 + max(net.ordered_row.max(), net.sold_row.max())
    return Path(net.mean_times.copy(), np.empty((rows, slots + 1 + PADDING)))


@step
def unroll(net: KernelNetwork, paths: Paths, number: int, path: Path) -> None:
    """Set out one path's times and its cumulative curves at every stage."""
    first, instant = paths.first_slot[number], paths.first_instant[number]
    slots = paths.first_slot[number + 1] - first
    for column in range(len(net.random_times)):
        path.times[net.random_times[column]] = paths.times[number, column]
    for stage in range(len(net.seller)):
        asked = path.curves[stage]
        for n in range(PADDING):
            asked[slots + 1 + n] = np.inf
        if net.seller[stage] < 0:
            for n in range(slots + 1):
                asked[n] = 0.0
            continue
        sales, sold, total = paths.sales[net.seller[stage], first:], path.curves[net.sold_row[stage]], 0.0
        asked[0] = sold[0] = 0.0
        for n in range(slots):
            total += sales[n]
            asked[n + 1] = sold[n + 1] = total
    for stage in range(len(net.seller) - 1, -1, -1):
        ordered = path.curves[net.ordered_row[stage]]
        if net.release_row[stage] != AT_ONCE:
            _place_orders(path.curves[stage], paths.release[net.release_row[stage], instant:], slots, ordered)
        for arc in range(net.first_arc[stage], net.first_arc[stage + 1]):
            asked, quantity = path.curves[net.supplier[arc]], net.quantity[arc]
            for n in range(slots + 1):
                asked[n] += quantity * ordered[n]


@step
def _place_orders(asked: Floats, release: Ints, slots: int, ordered: Floats) -> None:
    """The staircase of a stage's orders. Nothing else in the kernel knows why it differs from the demand."""
    for n in range(slots + 1):
        ordered[n] = 0.0
    for n in range(slots):
        ordered[n + release[n] + 1] += asked[n + 1] - asked[n]
    for n in range(slots):
        ordered[n + 1] += ordered[n]


@step
def advance(values: Floats, place: int, limit: float) -> int:
    """The last place from `place` on with a value of at most `limit`.

    It looks `PADDING` ahead at once, since a loop that stops at random mispredicts its branch.
    """
    while True:
        steps = 0
        for ahead in range(1, PADDING + 1):
            steps += int(values[ix(place + ahead)] <= limit)
        place += steps
        if steps < PADDING:
            return place


@_sum
def over_units(curve: Floats, values: Floats) -> float:
    """The sum over a cumulative curve's units of their slots' values."""
    total = 0.0
    for n in range(len(values)):
        total += (curve[n + 1] - curve[n]) * values[n]
    return total


@step
def record_orders(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, starts: float, sums: Totals
) -> None:
    """Book a stage's orders, given the sum of their units' starting times."""
    stages, units = len(net.seller), path.curves[stage, len(clock)]
    wait = starts - over_units(path.curves[stage], clock)
    sums.ordered[stage] += units
    sums.outstanding[stage] += wait + path.times[stage] * units
    if net.seller[stage] >= 0:
        sums.sold[stage] += path.curves[net.sold_row[stage], len(clock)]
    if net.ordered_row[stage] != stage:
        wait = starts - over_units(path.curves[net.ordered_row[stage]], clock)
    for arc in range(net.first_arc[stage], net.first_arc[stage + 1]):
        sums.arc_held[arc] += net.quantity[arc] * (wait - path.times[2 * stages + arc] * units)
