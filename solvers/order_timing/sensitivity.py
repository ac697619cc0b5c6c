"""What each part's lead time costs a kit that is needed once."""

from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.outcome import Policy
from fullkit.solvers.kit.sensitivity import due_date_savings
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import Saving


def savings(problem: OrderTiming, policy: Policy, run: Run) -> list[Saving]:
    """What cutting each lead time's mean or sd would save this policy."""
    planned = problem.in_order(policy["planned_lead_time"])
    return due_date_savings(problem, planned, problem.holding_costs, problem.backlog_cost or 0.0)
