"""From a problem to a result: build the model, run the method, score its policy, and check it."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.numbers import plain
from fullkit.models.outcome import Evaluation
from fullkit.models.problem import Problem
from fullkit.solvers.cross_check import disagreements
from fullkit.solvers.kind import Kind, Method, Solution
from fullkit.solvers.registry import kind_named
from fullkit.solvers.result import Result
from fullkit.solvers.run import DEFAULT_SEED, Progress, Run


def new_run(
    solver: str | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Run:
    if seed is not None and (not isinstance(seed, numbers.Integral) or seed < 0):
        raise InputError("the seed must be a whole number, 0 or more", "Try 1.", found=shown(seed))
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit > 0):
        raise InputError("the time limit must be above 0", "Give it in seconds.", found=shown(time_limit))
    if solver is not None:
        from fullkit.solvers import backends

        solver = "ipopt" if solver == "fullkit.ipopt" else solver
        backends.require_known(solver)
    seed = DEFAULT_SEED if seed is None else int(seed)
    return Run(solver, seed, time_limit, solver_options=dict(solver_options or {}), on_progress=progress)


def build(problem: Problem, method_name: str | None) -> Any:
    from fullkit.solvers.user_constraints import changes

    kind = kind_of(problem)
    method = _applicable(kind, problem, method_name)
    if method.build is None:
        with_model = ", ".join(other.name for other in kind.methods if other.build)
        raise InputError(f"the method {method.name} has no Pyomo model", f"These have one: {with_model}.")
    model = method.build(problem)
    changes.mark_as_built(model, problem, method.name)
    return model


def solve(subject: Any, method_name: str | None, options: Mapping[str, Any], run: Run, check: bool) -> Result:
    """`subject` is a problem, or a model that `build` made."""
    record = getattr(subject, "_fullkit", None)
    problem = subject if record is None else record.problem
    kind = kind_of(problem)
    run.started = time.perf_counter()  # importing the kind, and Pyomo with it, is no part of the time limit
    method = _applicable(kind, problem, method_name or (record and record.method))
    run.options = method_options(method, options)
    run.progress(f"Solving by {method.name}")
    if record is not None:
        if method.build is not kind.method(record.method).build:
            remedy = f'Build it with fullkit.build(problem, method="{method.name}").'
            raise InputError(f"this model was built for the method {record.method}", remedy)
        solution = _solve_users_model(subject, problem, method, run)
    else:
        solution = method.solve(problem, build(problem, method.name) if method.build else None, run)
    if run.solver and not run.solvers_used and solution.policy is not None:
        run.warn(f"The method {method.name} needed no solver here, so {run.solver} was not used.")
    return _result(kind, problem, method.name, solution, run, check)


def evaluate(problem: Problem, policy: Mapping[str, Any], run: Run, check: bool) -> Result:
    kind = kind_of(problem)
    if isinstance(policy, Mapping) and "policy" in policy:
        policy = policy["policy"]
    keys = [field.name for field in kind.policy_fields]
    if not isinstance(policy, Mapping):
        remedy = f"Give one with {' and '.join(keys)}."
        raise InputError("is not a policy", remedy, path=("policy",), found=shown(policy))
    for key in policy:
        if key not in keys:
            raise InputError(f"is not part of a {kind.name} policy", suggest(key, keys), path=("policy", key))
    solution = Solution(kind.read_policy(problem, policy), message="The policy was given, not optimised.")
    return _result(kind, problem, "evaluate", solution, run, check)


def kind_of(problem: Any) -> Kind[Any]:
    if not isinstance(problem, Problem):
        remedy = "Pass what fullkit.load, fullkit.from_dict or fullkit.build returns."
        raise InputError("this is not a fullkit problem", remedy, found=shown(problem))
    return kind_named(problem.kind)


def _applicable(kind: Kind[Any], problem: Problem, name: str | None) -> Method[Any]:
    method = kind.method(name)
    reason = method.refusal(problem)
    if reason is not None:
        raise InputError(f"the method {method.name} does not apply: {reason}")
    return method


def method_options(method: Method[Any], given: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in given.items():
        if name not in method.options:
            raise InputError(f"the method {method.name} has no option {name}", suggest(name, method.options))
        default = method.options[name]
        if isinstance(default, int | float) and not isinstance(default, bool):
            whole = isinstance(default, int)
            number = isinstance(value, numbers.Integral if whole else numbers.Real) and not isinstance(
                value, bool
            )
            if not number or not 0 <= value < math.inf:
                wanted = f"the option {name} must be a {'whole ' * whole}number, 0 or more"
                raise InputError(wanted, f"Its default is {default}.", found=shown(value))
    return {**method.options, **given}


def _solve_users_model(model: Any, problem: Problem, method: Method[Any], run: Run) -> Solution:
    """Solve a copy, so that the user's model keeps its bounds and can be solved again."""
    import pyomo.environ as pyo

    from fullkit.solvers.user_constraints import changes

    copy = changes.users_copy(model)
    twins = list(zip(*(m.component_data_objects(pyo.Var) for m in (model, copy)), strict=True))
    solution = changes.contradiction(copy, run) if changes.is_restricted(copy) else None
    solution = solution or method.solve(problem, copy, run)
    if solution.policy is None:
        return solution
    broken = changes.violations(copy, solution.policy)
    if broken:
        return Solution(None, "failed", f"{method.name} found no plan that satisfies: {'; '.join(broken)}.")
    changes.load_policy(copy, solution.policy)
    for own, solved in twins:
        if not own.fixed:
            own.set_value(solved.value, skip_validation=True)
    unpriced = {constraint.name: 0.0 for constraint in changes.added_constraints(copy)}
    return replace(solution, duals={**unpriced, **solution.duals})


def _result(
    kind: Kind[Any], problem: Problem, method: str, solution: Solution, run: Run, check: bool
) -> Result:
    scored: dict[str, Any] = {
        "status": solution.status,
        "message": solution.message,
        "details": solution.details,
    }
    if solution.policy is not None:
        policy = plain(solution.policy)
        run.progress("Scoring the plan")
        evaluation = kind.evaluate(problem, policy, run)
        scored |= _scores(solution, evaluation) | {"policy": policy}
        if check:
            run.progress("Checking by simulation")
            simulated = kind.check(problem, policy, run)
            doubts = disagreements(evaluation, simulated)
            for doubt in doubts:
                run.warn(doubt)
            scored["check"] = {**asdict(simulated), "agrees": not doubts}
    return Result(
        problem=problem,
        method=method,
        solver=run.solvers_used[0] if run.solvers_used else None,
        seed=run.seed,
        seconds=run.elapsed,
        warnings=list(dict.fromkeys([*problem.warnings, *run.warnings])),
        **plain(scored),
    )


def _scores(solution: Solution, evaluation: Evaluation) -> dict[str, Any]:
    scores = {name: value for name, value in vars(evaluation).items() if name != "missed"}
    bound = solution.lower_bound
    scores |= {
        "details": {**solution.details, **evaluation.details},
        "lower_bound": None if bound is None else min(bound, evaluation.cost),
        "method_estimate": solution.method_estimate,
        "duals": solution.duals,
    }
    if evaluation.missed:
        scores |= {
            "status": "target-missed",
            "message": " ".join([solution.message, *evaluation.missed]).strip(),
        }
    return scores
