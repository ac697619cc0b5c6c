"""Small corrections that bring a nearly feasible plan inside its limits."""

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.solvers.network.refined.descent import Descent
from fullkit.solvers.network.search.calibration import Calibrated, calibrate
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.user_constraints.linearization import Linearization

_SWEEPS = 200  # each costs only a few sparse products
_STEPS_TO_AMPLE = 2.0 ** np.arange(-9, 1)  # shares of the way to an ample stock


def corrected(search: Search, rows: Linearization, descent: Descent, calibrated: Calibrated) -> Floats:
    """A nearby plan whose calibrated stocks, to first order, meet the user's rows and the upper bounds."""
    spread, ends, response = search.scales.spread, descent.ends.stages, descent.ends.response
    need = calibrated.need[np.searchsorted(search.layout.sellers, ends)]
    following = calibrated.plan[ends] < need
    movable = search.movable.copy()
    movable[ends[following]] = False
    values, jacobian = rows.at(calibrated.stock, spread)
    start = np.where(movable, calibrated.stock, calibrated.plan)
    low, high = np.maximum(search.low, start - spread), np.minimum(search.high, start + spread)
    plan = start
    for _ in range(_SWEEPS):  # Polyak steps on the sum of squared excesses
        change = plan - start
        change[ends] += following * (response @ change)
        over = np.maximum(values + jacobian @ change, 0.0)
        unmet = np.maximum(need + response @ change - search.high[ends], 0.0) / spread[ends]
        gradient = over @ jacobian
        gradient = gradient + (following * gradient[ends] + unmet / spread[ends]) @ response
        gradient *= movable & np.where(gradient > 0, plan > low, plan < high)
        if not gradient.any():
            break
        length = (over @ over + unmet @ unmet) / np.sum((gradient * spread) ** 2)
        plan = np.where(movable, np.clip(plan - length * gradient * spread**2, low, high), plan)
    return plan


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
