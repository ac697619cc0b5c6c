"""From a method's answer to a result: score its policy, check it, and join the results of several blocks."""

import logging
import math
from dataclasses import replace
from typing import Any

from fullkit.models.numbers import plain
from fullkit.models.outcome import Evaluation
from fullkit.models.problem import Problem
from fullkit.solvers.cross_check import undecided_targets, verdict
from fullkit.solvers.kind import Kind, Solution
from fullkit.solvers.result import Blocks, Conditions, Result
from fullkit.solvers.run import Run

logger = logging.getLogger(__name__)

_BOUND_TOLERANCE = 1e-5  # of the size of the cost's parts: what solvers and quadrature leave in a bound


def result_of(
    kind: Kind[Any],
    problem: Problem,
    method: str,
    solution: Solution,
    run: Run,
    check: bool,
    evaluation: Evaluation | None = None,
) -> Result:
    """The result of one problem, whose objective is its cost. It is evaluated unless that is done."""
    if run.solver and not (run.solvers_used or run.solvers_failed) and solution.policy is not None:
        run.warn(f"The method {method} needed no solver here, so {run.solver} was not used.")
    solution = replace(solution, details={**problem.source_details, **solution.details})
    scored: dict[str, Any] = {name: getattr(solution, name) for name in ("status", "message", "details")}
    if solution.policy is not None:
        policy = plain(solution.policy)
        if evaluation is None:
            run.progress("Scoring the plan")
            evaluation = kind.evaluate(problem, policy, run)
        size, width = sum(map(abs, evaluation.cost_breakdown.values())), evaluation.cost_half_width
        solution = _with_bound_checked(replace(solution, objective=evaluation.cost), size, width, run)
        scored |= _scores(solution, evaluation) | {"policy": policy}
        targets = kind.targets(problem)
        for warning in undecided_targets(evaluation, targets):
            run.warn(warning)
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
        conditions=Conditions(run.time_limit, run.options, run.model_changed),
        **plain(scored),
    )


def _with_bound_checked(solution: Solution, size: float, width: float | None, run: Run) -> Solution:
    """A bound past the objective by rounding is the objective. One further is a bug, and is shown."""
    bound, value = solution.lower_bound, solution.objective
    if bound is None or value is None:
        return solution
    excess = bound - value if solution.sense == "minimize" else value - bound
    if excess <= 0:
        return solution
    if excess <= _BOUND_TOLERANCE * (size or 1.0) + 2 * (width or 0.0):
        return replace(solution, lower_bound=value)
    bug = f"The bound, {bound:.7g}, lies beyond the plan's true value, {value:.7g}, so it proves nothing."
    logger.error(bug)
    run.warn(f"{bug} This is a bug in fullkit or the solver: please report it.")
    return replace(solution, status="feasible", message="The plan is not proved optimal.")


def _scores(solution: Solution, evaluation: Evaluation) -> dict[str, Any]:
    scores = {name: value for name, value in vars(evaluation).items() if name != "missed"}
    scores |= {
        "details": {**solution.details, **evaluation.details},
        "status": solution.status,
        "message": solution.message,
        "objective": solution.objective,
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


def joined(results: dict[str, Result], solution: Solution, run: Run) -> Result:
    """The result of a whole model, from its solution and each block's result. "" names the model itself."""
    if solution.objective is not None:
        solution = _with_bound_checked(solution, abs(solution.objective), None, run)
    missed = next((result for result in results.values() if result.status == "target-missed"), None)
    verdicts = {"status": (missed or solution).status, "message": (missed or solution).message}
    whole = {name: getattr(solution, name) for name in ("objective", "sense", "lower_bound", "duals")}
    warnings = [text for result in results.values() for text in result.warnings]
    whole |= verdicts | {"seconds": run.elapsed, "warnings": list(dict.fromkeys([*warnings, *run.warnings]))}
    first = next(iter(results.values()))
    if len(results) == 1:
        return replace(first, blocks={} if "" in results else results, **plain(whole))
    results = {name or "model": result for name, result in results.items()}
    problem = Blocks.of({name: result.problem for name, result in results.items()})
    whole |= {"method": ", ".join(dict.fromkeys(result.method for result in results.values()))}
    whole |= {"details": solution.details, **({} if solution.policy is None else _sums(results))}
    return Result(problem=problem, solver=first.solver, seed=run.seed, blocks=results, **plain(whole))


def _sums(results: dict[str, Result]) -> dict[str, Any]:
    costs = {name: result.cost or 0.0 for name, result in results.items()}
    # Every block draws on the same streams, so their errors need not be independent.
    width = math.fsum(result.cost_half_width or 0.0 for result in results.values())
    checks = [result.check for result in results.values() if result.check]
    check = {key: math.fsum(each[key] for each in checks) for key in ("cost", "cost_half_width")}
    return {
        "policy": {name: result.policy for name, result in results.items()},
        "service": {name: result.service for name, result in results.items()},
        "cost": math.fsum(costs.values()),
        "cost_breakdown": costs,
        "cost_half_width": width or None,
        "check": check | {key: all(each[key] for each in checks) for key in ("agrees", "confirmed")}
        if checks
        else None,
        "plan": [{"block": name, **row} for name, result in results.items() for row in result.plan],
    }
