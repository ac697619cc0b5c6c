"""Solve a stated model of one or several networks on their true cost and service."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.errors import listed
from fullkit.models.network.formulation import approximation_of, build_program, load_state
from fullkit.models.network.statement import read_policy, state
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.pyomo_tools.components import bounds_of, set_values
from fullkit.solvers.backends import inspection
from fullkit.solvers.general.search import credit
from fullkit.solvers.kind import Solution
from fullkit.solvers.network.pieces import by_pieces
from fullkit.solvers.network.refined.method import REFINED
from fullkit.solvers.network.search.effort import INTERRUPTED, wind_down
from fullkit.solvers.network.stated.master import Master, Plan
from fullkit.solvers.network.stated.polish import Polish
from fullkit.solvers.network.stated.reduction import Reduction, reduced
from fullkit.solvers.network.stated.space import Site, Space
from fullkit.solvers.network.stated.truth import SiteTruth, Truth
from fullkit.solvers.network.two_moment.method import TWO_MOMENT
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import Restriction, changes_to, load_policy
from fullkit.solvers.user_constraints.conflicts import conflict, infeasible, not_found


@dataclass(frozen=True)
class StatedParams:
    """How a time limit is shared, and how many local optima are finished."""

    start_share: float = 0.35  # for the method's own search
    whole_share: float = 0.75  # for the same, where it solves the whole model
    polish_share: float = 0.6  # of what is then left, since the plan must still be verified and scored
    again_share: float = 0.5  # of the same, for the method's search at the lots that were found
    few_binaries: int = 12  # of a user's are each tried here, where `refined` itself would only round them
    exact_finalists: int = 3  # rounding can change their order; on a sample only the best is finished


PARAMS = StatedParams()
_REFINED = replace(by_pieces(REFINED), few_binaries=PARAMS.few_binaries)
_METHODS = {method.name: method for method in (_REFINED, TWO_MOMENT)}  # a model pickles only the name


def _search(model: Any, blocks: Sequence[Any], run: Run) -> Solution:
    master = Master(model, space := Space(blocks), run)
    if names := _against_rules(master, run):
        return infeasible(names)
    low, high = bounds_of(space.variables)
    set_values(space.variables, np.clip(space.levels, low, high))
    nearest = [reduced(master, site, space.is_lot & (low == high)) for site in space.sites]
    is_equivalent = all(each.is_equivalent for each in nearest)
    is_whole = all(each.is_whole for each in nearest)
    owns = _by_methods(
        space, nearest, _part_of(run, PARAMS.whole_share if is_whole else PARAMS.start_share), run
    )
    for own, each in zip(owns, nearest, strict=True):
        if own.status == "infeasible" and each.is_relaxation:
            floors = f" The targets include {listed(each.floors)}." if each.floors else ""
            names = [*each.floors, *own.details.get("conflict", [])]
            return replace(own, message=own.message + floors, details={"conflict": names})
    start, methods = space.levels, list(dict.fromkeys(block._method for block in blocks))
    truth = Truth([_truth(space, *each, run) for each in zip(space.sites, nearest, master.used, strict=True)])
    timed = _part_of(run, PARAMS.polish_share)
    polish = Polish(master, truth, timed)
    best = kept = polish.verified(start)
    is_start = kept is not None and np.array_equal(kept.levels, start) and all(own.policy for own in owns)
    # A method chooses its lots with no regard to limits on the stocks, unless it has a proof.
    is_settled = all(
        own.status == "optimal" or each.model is None for own, each in zip(owns, nearest, strict=True)
    )
    is_done = (
        methods == [REFINED.name]
        and is_equivalent
        and kept is not None
        and (is_whole or (is_start and is_settled))
    )
    if not is_done and INTERRUPTED not in run.warnings and not (kept and timed.expired):
        best = _polished(polish, master, truth, start, kept, run)
    if best is None:
        return _no_plan(master)
    is_cut_short = timed.expired or INTERRUPTED in run.warnings
    duals = {} if is_cut_short else _duals(polish, master, best)
    for site in space.sites:
        stock, lots = site.split(best.levels)
        load_state(site.block, State.at(approximation_of(site.block).with_lots(lots), stock))
    master.load(best)
    policy = {"blocks": [read_policy(block) for block in blocks]}
    if is_done and is_start:
        return replace(
            _together(owns, best, is_same=not np.any(space.is_lot & (low == high))),
            policy=policy,
            duals=duals,
        )
    if not is_done:
        credit(next(iter(master.run.solvers_used), ""), run)
    message = f"A local optimum of the true objective, from the plan of {listed(methods)}."
    if is_cut_short:
        message = (
            f"The search from the plan of {listed(methods)} was cut short: this is its best plan so far."
        )
    return Solution(policy, message=message, duals=duals)


def _against_rules(master: Master, run: Run) -> list[str] | None:
    """The names of linear limits that leave no order quantities within the stages' rules."""
    if not master.rules:
        return None
    limits = [*changes_to(master.model).restrictions, *(Restriction(row.name, row) for row in master.rules)]
    return conflict(master.model, limits, run, linear_only=True)


