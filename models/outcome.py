"""What scoring a policy gives, whatever the kind."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats

Policy: TypeAlias = dict[str, Any]
Service: TypeAlias = dict[str, Any]

TARGET_TOLERANCE = 0.005  # a service further below its target than this, beyond sampling error, is missed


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


def mean_and_half_width(batches: Floats) -> tuple[float, float]:
    """The mean of independent batch means, and its 95% half-width by Student's t."""
    count = len(batches)
    spread = float(np.std(batches, ddof=1)) / math.sqrt(count)
    return float(np.mean(batches)), float(special.stdtrit(count - 1, 0.975)) * spread


def proportion_half_width(share: float, trials: int) -> float:
    """The Agresti-Coull 95% half-width, which stays honest when every trial went the same way."""
    adjusted = (share * trials + 2) / (trials + 4)
    return 1.96 * math.sqrt(adjusted * (1 - adjusted) / (trials + 4))
