"""The `order-timing` kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fullkit.models.order_timing import evaluation, formulation, simulation
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.outcome import Check, Evaluation, Policy, Service
from fullkit.models.policy import amount, read_each
from fullkit.solvers.kind import Kind, Method, PolicyField
from fullkit.solvers.kit import report
from fullkit.solvers.kit.sensitivity import due_date_savings
from fullkit.solvers.order_timing import chu_proth_xie, heuristics
from fullkit.solvers.presentation import Chart, Summary
from fullkit.solvers.result import Result
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import Saving


class OrderTimingKind(Kind[OrderTiming]):
    name = "order-timing"
    problem_class = OrderTiming
    policy_fields = (PolicyField("planned_lead_time", "component"),)
    methods = (
        Method("optimal", "the proved optimum", heuristics.optimal, formulation.OrderTimingProgram.build),
        Method(
            "chu-proth-xie",
            "the paper's iteration",
            chu_proth_xie.solve,
            refusal=chu_proth_xie.refusal,
            options=chu_proth_xie.OPTIONS,
        ),
        Method("independent", "each part as if no other were ever late", heuristics.independent),
        Method("mean-lead-time", "each part its mean lead time ahead", heuristics.mean_lead_time),
    )

    def read_policy(self, problem: OrderTiming, policy: Mapping[str, Any]) -> Policy:
        return {"planned_lead_time": read_each(policy, "planned_lead_time", problem.names, amount)}

    def evaluate(self, problem: OrderTiming, policy: Policy, run: Run) -> Evaluation:
        return evaluation.evaluate(problem, policy)

    def check(self, problem: OrderTiming, policy: Policy, run: Run) -> Check:
        return simulation.simulate(problem, policy, run.rng("check"))

    def summary(self, problem: OrderTiming, result: Result) -> Summary:
        return Summary(
            report.due_sentences(problem, result),
            [report.due_table(problem, result)],
            [
                report.INDEPENDENT,
                "Each part is ordered once, and cannot be hurried or put off afterwards.",
                "A part is held from its arrival until the kit is complete and due.",
            ],
            labels={"holding": "Holding parts", "backlog": "Being late", "on_time": "Kit on time"},
        )

    def charts(self, problem: OrderTiming, result: Result) -> list[Chart]:
        return report.due_charts(problem, result)

    def targets(self, problem: OrderTiming) -> Service:
        return {"on_time": problem.on_time_target}

    def savings(self, problem: OrderTiming, policy: Policy, run: Run) -> list[Saving]:
        planned = problem.in_order(policy["planned_lead_time"])
        return due_date_savings(problem, planned, problem.holding_costs, problem.backlog_cost or 0.0)


KIND = OrderTimingKind()
