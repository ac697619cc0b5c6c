"""What each part's lead time costs an order."""

from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.outcome import Policy
from fullkit.solvers.kit.sensitivity import due_date_savings
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import Saving


def savings(problem: ContractAssembly, policy: Policy, run: Run) -> list[Saving]:
    """What cutting each lead time's mean or sd would save this policy, at its order quantity."""
    if policy["order_quantity"] == 0:
        run.warn("The order is declined, so its lead times cost nothing. A sweep shows when it would pay.")
        return []
    planned, holding = problem.in_order(policy["planned_lead_time"]), problem.holding_costs
    return due_date_savings(problem, planned, policy["order_quantity"] * holding, problem.delay_cost)
