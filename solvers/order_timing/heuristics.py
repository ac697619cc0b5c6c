"""`optimal`, and the two rules that need no search."""

from __future__ import annotations

from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.evaluation import independent_times
from fullkit.models.order_timing.formulation import OrderTimingProgram
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.presolve import free_part_time, prepare
from fullkit.solvers.kit.search import Search
from fullkit.solvers.run import Run


def optimal(problem: OrderTiming, model: Any, run: Run) -> Solution:
    program: OrderTimingProgram = model._program
    allowance = prepare(model, run, program.total_holding + problem.implied_backlog_cost)
    search = Search(model, run)
    bound: float | None = search.settle() - allowance
    if program.target is not None and not program.target.is_convex:
        run.warn(
            "A lead time's distribution function is not log-concave, so the plan is only a local optimum."
        )
        bound = None
    policy = {"planned_lead_time": problem.by_name(search.best.times)} if search.best else None
    return search.solution(policy, bound)


def starting_point(problem: OrderTiming, run: Run) -> Floats:
    if problem.on_time_target is not None:
        run.warn(
            "This method needs a backlog cost. It took the one at which the cheapest plan meets the target: "
            f"{problem.guiding_backlog_cost:.6g}."
        )
    times = independent_times(problem, float(problem.holding_costs.sum()) + problem.implied_backlog_cost)
    for index in np.flatnonzero(problem.holding_costs == 0):
        times[index] = free_part_time(problem.names[index], problem.lead_times[index], run)
    return times


def independent(problem: OrderTiming, model: None, run: Run) -> Solution:
    times = problem.by_name(problem.rounded(starting_point(problem, run)))
    return Solution({"planned_lead_time": times}, message="Each part is timed as if no other were ever late.")


def mean_lead_time(problem: OrderTiming, model: None, run: Run) -> Solution:
    times = problem.by_name(problem.rounded(problem.mean_lead_times))
    return Solution({"planned_lead_time": times}, message="Each part is ordered its mean lead time ahead.")
