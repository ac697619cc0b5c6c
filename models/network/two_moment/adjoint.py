"""Roughly what each time adds to a plan's cost, for all of them in one pass from customers to suppliers."""

from __future__ import annotations

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.autodiff.jet import Jet, normal
from fullkit.models.network.two_moment.delay_graph import later_of
from fullkit.models.network.two_moment.state import State


def rough_worth(state: State) -> dict[str, Floats]:
    """For each kind of time, the larger of the cost's slopes in its mean and in its sd.

    Stocks follow a change: an end stage keeps its fill rate, and any other that has stock its safety factor.
    """
    circuit, layout = state.law.circuit, state.law.layout
    held, per_delay, per_start, _ = circuit.prices
    slopes = np.zeros((2, circuit.node_count))  # of the cost, in each node's mean and variance
    own = np.zeros((2, layout.size))
    for joins, stages in reversed(circuit.levels):
        if len(stages):
            slopes[0, stages] += per_delay[stages]
            own[:, stages] = _through_stages(state, stages, slopes[:, stages])
            np.add.at(slopes[0], circuit.start[stages], own[0, stages] + per_start[stages])
            np.add.at(slopes[1], circuit.start[stages], own[1, stages])
        if len(joins):
            _through_joins(state, joins, slopes)
    start_mean, start_variance = state.start(np.arange(layout.size))
    start_mean = start_mean + circuit.lone_mean

    def worth(stage: Ints, mean: Floats, variance: Floats, own_variance: Floats) -> Floats:
        """Of an input that arrives with this mean and variance, by its chance of being the last."""
        spread = np.sqrt(variance + start_variance[stage]) + state.law.blur
        last = np.minimum(2 * normal((mean - start_mean[stage]) / spread)[0], 1.0)
        return np.asarray(
            last * np.maximum(own[0, stage] - held[stage], 2 * np.sqrt(own_variance) * own[1, stage])
        )

    stages, supply, transit = np.arange(layout.size), layout.supply_time, layout.transit_time
    sent = state.mean[layout.supplier] + transit.mean, state.variance[layout.supplier] + transit.variance
    return {
        "lead_time": worth(stages, start_mean, start_variance, layout.lead_time.variance),
        "supply_time": worth(stages, supply.mean, supply.variance, supply.variance),
        "transit_time": worth(layout.customer, *sent, transit.variance),
    }


def _through_stages(state: State, stages: Ints, later: Floats) -> Floats:
    """The slopes in the mean and variance of the stages' lead times, given those in their delays'."""
    law, layout, stock = state.law, state.law.layout, state.stock[stages]
    rate, start = layout.demand_mean[stages], state.start(stages)
    demand, spread = law.lead_demand(stages, *start)
    safety = (stock - demand) / np.where(spread > 0, 2 * spread, np.inf)
    follows = np.array([rate + safety * layout.demand_variance[stages], safety * rate**2])
    if (ends := layout.is_end[stages] & (layout.fill_target[stages] > 0)).any():
        late = law.late(stages[ends], *Jet.inputs(np.array([stock, *start])[:, ends])).slope
        follows[:, ends] = np.where(late[0] < 0, late[1:] / np.maximum(-late[0], 1e-300), follows[:, ends])
    mean, variance = law.delay(stages, *Jet.inputs(np.array([stock, *start])))
    slope = later[0] * mean.slope + later[1] * variance.slope
    return np.asarray(slope[1:] + (layout.holding_cost[stages] + slope[0]) * follows * (stock > 0))


def _through_joins(state: State, joins: Ints, slopes: Floats) -> None:
    circuit = state.law.circuit
    sides, later = circuit.join_node[:, joins], slopes[:, state.law.layout.size + joins]
    means = state.mean[sides] + circuit.join_mean[:, joins]
    variances = state.variance[sides] + circuit.join_variance[:, joins] + state.law.blur**2
    mean, variance = later_of(*Jet.inputs(np.array([means[0], variances[0], means[1], variances[1]])))
    for row, slope in enumerate(later[0] * mean.slope + later[1] * variance.slope):
        np.add.at(slopes[row % 2], sides[row // 2], slope)
