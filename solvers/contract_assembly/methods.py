"""The kind's methods, and the four heuristics of the paper's section 4."""

from typing import Any

from fullkit.models.contract_assembly import scenarios
from fullkit.models.contract_assembly.formulation import ContractProgram, ParametricProgram
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.contract_assembly.statement import state, state_parametric
from fullkit.models.kit.evaluation import timing
from fullkit.models.kit.scenarios import too_large
from fullkit.solvers.contract_assembly.parametric import parametric
from fullkit.solvers.contract_assembly.search import OrderSearch, declined, optimal
from fullkit.solvers.general.scenarios import scenario_method
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.run import Run


def descent(problem: ContractAssembly, model: Any, run: Run) -> Solution:
    """Optimise the times and the quantity in turn, to a local optimum."""
    order = OrderSearch(model, run)
    order.descend()
    return order.solution(None, "Neither the times nor the quantity can be improved alone.")


def newsvendor(problem: ContractAssembly, model: Any, run: Run) -> Solution:
    """Order the quantity that ignores holding costs, at the best times for it."""
    message = "The newsvendor's quantity, at its best times."
    return _timed(OrderSearch(model, run), problem.best_quantity(0), message)


def mean_demand(problem: ContractAssembly, model: Any, run: Run) -> Solution:
    """Order the mean demand, at the best times for it."""
    return _timed(OrderSearch(model, run), problem.demand.mean, "The mean demand, at its best times.")


def _timed(order: OrderSearch, wanted: float, message: str) -> Solution:
    quantity = order.nearest(wanted)
    if quantity > 0:
        order.optimise_times(quantity)
    return order.solution(None, message, may_decline=False)


def mean_lead_time(problem: ContractAssembly, model: None, run: Run) -> Solution:
    """Order each part its mean lead time ahead, in the best quantity for those times."""
    times = problem.rounded(problem.mean_lead_times)
    quantity = problem.best_quantity(timing(problem, times).holding)
    if quantity == 0:
        return declined("At the mean lead times no unit pays for itself, so the order is declined.")
    quantity = round(quantity) if problem.demand.is_whole else quantity
    policy = {"planned_lead_time": problem.by_name(times), "order_quantity": quantity}
    return Solution(policy, message="Each part is ordered its mean lead time ahead.")


METHODS = (
    Method("optimal", "the proved optimum", optimal, ContractProgram.build, state=state),
    Method(
        "parametric",
        "the paper's search over tardiness levels",
        parametric,
        ParametricProgram.build,
        state=state_parametric,
    ),
    Method(
        "descent", "the best times and the best quantity in turn", descent, ContractProgram.build, state=state
    ),
    Method(
        "newsvendor",
        "the best times for the newsvendor's quantity",
        newsvendor,
        ContractProgram.build,
        state=state,
    ),
    Method("mean-lead-time", "each part its mean lead time ahead", mean_lead_time),
    Method(
        "mean-demand", "the best times for the mean demand", mean_demand, ContractProgram.build, state=state
    ),
    scenario_method(scenarios.state, too_large),
)
