"""The ordinary network that is nearest to a user's model, for the method's own search."""

from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn
from scipy import special

from fullkit.models.network.formulation import build_program
from fullkit.models.network.problem import Network
from fullkit.models.network.rows import Stage
from fullkit.models.pyomo_tools.components import limits
from fullkit.solvers.backends import inspection
from fullkit.solvers.network.stated.master import Master
from fullkit.solvers.user_constraints.changes import changes_to, mark_as_built
from fullkit.solvers.user_constraints.transfer import add_row

_DIGITS = 12  # of a target that has been through its log odds


@dataclass(frozen=True)
class Reduction:
    """A floor on a stage's service is its target, and linear limits on the stocks stay as they are.

    Attributes:
        problem: The network with those targets.
        model: Its program P with those limits, or None if there are none.
        is_relaxation: Whether it asks for nothing that the user's model does not.
        is_equivalent: Whether it is the user's model.
        floors: The names of the user's constraints that became targets.
    """

    problem: Network
    model: Any
    is_relaxation: bool
    is_equivalent: bool
    floors: list[str]


def reduced(problem: Network, master: Master) -> Reduction:
    """What the method can take of the model."""
    model, changes = master.model, changes_to(master.model)
    stocks = {id(variable) for variable in model.base_stock.values()}
    targets, floors, on_stocks, is_all = dict[str, float](), [], [], not changes.whole
    added = {id(row) for row in changes.constraints}
    for row in (*changes.constraints, *(row for row in model.fill_rate.values() if row.active)):
        if floor := _floor(row, master):
            targets[floor[0]] = max(targets.get(floor[0], 0.0), floor[1])
            floors += [row.name] if id(row) in added else []
        elif inspection.is_linear(row.body) and {*map(id, inspection.variables_in([row.body]))} <= stocks:
            on_stocks.append(row)
        else:
            is_all = False
    bounds = [bound for bound in changes.bounds if id(bound.component) in stocks]
    priced = {stage.name for stage in problem.stages if stage.backorder_cost is not None}
    is_all &= len(bounds) == len(changes.bounds) and not priced & targets.keys() and _is_least_cost(master)
    # A target that was taken away still gives a good start, unless service is then worth nothing at all.
    lifted = {name for name in model.fill_rate if name not in targets}

    def restated(stage: Stage) -> Stage:
        if stage.name in lifted and is_all:
            return stage.model_copy(update={"fill_rate": None, "backorder_cost": 0.0})
        if stage.name in targets:
            return stage.model_copy(update={"fill_rate": targets[stage.name], "backorder_cost": None})
        return stage

    nearest = problem.replace(stages=[restated(stage) for stage in problem.stages])
    program = _limited(nearest, model, on_stocks, bounds) if on_stocks or bounds else None
    return Reduction(nearest, program, is_all or not lifted, is_all, floors)


def _floor(row: Any, master: Master) -> tuple[str, float] | None:
    """The stage and the target, if all that a row asks for is a fill rate between 0 and 1."""
    terms = generate_standard_repn(row.body, quadratic=False)
    if not terms.is_linear() or len(terms.linear_vars) != 1:
        return None
    (variable,), (weight,) = terms.linear_vars, terms.linear_coefs
    least, most = sorted((limit - terms.constant) / weight for limit in limits(row))
    if variable.parent_component() is master.model.approximation.fill_odds:
        least, most = special.expit([least, most]).tolist()
    elif variable.parent_component() is not master.fill:
        return None
    least = round(least, _DIGITS)
    return (variable.index(), least) if 0 < least < 1 <= most else None


def _is_least_cost(master: Master) -> bool:
    terms = generate_standard_repn(master.goal.expr - master.model.expected_cost, quadratic=False)
    return bool(master.goal.is_minimizing() and terms.is_constant() and terms.constant == 0)


def _limited(problem: Network, model: Any, rows: list[Any], bounds: list[Any]) -> Any:
    program = build_program(problem)
    mark_as_built(program)
    changes, program._added = changes_to(program), pyo.Block()
    twins = {id(variable): program.base_stock[name] for name, variable in model.base_stock.items()}
    for row in rows:
        changes.constraints.append(add_row(program._added, row.name, replace_expressions(row.expr, twins)))
    for bound in bounds:
        changes.bounds.append(replace(bound, component=twins[id(bound.component)]))
        changes.bounds[-1].switch(True)
    return program
