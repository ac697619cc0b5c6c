"""`build`, `solve` and `evaluate`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fullkit.models.problem import Problem
from fullkit.models.tables import is_table
from fullkit.result import Result
from fullkit.solvers import pipeline
from fullkit.solvers.run import Progress


def build(problem: Problem, method: str | None = None) -> Any:
    """The Pyomo `ConcreteModel` that `method` solves. Add constraints to it, then pass it to `solve`."""
    return pipeline.build(problem, method)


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
) -> Result:
    """Find a policy for a problem, or for a model from `build`, and report its true cost and service.

    `options` are the method's own and `solver_options` pass through to the solver. `check=False` skips the
    closing simulation. `progress(text, fraction_done)` is called as the work goes on.
    """
    run = pipeline.new_run(solver, seed, time_limit, solver_options, progress)
    return Result(**vars(pipeline.solve(problem, method, options or {}, run, check)))


def evaluate(
    problem: Problem,
    policy: Any,
    *,
    seed: int | None = None,
    check: bool = True,
    progress: Progress | None = None,
) -> Result:
    """The true cost and service of a given policy, a result's policy, or a plan that `read_plan` takes."""
    if isinstance(policy, Result):
        policy = policy.policy
    elif is_table(policy) and isinstance(problem, Problem):
        from fullkit.files.plans.reading import read_plan

        policy = read_plan(policy, problem)
    run = pipeline.new_run(None, seed, None, None, progress)
    return Result(**vars(pipeline.evaluate(problem, policy, run, check)))
