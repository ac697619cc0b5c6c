"""Each stage's books, kept line by line in order of time.

A stage's orders depend only on what it is asked for, and its shipments only on that and on what it receives.
So the order books are written from the customers up, and then the stock books from the suppliers down.
"""

import math
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.compiled import compiled, compiled_with
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.ledger.starts import smallest_orders

# The columns of a book. Lines of one instant are served by rank, and pro rata where that is equal too.
TIME, RANK, AMOUNT, ARC = range(4)
OUTSIDE = -1  # in place of an arc: a stage's own customers, or its outside supplier
SAME_INSTANT = 1e-11  # of the clock's reading: closer times differ by rounding error
CRUMB = 1e-11  # of all that has passed through a book: a smaller amount is rounding error
LOT_CRUMB = 1e-9  # of a lot, or of the demand since the last order: a smaller gap is rounding error

# These allocate nothing, so they need not count references, which would take longer than their work.
_helper = compiled_with(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)
_step = compiled_with(no_cpython_wrapper=True, no_cfunc_wrapper=True)  # quicker to compile


class Plant(NamedTuple):
    """A network under a policy. Stages and arcs are numbered as in `NetworkArrays`."""

    base_stock: Floats
    review_period: Floats  # 0 where a stage orders at once
    smallest_order: Floats  # 0 where there is none, like the next
    order_multiple: Floats
    service_time: Floats
    is_whole: Bools
    first_arc: Ints
    supplier: Ints
    customer: Ints
    quantity: Floats
    arcs_by_supplier: Ints
    first_by_supplier: Ints

    @classmethod
    def of(cls, layout: NetworkArrays, stock: Floats) -> "Plant":
        """The network with these base stocks."""
        by_supplier = np.argsort(layout.supplier, kind="stable")
        first = np.searchsorted(layout.supplier[by_supplier], np.arange(layout.size + 1))
        return cls(
            base_stock=np.array(stock, dtype=float),
            review_period=layout.period,
            smallest_order=smallest_orders(layout),
            order_multiple=layout.order_multiple,
            service_time=layout.service_time,
            is_whole=layout.is_whole,
            first_arc=layout.first_arc,
            supplier=layout.supplier,
            customer=layout.customer,
            quantity=layout.quantity,
            arcs_by_supplier=by_supplier,
            first_by_supplier=first,
        )


class Runs(NamedTuple):
    """Demand and times, made up or real. A run starts with full shelves, and nothing on order.

    Attributes:
        sales: A line of time, rank and amount for each sale, by stage and then by run.
        first_sale: Where the lines of each stage and run begin in `sales`, and then their count.
        lead_time: [run, stage], like the next four.
        supply_time: For the input from outside.
        surplus: What is on hand at the start beyond the base stock.
        opens: What happens up to this time only warms the network up.
        closes: The end of what is counted. Sales should go on for a service time beyond it.
        transit_time: [run, arc].
    """

    sales: Floats
    first_sale: Ints
    lead_time: Floats
    supply_time: Floats
    surplus: Floats
    opens: Floats
    closes: Floats
    transit_time: Floats


class Totals(NamedTuple):
    """For each run and stage: three levels averaged over time, its customers' units, and its orders."""

    on_hand: Floats
    owed: Floats  # to its own customers
    waiting: Floats  # [run, arc]: parts that have arrived and wait for others
    sold: Floats
    late: Floats
    orders: Floats
    ordered: Floats  # units
    overshoots: Floats  # orders above the stage's smallest

    @classmethod
    def empty(cls, runs: int, stages: int, arcs: int) -> "Totals":
        """All 0."""
        return cls(*(np.zeros((runs, arcs if name == "waiting" else stages)) for name in cls._fields))


class Trace(NamedTuple):
    """[stage, stretch]: what happens up to the first of some times, between them, and after the last.

    The books add the changes in the two levels, and the late units among those asked for, over all runs.
    """

    edges: Floats
    on_hand: Floats
    owed: Floats
    late: Floats

    @classmethod
    def empty(cls, edges: Floats, stages: int) -> "Trace":
        """All 0. With no edges, nothing is recorded."""
        return cls(edges, *(np.zeros((stages, len(edges) + 1)) for _ in range(3)))


def keep_books(plant: Plant, runs: Runs, orders_only: bool = False, trace: Trace | None = None) -> Totals:
    """Run each of `runs` through the plant. With `orders_only`, no goods move, which is quicker."""
    count, stages = runs.opens.shape
    totals = Totals.empty(count, stages, runs.transit_time.shape[1])
    play(plant, runs, totals, trace or Trace.empty(np.zeros(0), 0), orders_only)
    return totals


