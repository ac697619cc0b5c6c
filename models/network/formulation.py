"""Program P as a Pyomo model, on any acyclic network.

    minimise    sum over stages of h E[I] + sum over arcs of h E[waiting parts] + b E[backorders]    (69)
    subject to  L_k = max(X_i + t_ik over suppliers i, supply time) + P_k            Clark's two moments
                X_k = the delay that base stock s_k leaves of L_k                    (59) to (63)
                E[X_k] <= max_delay,  V[X_k] <= max_delay_variance
                P(X_k <= service time) >= fill_rate                                  (66)

The base stocks are the decisions. Every delay's mean and sd is a variable too, so that each equation
links a handful of them and the derivatives stay sparse; the cost is then linear.

It holds at given lots, which `set_lots` changes. They add the cost of ordering, spread a stage's position
above its base stock, and make its suppliers' demand lumpier: see `two_moment.flows`.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.lots import listed_lots
from fullkit.models.network.problem import Network
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.equations import Equations, odds_in_time
from fullkit.models.network.two_moment.smooth import SmoothApproximation
from fullkit.models.pyomo_tools import grey_box
from fullkit.models.pyomo_tools.components import set_values

LEAST_MEAN = -0.1  # of a delay, in typical spreads: below 0, so that the bound is never active
FREE_STOCK_PRICE = 1e-4  # of the cheapest other stock: with no price, a free stage's stock has no optimum


def build_program(problem: Network) -> Any:
    """Write program P for a network.

    Args:
        problem: The network, with no feature that the smooth approximation lacks.

    Returns:
        A Pyomo model at a starting point that meets the requirements as far as the bounds allow. Its
        `base_stock`, `fill_rate`, `max_delay` and `max_delay_variance` are indexed by stage name. Each
        stage orders the least that its rules allow.
    """
    model = pyo.ConcreteModel(name="program P")
    add_program(model, problem)
    model.cost = pyo.Objective(expr=_cost(model))
    model.scaling_factor[model.cost] = 1 / typical_cost(approximation_of(model))
    return model


def set_lots(model: Any, lots: Floats) -> None:
    """Move a program, with all that was added to it, to other order quantities. At 0 a stage's rules hold."""
    model._equations.set_lots(lots)
    model.cost.set_value(_cost(model))
    layout = approximation_of(model).layout
    _bound_means(model)
    set_values(lot_variables(layout, model), np.maximum(lots, layout.least_lot)[layout.order_cost > 0])


def lot_variables(layout: NetworkArrays, model: Any) -> list[Any]:
    """The order quantities of the stages that have an order cost, in the order of the arrays."""
    return [model.order_quantity[layout.names[stage]] for stage in np.flatnonzero(layout.order_cost)]


def _cost(model: Any) -> Any:
    approx = approximation_of(model)
    layout = approx.layout
    prices, constant = cost_terms(approx)
    variables = [*(model.base_stock[name] for name in (*layout.names, *layout.idle))]
    variables += model.approximation.mean.values()
    terms = [price * variable for price, variable in zip(prices.tolist(), variables, strict=True) if price]
    return LinearExpression([constant, *terms])


def add_program(model: Any, problem: Network, lots: Floats | None = None) -> None:
    """Give an empty model all of program P but its objective.

    With `lots` it starts at those, and its user may choose others. No solver can then be handed the model.
    """
    layout = problem.layout
    approx = SmoothApproximation(layout)
    approx = approx if lots is None else approx.with_lots(lots)
    equations = Equations(approx)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model._equations = equations
    _add_base_stocks(model, problem, approx)
    if layout.order_cost.any() or layout.idle_lots:
        _add_order_quantities(model, problem, approx.lots)
    _add_approximation(model, equations, equations.outputs if lots is None else _refuse_solvers)
    _add_requirements(model, equations)
    low, high = layout.min_stock, layout.max_stock
    load_state(model, State.completed(approx, partial(approx.with_safety, 0.0), low, high))


def approximation_of(model: Any) -> SmoothApproximation:
    """The formulas behind a model that `build_program` made."""
    approx: SmoothApproximation = model._equations.approx
    return approx


def load_state(model: Any, state: State) -> None:
    """Put base stocks, and the moments that follow from them, into the variables that are not fixed."""
    approx, block, targets = approximation_of(model), model.approximation, model._equations.targets
    late = approx.late(targets, state.stock[targets], *state.start(targets))
    set_values((model.base_stock[name] for name in approx.layout.names), state.stock)
    set_values(block.mean.values(), state.mean[:-1] / approx.unit)
    set_values(block.sd.values(), np.sqrt(state.variance[:-1]) / approx.unit)
    set_values(block.fill_odds.values(), odds_in_time(late))


