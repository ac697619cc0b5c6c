"""Chu, Proth and Xie's iteration."""

from collections.abc import Callable

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.kit.maximum import Maximum
from fullkit.models.kit.quadrature import TINY
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.solvers.kind import Solution
from fullkit.solvers.order_timing.heuristics import starting_point
from fullkit.solvers.run import Run

OPTIONS = {"tolerance": 1e-5, "gradient": "exact", "samples": 200_000, "iterations": 2000}
_MOST_DRAWS = 50_000_000  # 400 MB of lead times
_GRID_POINTS = 401  # quantiles at which a density's peak is sought


def needs_densities(problem: OrderTiming) -> str | None:
    """Why the iteration does not apply, or None if it does."""
    discrete = [part.name for part in problem.components if part.lead_time.is_discrete]
    if discrete:
        return f"it needs densities, and the lead time of {discrete[0]} has none. Use optimal."
    return None


def chu_proth_xie(problem: OrderTiming, model: None, run: Run) -> Solution:
    """The paper's iteration: from above, step each time down by its slope over a bound on curvature."""
    holding, backlog = problem.holding_costs, problem.guiding_backlog_cost
    lateness = holding.sum() + backlog
    tardiness, is_exact = _tardiness(problem, run), run.options["gradient"] == "exact"
    peaks = [_peak_density(lead_time) for lead_time in problem.lead_times]
    # The paper's backlog cost is 1, so its tolerance is a fraction of that.
    tolerance = run.options["tolerance"] * (min(backlog, 2 * holding.sum()) or holding.sum())
    times, iterates = starting_point(problem, run), []
    while True:
        late, shares = tardiness(times)
        gradient = holding - lateness * shares
        cost = holding @ (times - problem.mean_lead_times) + lateness * late
        by_name = dict(zip(problem.names, gradient, strict=True))
        iterates.append({"planned_lead_time": problem.by_name(times), "gradient": by_name, "cost": cost})
        moving = (holding > 0) & ((times > 0) | (gradient < 0))
        # A sampled gradient never reaches 0, so it stops as the paper does: when no slope is positive.
        residual = np.abs(gradient) if is_exact else gradient
        converged = np.all(residual[moving] <= tolerance)
        if converged or len(iterates) > run.options["iterations"] or run.expired:
            break
        curvature = lateness * np.array([peak(time) for peak, time in zip(peaks, times, strict=True)])
        most = np.array([lead_time.sd for lead_time in problem.lead_times])
        step = np.clip(gradient / np.maximum(curvature, TINY), -most, most)
        times = np.maximum(times - np.where(moving, step, 0), 0)
        run.progress(f"Step {len(iterates)}, cost {cost:.6g}")
    steps = len(iterates) - 1
    if not converged:
        run.warn(f"chu-proth-xie was stopped after {steps} steps, before its gradient vanished.")
    policy = {"planned_lead_time": problem.by_name(problem.rounded(times))}
    message = f"{'Converged' if converged else 'Stopped'} after {steps} steps."
    estimate = None if is_exact else {"cost": cost, "service": {"on_time": 1 - shares.sum()}}
    return Solution(policy, message=message, method_estimate=estimate, details={"iterates": iterates})


def _tardiness(problem: OrderTiming, run: Run) -> Callable[[Floats], tuple[float, Floats]]:
    """The expected tardiness and each part's chance of being late and last, their (16)."""
    source, samples, count = run.options["gradient"], run.options["samples"], len(problem.components)
    if source == "exact":
        maximum = Maximum(problem.lead_times, floor=True)
        return lambda times: (maximum.at(-times).mean, maximum.at(-times).gradient)
    if source != "simulation":
        remedy = suggest(source, ["exact", "simulation"])
        raise InputError("unknown gradient", remedy, found=shown(source), code="unknown-name")
    if not 0 < samples * count <= _MOST_DRAWS:
        fault = f"samples must be from 1 to {_MOST_DRAWS // count:,} here"
        raise InputError(fault, found=shown(samples), code="out-of-range")
    rng = run.rng("chu-proth-xie")
    draws = np.stack([lead_time.sample(rng, samples) for lead_time in problem.lead_times], axis=1)

    def sampled(times: Floats) -> tuple[float, Floats]:
        late = draws[(draws > times).any(axis=1)] - times
        return late.max(axis=1).sum() / samples, np.bincount(late.argmax(axis=1), minlength=count) / samples

    return sampled


def _peak_density(lead_time: Distribution) -> Callable[[float], float]:
    """The density's supremum from a time on. Their Table 1 takes it from the iterate, not from (32)'s r_k."""
    grid = np.sort(np.append(lead_time.ppf(np.linspace(0, 1, _GRID_POINTS)[1:-1]), lead_time.kinks))
    onwards = np.append(np.maximum.accumulate(lead_time.pdf(grid)[::-1])[::-1], 0)
    return lambda time: max(float(lead_time.pdf(time)), float(onwards[np.searchsorted(grid, time)]))
