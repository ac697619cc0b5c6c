"""The last steps of every simulated method: set the selling stages on one sample, and verify on another."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.exact.decomposed import DECOMPOSITION
from fullkit.models.network.simulation.averages import ratio
from fullkit.models.network.tolerances import round_up
from fullkit.solvers.network.search.calibration import Calibrated, calibrate
from fullkit.solvers.network.search.caps import meet_caps
from fullkit.solvers.network.search.exact_search import ExactSearch
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.run import Run

log = logging.getLogger(__name__)

_STEPS_TO_AMPLE = 2.0 ** np.arange(-9, 1)  # shares of the way to an ample stock


@dataclass(frozen=True)
class VerificationParams:
    """How the last samples are shared out."""

    share: float = 0.2  # of a full solve's paths
    setting: float = 0.7  # of those set the stocks, and the rest verify them
    exact_setting: float = 0.05  # enough where an exact search follows
    short_by: float = 2.0  # standard errors, before stock is added: less would add it for noise


PARAMS = VerificationParams()


def set_and_verify(search: Search, plan: Floats, run: Run, paths: float) -> Floats:
    """Every method uses the same two samples, so that their plans differ by less than their errors."""
    layout, whole, rng = search.layout, search.whole, run.rng("set the selling stages")
    if layout.has_cap.any():
        (rough,) = calibrate(search, [plan], rng, paths / 20, whole=whole)
        capped = meet_caps(search, rough.stock, rng, paths / 5)
        plan = np.where(capped > rough.stock, capped, plan)
    share = PARAMS.exact_setting if DECOMPOSITION.applies(layout) else PARAMS.setting
    found = calibrate(search, [plan], rng, share * paths, whole=whole, guarded=True)
    return verified(search, found, run, (1 - PARAMS.setting) * paths)


def verified(search: Search, finalists: Sequence[Calibrated], run: Run, paths: float) -> Floats:
    """The first finalist that a fresh sample bears out, unless an earlier one is cheaper with stock added."""
    if DECOMPOSITION.applies(search.layout):
        return ExactSearch(search, finalists).best
    rng, outcomes = run.rng("verify"), []
    for calibrated in finalists:
        stock, short, added = _topped_up(search, calibrated, rng, paths)
        outcomes.append(((short, calibrated.cost + added), stock))
        log.debug("Verified a plan: fill rates short by %.4g, and %.4g added to the cost", short, added)
        if run.expired or not (short or added):
            break
    _, stock = min(outcomes, key=lambda outcome: outcome[0])
    return meet_caps(search, stock, rng, paths / 2, half_widths=0.5)


def _topped_up(
    search: Search, first: Calibrated, rng: np.random.Generator, paths: float
) -> tuple[Floats, float, float]:
    """The stocks, raised where the sample shows them short; the fill rate still short; the added cost."""
    layout, sellers = search.layout, search.layout.sellers
    (second,) = calibrate(search, [first.stock], rng, paths)
    weight = ratio(first.error**2, first.error**2 + second.error**2)
    pooled = first.need + np.where(first.error > 0, weight, 1.0) * (second.need - first.need)
    lowest = second.need - PARAMS.short_by * second.error
    shown_short = lowest > first.stock[sellers]
    stock = first.stock.copy()
    wanted = pooled if layout.per_period else round_up(np.maximum(pooled, lowest))
    stock[sellers] = np.maximum(stock[sellers], shown_short * wanted)
    stock = search.clip(stock)
    added_cost = float(layout.holding_cost @ (stock - first.stock))
    return stock, float(second.short[sellers] @ shown_short), added_cost


def with_more_upstream(
    search: Search, calibrated: Calibrated, rng: np.random.Generator, paths: float
) -> Floats:
    """The last resort for stages that are short at their most stock: add stock at all that supply them."""
    layout, whole = search.layout, search.whole
    upstream = layout.usage @ calibrated.short[layout.sellers] > 0
    room = np.maximum(search.clip(search.scales.ample) - calibrated.plan, 0.0) * upstream
    added = (np.ceil(step * room) if whole else step * room for step in _STEPS_TO_AMPLE)
    plans = [calibrated.plan + more for more in added]
    found = calibrate(search, plans, rng, paths / len(plans), whole=whole)
    return min(found, key=lambda each: each.rank).plan
