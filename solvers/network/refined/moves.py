"""The directions in which stocks are moved.

The cost has long, shallow valleys that no single stock follows. So besides each stock alone, there is a
move for each stage that draws stock down to it from its suppliers, and one for each set of parts that go
to the same customers, which are short together and so must move together.
"""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

from fullkit.models.arrays import Bools, Floats
from fullkit.models.network.arrays import NetworkArrays


class Moves:
    """Numbered as the stages alone, then the stages against their suppliers, then the sets of parts."""

    def __init__(self, layout: NetworkArrays, spread: Floats) -> None:
        shape = layout.size, layout.size
        self._parts = csr_array((layout.quantity, (layout.customer, layout.supplier)), shape=shape)
        self._uses = self._parts.T.tocsr()
        alike = defaultdict(list)
        for stage, arcs in enumerate(layout.arcs_from):
            alike[frozenset(layout.customer[arcs].tolist())].append(stage)
        sets = [stages for customers, stages in alike.items() if customers and len(stages) > 1]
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
