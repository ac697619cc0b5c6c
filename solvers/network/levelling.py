"""Set the selling stages: given its suppliers, each needs only a quantile of its shortfall."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.network.layout import Layout
from fullkit.models.network.simulation.control import Control
from fullkit.models.network.simulation.measuring import batch_sizes
from fullkit.models.network.simulation.service_curves import Probe, ServiceCurves, service_curves
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.solvers.network.scales import Scales

MOST_PILOTS = 6
_SURE = 2.5  # standard errors


@dataclass(frozen=True)
class Search:
    """What every step of a search needs: the simulator, and each stage's least and most stock."""

    simulator: Simulator
    low: Floats
    high: Floats

    @property
    def layout(self) -> Layout:
        return self.simulator.layout

    @cached_property
    def scales(self) -> Scales:
        return Scales.of(self.layout)

    @cached_property
    def allowed_late(self) -> Floats:
        """For each stage; 1 where it has no target."""
        return 1 - self.layout.fill_target

    @cached_property
    def tolerance(self) -> Floats:
        """The shortfall in fill rate that sampling error may cause before stock is added to guard against it."""
        return np.minimum(0.004 if self.layout.per_period else 0.002, 0.15 * self.allowed_late)

    @cached_property
    def levelled(self) -> Bools:
        """The stages that `level` sets."""
        return np.asarray(self.layout.is_end | (self.layout.fill_target > 0))

    def clip(self, stock: Floats) -> Floats:
        return np.clip(stock, self.low, self.high)


@dataclass(frozen=True)
class Levelled:
    """`short` is each stage's fill rate below target, where its most stock does not reach it."""

    stock: Floats
    cost: float
    short: Floats
    curves: ServiceCurves

    @property
    def rank(self) -> tuple[float, float]:
        """Plans that meet the targets come first, the cheapest of them foremost."""
        return round(float(self.short.sum()), 3), self.cost


def level(
    search: Search,
    plans: Sequence[Floats],
    rng: np.random.Generator,
    paths: float,
    *,
    whole: bool = False,
    guarded: bool = False,
) -> list[Levelled]:
    """Each plan with its end stages just meeting their targets on one common sample.

    A stage that sells and also supplies keeps its stock if that is more. `guarded` adds stock where the
    sample leaves real doubt that the target is met.
    """
    layout, simulator, sellers = search.layout, search.simulator, search.layout.sellers
    narrow = search.scales.spread[sellers]
    probes = [Probe(plan, narrow + search.scales.total_demand[sellers] / 8) for plan in plans]
    pilot_seed = int(rng.integers(2**63))
    for _ in range(MOST_PILOTS):  # short runs, to find where the fine bins belong
        pilots = service_curves(
            simulator, probes, np.random.default_rng(pilot_seed), 2, math.ceil(paths / 100)
        )
        stocks = [
            settle(search, curves, plan, whole).stock for curves, plan in zip(pilots, plans, strict=True)
        ]
        moves = [np.abs(stock - probe.stock)[sellers] for stock, probe in zip(stocks, probes, strict=True)]
        probes = [Probe(stock, narrow + move / 8) for stock, move in zip(stocks, moves, strict=True)]
        if np.all(np.array(moves) <= narrow):
            break
    controls = [Control.like(simulator, curves.sums) if layout.per_period else None for curves in pilots]
    probes = [Probe(stock, narrow, control) for stock, control in zip(stocks, controls, strict=True)]
    passes = 2 if np.any(search.levelled & ~layout.is_end) else 1
    for left in range(passes, 0, -1):
        found = service_curves(simulator, probes, rng, *batch_sizes(paths / passes))
        # In the last pass a supplier may only gain stock, since its customers were set against what it had.
        least = [probe.stock for probe in probes] if left == 1 else plans
        results = [settle(search, *pair, whole, guarded) for pair in zip(found, least, strict=True)]
        probes = [replace(probe, stock=result.stock) for probe, result in zip(probes, results, strict=True)]
    return results


def settle(
    search: Search, curves: ServiceCurves, plan: Floats, whole: bool, guarded: bool = False
) -> Levelled:
    layout, sellers = search.layout, search.layout.sellers
    allowed, stock, short = search.allowed_late[sellers], plan.copy(), np.zeros(layout.size)
    needed, error = curves.stock_for(allowed)
    if guarded:
        lenient, _ = curves.stock_for(allowed + search.tolerance[sellers])
        needed = np.maximum(needed, lenient + _SURE * error)
    if whole:
        needed = np.ceil(needed - 1e-9)
    needed = np.where(allowed < 1, needed, curves.cheapest_stock(whole))
    stock[sellers] = np.where(
        layout.is_end[sellers], needed, np.maximum(plan[sellers], needed * (allowed < 1))
    )
    capped = (stock > search.high)[sellers]
    stock = search.clip(stock)
    short[sellers] = capped * np.maximum(curves.late_share(stock[sellers]) - allowed, 0.0)
    return Levelled(stock, curves.cost(stock), short, curves)
