"""The recursion on cumulative demand curves, whose work does not depend on volume.

A position is a slot's number plus a share of that slot, in a stage's orders or in its supplier's demand. With
times held constant, the time at which a stage can serve a position is a step function. Each step is a
breakpoint: "nothing beyond this position before that time". A stage takes the breakpoints of its suppliers
and of its own orders, drops those that others imply, and passes on the rest, later by its lead time and
further along by its base stock. Nothing is sliced or rounded, so the result is exact.

The loops write an entry and then count it or not, because a branch on random data costs more than the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.kernel_data import (
    PADDING,
    KernelNetwork,
    Path,
    advance,
    ix,
    least_wait,
    step,
)

NO_CAUSE = -1
BELOW_ONE = 1 - 2**-52


class Breakpoints(NamedTuple):
    """Those that the stages pass on, in order: stage k's are numbers `first[k]` up to `first[k + 1]`."""

    first: Ints
    slot: Ints
    share: Floats  # of the slot's demand that lies before it
    time: Floats
    cause: Ints  # the start that it came from; after `link_causes`, the supplier's breakpoint behind that
    # The rest serve derivatives only.
    jump: Floats  # the time less that of the step before
    ratio: Floats  # its units moved for each unit that its cause moves
    stage: Ints
    adjoint: Floats  # the change in cost for each unit that it moves


class Starts(NamedTuple):
    """The breakpoints on starting work at the stage in hand, in its own units, and room for finding them."""

    units: Floats
    time: Floats
    cause: Ints
    earliest: Floats  # for each slot's first unit
    place: Ints  # of each slot's next entry
    candidate: Ints
    candidate_time: Floats
    by_slot: Floats  # [delay, its square or lateness, slot]: the means that `slot_delays` finds


def allocate_breakpoints(stages: int, slots: int, most: int) -> tuple[Breakpoints, Starts]:
    """Buffers for up to `most` breakpoints on a path of so many stages and slots."""

    def real(size: int = most) -> Floats:
        return np.empty(size)

    def whole(size: int = most) -> Ints:
        return np.empty(size, np.int64)

    first = np.zeros(stages + 1, np.int64)
    passed = Breakpoints(first, whole(), real(), real(), whole(), real(), real(), whole(), real())
    steps, edges = 2 * (most + slots + PADDING), slots + 1  # a seller's histograms take two laps
    room = real(edges), whole(edges), whole(steps), real(steps), np.empty((3, edges))
    return passed, Starts(real(steps), real(steps), whole(steps), *room)


@step
def find_starts(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, passed: Breakpoints, starts: Starts
) -> int:
    """List the steps of the stage's starting time in order, and return how many there are."""
    ordered, slots = path.curves[net.ordered_row[stage]], len(clock)
    units, time, cause, place = starts.units, starts.time, starts.cause, starts.place
    candidates = _gather(net, path, stage, clock, passed, starts)
    for n in range(slots):
        place[n] = 0
    for entry in range(candidates):
        place[ix(passed.slot[ix(starts.candidate[entry])])] += 1
    listed = 0
    for n in range(slots):  # each slot with orders opens with its edge, and leaves room for its candidates
        units[ix(listed)], time[ix(listed)], cause[ix(listed)] = ordered[n], starts.earliest[n], NO_CAUSE
        place[n], listed = listed + 1, listed + place[n] + int(ordered[n + 1] > ordered[n])
    for entry in range(candidates):
        point, due = starts.candidate[entry], starts.candidate_time[entry]
        slot = ix(passed.slot[ix(point)])
        at, before = place[slot], ordered[slot]
        place[slot] = at + 1
        before += passed.share[ix(point)] * (ordered[slot + ix(1)] - before)
        while units[ix(at - 1)] >= before and cause[ix(at - 1)] != NO_CAUSE:  # the rare test first
            here, last = ix(at), ix(at - 1)
            if units[last] == before and time[last] >= due:
                break
            units[here], time[here], cause[here], at = units[last], time[last], cause[last], at - 1
        units[ix(at)], time[ix(at)], cause[ix(at)] = before, due, point
    count, latest = 0, -math.inf
    for entry in range(listed):  # keep those that are later than all before them
        due = time[entry]
        units[ix(count)], time[ix(count)], cause[ix(count)] = units[entry], due, cause[entry]
        count += int(due > latest + net.instant)
        latest = max(latest, due)
    return count


