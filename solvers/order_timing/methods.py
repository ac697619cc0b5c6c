"""The kind's methods, and the optimum by the shared search over a kit's times."""

from dataclasses import replace
from typing import Any

from fullkit.models.kit.scenarios import too_large
from fullkit.models.order_timing import scenarios
from fullkit.models.order_timing.formulation import OrderTimingProgram
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.order_timing.statement import guide_solvers, state
from fullkit.solvers.general.scenarios import scenario_method
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.kit.presolve import presolve
from fullkit.solvers.kit.search import Search
from fullkit.solvers.order_timing.chu_proth_xie import OPTIONS, chu_proth_xie, needs_densities
from fullkit.solvers.order_timing.heuristics import independent, mean_lead_time
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to


def optimal(problem: OrderTiming, model: Any, run: Run) -> Solution:
    """Minimise the model's cost, with a lower bound unless a target makes it non-convex."""
    program: OrderTimingProgram = model._program
    bound_margin = presolve(model, run, program.total_holding + problem.guiding_backlog_cost)
    search = Search(model, run)
    bound: float | None = search.minimise() - bound_margin
    if program.target is not None and not program.target.is_convex:
        run.warn(
            "A lead time's distribution function is not log-concave, so the plan is only a local optimum."
        )
        bound = None
    policy = {"planned_lead_time": problem.by_name(search.best.times)} if search.best else None
    solution, changes = search.solution(policy, bound), changes_to(model)
    if changes.is_held and "on_time" not in changes.names and program.target is not None and search.best:
        price = program.target.price(model, search.best.duals)
        return solution if price is None else replace(solution, duals={**solution.duals, "on_time": price})
    return solution


METHODS = (
    Method(
        "optimal",
        "the proved optimum",
        optimal,
        OrderTimingProgram.build,
        state=state,
        for_solvers=guide_solvers,
    ),
    Method("chu-proth-xie", "the paper's iteration", chu_proth_xie, refusal=needs_densities, options=OPTIONS),
    Method("independent", "each part as if no other were ever late", independent),
    Method("mean-lead-time", "each part its mean lead time ahead", mean_lead_time),
    scenario_method(scenarios.state, too_large),
)
