"""The usable orders of all items, as arrays, and Kaplan and Meier's estimate from them."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fullkit.models.arrays import Floats

_TINY = 1e-300  # keeps a division by a share of 0 finite


class Orders:
    """Sorted by item, then by time. Items count from 0, and each has a completed order.

    `time` is a completed order's lead time, or the age that an open order's lead time is known to exceed.
    `row` is the order's row in its file.
    """

    def __init__(self, item: NDArray[Any], time: Floats, is_open: NDArray[np.bool_], row: NDArray[Any]):
        order = np.lexsort((is_open, time, item))
        self.item, self.time, self.is_open, self.row = item[order], time[order], is_open[order], row[order]
        self._keys = self.item + 1j * self.time  # numpy orders complex numbers by real part, then imaginary
        self.total = np.bincount(self.item)
        self.end = np.cumsum(self.total)
        self.start = self.end - self.total
        self.count = self.total - np.bincount(self.item[self.is_open], minlength=len(self.total))
        self.is_whole = self._sum_completed(self.time != np.round(self.time)) == 0
        self.mean = self._sum_completed(self.time) / self.count
        self.squares = self._sum_completed((self.time - self.mean[self.item]) ** 2)

    def _sum_completed(self, values: NDArray[Any]) -> Floats:
        return np.add.reduceat(np.where(self.is_open, 0.0, values), self.start)

    def of(self, item: int) -> slice:
        """Where an item's orders lie in the arrays."""
        return slice(self.start[item], self.end[item])

    def continuity_corrected(self, item: Any, time: Any) -> Any:
        """Where a smooth distribution passes `time`: more than 7 whole days is more than 7.5."""
        return np.where(self.is_whole[item], np.floor(time) + 0.5, time)

    @cached_property
    def survival(self) -> Floats:
        """The estimated share of its item's orders that take longer than each order."""
        at_risk = self.end[self.item] - np.arange(len(self.item))
        logs = np.log1p(-np.where(self.is_open | (at_risk == 1), 0, 1 / at_risk))
        running = np.cumsum(logs)
        share: Floats = np.exp(running - (running - logs)[self.start][self.item])
        share[(at_risk == 1) & ~self.is_open] = 0
        return share

    def later_than(self, item: Any, time: Any) -> tuple[Floats, Floats]:
        """The estimated share of orders that take longer than `time`, and its effective sample size."""
        passed = np.searchsorted(self._keys, item + 1j * time, side="right")
        share = np.where(passed > self.start[item], self.survival[passed - 1], 1.0)
        effective_size = (self.end[item] - passed) / np.maximum(share, _TINY)
        return share, np.where(share > 0, effective_size, self.count[item])
