"""What scoring a policy gives, whatever the kind."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import numpy as np

from fullkit.models.arrays import Floats

Policy: TypeAlias = dict[str, Any]
Service: TypeAlias = dict[str, Any]
Level = TypeVar("Level", float, Floats)

TARGET_TOLERANCE = 0.005  # the most that `target_tolerance` allows


def target_tolerance(target: Level) -> Level:
    """A service further below its target than this, beyond sampling error, misses it.

    It is a tenth of the shortage that the target allows, and at most half a point.
    """
    tolerance = np.minimum(TARGET_TOLERANCE, (1 - target) / 10)
    return tolerance if isinstance(target, np.ndarray) else float(tolerance)


def apart(service: float, target: float, decimals: int = 1) -> tuple[str, str]:
    """A service and its target as percentages, with the decimals to tell them from each other and 100%."""
    gaps = abs(target - service), abs(1 - target), abs(1 - service)
    decimals = max(decimals, *(math.ceil(round(-math.log10(100 * gap or 1), 6)) for gap in gaps))
    return f"{service:.{decimals}%}", f"{target:.{decimals}%}"


@dataclass(frozen=True)
class Evaluation:
    """A policy's true cost and service.

    `plan` has a row for each component or stage (and period), holding its name, its policy values under
    the policy's own keys, and whatever else a planner wants beside them. The half-widths (95%) are set
    where the evaluation itself is sampled. `missed` has a sentence for each target that is missed.
    """

    cost: float
    cost_breakdown: dict[str, float]
    service: Service
    plan: list[dict[str, Any]]
    details: dict[str, Any] = field(default_factory=dict)
    missed: list[str] = field(default_factory=list)
    cost_half_width: float | None = None
    service_half_width: Service | None = None


@dataclass(frozen=True)
class Check:
    """An independent simulation of a policy, with 95% half-widths. `service` has the evaluation's shape."""

    cost: float
    cost_half_width: float
    service: Service
    service_half_width: Service
