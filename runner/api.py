"""`build`, `solve` and `evaluate`."""

from collections.abc import Mapping
from typing import Any

from fullkit.files.plans.reading import P, read_plan, with_plan_sources
from fullkit.files.tables.sheet import is_table
from fullkit.models.problem import Problem
from fullkit.result import Result
from fullkit.solvers import pipeline
from fullkit.solvers.run import Progress


def build(
    problem: Problem,
    method: str | None = None,
    *,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """The problem as a Pyomo model. Change it, or make it a block of another, then pass that to `solve`.

    Args:
        problem: The problem to model.
        method: The method's name; by default the kind's first.
        seed: The random seed of any sample in the model, 0 by default.
        options: The method's own options.

    Returns:
        A new `ConcreteModel`.

    Raises:
        InputError: If the method is unknown, does not apply to the problem, or has no Pyomo model.
    """
    return pipeline.build(problem, method, options or {}, pipeline.new_run(seed=seed))


def solve(
    problem: Problem | Any,
    method: str | None = None,
    *,
    solver: str | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    check: bool = True,
    options: Mapping[str, Any] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    tee: bool = False,
) -> Result:
    """Find a policy, and report its true cost and service.

    Args:
        problem: A problem, a model from `build` with any changes made to it, or a model with such blocks.
        method: The method's name; by default the kind's first, or the one that the model was built for.
        solver: The solver's name; by default the method's own choice.
        seed: The random seed; by default the one that the model was built with, or 0.
        time_limit: Seconds for the search, which then gives its best plan so far.
        check: False skips the closing simulation.
        options: The method's own options.
        solver_options: Passed straight to the solver.
        progress: Called as `progress(text, fraction_done)` as the work goes on; the fraction may be None.
        tee: Print the solver's log.

    Returns:
        The result. Finding no plan is no error: the status is then `infeasible` or `failed`.

    Raises:
        InputError: If the method, the solver or an option is unknown or cannot be used on this problem, the
            seed or time limit is out of range, or a change to the model cannot be honoured.
    """
    seed = pipeline.seed_of(problem) if seed is None else seed
    run = pipeline.new_run(solver, seed, time_limit, solver_options, progress, tee)
    return Result.of(pipeline.solve(problem, method, options or {}, run, check))


def evaluate(
    problem: Problem,
    policy: Any,
    *,
    seed: int | None = None,
    check: bool = True,
    progress: Progress | None = None,
) -> Result:
    """The true cost and service of a given policy.

    Args:
        problem: The problem, which is left unchanged.
        policy: A policy, a result, or the path or DataFrame of a plan as `read_plan` takes it.
        seed: The random seed, 0 by default.
        check: False skips the closing simulation.
        progress: Called as `progress(text, fraction_done)` as the work goes on; the fraction may be None.

    Returns:
        A result with the method "evaluate". If the plan was read from a file, the result repeats the reader's
        warnings and refuses to overwrite that file: its `problem` is then a copy that lists both.

    Raises:
        InputError: If the plan cannot be read, the policy does not fit the problem, or the seed is out of
            range.
    """
    problem, policy = with_policy(problem, policy)
    run = pipeline.new_run(None, seed, None, None, progress)
    return Result.of(pipeline.evaluate(problem, policy, run, check))


def with_policy(problem: P, policy: Any) -> tuple[P, Any]:
    """The problem with any plan's file among its sources, and the policy in a result, a plan or a dict."""
    if isinstance(policy, Result):
        return problem, policy.policy
    if not isinstance(problem, Problem):
        return problem, policy
    policy = read_plan(policy, problem) if is_table(policy) else policy
    return with_plan_sources(problem, policy), policy
