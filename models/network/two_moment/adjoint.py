"""Roughly what each time adds to a plan's cost, by one adjoint pass from customers to suppliers."""

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.autodiff.jet import Jet, normal
from fullkit.models.network.tolerances import TINY
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.delay_graph import later_of


def time_sensitivities(state: State) -> dict[str, Floats]:
    """For each kind of time, the larger of the cost's derivatives in its mean and in its sd.

    Stocks follow a change: an end stage keeps its fill rate, and any other that has stock its safety factor.
    """
    graph, layout = state.approx.graph, state.approx.layout
    held, per_delay, per_start, _ = graph.prices
    adjoint = np.zeros((2, graph.node_count))  # of the cost, in each node's mean and variance
    own = np.zeros((2, layout.size))
    for joins, stages in reversed(graph.levels):
        if len(stages):
            adjoint[0, stages] += per_delay[stages]
            own[:, stages] = _through_stages(state, stages, adjoint[:, stages])
            np.add.at(adjoint[0], graph.start[stages], own[0, stages] + per_start[stages])
            np.add.at(adjoint[1], graph.start[stages], own[1, stages])
        if len(joins):
            _through_joins(state, joins, adjoint)
    start_mean, start_variance = state.start(np.arange(layout.size))
    start_mean = start_mean + graph.lone_mean

    def sensitivity(stage: Ints, mean: Floats, variance: Floats, own_variance: Floats) -> Floats:
        """Of an input that arrives with this mean and variance, by its chance of being the last."""
        spread = np.sqrt(variance + start_variance[stage]) + state.approx.min_sd
        last = np.minimum(2 * normal((mean - start_mean[stage]) / spread)[0], 1.0)
        in_mean, in_sd = own[0, stage] - held[stage], 2 * np.sqrt(own_variance) * own[1, stage]
        return np.asarray(last * np.maximum(in_mean, in_sd))

    stages, supply, transit = np.arange(layout.size), layout.supply_time, layout.transit_time
    sent = state.mean[layout.supplier] + transit.mean, state.variance[layout.supplier] + transit.variance
    return {
        "lead_time": sensitivity(stages, start_mean, start_variance, layout.lead_time.variance),
        "supply_time": sensitivity(stages, supply.mean, supply.variance, supply.variance),
        "transit_time": sensitivity(layout.customer, *sent, transit.variance),
    }


def _through_stages(state: State, stages: Ints, later: Floats) -> Floats:
    """The derivatives in the mean and variance of the stages' lead times, given those in their delays'."""
    approx, layout, stock = state.approx, state.approx.layout, state.stock[stages]
    rate, start = layout.demand_mean[stages], state.start(stages)
    demand, spread = approx.lead_demand(stages, *start)
    width = approx.flows.width[stages]
    spread = spread + width**2 / 12
    safety = (stock + width / 2 - demand) / np.where(spread > 0, 2 * spread, np.inf)
    follows = np.array([rate + safety * layout.demand_variance[stages], safety * rate**2])
    if (ends := layout.is_end[stages] & (layout.fill_target[stages] > 0)).any():
        delayed = np.maximum(start[0], approx.min_sd)  # the formulas round off a delay of 0
        late = approx.late(stages[ends], *Jet.inputs(np.array([stock, delayed, start[1]])[:, ends])).gradient
        follows[:, ends] = np.where(late[0] < 0, late[1:] / np.maximum(-late[0], TINY), follows[:, ends])
    mean, variance = approx.delay(stages, *Jet.inputs(np.array([stock, *start])))
    gradient = later[0] * mean.gradient + later[1] * variance.gradient
    return np.asarray(gradient[1:] + (layout.holding_cost[stages] + gradient[0]) * follows * (stock > 0))


def _through_joins(state: State, joins: Ints, adjoint: Floats) -> None:
    graph = state.approx.graph
    sides, later = graph.join_node[:, joins], adjoint[:, state.approx.layout.size + joins]
    inputs = graph.join_inputs(joins, state.mean, state.variance)
    inputs[1::2] += state.approx.min_sd**2
    mean, variance = later_of(*Jet.inputs(inputs))
    for row, gradient in enumerate(later[0] * mean.gradient + later[1] * variance.gradient):
        np.add.at(adjoint[row % 2], sides[row // 2], gradient)