@compiled
def play(plant: Plant, runs: Runs, totals: Totals, trace: Trace, orders_only: bool) -> None:
    """Fill in `totals`, and add to `trace`."""
    count, stages = runs.opens.shape
    blank: Floats = np.empty((0, 4))
    requests, orders = [blank for _ in range(stages)], [blank for _ in range(stages)]
    shipments = [blank for _ in range(len(plant.supplier))]
    written = np.zeros(len(plant.supplier), np.int64)  # the lines so far in each book of shipments
    for run in range(count):
        for stage in range(stages - 1, -1, -1):
            requests[stage] = _requests(plant, runs, run, stage, orders)
            orders[stage] = _place_orders(plant, stage, requests[stage], runs.surplus[run, stage])
            _count_orders(plant, runs, run, stage, orders[stage], totals)
        if orders_only:
            continue
        for stage in range(stages):
            deliveries = _deliveries(plant, runs, run, stage, orders[stage], shipments)
            finished = _assemble(plant, runs, run, stage, deliveries, totals)
            for arc in _arcs_from(plant, stage):
                shipments[arc] = np.empty((len(orders[plant.customer[arc]]) + len(finished) + 1, 4))
                written[arc] = 0
            _serve(plant, runs, run, stage, requests[stage], finished, shipments, written, totals, trace)
            for arc in _arcs_from(plant, stage):
                shipments[arc] = shipments[arc][: written[arc]]


@_step
def _place_orders(plant: Plant, stage: int, requests: Floats, surplus: float) -> Floats:
    """The ordering rule: at each review, order a lot that brings the position to the base stock or above.

    An order has a line for each rank among the requests behind it: what that request added to the order.
    """
    period, smallest, multiple = (
        plant.review_period[stage],
        plant.smallest_order[stage],
        plant.order_multiple[stage],
    )
    orders, count = np.empty((len(requests), 4)), 0
    gap, booked = -surplus, 0.0  # before the coming review's order, and that order so far
    since = 0.0  # the demand since the last order: at the base stock itself, the least of it calls for a lot
    for line in range(len(requests)):
        gap, since = gap + requests[line, AMOUNT], since + requests[line, AMOUNT]
        review, rank = _next_review(requests[line, TIME], period), requests[line, RANK]
        is_last = line + 1 == len(requests) or _is_before(review, requests[line + 1, TIME])
        if is_last or requests[line + 1, RANK] != rank:
            lot = _lot(gap, smallest, multiple) if gap > LOT_CRUMB * since else 0.0
            if lot > booked:
                _write(orders, count, review, rank, lot - booked, OUTSIDE)
                count, booked = count + 1, lot
        if is_last and booked:
            gap, booked, since = min(gap - booked, 0.0), 0.0, 0.0
    return orders[:count]


@_helper
def _lot(gap: float, smallest: float, multiple: float) -> float:
    if gap <= smallest:
        return smallest
    return float(multiple * np.ceil(gap / multiple - LOT_CRUMB)) if multiple else gap


@_helper
def _count_orders(plant: Plant, runs: Runs, run: int, stage: int, orders: Floats, totals: Totals) -> None:
    """The lines of one instant are one order."""
    size = 0.0
    for line in range(len(orders)):
        size, now = size + orders[line, AMOUNT], orders[line, TIME]
        if line + 1 < len(orders) and not _is_before(now, orders[line + 1, TIME]):
            continue
        if _is_before(runs.opens[run, stage], now) and not _is_before(runs.closes[run, stage], now):
            totals.orders[run, stage] += 1
            totals.ordered[run, stage] += size
            if size > plant.smallest_order[stage] * (1 + LOT_CRUMB):
                totals.overshoots[run, stage] += 1
        size = 0.0


@_step
def _requests(plant: Plant, runs: Runs, run: int, stage: int, orders: list[Floats]) -> Floats:
    """All that a stage is asked for, by its own customers and by other stages, in the order of service."""
    cell = stage * len(runs.opens) + run
    sales = runs.sales[runs.first_sale[cell] : runs.first_sale[cell + 1]]
    arcs, count = _arcs_from(plant, stage), len(sales)
    for arc in arcs:
        count += len(orders[plant.customer[arc]])
    book, count = np.empty((count, 4)), len(sales)
    for line in range(len(sales)):
        _write(book, line, sales[line, TIME], sales[line, RANK], sales[line, AMOUNT], OUTSIDE)
    for arc in arcs:
        placed, quantity = orders[plant.customer[arc]], plant.quantity[arc]
        for line in range(len(placed)):
            _write(book, count, placed[line, TIME], placed[line, RANK], quantity * placed[line, AMOUNT], arc)
            count += 1
    return _in_order(book)


