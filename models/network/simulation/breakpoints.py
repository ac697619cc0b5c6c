"""The recursion on cumulative demand curves, whose work does not depend on volume.

A position is a slot's number plus a share of that slot, in a stage's orders or in its supplier's demand. With
times held constant, the time at which a stage can serve a position is a step function. Each step is a
breakpoint: "nothing beyond this position before that time". A stage takes the breakpoints of its suppliers
and of its own orders, drops those that others imply, and passes on the rest, later by its lead time and
further along by its base stock. Nothing is sliced or rounded, so the result is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.kernel_data import KernelNetwork, Path, step

NO_CAUSE = -1


class Breakpoints(NamedTuple):
    """Those that the stages pass on: stage k's are numbers `first[k]` up to `first[k + 1]`."""

    first: Ints
    position: Floats
    until: Floats  # the position of the stage's next one
    time: Floats
    jump: Floats  # the time less that of the step before
    cause: Ints  # the supplier's breakpoint that it came from
    ratio: Floats  # its units moved for each unit that its cause moves
    stage: Ints
    adjoint: Floats  # the change in cost for each unit that it moves


class Starts(NamedTuple):
    """The breakpoints on starting work at the stage in hand, in its own units, and room for finding them."""

    units: Floats
    time: Floats
    cause: Ints
    ratio: Floats
    earliest: Floats  # for each slot's first unit
    head: Ints  # of each slot's linked list of candidates
    link: Ints
    candidate: Ints
    candidate_time: Floats


def allocate_breakpoints(stages: int, slots: int, most: int) -> tuple[Breakpoints, Starts]:
    """Buffers for up to `most` breakpoints on a path of so many stages and slots."""

    def real(size: int = most) -> Floats:
        return np.empty(size)

    def whole(size: int = most) -> Ints:
        return np.zeros(size, np.int64)

    passed = Breakpoints(whole(stages + 1), real(), real(), real(), real(), whole(), real(), whole(), real())
    steps, edges = most + slots, slots + 1
    lists = whole(edges), whole(), whole(), real()
    return passed, Starts(real(steps), real(steps), whole(steps), real(steps), real(edges), *lists)


@step
def find_starts(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, passed: Breakpoints, starts: Starts
) -> int:
    """List the steps of the stage's starting time in order, and return how many there are."""
    _gather(net, path, stage, clock, passed, starts)
    ordered, count, latest = path.curves[net.ordered_row[stage]], 0, -math.inf
    for n in range(len(clock)):
        demand = ordered[n + 1] - ordered[n]
        if demand <= 0:
            continue
        starts.units[count], starts.time[count], starts.cause[count] = (
            ordered[n],
            starts.earliest[n],
            NO_CAUSE,
        )
        if starts.earliest[n] > latest + net.instant:
            count += 1
        latest = max(latest, starts.earliest[n])
        while starts.head[n] >= 0:  # take the slot's nearest candidate that is later than all before it
            nearest, time, cause, entry = math.inf, latest, NO_CAUSE, starts.head[n]
            while entry >= 0:
                position, due = passed.position[starts.candidate[entry]], starts.candidate_time[entry]
                if due > latest + net.instant and (
                    position < nearest or (position == nearest and due > time)
                ):
                    nearest, time, cause = position, due, starts.candidate[entry]
                entry = starts.link[entry]
            if cause == NO_CAUSE:
                break
            supplied = path.curves[passed.stage[cause]]
            starts.units[count], starts.time[count] = ordered[n] + (nearest - n) * demand, time
            starts.cause[count], starts.ratio[count] = cause, demand / (supplied[n + 1] - supplied[n])
            count, latest = count + 1, time
            if time >= starts.earliest[n + 1]:
                break
    return count


