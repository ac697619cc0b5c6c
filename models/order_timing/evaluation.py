"""The true cost of planned lead times."""

from fullkit.models.kit.evaluation import timing
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.outcome import Evaluation, Policy, apart, target_tolerance

_ROUNDING = 1e-12  # of a product of chances, which a target of 1 leaves no other room for


def evaluate(problem: OrderTiming, policy: Policy) -> Evaluation:
    """The exact cost and service of a policy: Chu, Proth and Xie's (3).

    Args:
        problem: The kit.
        policy: Its `planned_lead_time` for each part.

    Returns:
        The cost, the chance of being on time, and whether that misses the target.
    """
    found = timing(problem, problem.in_order(policy["planned_lead_time"]))
    parts = {"holding": found.holding}
    if problem.backlog_cost is not None:
        parts["backlog"] = problem.backlog_cost * found.tardiness
    target, missed = problem.on_time_target, []
    if target is not None and found.on_time < target - target_tolerance(target) - _ROUNDING:
        reached, wanted = apart(found.on_time, target)
        missed = [f"The kit is on time {reached} of the time, short of the target of {wanted}."]
    details = {"expected_tardiness": found.tardiness}
    return Evaluation(sum(parts.values()), parts, {"on_time": found.on_time}, found.plan, details, missed)
