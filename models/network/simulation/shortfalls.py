"""Histograms of a selling stage's shortfall, which give its service at every base stock from one sample.

The bins are finest at `centre` and widen without end on both sides. Each holds a weight and a weighted sum,
so the expected excess over any edge is exact.
"""

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.breakpoints import Starts
from fullkit.models.network.simulation.kernel_data import (
    PADDING,
    KernelNetwork,
    Path,
    advance,
    first_excess,
    ix,
    kernel,
    step,
)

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
def add(bins: Floats, value: float, weight: float, centre: float, width: float) -> None:
    """Count a shortfall in one seller's bins."""
    offset, weight = value - centre, weight * (value > 0)
    place = ix(min(int(HALF + HALF * offset / (width + abs(offset))), 2 * HALF - 1))
    bins[place, 0] += weight
    bins[place, 1] += weight * offset


@step
def add_step(bins: Floats, value: float, weight: float, centre: float, width: float, one_unit: bool) -> None:
    """`add`, or with `one_unit` only the last unit of the shortfall, which is short at any stock below it."""
    add(bins, value, weight, centre, width)
    if one_unit:
        add(bins, value - 1, -weight, centre, width)


@step
def close_starts(net: KernelNetwork, starts: Starts, count: int) -> None:
    """End the starts for the two counts below. On a circle they repeat, so that neither need wrap round."""
    if not net.warm_up:
        total = starts.units[count]
        for start in range(count + 1):
            starts.units[ix(count + start)] = starts.units[start] + total
            starts.time[ix(count + start)] = starts.time[start] + net.length
        count = 2 * count + 1
        starts.units[count] = starts.units[count - 1]
    for start in range(count, count + PADDING):
        starts.units[start], starts.time[start] = starts.units[count], np.inf


@step
def count_late(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, window: int, starts: Starts, into: Histograms
) -> None:
    """A slot's late units are those of its demand that lie beyond the base stock plus all that is ready."""
    seller = net.seller[stage]
    asked, sold, bins = path.curves[stage], path.curves[net.sold_row[stage]], into.late[seller]
    centre, width, selling = into.centre[seller], into.width[seller], 0
    for n in range(ix(window), ix(len(clock))):
        starts.place[ix(selling)] = n
        selling += int((sold[n + ix(1)] > sold[n]) & (asked[n + ix(1)] > asked[n]))
    slack = min(net.service_time[stage] - path.times[stage], net.length) + net.instant
    start, earlier = -1, first_excess(net, path, stage)
    if not net.warm_up:
        start, lap = 0, np.floor((clock[0] + slack - starts.time[0]) / net.length)
        slack, earlier = slack - lap * net.length, lap * asked[len(clock)]
    for entry in range(selling):
        slot = ix(starts.place[entry])
        start, before, after = (
            advance(starts.time, start, clock[slot] + slack),
            asked[slot],
            asked[slot + ix(1)],
        )
        ready = starts.units[ix(start + 1)] + earlier
        share = 1.0 if net.is_end[stage] else (sold[slot + ix(1)] - sold[slot]) / (after - before)
        add(bins, after - ready, share, centre, width)
        add(bins, before - ready, -share, centre, width)


@step
def count_backlog(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, window: int, starts: Starts, into: Histograms
) -> None:
    """For an end stage: what has been asked for and is not ready, weighted by how long that lasts."""
    seller, asked, steps = net.seller[stage], path.curves[stage], 0
    bins, centre, width = into.backlog[seller], into.centre[seller], into.width[seller]
    lead, earlier, now, start = path.times[stage], first_excess(net, path, stage), net.warm_up, -1
    if not net.warm_up:
        lap = np.floor((clock[0] - lead - starts.time[0]) / net.length)
        lead, earlier, now, start, window = lead + lap * net.length, lap * asked[len(clock)], clock[0], 0, 1
    ends, levels = starts.by_slot[0], starts.by_slot[1]  # of the steps in what has been asked for
    for n in range(ix(window), ix(len(clock))):
        ends[ix(steps)], levels[ix(steps)] = clock[n], asked[n] - earlier
        steps += int(asked[n + ix(1)] > asked[n])
    ends[steps], levels[steps] = now + (net.length - net.warm_up), asked[len(clock)] - earlier
    level, start = 0, advance(starts.time, start, now - lead) + 1
    while level <= steps:
        due, end = starts.time[ix(start)] + lead, ends[ix(level)]
        until = min(due, end)
        add(bins, levels[ix(level)] - starts.units[ix(start)], until - now, centre, width)
        now, start, level = until, start + int(due < end), level + int(due >= end)


@kernel
def count_fixed_windows(
    sales: Floats,
    windows: Ints,
    shifts: Ints,
    skipped: int,
    lots: Floats,
    excess: Floats,
    into: Histograms,
    sold: Floats,
) -> None:
    """The same as `count_late` for lone stages, in paths of `sales` [seller, path and demand period].

    In each period a seller has yet to replace the demand of so many `windows` [seller, period], that period
    included, and `shifts` [seller, path] more. 0 skips a seller. On a line the first periods are `skipped`,
    and a seller may order `lots`, with a first `excess` [seller, path]. `sold` is room for two laps of its
    cumulative demand.
    """
    periods = windows.shape[1]
    for seller in range(len(windows)):
        window, own, middle, reach = (
            windows[seller],
            into.late[seller],
            into.centre[seller],
            into.width[seller],
        )
        for first in range(0, sales.shape[1] if window[0] else 0, periods):
            demand, total = sales[seller, first:], 0.0
            sold[0] = 0.0
            for n in range(periods):
                total += demand[n]
                sold[n + 1] = total
            for n in range(periods):
                sold[periods + n + 1] = total + sold[n + 1]
            lot, start = lots[seller], total + excess[seller, first // periods]
            shift = shifts[seller, first // periods]
            for n in range(ix(skipped), ix(periods)):
                replaced = sold[ix(periods + 1 - min(max(window[n] + shift, 0), skipped or periods)) + n]
                if lot:
                    replaced = start + lot * np.ceil((replaced - start) / lot)
                earlier = sold[ix(periods) + n] - replaced
                add(own, earlier + demand[n], 1.0, middle, reach)
                add(own, earlier, -1.0, middle, reach)
