"""What each part's lead time costs a kit.

The plan follows a cut: the part is re-timed to keep its chance of having arrived when the kit needs it. So
the chance of a full kit on time stays as it was, and at an optimum the saving is, to first order, that of
solving again.
"""

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.kit.problem import KitProblem
from fullkit.models.kit.swap import Swaps
from fullkit.solvers.sensitivity import Moment, Saving, cuts

_TAIL = 1e-9  # further out than this, quantiles are too rough to match


def due_date_savings(problem: KitProblem, planned: Floats, holding: Floats, late_cost: float) -> list[Saving]:
    """What cutting each lead time saves, for a cost of Σ holding_i (planned_i − mean_i + T) + late_cost T.

    Args:
        problem: The kit, whose expected tardiness is T.
        planned: Each part's planned lead time.
        holding: The cost per time of holding all that is ordered of each part.
        late_cost: The penalty per time late.

    Returns:
        A saving for each part.
    """
    swaps, savings = Swaps(problem.lead_times, -planned, floor=True), []
    price = float(holding.sum()) + late_cost
    for row, old in enumerate(problem.lead_times):
        per_unit: dict[Moment, float] = {}
        for moment, (new, step) in cuts(old).items():
            ahead = max(matching_time(old, new, planned[row]), 0.0)
            less_safety = (planned[row] - old.mean) - (ahead - new.mean)
            per_unit[moment] = (holding[row] * less_safety - price * swaps.change(row, new, -ahead)) / step
        savings.append(Saving("components", row, "lead_time", per_unit))
    return savings


def matching_time(old: Distribution, new: Distribution, time: float) -> float:
    """The time that stands in the new distribution where `time` stands in the old."""
    if not old.is_discrete and _TAIL < (chance := float(old.cdf(time))) < 1 - _TAIL:
        return float(new.ppf(chance))
    within = float(np.clip(time, *old.ppf([_TAIL, 1 - _TAIL])))
    return new.mean + (within - old.mean) * (new.sd / old.sd if old.sd else 1.0) + time - within
