"""Runs the kernels over batches of paths, on all cores and in bounded memory."""

import copy
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import TypeVar

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.compiled import threads
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation import kernel_data
from fullkit.models.network.simulation.breakpoints import allocate_breakpoints
from fullkit.models.network.simulation.curve_kernel import Request, run_curves, zero_derivatives
from fullkit.models.network.simulation.paths import Paths, Sampler
from fullkit.models.network.simulation.sampling import Calendar, Grain, plan_calendar, suited_to_lots
from fullkit.models.network.simulation.settling import Settling
from fullkit.models.network.simulation.shortfalls import Histograms, no_bins
from fullkit.models.network.simulation.tagged_kernel import allocate_tags, run_tagged, tagged_network

log = logging.getLogger(__name__)

Batch = TypeVar("Batch")

SECONDS_A_CELL = 2e-8  # a guess, until some batches have been timed
CELLS_FOR_THREADS = 30_000  # less work than this takes longer to hand over than to do
CELLS_AT_ONCE = 400_000  # of demand drawn at a time, which then stays in the cache


class _BufferFull(Exception):
    """A kernel ran out of room, so its batch starts again with more."""


class Simulator:
    """Every batch has its own seed and results keep their order, so the number of cores changes nothing."""

    def __init__(self, layout: NetworkArrays, calendar: Calendar | None = None) -> None:
        """Prepare to simulate a network.

        Args:
            layout: The network.
            calendar: Networks that differ only in their times or lots see the same samples if they share
                one, as far as it suits their lots.

        Raises:
            InputError: If a path would be too large.
        """
        self._prepare(
            Sampler(layout, suited_to_lots(calendar, layout) if calendar else plan_calendar(layout))
        )
        self._threads = threads()
        self._local = threading.local()
        self._pace = 0.0

    def _prepare(self, sampler: Sampler) -> None:
        self.sampler, self.layout, self.calendar = sampler, sampler.layout, sampler.calendar
        layout = self.layout
        self.network = kernel_data.kernel_network(layout, sampler)
        self._rows, self._settling = kernel_data.curve_rows(self.network), Settling.of(layout, self.calendar)
        self._tagged = tagged_network(layout) if self.calendar.grain is Grain.CELLS else None
        self._most_slots = slots = math.ceil(self.calendar.slots)
        if self.calendar.fixed is None:
            self._most_slots += math.ceil(10 * math.sqrt(slots * len(self.calendar.chains.chains)) + 10)

    def with_lots(self, lots: Floats) -> "Simulator":
        """A simulator of `layout.with_lots(lots)`, at little cost.

        If this network has lots or order costs, a seed gives both the same times, demand and first positions.
        The exception is orders so fast that they are bundled, where far larger lots allow larger bundles.
        """
        layout = self.layout.with_lots(lots)
        if not self.calendar.warm_up:
            return Simulator(layout, self.calendar)
        return self._twin(layout, suited_to_lots(self.calendar, layout))

    def for_scoring(self) -> "Simulator":
        """Itself, unless it takes sales in bundles that are too large to report a plan's service by."""
        calendar = suited_to_lots(self.calendar, self.layout, scoring=True)
        return self if calendar is self.calendar else self._twin(self.layout, calendar)

    def _twin(self, layout: NetworkArrays, calendar: Calendar) -> "Simulator":
        twin = copy.copy(self)
        twin._prepare(self.sampler.for_lots(layout, calendar))
        if twin.calendar is not self.calendar:
            twin._local, twin._pace = threading.local(), 0.0
        return twin

    @property
    def kernel(self) -> Callable[..., bool]:
        """The compiled function that runs this network's paths."""
        return run_curves if self._tagged is None else run_tagged

    def paths_for(self, cells: float) -> int:
        """How many paths make so much work."""
        return math.ceil(cells / self.calendar.cells)

    def paths_within(self, seconds: float) -> float:
        """How many paths take about so long, at the pace of the latest batches."""
        return seconds / (self._pace or SECONDS_A_CELL * self.calendar.cells)

    def batches(
        self,
        work: Callable[[Iterator[Paths], np.random.Generator], Batch],
        rng: np.random.Generator,
        count: int,
        paths: int,
        *,
        plans: int = 1,
        times: Sequence[Floats] | None = None,
    ) -> list[Batch]:
        """`work` on each of `count` batches of so many paths, with random numbers for its own use.

        It runs a kernel `plans` times on each path.
        """
        abandoned, began = threading.Event(), time.perf_counter()
        at_once = max(1, int(CELLS_AT_ONCE / self.calendar.cells))

        def drawn_in_chunks(own: np.random.Generator, drawn: Floats) -> Iterator[Paths]:
            for first in range(0, len(drawn), at_once):
                if abandoned.is_set():
                    raise CancelledError
                yield self.sampler.paths(own, drawn[first : first + at_once])

        def independent(own: np.random.Generator, count: int) -> Iterator[Paths]:
            return drawn_in_chunks(own, self.sampler.times(own, count, 1)[:, 0])

        def chunks(number: int, seed: int) -> Iterator[Paths]:
            own = np.random.default_rng(seed)
            drawn = self.sampler.times(own, 1, paths)[0] if times is None else times[number]
            found = drawn_in_chunks(own, drawn)
            if self._settling is None:
                return found
            earlier = partial(independent, np.random.default_rng([seed, 2]))
            return self._settling.settled(
                self.network, self.sampler, drawn, found, earlier, self._path_buffer
            )

        def batch(number: int, seed: int) -> Batch:
            while True:
                try:
                    return work(chunks(number, seed), np.random.default_rng([seed, 1]))
                except _BufferFull:
                    buffer_scale = 2 * self._buffer_scale
                    log.debug("Enlarging the buffers to %d times their usual size", buffer_scale)
                    vars(self._local).clear()
                    self._local.buffer_scale = buffer_scale

        try:
            seeds, cells = (
                rng.integers(2**63, size=count).tolist(),
                count * paths * plans * self.calendar.cells,
            )
            if cells < CELLS_FOR_THREADS:
                results = list(map(batch, range(count), seeds))
            else:
                results = list(self._threads.map(batch, range(count), seeds))
        finally:
            abandoned.set()  # after Ctrl-C, the batches under way stop too
        self._pace = (time.perf_counter() - began) / (count * paths * plans)
        return results

    def request(
        self,
        stock: Floats,
        *,
        watched: Bools | None = None,
        histograms: Histograms | None = None,
        differentiate: bool = False,
    ) -> Request:
        """Empty sums for `run_curves` to fill. Call it from `work`."""
        layout = self.layout
        rows = np.array(stock, dtype=float, ndmin=2, order="C")
        derivatives = zero_derivatives(0, 0)
        if differentiate:
            derivatives = zero_derivatives(layout.size, self._buffer_scale * (100 * layout.size + 100_000))
        return Request(
            rows,
            not differentiate and self._counts_units(rows),
            np.zeros(layout.size, bool) if watched is None else watched,
            kernel_data.zero_totals(layout),
            histograms or Histograms(np.empty(0), np.empty(0), no_bins(0), no_bins(0)),
            derivatives,
        )

    def run_curves(self, paths: Paths, request: Request) -> None:
        """Add the paths to the request's sums. Call it from `work`, which reruns if a buffer fills."""
        path, local, stages = self._path_buffer(paths), self._local, self.layout.size
        if self._tagged is not None:
            if not hasattr(local, "tags"):
                local.tags = allocate_tags(stages, self._most_slots)
            done = run_tagged(self.network, self._tagged, paths, request, path, local.tags)
        else:
            if not hasattr(local, "breakpoints"):
                most = self._buffer_scale * (stages + 20) * self._most_slots
                local.breakpoints = allocate_breakpoints(stages, path.curves.shape[1], most)
            done = run_curves(self.network, paths, request, path, *local.breakpoints)
        if not done:
            raise _BufferFull
        request.sums.duration[0] += len(paths.times) * self.calendar.length

    def _counts_units(self, stock: Floats) -> bool:
        """Whether starts are rounded to whole units. A share of a bundle stands for the chance of a unit."""
        bundled = self.calendar.grain is Grain.BUNDLES or self.calendar.bundle > 1
        if self.layout.per_period or (bundled and len(self.layout.sellers) > 1):
            return False
        return not np.any(stock[:, ~self.layout.is_end] % 1)

    @property
    def _buffer_scale(self) -> int:
        return int(getattr(self._local, "buffer_scale", 1))

    def _path_buffer(self, paths: Paths) -> kernel_data.Path:
        if not hasattr(self._local, "path") or len(self._local.path.curves) < self._rows:
            scale = self._buffer_scale if self.calendar.fixed is None else 1
            self._local.path = kernel_data.allocate_path(self.network, scale * self._most_slots)
        path: kernel_data.Path = self._local.path
        if np.diff(paths.first_slot).max() + kernel_data.PADDING >= path.curves.shape[1]:
            raise _BufferFull
        return path
