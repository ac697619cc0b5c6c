"""From a problem to a result: build the model, run the method, score its policy, and check it."""

import logging
import math
import numbers
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.numbers import plain
from fullkit.models.outcome import Evaluation
from fullkit.models.problem import Problem
from fullkit.solvers.cross_check import doubts, verdict
from fullkit.solvers.kind import Kind, Method, Solution
from fullkit.solvers.registry import kind_named
from fullkit.solvers.result import Result
from fullkit.solvers.run import DEFAULT_SEED, Progress, Run

logger = logging.getLogger(__name__)

_NUMBERS: dict[type, Any] = {int: (numbers.Integral, "whole number"), float: (numbers.Real, "number")}
_BOUND_TOLERANCE = 1e-5  # of the size of the cost's parts: what solvers and quadrature leave in a bound


def new_run(
    solver: str | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Run:
    """A run with the keywords of `fullkit.solve`. A bad seed, time limit or solver raises `InputError`."""
    if seed is not None and (not isinstance(seed, numbers.Integral) or seed < 0):
        raise _out_of_range("the seed must be a whole number, 0 or more", "Try 1.", seed)
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit > 0):
        raise _out_of_range("the time limit must be above 0", "Give it in seconds.", time_limit)
    if solver is not None:
        from fullkit.solvers import backends

        solver = "ipopt" if solver == "fullkit.ipopt" else solver
        backends.require_known(solver)
    seed = DEFAULT_SEED if seed is None else int(seed)
    return Run(solver, seed, time_limit, solver_options=dict(solver_options or {}), on_progress=progress)


def _out_of_range(problem: str, remedy: str, value: Any) -> InputError:
    return InputError(problem, remedy, found=shown(value), code="out-of-range")


def build(problem: Problem, method_name: str | None) -> Any:
    """A method's Pyomo model, marked so that a user's changes to it can be read.

    Raises:
        InputError: The method is unknown, does not apply, or has no model.
    """
    kind = kind_of(problem)
    method = _applicable(kind, problem, method_name)
    if method.build is None:
        remedy = f"These have one: {', '.join(other.name for other in kind.methods if other.build)}."
        raise InputError(f"the method {method.name} has no Pyomo model", remedy, code="unsupported")
    model = _built(problem, method)
    kind.restrict(problem, model)  # after the mark, so that every method honours it as it would a user's
    return model


def _built(problem: Problem, method: Method[Any]) -> Any:
    from fullkit.solvers.user_constraints import changes

    assert method.build is not None
    model = method.build(problem)
    changes.mark_as_built(model, problem, method.name)
    return model


def solve(subject: Any, method_name: str | None, options: Mapping[str, Any], run: Run, check: bool) -> Result:
    """Run a method, and score its policy.

    Args:
        subject: A problem, or a model that `build` made.
        method_name: None means the model's own method, or else the kind's default.
        options: The method's own.
        run: The solver, seed and clock.
        check: Whether to close with the independent simulation.

    Returns:
        The result, which has no policy if none was found.

    Raises:
        InputError: The method, an option or a change to the model cannot be used.
    """
    record = getattr(subject, "_fullkit", None)
    problem = subject if record is None else record.problem
    kind = kind_of(problem)
    run.started = time.perf_counter()  # importing the kind, and Pyomo with it, is no part of the time limit
    method = _applicable(kind, problem, method_name or (record and record.method))
    run.options = method_options(method, options)
    run.progress(f"Solving by {method.name}")
    logger.info("Solving a %s problem by %s, with seed %d", kind.name, method.name, run.seed)
    if record is not None:
        if method.build is not kind.method(record.method).build:
            remedy = f'Build it with fullkit.build(problem, method="{method.name}").'
            raise InputError(
                f"this model was built for the method {record.method}", remedy, code="inconsistent"
            )
        solution = _solve_users_model(subject, problem, method, run)
    else:
        needs_model = method.build is not None and not method.builds_when_needed
        solution = method.solve(problem, _built(problem, method) if needs_model else None, run)
    if run.solver and not run.solvers_used and solution.policy is not None:
        run.warn(f"The method {method.name} needed no solver here, so {run.solver} was not used.")
    solution = kind.schedule(problem, solution, run, search=record is None and method is kind.methods[0])
    return _result(kind, problem, method.name, solution, run, check)


def evaluate(problem: Problem, policy: Mapping[str, Any], run: Run, check: bool) -> Result:
    """Score a given policy as `solve` scores its own. A faulty policy raises `InputError`."""
    kind = kind_of(problem)
    if isinstance(policy, Mapping) and "policy" in policy:
        policy = policy["policy"]
    keys = [field.name for field in kind.policy_fields]
    if not isinstance(policy, Mapping):
        remedy = f"Give one with {' and '.join(keys)}."
        raise InputError("is not a policy", remedy, path=("policy",), found=shown(policy), code="wrong-type")
    for key in policy:
        if key not in keys:
            fault = f"is not part of a {kind.name} policy"
            raise InputError(fault, suggest(key, keys), path=("policy", key), code="unknown-key")
    solution = Solution(kind.read_policy(problem, policy), message="The policy was given, not optimised.")
    return _result(kind, problem, "evaluate", kind.schedule(problem, solution, run, search=False), run, check)


