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
    delays,
    find_starts,
    pass_on,
)
from fullkit.models.network.simulation.kernel_data import KernelNetwork, Path, Totals, kernel, step
from fullkit.models.network.simulation.paths import Paths
from fullkit.models.network.simulation.shortfalls import Histograms, count_backlog, count_late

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
def price_starts(net: KernelNetwork, stage: int, starts: Starts, count: int, passed: Breakpoints) -> None:
    """A unit that starts sooner is held as the stage's item, not as its parts, for that much longer."""
    for start in range(1, count):
        if starts.cause[start] != NO_CAUSE:
            sooner = starts.time[start] - starts.time[start - 1]
            passed.adjoint[starts.cause[start]] += net.echelon_rate[stage] * sooner * starts.ratio[start]


@step
def trace_measure(
    net: KernelNetwork,
    path: Path,
    stage: int,
    kind: int,
    clock: Floats,
    passed: Breakpoints,
    sums: Derivatives,
) -> None:
    """Add the gradient of one of the stage's measures. For `LATE`, also price its customers' backorders."""
    asked, row, block = path.curves[stage], kind * len(net.seller) + stage, sums.used[0]
    for point in range(passed.first[stage], passed.first[stage + 1]):
        n = int(passed.position[point])
        if n == len(clock):
            continue
        delay = max(passed.time[point] - clock[n], 0.0)
        eased = max(delay - passed.jump[point], 0.0)  # the delay of a unit that the breakpoint moves past
        if kind == LATE:
            sold, limit = path.curves[net.sold_row[stage]], net.service_time[stage] + net.instant
            share = (sold[n + 1] - sold[n]) / (asked[n + 1] - asked[n])
            passed.adjoint[point] -= net.shortage_rate[stage] * share * (delay - eased)
            derivative = -share if eased <= limit < delay else 0.0
        else:
            derivative = eased - delay if kind == DELAY else eased * eased - delay * delay
        link = point
        while derivative != 0 and link != NO_CAUSE:
            add_entry(sums, row, block, passed.stage[link], derivative)
            derivative, link = derivative * passed.ratio[link], passed.cause[link]


@step
def sweep_back(passed: Breakpoints, sums: Derivatives) -> None:
    """The reverse pass: add each breakpoint's adjoint to its stage's gradient, and to its cause's adjoint."""
    for point in range(passed.first[-1] - 1, -1, -1):
        sums.cost[passed.stage[point]] += passed.adjoint[point]
        if passed.cause[point] != NO_CAUSE:
            passed.adjoint[passed.cause[point]] += passed.ratio[point] * passed.adjoint[point]


class Request(NamedTuple):
    """With histograms, an end stage's delays and late units go into them in place of the totals."""

    stock: Floats  # [path, stage], or one row for all
    whole_units: bool  # a unit starts only when all of its parts are there
    watched: Bools  # the stages whose delays to other stages are wanted
    sums: Totals
    histograms: Histograms
    derivatives: Derivatives  # with no stages, none are found


@kernel
def run_curves(
    net: KernelNetwork, paths: Paths, request: Request, path: Path, passed: Breakpoints, starts: Starts
) -> bool:
    """Add every path to the request's sums, or return False if a buffer is too small."""
    stages, sums, histograms, found = len(net.seller), request.sums, request.histograms, request.derivatives
    with_histograms, differentiate = len(histograms.centre) > 0, len(found.cost) > 0
    for number in range(len(paths.times)):
        kernel_data.unroll(net, paths, number, path)
        first, slots = paths.first_instant[number], paths.first_slot[number + 1] - paths.first_slot[number]
        clock = paths.clock[first : first + slots]
        stock = request.stock[number % len(request.stock)]
        for stage in range(stages):
            passed.first[stage + 1] = passed.first[stage]
            count = find_starts(net, path, stage, clock, passed, starts)
            if count == 0:
                continue
            if passed.first[stage] + count > len(passed.time):
                return False
            if differentiate and found.used[0] + 3 * stages > len(found.value):
                return False
            ordered = path.curves[net.ordered_row[stage]]
            start_times, following = 0.0, ordered[len(clock)]
            for start in range(count - 1, -1, -1):
                if request.whole_units and net.is_whole[stage]:
                    starts.units[start] = np.floor(starts.units[start] + WHOLE_WITHIN)
                start_times += starts.time[start] * (following - starts.units[start])
                following = starts.units[start]
            kernel_data.record_orders(net, path, stage, clock, start_times, sums)
            for arc in range(net.first_arc[stage], net.first_arc[stage + 1]):
                if request.watched[net.supplier[arc]]:
                    total, squares, _ = delays(net, net.supplier[arc], ordered, clock, passed)
                    sums.arc_delay[arc] += net.quantity[arc] * total
                    sums.arc_square[arc] += net.quantity[arc] * squares
            sells = net.seller[stage] >= 0
            if with_histograms and sells:
                count_late(net, path, stage, clock, starts, count, histograms)
                if net.is_end[stage]:
                    count_backlog(net, path, stage, clock, starts, count, histograms)
                    continue
            pass_on(net, path, stage, stock[stage], clock, starts, count, passed)
            if sells:
                total, squares, late = delays(net, stage, path.curves[net.sold_row[stage]], clock, passed)
                sums.sold_delay[stage] += total
                sums.sold_square[stage] += squares
                sums.late[stage] += late
            if differentiate:
                price_starts(net, stage, starts, count, passed)
                for kind in range(0 if sells else 1, 3 if request.watched[stage] else 1):
                    trace_measure(net, path, stage, kind, clock, passed, found)
        if differentiate:
            sweep_back(passed, found)
    return True
