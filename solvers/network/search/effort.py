"""How much to simulate. Work is counted in cells, so the clock matters only under a time limit."""

import logging
import math
import os
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.compiled import needs_compiling
from fullkit.models.errors import InputError
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.curve_kernel import run_curves
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.notice import Notice
from fullkit.solvers.run import Run

log = logging.getLogger(__name__)

COMPILING = Notice("Compiling the network simulator, which happens once")
INTERRUPTED = "Interrupted: this is the best plan so far, verified and scored on smaller samples."
CUT_SHORT = "The time limit made the samples smaller, so the plan may be dearer and less sure of its targets."
REACH_SHARE = 0.01  # of `full_paths`, to see whether the targets can be met at all
OPTIONS = {"effort": 1.0}  # scales every sample


@dataclass(frozen=True)
class EffortParams:
    """The size of a full sample, and how far a time limit may shrink it."""

    stage_cells: float = 5e7  # of a full sample, for each stage of a small network
    large_cells: float = 1.3e8  # in a larger one, this times its size to the power `growth`
    growth: float = 0.37  # well below 1, so that a large network stays within reach
    enough_paths: int = 10_000  # of a full sample, to cover the random times
    least_paths: int = 8  # of any job: two for each of the fewest batches
    least_cells: float = 2e7  # for a whole solve, however little time is left: about half a second
    timing_cells: float = 1e6  # enough to find the machine's pace
    cut_short: float = 0.8  # of the paths wanted: the user is told of fewer
    seconds_after_interrupt: float = 4.0  # to verify and score the plan in hand
    usual_late: float = 0.02  # a target that allows less lateness needs a larger sample, in proportion
    most_rarity: float = 50.0  # and so up to a target of 0.9996
    most_leniency: float = 4.0  # times a low effort's own share, for a search
    held_share: float = 0.02  # of `full_paths`: the most whose times are drawn at once
    bytes_a_time: int = 32  # a drawn time is copied on its way from a stratum to a quantile


PARAMS = EffortParams()


def simulator_for(layout: NetworkArrays, run: Run) -> Simulator:
    """The network's simulator, with its pace measured if the run has a time limit.

    Raises:
        InputError: If the run's effort cannot fit in memory.
    """
    simulator = Simulator(layout)
    if run.time_limit is None:  # a limit shrinks the samples instead
        _refuse_beyond_memory(simulator, run.options.get("effort", 1.0))
    log.debug("A path has %.0f slots, and %.0f cells", simulator.calendar.slots, simulator.calendar.cells)
    if needs_compiling(run_curves):
        run.progress(COMPILING)
    if run.time_limit is not None:
        paths = simulator.paths_for(PARAMS.timing_cells)
        for _ in range(2):  # the first loads the kernel, and the second finds its pace
            measure(simulator, layout.min_stock, np.random.default_rng(0), paths)
    return simulator


def _refuse_beyond_memory(simulator: Simulator, effort: float) -> None:
    drawn = 1 + simulator.sampler.stratified
    at_effort_one = PARAMS.held_share * full_paths(simulator) * drawn * PARAMS.bytes_a_time
    if effort > (most := max(_memory() / at_effort_one, 1.0)):
        problem = (
            f"the option effort is too large: at {effort:g}, this network's samples need about "
            f"{effort * at_effort_one / 1e9:,.3g} GB of memory, and the machine has {_memory() / 1e9:,.0f}"
        )
        remedy = f"Use an effort below {most:.2g} (the default is 1), or set a time limit."
        raise InputError(problem, remedy, code="too-large")


def _memory() -> float:
    """In bytes. Where the system does not tell, that of a large workstation."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 64e9


def rarity(allowed_late: Floats) -> Floats:
    """How many times the usual sample each target may take: the rarer a late unit, the more."""
    return np.asarray(np.clip(PARAMS.usual_late / allowed_late, 1.0, PARAMS.most_rarity))


def wind_down(run: Run) -> None:
    """After Ctrl-C: leave only a few seconds for what must still be done."""
    run.warn(INTERRUPTED)
    run.time_limit = run.elapsed + min(run.remaining, PARAMS.seconds_after_interrupt)


def full_paths(simulator: Simulator) -> float:
    """The unit in which samples are sized. Every job takes a share of it."""
    calendar = simulator.calendar
    size = calendar.cells / calendar.slots
    paths = min(PARAMS.stage_cells * size, PARAMS.large_cells * size**PARAMS.growth) / calendar.cells
    # A path has one draw of each time however long it is, so long paths cannot be few.
    return float(np.clip(PARAMS.enough_paths, paths, 3 * paths))


def paths_for(simulator: Simulator, share: float, seconds: float, effort: float = 1.0) -> float:
    """`effort` times a share of `full_paths`, or fewer if they would take longer than `seconds`."""
    least_cells = min(min(effort, 1.0) * share, 1.0) * PARAMS.least_cells  # a high effort must not raise it
    possible, share = max(simulator.paths_within(seconds), simulator.paths_for(least_cells)), effort * share
    return max(min(share * full_paths(simulator), possible), PARAMS.least_paths)


class Budget:
    """Hands out shares of `full_paths`. Under a time limit, each also gets its share of the time left."""

    def __init__(self, simulator: Simulator, run: Run, total: float = 1.0) -> None:
        self._simulator, self._run, self._total, self._left = simulator, run, total, total
        effort = float(run.options.get("effort", 1.0))
        # A search on very few paths goes astray, so its samples shrink more slowly than the effort.
        self.effort = max(effort, min(math.sqrt(effort), PARAMS.most_leniency * effort))

    @property
    def done(self) -> float:
        """The fraction handed out so far."""
        return 1 - self._left / self._total

    def seconds(self, share: float) -> float:
        """The part of the remaining time that goes with a share."""
        return self._run.remaining * share / max(self._left, share)

    def take(self, share: float, times: float = 1.0) -> float:
        """Use up a share, and return so many `times` its paths. Warns if the time limit allows far fewer."""
        paths = paths_for(self._simulator, times * share, self.seconds(share), self.effort)
        enough = PARAMS.cut_short * self.effort * share * full_paths(self._simulator)
        if paths < enough and INTERRUPTED not in self._run.warnings:
            self._run.warn(CUT_SHORT)
        self._left = max(self._left - share, 0.0)
        return paths

    def keep_only(self, share: float) -> None:
        """Give up the rest, so that the jobs still to come have all the time."""
        self._left = min(self._left, share)
