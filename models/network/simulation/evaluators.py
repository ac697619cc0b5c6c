"""The two simulation kernels as evaluators."""

from collections.abc import Callable

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.evaluation import Estimate, Evaluator
from fullkit.models.network.simulation.calendar import plan_calendar
from fullkit.models.network.simulation.estimation import Kernel, measure
from fullkit.models.network.simulation.simulator import Simulator

MOST_UNITS_A_CELL = 12  # beyond this, going unit by unit is much slower than going order by order
MOST_UNITS_A_PATH = 10_000_000  # each is held in memory

# Gives a simulator, random numbers and a count of paths. It is asked only if a sample is needed.
Sampling = Callable[[NetworkArrays, Kernel], tuple[Simulator, np.random.Generator, float]]


class _Simulation(Evaluator):
    kernel: Kernel

    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling

    def _evaluate(self, layout: NetworkArrays, stock: Floats) -> Estimate:
        simulator, rng, paths = self._sampling(layout, self.kernel)
        return measure(simulator, stock, rng, paths, self.kernel)


class CurveSimulation(_Simulation):
    """By the recursion on cumulative demand, whose work does not grow with the size of an order."""

    name, kernel = "the simulation", "curves"
    supports = features.GENERAL


class UnitSimulation(_Simulation):
    """By Zhao's backward analysis of every unit."""

    name, kernel = "the simulation of units", "units"
    supports = features.WHOLE_UNITS

    def _is_practical(self, layout: NetworkArrays) -> bool:
        calendar = plan_calendar(layout)
        return calendar.units <= min(MOST_UNITS_A_CELL * calendar.cells, MOST_UNITS_A_PATH)
