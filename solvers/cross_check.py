"""Whether the independent simulation bears out a policy's cost and service."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from fullkit.models.outcome import Check, Evaluation
from fullkit.solvers.presentation import figure

# In 95% half-widths: about four standard errors, so that a sound plan is hardly ever doubted.
_COST_WIDTHS = 2.0
_SERVICE_WIDTHS = 2.5  # wider, since a plan may have thousands of service figures
_SERVICE_SLACK = 0.002


def disagreements(evaluation: Evaluation, check: Check) -> list[str]:
    """A sentence on the cost, and one on the worst service, if they differ by more than sampling explains."""
    doubts = []
    width = math.hypot(check.cost_half_width, evaluation.cost_half_width or 0.0)
    if abs(check.cost - evaluation.cost) > _COST_WIDTHS * width + 1e-4 * abs(evaluation.cost) + 1e-9:
        doubts.append(
            f"The simulation's cost, {figure(check.cost)} ± {figure(width)}, differs from the reported "
            f"{figure(evaluation.cost)} by more than sampling error."
        )
    simulated, widths = dict(_leaves(check.service)), dict(_leaves(check.service_half_width))
    own_widths = dict(_leaves(evaluation.service_half_width or {}))
    gaps = [
        (
            abs(simulated[key] - value) - _SERVICE_WIDTHS * math.hypot(widths[key], own_widths.get(key, 0)),
            key,
            value,
        )
        for key, value in _leaves(evaluation.service)
        if key in simulated and key in widths
    ]
    if gaps and max(gaps)[0] > _SERVICE_SLACK:
        _, key, value = max(gaps)
        doubts.append(
            f"The simulation's {key}, {simulated[key]:.2%} ± {widths[key]:.2%}, differs from the reported "
            f"{value:.2%} by more than sampling error."
        )
    return doubts


def _leaves(service: Any, label: str = "") -> Iterator[tuple[str, float]]:
    if isinstance(service, Mapping):
        for key, value in service.items():
            yield from _leaves(value, f"{label} at {key}" if label else key.replace("_", " "))
    elif hasattr(service, "__len__"):
        for period, value in enumerate(service, 1):
            yield from _leaves(value, f"{label} in period {period}")
    elif service is not None:
        yield label, float(service)
