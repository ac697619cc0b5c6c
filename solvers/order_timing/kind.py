"""The `order-timing` kind."""

from collections.abc import Mapping
from typing import Any

from fullkit.models.order_timing import evaluation, simulation
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.outcome import Check, Evaluation, Policy, Service
from fullkit.models.policy import amount, read_each
from fullkit.solvers.kind import Kind, PolicyField
from fullkit.solvers.order_timing import report, sensitivity
from fullkit.solvers.order_timing.methods import METHODS
from fullkit.solvers.run import Run


class OrderTimingKind(Kind[OrderTiming]):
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

    def targets(self, problem: OrderTiming) -> Service:
        """The on-time target, which is None if lateness has a cost instead."""
        return {"on_time": problem.on_time_target}


KIND = OrderTimingKind()
