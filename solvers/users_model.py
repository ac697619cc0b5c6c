"""Solve a model that a user holds: read it, copy what it says to a new one, solve that, and answer on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from fullkit.models.pyomo_tools.statement import Call, Instance
from fullkit.solvers import scoring
from fullkit.solvers.backends import inspection
from fullkit.solvers.general.stated import solve_blocks
from fullkit.solvers.kind import Kind, Method, Solution
from fullkit.solvers.result import Result, Sense
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import Restriction, changes_to, load_policy, violations
from fullkit.solvers.user_constraints.conflicts import contradiction
from fullkit.solvers.user_constraints.logic import Algebraic
from fullkit.solvers.user_constraints.reading import (
    Origin,
    Reading,
    check_types,
    read,
    refusal,
    state_of,
    unread_attributes,
)
from fullkit.solvers.user_constraints.transfer import Transfer
from fullkit.solvers.user_constraints.true_values import TrueValues, subexpressions

_WIDTHS = 2.0  # half-widths by which a sampled measure may miss a limit: its own error and the calibration's
_NO_PRICE = 1e-9


@dataclass(frozen=True)
class Task:
    """One problem of a model, as its Params now give it, with its method."""

    kind: Kind[Any]
    method: Method[Any]
    instance: Instance


def solve(model: Any, task_of: Callable[[Origin], Task], run: Run, check: bool) -> Result:
    """Solve a model that is, or holds, some built ones. Only its variables' values and its duals change.

    Raises:
        InputError: Something on the model cannot be honoured.
    """
    check_types(model)
    algebraic = Algebraic(model)
    reading = read(algebraic.model)
    for warning in (text for part in reading.parts for text in unread_attributes(part)):
        run.warn(warning)
    tasks = [task_of(part.origin) for part in reading.parts]
    run.options, run.model_changed = tasks[0].instance.options, reading.is_changed
    run.progress(f"Solving by {tasks[0].method.name}")
    beyond = _beyond_the_method(reading, tasks)
    if beyond is None:
        result, is_final = _by_method(reading, tasks[0], run, check)
        beyond = None if is_final or tasks[0].method.state is None else "these constraints"
    if beyond is not None:
        result = _as_stated(reading, tasks, beyond, run, check)
    if result.policy is not None:
        algebraic.write_back()
    return _with_duals(model, result)


def _beyond_the_method(reading: Reading, tasks: list[Task]) -> str | None:
    """What the model has that the method's own search cannot take, if anything."""
    part, task = reading.parts[0], tasks[0]
    if len(tasks) > 1 or task.method.build is None:
        return "several problems together"
    measures = {id(expression) for expression, *_ in part.origin.expressions}
    if task.method.takes_any_change:
        on_measures = (row for row in reading.rows if measures & set(map(id, subexpressions(row.expr))))
        return next((f"{row.name}, which limits the true cost or service" for row in on_measures), None)
    if reading.has_own_objective:
        return "an objective of your own"
    if part.lifted or reading.sets:
        return reading.sets[0].name if reading.sets else f"a change to {part.lifted[0][0]}"
    binaries = [v for v in inspection.variables_in(row.expr for row in reading.rows) if v.is_binary()]
    if 0 < sum(not variable.fixed for variable in binaries) <= task.method.few_binaries:
        return "binaries"
    decisions = {field.name for field in task.kind.policy_fields}
    decisions -= set(part.origin.statement.stated_only if part.origin.statement else ())
    others = [(v, built) for v, (name, _), built in part.origin.variables if name not in decisions]
    if part.origin.statement is None:
        others = []
    inner = {id(variable) for variable, _ in others}
    own = {id(v) for v, (name, _), _ in part.origin.variables if name in decisions}
    for row in reading.rows:
        variables = inspection.variables_in([row.expr])
        nodes = list(subexpressions(row.expr))
        if any(id(node) in measures or isinstance(getattr(node, "_fcn", None), Call) for node in nodes):
            return str(row.name)
        switched = not inspection.is_linear(row.body) and any(
            not variable.is_continuous() and id(variable) not in own for variable in variables
        )
        if switched or any(id(variable) in inner for variable in variables):
            return str(row.name)
    return next((variable.name for variable, built in others if state_of(variable) != built), None)


def _by_method(reading: Reading, task: Task, run: Run, check: bool) -> tuple[Result, bool]:
    """The method's own answer, and whether it is a plan or a proof that there is none."""
    assert task.method.build is not None
    problem, is_curved = (
        task.instance.problem,
        not all(inspection.is_linear(row.body) for row in reading.rows),
    )
    work = task.method.build(problem)
    transfer = Transfer(reading, work, [work], start=is_curved)
    if reading.has_own_objective:
        (goal,) = reading.objectives
        work.objective.deactivate()
        work._goal = pyo.Objective(expr=transfer.expression(goal.expr), sense=goal.sense)
    solution = contradiction(work, run) if changes_to(work) else None
    solution = task.kind.schedule(
        problem, solution or task.method.solve(problem, work, run), run, search=False
    )
    if solution.policy is not None:
        policy = solution.policy
        if broken := violations(work, policy):
            solution = _failed(task.method.name, broken)
        else:
            load_policy(work, policy)
            transfer.write_back()
            solution = replace(solution, duals=_known_duals(work, solution.duals))
    if reading.has_own_objective and solution.policy is not None:
        evaluation = task.kind.evaluate(problem, solution.policy, run)
        result = scoring.result_of(task.kind, problem, task.method.name, solution, run, check, evaluation)
        with TrueValues([work], [evaluation]).in_place():
            sense: Sense = "minimize" if work._goal.is_minimizing() else "maximize"
            result = replace(result, objective=float(pyo.value(work._goal)), sense=sense)
    else:
        result = scoring.result_of(task.kind, problem, task.method.name, solution, run, check)
    is_explained = "conflict" in solution.details and not is_curved  # another start would find the same
    is_open = result.status == "failed" and not is_explained and not task.method.takes_any_change
    is_final = not is_open or run.expired or not changes_to(work)
    name = reading.parts[0].name
    return (replace(result, blocks={name: result}) if name else result), is_final


