"""A user's model of a network: program P, with its cost and fill rates as functions of the plan."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats, Ints
from fullkit.models.autodiff.jet import Jet
from fullkit.models.network.formulation import (
    add_program,
    approximation_of,
    cost_terms,
    lot_variables,
    typical_cost,
)
from fullkit.models.network.lots import economic_lots
from fullkit.models.network.parameters import FillRateTargets, HoldingCosts, StageCosts
from fullkit.models.network.two_moment.delay_graph import AT_ONCE
from fullkit.models.network.two_moment.equations import Equations
from fullkit.models.network.two_moment.reduced import Reduced
from fullkit.models.network.two_moment.smooth import SmoothApproximation
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import values_of
from fullkit.models.pyomo_tools.functions import Function
from fullkit.models.pyomo_tools.statement import Instance, Statement, call, finish, new_model

MOST_CURVED = 800  # stages: the cost's Hessian is dense


def _equations(instance: Instance) -> Equations:
    return Equations(SmoothApproximation(instance.problem.layout))


def _function(make: Callable[[Equations], Function], stages: Ints, instance: Instance) -> Function:
    """A function of some base stocks, and after them of the lots of these stages."""
    equations = instance.cached(_equations)
    return _OfLots(make, stages, equations.approx) if len(stages) else make(equations)


class _OfLots(Function):
    """It jumps wherever one lot divides another, so it has no derivative in them."""

    is_smooth = False

    def __init__(
        self, make: Callable[[Equations], Function], stages: Ints, approx: SmoothApproximation
    ) -> None:
        self._make, self._stages, self._approx = make, stages, approx

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        stock, given = np.split(inputs, [-len(self._stages)])
        lots = np.zeros(self._approx.layout.size)
        lots[self._stages] = given
        value, gradient = self._make(Equations(self._approx.with_lots(lots))).at(stock)
        return value, np.append(gradient, np.full(len(given), np.nan))


class _Cost(Function):
    """(69) and the cost of ordering, without the stages that no demand reaches."""

    def __init__(self, equations: Equations) -> None:
        self._equations, layout = equations, equations.approx.layout
        prices, self._constant = cost_terms(self._equations.approx)
        self._by_stock, by_mean = prices[: layout.size], prices[layout.size + len(layout.idle) :]
        self._by_moment = np.append(by_mean, 0 * by_mean)

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        solved = Reduced(self._equations, inputs)
        value = self._constant + self._by_stock @ inputs + self._by_moment @ solved.moments
        return float(value), self._by_stock + solved.gradient(self._by_moment)

    def has_hessian(self, count: int) -> bool:
        return count <= MOST_CURVED

    def hessian(self, inputs: Floats) -> Floats:
        return Reduced(self._equations, inputs).hessian(self._by_moment)


class _FillRate(Function):
    """One less (66) at a seller, from the base stocks of the stages that lead to it."""

    def __init__(self, seller: int, stages: Ints, equations: Equations) -> None:
        self._seller, self._stages, self._equations = np.array([seller]), stages, equations

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        approx, seller = self._equations.approx, self._seller
        stock = np.zeros(approx.layout.size)
        stock[self._stages] = inputs
        solved = Reduced(self._equations, stock)
        mean, variance = solved.state.start(seller)
        late = approx.late(seller, *Jet.inputs(np.array([stock[seller], mean, variance])))
        weights = np.zeros((2, approx.graph.node_count - 1))
        if (node := approx.graph.start[seller[0]]) != AT_ONCE:
            weights[:, node] = approx.unit * late.gradient[1:, 0] * [1.0, 2 * np.sqrt(variance[0])]
        gradient = solved.gradient(weights.ravel())
        gradient[seller] += late.gradient[0]
        return 1 - float(late.value[0]), -gradient[self._stages]


def state(search: Callable[[Any, Any, Any], Any], method: str, is_true: bool, instance: Instance) -> Any:
    """The model of `refined` and `two-moment`. Its rows `fill_rate` are on the log odds of the fill rate.

    A method that works on true values (`is_true`) leaves limits on the stocks to `search` wherever other
    lots could make up for them.
    """
    problem, layout = instance.problem, instance.problem.layout
    fields = [HoldingCosts("holding_cost"), FillRateTargets("fill_rate_target"), StageCosts("backorder_cost")]
    if any(stage.order_cost is not None for stage in problem.stages):
        fields.append(StageCosts("order_cost"))
    model = new_model(instance, fields)
    model._method = method
    add_program(model, problem, economic_lots(layout) if layout.order_cost.any() else None)
    if model.component("order_quantity") is not None:
        model._yielding["order_quantity"] = model.order_quantity
    for name, row in model.fill_rate.items():
        target = model.fill_rate_target[name]
        row.set_value(model.approximation.fill_odds[name] >= pyo.log(target / (1 - target)))
    stocks = [model.base_stock[name] for name in layout.names]
    charged, lots = np.flatnonzero(layout.order_cost), lot_variables(layout, model)
    cost = call(model, partial(_function, _Cost, charged), stocks + lots, "approximate_cost")
    cost += sum(model.holding_cost[name] * model.base_stock[name] for name in layout.idle)
    service: dict[str, Any] = {stage.name: 1.0 for stage in instance.problem.stages if stage.has_customers}
    usage = layout.usage.tocsc()
    for seller, stages in zip(
        layout.sellers.tolist(), np.split(usage.indices, usage.indptr[1:-1]), strict=True
    ):
        make = partial(_function, partial(_FillRate, seller, stages), charged)
        inputs = [stocks[k] for k in stages.tolist()] + lots
        service[layout.names[seller]] = call(model, make, inputs, "approximate_fill_rate")
    statement = Statement(
        read_policy,
        exact=False,
        targets=("fill_rate",),
        alone=True,
        search=search,
        stated_only=("order_quantity", "base_stock") if is_true and lots else ("order_quantity",),
    )
    finish(model, cost, service, statement)
    model.scaling_factor[model.objective] = 1 / typical_cost(approximation_of(model))
    return model


def read_policy(model: Any) -> Policy:
    """The policy that a model's variables hold."""
    layout = approximation_of(model).layout
    stock = values_of(model.base_stock[name] for name in layout.names)
    policy = layout.policy(stock, {name: model.base_stock[name].value for name in layout.idle})
    for name in (lots := policy.get("order_quantity", {})):
        lots[name] = layout.as_quantity(model.order_quantity[name].value)
    return policy
