"""The per-period kernel: one pass of `breakpoints` over the stages, with whichever results are asked for.

It takes orders too, as slots in which one stage sells. Between whole base stocks it then interpolates,
which gives the optimiser its gradients. They come by infinitesimal perturbation analysis: each breakpoint
is followed back to the stocks that placed it.
"""

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.network.simulation import kernel_data
from fullkit.models.network.simulation.breakpoints import (
    NO_CAUSE,
    Breakpoints,
    Starts,
    find_starts,
    pass_on,
    slot_delays,
)
from fullkit.models.network.simulation.kernel_data import (
    KernelNetwork,
    Path,
    Totals,
    ix,
    kernel,
    over_units,
    step,
)
from fullkit.models.network.simulation.paths import Paths
from fullkit.models.network.simulation.shortfalls import Histograms, close_starts, count_backlog, count_late

WHOLE_WITHIN = 1e-6  # of a unit: rounding error in a position
LATE, DELAY, SQUARE = range(3)  # the row of a stage's measure is its kind times the stages, plus the stage


class Derivatives(NamedTuple):
    """The cost's gradient less the holding cost, and the entries of the other measures' sparse Jacobian."""

    cost: Floats
    used: Ints  # one number: the entries so far
    row: Ints
    column: Ints
    value: Floats
    entry_of: Ints  # each stage's latest entry


def zero_derivatives(stages: int, most: int) -> Derivatives:
    """Sums over no paths, with room for `most` entries of the Jacobian."""
    row, column = np.empty((2, most), np.int64)
    used, entry_of = np.zeros(1, np.int64), np.full(stages, -1)
    return Derivatives(np.zeros(stages), used, row, column, np.empty(most), entry_of)


@step
def add_entry(sums: Derivatives, row: int, block: int, column: int, value: float) -> None:
    """Add to the Jacobian's `row`, whose entries on this path begin at `block`."""
    if sums.entry_of[column] < block:
        entry = sums.entry_of[column] = sums.used[0]
        sums.row[entry], sums.column[entry], sums.value[entry] = row, column, 0.0
        sums.used[0] += 1
    sums.value[sums.entry_of[column]] += value


@step
def _ratio(path: Path, ordered: Floats, passed: Breakpoints, cause: int) -> float:
    """A customer's units for each of its supplier's, in the slot of the supplier's breakpoint."""
    n, supplier = ix(passed.slot[ix(cause)]), ix(passed.stage[ix(cause)])
    return float(
        (ordered[n + ix(1)] - ordered[n]) / (path.curves[supplier, n + ix(1)] - path.curves[supplier, n])
    )


@step
def link_causes(
    net: KernelNetwork, path: Path, stage: int, window: int, starts: Starts, count: int, passed: Breakpoints
) -> None:
    """Tie the stage's breakpoints to its suppliers', and price theirs.

    A unit that starts sooner is held as the stage's item, not as its parts, for that much longer.
    """
    ordered, ratios, traced = path.curves[net.ordered_row[stage]], starts.candidate_time, 0
    for start in range(1, count):
        starts.candidate[ix(traced)] = start
        traced += int(starts.cause[start] != NO_CAUSE)
    for entry in range(traced):
        at = ix(starts.candidate[entry])
        ratios[at] = _ratio(path, ordered, passed, starts.cause[at])
        sooner = (starts.time[at] - starts.time[at - ix(1)]) * (passed.slot[ix(starts.cause[at])] >= window)
        passed.adjoint[ix(starts.cause[at])] += net.echelon_rate[stage] * sooner * ratios[at]
    lap_before = starts.time[max(count - 1, 0)] - net.lap
    for point in range(ix(passed.first[stage]), ix(passed.first[stage + 1])):
        at = ix(passed.cause[point])
        passed.jump[point] = starts.time[at] - (starts.time[at - ix(1)] if at else lap_before)
        passed.cause[point], passed.ratio[point] = starts.cause[at], ratios[at]
        passed.stage[point], passed.adjoint[point] = stage, 0.0


@step
def trace_measure(
    net: KernelNetwork,
    path: Path,
    stage: int,
    kind: int,
    clock: Floats,
    window: int,
    passed: Breakpoints,
    sums: Derivatives,
) -> None:
    """Add the gradient of one of the stage's measures. For `LATE`, also price its customers' backorders."""
    asked, row, block = path.curves[stage], kind * len(net.seller) + stage, sums.used[0]
    sold, limit = path.curves[net.sold_row[stage]], net.service_time[stage] + net.instant
    for point in range(ix(passed.first[stage]), ix(passed.first[stage + 1])):
        if passed.slot[point] < window:
            continue
        n = ix(passed.slot[point])
        delay = max(passed.time[point] - clock[n], 0.0)
        eased = max(delay - passed.jump[point], 0.0)  # the delay of a unit that the breakpoint moves past
        if kind == LATE:
            share = 1.0 if net.is_end[stage] else (sold[n + ix(1)] - sold[n]) / (asked[n + ix(1)] - asked[n])
            passed.adjoint[point] -= net.shortage_rate[stage] * share * (delay - eased)
            derivative = -share if (eased <= limit) & (limit < delay) else 0.0
        else:
            derivative = eased - delay if kind == DELAY else eased * eased - delay * delay
        link = np.int64(point)
        while derivative != 0 and link != NO_CAUSE:
            add_entry(sums, row, block, passed.stage[link], derivative)
            derivative, link = derivative * passed.ratio[link], passed.cause[link]


