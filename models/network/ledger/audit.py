"""A plan's cost and fill rates from many runs of the ledger, with 95% half-widths."""

import math
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.compiled import threads
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import CostDrivers, shortage_rates
from fullkit.models.network.ledger.books import Plant, Totals, keep_books
from fullkit.models.network.ledger.demand import Demand
from fullkit.models.network.ledger.survey import Survey, order_rates, survey
from fullkit.models.outcome import target_tolerance

SUPPORTS = features.GENERAL | features.LOTS


@dataclass(frozen=True)
class AuditParams:
    """How much to run, in lines of the books, and the allowances for what a sample cannot show."""

    first_lines: float = 4e5  # before the first look at the half-widths
    most_lines: float = 1e7  # about a second
    high_target: float = 0.995  # beyond it, a network with arcs may take more: its scoring is sampled too
    high_lines: float = 4e7  # enough to confirm 0.999 on a few stages
    most_effort: float = 20.0  # every run's totals are held in memory
    lines_at_once: float = 1e6  # on one core, which bounds memory
    parts: int = 2  # of each round of runs come in multiples of this, so that cores share them evenly
    large: int = 500  # stages: no such sample knows every fill rate closely, so it looks for gross errors
    large_lines: float = 2e6  # which takes less
    least_runs: int = 10  # fewer would give no useful variance
    long_runs: int = 30  # where no time is random, the first lines go to so many, to save on warming up
    lot_runs: int = 300  # or to so many where there are lots, since a run never forgets all of its start
    aim: float = 0.7  # of a target's tolerance: a half-width this narrow is enough
    lot_aim: float = 0.005  # of the cost, where there are lots: their cycles make it noisier
    unseen: float = 3.0  # spells of shortage that a sample may lack by chance: the rule of three
    unseen_cost: float = 0.5  # of one run's cost, for rare draws of the times
    rounding: float = 1e-9  # of the cost of all that passes in a run


PARAMS = AuditParams()


@dataclass(frozen=True)
class Audit:
    """What the ledger found. The arrays are by stage, with a fill rate of 1 where nothing was sold."""

    cost: float
    cost_half_width: float
    fill_rate: Floats
    fill_half_width: Floats


def audit(
    layout: NetworkArrays,
    stock: Floats,
    rng: np.random.Generator,
    effort: float = 1.0,
    seconds: float = math.inf,
) -> Audit:
    """Run a plan through the ledger until the fill rates are known to their tolerances, or the work is spent.

    Args:
        layout: The network.
        stock: The base stocks, in the order of `layout.names`.
        rng: The source of the demand and the times.
        effort: Scales the work, up to `most_effort`.
        seconds: After this long, no more than the fewest runs are made.

    Returns:
        The cost and the fill rates, with their half-widths.

    Raises:
        InputError: If the network uses a feature that is not supported.
    """
    features.require(layout.features, SUPPORTS, "the ledger")
    plant, began = Plant.of(layout, stock), time.perf_counter()
    surveyed = survey(layout, plant, rng)
    demand = Demand(layout, surveyed.overshoots)
    # Where a stage always orders its smallest lot, the demand of a step calls for several of them.
    is_fixed = demand.merges & (layout.min_order > 0) & (surveyed.overshoots == 0)
    plant = plant._replace(order_multiple=np.where(is_fixed, plant.smallest_order, plant.order_multiple))
    warming = float(demand.work @ (demand.span + demand.settling))
    counting = float(demand.work @ demand.window)
    effort = min(effort, PARAMS.most_effort)
    first, stretch = effort * PARAMS.first_lines, 1.0
    if features.RANDOM_TIMES not in layout.features:
        few = PARAMS.lot_runs if plant.smallest_order.any() else PARAMS.long_runs
        stretch = max(math.floor((min(first, PARAMS.lines_at_once) / few - warming) / counting), 1)
    lines = warming + stretch * counting
    wanted = max(math.ceil(first / lines), PARAMS.least_runs)
    most_lines = PARAMS.most_lines
    if layout.size > PARAMS.large:
        most_lines = PARAMS.large_lines
    elif len(layout.supplier) and layout.fill_target.max() > PARAMS.high_target:
        most_lines = PARAMS.high_lines
    most = max(math.ceil(effort * most_lines / lines), wanted)
    aim = np.where(layout.fill_target > 0, PARAMS.aim * target_tolerance(layout.fill_target), np.inf)

    def played(count: int, own: np.random.Generator) -> tuple[Totals, Floats]:
        runs = demand.runs(own, count, stretch)
        return keep_books(plant, runs), runs.closes[0] - runs.opens[0]

    parts: list[tuple[Totals, Floats]] = []
    done, late, pool = 0, False, threads()
    while True:
        counts = _split(wanted - done, math.ceil(PARAMS.lines_at_once / lines))
        results = cast(Generator[tuple[Totals, Floats]], pool.map(played, counts, rng.spawn(len(counts))))
        with closing(results):  # which cancels the parts that have not begun
            for count, part in zip(counts, results, strict=True):
                parts.append(part)
                done += count
                if late := done >= PARAMS.least_runs and time.perf_counter() - began > seconds:
                    break
        totals = Totals(*map(np.concatenate, zip(*(each for each, _ in parts), strict=True)))
        found = _summarised(layout, demand, surveyed, totals, window=parts[0][1])
        excess = float(np.max(found.fill_half_width / aim))
        if plant.smallest_order.any() and found.cost:
            excess = max(excess, found.cost_half_width / (PARAMS.lot_aim * found.cost))
        if excess <= 1 or done >= most or late:
            return found
        wanted = min(math.ceil(done * min(1.2 * excess**2, 4.0)), most)


