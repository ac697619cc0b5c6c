"""Order timing as a user's model states it."""

from functools import partial
from typing import Any

import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.kit.statement import OnTime, finish_kit, holding, named_kit_time, new_kit_model
from fullkit.models.order_timing.formulation import OrderTimingProgram
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import values_of
from fullkit.models.pyomo_tools.functions import Function
from fullkit.models.pyomo_tools.statement import Instance, Statement, call, constant_now


class _BacklogCost(Function):
    """The Param's value, which is 0 while an on-time target stands in its place."""

    def __init__(self, instance: Instance) -> None:
        self._cost = instance.problem.backlog_cost or 0.0

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        return self._cost, inputs


def state(instance: Instance) -> Any:
    """The model  min Σ h_i (x_i − E[L_i] + T) + b T,  with  on_time: ∏ F_i(x_i) >= target  if it has one."""
    problem = instance.problem
    model = new_kit_model(instance, OrderTimingProgram(problem), ["backlog_cost", "on_time_target"])
    times = model.planned_lead_time
    tardiness = named_kit_time(model, times, -1)
    cost = holding(model, times, -1, tardiness) + call(model, _BacklogCost, [], "backlog_cost") * tardiness
    whole = ("planned_lead_time",) if problem.whole_times else ()
    statement = Statement(_policy, targets=("on_time", "each_on_time"), whole=whole)
    finish_kit(model, cost, {"on_time": call(model, OnTime, times.values(), "on_time")}, statement)
    if problem.on_time_target is not None:
        model.on_time = pyo.Constraint(expr=model.achieved_service["on_time"] >= model.on_time_target)
        model._yielding["on_time"] = model.on_time
    return model


def guide_solvers(model: Any) -> None:
    """Add  each_on_time[i]: x_i >= F_i⁻¹(target).  It keeps a solver from where the chance has no slope."""
    if (target := model.component("on_time")) is None:
        return
    model.each_on_time = pyo.Constraint(model.components)
    for index, (name, time) in enumerate(model.planned_lead_time.items()):
        least = partial(_least_time, model._instance, target, target.expr, index)
        model.each_on_time[name] = time >= constant_now(least, "least_time")


def _least_time(instance: Instance, row: Any, built: Any, index: int) -> float:
    """What the target implies for one part, as long as its constraint stands as it was built."""
    problem = instance.problem
    if row.parent_block() is None or not row.active or row.expr is not built or not problem.on_time_target:
        return 0.0
    return float(problem.components[index].lead_time.ppf(problem.on_time_target))


def _policy(model: Any) -> Policy:
    return {"planned_lead_time": model._instance.problem.by_name(values_of(model.planned_lead_time.values()))}
