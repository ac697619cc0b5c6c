"""What both kernels read and write, as tuples of arrays that numba takes, and the steps that they share."""

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints, ratio
from fullkit.models.compiled import compiled_with
from fullkit.models.network import cost
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.positions import positions
from fullkit.models.network.simulation.order_rates import orders_at_sales
from fullkit.models.network.simulation.paths import Paths, Sampler
from fullkit.models.network.simulation.slots import AT_ONCE

INSTANT = 1e-12  # of a path's length: the rounding error in a time

NEVER = 1e30  # times a path's length
SLACK = 1e-7  # of a lot, and
STEP_SLACK = 1e-3  # of a position's step: a smaller gap is rounding error

# The kernels allocate nothing, so they can do without reference counts, which threads would fight over.
# Steps are inlined, since a call copies every array of its tuples.
kernel = compiled_with(_nrt=False, fastmath={"nnan"})
step = compiled_with(
    _nrt=False, fastmath={"nnan"}, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
_sum = compiled_with(_nrt=False, fastmath={"reassoc"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)

ix = np.uint64  # an unsigned index needs no test for counting from the end
PADDING = 4  # infinite entries after a sorted list, for `advance`


# The columns of `KernelNetwork.rules`, which are one array since every step is handed all of them.
(
    IS_STEPPED,  # 1 if the stage has a lot or an order cost, and then the rest apply
    LOT,
    MULTIPLE,
    LEAST_GAP,
    MEAN_EXCESS,  # or -1 if it must be sampled
    RATE,
    KNOWN_ORDERS,  # in one time unit, which are then not counted
    COUNT_EVERY,  # orders are counted at the multiples of this time; at 0 always, and below 0 never
) = range(8)
ORDERS, UNITS, SINGLE_UNITS, BEHIND = range(4)  # the rows of `Totals.lots` (the first three) and `Path.lots`


class KernelNetwork(NamedTuple):
    """What the kernels need of a `NetworkArrays`, under the same names where it has them."""

    length: float  # of the path, with any warm-up
    warm_up: float  # 0 on a circle
    lap: float  # after which the path comes round again: its length on a circle, and otherwise never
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
    rules: Floats  # [stage, column]


class Totals(NamedTuple):
    """Sums over paths. A delay is summed over units, so over the time simulated it is a stock (Little)."""

    ordered: Floats  # the units that the stage is asked for
    outstanding: Floats  # from being asked for until the replacement is ready, which a lot may be sooner
    sold: Floats  # units asked for by the stage's own customers
    late: Floats  # of those
    sold_delay: Floats
    sold_square: Floats
    arc_held: Floats  # from the order until the start of work, less the time in transit
    arc_delay: Floats
    arc_square: Floats
    lots: Floats  # [row, stage]: the orders placed, their units, and the units in orders of a single lot
    duration: Floats  # one number: the time measured


class Path(NamedTuple):
    """Room for the path in hand."""

    times: Floats  # on a line, they end with the excess with which each stage's position starts
    # [row, n]: the units in the slots before n. Row k is all that stage k is asked for. What it orders and
    # what it sells have rows of their own where they differ from that.
    curves: Floats
    lots: Floats  # as in `Totals`, and then the integral of the base stock less the position


def kernel_network(layout: NetworkArrays, sampler: Sampler) -> KernelNetwork:
    """The network, with its times and reviews numbered as `sampler` numbers them."""
    seller, release_row = np.full(layout.size, -1), sampler.calendar.chains.row
    seller[layout.sellers] = np.arange(len(layout.sellers))
    calendar, rules = sampler.calendar, _rules(layout, sampler)
    differs = np.array(
        [(release_row != AT_ONCE) | (rules[:, IS_STEPPED] > 0), (seller >= 0) & ~layout.is_end]
    )
    rows = np.where(differs, layout.size - 1 + np.cumsum(differs).reshape(2, -1), np.arange(layout.size))
    arcs_out = np.argsort(layout.supplier, kind="stable")
    return KernelNetwork(
        float(calendar.end),
        float(calendar.warm_up),
        float(calendar.end * (NEVER if calendar.warm_up else 1)),
        INSTANT * calendar.end,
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
        rules,
    )


def _rules(layout: NetworkArrays, sampler: Sampler) -> Floats:
    calendar = sampler.calendar
    if not calendar.warm_up:
        return np.zeros((layout.size, 1))
    held, charged = positions(layout), layout.order_cost > 0
    known, every = np.zeros((2, layout.size))
    if calendar.bundle > 1:  # a bundle stands for many sales, each of which may set off an order
        between = charged & (layout.period == 0) & ~held.is_single
        known[:], every[between] = orders_at_sales(layout, between), calendar.tick or -1.0
    known[held.is_single], every[held.is_single] = ratio(layout.demand_mean, held.lot)[held.is_single], -1.0
    slack = np.minimum(SLACK * held.lot, STEP_SLACK * held.step)
    excess = np.where(held.is_uniform, held.mean_excess, -1.0)
    stepped = charged | (held.lot > 0)
    return np.column_stack(
        [stepped, held.lot, held.multiple, slack, excess, layout.demand_mean, known, every]
    )


def zero_totals(layout: NetworkArrays) -> Totals:
    """Totals over no paths."""
    by_stage, by_arc = np.zeros((6, layout.size)), np.zeros((3, len(layout.supplier)))
    return Totals._make([*by_stage, *by_arc, np.zeros((3, layout.size)), np.zeros(1)])


def allocate_path(net: KernelNetwork, slots: int) -> Path:
    """A buffer for a path of up to so many slots."""
    curves = np.empty((curve_rows(net), slots + 1 + PADDING))
    return Path(net.mean_times.copy(), curves, np.zeros((4, len(net.seller))))


def curve_rows(net: KernelNetwork) -> int:
    """How many `Path.curves` the network has."""
    return int(1 + max(net.ordered_row.max(), net.sold_row.max()))


@step
def first_excess(net: KernelNetwork, path: Path, stage: int) -> float:
    """How far above its base stock the stage's position starts."""
    return float(path.times[len(path.times) - len(net.seller) + stage]) if net.warm_up else 0.0


@step
def unroll(net: KernelNetwork, paths: Paths, number: int, path: Path) -> int:
    """Set out one path's times and its cumulative curves at every stage. Return its first measured slot."""
    first, instant = paths.first_slot[number], paths.first_instant[number]
    slots = paths.first_slot[number + 1] - first
    clock, window = paths.clock[instant : instant + slots], 0
    while net.warm_up and window < slots and clock[window] <= net.warm_up + net.instant:
        window += 1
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
        if net.rules[stage, IS_STEPPED]:
            _order_lots(net, path, stage, clock, window)
        for arc in range(net.first_arc[stage], net.first_arc[stage + 1]):
            asked, quantity = path.curves[net.supplier[arc]], net.quantity[arc]
            for n in range(slots + 1):
                asked[n] += quantity * ordered[n]
    return window


@step
def _place_orders(asked: Floats, release: Ints, slots: int, ordered: Floats) -> None:
    """Hold what a stage is asked for until its next review."""
    for n in range(slots + 1):
        ordered[n] = 0.0
    for n in range(slots):
        ordered[n + release[n] + 1] += asked[n + 1] - asked[n]
    for n in range(slots):
        ordered[n + 1] += ordered[n]


@step
def _order_lots(net: KernelNetwork, path: Path, stage: int, clock: Floats, window: int) -> None:
    """Turn a stage's reviewed demand into the staircase of its orders, and fill its column of `path.lots`.

    The slots of one instant make one order, which grows as their demand widens the gap.
    """
    rule, asked, ordered = net.rules[stage], path.curves[stage], path.curves[net.ordered_row[stage]]
    lot, multiple, slack, every = rule[LOT], rule[MULTIPLE], rule[LEAST_GAP], rule[COUNT_EVERY]
    slots, excess, reviewed, behind = len(clock), first_excess(net, path, stage), asked, 0.0
    if net.release_row[stage] != AT_ONCE:
        reviewed = ordered
        behind = over_units(ordered[window:], clock[window:]) - over_units(asked[window:], clock[window:])
    placed, before, when, covered = 0.0, 0.0, -1.0, excess + slack
    orders, single, is_single = 0.0, 0.0, False
    ordered[0] = 0.0
    for n in range(slots):
        if reviewed[n + 1] > covered:
            if clock[n] > when + net.instant:
                before, when, is_single = placed, clock[n], False
                if n >= window and every >= 0:
                    orders += every == 0 or abs(when - every * np.rint(when / every)) <= net.instant
            gap = reviewed[n + 1] - excess - before
            single -= is_single
            is_single = (n >= window) & (every == 0) & (gap <= lot + slack)
            single += is_single
            if gap <= lot + slack:
                gap = lot
            elif multiple:
                gap = multiple * np.ceil((gap - slack) / multiple)
            placed = before + gap
            covered = max(placed + excess + slack, reviewed[n + 1])
        ordered[n + 1] = placed
    measured = net.length - net.warm_up
    if rule[MEAN_EXCESS] >= 0:
        behind -= rule[MEAN_EXCESS] * measured
    else:
        behind = over_units(ordered[window:], clock[window:]) - over_units(asked[window:], clock[window:])
        behind += (asked[slots] - placed - excess) * net.length
        behind -= (asked[window] - ordered[window] - excess) * net.warm_up
    path.lots[ORDERS, stage], path.lots[BEHIND, stage] = orders + rule[KNOWN_ORDERS] * measured, behind
    path.lots[UNITS, stage] = placed - ordered[window] if every == 0 else rule[RATE] * measured
    path.lots[SINGLE_UNITS, stage] = single * lot


@kernel
def carry_positions(
    net: KernelNetwork, paths: Paths, chains: Ints, carried: Ints, excess: Floats, path: Path
) -> None:
    """Start the `carried` stages of each path at its chain's `excess`, and leave there what it ends with."""
    first = len(net.random_times) - len(net.seller)
    for number in range(len(paths.times)):
        slots, own = paths.first_slot[number + 1] - paths.first_slot[number], excess[chains[number]]
        for stage in carried:
            paths.times[number, first + stage] = own[stage]
        unroll(net, paths, number, path)
        for stage in carried:
            ahead = path.curves[net.ordered_row[stage], slots] - path.curves[stage, slots]
            own[stage] = max(own[stage] + ahead, 0.0)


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
def least_wait(net: KernelNetwork, path: Path, stage: int) -> float:
    """From a stage's order until it can start, if no supplier is short."""
    stages = len(net.seller)
    wait = path.times[stages + stage]
    for arc in range(net.first_arc[stage], net.first_arc[stage + 1]):
        wait = max(wait, path.times[2 * stages + arc])
    return float(wait)


@step
def record_orders(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, window: int, starts: float, sums: Totals
) -> None:
    """Book a stage's orders from the slot `window` on, given the sum of their units' starting times."""
    stages, slots, measured = len(net.seller), len(clock) - window, clock[window:]
    asked, ordered = path.curves[stage, window:], path.curves[net.ordered_row[stage], window:]
    units, wait = ordered[slots] - ordered[0], starts - over_units(ordered, measured)
    sums.ordered[stage] += asked[slots] - asked[0]
    sums.outstanding[stage] += wait + path.times[stage] * units
    if net.seller[stage] >= 0:
        sold = path.curves[net.sold_row[stage], window:]
        sums.sold[stage] += sold[slots] - sold[0]
    if net.rules[stage, IS_STEPPED]:
        for row in range(BEHIND):
            sums.lots[row, stage] += path.lots[row, stage]
        # A path holds a lot more or less by chance. The larger the lot, the more of that noise can be
        # taken out, at no bias, without parting the time on order from the delays that it causes.
        time, rate = path.times[stage] + least_wait(net, path, stage), net.rules[stage, RATE]
        surplus = units - rate * (net.length - net.warm_up)
        sums.outstanding[stage] += (
            path.lots[BEHIND, stage] - min(time, net.rules[stage, LOT] / rate) * surplus
        )
    elif net.ordered_row[stage] != stage:
        sums.outstanding[stage] += starts - over_units(asked, measured) - wait
    for arc in range(net.first_arc[stage], net.first_arc[stage + 1]):
        sums.arc_held[arc] += net.quantity[arc] * (wait - path.times[2 * stages + arc] * units)
