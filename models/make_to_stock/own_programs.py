"""The paper's own programs on a stated model, for a solver to which a user hands it.

The objective becomes the program's cost plus the rest of `expected_cost`, which a solver takes for a
constant. So the solver finds the method's optimum, while the objective's value is still the true cost.
"""

import math
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression

from fullkit.models.kit.statement import kit_time
from fullkit.models.make_to_stock import gumbel
from fullkit.models.make_to_stock.formulation import ComponentProgram
from fullkit.models.pyomo_tools.piecewise import built_for
from fullkit.models.pyomo_tools.statement import constant_now

_REACH = 5  # sds of the open kits above the starting base stock, up to which the Poisson sum is written


def add_gumbel(model: Any) -> None:
    """Gallien and Wein's (6) as algebra, for every base stock up to the limit in `smooth.written_for`."""
    program, stock = gumbel.GumbelStockProgram(model._instance.problem), model.base_stock
    if program.is_smooth and program.is_algebra(stock.value, program.maximum):
        most = math.ceil(stock.value + _REACH * math.sqrt(stock.value + 1))
        program.add_poisson_sum(model, [(stock - j + abs(stock - j)) / 2 for j in range(most)])
        model.smooth.written_for = pyo.Constraint(expr=stock <= most)
        _take_objective(model, ["holding_cost", "backorder_cost"])


def add_cmt2(model: Any) -> None:
    """Their (22), as algebra."""
    program = gumbel.Cmt2Program(model._instance.problem)
    program.add_smooth(model, program.maximum)
    _take_objective(model, ["holding_cost"])


def add_decomposition(model: Any) -> None:
    """Their (14), which is algebra if the lead times are one Gumbel family."""
    problem = model._instance.problem
    is_gumbel = gumbel.is_family(problem.lead_times)
    program = (gumbel.GumbelComponentProgram if is_gumbel else ComponentProgram)(problem)
    if not program.is_smooth:
        return
    if is_gumbel:
        program.add_smooth(model, program.maximum)
    else:
        kit = kit_time(model, model.postponement, 1)
        vars(model.smooth).pop("cost", None)
        program.set_smooth_cost(model, program.kit_cost * kit - program.rate * program.holding_term(model))
    _take_objective(model, ["holding_cost"])


def _take_objective(model: Any, parameters: list[str]) -> None:
    """Move the cost of the block `smooth`, which holds for these Params' present values, to `objective`."""
    block = model.smooth
    cost = block.cost.expr
    model.scaling_factor[model.objective] = model.scaling_factor.pop(block.cost)
    block.del_component("cost")
    rest = constant_now(partial(_difference, model.expected_cost, cost), "rest_of_the_cost")
    block.program = pyo.Expression(expr=cost + rest)
    model.objective.expr = SumExpression([block.program])
    vars(block)["cost"] = model.objective
    model._same_as = {("smooth.program", None): ("expected_cost", None)}
    built_for(model, parameters)


def _difference(first: Any, second: Any) -> float:
    return float(pyo.value(first) - pyo.value(second))
