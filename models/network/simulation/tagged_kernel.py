"""Zhao's backward analysis of a few tagged units, for fast orders under continuous review.

A path is cut into equal cells, whose demand is drawn whole, and one unit is tagged at the start of each.
Poisson arrivals see time averages, so the tagged units stand for all. With base stock s, a unit is filled by
the replacement of the one s before it:

    delay = (that unit's wait to start + lead time - the time since it arrived)+

The earlier unit's cell is known from the counts, and its place in the cell has a beta distribution. Its wait
is taken to be that of the unit tagged at the start of its cell. The two have the same distribution, and both
are independent of the time since, so only the correlation between an assembly's parts is approximate.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import NetworkArrays, Times
from fullkit.models.network.simulation import kernel_data, shortfalls
from fullkit.models.network.simulation.breakpoints import NO_CAUSE
from fullkit.models.network.simulation.curve_kernel import DELAY, LATE, Derivatives, Request, add_entry
from fullkit.models.network.simulation.kernel_data import KernelNetwork, Path, kernel, step
from fullkit.models.network.simulation.paths import Paths
from fullkit.models.network.tolerances import ROUNDING

NORMAL, ROUND_COUNT, ROUND_STOCK, PLACES = range(4)  # rows of `Paths.noise`; each seller has one of places


@dataclass(frozen=True)
class TaggedParams:
    """How a fill rate is differentiated."""

    bandwidth: float = 0.1  # of the sd of a delay: units late by less give its density, to about 8%


PARAMS = TaggedParams()


class TaggedNetwork(NamedTuple):
    """For each stage, what this kernel needs beyond `KernelNetwork`."""

    rate: Floats  # of all its demand
    sales_rate: Floats
    lump: Floats  # the mean size of the order that a unit is in
    grain: Floats  # the least that an order can ask of it
    place_row: Ints  # in `Paths.noise`, if it serves a single seller; otherwise -1
    place: Floats  # its units in one of that seller's; otherwise a typical unit's place in its order
    arc_place: Floats  # for each arc, the same in its supplier's units, by all paths to that seller
    blur: Floats  # its share of the squared bandwidth


def tagged_network(layout: NetworkArrays) -> TaggedNetwork:
    """From the network's demand and times."""
    usage, lump = layout.usage, layout.demand_variance / layout.demand_mean
    starts, alone = usage.indptr[:-1], np.diff(usage.indptr) == 1
    grain = np.minimum.reduceat(usage.data, starts)

    def variance(times: Times, stage: Ints) -> Floats:
        smooth = np.array([not time.is_discrete for time in times.distributions], dtype=bool)
        return np.asarray(
            np.where(smooth, times.variance, 0.0) + times.mean * (lump / layout.demand_mean)[stage]
        )

    stages = np.arange(layout.size)
    inbound = variance(layout.supply_time, stages)
    np.maximum.at(inbound, layout.customer, variance(layout.transit_time, layout.customer))
    place, customer = np.where(alone, grain, (lump + grain) / 2), layout.customer
    arc_place = layout.quantity * place[customer]
    if (own := alone[customer]).any():
        arc_place[own] = usage[layout.supplier[own], usage.indices[starts[customer[own]]]]
    return TaggedNetwork(
        layout.demand_mean,
        layout.sales_mean,
        lump,
        grain,
        np.where(alone, PLACES + usage.indices[starts], -1).astype(np.int64),
        place,
        arc_place,
        PARAMS.bandwidth**2 * (inbound + variance(layout.lead_time, stages)),
    )


class Tags(NamedTuple):
    """[stage, cell] for the path in hand, and then one row over the cells for the request in hand."""

    wait: Floats  # from the order until the start of work
    margin: Floats  # by which the last input was later than the rest
    cause: Ints  # the supplier of that input, if it was short
    cause_cell: Ints  # the cell whose replacement it waited for
    adjoint: Floats  # the change in cost for each unit of `wait`
    place: Floats  # of the last unit needed, within its order
    delay: Floats
    earlier: Ints  # the cell whose replacement fills the request


