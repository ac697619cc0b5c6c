"""Infinitesimal perturbation analysis: each breakpoint is followed back to the stocks that placed it."""

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.breakpoints import NO_CAUSE, Breakpoints, Starts
from fullkit.models.network.simulation.kernel_data import KernelNetwork, Path, step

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
    asked, row, block = path.asked[stage], kind * len(net.seller) + stage, sums.used[0]
    for point in range(passed.first[stage], passed.first[stage + 1]):
        n = int(passed.position[point])
        if n == len(clock):
            continue
        delay = max(passed.time[point] - clock[n], 0.0)
        eased = max(delay - passed.jump[point], 0.0)  # the delay of a unit that the breakpoint moves past
        if kind == LATE:
            sold, limit = path.sold[net.seller[stage]], net.service_time[stage] + net.instant
            share = (sold[n + 1] - sold[n]) / (asked[n + 1] - asked[n])
            passed.adjoint[point] -= net.shortage_rate[stage] * share * (delay - eased)
            derivative = -share if eased <= limit < delay else 0.0
        else:
            derivative = eased - delay if kind == DELAY else eased * eased - delay * delay
        link = point
        while derivative != 0 and link != NO_CAUSE:
            column = passed.stage[link]
            if sums.entry_of[column] < block:
                entry = sums.entry_of[column] = sums.used[0]
                sums.row[entry], sums.column[entry], sums.value[entry] = row, column, 0.0
                sums.used[0] += 1
            sums.value[sums.entry_of[column]] += derivative
            derivative, link = derivative * passed.ratio[link], passed.cause[link]


@step
def sweep_back(passed: Breakpoints, sums: Derivatives) -> None:
    """The reverse pass: add each breakpoint's adjoint to its stage's gradient, and to its cause's adjoint."""
    for point in range(passed.first[-1] - 1, -1, -1):
        sums.cost[passed.stage[point]] += passed.adjoint[point]
        if passed.cause[point] != NO_CAUSE:
            passed.adjoint[passed.cause[point]] += passed.ratio[point] * passed.adjoint[point]
