"""Integer variables that a user adds to a model, such as packs of a part or a supplier's minimum order."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation
from fullkit.models.common_components.problem import CommonComponents
from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.pyomo_tools.components import limits
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.projection import side_problem

_SHORTFALL_PRICE = 1000.0  # against the dearest sd of stock: round down only where nothing else is allowed
_GAP = 1e-5  # of the spend: far below the sampling error of the orders that are rounded


def with_integers_rounded(
    solve: Callable[[CommonComponents, Any, Run], Solution], problem: CommonComponents, model: Any, run: Run
) -> Solution:
    """Solve without integrality, fix the cheapest integers that cover those orders, and solve again."""
    if not _free_integers(model):
        return solve(problem, model, run)
    relaxed = model.clone()
    for variable in _free_integers(relaxed):
        variable.domain, variable.bounds = pyo.Reals, limits(variable)
    first = solve(problem, relaxed, run)
    if first.policy is None:
        return first
    names = ", ".join(dict.fromkeys(variable.parent_component().name for variable in _free_integers(model)))
    fixed = _fix_integers(problem, model, problem.bill.orders(first.policy), run)
    second = solve(problem, model, run) if fixed else None
    if second is None or second.policy is None:  # rounding proves nothing about other values
        return Solution(None, "failed", f"Rounding {names} gave no plan. Fix the whole numbers by hand.")
    run.warn(f"The whole numbers in {names} come from rounding, so other values may cost less.")
    return second


def _free_integers(model: Any) -> list[Any]:
    return [each for each in model.component_data_objects(pyo.Var) if each.is_integer() and not each.fixed]


def _fix_integers(problem: CommonComponents, model: Any, wanted: Floats, run: Run) -> bool:
    bill, price = problem.bill, np.tile(formulation.model_prices(problem.bill), problem.periods)
    orders = [order for period in formulation.order_variables(model, bill) for order in period]
    unit = formulation.part_unit(bill).ravel()
    penalty = _SHORTFALL_PRICE * np.max(price * unit) / unit
    with side_problem(model, filter(None, map(model.component, ("covers", "service")))) as block:
        block.shortfall = pyo.Var(range(len(orders)), bounds=(0, None))
        block.covers = pyo.ConstraintList()
        for k, (order, least) in enumerate(zip(orders, wanted.ravel().tolist(), strict=True)):
            block.covers.add(order + block.shortfall[k] >= least * (1 - WHOLE_TOLERANCE))
        spend = pyo.quicksum(
            price[k] * each + penalty[k] * block.shortfall[k] for k, each in enumerate(orders)
        )
        block.cost = pyo.Objective(expr=spend / float(np.max(price * unit)))
        outcome = run.solve(model, solver="highs", tuning={"highs": {"mip_rel_gap": _GAP}}, finish=True)
    for variable in _free_integers(model) if outcome.usable else []:
        variable.fix(round(variable.value or 0))
    return outcome.usable
