"""What a plan is measured against: today's settings, or else the kind's plain rule.

No solve pays for this. It is worked out when a result is first shown.
"""

import logging
from dataclasses import dataclass

from fullkit.solvers import pipeline
from fullkit.solvers.registry import kind_named
from fullkit.solvers.result import Baseline, Result
from fullkit.solvers.run import Progress, Run

logger = logging.getLogger(__name__)

INTERRUPTED = "the run was interrupted"


@dataclass(frozen=True)
class BaselineParams:
    """How long the plain rule may take."""

    solve_share: float = 0.5  # of the plan's own time: a rule needs a fraction of what a search does
    least_seconds: float = 5.0  # so that a quick solve, or a given plan, still gets its comparison
    limit_share: float = 0.2  # of a user's time limit, where the search has left less than that


PARAMS = BaselineParams()


def baseline_of(result: Result, progress: Progress | None = None) -> Baseline | None:
    """The baseline of one problem's plan; None if there is no plan, or the plan is the plain rule itself.

    Neither a failure nor Ctrl-C may cost a user the plan, so both give a baseline that only says why.
    """
    if result.policy is None or len(result.blocks) > 1:
        return None
    kind, problem = kind_named(result.kind), result.problem
    if current := kind.todays_settings(problem, result):
        return current
    rule = kind.plain_rule(problem)
    if result.method == rule.method.name:
        return None

    def left_out(reason: str) -> Baseline:
        return Baseline(rule.name, note=f"There is no comparison with {rule.name}: {reason.rstrip('.')}.")

    def tell(_: str, done: float | None) -> None:
        if progress is not None:
            progress(f"Comparing with {rule.name}", done)

    if set(rule.interrupted) & set(result.warnings):
        return left_out(INTERRUPTED)
    options = {
        name: result.conditions.options.get(name, value) for name, value in rule.method.options.items()
    }
    run = Run(seed=result.seed, time_limit=_seconds(result), options=options, on_progress=tell)
    try:
        if refusal := rule.method.refusal(problem):
            return left_out(refusal)
        plain = pipeline.solve_by(kind, problem, rule.method, run, check=False)
    except KeyboardInterrupt:
        return left_out(INTERRUPTED)
    except Exception as error:
        logger.info("The plain rule raised an exception", exc_info=error)
        return left_out(f"it broke down ({type(error).__name__}: {error})")
    if set(rule.interrupted) & set(plain.warnings):
        return left_out(INTERRUPTED)
    if plain.policy is None:
        return left_out(f"it gives no plan. {plain.message}".strip())
    is_hurried = bool(set(rule.hurried) & set(plain.warnings)) or (bool(plain.solver) and run.expired)
    return Baseline(
        rule.name,
        plain.cost,
        plain.service,
        plain.cost_breakdown,
        plain.cost_half_width,
        plain.service_half_width,
        misses_target=plain.status == "target-missed",
        is_hurried=is_hurried,
        note=f"To give it all the time it needs, solve by {rule.method.name}." if is_hurried else "",
    )


def _seconds(result: Result) -> float:
    seconds, limit = (
        max(PARAMS.solve_share * result.seconds, PARAMS.least_seconds),
        result.conditions.time_limit,
    )
    return seconds if limit is None else min(seconds, max(limit - result.seconds, PARAMS.limit_share * limit))
