"""Order timing as a user's model states it."""

from typing import Any

import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.kit.statement import OnTime, finish_kit, holding, kit_time, new_kit_model
from fullkit.models.order_timing.formulation import OrderTimingProgram
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import values_of
from fullkit.models.pyomo_tools.functions import Function
from fullkit.models.pyomo_tools.statement import Instance, Statement, call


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
    tardiness = kit_time(model, times, -1)
    cost = holding(model, times, -1, tardiness) + call(model, _BacklogCost, [], "backlog_cost") * tardiness
    whole = ("planned_lead_time",) if problem.whole_times else ()
    statement = Statement(_policy, targets=("on_time",), whole=whole)
    finish_kit(model, cost, {"on_time": call(model, OnTime, times.values(), "on_time")}, statement)
    if problem.on_time_target is not None:
        model.on_time = pyo.Constraint(expr=model.achieved_service["on_time"] >= model.on_time_target)
        model._yielding["on_time"] = model.on_time
    return model


def _policy(model: Any) -> Policy:
    return {"planned_lead_time": model._instance.problem.by_name(values_of(model.planned_lead_time.values()))}
