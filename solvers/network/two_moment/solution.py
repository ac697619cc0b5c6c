"""What the methods that rest on the two-moment approximation have in common."""

from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import idle_costs
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.outcome import apart
from fullkit.solvers.kind import Solution
from fullkit.solvers.network.search.calibration import calibrate
from fullkit.solvers.network.search.caps import estimate, out_of_reach
from fullkit.solvers.network.search.effort import REACH_SHARE, paths_for, rarity, simulator_for
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.presentation import figure
from fullkit.solvers.run import Run

_NOTICEABLE = 1e-5  # a solver meets its constraints only so closely


@dataclass(frozen=True)
class TrustParams:
    """When the approximation counts as far off. On the paper's instances it stays within these."""

    share: float = 0.004  # of `full_paths`, for each look: only a large error is looked for
    cost: float = 0.1  # of the true cost
    negligible: float = 0.01  # of the cost of holding one order at every stage
    fill_rate: float = 0.03  # or, at a high target, all the lateness that the target allows
    saving: float = 0.1  # of the true cost, from resetting the sellers, beyond a whole unit at each


PARAMS = TrustParams()


def beyond_limits(layout: NetworkArrays, low: Floats, high: Floats, run: Run) -> Solution | None:
    """`infeasible`, if the most stock allowed misses a target. Only a simulation can tell."""
    if np.isinf(high).all() or layout.order_cost.any():  # a larger lot makes up for any base stock
        return None
    simulator = simulator_for(layout, run)
    paths = paths_for(simulator, REACH_SHARE, run.remaining / 10)
    return out_of_reach(Search(simulator, low, high), run.rng("reach"), paths)


def unmet(state: State) -> list[str]:
    """The stages at which the approximation estimates that a target or a cap is missed."""
    return [state.approx.layout.names[stage] for stage in np.flatnonzero(state.shortfall > _NOTICEABLE)]


def estimated_solution(
    state: State, run: Run, message: str, idle: dict[str, float] | None = None, constrained: bool = False
) -> Solution:
    """The plan, with what the approximation makes of it. A user has `constrained` it, or has not."""
    layout, measures = state.approx.layout.with_lots(state.approx.lots), state.measures()
    if short := unmet(state):
        run.warn(f"By its own estimate, the method could not meet the target or cap at {listed(short)}.")
    if errors := _errors(layout, state.stock, measures, run, constrained):
        run.warn(f"The approximation is far off here: {'; '.join(errors)}. Use the method refined.")
    cost = measures.cost(layout) + sum(idle_costs(layout, idle or {}).values())
    expected = {"cost": cost, "service": layout.service(measures.fill_rate)}
    return Solution(layout.policy(state.stock, idle), message=message, method_estimate=expected)


def _errors(
    layout: NetworkArrays, stock: Floats, expected: Measures, run: Run, constrained: bool
) -> list[str]:
    """The ways in which a short exact simulation contradicts the approximation, beyond sampling error."""
    search, rng = Search(simulator_for(layout, run), layout.min_stock, layout.max_stock), run.rng("trust")
    share = PARAMS.share * float(rarity(search.allowed_late).max()) ** 0.5
    paths = paths_for(search.simulator, share, run.remaining / 10)
    true, cost, errors = estimate(search, stock, rng, paths), expected.cost(layout), []
    noise = 2 * true.cost_half_width + PARAMS.negligible * float(layout.holding_cost @ search.scales.lump)
    if abs(cost - true.cost) > PARAMS.cost * true.cost + noise:
        errors.append(f"it expects a cost of {figure(cost)}, which is truly about {figure(true.cost)}")
    off = np.abs(expected.fill_rate - true.measures.fill_rate) - 2 * true.fill_half_width
    off -= np.minimum(PARAMS.fill_rate, search.allowed_late)
    if off[k := int(np.argmax(off))] > 0:
        theirs, ours = apart(expected.fill_rate[k], true.measures.fill_rate[k])
        errors.append(f"it expects a fill rate of {theirs} at {layout.names[k]}, but it is about {ours}")
    # Where a rare long delay dominates both moments, the figures can be right and the stock absurd.
    if not constrained:
        (reset,) = calibrate(search, [stock], rng, paths, whole=search.whole)
        if search.whole:
            noise += float(layout.holding_cost[layout.sellers].sum())
        if not reset.short.any() and reset.cost < (1 - PARAMS.saving) * true.cost - noise:
            errors.append(f"less stock at the end stages meets the targets for about {figure(reset.cost)}")
    return errors