def allocate_tags(stages: int, cells: int) -> Tags:
    """Buffers for paths of so many stages and cells."""
    wait, margin, adjoint = np.zeros((3, stages, cells))
    cause, cause_cell = np.zeros((2, stages, cells), np.int64)
    return Tags(
        wait, margin, cause, cause_cell, adjoint, np.zeros(cells), np.zeros(cells), np.zeros(cells, np.int64)
    )


@step
def _ask(tags: Tags, noise: Floats, row: int, scale: float) -> None:
    """Make the request in hand that of a seller's tagged units, or with no `row` of typical ones."""
    for n in range(len(tags.place)):
        tags.place[n] = scale * noise[row, n] if row >= 0 else scale


@step
def _fill(
    net: KernelNetwork, more: TaggedNetwork, path: Path, noise: Floats, stage: int, stock: float, tags: Tags
) -> None:
    """Find the delays of the request in hand at a stage."""
    asked, wait, cells = path.curves[stage], tags.wait[stage], len(tags.place)
    lump, grain, lead, total = more.lump[stage], more.grain[stage], path.times[stage], asked[cells]
    width, cell, whole = net.length / cells, 0, net.is_whole[stage]
    for n in range(cells):
        held = np.floor(stock + noise[ROUND_STOCK, n]) if whole else stock
        back = held - tags.place[n] + ROUNDING * (grain + total / cells)
        delay, tags.earlier[n] = lead + wait[n], n
        if back >= total:
            delay = 0.0
        elif back >= 0:
            units, lap = asked[n] - back, 0
            if units <= 0:
                units, lap = units + total, cells
            while asked[cell] >= units:
                cell -= 1
            while asked[cell + 1] < units:
                cell += 1
            delay, tags.earlier[n] = lead + wait[cell] - (n + lap - cell - 1) * width, cell
            if delay > 0:
                orders = (asked[cell + 1] - asked[cell]) / lump
                share = min(((asked[cell + 1] - units + grain / 2) / lump + 0.5) / (orders + 1), 1.0)
                normal = noise[NORMAL, cell]
                skew = (1 - 2 * share) * (normal * normal - 1) / (3 * (orders + 3))  # Cornish and Fisher
                share += normal * math.sqrt(share * (1 - share) / (orders + 2)) + skew
                delay -= min(max(share, 0.0), 1.0) * width
        tags.delay[n] = delay if delay > net.instant else 0.0


@step
def _moments(delay: Floats) -> tuple[float, float]:
    total, squares = 0.0, 0.0
    for n in range(len(delay)):
        total += delay[n]
        squares += delay[n] * delay[n]
    return total, squares


@step
def _await_part(tags: Tags, stage: int, supplier: int, transit: float) -> None:
    wait, margin = tags.wait[stage], tags.margin[stage]
    for n in range(len(wait)):
        later = transit + tags.delay[n] - wait[n]
        if later > 0:
            wait[n], margin[n] = wait[n] + later, later
            tags.cause[stage, n], tags.cause_cell[stage, n] = supplier, tags.earlier[n]
        else:
            margin[n] = min(margin[n], -later)


