"""The last steps of every simulated method: set the selling stages on one sample, and verify on another."""

from __future__ import annotations

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.decomposed import decomposes, evaluate_decomposed
from fullkit.solvers.network.caps import meet_caps
from fullkit.solvers.network.levelling import Levelled, Search, level
from fullkit.solvers.run import Run

SHARE = 0.2  # of a full solve's paths
_SETTING = 0.7  # of those
_DOUBT = 2.0  # standard errors
_MOST_EXACT_STEPS = 8


def set_and_verify(search: Search, plan: Floats, run: Run, paths: float) -> Floats:
    """Every method uses the same two samples, so that their plans differ by less than their errors."""
    layout, sellers, whole = search.layout, search.layout.sellers, not search.layout.per_period
    rng = run.rng("set the selling stages")
    if decomposes(layout) and not layout.has_cap.any():
        return _set_exactly(search, level(search, [plan], rng, paths / 10, whole=True)[0])
    if layout.has_cap.any():
        (rough,) = level(search, [plan], rng, paths / 20, whole=whole)
        capped = meet_caps(search, rough.stock, rng, paths / 20, whole)
        plan = np.where(capped > rough.stock, capped, plan)
    (first,) = level(search, [plan], rng, _SETTING * paths, whole=whole, guarded=True)
    (second,) = level(search, [first.stock], rng, (1 - _SETTING) * paths, whole=whole)
    stock, pooled = first.stock.copy(), _SETTING * first.need + (1 - _SETTING) * second.need
    doubtful = second.need - _DOUBT * second.error > stock[sellers]
    stock[sellers] = np.maximum(stock[sellers], doubtful * (np.ceil(pooled - 1e-9) if whole else pooled))
    return meet_caps(search, search.clip(stock), rng, paths / 20, whole)


def _set_exactly(search: Search, levelled: Levelled) -> Floats:
    """Where there is no need to sample. End stages do not affect one another, so all step at once."""
    layout, stock = search.layout, levelled.stock
    has_target = layout.fill_target > 0
    least = np.maximum(search.low, levelled.plan * search.kept)

    def standing(trial: Floats) -> tuple[Floats, Floats]:
        measures = evaluate_decomposed(layout, trial)
        cost = layout.holding_cost * measures.on_hand + layout.backorder_cost * measures.customer_backorders
        return layout.fill_target - measures.fill_rate, cost

    for _ in range(_MOST_EXACT_STEPS):
        short, cost = standing(stock)
        can_fall = layout.is_end & (stock > least)
        short_below, cost_below = standing(stock - can_fall)
        priced = ~has_target & ~search.kept
        cost_above = standing(stock + priced)[1] if priced.any() else cost
        up = ((short > 0) | (priced & (cost_above < cost * (1 - 1e-9)))) & (stock < search.high)
        down = can_fall & np.where(has_target, short_below <= 0, cost_below < cost) & ~up
        if not (up | down).any():
            break
        stock = stock + up - down
    return stock
