"""Histograms of a selling stage's shortfall, which give its service at every base stock from one sample.

The bins are finest at `centre` and widen without end on both sides. Each holds a weight and a weighted sum,
so the expected excess over any edge is exact.
"""

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.breakpoints import Starts
from fullkit.models.network.simulation.kernel_data import KernelNetwork, Path, kernel, step
from fullkit.models.network.simulation.sampling import Paths

HALF = 48  # bins on each side of the centre


class Histograms(NamedTuple):
    """One row for each seller; with no rows, none are kept."""

    centre: Floats
    width: Floats  # half of the bins lie within this distance of the centre
    late: Floats  # [seller, bin, weight or sum]
    backlog: Floats


def no_bins(rows: int) -> Floats:
    """Empty histograms for so many sellers."""
    return np.zeros((rows, 2 * HALF, 2))


def edges(centre: Floats, width: Floats) -> Floats:
    """[seller, edge]: the stocks at which `excess` is given."""
    share = np.arange(1 - HALF, HALF) / HALF
    return np.asarray(np.maximum(centre[:, None] + width[:, None] * share / (1 - np.abs(share)), 0.0))


def excess(bins: Floats, centre: Floats, width: Floats) -> Floats:
    """[seller, edge]: the weighted sum of (value - edge)+."""
    above = np.cumsum(bins[:, :0:-1], axis=1)[:, ::-1]
    return np.maximum(above[..., 1] - above[..., 0] * (edges(centre, width) - centre[:, None]), 0.0)


@step
def _add(bins: Floats, value: float, weight: float, centre: float, width: float) -> None:
    if value > 0:
        offset = value - centre
        place = min(int(HALF + HALF * offset / (width + abs(offset))), 2 * HALF - 1)
        bins[place, 0] += weight
        bins[place, 1] += weight * offset


@step
def count_late(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, starts: Starts, count: int, into: Histograms
) -> None:
    """A slot's late units are those of its demand that lie beyond the base stock plus all that is ready."""
    seller = net.seller[stage]
    asked, sold, bins = path.asked[stage], path.sold[seller], into.late[seller]
    centre, width, total = into.centre[seller], into.width[seller], asked[len(clock)]
    slack = min(net.service_time[stage] - path.times[stage], net.length) + net.instant
    start, lap = 0, np.floor((clock[0] + slack - starts.time[0]) / net.length)
    for n in range(len(clock)):
        if sold[n + 1] <= sold[n] or asked[n + 1] <= asked[n]:
            continue
        while starts.time[start] + lap * net.length <= clock[n] + slack:
            start, lap = (start + 1, lap) if start + 1 < count else (0, lap + 1)
        ready, share = starts.units[start] + lap * total, (sold[n + 1] - sold[n]) / (asked[n + 1] - asked[n])
        _add(bins, asked[n + 1] - ready, share, centre, width)
        _add(bins, asked[n] - ready, -share, centre, width)


@step
def count_backlog(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, starts: Starts, count: int, into: Histograms
) -> None:
    """For an end stage: what has been asked for and is not ready, weighted by how long that lasts."""
    seller, slots, lead = net.seller[stage], len(clock), path.times[stage]
    asked, bins = path.asked[stage], into.backlog[seller]
    centre, width = into.centre[seller], into.width[seller]
    now = clock[0]
    start, lap = 0, np.floor((now - lead - starts.time[0]) / net.length)
    for n in range(slots):
        following = clock[n + 1] if n + 1 < slots else clock[0] + net.length
        while now < following:
            due = starts.time[start] + lap * net.length + lead
            if due > now:
                short = asked[n + 1] - starts.units[start] - lap * asked[slots]
                _add(bins, short, min(due, following) - now, centre, width)
                now = min(due, following)
            if due <= now:
                start, lap = (start + 1, lap) if start + 1 < count else (0, lap + 1)


@kernel
def count_fixed_windows(paths: Paths, windows: Ints, centre: Floats, width: Floats, bins: Floats) -> None:
    """The same as `count_late` for a lone stage that always waits so many slots. 0 skips a seller."""
    for seller in range(len(windows)):
        window = windows[seller]
        for number in range(len(paths.times) if window else 0):
            sales = paths.sales[seller, paths.first_slot[number] : paths.first_slot[number + 1]]
            earlier = 0.0
            for n in range(1 - window, 0):
                earlier += sales[n]
            for n in range(len(sales)):
                if sales[n] > 0:
                    _add(bins[seller], earlier + sales[n], 1.0, centre[seller], width[seller])
                    _add(bins[seller], earlier, -1.0, centre[seller], width[seller])
                earlier += sales[n] - sales[n + 1 - window]