@_step
def _deliveries(
    plant: Plant, runs: Runs, run: int, stage: int, orders: Floats, shipments: list[Floats]
) -> Floats:
    """All that arrives at a stage. The outside supplier is never short."""
    count = len(orders)
    for arc in range(plant.first_arc[stage], plant.first_arc[stage + 1]):
        count += len(shipments[arc])
    book, count = np.empty((count, 4)), len(orders)
    for line in range(len(orders)):
        arrival = orders[line, TIME] + runs.supply_time[run, stage]
        _write(book, line, arrival, 0.0, orders[line, AMOUNT], OUTSIDE)
    for arc in range(plant.first_arc[stage], plant.first_arc[stage + 1]):
        shipped, transit = shipments[arc], runs.transit_time[run, arc]
        for line in range(len(shipped)):
            _write(book, count, shipped[line, TIME] + transit, 0.0, shipped[line, AMOUNT], arc)
            count += 1
    return _in_order(book)


@_step
def _assemble(plant: Plant, runs: Runs, run: int, stage: int, deliveries: Floats, totals: Totals) -> Floats:
    """Start whatever has all of its inputs, and return when it is finished."""
    opens, closes, first = runs.opens[run, stage], runs.closes[run, stage], plant.first_arc[stage]
    inputs = plant.first_arc[stage + 1] - first + 1
    received = np.zeros(inputs)  # so far, in the stage's own units; the outside supply comes last
    finished, count = np.empty((len(deliveries), 4)), 0
    started, used, scarcest = 0.0, 0.0, 0
    for line in range(len(deliveries)):
        now, amount, arc = deliveries[line, TIME], deliveries[line, AMOUNT], int(deliveries[line, ARC])
        if arc == OUTSIDE:
            received[inputs - 1] += amount
        else:
            received[arc - first] += amount / plant.quantity[arc]
            totals.waiting[run, arc] += amount * _share_after(now, opens, closes)
        if line + 1 < len(deliveries) and not _is_before(now, deliveries[line + 1, TIME]):
            continue
        if received[scarcest] <= started:
            continue
        for other in range(inputs):
            if received[other] < received[scarcest]:
                scarcest = other
        kits = received[scarcest]
        if plant.is_whole[stage]:
            kits = np.floor(kits * (1 + CRUMB))
        if kits > started * (1 + CRUMB):
            _write(finished, count, now + runs.lead_time[run, stage], 0.0, kits - started, OUTSIDE)
            used += (kits - started) * _share_after(now, opens, closes)
            count, started = count + 1, kits
    for arc in range(first, first + inputs - 1):
        totals.waiting[run, arc] -= used * plant.quantity[arc]
    return finished[:count]


@_step
def _serve(
    plant: Plant,
    runs: Runs,
    run: int,
    stage: int,
    requests: Floats,
    finished: Floats,
    shipments: list[Floats],
    written: Ints,
    totals: Totals,
    trace: Trace,
) -> None:
    """Fill the requests first come, first served, from the shelf or as soon as more is finished."""
    opens, closes = runs.opens[run, stage], runs.closes[run, stage]
    shelf = average = passed = plant.base_stock[stage] + runs.surplus[run, stage]
    owed, sold, in_time = 0.0, 0.0, 0.0
    first, receipt, restocked = 0, 0, -math.inf
    while first < len(requests):
        asked, last, wanted = requests[first, TIME], first, 0.0
        while last < len(requests) and not _comes_first(requests, first, last):
            wanted, last = wanted + requests[last, AMOUNT], last + 1
        own = 0.0
        for line in range(first, last):
            if requests[line, ARC] == OUTSIDE:
                own += requests[line, AMOUNT]
        is_counted = _is_before(opens, asked) and not _is_before(closes, asked)
        owed += own * _share_after(asked, opens, closes)
        if is_counted:
            sold += own
        _record(trace.owed, trace.edges, stage, asked, own)
        _record(trace.late, trace.edges, stage, asked, own)
        backlog, passed = wanted, passed + wanted
        while backlog > CRUMB * passed:
            now = max(asked, restocked)
            while receipt < len(finished) and (shelf <= 0 or not _is_before(now, finished[receipt, TIME])):
                restocked = finished[receipt, TIME]
                now = max(asked, restocked)
                shelf += finished[receipt, AMOUNT]
                average += finished[receipt, AMOUNT] * _share_after(restocked, opens, closes)
                receipt += 1
            if shelf <= 0:
                break
            taken, later = min(shelf, backlog), _share_after(now, opens, closes)
            shelf, backlog, share = shelf - taken, backlog - taken, taken / wanted
            average -= taken * later
            owed -= share * own * later
            _record(trace.on_hand, trace.edges, stage, now, -taken)
            _record(trace.owed, trace.edges, stage, now, -share * own)
            if is_counted and not _is_before(asked + plant.service_time[stage], now):
                in_time += share * own
                _record(trace.late, trace.edges, stage, asked, -share * own)
            for line in range(first, last):
                arc = int(requests[line, ARC])
                if arc != OUTSIDE:
                    amount = share * requests[line, AMOUNT]
                    written[arc] = _ship(shipments[arc], written[arc], now, amount)
        first = last
    for line in range(receipt, len(finished)):
        average += finished[line, AMOUNT] * _share_after(finished[line, TIME], opens, closes)
    for line in range(len(finished)):
        _record(trace.on_hand, trace.edges, stage, finished[line, TIME], finished[line, AMOUNT])
    totals.on_hand[run, stage], totals.owed[run, stage] = average, owed
    totals.sold[run, stage], totals.late[run, stage] = sold, sold - in_time


