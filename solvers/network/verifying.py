"""The last steps of every simulated method: set the selling stages on one sample, and verify on another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.decomposed import decomposes, evaluate_decomposed
from fullkit.models.network.simulation.tallies import ratio
from fullkit.solvers.network.caps import meet_caps
from fullkit.solvers.network.levelling import Levelled, Search, level
from fullkit.solvers.run import Run

SHARE = 0.2  # of a full solve's paths
_SETTING = 0.7  # of those
_DOUBT = 2.0  # standard errors
_MOST_EXACT_STEPS = 8


def set_and_verify(search: Search, plan: Floats, run: Run, paths: float) -> Floats:
    """Every method uses the same two samples, so that their plans differ by less than their errors."""
    layout, whole = search.layout, not search.layout.per_period
    rng = run.rng("set the selling stages")
    if layout.has_cap.any():
        (rough,) = level(search, [plan], rng, paths / 20, whole=whole)
        capped = meet_caps(search, rough.stock, rng, paths / 5, whole)
        plan = np.where(capped > rough.stock, capped, plan)
    share = 0.05 if _is_exact(search) else _SETTING
    found = level(search, [plan], rng, share * paths, whole=whole, guarded=True)
    return verified(search, found, run, (1 - _SETTING) * paths)


def verified(search: Search, finalists: Sequence[Levelled], run: Run, paths: float) -> Floats:
    """The first finalist that a fresh sample bears out, unless an earlier one is cheaper with stock added."""
    layout, rng, outcomes = search.layout, run.rng("verify"), []
    for levelled in finalists:
        if _is_exact(search):
            outcomes.append(_set_exactly(search, levelled))
        else:
            stock, short, added = _topped_up(search, levelled, rng, paths)
            outcomes.append(((short, levelled.cost + added), stock))
            if not (short or added):
                break
        if run.expired:
            break
    _, stock = min(outcomes, key=lambda outcome: outcome[0])
    return meet_caps(search, stock, rng, paths / 2, not layout.per_period, doubt=0.5)


def _is_exact(search: Search) -> bool:
    return decomposes(search.layout) and not search.layout.has_cap.any()


def _topped_up(
    search: Search, first: Levelled, rng: np.random.Generator, paths: float
) -> tuple[Floats, float, float]:
    """The stocks, raised where the sample shows them short; the fill rate still short; the added cost."""
    layout, sellers = search.layout, search.layout.sellers
    (second,) = level(search, [first.stock], rng, paths)
    weight = ratio(first.error**2, first.error**2 + second.error**2)
    pooled = first.need + np.where(first.error > 0, weight, 1.0) * (second.need - first.need)
    doubtful = second.need - _DOUBT * second.error > first.stock[sellers]
    stock = first.stock.copy()
    wanted = pooled if layout.per_period else np.ceil(second.need - _DOUBT * second.error - 1e-9)
    stock[sellers] = np.maximum(stock[sellers], doubtful * wanted)
    stock = search.clip(stock)
    return stock, float(second.short[sellers] @ doubtful), float(layout.holding_cost @ (stock - first.stock))


def _set_exactly(search: Search, levelled: Levelled) -> tuple[tuple[float, float], Floats]:
    """The rank and the stocks, with no sampling. End stages do not affect one another, so all step at once."""
    layout, stock = search.layout, levelled.stock
    has_target = layout.fill_target > 0
    least = np.maximum(search.low, levelled.plan * search.kept)

    def standing(trial: Floats) -> tuple[Floats, Floats]:
        measures = evaluate_decomposed(layout, trial)
        cost = layout.holding_cost * measures.on_hand + layout.backorder_cost * measures.customer_backorders
        return layout.fill_target - measures.fill_rate, cost + measures.waiting_cost(layout)

    short, cost = standing(stock)
    for _ in range(_MOST_EXACT_STEPS):
        can_fall = layout.is_end & (stock > least)
        short_below, cost_below = standing(stock - can_fall)
        priced = ~has_target & ~search.kept
        cost_above = standing(stock + priced)[1] if priced.any() else cost
        up = ((short > 0) | (priced & (cost_above < cost * (1 - 1e-9)))) & (stock < search.high)
        down = can_fall & np.where(has_target, short_below <= 0, cost_below < cost) & ~up
        if not (up | down).any():
            break
        stock = stock + up - down
        short, cost = standing(stock)
    return (float(short.clip(0).sum()), float(cost.sum())), stock
