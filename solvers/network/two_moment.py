"""`two-moment`: program P by an NLP solver."""

from __future__ import annotations

from typing import Any

from fullkit.models.network.moments.estimate import law_for
from fullkit.models.network.moments.program import build_program
from fullkit.models.network.moments.state import State
from fullkit.models.network.problem import Network
from fullkit.solvers import restrictions
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.allowed import idle_stock, nearest_allowed, stock_limits
from fullkit.solvers.network.belief import method_estimate
from fullkit.solvers.network.program import solve_program
from fullkit.solvers.run import Run


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    layout, law = problem.layout, law_for(problem.layout)
    relaxed = solve_program(layout, model, run)
    settled = State.settled(law, lambda at, *_: relaxed.stock[at], *stock_limits(layout, model))
    stock = nearest_allowed(layout, model, run, settled.stock)
    if stock is None:
        return restrictions.infeasible(restrictions.restriction_names(model))
    idle = idle_stock(layout, model)
    estimate = method_estimate(State.at(law, stock), idle)
    return Solution(layout.policy(stock, idle), method_estimate=estimate, duals=relaxed.duals)


TWO_MOMENT = Method(
    "two-moment", "Zhao's approximation as a nonlinear program (program P)", _solve, build_program
)
