"""Contract assembly as a user's model states it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.param import ScalarParam

from fullkit.models.arrays import Floats
from fullkit.models.contract_assembly.formulation import ContractProgram
from fullkit.models.kit.statement import OnTime, finish_kit, holding, kit_time, named_kit_time, new_kit_model
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import values_of
from fullkit.models.pyomo_tools.functions import Box, Convex, Function, Plane, Split
from fullkit.models.pyomo_tools.statement import Instance, Statement, call

_LEAST_ORDER = 1e-6  # of the mean demand: the nearest to declining that a solver tells from it
FIELDS = ["price", "unit_cost", "salvage_value", "tardiness_cost"]


class _Accepted(Function):
    """1 if anything is ordered, and 0 if the order is declined."""

    is_relaxed = is_whole = True

    def __init__(self, instance: Instance) -> None:
        self._least = _LEAST_ORDER * (instance.problem.demand.mean or 1.0)

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        return float(inputs[0] > self._least / 2), np.zeros(1)

    def tighten(self, box: Box) -> None:
        box.low[1] = max(box.low[1], self.at(box.low[:1])[0])
        box.high[1] = min(box.high[1], self.at(box.high[:1])[0])
        if box.low[1] == 1:
            box.low[0] = max(box.low[0], min(1.0 if box.whole[0] else self._least, box.high[0]))
        if box.high[1] == 0:
            box.high[0] = min(box.high[0], 0.0)

    def planes(self, point: Floats, box: Box) -> list[Plane]:
        return []

    def split(self, point: Floats, box: Box) -> Split | None:
        return box.split_near(1, 0.5)


class _TradingCost(Convex):
    """G(y): purchases less sales and salvage."""

    def __init__(self, instance: Instance) -> None:
        problem = self._problem = instance.problem
        self._margin, self._loss = problem.price - problem.unit_cost, problem.price - problem.salvage_value
        self.is_smooth = problem.demand.is_whole or not problem.demand.is_discrete
        self.has_whole_kinks = problem.demand.is_discrete

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        slope = self._loss * float(self._problem.demand.cdf(inputs[0])) - self._margin
        return self._problem.trading_cost(float(inputs[0])), np.array([slope])

    def facets(self) -> list[Plane]:
        """As if every unit were sold, and as if the whole demand were met."""
        lines = (0.0, -self._margin), (-self._loss * self._problem.demand.mean, self._loss - self._margin)
        return [Plane.under(np.zeros(1), height, np.array([slope])) for height, slope in lines]


class _NotNegative(Convex):
    """Its input, which is never negative though the ranges of its terms do not show that."""

    def __init__(self, instance: Instance) -> None:
        return

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        return float(inputs[0]), np.ones(1)

    def tighten(self, box: Box) -> None:
        box.low[:], box.high[:] = max(*box.low, 0.0), box.high.min()

    def facets(self) -> list[Plane]:
        return [side(np.zeros(1), 0.0, np.ones(1)) for side in (Plane.under, Plane.over)]


def state(instance: Instance) -> Any:
    """The model  min y H(x) + p E[D] T(x) + G(y).  A declined order costs nothing and is never on time."""
    problem = instance.problem
    model = new_kit_model(instance, ContractProgram(problem), FIELDS)
    times, quantity = model.planned_lead_time, model.order_quantity
    tardiness, accepted = named_kit_time(model, times, -1), call(model, _Accepted, [quantity], "accepted")
    held = call(model, _NotNegative, [holding(model, times, -1, tardiness)], "holding")
    # A demand that can be negative gives even an order of 0 a trading cost.
    trading, of_nothing = (call(model, _TradingCost, [amount], "trading_cost") for amount in (quantity, 0.0))
    penalty = model.tardiness_cost * problem.demand.mean * (accepted * tardiness)
    cost = quantity * held + penalty + trading - (1 - accepted) * of_nothing
    whole = ("planned_lead_time",) if problem.whole_times else ()
    finish_kit(model, cost, {"on_time": on_time_chance(model, accepted)}, Statement(_policy, whole=whole))
    return model


def on_time_chance(model: Any, accepted: Any) -> Any:
    """The expression of the chance that the order is on time, which is 0 unless it is `accepted`."""
    return accepted * call(model, OnTime, model.planned_lead_time.values(), "on_time")


class _Level(ScalarParam):  # type: ignore[misc]
    """Setting it turns its model into the inner problem for that level, which an NLP solver can take."""

    def set_value(self, *arguments: Any, **keywords: Any) -> None:
        super().set_value(*arguments, **keywords)
        model = self.parent_block()
        if model is not None and model.component("at_level") is not None:
            model.cost.deactivate()
            model.at_level.activate()


def state_parametric(instance: Instance) -> Any:
    """`state`, with  min Σ h_i x_i  subject to  T(x) <= tardiness_level  in force once that Param is set."""
    model = state(instance)
    times = model.planned_lead_time
    tardiness = kit_time(model, times, -1)
    model.tardiness_level = _Level(mutable=True, initialize=pyo.value(tardiness))
    block = model.at_level = pyo.Block()
    block.within = pyo.Constraint(expr=tardiness <= model.tardiness_level)
    block.holding = pyo.Objective(expr=holding(model, times, -1, 0))
    block.deactivate()
    return model


def _policy(model: Any) -> Policy:
    quantity = float(model.order_quantity.value)
    if not model._instance.cached(_Accepted).at(np.array([quantity]))[0]:
        return {"planned_lead_time": {}, "order_quantity": 0}
    times = model._instance.problem.by_name(values_of(model.planned_lead_time.values()))
    return {"planned_lead_time": times, "order_quantity": int(quantity) if quantity % 1 == 0 else quantity}