@_step
def _arcs_from(plant: Plant, stage: int) -> Ints:
    return plant.arcs_by_supplier[plant.first_by_supplier[stage] : plant.first_by_supplier[stage + 1]]


@_helper
def _record(book: Floats, edges: Floats, stage: int, time: float, amount: float) -> None:
    if len(edges):
        book[stage, _stretch_of(edges, time)] += amount


@_helper
def _stretch_of(edges: Floats, time: float) -> int:
    """The number of edges before a time. They are about evenly spaced, so a guess is close."""
    at = int(min(max((time - edges[0]) / (edges[-1] - edges[0]), 0.0), 1.0) * len(edges))
    while at and not _is_before(edges[at - 1], time):
        at -= 1
    while at < len(edges) and _is_before(edges[at], time):
        at += 1
    return at


@_helper
def _ship(book: Floats, count: int, now: float, amount: float) -> int:
    """Add to a book of `count` shipments, with one line for an instant, and return the new count."""
    if count and (count == len(book) or not _is_before(book[count - 1, TIME], now)):
        book[count - 1, AMOUNT] += amount
        return count
    _write(book, count, now, 0.0, amount, OUTSIDE)
    return count + 1


@_step
def _in_order(book: Floats) -> Floats:
    """A merge sort of the stretches that are in order already, which are few."""
    spare = np.empty((len(book), 4))
    while _stretch_end(book, 0) < len(book):
        start = 0
        while start < len(book):
            middle = _stretch_end(book, start)
            end = _stretch_end(book, middle)
            left, right = start, middle
            for line in range(start, end):
                if left == middle or (right < end and _comes_first(book, right, left)):
                    source, right = right, right + 1
                else:
                    source, left = left, left + 1
                for column in range(4):
                    spare[line, column] = book[source, column]
            start = end
        book, spare = spare, book
    return book


@_helper
def _stretch_end(book: Floats, start: int) -> int:
    end = min(start + 1, len(book))
    while end < len(book) and not _comes_first(book, end, end - 1):
        end += 1
    return end


@_helper
def _comes_first(book: Floats, line: int, other: int) -> bool:
    if _is_before(book[other, TIME], book[line, TIME]):
        return False
    return bool(_is_before(book[line, TIME], book[other, TIME]) or book[line, RANK] < book[other, RANK])


@_helper
def _is_before(time: float, other: float) -> bool:
    return other - time > SAME_INSTANT * abs(other)


@_helper
def _next_review(time: float, period: float) -> float:
    if period == 0:
        return time
    return float(period * np.ceil((time - SAME_INSTANT * abs(time)) / period))


@_helper
def _share_after(time: float, opens: float, closes: float) -> float:
    """What a change of 1 in a level adds to its average between `opens` and `closes`."""
    return min(max((closes - time) / (closes - opens), 0.0), 1.0)


@_helper
def _write(book: Floats, line: int, time: float, rank: float, amount: float, arc: float) -> None:
    book[line, TIME], book[line, RANK], book[line, AMOUNT], book[line, ARC] = time, rank, amount, arc
