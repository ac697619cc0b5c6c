"""The `contract-assembly` kind."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fullkit.models.contract_assembly import evaluation, simulation
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.kit.evaluation import timing
from fullkit.models.outcome import Check, Evaluation, Policy
from fullkit.models.policy import amount, read_each, read_one
from fullkit.solvers.contract_assembly import report, sensitivity
from fullkit.solvers.contract_assembly.methods import METHODS
from fullkit.solvers.contract_assembly.search import declined
from fullkit.solvers.kind import PolicyField, Solution
from fullkit.solvers.kit import order_dates
from fullkit.solvers.kit.kind import DueKitKind
from fullkit.solvers.run import Run

_MOST_ROUNDS = 5  # the days hardly depend on the quantity, so two are usually enough


class ContractAssemblyKind(DueKitKind[ContractAssembly]):
    """When and how much to order for one customer order of uncertain size."""

    name = "contract-assembly"
    problem_class = ContractAssembly
    policy_fields = (PolicyField("planned_lead_time", "component"), PolicyField("order_quantity"))
    methods = METHODS
    summary = staticmethod(report.summary)
    charts = staticmethod(report.charts)
    savings = staticmethod(sensitivity.savings)

    def read_policy(self, problem: ContractAssembly, policy: Mapping[str, Any]) -> Policy:
        """Validate an order quantity and, unless it is 0, a planned lead time for each part."""
        quantity = read_one(policy, "order_quantity", amount)
        times = read_each(policy, "planned_lead_time", problem.names, amount) if quantity else {}
        quantity = int(quantity) if quantity % 1 == 0 else quantity
        return {"planned_lead_time": times, "order_quantity": quantity}

    def evaluate(self, problem: ContractAssembly, policy: Policy, run: Run) -> Evaluation:
        """The exact cost and chance of being on time."""
        return evaluation.evaluate(problem, policy)

    def check(self, problem: ContractAssembly, policy: Policy, run: Run) -> Check:
        """The same figures from simulated kits."""
        return simulation.simulate(problem, policy, run.rng("check"))

    def _on_cheapest_days(self, problem: ContractAssembly, solution: Solution, run: Run) -> Solution:
        """The best days for the quantity and the best quantity for the days, in turn."""
        assert solution.policy is not None
        planned, quantity = (
            problem.in_order(solution.policy["planned_lead_time"]),
            solution.policy["order_quantity"],
        )
        tried: set[float] = set()
        while quantity and quantity not in tried and len(tried) < _MOST_ROUNDS:
            tried.add(quantity)
            holding = quantity * problem.holding_costs
            planned = order_dates.cheapest_days(problem, planned, holding, problem.delay_cost, None, run)
            quantity = problem.best_quantity(timing(problem, planned).holding)
        policy = self.read_policy(
            problem, {"planned_lead_time": problem.by_name(planned), "order_quantity": quantity}
        )
        cost = evaluation.evaluate(problem, policy).cost
        if cost >= 0:
            policy, cost = declined("").policy or {}, 0.0
        return order_dates.judged(replace(solution, policy=policy), cost)


KIND = ContractAssemblyKind()
