"""From a problem to a result: build the model, run the method, score its policy, and check it."""

import logging
import math
import numbers
import time
from collections.abc import Mapping
from typing import Any

from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.problem import Problem
from fullkit.solvers.kind import Kind, Method, Solution
from fullkit.solvers.registry import kind_named
from fullkit.solvers.result import Result
from fullkit.solvers.run import DEFAULT_SEED, Progress, Run
from fullkit.solvers.scoring import result_of

logger = logging.getLogger(__name__)

_NUMBERS: dict[type, Any] = {int: (numbers.Integral, "whole number"), float: (numbers.Real, "number")}


def new_run(
    solver: str | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    tee: bool = False,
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
    return Run(
        solver, seed, time_limit, solver_options=dict(solver_options or {}), on_progress=progress, tee=tee
    )


def _out_of_range(problem: str, remedy: str, value: Any) -> InputError:
    return InputError(problem, remedy, found=shown(value), code="out-of-range")


def build(problem: Problem, method_name: str | None, options: Mapping[str, Any], run: Run) -> Any:
    """A method's stated model, marked so that a user's changes to it can be read.

    Raises:
        InputError: The method is unknown, does not apply, or has no model.
    """
    from fullkit.models.pyomo_tools.statement import Instance
    from fullkit.solvers.user_constraints.reading import Origin

    kind = kind_of(problem)
    method = _applicable(kind, problem, method_name)
    instance = Instance(problem, run.seed, method_options(method, options))
    if method.state is not None:
        model = method.state(instance)
        if method.for_solvers is not None:
            method.for_solvers(model)
    elif method.build is not None:
        model = method.build(problem)
    else:
        remedy = (
            f"These have one: {', '.join(each.name for each in kind.methods if each.build or each.state)}."
        )
        raise InputError(f"the method {method.name} has no Pyomo model", remedy, code="unsupported")
    model._fullkit = Origin(model, instance, method.name, dict(options))
    # After the mark, so that every method honours it as it would a user's.
    model._fullkit.restriction = kind.restrict(problem, model)
    return model


def _formulation(problem: Problem, method: Method[Any]) -> Any:
    if method.build is None or method.builds_when_needed:
        return None
    from fullkit.solvers.user_constraints.changes import mark_as_built

    model = method.build(problem)
    mark_as_built(model)
    return model


def solve(subject: Any, method_name: str | None, options: Mapping[str, Any], run: Run, check: bool) -> Result:
    """Run a method, and score its policy.

    Args:
        subject: A problem, or a model that is or holds some that `build` made.
        method_name: None means the model's own method, or else the kind's default.
        options: The method's own.
        run: The solver, seed and clock.
        check: Whether to close with the independent simulation.

    Returns:
        The result, which has no policy if none was found.

    Raises:
        InputError: The method, an option or a change to the model cannot be used.
    """
    if _built_blocks(subject):
        return _solve_users_model(subject, method_name, options, run, check)
    kind = kind_of(subject)
    run.started = time.perf_counter()  # importing the kind, and Pyomo with it, is no part of the time limit
    method = _applicable(kind, subject, method_name)
    run.options = method_options(method, options)
    return solve_by(kind, subject, method, run, check)


def solve_by(kind: Kind[Any], problem: Problem, method: Method[Any], run: Run, check: bool) -> Result:
    """Run a method that applies, with the run's options, and score its policy."""
    run.progress(f"Solving by {method.name}")
    logger.info("Solving a %s problem by %s, with seed %d", kind.name, method.name, run.seed)
    solution = method.solve(problem, _formulation(problem, method), run)
    solution = kind.schedule(problem, solution, run, search=method is kind.methods[0])
    return result_of(kind, problem, method.name, solution, run, check)


def _built_blocks(subject: Any) -> list[Any]:
    if isinstance(subject, Problem):
        return []
    from fullkit.solvers.user_constraints.reading import built_blocks

    return built_blocks(subject)


def seed_of(subject: Any) -> int | None:
    """The seed that a model, or its first block, was built with; None for a problem."""
    return next((block._fullkit.instance.seed for block in _built_blocks(subject)), None)


def _solve_users_model(
    model: Any, method_name: str | None, options: Mapping[str, Any], run: Run, check: bool
) -> Result:
    from fullkit.models.pyomo_tools.statement import Instance
    from fullkit.solvers import users_model

    def task_of(record: Any) -> users_model.Task:
        problem = record.instance.problem
        kind = kind_of(problem)
        method, built_for = (
            _applicable(kind, problem, method_name or record.method),
            kind.method(record.method),
        )
        if method.build is not built_for.build or (method.build is None and method is not built_for):
            remedy = f'Build it with fullkit.build(problem, method="{method.name}").'
            raise InputError(
                f"this model was built for the method {record.method}", remedy, code="inconsistent"
            )
        given = {**(record.options if method is built_for else {}), **options}
        logger.info("Solving a %s model by %s, with seed %d", kind.name, method.name, run.seed)
        return users_model.Task(kind, method, Instance(problem, run.seed, method_options(method, given)))

    run.started = time.perf_counter()
    return users_model.solve(model, task_of, run, check)


def evaluate(problem: Problem, policy: Mapping[str, Any], run: Run, check: bool) -> Result:
    """Score a given policy as `solve` scores its own. A faulty policy raises `InputError`."""
    kind = kind_of(problem)
    solution = Solution(checked_policy(problem, policy), message="The policy was given, not optimised.")
    return result_of(
        kind, problem, "evaluate", kind.schedule(problem, solution, run, search=False), run, check
    )


def checked_policy(problem: Problem, policy: Any) -> dict[str, Any]:
    """A user's policy, bare or as `{"policy": ...}`, as its kind reads it. A fault raises `InputError`."""
    kind = kind_of(problem)
    if isinstance(policy, Mapping) and "policy" in policy:
        policy = policy["policy"]
    keys = [field.name for field in kind.policy_fields]
    if not isinstance(policy, Mapping):
        remedy = f"Give one with {' and '.join(f.name for f in kind.policy_fields if not f.optional)}."
        raise InputError("is not a policy", remedy, path=("policy",), found=shown(policy), code="wrong-type")
    for key in policy:
        if key not in keys:
            fault = f"is not part of a {kind.name} policy"
            raise InputError(fault, suggest(key, keys), path=("policy", key), code="unknown-key")
    return kind.read_policy(problem, policy)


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