def _split(runs: int, most: int) -> list[int]:
    """Into nearly equal parts. They do not depend on the number of cores, and so neither does the result."""
    parts = min(PARAMS.parts * math.ceil(runs / most / PARAMS.parts), runs)
    return [(runs + part) // parts for part in range(parts)]


def _summarised(
    layout: NetworkArrays, demand: Demand, surveyed: Survey, totals: Totals, window: Floats
) -> Audit:
    """Runs are independent. To their Student's t are added the rare events and the effect of any steps."""
    count, piece = len(totals.sold), layout.piece
    student = float(special.stdtrit(count - 1, 0.975)) / math.sqrt(count)
    orders, orders_width = order_rates(layout, demand, surveyed, totals, window)
    rates = CostDrivers(totals.on_hand[0], totals.waiting[0], totals.owed[0], orders=orders[0]).terms(layout)
    levels = {"on_hand": totals.on_hand, "waiting_parts": totals.waiting, "backorders": totals.owed}
    levels["ordering"] = orders
    costs = np.sum([levels[term] @ rate for term, (rate, _, _) in rates.items()], axis=0)
    cost = max(float(costs.mean()), 0.0)
    sold = np.where(totals.sold.any(axis=0), totals.sold.mean(axis=0), np.inf)
    late = totals.late.mean(axis=0) / sold
    fill_error = student * np.std(totals.late - late * totals.sold, axis=0, ddof=1) / sold

    # A spell of shortage costs this many time units of a stage's sales: one lump of its demand and about half
    # a span, or a whole run where the times are random.
    sells, span = layout.sales_mean > 0, demand.span[piece]
    lump = layout.sales_variance / np.where(sells, layout.sales_mean, np.inf) ** 2
    spell = lump + span / 2
    variance = layout.lead_time.variance + layout.supply_time.variance
    variance += np.bincount(layout.customer, layout.transit_time.variance, layout.size)
    is_random = np.bincount(piece, variance)[piece] > 0
    unseen = PARAMS.unseen * np.where(is_random, np.maximum(spell, window), spell) / (count * window)
    unseen_cost = PARAMS.unseen_cost * cost / count if is_random.any() else 0.0
    lumps = shortage_rates(layout) * layout.sales_mean * lump * span / (count * window)
    unseen_cost += PARAMS.unseen * float(lumps.max())

    fill_bias, cost_bias = _step_bias(layout, demand, surveyed)
    cost_bias += float(layout.order_cost @ orders_width + layout.holding_cost @ demand.unsettled)
    rounding = PARAMS.rounding * float(shortage_rates(layout) @ (layout.demand_mean * window))
    cost_width = math.hypot(student * float(np.std(costs, ddof=1)), unseen_cost) + cost_bias + rounding
    fill_width = np.minimum(np.hypot(fill_error, unseen) + fill_bias, 1.0) * sells
    return Audit(cost, cost_width, np.clip(1 - late, 0.0, 1.0), fill_width)


def _step_bias(layout: NetworkArrays, demand: Demand, surveyed: Survey) -> tuple[Floats, float]:
    """Bounds on what the steps do to each fill rate and to the cost, were demand normal."""
    if not demand.added_variance.any():
        return np.zeros(layout.size), 0.0
    sd = np.sqrt(layout.demand_variance * demand.own_time)
    wider = np.sqrt(sd**2 + demand.added_variance * (demand.own_time > 0))
    # A minimum that is sometimes exceeded leaves the position elsewhere, by under half a step's demand.
    moved = np.minimum(layout.min_order, layout.demand_mean * demand.step[layout.piece]) / 2
    moved *= demand.merges & (surveyed.overshoots > 0)
    # z phi(z) is at most 0.25, and phi(z) at most 0.4. Sharing whole units pro rata strands part of one.
    worst = np.zeros(len(demand.span))
    np.maximum.at(
        worst, layout.piece, (0.25 * (wider - sd) + 0.4 * moved) / np.where(wider > 0, wider, np.inf)
    )
    shared = (demand.added_variance > 0) & layout.is_whole & (np.diff(layout.first_arc) > 0)
    cost = shortage_rates(layout) @ (0.4 * (wider - sd) + moved) + 0.5 * layout.holding_cost @ shared
    return worst[layout.piece], float(cost)
