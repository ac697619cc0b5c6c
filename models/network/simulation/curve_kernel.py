"""The per-period kernel: one pass of `breakpoints` over the stages, with whichever results are asked for.

It takes orders too, as slots in which one stage sells. Between whole base stocks it then interpolates,
which gives the optimiser its gradients.
"""

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.network.simulation import kernel_data, perturbation
from fullkit.models.network.simulation.breakpoints import Breakpoints, Starts, delays, find_starts, pass_on
from fullkit.models.network.simulation.kernel_data import KernelNetwork, Path, Totals, kernel
from fullkit.models.network.simulation.perturbation import Derivatives
from fullkit.models.network.simulation.sampling import Paths
from fullkit.models.network.simulation.shortfalls import Histograms, count_backlog, count_late

WHOLE_WITHIN = 1e-6  # of a unit: rounding error in a position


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
        clocks = paths.clocks[:, paths.first_slot[number] : paths.first_slot[number + 1]]
        stock = request.stock[number % len(request.stock)]
        for stage in range(stages):
            clock, first_asked = clocks[net.interval[stage]], clocks[net.first_asked[stage]]
            passed.first[stage + 1] = passed.first[stage]
            count = find_starts(net, path, stage, clock, passed, starts)
            if count == 0:
                continue
            if passed.first[stage] + count > len(passed.time):
                return False
            if differentiate and found.used[0] + 3 * stages > len(found.value):
                return False
            start_times, following = 0.0, path.asked[stage, len(clock)]
            for start in range(count - 1, -1, -1):
                if request.whole_units:
                    starts.units[start] = np.floor(starts.units[start] + WHOLE_WITHIN)
                start_times += starts.time[start] * (following - starts.units[start])
                following = starts.units[start]
            kernel_data.record_orders(net, path, stage, clocks, start_times, sums)
            for arc in range(net.first_arc[stage], net.first_arc[stage + 1]):
                if request.watched[net.supplier[arc]]:
                    total, squares, _ = delays(net, net.supplier[arc], path.asked[stage], clock, passed)
                    sums.arc_delay[arc] += net.quantity[arc] * total
                    sums.arc_square[arc] += net.quantity[arc] * squares
            sells = net.seller[stage] >= 0
            if with_histograms and sells:
                count_late(net, path, stage, clock, starts, count, histograms)
                if net.is_end[stage]:
                    count_backlog(net, path, stage, clock, starts, count, histograms)
                    continue
            pass_on(net, path, stage, stock[stage], first_asked, starts, count, passed)
            if sells:
                total, squares, late = delays(net, stage, path.sold[net.seller[stage]], clock, passed)
                sums.sold_delay[stage] += total
                sums.sold_square[stage] += squares
                sums.late[stage] += late
            if differentiate:
                perturbation.price_starts(net, stage, starts, count, passed)
                for kind in range(0 if sells else 1, 3 if request.watched[stage] else 1):
                    asked_at = clock if kind == perturbation.LATE else first_asked
                    perturbation.trace_measure(net, path, stage, kind, asked_at, passed, found)
        if differentiate:
            perturbation.sweep_back(passed, found)
    return True
