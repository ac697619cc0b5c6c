"""Whether the independent simulation bears out a policy's cost and service."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from fullkit.models.outcome import Check, Evaluation, Service, target_tolerance
from fullkit.solvers.presentation import figure


@dataclass(frozen=True)
class CrossCheckParams:
    """How far the two may differ. Widths are 95% half-widths."""

    cost_widths: float = 2.0  # about four standard errors, so that a sound plan is hardly ever questioned
    service_widths: float = 2.5  # wider, since a plan may have thousands of service figures
    service_slack: float = 0.002  # for a sample in which every order went the same way; less at a high target
    rare_widths: float = 2.0  # where an interval reaches past 100%, the shortage is too skewed for it
    cost_share: float = 1e-4  # of the cost: the evaluation's own numerical error
    cost_slack: float = 1e-9  # for a cost of 0


PARAMS = CrossCheckParams()


def undecided_targets(evaluation: Evaluation, targets: Service) -> list[str]:
    """A sentence, if the evaluation's sample is too small to tell whether some target is met."""
    untold = _untold(evaluation.service, evaluation.service_half_width or {}, targets)
    if not untold:
        return []
    key, (value, width, target) = max(untold.items(), key=lambda item: item[1][1])
    others = f" The same goes for {len(untold) - 1:,} more." if len(untold) > 1 else ""
    return [
        f"The sample is too small to tell whether the target of {100 * target:.6g}% is met: the {key} is "
        f"{100 * value:.6g}% ± {100 * width:.2g}%.{others}"
    ]


def verdict(evaluation: Evaluation, check: Check, targets: Service) -> tuple[dict[str, Any], list[str]]:
    """A result's `check`, and a warning for each way in which it differs from the evaluation.

    `confirmed` needs agreement, and both samples large enough to tell whether each sampled target is met.
    """
    differences = _disagreements(evaluation, check, targets)
    sampled = {key for key, width in _leaves(evaluation.service_half_width or {}) if width > 0}
    too_short = sampled & _untold(check.service, check.service_half_width, targets).keys()
    confirmed = not (differences or too_short or undecided_targets(evaluation, targets))
    return {**asdict(check), "agrees": not differences, "confirmed": confirmed}, differences


def _untold(
    service: Service, half_widths: Service, targets: Service
) -> dict[str, tuple[float, float, float]]:
    """The value, half-width and target of each figure that may lie on either side of a miss."""
    values, widths = dict(_leaves(service)), dict(_leaves(half_widths))
    found = {}
    for key, target in _leaves(targets):
        width, tolerance = widths.get(key, 0.0), target_tolerance(target)
        # A sample that saw almost no shortage understates its error too.
        reach = PARAMS.rare_widths * width if values[key] + width > 1 else width
        if width > tolerance and abs(values[key] - (target - tolerance)) < reach:
            found[key] = values[key], width, target
    return found


def _disagreements(evaluation: Evaluation, check: Check, targets: Service) -> list[str]:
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
    tolerances = {key: target_tolerance(target) for key, target in _leaves(targets)}
    gaps = []
    for key, value in _leaves(evaluation.service):
        if key in simulated and key in widths:
            allowed = PARAMS.service_widths * math.hypot(widths[key], own_widths.get(key, 0))
            allowed += min(PARAMS.service_slack, tolerances.get(key, math.inf))
            gaps.append((abs(simulated[key] - value) - allowed, key, value))
    if gaps and max(gaps)[0] > 0:
        _, key, value = max(gaps)
        found.append(
            f"The simulation's {key}, {simulated[key]:.3%} ± {widths[key]:.3%}, differs from the reported "
            f"{value:.3%} by more than sampling error."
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
