"""How much to simulate. Work is counted in cells, so the clock matters only under a time limit."""

from __future__ import annotations

import numpy as np

from fullkit.models.compiled import needs_compiling
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.curve_kernel import run_curves
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.solvers.run import Run

COMPILING = "Compiling the network simulator, which happens once"
INTERRUPTED = "Interrupted: this is the best plan so far, verified and scored on smaller samples."
CUT_SHORT = "The time limit made the samples smaller, so the plan may be dearer and less sure of its targets."
LEAST_PATHS = 8
_LEAST_CELLS = 2e7  # for a whole solve, however little time is left: about half a second
_ENOUGH_PATHS = 10_000
_SECONDS_AFTER_INTERRUPT = 4.0
OPTIONS = {"effort": 1.0}  # scales every sample


def simulator_for(layout: NetworkArrays, run: Run) -> Simulator:
    simulator = Simulator(layout)
    if needs_compiling(run_curves):
        run.progress(COMPILING)
    if run.time_limit is not None:
        for _ in range(2):  # the first loads the kernel, and the second finds its pace
            measure(simulator, layout.min_stock, np.random.default_rng(0), simulator.paths_for(1e6))
    return simulator


def wind_down(run: Run) -> None:
    """After Ctrl-C: leave only a few seconds for what must still be done."""
    run.warn(INTERRUPTED)
    run.time_limit = run.elapsed + min(run.remaining, _SECONDS_AFTER_INTERRUPT)


def full_paths(simulator: Simulator) -> float:
    """The paths in one whole `refined` solve. Other jobs take a share of this."""
    calendar = simulator.calendar
    size = calendar.cells / calendar.slots
    paths = min(5e7 * size, 1.3e8 * size**0.37) / calendar.cells
    # A path has one draw of each time however long it is, so long paths cannot be few.
    return float(np.clip(_ENOUGH_PATHS, paths, 3 * paths))


def paths_for(simulator: Simulator, share: float, seconds: float) -> float:
    """So much of `full_paths`, or fewer if they would take longer than `seconds`."""
    possible = max(simulator.paths_within(seconds), simulator.paths_for(min(share, 1.0) * _LEAST_CELLS))
    return max(min(share * full_paths(simulator), possible), LEAST_PATHS)


class Budget:
    """Hands out shares of `full_paths`. Under a time limit, each also gets its share of the time left."""

    def __init__(self, simulator: Simulator, run: Run, total: float = 1.0) -> None:
        self._simulator, self._run, self._total, self._left = simulator, run, total, total
        self._effort = float(run.options.get("effort", 1.0))

    @property
    def done(self) -> float:
        return 1 - self._left / self._total

    def seconds(self, share: float) -> float:
        return self._run.remaining * share / max(self._left, share)

    def take(self, share: float) -> float:
        paths = paths_for(self._simulator, self._effort * share, self.seconds(share))
        if (
            paths < 0.8 * self._effort * share * full_paths(self._simulator)
            and INTERRUPTED not in self._run.warnings
        ):
            self._run.warn(CUT_SHORT)
        self._left = max(self._left - share, 0.0)
        return paths

    def keep_only(self, share: float) -> None:
        """Give up the rest, so that the jobs still to come have all the time."""
        self._left = min(self._left, share)