@step
def _count_short(
    net: KernelNetwork,
    more: TaggedNetwork,
    path: Path,
    noise: Floats,
    stage: int,
    request: Request,
    tags: Tags,
    late: bool,
) -> None:
    """Add to a seller's histogram of `late` units, or else of its backlog.

    Each run of earlier units whose replacements come too late is a range of stocks that fall short.
    """
    asked, wait, cells, into = path.curves[stage], tags.wait[stage], len(tags.place), request.histograms
    seller, lump, width = net.seller[stage], more.lump[stage], net.length / cells
    bins = into.late[seller] if late else into.backlog[seller]
    overrun = path.times[stage] - (net.service_time[stage] if late else 0.0) - net.instant
    weight, centre, reach = (
        width * (more.sales_rate[stage] if late else 1.0),
        into.centre[seller],
        into.width[seller],
    )
    least, most = math.inf, 0.0
    for n in range(cells):
        least, most = min(least, wait[n]), max(most, wait[n])
    nearest = int(min(max((overrun + least) / width, 0.0), cells - 1))
    farthest = int(min(max((overrun + most) / width + 1, 0.0), cells))
    for n in range(cells):
        place, is_short = tags.place[n] if late else 0.0, overrun + wait[n] > 0
        for age in range(nearest, farthest + 1):
            cell, after = n - 1 - age, place + asked[n]
            if cell < 0:
                cell, after = cell + cells, after + asked[cells]
            share = (overrun + wait[cell]) / width - age if age < farthest else 0.0
            after -= asked[cell + 1]
            if is_short != (share > 0):
                shortfalls.add_step(bins, after, weight if is_short else -weight, centre, reach, late)
            is_short = share >= 1
            if 0 < share < 1:
                units = asked[cell + 1] - asked[cell]
                after += _binomial(units, lump, share, noise[NORMAL, cell], noise[ROUND_COUNT, cell])
                shortfalls.add_step(bins, after, weight, centre, reach, late)


@step
def _binomial(units: float, lump: float, share: float, normal: float, uniform: float) -> float:
    """A cell's units in a share of its time. Rounding at random makes it exact for one order."""
    if units <= 0:
        return 0.0
    orders = max(np.floor(units / lump + 0.5), 1.0)
    spread = math.sqrt(
        max(orders * share * (1 - share) - min(share * (1 - share), 1 / 6), 0.0) * (1 - 1 / orders)
    )
    skew = (1 - 2 * share) * (normal * normal - 1) / 6 * min(spread * spread, 1.0)
    count = min(max(np.floor(orders * share + spread * normal + skew + uniform), 0.0), orders)
    return count * units / orders


@step
def _trace(
    more: TaggedNetwork,
    tags: Tags,
    stage: int,
    kind: int,
    weight: float,
    limit: float,
    found: Derivatives,
) -> None:
    """Add the gradient of a measure of the request in hand: a unit of stock gains one gap in demand."""
    row, block = kind * len(more.rate) + stage, found.used[0]
    for n in range(len(tags.delay)):
        excess = tags.delay[n] - (limit if kind == LATE else 0.0)
        if excess <= 0:
            continue
        needed, derivative = 0.0, weight if kind == DELAY else 2 * weight * excess
        if kind == LATE:  # the density of delays just over the limit, along the stocks that could cure them
            needed, blur, link, cell = excess, more.blur[stage], stage, tags.earlier[n]
            while tags.margin[link, cell] > needed:
                link, cell = tags.cause[link, cell], tags.cause_cell[link, cell]
                blur += more.blur[link]
            if excess * excess >= blur:
                continue
            derivative = weight / math.sqrt(blur)
        link, cell = stage, tags.earlier[n]
        add_entry(found, row, block, link, -derivative / more.rate[link])
        while tags.margin[link, cell] > needed:
            link, cell = tags.cause[link, cell], tags.cause_cell[link, cell]
            add_entry(found, row, block, link, -derivative / more.rate[link])


@step
def _sweep_back(more: TaggedNetwork, tags: Tags, found: Derivatives) -> None:
    for stage in range(len(more.rate) - 1, -1, -1):
        for n in range(len(tags.delay)):
            if tags.margin[stage, n] > 0:
                supplier, adjoint = tags.cause[stage, n], tags.adjoint[stage, n]
                found.cost[supplier] -= adjoint / more.rate[supplier]
                tags.adjoint[supplier, tags.cause_cell[stage, n]] += adjoint


