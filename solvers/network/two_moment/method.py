"""`two-moment`: program P by an NLP solver."""

from dataclasses import replace
from typing import Any

from fullkit.models.network import features
from fullkit.models.network.formulation import build_program
from fullkit.models.network.problem import Network
from fullkit.models.network.two_moment.evaluators import approximation_for
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.allowed import idle_stock, stock_limits
from fullkit.solvers.network.scope import Scope
from fullkit.solvers.network.two_moment.relaxation import solve_program
from fullkit.solvers.network.two_moment.rounding import round_plan
from fullkit.solvers.network.two_moment.solution import beyond_limits, estimated_solution, unmet
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to
from fullkit.solvers.user_constraints.conflicts import infeasible


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout = problem.layout
    if refusal := beyond_limits(layout, *stock_limits(layout, model), run):
        return refusal
    relaxed = solve_program(layout, model, run)
    state = round_plan(approximation_for(layout), model, relaxed.stock, run)
    if state is None:
        return infeasible(changes_to(model).names)
    if relaxed.unreachable and unmet(state):
        refusal = infeasible([*changes_to(model).names, *relaxed.unreachable])
        caveat = "That is by the two-moment approximation: if it is close, try the method refined."
        return replace(refusal, message=f"{refusal.message} {caveat}")
    message = "A local optimum of program P, under the two-moment approximation."
    if not relaxed.solved:
        message = (
            f"Program P was not solved ({relaxed.message.rstrip('.')}); this is the best plan met on the way."
        )
        run.warn(message)
    return replace(estimated_solution(state, run, message, idle_stock(layout, model)), duals=relaxed.duals)


TWO_MOMENT = Method(
    "two-moment",
    "Zhao's approximation as a nonlinear program (program P)",
    _solve,
    build_program,
    Scope(features.GENERAL),
)