def _failed(method: str, broken: list[str]) -> Solution:
    return Solution(
        None, "failed", f"{method} found no plan that satisfies: {'; '.join(dict.fromkeys(broken))}."
    )


def _as_stated(reading: Reading, tasks: list[Task], beyond: str, run: Run, check: bool) -> Result:
    blocks = [_stated(task, beyond, run) for task in tasks]
    work = blocks[0]
    if len(blocks) > 1:
        work = pyo.ConcreteModel()
        for part, block in zip(reading.parts, blocks, strict=True):
            work.add_component(part.name or "model", block)
    transfer = Transfer(reading, work, blocks, start=True)
    sense = reading.objectives[0].sense if len({g.sense for g in reading.objectives}) == 1 else pyo.minimize
    terms = [int(goal.sense) * int(sense) * transfer.expression(goal.expr) for goal in reading.objectives]
    for block in blocks:
        block.objective.deactivate()
    work._goal = pyo.Objective(expr=pyo.quicksum(terms), sense=sense)
    solution = (contradiction(work, run) if changes_to(work) else None) or solve_blocks(work, blocks, run)
    solution = replace(solution, sense="minimize" if sense == pyo.minimize else "maximize")
    results: list[Result] = []
    if solution.policy is not None:
        solution, results = _scored(reading, tasks, (work, blocks), solution, run, check)
    if solution.policy is None:
        results = [
            scoring.result_of(t.kind, t.instance.problem, t.method.name, solution, run, check) for t in tasks
        ]
    else:
        transfer.write_back()
    return scoring.joined(dict(zip((p.name for p in reading.parts), results, strict=True)), solution, run)


def _stated(task: Task, beyond: str, run: Run) -> Any:
    method = task.method
    if method.state is None or method.takes_any_change:
        problem = f"the method {method.name} cannot honour {beyond}"
        raise refusal(
            problem, "Keep to linear constraints on the decisions, or build another method's model."
        )
    if method.build is not None and method is not task.kind.methods[0]:
        run.warn(
            f"The method {method.name} cannot honour {beyond}, so the model was optimised as it is stated."
        )
    return method.state(task.instance)


def _scored(
    reading: Reading,
    tasks: list[Task],
    models: tuple[Any, list[Any]],
    solution: Solution,
    run: Run,
    check: bool,
) -> tuple[Solution, list[Result]]:
    """Score each block's policy, and hold the whole against every change of the user's, on true values."""
    assert solution.policy is not None
    work, blocks = models
    plans, evaluations = [], []
    for task, part, block, policy in zip(
        tasks, reading.parts, blocks, solution.policy["blocks"], strict=True
    ):
        problem = task.instance.problem
        plan = task.kind.schedule(
            problem, Solution(policy, solution.status, solution.message), run, search=False
        )
        assert plan.policy is not None
        load_policy(block, plan.policy)
        run.progress("Scoring the plan")
        evaluation = task.kind.evaluate(problem, plan.policy, run)
        if part.lifted:  # the user took the target away, so missing it is no failure
            for sentence in evaluation.missed:
                run.warn(sentence)
            evaluation = replace(evaluation, missed=[])
        plans.append(plan)
        evaluations.append(evaluation)
    truth, changes = TrueValues(blocks, evaluations), changes_to(work)
    broken = truth.broken(changes.constraints, _WIDTHS) + changes.broken_limits()
    if broken:
        return replace(_failed("The search", broken), sense=solution.sense), []
    duals = _known_duals(work, solution.duals)
    with truth.in_place():
        solution = replace(solution, objective=float(pyo.value(work._goal)), duals=duals)
    results = [
        scoring.result_of(task.kind, task.instance.problem, task.method.name, plan, run, check, evaluation)
        for task, plan, evaluation in zip(tasks, plans, evaluations, strict=True)
    ]
    return solution, results


def _known_duals(work: Any, duals: dict[str, float]) -> dict[str, float]:
    """A constraint with room to spare has a dual of 0. A 0 on one that binds held variables is no price."""
    known = dict(duals)
    for row in changes_to(work).constraints:
        is_held = all(v.is_integer() or v.fixed for v in inspection.variables_in([row.body]))
        if not Restriction(row.name, row).binds():
            known.setdefault(row.name, 0.0)
        elif is_held and abs(known.get(row.name, 0.0)) < _NO_PRICE:
            known.pop(row.name, None)
    return known


def _with_duals(model: Any, result: Result) -> Result:
    """Keep the duals of the model's own constraints, and put them in each suffix named `dual`."""
    suffixes = [each for each in model.component_objects(pyo.Suffix) if each.local_name == "dual"]
    rows = {row.name: row for row in inspection.constraints(model)} if result.duals else {}
    duals = {name: price for name, price in result.duals.items() if name in rows}
    for suffix in suffixes:
        suffix.clear()
        suffix.update((rows[name], price) for name, price in duals.items())
    return replace(result, duals=duals)
