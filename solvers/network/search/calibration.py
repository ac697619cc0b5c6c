"""Calibrate plans' selling stages on one common sample, and rank the results.

Given its suppliers, a selling stage needs only a quantile of its shortfall. Plans rank first by how far they
break any limit, and then by cost.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.simulation.control_variate import ControlVariate
from fullkit.models.network.simulation.estimation import batch_sizes, measure
from fullkit.models.network.simulation.service_curves import CurveQuery, ServiceCurves, service_curves
from fullkit.models.network.tolerances import ROUNDING, round_up
from fullkit.solvers.network.search.guards import Guards
from fullkit.solvers.network.search.space import Search

Excess = Callable[[Floats], float]  # by how much some stocks break a user's constraints, in spreads

_REPAIRABLE_CAPS = 0.3  # a little more stock at the stage itself always cures this


@dataclass(frozen=True)
class CalibrationParams:
    """The pilot runs, and how a sample is split."""

    most_pilots: int = 6  # each closes in on the answer, so few are needed
    pilot_divisor: int = 100  # a pilot batch is this much smaller than the sample
    ranking_batches: int = 6  # few, so that each covers the random times finely


PARAMS = CalibrationParams()


@dataclass(frozen=True)
class Calibrated:
    """`need` is what each seller's customers call for, before rounding and bounds.

    `short` is each stage's fill rate below target, where its most stock does not reach it.
    """

    plan: Floats
    stock: Floats
    need: Floats
    error: Floats  # the standard error of `need`
    cost: float
    short: Floats
    curves: ServiceCurves

    @property
    def rank(self) -> tuple[float, float]:
        """Plans that meet the targets come first, the cheapest of them foremost."""
        return round(float(self.short.sum()), 4), self.cost


def calibrate(
    search: Search,
    plans: Sequence[Floats],
    rng: np.random.Generator,
    paths: float,
    *,
    whole: bool = False,
    guarded: bool = False,
    near: Sequence[Floats] | None = None,
    ranking: bool = False,
) -> list[Calibrated]:
    """Set each plan's selling stages just to meet their targets, on one common sample.

    Args:
        search: The network and its bounds.
        plans: Base stocks. A `kept` stage keeps the plan's stock if that is more than it needs.
        rng: Seeds the sample.
        paths: About how many to simulate for each plan.
        whole: Whether to round the stocks up.
        guarded: Whether to add stock where sampling error may leave a target missed.
        near: Guesses at the answers, which save time.
        ranking: Whether only the differences of the costs matter, and not the errors of the needs.

    Returns:
        The result for each plan.
    """
    layout, simulator, sellers = search.layout, search.simulator, search.layout.sellers
    narrow = search.scales.spread[sellers]
    queries = [CurveQuery(plan, narrow + search.scales.total_demand[sellers] / 8) for plan in near or plans]
    pilot_seed, pilot_paths = int(rng.integers(2**63)), math.ceil(paths / PARAMS.pilot_divisor)
    for _ in range(PARAMS.most_pilots):  # short runs, to find where the fine bins belong
        pilots = service_curves(simulator, queries, np.random.default_rng(pilot_seed), 2, pilot_paths)
        stocks = [read_stocks(search, *pair, whole).stock for pair in zip(pilots, plans, strict=True)]
        moves = [np.abs(stock - query.stock)[sellers] for stock, query in zip(stocks, queries, strict=True)]
        queries = [CurveQuery(stock, narrow + move / 8) for stock, move in zip(stocks, moves, strict=True)]
        if np.all(np.array(moves) <= narrow):
            break
    # The common sample's luck cancels between plans. A control variate, fitted to each, would add its own.
    controlled = layout.per_period and (search.bounded or not ranking)
    controls = [ControlVariate.like(simulator, run.sums) if controlled else None for run in pilots]
    widths = [_fine_width(search, curves) for curves in pilots]
    queries = [CurveQuery(*parts) for parts in zip(stocks, widths, controls, strict=True)]
    most_batches = PARAMS.ranking_batches if ranking else None
    return _from_queries(search, plans, queries, rng, paths, whole, guarded, most_batches)


def calibrate_again(
    search: Search,
    earlier: Calibrated,
    plans: Sequence[Floats],
    rng: np.random.Generator,
    paths: float,
    *,
    final: bool = False,
    batches: int | None = None,
) -> list[Calibrated]:
    """As `calibrate`, with the finest bins at an `earlier` answer. `final` stocks are rounded and guarded."""
    query = replace(earlier.curves.query, width=_fine_width(search, earlier.curves))
    queries = [replace(query, stock=np.where(search.calibrated, earlier.stock, plan)) for plan in plans]
    return _from_queries(search, plans, queries, rng, paths, final and search.whole, final, batches)


def sharpened(search: Search, found: Calibrated, rng: np.random.Generator, paths: float) -> Calibrated:
    """A `final` answer of `calibrate_again`, with so many more paths in its sample."""
    curves = found.curves
    batches = len(curves.late) - 1
    (more,) = service_curves(search.simulator, [curves.query], rng, batches, math.ceil(paths / batches))
    least = np.where(search.layout.is_end, found.plan, curves.query.stock)
    return replace(read_stocks(search, curves.joined(more), least, search.whole, True), plan=found.plan)


def _from_queries(
    search: Search,
    plans: Sequence[Floats],
    queries: list[CurveQuery],
    rng: np.random.Generator,
    paths: float,
    whole: bool,
    guarded: bool,
    most_batches: int | None = None,
) -> list[Calibrated]:
    layout = search.layout
    passes = 2 if np.any(search.calibrated & ~layout.is_end) else 1
    batches, each = batch_sizes(paths / passes)
    if most_batches and batches > most_batches:
        batches, each = most_batches, math.ceil(batches * each / most_batches)
    for left in range(passes, 0, -1):
        found = service_curves(search.simulator, queries, rng, batches, each)
        # In the last pass a supplier may only gain stock, since its customers were set against what it had.
        held = ~layout.is_end & (left == 1)
        results = []
        for curves, plan in zip(found, plans, strict=True):
            least = np.where(held, curves.query.stock, plan)
            results.append(replace(read_stocks(search, curves, least, whole, guarded), plan=plan))
        queries = [replace(query, stock=result.stock) for query, result in zip(queries, results, strict=True)]
    return results


def _fine_width(search: Search, pilot: ServiceCurves) -> Floats:
    """Behind well-stocked suppliers, a stage's service changes over far less than its spread."""
    sellers = search.layout.sellers
    allowed, spread = search.allowed_late[sellers], search.scales.spread[sellers]
    (more, error), (need, _), (less, _) = (pilot.stock_for(times * allowed) for times in (0.5, 1, 2))
    width = 2 * np.minimum(more - need, need - less) + 3 * error  # the steeper side needs the finer bins
    least = np.clip(search.scales.own_spread[sellers], spread / 64, spread / 8)
    return np.where(allowed < 1, np.clip(width, least, spread), spread)


