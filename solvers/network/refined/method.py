"""`refined`: the default method for networks."""

from __future__ import annotations

from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.layout import Layout
from fullkit.models.network.moments.program import build_program
from fullkit.models.network.problem import Network
from fullkit.solvers import restrictions
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.allowed import idle_stock, nearest_allowed, stock_limits
from fullkit.solvers.network.caps import out_of_reach
from fullkit.solvers.network.effort import OPTIONS, Budget, simulator_for
from fullkit.solvers.network.levelling import Search
from fullkit.solvers.network.program import solve_program
from fullkit.solvers.network.refined.improver import Improver
from fullkit.solvers.network.refined.user_rows import UserRows
from fullkit.solvers.network.scoring import exact_cost
from fullkit.solvers.network.serial import serial_optimum
from fullkit.solvers.run import Run

_PROGRAM_WORK = 300_000  # IPOPT's iterations times stages and arcs: P is only a start
_SECONDS_AFTER_INTERRUPT = 4.0


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout = problem.layout
    if proved := _serial_solution(layout, model, run):
        return proved
    run.progress("Solving program P", 0.0)
    iterations = int(np.clip(_PROGRAM_WORK / (layout.size + len(layout.supplier)), 25, 300))
    relaxed = solve_program(layout, model, run, run.remaining / 5, iterations)
    rows = UserRows(layout, model)
    search, limited_by = _search_within(layout, model, rows, run)
    budget = Budget(search.simulator, run)
    if refusal := out_of_reach(search, run.rng("reach"), budget.take(0.02), limited_by):
        return refusal
    stock, improver, stopped = _improved(search, rows, model, run, budget, relaxed.stock)
    allowed = nearest_allowed(layout, model, run, stock)
    if allowed is not None and not (rows.complete or stopped or np.allclose(allowed, stock)):
        # The constraints with the user's own variables bind. Hold those where the projection put them.
        rows = UserRows(layout, model, frozen=True)
        search, _ = _search_within(layout, model, rows, run)
        stock, improver, stopped = _improved(search, rows, model, run, Budget(search.simulator, run), allowed)
        allowed = nearest_allowed(layout, model, run, stock)
    if allowed is None:
        return restrictions.infeasible(restrictions.restriction_names(model))
    message = stopped or f"Improved by simulation from {improver.origin}."
    if np.any((allowed < stock - 0.05 * search.scales.spread) & (layout.fill_target > 0)):
        names = "; ".join(restrictions.restriction_names(model)[:20])
        message += f" No plan was found that meets the fill rates together with: {names}."
    return Solution(
        layout.policy(allowed, idle_stock(layout, model)),
        message=message,
        duals=relaxed.duals,
        details={"start_costs": improver.start_costs},
    )


def _serial_solution(layout: Layout, model: Any, run: Run) -> Solution | None:
    """The optimum without the user's restrictions is the optimum with them too, if it meets them."""
    optimum = serial_optimum(layout)
    allowed = None if optimum is None else nearest_allowed(layout, model, run, optimum.astype(float))
    if optimum is None or allowed is None or not np.array_equal(allowed, optimum):
        return None
    policy = layout.policy(optimum)
    if restrictions.violations(model, policy):
        return None
    bound = exact_cost(layout, policy["base_stock"])
    return Solution(policy, "optimal", "The exact optimum of a serial line.", lower_bound=bound)


def _search_within(layout: Layout, model: Any, rows: UserRows, run: Run) -> tuple[Search, dict[int, str]]:
    low, high, limited_by = rows.implied_limits(*stock_limits(layout, model))
    if not layout.per_period:
        low, high = np.ceil(low - 1e-9), np.floor(high + 1e-9)
    return Search(simulator_for(layout, run), low, np.maximum(low, high), rows.involved), limited_by


def _improved(
    search: Search, rows: UserRows, model: Any, run: Run, budget: Budget, start: Floats
) -> tuple[Floats, Improver, str]:
    """The verified stocks, the search that found them, and why it stopped early, if it did."""

    def allowed(stock: Floats) -> Floats:
        nearest = nearest_allowed(search.layout, model, run, stock) if len(rows) else None
        return search.clip(np.round(stock) if nearest is None else nearest)

    improver, start, stopped = Improver(search, rows, allowed, run, budget), search.clip(start), ""
    try:
        improver.improve({"program P": np.where(search.layout.is_end & ~search.kept, search.low, start)})
        return improver.finish(start), improver, stopped
    except KeyboardInterrupt:
        stopped = "Interrupted: this is the best plan so far, verified on a smaller sample."
        run.warn(stopped)
        run.time_limit = run.elapsed + min(run.remaining, _SECONDS_AFTER_INTERRUPT)
        return improver.finish(start), improver, stopped


REFINED = Method(
    "refined",
    "program P and simpler plans, improved and verified by exact simulation",
    _solve,
    build_program,
    options=OPTIONS,
)
