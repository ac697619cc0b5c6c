"""The ordinary networks that are nearest to a user's model, for the methods' own searches."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn
from scipy import special

from fullkit.models.arrays import Bools
from fullkit.models.network.formulation import build_program
from fullkit.models.network.problem import Network
from fullkit.models.network.rows import Stage
from fullkit.models.pyomo_tools.components import limits
from fullkit.solvers.backends import inspection
from fullkit.solvers.network.stated.master import Master
from fullkit.solvers.network.stated.space import Site
from fullkit.solvers.user_constraints.changes import changes_to, mark_as_built
from fullkit.solvers.user_constraints.transfer import add_row

_DIGITS = 12  # of a target that has been through its log odds


@dataclass(frozen=True)
class Reduction:
    """A floor on a stage's service is its target, and linear limits on the stocks stay as they are.

    Attributes:
        targeted: The network with those targets.
        problem: The same with each lot that is held as its stage's multiple, and no order cost there.
        model: Its program P with those limits, or None if there are none.
        is_relaxation: Whether it asks for nothing that the user's model does not.
        is_equivalent: Whether it is the user's model, but for any limits on lots or across networks.
        is_whole: Whether there are none of those either.
        floors: The names of the user's constraints that became targets.
    """

    targeted: Network
    problem: Network
    model: Any
    is_relaxation: bool
    is_equivalent: bool
    is_whole: bool
    floors: list[str]


def reduced(master: Master, site: Site, is_held: Bools) -> Reduction:
    """What the method can take of one network of the model, with some levels held where they are."""
    space, block, problem, changes = master.space, site.block, site.problem, changes_to(master.model)
    stocks, levels = {id(variable) for variable in block.base_stock.values()}, space.levels.tolist()
    known = {id(variable): levels[k] for k, variable in enumerate(space.variables) if is_held[k]}
    known = {key: level for key, level in known.items() if key not in stocks}
    apart = {id(variable) for variable in space.variables} - stocks  # left to the search on true values
    targets, floors, on_stocks = dict[str, float](), [], []
    is_all = all(id(variable) in apart for _, variable in changes.whole)
    is_whole = len(space.sites) == 1 and not np.any(master.is_involved & space.is_lot & ~is_held)
    # The method would simulate such stages under a row, where this search has their formulas.
    is_exact = site.lone.all() and len(site.charged)
    added = {id(row) for row in changes.constraints}
    for row in (*changes.constraints, *(row for row in block.fill_rate.values() if row.active)):
        used = {*map(id, inspection.variables_in([row.body]))}
        if floor := _floor(row, block):
            targets[floor[0]] = max(targets.get(floor[0], 0.0), floor[1])
            floors += [row.name] if id(row) in added else []
        elif inspection.is_linear(row.body) and used - known.keys() <= stocks:
            on_stocks += [row] if used & stocks and not is_exact else []
            is_whole &= not (used & stocks and is_exact)
        elif used & apart and used <= apart | stocks:
            is_whole = False
        else:
            is_all &= any(_floor(row, other.block) for other in space.sites)
    bounds = [bound for bound in changes.bounds if id(bound.component) in stocks]
    priced = {stage.name for stage in problem.stages if stage.backorder_cost is not None}
    is_all &= all(id(bound.component) in stocks | apart for bound in changes.bounds)
    is_all &= not priced & targets.keys() and _is_least_cost(master)
    # A target that was taken away still gives a good start, unless service is then worth nothing at all.
    lifted = {name for name in block.fill_rate if name not in targets}

    def restated(stage: Stage) -> Stage:
        if stage.name in lifted and is_all:
            return stage.model_copy(update={"fill_rate": None, "backorder_cost": 0.0})
        if stage.name in targets:
            return stage.model_copy(update={"fill_rate": targets[stage.name], "backorder_cost": None})
        return stage

    targeted = problem.replace(stages=[restated(stage) for stage in problem.stages])
    lots = {v.index(): known[id(v)] for v in space.variables[site.places] if id(v) in known}
    nearest = _with_held_lots(targeted, lots)
    program = _limited(nearest, block, on_stocks, bounds, known) if on_stocks or bounds else None
    return Reduction(targeted, nearest, program, is_all or not lifted, is_all, is_all and is_whole, floors)


def _with_held_lots(problem: Network, lots: dict[str, float]) -> Network:
    if not lots:
        return problem
    stages = problem.with_lots(lots).stages
    return problem.replace(
        stages=[
            stage.model_copy(update={"order_cost": None}) if stage.name in lots else stage for stage in stages
        ]
    )


def _floor(row: Any, block: Any) -> tuple[str, float] | None:
    """The stage and the target, if all that a row asks for is one of a network's fill rates."""
    terms = generate_standard_repn(row.body, quadratic=False)
    if not terms.is_linear() or len(terms.linear_vars) != 1:
        return None
    (variable,), (weight,) = terms.linear_vars, terms.linear_coefs
    least, most = sorted((limit - terms.constant) / weight for limit in limits(row))
    if variable.parent_component() is block.approximation.fill_odds:
        least, most = special.expit([least, most]).tolist()
    elif variable.parent_component() is not block._measures.fill:
        return None
    least = round(least, _DIGITS)
    return (variable.index(), least) if 0 < least < 1 <= most else None


def _is_least_cost(master: Master) -> bool:
    costs = sum(site.block.expected_cost for site in master.space.sites)
    terms = generate_standard_repn(master.goal.expr - costs, quadratic=False)
    return bool(master.goal.is_minimizing() and terms.is_constant() and terms.constant == 0)


def _limited(
    problem: Network, block: Any, rows: list[Any], bounds: list[Any], known: dict[int, float]
) -> Any:
    program = build_program(problem)
    mark_as_built(program)
    changes, program._added = changes_to(program), pyo.Block()
    twins = {id(variable): program.base_stock[name] for name, variable in block.base_stock.items()}
    for row in rows:
        relation = replace_expressions(row.expr, twins | known)
        changes.constraints.append(add_row(program._added, row.name, relation))
    for bound in bounds:
        changes.bounds.append(replace(bound, component=twins[id(bound.component)]))
        changes.bounds[-1].switch(True)
    return program
