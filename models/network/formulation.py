"""Program P as a Pyomo model, on any acyclic network.

    minimise    sum over stages of h E[I] + sum over arcs of h E[waiting parts] + b E[backorders]    (69)
    subject to  L_k = max(X_i + t_ik over suppliers i, supply time) + P_k            Clark's two moments
                X_k = the delay that base stock s_k leaves of L_k                    (59) to (63)
                E[X_k] <= max_delay,  V[X_k] <= max_delay_variance
                P(X_k <= service time) >= fill_rate                                  (66)

The base stocks are the decisions. Every delay's mean and sd is a variable too, so that each equation
links a handful of them and the derivatives stay sparse; the cost is then linear.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from fullkit.models.arrays import Floats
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
        `base_stock`, `fill_rate`, `max_delay` and `max_delay_variance` are indexed by stage name.
    """
    model = pyo.ConcreteModel(name="program P")
    add_program(model, problem)
    approx, layout = approximation_of(model), problem.layout
    prices, constant = cost_terms(approx)
    variables = [*(model.base_stock[name] for name in (*layout.names, *layout.idle))]
    variables += model.approximation.mean.values()
    terms = [price * variable for price, variable in zip(prices.tolist(), variables, strict=True) if price]
    model.cost = pyo.Objective(expr=LinearExpression([constant, *terms]))
    model.scaling_factor[model.cost] = 1 / typical_cost(approx)
    return model


def add_program(model: Any, problem: Network) -> None:
    """Give an empty model all of program P but its objective."""
    layout = problem.layout
    approx = SmoothApproximation(layout)
    equations = Equations(approx)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model._equations = equations
    _add_base_stocks(model, problem, approx)
    _add_approximation(model, equations)
    _add_requirements(model, equations)
    low, high = layout.min_stock, layout.max_stock
    load_state(model, State.completed(approx, lambda *start: approx.lead_demand(*start)[0], low, high))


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


def _add_approximation(model: Any, equations: Equations) -> None:
    """Means and sds count in `approx.unit`. Their bounds only keep trial points sensible."""
    approx, layout = equations.approx, equations.approx.layout
    longest = State.at(approx, np.zeros(layout.size))
    reach = (2 * (longest.mean + np.sqrt(longest.variance)) / approx.unit + 1).tolist()
    nodes = range(approx.graph.node_count - 1)
    block = model.approximation = pyo.Block()
    block.mean = pyo.Var(nodes, bounds={node: (LEAST_MEAN, reach[node]) for node in nodes})
    block.sd = pyo.Var(nodes, bounds=(0.0, None))
    block.fill_odds = pyo.Var([layout.names[stage] for stage in equations.targets])
    moments = [*block.mean.values(), *block.sd.values()]
    inputs = [*(model.base_stock[name] for name in layout.names), *moments]
    outputs = [*moments, *block.fill_odds.values()]
    grey_box.add_outputs(block, "equations", inputs, outputs, equations.outputs, equations.hessian)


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
    per_cover, per_delay, per_start, constant = graph.prices
    per_node = np.zeros(graph.node_count)
    per_node[: layout.size] = per_delay
    np.add.at(per_node, graph.start, per_start)
    cheapest = per_cover[per_cover > 0].min(initial=typical_cost(approx) / approx.unit)
    per_cover = np.where(per_cover > 0, per_cover, FREE_STOCK_PRICE * cheapest)
    idle: Floats = np.array([holding for _, holding in layout.idle.values()], dtype=float)
    prices = np.concatenate([per_cover / layout.demand_mean, idle, per_node[:-1] * approx.unit])
    return prices, float(constant.sum())
