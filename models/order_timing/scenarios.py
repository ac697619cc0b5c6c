"""Order timing as a plain linear program over a sample."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.kit import scenarios
from fullkit.models.kit.statement import OnTime, new_kit_model
from fullkit.models.order_timing.formulation import OrderTimingProgram
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.piecewise import built_for, interpolation
from fullkit.models.pyomo_tools.statement import Instance, Statement, call, finish


@dataclass(frozen=True)
class TargetParams:
    """The points between which a part's share of the risk is interpolated."""

    points: int = 100  # at even ratios, which overstates the risk between two by under 0.2% of itself
    least_share: float = 1e-5  # of the risk allowed: no part gains by taking less
    convexity: float = 1e-6  # a slope may fall by this share of itself, from rounding


PARAMS = TargetParams()


def state(instance: Instance) -> Any:
    """The model  min Σ h_i (x_i − E[L_i] + T) + b T,  with the tardiness T from `add_kit_time`.

    An on-time target needs no sample:  on_time: Σ ln F_i(x_i) / ln target <= 1.
    """
    problem = instance.problem
    program = OrderTimingProgram(problem)
    model = new_kit_model(instance, program, ["backlog_cost", "on_time_target"])
    sample = scenarios.add_kit_time(model, program)
    cost = scenarios.waiting_cost(model, program, sample.means, model.kit_time)
    if problem.on_time_target is None:
        cost += model.backlog_cost * model.kit_time
    else:
        _add_target(model, problem, problem.on_time_target)
    built_for(model, ["on_time_target"])
    on_time = call(model, OnTime, model.planned_lead_time.values(), "on_time")
    whole = ("planned_lead_time",) if problem.whole_times else ()
    finish(model, cost, {"on_time": on_time}, Statement(_policy, False, ("on_time",), whole))
    scenarios.scale_objective(model, program)
    return model


def _add_target(model: Any, problem: OrderTiming, target: float) -> None:
    """Every row that the target needs is in `on_time`, so that deactivating it lifts them all."""
    model.on_time = pyo.ConstraintList()
    shares = []
    for index, (part, planned) in enumerate(
        zip(problem.lead_times, model.planned_lead_time.values(), strict=True)
    ):
        points = _risk_points(part, target, problem.whole_periods, problem.longest_time)
        slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
        is_convex = np.all(np.diff(slopes) >= PARAMS.convexity * slopes[:-1])
        if part.is_discrete:
            pieces = list(points[:, None])
        else:
            pieces = [points] if is_convex else [points[k : k + 2] for k in range(len(slopes))]
        time, share = interpolation(model, f"risk_{index + 1}", pieces)
        model.on_time.add(planned >= time)
        shares += share.args
    if shares:
        model.on_time.add(pyo.quicksum(shares) <= 1)


def _risk_points(part: Distribution, target: float, whole: bool, longest: float | None) -> Floats:
    """Rising times, each with ln F / ln target: the share of the risk allowed that it takes."""
    if target == 1:
        return np.array([[part.support[1], 0.0]])
    shares = np.geomspace(PARAMS.least_share, 1, PARAMS.points)
    times = part.isf(-np.expm1(shares * math.log(target)))
    times = np.append(
        times, [end for end in (part.support[1], longest or math.inf) if times[-1] <= end < math.inf]
    )
    if part.is_discrete and len(part.atoms()[0]) <= PARAMS.points:
        times = part.atoms()[0][part.atoms()[0] >= times.min()]
    times = np.unique(np.ceil(times) if whole else times)
    return np.column_stack([times, np.log1p(-part.sf(times)) / math.log(target)])


def _policy(model: Any) -> Policy:
    return {"planned_lead_time": scenarios.planned_times(model)}
