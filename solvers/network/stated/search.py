"""Solve a network's stated model on its true cost and service."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.network.formulation import approximation_of, build_program, load_state
from fullkit.models.network.problem import Network
from fullkit.models.network.statement import read_policy, state
from fullkit.models.network.two_moment.approximation import State
from fullkit.solvers.general.search import credit
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.allowed import stock_in
from fullkit.solvers.network.pieces import by_pieces
from fullkit.solvers.network.refined.method import REFINED
from fullkit.solvers.network.search.effort import INTERRUPTED, wind_down
from fullkit.solvers.network.stated.master import Master, Plan
from fullkit.solvers.network.stated.polish import Polish
from fullkit.solvers.network.stated.reduction import Reduction, reduced
from fullkit.solvers.network.stated.truth import Truth
from fullkit.solvers.network.two_moment.method import TWO_MOMENT
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to, load_policy
from fullkit.solvers.user_constraints.conflicts import not_found


@dataclass(frozen=True)
class StatedParams:
    """How a time limit is shared, and how many local optima are finished."""

    start_share: float = 0.35  # for the method's own search
    whole_share: float = 0.75  # for the same, where it solves the whole model
    polish_share: float = 0.6  # of what is then left, since the plan must still be verified and scored
    few_binaries: int = 12  # of a user's are each tried here, where `refined` itself would only round them
    exact_finalists: int = 3  # rounding can change their order; on a sample only the best is finished


PARAMS = StatedParams()
_REFINED = replace(by_pieces(REFINED), few_binaries=PARAMS.few_binaries)
_METHODS = {method.name: method for method in (_REFINED, TWO_MOMENT)}  # a model pickles only the name


def _search(name: str, model: Any, run: Run) -> Solution:
    problem, method = model._instance.problem, _METHODS[name]
    start = stock_in(problem.layout, model)
    master = Master(model, run)
    nearest = reduced(problem, master)
    own = _by_method(method, nearest, run)
    if own.status == "infeasible" and nearest.is_relaxation:
        floors = f" The targets include {listed(nearest.floors)}." if nearest.floors else ""
        conflict = [*nearest.floors, *own.details.get("conflict", [])]
        return replace(own, message=own.message + floors, details={"conflict": conflict})
    if own.policy is not None:
        load_policy(model, own.policy)
        start = problem.layout.stock_array(own.policy["base_stock"])
    truth = Truth(_with_true_costs(nearest.problem, problem), model._equations, master.used, run)
    timed = _part_of(run, PARAMS.polish_share)
    polish = Polish(master, truth, timed)
    best = kept = polish.verified(start)
    is_done = name == REFINED.name and nearest.is_equivalent and kept is not None
    if not is_done and INTERRUPTED not in run.warnings and not (kept and timed.expired):
        best = _polished(polish, truth, start, kept, run)
    if best is None:
        return _no_plan(master)
    changes, is_cut_short = changes_to(model), timed.expired or INTERRUPTED in run.warnings
    duals = changes.duals(polish.duals(best)) if changes.constraints and not is_cut_short else {}
    load_state(model, State.at(approximation_of(model), best.stock))
    master.load(best)
    policy = read_policy(model)
    if is_done and np.array_equal(best.stock, start):
        return replace(own, policy=policy, duals=duals)
    if not is_done:
        credit(next(iter(master.run.solvers_used), ""), run)
    message = f"A local optimum of the true objective, from the plan of {method.name}."
    if is_cut_short:
        message = f"The search from the plan of {method.name} was cut short: this is its best plan so far."
    return Solution(policy, message=message, duals=duals)


def _part_of(run: Run, share: float) -> Run:
    return run if run.time_limit is None else replace(run, time_limit=run.elapsed + share * run.remaining)


def _by_method(method: Method[Network], nearest: Reduction, run: Run) -> Solution:
    program = nearest.model
    if program is None and not method.builds_when_needed:
        program = build_program(nearest.problem)
    own = _part_of(run, PARAMS.whole_share if nearest.is_equivalent else PARAMS.start_share)
    solution = method.solve(nearest.problem, program, own)
    if INTERRUPTED in run.warnings:
        wind_down(run)
    return solution


def _with_true_costs(nearest: Network, problem: Network) -> Network:
    """The nearest network's targets size the samples, but no backorder cost may be lost to them."""
    pairs = zip(nearest.stages, problem.stages, strict=True)
    return problem.replace(stages=[stage if stage.backorder_cost else near for near, stage in pairs])


def _polished(polish: Polish, truth: Truth, start: Floats, kept: Plan | None, run: Run) -> Plan | None:
    """The best of the local optima and the plan in hand, which is all that is left after Ctrl-C."""
    plans = [kept]
    try:
        run.progress("Moving stock for the model's objective")
        optima = polish.explore(start)[: PARAMS.exact_finalists if truth.exact else 1]
        run.progress("Verifying the model's constraints")
        plans.append(polish.verified(polish.refine(optima[0].stock if optima else start)))
        for optimum in optima[1:]:
            if all(optimum.objective < plan.objective for plan in filter(None, plans)):
                plans.append(polish.verified(polish.refine(optimum.stock)))
    except KeyboardInterrupt:
        wind_down(run)
    best = min(filter(None, plans), key=lambda plan: plan.objective, default=None)
    if best is not None and np.any((best.stock >= truth.scales.ample) & (best.stock > start)):
        run.warn("Some stock was raised as far as it can serve any demand. The objective may lack a limit.")
    return best


def _no_plan(master: Master) -> Solution:
    if master.is_unbounded:
        return Solution(None, "failed", "The objective seems to improve without limit. Bound the variables.")
    model = master.model
    caps = [row.name for group in (model.max_delay, model.max_delay_variance) for row in group.values()]
    targets = [row.name for row in model.fill_rate.values() if row.active]
    return not_found("The search", [*changes_to(model).names, *targets, *caps])


STATED = [replace(method, state=partial(state, partial(_search, name))) for name, method in _METHODS.items()]