@step
def _start(
    net: KernelNetwork,
    more: TaggedNetwork,
    path: Path,
    noise: Floats,
    stage: int,
    stock: Floats,
    request: Request,
    tags: Tags,
) -> None:
    """Find and book the waits of a stage's tagged units."""
    stages, cells, sums = len(net.seller), len(tags.place), request.sums
    arcs, weight = (
        range(net.first_arc[stage], net.first_arc[stage + 1]),
        more.rate[stage] * net.length / cells,
    )
    least = kernel_data.least_wait(net, path, stage)
    for n in range(cells):
        tags.wait[stage, n], tags.margin[stage, n], tags.cause[stage, n] = least, 0.0, NO_CAUSE
        tags.adjoint[stage, n] = -net.echelon_rate[stage] * weight
    for arc in arcs:
        supplier, quantity = net.supplier[arc], net.quantity[arc]
        _ask(tags, noise, more.place_row[stage], more.arc_place[arc])
        _fill(net, more, path, noise, supplier, stock[supplier], tags)
        _await_part(tags, stage, supplier, path.times[2 * stages + arc])
        total, squares = _moments(tags.delay)
        sums.arc_delay[arc] += quantity * weight * total
        sums.arc_square[arc] += quantity * weight * squares
    waits, units = weight * _moments(tags.wait[stage])[0], weight * cells
    sums.ordered[stage] += units
    sums.outstanding[stage] += waits + units * path.times[stage]
    for arc in arcs:
        sums.arc_held[arc] += net.quantity[arc] * (waits - units * path.times[2 * stages + arc])


@step
def _sell(net: KernelNetwork, more: TaggedNetwork, stage: int, request: Request, tags: Tags) -> None:
    """Book the request in hand as that of the stage's own customers."""
    sums, found = request.sums, request.derivatives
    weight, limit = (
        more.sales_rate[stage] * net.length / len(tags.delay),
        net.service_time[stage] + net.instant,
    )
    total, squares = _moments(tags.delay)
    sums.sold_delay[stage] += weight * total
    sums.sold_square[stage] += weight * squares
    for n in range(len(tags.delay)):
        if tags.delay[n] > limit:
            sums.late[stage] += weight
        if tags.delay[n] > 0 and len(found.cost):
            found.cost[stage] -= net.shortage_rate[stage] * weight / more.rate[stage]
            tags.adjoint[stage, tags.earlier[n]] += net.shortage_rate[stage] * weight
    if len(found.cost):
        _trace(more, tags, stage, LATE, weight, limit, found)


@kernel
def run_tagged(
    net: KernelNetwork, more: TaggedNetwork, paths: Paths, request: Request, path: Path, tags: Tags
) -> bool:
    """Add every path to the request's sums like `run_curves`, or return False if a buffer is too small."""
    stages, found = len(net.seller), request.derivatives
    with_histograms, differentiate = len(request.histograms.centre) > 0, len(found.cost) > 0
    for number in range(len(paths.times)):
        kernel_data.unroll(net, paths, number, path)
        noise = paths.noise[:, paths.first_slot[number] : paths.first_slot[number + 1]]
        stock = request.stock[number % len(request.stock)]
        for stage in range(stages):
            if differentiate and found.used[0] + 3 * stages > len(found.value):
                return False
            _start(net, more, path, noise, stage, stock, request, tags)
            if net.seller[stage] >= 0:
                request.sums.sold[stage] += more.sales_rate[stage] * net.length
                _ask(tags, noise, PLACES + net.seller[stage], 1.0)
                for histogram in range(1 + net.is_end[stage] if with_histograms else 0):
                    _count_short(net, more, path, noise, stage, request, tags, histogram == 0)
                if not (with_histograms and net.is_end[stage]):
                    _fill(net, more, path, noise, stage, stock[stage], tags)
                    _sell(net, more, stage, request, tags)
            if differentiate and request.watched[stage]:
                _ask(tags, noise, more.place_row[stage], more.place[stage])
                _fill(net, more, path, noise, stage, stock[stage], tags)
                for kind in range(DELAY, DELAY + 2):
                    _trace(
                        more, tags, stage, kind, more.rate[stage] * net.length / len(tags.delay), 0.0, found
                    )
        if differentiate:
            _sweep_back(more, tags, found)
    return True
