"""What planned lead times lead to when the kit is needed once, at a known time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.maximum import Maximum
from fullkit.models.kit.problem import DueKitProblem
from fullkit.models.kit.simulation import Kits, kit_count, simulate_kits
from fullkit.models.statistics.intervals import proportion_half_width


@dataclass(frozen=True)
class Timing:
    """For one product's worth of parts."""

    tardiness: float
    holding: float
    on_time: float
    plan: list[dict[str, Any]]


def independent_times(problem: DueKitProblem, lateness_costs: float) -> Floats:
    """x_i = F_i⁻¹(1 − h_i / A), Chu's (31): each part's best time if no other were ever late."""
    risks = np.clip(problem.holding_costs / (lateness_costs or 1), 1e-14, 1 - 1e-14)
    times = [lead_time.isf(risk) for lead_time, risk in zip(problem.lead_times, risks, strict=True)]
    return np.asarray(np.maximum(np.array(times, dtype=float), 0.0))


def chance_on_time(problem: DueKitProblem, planned: Floats) -> float:
    return math.prod(float(time.cdf(limit)) for time, limit in zip(problem.lead_times, planned, strict=True))


def timing(problem: DueKitProblem, planned: Floats) -> Timing:
    """A part waits from its arrival until the later of the due time and the last part's arrival."""
    maximum = Maximum(problem.lead_times, floor=True)
    tardiness = maximum.at(-planned).mean
    safety = planned - problem.mean_lead_times
    holding = problem.holding_costs * np.maximum(safety + tardiness, 0)
    plan = [
        {
            "component": part.name,
            "planned_lead_time": time,
            **({"order_date": problem.order_date(time)} if problem.due_date else {}),
            "mean_lead_time": part.lead_time.mean,
            "safety_time": spare,
            "chance_late": float(part.lead_time.sf(time)),
            "chance_last": last,
            "expected_holding_cost": cost,
        }
        for part, time, spare, last, cost in zip(
            problem.components,
            problem.by_name(planned).values(),
            safety,
            maximum.chances_last(-planned),
            holding,
            strict=True,
        )
    ]
    return Timing(tardiness, float(holding.sum()), chance_on_time(problem, planned), plan)


def simulate_timing(
    problem: DueKitProblem, planned: Floats, rng: np.random.Generator
) -> tuple[Kits, float, float]:
    """Simulated kits with the due time at 0, and the share that is on time with its half-width."""
    trials = kit_count(len(planned))
    kits = simulate_kits(problem.lead_times, -planned, problem.holding_costs, 0.0, trials, rng)
    on_time, half_width = kits.mean((kits.complete <= 1e-12 * planned.max()).astype(float))
    return (
        kits,
        min(on_time, 1.0),
        half_width if 1e-9 < on_time < 1 - 1e-9 else proportion_half_width(1, trials),
    )
