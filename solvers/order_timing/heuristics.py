"""The two rules that need no search."""

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.evaluation import independent_times
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.presolve import free_part_time
from fullkit.solvers.run import Run


def starting_point(problem: OrderTiming, run: Run) -> Floats:
    """Each part's best time if no other were ever late, which is never below its optimum."""
    if problem.on_time_target is not None:
        run.warn(
            "This method needs a backlog cost. It took the one at which the cheapest plan meets the target: "
            f"{problem.guiding_backlog_cost:.6g}."
        )
    times = independent_times(problem, float(problem.holding_costs.sum()) + problem.guiding_backlog_cost)
    for index in np.flatnonzero(problem.holding_costs == 0):
        times[index] = free_part_time(problem.names[index], problem.lead_times[index], run)
    return times


def independent(problem: OrderTiming, model: None, run: Run) -> Solution:
    """Time each part as a newsvendor would, as if no other were ever late."""
    times = problem.by_name(problem.rounded(starting_point(problem, run)))
    return Solution({"planned_lead_time": times}, message="Each part is timed as if no other were ever late.")


def mean_lead_time(problem: OrderTiming, model: None, run: Run) -> Solution:
    """Order each part its mean lead time ahead, with no safety time."""
    times = problem.by_name(problem.rounded(problem.mean_lead_times))
    return Solution({"planned_lead_time": times}, message="Each part is ordered its mean lead time ahead.")
