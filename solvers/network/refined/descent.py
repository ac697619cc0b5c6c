"""Stochastic gradient descent on real-valued stocks, with a fresh sample for every step."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fullkit.models.arrays import Bools, Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.gradients import Gradient, gradients
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.tolerances import TINY
from fullkit.solvers.network.refined.limits import EndStages, Penalties
from fullkit.solvers.network.search.calibration import Calibrated
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.user_constraints.linearization import Linearization

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DescentParams:
    """The step rule, and the sample of each step."""

    momentum: float = 0.6  # low, since the gradient changes quickly near a kink
    trend_pace: float = 0.1  # the trend remembers about ten steps
    square_pace: float = 0.01  # the mean square remembers about a hundred
    gain_pace: float = 0.1  # a move's step changes by up to about this share at a time
    least_gain: float = 0.1  # so that no move freezes
    gain_a_rate: int = 60  # the most gain shrinks with the rate, so that the last steps are short
    jitter: float = 0.5  # of a step: smooths the kinks that a step would jump anyway
    ample_paths: int = 25  # in one step; with fewer, steps are shortened
    averaged: float = 0.35  # the last part of a phase, whose mean is its answer
    near_least: float = 0.01  # of a spread: a stock no further above its least is there but for noise
    steps_drawn: int = 32  # at once, since each call for quantiles has an overhead
    batch_cells: int = 250_000  # a smaller batch does not repay a thread
    most_batches: int = 16  # in one step


PARAMS = DescentParams()


class Moves:
    """The directions in which stocks are moved, numbered in the order given here.

    The cost has long, shallow valleys that no single stock follows. So besides each stock alone, there is a
    move for each stage that draws stock down to it from its suppliers, and one for each set of parts that go
    to the same customers, which are short together and so must move together. So, more loosely, must a whole
    family of parts that are linked by sharing some customer.
    """

    def __init__(self, layout: NetworkArrays, spread: Floats) -> None:
        shape = layout.size, layout.size
        self._parts = csr_array((layout.quantity, (layout.customer, layout.supplier)), shape=shape)
        self._uses = self._parts.T.tocsr()
        _, family = connected_components(self._uses @ self._parts, directed=False)
        alike: dict[frozenset[int] | int, list[int]] = defaultdict(list)
        for stage in np.flatnonzero(~layout.is_end).tolist():
            alike[frozenset(layout.customer[layout.arcs_from[stage]].tolist())].append(stage)
            alike[int(family[stage])].append(stage)
        sets = [list(stages) for stages in dict.fromkeys(map(tuple, alike.values())) if len(stages) > 1]
        members = np.array([stage for stages in sets for stage in stages], dtype=np.int64)
        rows = np.repeat(np.arange(len(sets)), [len(stages) for stages in sets]).astype(np.int64)
        self._sets = csr_array((layout.demand_mean[members], (rows, members)), shape=(len(sets), layout.size))
        self._members = self._sets.T.tocsr()
        in_time = spread / layout.demand_mean
        has_parts = np.diff(layout.first_arc) > 0
        self.lengths = np.concatenate([spread / 2, spread * has_parts, [np.median(in_time[s]) for s in sets]])

    def derivatives(self, gradient: Floats, free: Bools, movable: Bools) -> Floats:
        """Along each move. A supplier that is not `free` passes the draw on to its own suppliers."""
        own, through = gradient * free, np.zeros(len(free))
        reaching = own
        while reaching.any():
            drawn = self._parts @ reaching
            through += drawn
            reaching = drawn * ~free
        return np.concatenate([gradient * movable, (gradient - through) * movable, self._sets @ own])

    def change(self, steps: Floats, free: Bools, stock_above_least: Floats) -> Floats:
        """What so much of each move does to the stocks."""
        size = len(free)
        pulled = np.maximum(steps[size : 2 * size], -stock_above_least)
        change = steps[:size] + pulled + free * (self._members @ steps[2 * size :])
        while pulled.any():
            drawn = self._uses @ pulled
            change -= drawn * free
            pulled = drawn * ~free
        return np.asarray(change)


class Descent:
    """One plan on its way down. As in Adam, a step is the mean derivative over its root mean square."""

    def __init__(self, search: Search, rows: Linearization, start: Calibrated, floor: Floats) -> None:
        """No stock goes below its `floor`, which is its least or what it needs in any plan."""
        self.stock, self.search = start.stock.copy(), search
        self._moves = moves = Moves(search.layout, search.scales.spread)
        self.ends, self._penalties = EndStages(search, start.stock), Penalties(search, rows)
        self.movable = search.low < search.high
        self.movable[self.ends.stages] = False
        self.trend = np.zeros(len(self.stock))  # each stock's recent derivative
        self._floor = floor
        self._low = floor.copy()  # higher at an end stage that a limit pushes beyond its need
        self._mean, self._square = np.zeros((2, len(moves.lengths)))
        self._gain = np.ones(len(moves.lengths))
        self._steps, self._averaged, self._average = 0, 0, self.stock.copy()

    def jitter(self, rate: float) -> Floats:
        """How far each stock is moved at random on a path, at this rate."""
        gain = np.minimum(self._gain[: len(self.stock)], 1.0)
        return np.asarray(PARAMS.jitter * rate * gain * self.search.scales.spread * self.movable)

    def step(self, gradient: Gradient, rate: float, paths: float, averaging: bool) -> None:
        """Move against a gradient from so many `paths`. With `averaging`, the result joins `average`."""
        search, ends, stock = self.search, self.ends, self.stock
        penalties = self._penalties.prices(gradient, stock, rate)
        prices = gradient.cost_gradient + penalties
        if not self._steps:
            ends.learn(gradient, prices, paths, rate)
        reduced = ends.reduced(gradient, prices, self._low, search.high)
        ends.learn(gradient, prices, paths, rate)
        self._steps += 1
        moved = search.clip(stock + self.movable * self._change(reduced, rate))
        ends.follow(moved - stock)
        moved[ends.stages] = ends.need
        self._push_ends((prices < 0) & (penalties < 0), rate)
        self.stock = np.clip(moved, self._low, search.high)
        self._penalties.follow(self.stock - stock)
        self._averaged = self._averaged + 1 if averaging else 0
        self._average += (self.stock - self._average) / max(self._averaged, 1)

    @property
    def average(self) -> Floats:
        """Of the latest steps. A stock that only noise lifts off its least is put back there."""
        search, average = self.search, self._average
        near = average - search.low < PARAMS.near_least * search.scales.spread
        idle = self.movable & (self.trend > 0) & near
        return np.where(idle & (self.stock <= search.low), search.low, average)

    @property
    def plan(self) -> Floats:
        """The average, with room to fall at the stages that hold just what their customers need."""
        search, plan = self.search, self.average
        stages = self.ends.stages
        following = stages[self._low[stages] <= np.maximum(self.ends.need, self._floor[stages])]
        following = np.append(following, self._penalties.held_by_target)
        plan[following] = search.low[following]
        return plan

    def _change(self, reduced: Floats, rate: float) -> Floats:
        low, high, stock = self.search.low, self.search.high, self.stock
        self.trend += PARAMS.trend_pace * (reduced - self.trend)
        free = self.movable & ~((stock <= low) & (self.trend > 0)) & ~((stock >= high) & (self.trend < 0))
        along = self._moves.derivatives(reduced, free, self.movable)
        # A move that keeps its direction lengthens its steps, and one that turns back shortens them.
        agreement = np.clip(along * self._mean / np.maximum(self._square, along**2 / 5 + TINY), -1, 1)
        agreement[: 2 * len(stock)] *= np.tile(free, 2)
        self._gain *= np.exp(PARAMS.gain_pace * agreement)
        self._gain = np.clip(self._gain, PARAMS.least_gain, 1 + PARAMS.gain_a_rate * rate)
        self._mean += (1 - PARAMS.momentum) * (along - self._mean)
        self._square += max(PARAMS.square_pace, 1 / self._steps) * (along**2 - self._square)
        steps = -rate * self._gain * self._moves.lengths * self._mean / np.sqrt(self._square + TINY)
        return self._moves.change(steps, free, stock - low)

    def _push_ends(self, pushed: Bools, rate: float) -> None:
        search, stages = self.search, self.ends.stages
        length = 2 * rate * search.scales.spread
        low = search.clip(np.where(pushed, self.stock + length, self._low - length))
        self._low[stages] = np.maximum(low, self._floor)[stages]


def descend(
    simulator: Simulator,
    descents: Sequence[Descent],
    rng: np.random.Generator,
    rates: tuple[float, float],
    steps: int,
    paths: float,
    seconds: float,
    report: Callable[[float], None],
) -> None:
    """One phase, with all the plans on the same samples. The rate falls geometrically over steps or time."""
    paths_a_step = paths / steps / len(descents)
    cells = paths_a_step * len(descents) * simulator.calendar.cells
    wanted = min(cells / PARAMS.batch_cells, paths_a_step)
    batches = 2 * int(np.clip(wanted / 2, 1, PARAMS.most_batches / 2))
    each, began = max(round(paths_a_step / batches), 1), time.perf_counter()
    steps = max(round(paths / len(descents) / (batches * each)), 1)
    caution = min(batches * each / PARAMS.ample_paths, 1.0) ** 0.5  # noise calls for short steps
    for step, times in enumerate(_times(simulator, rng, batches, each)):
        done = max(step / steps, (time.perf_counter() - began) / max(seconds, TINY))
        if done >= 1:
            log.debug("The descent ended after %d of its %d steps", step, steps)
            return
        report(done)
        rate = caution * rates[0] * (rates[1] / rates[0]) ** done
        stocks, jitters = [d.stock for d in descents], [d.jitter(rate) for d in descents]
        found = gradients(simulator, stocks, jitters, rng, batches, each, times)
        for descent, gradient in zip(descents, found, strict=True):
            descent.step(gradient, rate, batches * each, done > 1 - PARAMS.averaged)


def _times(simulator: Simulator, rng: np.random.Generator, batches: int, each: int) -> Iterator[list[Floats]]:
    """Each step's times are stratified over all of its batches."""
    while True:
        for drawn in simulator.sampler.times(rng, PARAMS.steps_drawn, batches * each):
            yield np.split(drawn, batches)