def kind_of(problem: Any) -> Kind[Any]:
    """The kind of a problem. Anything else raises `InputError`."""
    if not isinstance(problem, Problem):
        remedy = "Pass what fullkit.load, fullkit.from_dict or fullkit.build returns."
        raise InputError("this is not a fullkit problem", remedy, found=shown(problem), code="wrong-type")
    return kind_named(problem.kind)


def _applicable(kind: Kind[Any], problem: Problem, name: str | None) -> Method[Any]:
    method = kind.method(name)
    reason = method.refusal(problem)
    if reason is not None:
        raise InputError(f"the method {method.name} does not apply: {reason}", code="unsupported")
    return method


def method_options(method: Method[Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options over the method's defaults. An unknown or senseless one raises `InputError`."""
    for name, value in given.items():
        if name not in method.options:
            remedy = suggest(name, method.options)
            raise InputError(f"the method {method.name} has no option {name}", remedy, code="unknown-key")
        default = method.options[name]
        if type(default) in _NUMBERS:
            wanted, noun = _NUMBERS[type(default)]
            if isinstance(value, bool) or not isinstance(value, wanted) or not 0 <= value < math.inf:
                problem = f"the option {name} must be a {noun}, 0 or more"
                raise _out_of_range(problem, f"Its default is {default}.", value)
    return {**method.options, **given}


def _solve_users_model(model: Any, problem: Problem, method: Method[Any], run: Run) -> Solution:
    """Solve a copy, so that the user's model keeps its bounds and can be solved again."""
    import pyomo.environ as pyo

    from fullkit.solvers.user_constraints import changes
    from fullkit.solvers.user_constraints.conflicts import contradiction

    copy = changes.users_copy(model)
    twins = list(zip(*(m.component_data_objects(pyo.Var) for m in (model, copy)), strict=True))
    solution = contradiction(copy, run) if changes.changes_to(copy) else None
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
    unpriced = {constraint.name: 0.0 for constraint in changes.changes_to(copy).constraints}
    return replace(solution, duals={**unpriced, **solution.duals})


def _result(
    kind: Kind[Any], problem: Problem, method: str, solution: Solution, run: Run, check: bool
) -> Result:
    scored: dict[str, Any] = {name: getattr(solution, name) for name in ("status", "message", "details")}
    if solution.policy is not None:
        policy = plain(solution.policy)
        run.progress("Scoring the plan")
        evaluation = kind.evaluate(problem, policy, run)
        scored |= _scores(_with_bound_checked(solution, evaluation, run), evaluation) | {"policy": policy}
        targets = kind.targets(problem)
        for doubt in doubts(evaluation, targets):
            run.warn(doubt)
        if check:
            run.progress("Checking by simulation")
            scored["check"], differences = verdict(evaluation, kind.check(problem, policy, run), targets)
            for difference in differences:
                run.warn(difference)
    return Result(
        problem=problem,
        method=method,
        solver=run.solvers_used[0] if run.solvers_used else None,
        seed=run.seed,
        seconds=run.elapsed,
        warnings=list(dict.fromkeys([*problem.warnings, *run.warnings])),
        **plain(scored),
    )


def _with_bound_checked(solution: Solution, evaluation: Evaluation, run: Run) -> Solution:
    """A bound above the cost by rounding is the cost. One further above is a bug, and stays in plain view."""
    bound, cost = solution.lower_bound, evaluation.cost
    if bound is None or bound <= cost:
        return solution
    size = sum(map(abs, evaluation.cost_breakdown.values())) or 1.0
    if bound - cost <= _BOUND_TOLERANCE * size + 2 * (evaluation.cost_half_width or 0.0):
        return replace(solution, lower_bound=cost)
    bug = f"The lower bound, {bound:.7g}, lies above the plan's true cost, {cost:.7g}, so it proves nothing."
    logger.error(bug)
    run.warn(f"{bug} This is a bug in fullkit or the solver: please report it.")
    return replace(solution, status="feasible", message="The plan is not proved optimal.")


def _scores(solution: Solution, evaluation: Evaluation) -> dict[str, Any]:
    scores = {name: value for name, value in vars(evaluation).items() if name != "missed"}
    scores |= {
        "details": {**solution.details, **evaluation.details},
        "status": solution.status,
        "message": solution.message,
        "lower_bound": solution.lower_bound,
        "method_estimate": solution.method_estimate,
        "duals": solution.duals,
    }
    if evaluation.missed:
        scores |= {
            "status": "target-missed",
            "message": " ".join([solution.message, *evaluation.missed]).strip(),
        }
    return scores