def _together(owns: list[Solution], plan: Plan, is_same: bool) -> Solution:
    """The methods' answers as one. Their bounds hold if they priced the same orders as the model."""
    if len(owns) == 1 and is_same:
        return owns[0]
    message = " ".join(dict.fromkeys(own.message for own in owns))
    if all(own.status == "optimal" for own in owns):
        return Solution(None, "optimal", message, lower_bound=plan.objective)
    return Solution(None, message=message)


def _duals(polish: Polish, master: Master, plan: Plan) -> dict[str, float]:
    """A row on a lot has a price only if the lot is real and has formulas."""
    changes, space = changes_to(master.model), master.space
    held = {
        id(v)
        for k, v in enumerate(space.variables)
        if space.is_lot[k] and (space.is_rough[k] or space.step[k])
    }
    rows = [
        row for row in changes.constraints if held.isdisjoint(map(id, inspection.variables_in([row.body])))
    ]
    prices = polish.duals(plan) if rows else {}
    return {row.name: prices[row.name] for row in rows if row.name in prices}


def _part_of(run: Run, share: float) -> Run:
    return run if run.time_limit is None else replace(run, time_limit=run.elapsed + share * run.remaining)


def _by_methods(space: Space, nearest: list[Reduction], timed: Run, run: Run) -> list[Solution]:
    """Each network's own method on its reduction. The plans are left in the model."""
    solutions = []
    for count, (site, each) in enumerate(zip(space.sites, nearest, strict=True)):
        method, program = _METHODS[site.block._method], each.model
        if program is None and not method.builds_when_needed:
            program = build_program(each.problem)
        own = replace(_part_of(timed, 1 / (len(nearest) - count)), options=site.block._instance.options)
        solutions.append(solution := method.solve(each.problem, program, own))
        if solution.policy is not None:
            load_policy(site.block, solution.policy)
    if INTERRUPTED in run.warnings:
        wind_down(run)
    return solutions


def _truth(space: Space, site: Site, nearest: Reduction, used: Ints, run: Run) -> SiteTruth:
    """The nearest network's targets size the samples, but no backorder cost may be lost to them."""
    pairs = zip(nearest.targeted.stages, site.problem.stages, strict=True)
    problem = site.problem.replace(stages=[stage if stage.backorder_cost else near for near, stage in pairs])
    return SiteTruth(space, site, problem, used, run)


def _polished(
    polish: Polish, master: Master, truth: Truth, start: Floats, kept: Plan | None, run: Run
) -> Plan | None:
    """The best of the local optima and the plan in hand, which is all that is left after Ctrl-C."""
    plans, space = [kept], master.space
    try:
        run.progress("Moving stock for the model's objective")
        optima = polish.explore(start)[: PARAMS.exact_finalists if truth.is_exact else 1]
        run.progress("Verifying the model's constraints")
        plans.append(polish.verified(polish.refine(optima[0].levels if optima else start)))
        for optimum in optima[1:]:
            if all(optimum.objective < plan.objective for plan in filter(None, plans)):
                plans.append(polish.verified(polish.refine(optimum.levels)))
        if (found := _best(plans)) and np.any(master.is_involved & space.is_rough) and not run.expired:
            plans.append(_again(polish, master, found, run))
    except KeyboardInterrupt:
        wind_down(run)
    best = _best(plans)
    if best is not None and np.any((best.levels >= space.ample) & (best.levels > start)):
        run.warn("Some stock was raised as far as it can serve any demand. The objective may lack a limit.")
    return best


def _best(plans: list[Plan | None]) -> Plan | None:
    return min(filter(None, plans), key=lambda plan: plan.objective, default=None)


def _again(polish: Polish, master: Master, plan: Plan, run: Run) -> Plan | None:
    """With the lots that the model names held, the method fits the other lots and the stocks to them."""
    space = master.space
    master.load(plan)
    nearest = [reduced(master, site, master.is_involved) for site in space.sites]
    if not all(each.is_equivalent for each in nearest):
        return None
    _by_methods(space, nearest, _part_of(run, PARAMS.again_share), run)
    return polish.verified(space.levels)


def _no_plan(master: Master) -> Solution:
    if master.is_unbounded:
        return Solution(None, "failed", "The objective seems to improve without limit. Bound the variables.")
    blocks = [site.block for site in master.space.sites]
    groups = [group for b in blocks for group in (b.max_delay, b.max_delay_variance)]
    caps = [row.name for group in groups for row in group.values()]
    targets = [row.name for block in blocks for row in block.fill_rate.values() if row.active]
    return not_found("The search", [*changes_to(master.model).names, *targets, *caps])


STATED = [
    replace(method, state=partial(state, _search, name, name == REFINED.name))
    for name, method in _METHODS.items()
]
