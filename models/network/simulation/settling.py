"""Steady-state starts for positions that are not uniform.

A gap beyond a `min_order` is ordered as it is, which resets the position. The position then depends on the
past, and on the positions downstream. So these stages are first run for a while, and each path then starts
them where the one before it ended. That takes demand alone, so it costs a fraction of a path.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.positions import positions
from fullkit.models.network.simulation.kernel_data import KernelNetwork, Path, carry_positions
from fullkit.models.network.simulation.paths import Paths, Sampler
from fullkit.models.network.simulation.sampling import Calendar


@dataclass(frozen=True)
class SettlingParams:
    """How long a position takes to forget a uniform start."""

    own_cycles: float = 3.0  # where small requests move it, and a rare large one resets it
    customer_cycles: float = 12.0  # where it moves only with its customers' lots
    reviews: float = 30.0  # where a review's demand is about one minimum order
    most_paths: int = 500  # bounds the work for lots that last hundreds of paths
    reuse: int = 2  # paths measured for each one spent. A chain must end: lots keep their relative phases


PARAMS = SettlingParams()


@dataclass(frozen=True)
class Settling:
    """The stages whose positions are carried from path to path, after so many unmeasured `paths`."""

    carried: Ints
    paths: int

    @classmethod
    def of(cls, layout: NetworkArrays, calendar: Calendar) -> Settling | None:
        """None if every position is uniform."""
        if not calendar.warm_up or positions(layout).is_uniform.all():
            return None
        held = positions(layout)
        cycle, uneven = held.lot / layout.demand_mean, ~held.is_uniform
        carried, slowest = uneven.copy(), np.zeros(layout.size)
        arcs = list(zip(layout.supplier.tolist(), layout.customer.tolist(), strict=True))
        for supplier, customer in arcs:
            carried[customer] |= carried[supplier]
        for supplier, customer in reversed(arcs):
            slowest[supplier] = max(
                slowest[supplier], slowest[customer], cycle[customer], layout.period[customer]
            )
        times = PARAMS.own_cycles * cycle, PARAMS.customer_cycles * slowest, PARAMS.reviews * layout.period
        paths = math.ceil(np.max(times, axis=0)[uneven].max() / calendar.end)
        return cls(np.flatnonzero(carried & (held.lot > 0)), min(paths, PARAMS.most_paths))

    def settled(
        self,
        net: KernelNetwork,
        sampler: Sampler,
        times: Floats,
        chunks: Iterator[Paths],
        draw: Callable[[int], Iterator[Paths]],
        buffer: Callable[[Paths], Path],
    ) -> Iterator[Paths]:
        """The `chunks` that were drawn for `times`, with settled starts. `draw` makes more paths."""
        chain = PARAMS.reuse * self.paths
        excess = sampler.first_excess(times[::chain])

        def carried(drawn: Iterator[Paths], each: int) -> Iterator[Paths]:
            done = 0
            for chunk in drawn:
                chains = (done + np.arange(len(chunk.times))) // each
                carry_positions(net, chunk, chains, self.carried, excess, buffer(chunk))
                done += len(chains)
                yield chunk

        for _ in carried(draw(len(excess) * self.paths), self.paths):
            pass
        return carried(chunks, chain)
