"""Limits that stock must meet besides the fill rates, and whether any plan can."""

from collections.abc import Mapping

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.errors import listed
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.evaluation import Estimate
from fullkit.models.network.exact.evaluators import exact_evaluator
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.tolerances import ROUNDING
from fullkit.models.outcome import apart
from fullkit.solvers.kind import Solution
from fullkit.solvers.network.search.space import Search

_HALVINGS = 4  # of the step that met a cap; a sample can tell no finer


def estimate(search: Search, stock: Floats, rng: np.random.Generator, paths: float) -> Estimate:
    """A plan's measures: exact where they can be, and otherwise from so many paths."""
    exact = exact_evaluator(search.layout)
    return exact.evaluate(search.layout, stock) if exact else measure(search.simulator, stock, rng, paths)


def over_caps(layout: NetworkArrays, sampled: Estimate, half_widths: float = 0.0) -> Bools:
    """The stages whose delay is above a cap by more than `half_widths` half-widths."""
    widths = np.array([sampled.delay_half_width, sampled.delay_variance_half_width])
    least = sampled.measures.delay_moments - half_widths * widths
    return np.asarray((least > layout.caps + ROUNDING).any(axis=0))


def meet_caps(
    search: Search, stock: Floats, rng: np.random.Generator, paths: float, half_widths: float = -0.5
) -> Floats:
    """Add stock at the stages that are over a cap, as far as they may hold it, going by one sample."""
    layout, seed = search.layout, int(rng.integers(2**63))

    def over(trial: Floats) -> Bools:
        sampled = measure(search.simulator, trial, np.random.default_rng(seed), paths)
        return over_caps(layout, sampled, half_widths)

    def rounded(trial: Floats) -> Floats:
        return np.ceil(trial) if search.whole else trial

    most = np.maximum(search.clip(search.scales.ample), stock)
    while layout.has_cap.any() and (raising := over(stock) & (stock < most)).any():
        behind = np.zeros(layout.size, bool)  # of a stage that is being raised, which may be cure enough
        for supplier, customer in zip(layout.supplier, layout.customer, strict=True):
            behind[customer] |= behind[supplier] | raising[supplier]
        raising &= ~behind
        low, high, step, still = stock, stock, search.scales.spread / 16, raising
        while still.any():
            low, high = np.where(still, high, low), np.minimum(rounded(high + still * step), most)
            still, step = over(high) & raising & (high < most), 3 * step
        for _ in range(_HALVINGS):
            if np.array_equal(middle := rounded((low + high) / 2), high):
                break
            still = over(middle)
            low, high = np.where(still, middle, low), np.where(still, high, middle)
        stock = high
    return stock


def _least_variance(search: Search, at_most: Estimate, rng: np.random.Generator, paths: float) -> Floats:
    """A bound on the variance of each stage's delay, over all plans that meet its other limits.

    Less stock can steady a delay by lengthening it, so the variance `at_most` stock proves nothing. The mean
    square does only grow, and the least stock, `max_delay` and a fill rate each limit the mean's part in it.
    """
    layout = search.layout
    if np.isinf(layout.max_delay_variance).all():
        return np.zeros(layout.size)
    mean = np.maximum(at_most.measures.delay_mean - 2 * at_most.delay_half_width, 0.0)
    square = (
        np.maximum(at_most.measures.delay_variance - 2 * at_most.delay_variance_half_width, 0.0) + mean**2
    )
    at_least = estimate(search, search.low, rng, paths)
    longest = np.minimum(at_least.measures.delay_mean + 2 * at_least.delay_half_width, layout.max_delay)
    # By Cauchy and Schwarz, for the wait past the service time, which is 0 with the fill rate's chance.
    on_time = layout.fill_target * layout.sales_mean / layout.demand_mean
    past = np.maximum(np.sqrt(square) - layout.service_time, 0.0)
    return np.asarray(np.maximum(square - longest**2, on_time * past**2))


def out_of_reach(
    search: Search, rng: np.random.Generator, paths: float, limited_by: Mapping[int, str] | None = None
) -> Solution | None:
    """`infeasible`, if a target is missed even with the most stock everywhere, which never delays a unit.

    `limited_by` names the constraint that sets a stage's most stock, where one does.
    """
    layout = search.layout
    if np.all(search.high >= search.scales.ample):
        return None
    sampled = estimate(search, search.clip(search.scales.ample), rng, paths)
    fill, delay = sampled.measures.fill_rate, sampled.measures.delay_mean
    reasons = {
        f"fill_rate[{layout.names[k]}]": f"stage {layout.names[k]} reaches a fill rate of only "
        + " against its target of ".join(apart(fill[k], layout.fill_target[k], 2))
        for k in np.flatnonzero(fill + 2 * sampled.fill_half_width < layout.fill_target)
    } | {
        f"max_delay[{layout.names[k]}]": f"stage {layout.names[k]} has a mean delay of {delay[k]:.3g} "
        f"against its max_delay of {layout.max_delay[k]:g}"
        for k in np.flatnonzero(delay - 2 * sampled.delay_half_width > layout.max_delay + ROUNDING)
    }
    variance, most_variance = _least_variance(search, sampled, rng, paths), layout.max_delay_variance
    reasons |= {
        f"max_delay_variance[{layout.names[k]}]": f"stage {layout.names[k]} has a delay variance of at least "
        f"{variance[k]:.3g} against its max_delay_variance of {most_variance[k]:g}"
        for k in np.flatnonzero(variance > most_variance + ROUNDING)
    }
    if not reasons:
        return None
    limits = []
    for k in np.flatnonzero(search.high < search.scales.ample).tolist():
        source = "max_stock" if search.high[k] == layout.max_stock[k] else "the bound or fixed value"
        limits.append(
            f"the limit of {search.high[k]:g} on base_stock[{layout.names[k]}] "
            f"({(limited_by or {}).get(k, source)})"
        )
    message = (
        f"Even with the most stock allowed everywhere, {listed(list(reasons.values()))}. "
        f"Lower the target, or raise {listed(limits)}."
    )
    return Solution(None, "infeasible", message, details={"conflict": [*reasons, *limits]})
