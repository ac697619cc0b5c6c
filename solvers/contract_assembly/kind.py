"""The `contract-assembly` kind."""

from collections.abc import Mapping
from typing import Any

from fullkit.models.contract_assembly import evaluation, simulation
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.outcome import Check, Evaluation, Policy
from fullkit.models.policy import amount, read_each, read_one
from fullkit.solvers.contract_assembly import report, sensitivity
from fullkit.solvers.contract_assembly.methods import METHODS
from fullkit.solvers.kind import Kind, PolicyField
from fullkit.solvers.run import Run


class ContractAssemblyKind(Kind[ContractAssembly]):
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


KIND = ContractAssemblyKind()
