"""A plan run through the ledger on real demand, as many times as its chance elements call for."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.ledger.books import AMOUNT, RANK, Plant, Runs, Totals, Trace, keep_books
from fullkit.models.network.ledger.demand import drawn_times
from fullkit.models.network.ledger.history import Booked
from fullkit.models.network.ledger.starts import Amounts, Starts

SUPPORTS = features.GENERAL | features.LOTS


@dataclass(frozen=True)
class ReplayParams:
    """How often a replay is repeated, and how closely its course is recorded."""

    lines: float = 2e7  # in all runs: a second or two
    stage_lines: float = 20.0  # what a stage's books cost even when they are empty
    least_runs: int = 10  # fewer would give no useful variance
    usual_runs: int = 1000  # at most, unless more are asked for
    most_totals: float = 1e7  # runs times stages and arcs: every run's totals are held in memory
    most_points: float = 2e6  # stages times points in time: beyond it, several periods make one point


PARAMS = ReplayParams()


@dataclass(frozen=True)
class Played:
    """What happened from the first counted period on.

    Attributes:
        totals: A row for each run.
        duration: The time counted.
        points: The periods with which the points of `course` begin.
        course: Averaged over the runs: the stock and backlog at each point's end, and its late units.
        chances: What was drawn at random, in words. If nothing was, there is one run.
    """

    totals: Totals
    duration: float
    points: Ints
    course: Trace
    chances: list[str]


def most_runs(layout: NetworkArrays) -> int:
    """The most runs whose totals fit in memory."""
    return int(PARAMS.most_totals / (layout.size + len(layout.supplier)))


def play_history(
    layout: NetworkArrays,
    stock: Floats,
    booked: Booked,
    first: int,
    rng: np.random.Generator,
    count: int | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Played:
    """Run a plan on a history.

    Args:
        layout: The network, with the plan's lots.
        stock: The base stocks, in the order of `layout.names`.
        booked: The demand.
        first: The first of its periods that counts.
        rng: The source of the times, the starting positions and the order of a period's sales.
        count: The number of runs, if anything is random. By default, what a second or two allows.
        progress: Called with the fraction done.

    Returns:
        Each run's totals, and the average course.

    Raises:
        InputError: If the network uses a feature that is not supported.
    """
    features.require(layout.features, SUPPORTS, "replay")
    plant, groups = Plant.of(layout, stock), booked.groups(layout)
    compete = not layout.per_period and np.bincount(layout.piece[layout.sellers]).max() > 1
    drawn = {
        "the random times": features.RANDOM_TIMES in layout.features,
        "the starting positions within lots": plant.smallest_order.any(),
        "the order of sales within a period": compete,
    }
    chances = [words for words, holds in drawn.items() if holds]
    affordable = int(PARAMS.lines / (booked.lines.sum() + PARAMS.stage_lines * layout.size * len(groups)))
    count = (count or min(max(affordable, PARAMS.least_runs), PARAMS.usual_runs)) if chances else 1

    clock = booked.ends * layout.demand_period
    periods = len(clock) - 1
    points = np.arange(first, periods, math.ceil(layout.size * (periods - first) / PARAMS.most_points))
    trace = Trace.empty(np.append(clock[points], clock[-1]), layout.size)
    window = np.full((1, layout.size), clock[first]), np.full((1, layout.size), clock[-1])
    times = layout.lead_time, layout.supply_time, layout.transit_time
    lead, supply, transit = (drawn_times(time, rng, count) for time in times)
    totals = Totals.empty(count, layout.size, len(layout.supplier))
    for done, stages in enumerate(groups):
        sales, first_sale = booked.sales(layout, stages)
        plain = Runs(sales, first_sale, lead[:1], supply[:1], 0 * lead[:1], *window, transit[:1])
        surplus = _starts(layout, plant, plain).surpluses(rng, count)
        trace.on_hand[stages, 0] += (stock + surplus).sum(axis=0)[stages]
        ranks = sales[:, RANK].copy()
        for run in range(count):
            progress((done + run / count) / len(groups))
            if compete:
                sales[:, RANK] = ranks + rng.random(len(sales))
            one = slice(run, run + 1)
            runs = Runs(sales, first_sale, lead[one], supply[one], surplus[one], *window, transit[one])
            found = keep_books(plant, runs, trace=trace)
            for name, whole, part in zip(Totals._fields, totals, found, strict=True):
                own = stages[layout.customer] if name == "waiting" else stages
                whole[run, own] = part[0, own]
    on_hand, owed = trace.on_hand.cumsum(axis=1), trace.owed.cumsum(axis=1)
    on_hand, owed, late = (np.maximum(each[:, 1:-1], 0.0) / count for each in (on_hand, owed, trace.late))
    course = Trace(trace.edges, on_hand, owed, late)
    return Played(totals, float(clock[-1] - clock[first]), points, course, chances)


def _starts(layout: NetworkArrays, plant: Plant, runs: Runs) -> Starts:
    """The values that the positions can take under the sales that were really made."""
    if not plant.smallest_order.any():
        return Starts(plant.smallest_order, plant.smallest_order)
    sold = {}
    for stage in np.flatnonzero(np.diff(runs.first_sale)).tolist():
        amounts = runs.sales[runs.first_sale[stage] : runs.first_sale[stage + 1], AMOUNT]
        divisor = 0.0 if np.ptp(amounts) else amounts[0]
        if not np.any(amounts % 1):
            divisor = np.gcd.reduce(amounts.astype(np.int64))
        sold[stage] = Amounts(float(divisor), float(amounts.min()))
    overshoots = keep_books(plant, runs._replace(opens=0 * runs.opens), orders_only=True).overshoots[0]
    return Starts.of(layout, overshoots > 0, sold)