@step
def _gather(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, passed: Breakpoints, starts: Starts
) -> int:
    """Find the earliest start at each slot's edge, and count the candidates within slots that are later."""
    stages, slots, earliest = len(net.seller), len(clock), starts.earliest
    arcs, ordered = range(net.first_arc[stage], net.first_arc[stage + 1]), path.curves[net.ordered_row[stage]]
    wait = least_wait(net, path, stage)
    for n in range(slots):
        earliest[n] = clock[n] + wait
    earliest[slots] = latest = earliest[slots - 1]
    short = 0
    for arc in arcs:
        short += passed.first[net.supplier[arc] + 1] - passed.first[net.supplier[arc]]
    if not short:
        return 0
    for arc in arcs:
        transit, supplier = path.times[2 * stages + arc], net.supplier[arc]
        for point in range(ix(passed.first[supplier]), ix(passed.first[supplier + 1])):
            edge, due = ix(passed.slot[point] + int(passed.share[point] > 0)), passed.time[point] + transit
            earliest[edge], latest = max(earliest[edge], due), max(latest, due)
    latest -= net.lap  # the end of the circle holds up its beginning
    for n in range(slots + 1):
        earliest[n] = latest = max(latest, earliest[n])
    count = 0
    for arc in arcs:
        transit, supplier = path.times[2 * stages + arc], net.supplier[arc]
        for point in range(ix(passed.first[supplier]), ix(passed.first[supplier + 1])):
            slot, due = ix(passed.slot[point]), passed.time[point] + transit
            starts.candidate[ix(count)], starts.candidate_time[ix(count)] = point, due
            count += int((due > earliest[slot]) & (ordered[slot + ix(1)] > ordered[slot]))
    return count


@step
def pass_on(
    net: KernelNetwork,
    path: Path,
    stage: int,
    stock: float,
    clock: Floats,
    starts: Starts,
    count: int,
    passed: Breakpoints,
) -> None:
    """Move the starts along by the stage's first `stock`, and keep those that make someone wait."""
    asked, kept, n = path.curves[stage], passed.first[stage], 0
    total = asked[len(clock)]
    laps = 0.0 if net.warm_up else np.floor(stock / total)
    ahead, lead = max(stock - laps * total, 0.0), path.times[stage] - laps * net.length
    wraps = count
    while wraps > 0 and starts.units[ix(wraps - 1)] + ahead >= total:
        wraps -= 1
    for lap in range(0 if net.warm_up else 1, -1, -1):  # those that pass the end of a circle come first
        shift, later = ahead - lap * total, lead - lap * net.length
        for start in range(ix(wraps if lap else 0), ix(count if lap else wraps)):
            units, time = (
                min(max(starts.units[start] + shift, 0.0), total * BELOW_ONE),
                starts.time[start] + later,
            )
            n, point = advance(asked, n, units), ix(kept)
            passed.slot[point], passed.share[point], passed.time[point] = n, units, time
            passed.cause[point] = start
            kept += int(time > clock[ix(n)] + net.instant)
    for placed in range(ix(passed.first[stage]), ix(kept)):
        slot = ix(passed.slot[placed])
        passed.share[placed] = (passed.share[placed] - asked[slot]) / (asked[slot + ix(1)] - asked[slot])
    passed.first[stage + 1] = kept


@step
def slot_delays(net: KernelNetwork, stage: int, clock: Floats, passed: Breakpoints, by_slot: Floats) -> None:
    """For each slot's demand at a stage: its mean delay, the mean square, and the share that is late."""
    slots, first, end = len(clock), passed.first[stage], passed.first[stage + 1]
    mean, square, late, limit = by_slot[0], by_slot[1], by_slot[2], net.service_time[stage] + net.instant
    for n in range(slots):
        mean[n] = square[n] = late[n] = 0.0
    for point in range(first, end):
        n, share, time = passed.slot[ix(point)], passed.share[ix(point)], passed.time[ix(point)]
        following, lap = (point + 1, 0) if point + 1 < end else (first, slots)
        last, until = passed.slot[ix(following)] + lap, passed.share[ix(following)]
        while True:
            delay = time - clock[ix(n)]
            part = ((until if n == last else 1.0) - share) * (delay > net.instant)
            mean[ix(n)] += part * delay
            square[ix(n)] += part * delay * delay
            late[ix(n)] += part * (delay > limit)
            if (n == last) | (delay <= net.instant):
                break
            n, share = n + 1, 0.0
            if n == slots:
                n, last, time = 0, last - slots, time - net.lap
