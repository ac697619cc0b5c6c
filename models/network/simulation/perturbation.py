"""Derivatives along a sample path, by following each hold-up back to the stocks that placed it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.breakpoints import NO_CAUSE, Holdups, Starts
from fullkit.models.network.simulation.kernel_data import Path, Wiring, step

LATE, DELAY, SQUARE = range(3)  # the row of a stage's measure is its kind times the stages, plus the stage


class SlopeSums(NamedTuple):
    """The cost's slope less the holding cost, and the entries of a sparse matrix for the other measures."""

    cost: Floats
    used: Ints  # one number: the entries so far
    row: Ints
    column: Ints
    value: Floats
    entry_of: Ints  # each stage's latest entry


def no_slopes(stages: int, most: int) -> SlopeSums:
    row, column = np.empty((2, most), np.int64)
    return SlopeSums(
        np.zeros(stages), np.zeros(1, np.int64), row, column, np.empty(most), np.full(stages, -1)
    )


@step
def price_starts(net: Wiring, stage: int, starts: Starts, count: int, passed: Holdups) -> None:
    """A unit that starts sooner is held as the stage's item, not as its parts, for that much longer."""
    for start in range(1, count):
        if starts.cause[start] != NO_CAUSE:
            sooner = starts.time[start] - starts.time[start - 1]
            passed.worth[starts.cause[start]] += net.added_holding[stage] * sooner * starts.lever[start]


@step
def trace_measure(
    net: Wiring, path: Path, stage: int, kind: int, clock: Floats, passed: Holdups, sums: SlopeSums
) -> None:
    """Add the slopes of one of the stage's measures. For `LATE`, also price its customers' backorders."""
    asked, row, block = path.asked[stage], kind * len(net.seller) + stage, sums.used[0]
    for holdup in range(passed.first[stage], passed.first[stage + 1]):
        n = int(passed.position[holdup])
        if n == len(clock):
            continue
        delay = max(passed.time[holdup] - clock[n], 0.0)
        eased = max(delay - passed.jump[holdup], 0.0)  # the delay of a unit that the hold-up moves past
        if kind == LATE:
            sold, limit = path.sold[net.seller[stage]], net.service_time[stage] + net.instant
            share = (sold[n + 1] - sold[n]) / (asked[n + 1] - asked[n])
            passed.worth[holdup] -= net.shortage_weight[stage] * share * (delay - eased)
            slope = -share if eased <= limit < delay else 0.0
        else:
            slope = eased - delay if kind == DELAY else eased * eased - delay * delay
        link = holdup
        while slope != 0 and link != NO_CAUSE:
            column = passed.stage[link]
            if sums.entry_of[column] < block:
                entry = sums.entry_of[column] = sums.used[0]
                sums.row[entry], sums.column[entry], sums.value[entry] = row, column, 0.0
                sums.used[0] += 1
            sums.value[sums.entry_of[column]] += slope
            slope, link = slope * passed.lever[link], passed.cause[link]


@step
def sweep_back(passed: Holdups, sums: SlopeSums) -> None:
    for holdup in range(passed.first[-1] - 1, -1, -1):
        sums.cost[passed.stage[holdup]] += passed.worth[holdup]
        if passed.cause[holdup] != NO_CAUSE:
            passed.worth[passed.cause[holdup]] += passed.lever[holdup] * passed.worth[holdup]
