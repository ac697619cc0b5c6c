"""What planned lead times lead to when the kit is needed once, at a known time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.maximum import Maximum
from fullkit.models.kit.problem import DueKitProblem
from fullkit.models.kit.quadrature import NEGLIGIBLE


@dataclass(frozen=True)
class Timing:
    """Expected tardiness, one product's holding cost, the chance of being on time, and the plan's rows."""

    tardiness: float
    holding: float
    on_time: float
    plan: list[dict[str, Any]]


def independent_times(problem: DueKitProblem, lateness_costs: float) -> Floats:
    """x_i = F_i⁻¹(1 − h_i / A), Chu's (31): each part's best time if no other were ever late.

    Args:
        problem: The kit.
        lateness_costs: A, all that a unit of time late costs: the backlog, and holding every part.

    Returns:
        The planned lead times.
    """
    risks = np.clip(problem.holding_costs / (lateness_costs or 1), NEGLIGIBLE, 1 - NEGLIGIBLE)
    times = [lead_time.isf(risk) for lead_time, risk in zip(problem.lead_times, risks, strict=True)]
    return np.asarray(np.maximum(np.array(times, dtype=float), 0.0))


def chance_on_time(problem: DueKitProblem, planned: Floats) -> float:
    """The chance that every part arrives within its `planned` lead time: ∏ F_i(x_i)."""
    return math.prod(float(time.cdf(limit)) for time, limit in zip(problem.lead_times, planned, strict=True))


def timing(problem: DueKitProblem, planned: Floats) -> Timing:
    """A part waits from its arrival until the later of the due time and the last part's arrival.

    Args:
        problem: The kit.
        planned: Each part's planned lead time.

    Returns:
        What those times lead to, exactly.
    """
    maximum = Maximum(problem.lead_times, floor=True)
    tardiness = maximum.at(-planned).mean
    times, chances_last = problem.by_name(planned).values(), maximum.chances_last(-planned)
    safety = planned - problem.mean_lead_times
    holding = problem.holding_costs * np.maximum(safety + tardiness, 0)
    plan = [
        {
            "component": part.name,
            "planned_lead_time": time,
            **({"order_date": problem.order_date(time)} if problem.due_date else {}),
            "mean_lead_time": part.lead_time.mean,
            "safety_time": safety[row],
            "chance_late": float(part.lead_time.sf(time)),
            "chance_last": chances_last[row],
            "expected_holding_cost": holding[row],
        }
        for row, (part, time) in enumerate(zip(problem.components, times, strict=True))
    ]
    return Timing(tardiness, float(holding.sum()), chance_on_time(problem, planned), plan)
