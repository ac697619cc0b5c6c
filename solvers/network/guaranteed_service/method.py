"""`guaranteed-service`: from the model's service times to a plan, and what to say about it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError, listed, shown
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.guaranteed_service.placement import Placement
from fullkit.models.network.problem import Network
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.guaranteed_service.constrained import (
    best_for_user,
    limits_on_resetting,
    require_free_sellers,
)
from fullkit.solvers.network.guaranteed_service.program import OVER_MAX_STOCK, build, state
from fullkit.solvers.network.guaranteed_service.search import Placed, best_placement
from fullkit.solvers.network.scope import Scope
from fullkit.solvers.network.search import effort, verification
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.run import Run

NAME = "guaranteed-service"
UNSUPPORTED = {"stages.backorder_cost", "stages.max_delay", "stages.max_delay_variance"}


@dataclass(frozen=True)
class MethodParams:
    """The time that the model gets, and what counts as a proof."""

    default_seconds: float = 60.0  # without a time limit: a MILP's last tenth of a percent can take days
    model_share: float = 0.8  # of a time limit, since the plan must still be scored
    proved_gap: float = 1e-4  # as for the status `optimal`
    total_share: float = 0.15  # of `full_paths`, to reset the selling stages and score the plan


PARAMS = MethodParams()


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout, placement = problem.layout, Placement.of(problem.layout)
    meet_targets = run.options["meet_targets"]
    if not isinstance(meet_targets, bool | np.bool_):
        fault = "the option meet_targets must be true or false"
        raise InputError(fault, "Write meet_targets=true.", found=shown(meet_targets), code="wrong-type")
    if meet_targets and model is not None:
        require_free_sellers(placement, model)
    _warn_of_assumptions(layout, run)
    seconds = PARAMS.default_seconds if run.time_limit is None else PARAMS.model_share * run.remaining
    timed = replace(run, time_limit=run.elapsed + seconds)
    run.progress("Choosing the service times")
    placed = best_placement(placement, timed) if model is None else best_for_user(placement, model, timed)
    if placed is None:
        return Solution(None, "failed", f"{OVER_MAX_STOCK[0].capitalize()}. {OVER_MAX_STOCK[1]}")
    if isinstance(placed, Solution):
        return placed
    solution = _solution(placement, placed, seconds if timed.expired else None, run)
    if not meet_targets:
        return solution
    if model is None:
        return _with_targets_met(layout, solution, layout.min_stock, layout.max_stock, run)
    return _with_targets_met(layout, solution, *limits_on_resetting(placement, model, placed), run)


def _warn_of_assumptions(layout: NetworkArrays, run: Run) -> None:
    varies = (layout.lead_time.variance > 0) | (layout.supply_time.variance > 0)
    varies[layout.customer[layout.transit_time.variance > 0]] = True
    if names := [layout.names[stage] for stage in np.flatnonzero(varies)]:
        run.warn(
            f"Lead times vary at {listed(names)}, but the guaranteed-service model uses only their means."
        )
    if names := [layout.names[stage] for stage in layout.sellers if layout.fill_target[stage] < 0.5]:
        run.warn(f"The fill_rate is below 50% at {listed(names)}, which gets no safety stock.")


def _solution(placement: Placement, placed: Placed, seconds_spent: float | None, run: Run) -> Solution:
    layout, gap = placement.layout, placed.gap
    message = "The service times are proved optimal in the guaranteed-service model."
    if gap is None or gap > PARAMS.proved_gap:
        reached = "are not proved optimal" if gap is None else f"are within {gap:.2%} of the optimum"
        message = f"The service times {reached} in the guaranteed-service model."
        if seconds_spent is not None:
            limit = "its default limit" if run.time_limit is None else "its share of the time limit"
            message += (
                f" The search stopped at {limit}, {seconds_spent:.3g} seconds: raise time_limit to go on."
            )
        run.warn(message)

    def by_name(values: Floats) -> dict[str, float]:
        return dict.fromkeys(layout.all_names, 0.0) | dict(zip(layout.names, values.tolist(), strict=True))

    details = {
        "service_time": by_name(placed.service_time),
        "net_replenishment_time": by_name(placed.cover),
        "bound": placed.bound,
        "model_gap": gap,
        "meet_targets": run.options["meet_targets"],
    }
    estimate = {"cost": placed.cost, "service": layout.service(layout.fill_target)}
    return Solution(placed.policy, message=message, method_estimate=estimate, details=details)


def _with_targets_met(
    layout: NetworkArrays, solution: Solution, low: Floats, high: Floats, run: Run
) -> Solution:
    assert solution.policy is not None
    levels = solution.policy["base_stock"]
    search = Search(effort.simulator_for(layout, run), low, high)
    budget = effort.Budget(search.simulator, run, total=PARAMS.total_share)
    run.progress("Setting the selling stages", budget.done)
    stock = verification.set_and_verify(
        search, layout.stock_array(levels), run, verification.allowance(search, budget)
    )
    message = (
        f"{solution.message} The selling stages were then reset by simulation, to meet their fill rates."
    )
    return replace(solution, policy=layout.policy(stock, levels), message=message)


GUARANTEED_SERVICE = Method(
    NAME,
    "Graves and Willems's model: the cheapest safety stock if every stage keeps a promised time",
    _solve,
    build,
    refusal=Scope(features.GENERAL - UNSUPPORTED),
    options={"meet_targets": False, **effort.OPTIONS},
    builds_when_needed=True,
    state=state,
    takes_any_change=True,
)
