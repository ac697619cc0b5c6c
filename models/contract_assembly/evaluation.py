"""The true cost of an order's quantity and timing."""

from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.kit.evaluation import timing
from fullkit.models.outcome import Evaluation, Policy

_PARTS = ("purchases", "holding", "tardiness", "sales", "salvage")


def evaluate(problem: ContractAssembly, policy: Policy) -> Evaluation:
    """Song, Yano and Lerssrisuriya's (5). A declined order costs nothing and delivers nothing.

    Args:
        problem: The order.
        policy: Its `order_quantity`, and a `planned_lead_time` for each part.

    Returns:
        The exact cost, in which a profit is negative, and the chance of being on time.
    """
    quantity = policy["order_quantity"]
    if quantity == 0:
        rows = [{"component": name, "planned_lead_time": None, "order_quantity": 0} for name in problem.names]
        return Evaluation(0.0, dict.fromkeys(_PARTS, 0.0), {"on_time": 0.0}, rows)
    found = timing(problem, problem.in_order(policy["planned_lead_time"]))
    leftover = problem.leftover(quantity)
    amounts = (
        problem.unit_cost * quantity,
        found.holding * quantity,
        problem.delay_cost * found.tardiness,
        -problem.price * (quantity - leftover),
        -problem.salvage_value * leftover,
    )
    for part, row in zip(problem.components, found.plan, strict=True):
        row.update(order_quantity=quantity, units=quantity * part.quantity)
        row["expected_holding_cost"] *= quantity
    details = {
        "expected_tardiness": found.tardiness,
        "expected_leftover": leftover,
        "chance_demand_met": float(problem.demand.cdf(quantity)),
    }
    parts = dict(zip(_PARTS, amounts, strict=True))
    return Evaluation(sum(amounts), parts, {"on_time": found.on_time}, found.plan, details)