def _add_base_stocks(model: Any, problem: Network, approx: SmoothApproximation) -> None:
    layout = approx.layout
    model.base_stock = pyo.Var(layout.all_names, domain=pyo.NonNegativeReals)
    for stage in problem.stages:
        variable, least, most = model.base_stock[stage.name], stage.min_stock or 0.0, stage.max_stock
        if not layout.per_period:
            least, most = math.ceil(least), None if most is None else math.floor(most)
        variable.bounds = least, most
        variable.set_value(least)
    for name, rate in zip(layout.names, layout.demand_mean.tolist(), strict=True):
        model.scaling_factor[model.base_stock[name]] = 1 / (rate * approx.unit)


def _add_order_quantities(model: Any, problem: Network, lots: Floats) -> None:
    layout, least = problem.layout, listed_lots(problem)
    now = layout.with_lots(lots).policy(layout.min_stock)["order_quantity"]
    model.order_quantity = pyo.Var(list(now), domain=pyo.NonNegativeReals, initialize=now)
    for stage in (stage for stage in problem.stages if stage.order_cost):
        model.order_quantity[stage.name].setlb(least[stage.name])
        if not layout.per_period and (stage.order_multiple or 0) % 1 == 0:
            model.order_quantity[stage.name].domain = pyo.NonNegativeIntegers


def _refuse_solvers(point: Floats) -> tuple[Floats, Any]:
    problem = "the model's cost has steps in order_quantity, which an NLP solver cannot follow"
    raise InputError(problem, "Pass the model to fullkit.solve.", code="unsupported")


def _bound_means(model: Any) -> None:
    approx = approximation_of(model)
    longest = State.at(approx, np.zeros(approx.layout.size))
    reach = (2 * (longest.mean + np.sqrt(longest.variance)) / approx.unit + 1).tolist()
    for node, mean in model.approximation.mean.items():
        mean.bounds = LEAST_MEAN, reach[node]


def _add_approximation(model: Any, equations: Equations, outputs_at: grey_box.VectorFunction) -> None:
    """Means and sds count in `approx.unit`. Their bounds only keep trial points sensible."""
    layout, nodes = equations.approx.layout, range(equations.approx.graph.node_count - 1)
    block = model.approximation = pyo.Block()
    block.mean = pyo.Var(nodes)
    _bound_means(model)
    block.sd = pyo.Var(nodes, bounds=(0.0, None))
    block.fill_odds = pyo.Var([layout.names[stage] for stage in equations.targets])
    moments = [*block.mean.values(), *block.sd.values()]
    inputs = [*(model.base_stock[name] for name in layout.names), *moments]
    outputs = [*moments, *block.fill_odds.values()]
    grey_box.add_outputs(block, "equations", inputs, outputs, outputs_at, equations.hessian)


def _add_requirements(model: Any, equations: Equations) -> None:
    approx, layout, block = equations.approx, equations.approx.layout, model.approximation

    def at(chosen: Any, rule: Any) -> Any:
        rows = {layout.names[k]: rule(layout.names[k], k) for k in np.flatnonzero(chosen).tolist()}
        return pyo.Constraint(list(rows), rule=rows)

    odds = odds_in_time(1 - layout.fill_target).tolist()
    most_mean = (approx.graph.caps[0] / approx.unit).tolist()
    most_sd = (np.sqrt(approx.graph.caps[1] + approx.min_sd**2) / approx.unit).tolist()
    model.fill_rate = at(layout.fill_target, lambda name, k: block.fill_odds[name] >= odds[k])
    model.max_delay = at(np.isfinite(most_mean), lambda _, k: block.mean[k] <= most_mean[k])
    model.max_delay_variance = at(np.isfinite(most_sd), lambda _, k: block.sd[k] <= most_sd[k])


def typical_cost(approx: SmoothApproximation) -> float:
    """Of a typical spread of stock at one stage."""
    per_cover, per_delay, _, _ = approx.graph.prices
    return (float(per_cover.mean()) or float(per_delay.mean()) or 1.0) * approx.unit


def cost_terms(approx: SmoothApproximation) -> tuple[Floats, float]:
    """The price of each base stock, of each idle stage's and of each node's mean; and the constant."""
    graph, layout = approx.graph, approx.layout
    per_cover, per_delay, per_start, _ = graph.prices
    per_node = np.zeros(graph.node_count)
    per_node[: layout.size] = per_delay
    np.add.at(per_node, graph.start, per_start)
    cheapest = per_cover[per_cover > 0].min(initial=typical_cost(approx) / approx.unit)
    per_cover = np.where(per_cover > 0, per_cover, FREE_STOCK_PRICE * cheapest)
    idle: Floats = np.array([holding for _, holding in layout.idle.values()], dtype=float)
    prices = np.concatenate([per_cover / layout.demand_mean, idle, per_node[:-1] * approx.unit])
    return prices, approx.fixed_cost
