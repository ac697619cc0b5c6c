"""`refined`: the default method for networks."""

import logging
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.formulation import build_program, set_lots
from fullkit.models.network.lots import economic_lots
from fullkit.models.network.problem import Network
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.tolerances import ROUNDING, round_up
from fullkit.models.outcome import target_tolerance
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.allowed import idle_stock, nearest_allowed, stock_limits, stock_variables
from fullkit.solvers.network.clark_scarf import serial_optimum
from fullkit.solvers.network.evaluation import exact_cost
from fullkit.solvers.network.refined.improver import BY_LOTS, Improver, Rival
from fullkit.solvers.network.refined.lot_search import LotSearch
from fullkit.solvers.network.scope import Scope
from fullkit.solvers.network.search import effort
from fullkit.solvers.network.search.caps import out_of_reach
from fullkit.solvers.network.search.effort import INTERRUPTED, Budget, paths_for, simulator_for, wind_down
from fullkit.solvers.network.search.space import Scales, Search
from fullkit.solvers.network.two_moment.relaxation import solve_program
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to, violations
from fullkit.solvers.user_constraints.conflicts import not_found
from fullkit.solvers.user_constraints.linearization import Linearization

log = logging.getLogger(__name__)

PROGRAM = "program P"
_PROGRAM_WORK = 80_000  # IPOPT's iterations times stages and arcs: P is only a start
_ITERATIONS = 15, 35  # the least and the most, whatever the size
_CONSTRAINED_ITERATIONS = 8  # times as many with a user's constraints, whose duals need P's optimum
_LAST_LOOK = 0.01  # of `full_paths`: it only decides what the message says


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout = problem.layout
    if proved := _serial_solution(layout, model, run):
        return proved
    simulator, rival = simulator_for(layout.with_lots(economic_lots(layout)), run), None
    starts: dict[str, Floats] = {}
    if layout.order_cost.any():
        simulator, starts, rival = _with_chosen_lots(layout, simulator, model, run)
    start, duals = _program_start(simulator.layout, model, run)
    rows = Linearization(model, stock_variables(layout, model))
    search, limited_by = _search_within(simulator, model, rows)
    paths = Budget(search.simulator, run).take(effort.REACH_SHARE)
    if refusal := out_of_reach(search.for_any_lots(), run.rng("reach"), paths, limited_by):
        return refusal
    improver, stock = _improved(Improver(search, rows, model, run, rival), starts | {PROGRAM: start}, run)
    allowed = nearest_allowed(layout, model, stock)
    if allowed is not None and not (rows.complete or np.allclose(allowed, stock)):
        # The constraints with the user's own variables bind: hold those where the projection put them.
        rows = Linearization(model, stock_variables(layout, model), frozen=True)
        search, _ = _search_within(improver.search.simulator, model, rows)
        improver, stock = _improved(Improver(search, rows, model, run, rival), {PROGRAM: allowed}, run)
        allowed = nearest_allowed(layout, model, stock)
    if allowed is None:
        return not_found("refined", changes_to(model).names)
    message = f"Improved by simulation from {improver.origin}."
    if INTERRUPTED in run.warnings:
        message = INTERRUPTED
    if changes_to(model) and _falls_short(improver.search, allowed, run):
        names = listed(changes_to(model).names)
        message += f" No plan was found that meets the fill rates together with {names}."
    policy = improver.search.layout.policy(allowed, idle_stock(layout, model))
    return Solution(policy, message=message, duals=duals, details={"start_costs": improver.start_costs})


def _with_chosen_lots(
    layout: NetworkArrays, simulator: Simulator, model: Any, run: Run
) -> tuple[Simulator, dict[str, Floats], Rival | None]:
    """The network with its lots, a start for its stocks, and the plan to beat. P moves to those lots."""
    rows = Linearization(model, stock_variables(layout, model))
    economic, _ = _search_within(simulator, model, rows)
    lots = LotSearch(layout, economic, rows, run)
    try:
        lots.improve()
    except KeyboardInterrupt:
        wind_down(run)
    set_lots(model, lots.lots)
    starts = {} if lots.best is None else {BY_LOTS: lots.best.calibrated.plan}
    return lots.search.simulator, starts, None if lots.by_rule is None else Rival(economic, lots.by_rule)


def _program_start(layout: NetworkArrays, model: Any, run: Run) -> tuple[Floats, dict[str, float]]:
    iterations = int(np.clip(_PROGRAM_WORK / (layout.size + len(layout.supplier)), *_ITERATIONS))
    if constrained := bool(changes_to(model).constraints):
        iterations *= _CONSTRAINED_ITERATIONS
    try:
        run.progress("Solving program P", 0.0)
        relaxed = solve_program(model, run, run.remaining / 5, iterations, restart=constrained)
    except KeyboardInterrupt:
        wind_down(run)
        return Scales.of(layout).own_demand * ~layout.is_end, {}
    log.debug("Program P, as a start: %s", relaxed.message)
    return relaxed.stock, relaxed.duals


def _serial_solution(layout: NetworkArrays, model: Any, run: Run) -> Solution | None:
    """The optimum without the user's restrictions is the optimum with them too, if it meets them."""
    optimum = serial_optimum(layout)
    allowed = None if optimum is None else nearest_allowed(layout, model, optimum.astype(float))
    if optimum is None or allowed is None or not np.array_equal(allowed, optimum):
        return None
    policy = layout.policy(optimum)
    if violations(model, policy):
        return None
    bound = exact_cost(layout, policy["base_stock"])
    return Solution(policy, "optimal", "The exact optimum of a serial line.", lower_bound=bound)


def _search_within(simulator: Simulator, model: Any, rows: Linearization) -> tuple[Search, dict[int, str]]:
    layout = simulator.layout
    low, high, limited_by = rows.implied_limits(*stock_limits(layout, model))
    if not layout.per_period:
        low, high = round_up(low), np.floor(high + ROUNDING)
    return Search(simulator, low, np.maximum(low, high), rows.involved), limited_by


def _falls_short(search: Search, stock: Floats, run: Run) -> bool:
    share = _LAST_LOOK * min(run.options["effort"], 1.0)
    paths = paths_for(search.simulator, share, run.remaining / 4)
    found = measure(search.simulator, stock, run.rng("constrained"), paths)
    reached = (
        found.measures.fill_rate + 2 * found.fill_half_width + target_tolerance(search.layout.fill_target)
    )
    return bool(np.any(reached < search.layout.fill_target))


def _improved(improver: Improver, starts: dict[str, Floats], run: Run) -> tuple[Improver, Floats]:
    """The search and its verified stocks. Ctrl-C skips to the verification, and a second one gives up."""
    starts = {name: improver.search.clip(stock) for name, stock in starts.items()}
    first = next(iter(starts.values()))
    if INTERRUPTED not in run.warnings:
        try:
            improver.improve(starts)
            return improver, improver.finish(first)
        except KeyboardInterrupt:
            wind_down(run)
    return improver, improver.finish(first)


REFINED = Method(
    "refined",
    "program P and simpler plans, improved and verified by exact simulation",
    _solve,
    build_program,
    refusal=Scope(features.GENERAL | features.LOTS),
    options=effort.OPTIONS,
)
