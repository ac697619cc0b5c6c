"""The last steps of every simulated method: set the selling stages on one sample, and verify on another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.exact.decomposed import DECOMPOSITION
from fullkit.models.network.simulation.averages import ratio
from fullkit.solvers.network.search.calibration import Calibrated, Search, calibrate
from fullkit.solvers.network.search.caps import meet_caps
from fullkit.solvers.network.search.exact_search import ExactSearch
from fullkit.solvers.run import Run

SHARE = 0.2  # of a full solve's paths
_SETTING = 0.7  # of those
_DOUBT = 2.0  # standard errors


def set_and_verify(search: Search, plan: Floats, run: Run, paths: float) -> Floats:
    """Every method uses the same two samples, so that their plans differ by less than their errors."""
    layout, whole = search.layout, not search.layout.per_period
    rng = run.rng("set the selling stages")
    if layout.has_cap.any():
        (rough,) = calibrate(search, [plan], rng, paths / 20, whole=whole)
        capped = meet_caps(search, rough.stock, rng, paths / 5, whole)
        plan = np.where(capped > rough.stock, capped, plan)
    share = 0.05 if DECOMPOSITION.applies(layout) else _SETTING
    found = calibrate(search, [plan], rng, share * paths, whole=whole, guarded=True)
    return verified(search, found, run, (1 - _SETTING) * paths)


def verified(search: Search, finalists: Sequence[Calibrated], run: Run, paths: float) -> Floats:
    """The first finalist that a fresh sample bears out, unless an earlier one is cheaper with stock added."""
    if DECOMPOSITION.applies(search.layout):
        return ExactSearch(search, finalists).best
    rng, outcomes = run.rng("verify"), []
    for calibrated in finalists:
        stock, short, added = _topped_up(search, calibrated, rng, paths)
        outcomes.append(((short, calibrated.cost + added), stock))
        if run.expired or not (short or added):
            break
    _, stock = min(outcomes, key=lambda outcome: outcome[0])
    return meet_caps(search, stock, rng, paths / 2, not search.layout.per_period, half_widths=0.5)


def _topped_up(
    search: Search, first: Calibrated, rng: np.random.Generator, paths: float
) -> tuple[Floats, float, float]:
    """The stocks, raised where the sample shows them short; the fill rate still short; the added cost."""
    layout, sellers = search.layout, search.layout.sellers
    (second,) = calibrate(search, [first.stock], rng, paths)
    weight = ratio(first.error**2, first.error**2 + second.error**2)
    pooled = first.need + np.where(first.error > 0, weight, 1.0) * (second.need - first.need)
    lowest = second.need - _DOUBT * second.error
    shown_short = lowest > first.stock[sellers]
    stock = first.stock.copy()
    wanted = pooled if layout.per_period else np.ceil(np.maximum(pooled, lowest) - 1e-9)
    stock[sellers] = np.maximum(stock[sellers], shown_short * wanted)
    stock = search.clip(stock)
    return (
        stock,
        float(second.short[sellers] @ shown_short),
        float(layout.holding_cost @ (stock - first.stock)),
    )
