"""Whether the independent simulation bears out a policy's cost and service."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fullkit.models.outcome import Check, Evaluation
from fullkit.solvers.presentation import figure


@dataclass(frozen=True)
class CrossCheckParams:
    """How far the two may differ. Widths are 95% half-widths."""

    cost_widths: float = 2.0  # about four standard errors, so that a sound plan is hardly ever questioned
    service_widths: float = 2.5  # wider, since a plan may have thousands of service figures
    service_slack: float = 0.002  # for a sample in which every order went the same way
    cost_share: float = 1e-4  # of the cost: the evaluation's own numerical error
    cost_slack: float = 1e-9  # for a cost of 0


PARAMS = CrossCheckParams()


def disagreements(evaluation: Evaluation, check: Check) -> list[str]:
    """A sentence on the cost, and one on the worst service, if they differ by more than sampling explains."""
    found = []
    width = math.hypot(check.cost_half_width, evaluation.cost_half_width or 0.0)
    slack = PARAMS.cost_share * abs(evaluation.cost) + PARAMS.cost_slack
    if abs(check.cost - evaluation.cost) > PARAMS.cost_widths * width + slack:
        found.append(
            f"The simulation's cost, {figure(check.cost)} ± {figure(width)}, differs from the reported "
            f"{figure(evaluation.cost)} by more than sampling error."
        )
    simulated, widths = dict(_leaves(check.service)), dict(_leaves(check.service_half_width))
    own_widths = dict(_leaves(evaluation.service_half_width or {}))
    gaps = []
    for key, value in _leaves(evaluation.service):
        if key in simulated and key in widths:
            allowed = PARAMS.service_widths * math.hypot(widths[key], own_widths.get(key, 0))
            gaps.append((abs(simulated[key] - value) - allowed, key, value))
    if gaps and max(gaps)[0] > PARAMS.service_slack:
        _, key, value = max(gaps)
        found.append(
            f"The simulation's {key}, {simulated[key]:.2%} ± {widths[key]:.2%}, differs from the reported "
            f"{value:.2%} by more than sampling error."
        )
    return found


def _leaves(service: Any, label: str = "") -> Iterator[tuple[str, float]]:
    if isinstance(service, Mapping):
        for key, value in service.items():
            yield from _leaves(value, f"{label} at {key}" if label else key.replace("_", " "))
    elif hasattr(service, "__len__"):
        for period, value in enumerate(service, 1):
            yield from _leaves(value, f"{label} in period {period}")
    elif service is not None:
        yield label, float(service)
