"""`two-moment`: program P by an NLP solver, rounded to a plan within the user's constraints."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.formulation import build_program
from fullkit.models.network.problem import Network
from fullkit.models.network.two_moment.approximation import Approximation, State
from fullkit.models.network.two_moment.evaluators import approximation_for
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.allowed import idle_stock, nearest_allowed, stock_limits, stock_variables
from fullkit.solvers.network.scope import Scope
from fullkit.solvers.network.two_moment.relaxation import solve_with_lots
from fullkit.solvers.network.two_moment.solution import beyond_limits, estimated_solution, unmet
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to, violations
from fullkit.solvers.user_constraints.conflicts import not_found

MOST_WORK = 6000  # plans tried, times the delay graph's levels and selling stages
MOST_STAGES_SEARCHED = 500  # the moves are dense rows, one or more for each stage
_WHOLE_WITHIN = 1e-6  # the solver's tolerance
_STEPS = (1, -1, 2, -2, 3, -3, 5, -5)


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout = problem.layout
    if refusal := beyond_limits(layout, *stock_limits(layout, model), run):
        return refusal
    relaxed, approx = solve_with_lots(model, run), approximation_for(layout)
    state = round_plan(
        approx if relaxed.lots is None else approx.with_lots(relaxed.lots), model, relaxed.stock, run
    )
    if state is None:
        return not_found("two-moment", changes_to(model).names)
    if relaxed.unreachable and unmet(state):
        return not_found("two-moment", [*changes_to(model).names, *relaxed.unreachable])
    message = "A local optimum of program P, under the two-moment approximation."
    if not relaxed.solved:
        reason = relaxed.message.rstrip(".")
        message = f"Program P was not solved ({reason}); this is the best plan met on the way."
        run.warn(message)
    solution = estimated_solution(state, run, message, idle_stock(layout, model), bool(changes_to(model)))
    return replace(solution, duals=relaxed.duals)


def round_plan(approx: Approximation, model: Any, relaxed: Floats, run: Run) -> State | None:
    """None if no plan near `relaxed` satisfies the user's constraints. The plan is left in the model."""
    layout, (low, high) = approx.layout, stock_limits(approx.layout, model)
    constrained = np.array(changes_to(model).involve(stock_variables(layout, model)))
    chosen = ~layout.is_end | constrained  # the others hold just what they need

    def completed(stock: Floats) -> State:
        return State.with_inner(approx, stock, np.clip(stock * chosen, low, high), high)

    def allowed(state: State) -> bool:
        return not violations(model, layout.policy(state.stock, idle_stock(layout, model)))

    starts = []
    roundings = (np.round(relaxed), np.ceil(relaxed - _WHOLE_WITHIN)) if approx.whole_units else (relaxed,)
    for rounded in roundings:
        stock = nearest_allowed(layout, model, completed(rounded).stock)
        if stock is None:
            return None
        starts.append(State.at(approx, stock))
    best = min(starts, key=lambda state: state.rank)
    nearest_allowed(layout, model, best.stock)  # sets any variables that the user added
    if approx.whole_units and layout.size <= MOST_STAGES_SEARCHED:
        moves = list(_moves(layout, chosen))
        tried, idle_for = {best.stock.tobytes()}, 0
        for trial in range(MOST_WORK // (len(approx.graph.levels) + len(layout.sellers))):
            if idle_for == len(moves) or run.expired:
                break
            stock, idle_for = np.clip(best.stock + moves[trial % len(moves)], low, high), idle_for + 1
            if stock.tobytes() not in tried:
                tried.add(stock.tobytes())
                state = completed(stock)
                if state.rank < best.rank and allowed(state):
                    best, idle_for = state, 0
    return best


def _moves(layout: NetworkArrays, chosen: Bools) -> Iterator[Floats]:
    """Units added at one stage or moved along an arc. It may take several to save one at an end stage."""
    unit = np.eye(layout.size)
    for step in _STEPS:
        yield from step * unit[chosen]
    arcs = [arc for arc in range(len(layout.supplier)) if chosen[layout.customer[arc]]]
    for step, arc in product(_STEPS[:4], arcs):
        yield step * (unit[layout.customer[arc]] - layout.quantity[arc] * unit[layout.supplier[arc]])


TWO_MOMENT = Method(
    "two-moment",
    "Zhao's approximation as a nonlinear program (program P)",
    _solve,
    build_program,
    Scope(features.GENERAL | features.LOTS),
)