@step
def sweep_back(passed: Breakpoints, sums: Derivatives) -> None:
    """The reverse pass: add each breakpoint's adjoint to its stage's gradient, and to its cause's adjoint."""
    for stage in range(len(sums.cost) - 1, -1, -1):
        total = 0.0
        for point in range(ix(passed.first[stage]), ix(passed.first[stage + 1])):
            total += passed.adjoint[point]
            if passed.cause[point] != NO_CAUSE:
                passed.adjoint[ix(passed.cause[point])] += passed.ratio[point] * passed.adjoint[point]
        sums.cost[stage] += total


class Request(NamedTuple):
    """With histograms, an end stage's delays and late units go into them in place of the totals."""

    stock: Floats  # [path, stage], or one row for all
    whole_units: bool  # a unit starts only when all of its parts are there
    watched: Bools  # the stages whose delays to other stages are wanted
    sums: Totals
    histograms: Histograms
    derivatives: Derivatives  # with no stages, none are found


@step
def _start_times(starts: Starts, count: int, skipped: float, total: float, whole: bool) -> float:
    """The sum over the units from `skipped` to `total`. If `whole`, a unit waits for all of its parts."""
    for start in range(count if whole else 0):
        starts.units[start] = np.floor(starts.units[start] + WHOLE_WITHIN)
    starts.units[count] = total
    first = 0
    while first < count and starts.units[first] < skipped:
        first += 1
    cut = (starts.units[first] - skipped) * starts.time[first - 1] if first else 0.0
    return cut + over_units(starts.units[first:], starts.time[first:count])


@step
def _record_delays(
    net: KernelNetwork,
    path: Path,
    stage: int,
    window: int,
    slots: int,
    by_slot: Floats,
    watched: bool,
    sums: Totals,
) -> None:
    """Book the delays of a stage's own customers, and if it is `watched`, those of other stages."""
    mean, square = by_slot[0][window:slots], by_slot[1][window:slots]
    if net.seller[stage] >= 0:
        sold = path.curves[net.sold_row[stage], window:]
        sums.sold_delay[stage] += over_units(sold, mean)
        sums.sold_square[stage] += over_units(sold, square)
        sums.late[stage] += over_units(sold, by_slot[2][window:slots])
    if watched:
        for arc in net.arcs_out[net.first_out[stage] : net.first_out[stage + 1]]:
            ordered = path.curves[net.ordered_row[net.customer[arc]], window:]
            sums.arc_delay[arc] += net.quantity[arc] * over_units(ordered, mean)
            sums.arc_square[arc] += net.quantity[arc] * over_units(ordered, square)


@kernel
def run_curves(
    net: KernelNetwork, paths: Paths, request: Request, path: Path, passed: Breakpoints, starts: Starts
) -> bool:
    """Add every path to the request's sums, or return False if a buffer is too small."""
    stages, sums, histograms, found = len(net.seller), request.sums, request.histograms, request.derivatives
    with_histograms, differentiate = len(histograms.centre) > 0, len(found.cost) > 0
    for number in range(len(paths.times)):
        window = kernel_data.unroll(net, paths, number, path)
        first, slots = paths.first_instant[number], paths.first_slot[number + 1] - paths.first_slot[number]
        clock = paths.clock[first : first + slots]
        stock = request.stock[number % len(request.stock)]
        for stage in range(stages):
            passed.first[stage + 1] = passed.first[stage]
            count = find_starts(net, path, stage, clock, passed, starts)
            if count == 0 and not net.warm_up:
                continue
            if passed.first[stage] + count >= len(passed.time):
                return False
            if differentiate and found.used[0] + 3 * stages > len(found.value):
                return False
            whole, sells = request.whole_units and net.is_whole[stage] > 0, net.seller[stage] >= 0
            ordered = path.curves[net.ordered_row[stage]]
            start_times = _start_times(starts, count, ordered[window], ordered[slots], whole)
            kernel_data.record_orders(net, path, stage, clock, window, start_times, sums)
            if with_histograms and sells:
                close_starts(net, starts, count)
                count_late(net, path, stage, clock, window, starts, histograms)
                if net.is_end[stage]:
                    count_backlog(net, path, stage, clock, window, starts, histograms)
                    continue
            held = stock[stage] + kernel_data.first_excess(net, path, stage)
            pass_on(net, path, stage, held, clock, starts, count, passed)
            if (sells or request.watched[stage]) and passed.first[stage + 1] > passed.first[stage]:
                slot_delays(net, stage, clock, passed, starts.by_slot)
                _record_delays(net, path, stage, window, slots, starts.by_slot, request.watched[stage], sums)
            if differentiate:
                link_causes(net, path, stage, window, starts, count, passed)
                for kind in range(0 if sells else 1, 3 if request.watched[stage] else 1):
                    trace_measure(net, path, stage, kind, clock, window, passed, found)
        if differentiate:
            sweep_back(passed, found)
    return True
