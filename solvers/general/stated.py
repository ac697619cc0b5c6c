"""Solve a model of stated problems, keeping its constraints on their true cost and service."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from fullkit.models.numbers import plain
from fullkit.models.outcome import Policy
from fullkit.models.problem import Problem
from fullkit.models.pyomo_tools.components import set_values, switched_off, values_of, values_restored
from fullkit.models.pyomo_tools.statement import Instance
from fullkit.solvers.backends import inspection
from fullkit.solvers.general.search import Found, optimise
from fullkit.solvers.kind import Solution
from fullkit.solvers.registry import kind_named
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import Restriction, changes_to, mark_as_built
from fullkit.solvers.user_constraints.conflicts import SECONDS, deletion_filter, infeasible
from fullkit.solvers.user_constraints.true_values import TrueValues, subexpressions


@dataclass(frozen=True)
class CalibrationParams:
    """How an approximation is held to the true values."""

    most_rounds: int = 8  # each is a solve and an evaluation
    plain_rounds: int = 2  # after these a plan that still falls short is corrected twice over
    shift_tolerance: float = (
        1e-4  # of a measure: a smaller correction, beyond sampling error, changes nothing
    )
    widths: float = 0.5  # half-widths by which a plan may fall short here, well inside the final check's


PARAMS = CalibrationParams()


def solve_stated(state: Callable[[Instance], Any], problem: Problem, model: None, run: Run) -> Solution:
    """The `solve` of a method that is nothing but its stated model, as `partial(solve_stated, state)`."""
    stated = state(Instance(problem, run.seed, run.options))
    mark_as_built(stated)
    solution = solve_blocks(stated, [stated], run)
    return solution if solution.policy is None else replace(solution, policy=solution.policy["blocks"][0])


def solve_blocks(model: Any, blocks: Sequence[Any], run: Run) -> Solution:
    """Optimise a model that is, or holds, some stated models. The policy lists theirs under `blocks`."""
    if model.component("scaling_factor") is None:
        model.scaling_factor = pyo.Suffix()
    for block in (block for block in blocks if block is not model):
        model.scaling_factor.update(block.component("scaling_factor") or {})
    if (own_search := blocks[0]._statement.search) is not None:
        own: Solution = own_search(model, blocks, run)
        return own
    preferred = [v for b in blocks for name in b._statement.whole for v in b.component(name).values()]
    domains = [(v, v.domain) for v in preferred if v.is_continuous() and not v.fixed]
    for variable, _ in domains:
        variable.domain = pyo.NonNegativeIntegers
    search = _calibrated if any(not block._statement.exact for block in blocks) else _exact
    found = search(model, blocks, run)
    if domains and not found.has_plan:
        for variable, domain in domains:
            variable.domain = domain
        if (found := search(model, blocks, run)).has_plan:
            run.warn(
                "No plan in whole time units satisfies the added constraints, so the times are fractional."
            )
    if found.has_plan:
        status: Any = "optimal" if found.is_proved else "feasible"
        return Solution({"blocks": _policies(blocks)}, status, found.message, found.bound, duals=found.duals)
    restrictions = [*changes_to(model).restrictions, *(Restriction(r.name, r) for r in _targets(blocks))]
    if found.is_proved:
        return infeasible(_conflict(model, restrictions, run))
    names = "; ".join(dict.fromkeys(each.name for each in restrictions)) or "the instance's own limits"
    return Solution(None, "failed", f"The search found no plan that satisfies: {names}. {found.message}")


def _policies(blocks: Sequence[Any]) -> list[Policy]:
    return [plain(block._statement.policy(block)) for block in blocks]


def _targets(blocks: Sequence[Any]) -> list[Any]:
    groups = (block.component(name) for block in blocks for name in block._statement.targets)
    return [row for group in groups if group is not None for row in group.values() if row.active]


def _exact(model: Any, blocks: Sequence[Any], run: Run) -> Found:
    return optimise(model, run)


def _restated(model: Any, blocks: Sequence[Any], run: Run) -> Found:
    """Solve again for as long as a block restates itself near the last plan."""
    forms = [b._statement.restatements(b) for b in blocks if b._statement.restatements is not None]
    found = None
    while not (found and found.has_plan and run.expired) and sum(next(each, False) for each in forms):
        variables = list(model.component_data_objects(pyo.Var))
        before = values_of(variables)
        latest = optimise(model, run)
        if not latest.has_plan:
            set_values(variables, before)
        if latest.has_plan or found is None:
            found = latest
    return found or optimise(model, run)


def _calibrated(model: Any, blocks: Sequence[Any], run: Run) -> Found:
    """Shift each measure by its error at the plan, and solve again until the errors stay as they are."""
    found = _restated(model, blocks, run)
    rows, variables = (
        [*changes_to(model).constraints, *_targets(blocks)],
        list(model.component_data_objects(pyo.Var)),
    )
    # A sample of its own: the plan is scored on one that has chosen nothing.
    judge = replace(run, seed=int(run.rng("calibration").integers(2**31)), warnings=[], time_limit=None)
    measures = {id(m): (m, m.expr) for b in blocks for m in (b.expected_cost, *b.achieved_service.values())}
    shifts, kept, seen = dict.fromkeys(measures, 0.0), None, []
    problems = [block._instance.problem for block in blocks]
    is_limited = any(id(node) in measures for row in rows for node in subexpressions(row.body))
    for count in range(PARAMS.most_rounds):
        found = optimise(model, run) if count else found
        if not found.has_plan or (policies := _policies(blocks)) in seen or not is_limited:
            break
        seen.append(policies)
        pairs = zip(problems, policies, strict=True)
        truth = TrueValues(blocks, [kind_named(p.kind).evaluate(p, policy, judge) for p, policy in pairs])
        used = truth.used_by(rows)
        errors = {key: truth.values[key] - pyo.value(measures[key][0]) for key in used}
        holds = not truth.broken(rows, PARAMS.widths)
        if holds:
            kept = found, values_of(variables)
        converged = all(
            abs(errors[k]) <= truth.widths[k] + PARAMS.shift_tolerance * abs(truth.values[k]) for k in used
        )
        if (holds and converged) or run.expired:
            break
        for key, error in errors.items():
            shifts[key] += error if holds or count < PARAMS.plain_rounds else 2 * error
            measures[key][0].set_value(measures[key][1] + shifts[key])
    if kept is not None:
        found = kept[0]
        set_values(variables, kept[1])
    if not found.has_plan:
        return Found(False, False, "The model approximates, so that is no proof that there is none.")
    message = "The best plan found for the model's approximation, scored on its true values."
    return Found(True, False, message, None, found.duals)


def _conflict(model: Any, restrictions: list[Restriction], run: Run) -> list[str]:
    """A smallest set of restrictions that allow no plan."""
    side = Run(seed=run.seed, time_limit=min(SECONDS, run.remaining))

    def is_infeasible() -> bool:
        with values_restored(model.component_data_objects(pyo.Var)):
            found = optimise(model, side)
        return found.is_proved and not found.has_plan

    with switched_off([inspection.objective(model)]):
        model._any_plan = pyo.Objective(expr=0.0)
        names = deletion_filter(restrictions, is_infeasible)
        model.del_component("_any_plan")
    return names
