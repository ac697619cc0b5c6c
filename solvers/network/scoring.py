"""A plan's true measures, piece by piece: exactly where that is possible, and otherwise from a sample."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.evaluation import Estimate, Measures
from fullkit.models.network.exact.evaluators import exact_evaluator
from fullkit.models.network.exact.lone import lone_measures, lone_stages
from fullkit.models.network.pieces import split
from fullkit.models.network.problem import Network
from fullkit.models.network.simulation.estimation import SUPPORTS, measure
from fullkit.models.outcome import TARGET_TOLERANCE, target_tolerance
from fullkit.solvers.network.pieces import with_own_runs
from fullkit.solvers.network.search.effort import INTERRUPTED, full_paths, paths_for, simulator_for, wind_down
from fullkit.solvers.run import Run

log = logging.getLogger(__name__)

Found = TypeVar("Found")
_WIDTHS = "fill_half_width", "delay_half_width", "delay_variance_half_width"


@dataclass(frozen=True)
class ScoringParams:
    """How much to simulate in scoring a plan. Shares are of `full_paths`."""

    first_share: float = 0.02  # gives the cost to a few parts in a thousand
    usual_share: float = 0.04  # the most at an ordinary target; a higher one may take more in proportion
    small_cells: float = 4e7  # a small network may take this much instead: a second or two
    most_times: float = 25.0  # the usual most, however high the target
    most_cells: float = 3e8  # and no more than this for a high target: some ten seconds of one core
    aim: float = 0.8  # of a target's tolerance, for its half-width: the first estimate of that is rough
    seconds_past_limit: float = 2.0  # a plan is scored even when no time is left
    share_past_limit: float = 0.06  # of a shorter time limit


PARAMS = ScoringParams()


def true_measures(problem: Network, stock: Floats, run: Run) -> Estimate:
    """The measures of a plan, in the order of the problem's arrays.

    Raises:
        InputError: If the network uses a feature that is not supported, or is too large to simulate.
    """
    layout = problem.layout
    lone = lone_stages(layout)
    if not layout.piece.any() and not lone.any():
        return despite_interrupt(partial(_connected, layout, stock, run), run)
    measures, widths = lone_measures(layout, np.flatnonzero(lone), stock), np.zeros((3, layout.size))
    if measures.orders is None:
        measures = replace(measures, orders=np.zeros(layout.size))
    sampled = []
    for piece, own in with_own_runs(split(problem, ~lone), run):
        found = despite_interrupt(partial(_connected, piece.problem.layout, stock[piece.stages], own), own)
        for name, values in vars(found.measures).items():
            if values is not None:
                getattr(measures, name)[piece.arcs if name == "waiting" else piece.stages] = values
        widths[:, piece.stages] = [getattr(found, name) for name in _WIDTHS]
        if found.duration is not None:
            sampled.append(found)
    if not sampled:
        return Estimate.computed(layout, measures)
    cost_width = math.hypot(*(found.cost_half_width for found in sampled))
    batches, duration = min(each.batches for each in sampled), min(each.duration or 0.0 for each in sampled)
    fill, delay, variance = widths
    return Estimate(measures, measures.cost(layout), cost_width, fill, delay, variance, batches, duration)


def seconds_for_scoring(run: Run) -> float:
    """Half of the time that is left, or a little more than the limit."""
    past_limit = min(PARAMS.share_past_limit * (run.time_limit or 0.0), PARAMS.seconds_past_limit)
    return max(run.remaining / 2, past_limit)


def despite_interrupt(job: Callable[[], Found], run: Run) -> Found:
    """After a search, the first Ctrl-C only makes the job start again in less time."""
    try:
        return job()
    except KeyboardInterrupt:
        if "effort" not in run.options or INTERRUPTED in run.warnings:  # no long search would be lost
            raise
        wind_down(run)
        return job()


def _connected(layout: NetworkArrays, stock: Floats, run: Run) -> Estimate:
    """A first sample shows how much more is needed to know each fill rate to its target's tolerance."""
    if exact := exact_evaluator(layout):
        log.debug("Evaluating by %s", exact.name)
        return exact.evaluate(layout, stock)
    features.require(layout.features, SUPPORTS, "the simulation")
    simulator, rng, effort = simulator_for(layout, run), run.rng("evaluate"), run.options.get("effort", 1.0)
    tolerance = np.where(layout.fill_target > 0, target_tolerance(layout.fill_target), np.inf)
    usual = max(PARAMS.usual_share, simulator.paths_for(PARAMS.small_cells) / full_paths(simulator))
    most = usual * float(np.clip(TARGET_TOLERANCE / tolerance.min(), 1.0, PARAMS.most_times))
    most = min(most, max(usual, simulator.paths_for(PARAMS.most_cells) / full_paths(simulator)))
    done = paths_for(simulator, effort * PARAMS.first_share, seconds_for_scoring(run))
    found = measure(simulator, stock, rng, done)
    while (excess := float(np.max(found.fill_half_width / tolerance))) > 1:
        left = paths_for(simulator, effort * most, seconds_for_scoring(run)) - done
        if left < done / 2:
            break
        more = min(done * ((excess / PARAMS.aim) ** 2 - 1), left)
        log.debug("A half-width is %.2g tolerances after %.0f paths: adding %.0f", excess, done, more)
        found, done = _pooled(layout, found, measure(simulator, stock, rng, more)), done + more
    return found


def _pooled(layout: NetworkArrays, first: Estimate, second: Estimate) -> Estimate:
    """Two independent samples, weighted by the time that each simulated."""
    duration = (first.duration or 0.0) + (second.duration or 0.0)
    share = (first.duration or 0.0) / duration
    others = {name: value for name, value in vars(second.measures).items() if value is not None}
    ones = vars(first.measures)
    measures = Measures(**{name: other + share * (ones[name] - other) for name, other in others.items()})
    cost, fill, delay, variance = (
        np.hypot(share * getattr(first, name), (1 - share) * getattr(second, name))
        for name in ("cost_half_width", *_WIDTHS)
    )
    batches = max(first.batches, second.batches)
    return Estimate(measures, measures.cost(layout), float(cost), fill, delay, variance, batches, duration)