@step
def _gather(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, passed: Breakpoints, starts: Starts
) -> None:
    """Find the earliest start at the edge of each slot, and the breakpoints within it that may be later."""
    stages, slots, earliest = len(net.seller), len(clock), starts.earliest
    arcs = range(net.first_arc[stage], net.first_arc[stage + 1])
    wait = path.times[stages + stage]
    for arc in arcs:
        wait = max(wait, path.times[2 * stages + arc])
    for n in range(slots):
        earliest[n], starts.head[n] = clock[n] + wait, -1
    earliest[slots] = latest = earliest[slots - 1]
    if not len(arcs):
        return
    for arc in arcs:
        transit, supplier = path.times[2 * stages + arc], net.supplier[arc]
        for point in range(np.uint64(passed.first[supplier]), np.uint64(passed.first[supplier + 1])):
            edge, due = np.uint64(math.ceil(passed.position[point])), passed.time[point] + transit
            earliest[edge], latest = max(earliest[edge], due), max(latest, due)
    latest -= net.length  # the end of the circle holds up its beginning
    for n in range(slots + 1):
        earliest[n] = latest = max(latest, earliest[n])
    entries = 0
    for arc in arcs:
        transit, supplier = path.times[2 * stages + arc], net.supplier[arc]
        for point in range(np.uint64(passed.first[supplier]), np.uint64(passed.first[supplier + 1])):
            slot, due = np.uint64(passed.position[point]), passed.time[point] + transit
            if due > earliest[slot]:
                starts.candidate[entries], starts.candidate_time[entries] = point, due
                starts.link[entries], starts.head[slot] = starts.head[slot], entries
                entries += 1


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
    """Move the starts along by the base stock, and keep those that make someone wait."""
    asked, slots, first = path.curves[stage], len(clock), passed.first[stage]
    total = asked[slots]
    laps = np.floor(stock / total)
    ahead, lead = max(stock - laps * total, 0.0), path.times[stage] - laps * net.length
    before, n, lap, kept, kept_lap, first_lap = starts.time[count - 1] - net.length, 0, 0, first, 0, 0
    for start in range(count):
        units = starts.units[start] + ahead
        if units >= total and not lap:
            n, lap = 0, 1
        units -= lap * total
        while asked[n + 1] <= units and n + 1 < slots:
            n += 1
        time = starts.time[start] + lead - lap * net.length
        if time > clock[n] + net.instant:
            demand = asked[n + 1] - asked[n]
            position = n + ((units - asked[n]) / demand if units < asked[n + 1] else 1.0)
            passed.position[kept], passed.time[kept] = position, time
            passed.jump[kept] = starts.time[start] - before
            passed.cause[kept], passed.ratio[kept] = starts.cause[start], starts.ratio[start]
            passed.stage[kept], passed.adjoint[kept] = stage, 0.0
            if kept == first:
                first_lap = lap
            else:
                passed.until[kept - 1] = position + (lap - kept_lap) * slots
            kept, kept_lap = kept + 1, lap
        before = starts.time[start]
    if kept > first:
        passed.until[kept - 1] = passed.position[first] + (1 + first_lap - kept_lap) * slots
    passed.first[stage + 1] = kept


@step
def delays(
    net: KernelNetwork, stage: int, curve: Floats, clock: Floats, passed: Breakpoints
) -> tuple[float, float, float]:
    """For the demand `curve` that reaches a stage by `clock`: its delays, their squares, its late units."""
    total, squares, late = 0.0, 0.0, 0.0
    for point in range(passed.first[stage], passed.first[stage + 1]):
        position, until, time = passed.position[point], passed.until[point], passed.time[point]
        n = int(position)
        while position < until:
            if n == len(clock):
                n, position, until, time = 0, 0.0, until - len(clock), time - net.length
            delay = time - clock[n]
            if delay <= net.instant:
                break
            units = (min(until, n + 1) - position) * (curve[n + 1] - curve[n])
            total += units * delay
            squares += units * delay * delay
            if delay > net.service_time[stage] + net.instant:
                late += units
            n += 1
            position = n
    return total, squares, late