def read_stocks(
    search: Search,
    curves: ServiceCurves,
    plan: Floats,
    whole: bool,
    guarded: bool = False,
    correction: Floats | float = 0.0,
) -> Calibrated:
    """Read the sellers' stocks off the curves. `correction` is the sample's known error in their needs."""
    layout, sellers = search.layout, search.layout.sellers
    allowed, stock, short = search.allowed_late[sellers], plan.copy(), np.zeros(layout.size)
    need, error = curves.stock_for(allowed)
    if guarded:
        correction = correction + Guards(search, curves).stock() - need
    need = np.maximum(need + correction, 0.0) * (allowed < 1)
    wanted, kept = round_up(need) if whole else need, search.kept[sellers]
    if np.any(priced := search.priced[sellers]):
        wanted = np.where(priced, curves.cheapest_stock(whole), wanted)
    stock[sellers] = np.maximum(wanted, plan[sellers] * kept)
    capped = (stock > search.high)[sellers]
    stock = search.clip(stock)
    short[sellers] = capped * np.maximum(curves.late_share(stock[sellers] - correction) - allowed, 0.0)
    return Calibrated(plan, stock, need, error, curves.cost(stock), short, curves)


@dataclass(frozen=True)
class RankedPlan:
    """`violation` adds up the broken limits, each roughly as the stock that it lacks over its spread."""

    calibrated: Calibrated
    violation: float
    of_caps: float = 0.0  # the part of it from caps on delay

    def recalibrated(self, search: Search, calibrated: Calibrated, excess: Excess | None) -> RankedPlan:
        """The same plan with its selling stages set a little differently."""
        violation = float(np.sum(calibrated.short / search.allowed_late))
        violation += excess(calibrated.stock) if excess else 0
        return RankedPlan(calibrated, violation + self.of_caps, self.of_caps)

    def rank(self, repairable: float = 0.0) -> tuple[float, float]:
        """A breach of up to `repairable` counts as none; nor then does a small one of the caps."""
        forgiven = min(self.of_caps, _REPAIRABLE_CAPS) if repairable else 0.0
        return max(self.violation - forgiven - repairable, 0.0), self.calibrated.cost


def assess(
    search: Search, found: Sequence[Calibrated], seed: int, paths: float, excess: Excess | None = None
) -> Iterator[RankedPlan]:
    """How far each plan breaks the limits. Any caps on delay are measured on so many `paths` from `seed`."""
    for calibrated in found:
        of_caps = 0.0
        if search.layout.has_cap.any():
            sampled = measure(search.simulator, calibrated.stock, np.random.default_rng(seed), paths)
            moments = sampled.measures.delay_moments
            over = moments - search.layout.caps
            of_caps = float(np.sum(over[over > ROUNDING] / moments[over > ROUNDING]))
        yield RankedPlan(calibrated, of_caps, of_caps).recalibrated(search, calibrated, excess)
