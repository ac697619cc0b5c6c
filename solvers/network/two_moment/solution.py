"""What the methods that rest on the two-moment approximation have in common."""

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import idle_costs
from fullkit.models.network.two_moment.approximation import State
from fullkit.solvers.kind import Solution
from fullkit.solvers.network.search.caps import out_of_reach
from fullkit.solvers.network.search.effort import REACH_SHARE, paths_for, simulator_for
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.run import Run

_NOTICEABLE = 1e-5  # a solver meets its constraints only so closely


def beyond_limits(layout: NetworkArrays, low: Floats, high: Floats, run: Run) -> Solution | None:
    """`infeasible`, if the most stock allowed misses a target. Only a simulation can tell."""
    if np.isinf(high).all():
        return None
    simulator = simulator_for(layout, run)
    paths = paths_for(simulator, REACH_SHARE, run.remaining / 10)
    return out_of_reach(Search(simulator, low, high), run.rng("reach"), paths)


def unmet(state: State) -> list[str]:
    """The stages at which the approximation estimates that a target or a cap is missed."""
    return [state.approx.layout.names[stage] for stage in np.flatnonzero(state.shortfall > _NOTICEABLE)]


def estimated_solution(
    state: State, run: Run, message: str, idle: dict[str, float] | None = None
) -> Solution:
    """The plan, with what the approximation makes of it."""
    layout, measures = state.approx.layout, state.measures()
    if short := unmet(state):
        run.warn(f"By its own estimate, the method could not meet the target or cap at {listed(short)}.")
    cost = measures.cost(layout) + sum(idle_costs(layout, idle or {}).values())
    estimate = {"cost": cost, "service": layout.service(measures.fill_rate)}
    return Solution(layout.policy(state.stock, idle), message=message, method_estimate=estimate)
