"""The `order-timing` kind."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fullkit.models.kit.evaluation import chance_on_time
from fullkit.models.order_timing import evaluation, simulation
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.outcome import Check, Evaluation, Policy, Service, apart
from fullkit.models.policy import amount, read_each
from fullkit.solvers.kind import PolicyField, Solution
from fullkit.solvers.kit import order_dates
from fullkit.solvers.kit.kind import DueKitKind
from fullkit.solvers.order_timing import report, sensitivity
from fullkit.solvers.order_timing.methods import METHODS
from fullkit.solvers.run import Run


class OrderTimingKind(DueKitKind[OrderTiming]):
    """When to order each part of one kit that is due at a known time."""

    name = "order-timing"
    problem_class = OrderTiming
    policy_fields = (PolicyField("planned_lead_time", "component"),)
    methods = METHODS
    summary = staticmethod(report.summary)
    charts = staticmethod(report.charts)
    savings = staticmethod(sensitivity.savings)

    def read_policy(self, problem: OrderTiming, policy: Mapping[str, Any]) -> Policy:
        """Validate a planned lead time for each part."""
        return {"planned_lead_time": read_each(policy, "planned_lead_time", problem.names, amount)}

    def evaluate(self, problem: OrderTiming, policy: Policy, run: Run) -> Evaluation:
        """The exact cost and chance of being on time."""
        return evaluation.evaluate(problem, policy)

    def check(self, problem: OrderTiming, policy: Policy, run: Run) -> Check:
        """The same figures from simulated kits."""
        return simulation.simulate(problem, policy, run.rng("check"))

    def schedule(self, problem: OrderTiming, solution: Solution, run: Run, search: bool) -> Solution:
        """Also say so if ordering everything today is too late for the target."""
        target, longest = problem.on_time_target, problem.longest_time
        if target and longest is not None and (search or solution.policy is None):
            best = chance_on_time(problem, np.full(len(problem.names), longest))
            if best < target:
                reached, asked = apart(best, target)
                message = (
                    f"With every part ordered on {problem.order_date(longest)}, the kit is on time {reached} "
                    f"of the time, short of the target of {asked}. Move the due_date, or lower the target."
                )
                return Solution(
                    None, "infeasible", message, details={"conflict": ["today", "on_time_target"]}
                )
        return super().schedule(problem, solution, run, search)

    def _on_cheapest_days(self, problem: OrderTiming, solution: Solution, run: Run) -> Solution:
        assert solution.policy is not None
        start = problem.in_order(solution.policy["planned_lead_time"])
        costs = problem.holding_costs, problem.backlog_cost or 0.0
        planned = order_dates.cheapest_days(problem, start, *costs, problem.on_time_target, run)
        solution = order_dates.with_times(problem, solution, planned)
        return order_dates.judged(solution, evaluation.evaluate(problem, solution.policy or {}).cost)

    def targets(self, problem: OrderTiming) -> Service:
        """The on-time target, which is None if lateness has a cost instead."""
        return {"on_time": problem.on_time_target}


KIND = OrderTimingKind()
