"""The usable orders of all items, as arrays, and Kaplan and Meier's estimate from them."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fullkit.models.arrays import Floats


class Orders:
    """Sorted by item, then by time. Items count from 0, and each has a completed order.

    `time` is a completed order's lead time, or the age that an open order's lead time is known to exceed.
    `row` is the order's row in its file.
    """

    def __init__(self, item: NDArray[Any], time: Floats, is_open: NDArray[np.bool_], row: NDArray[Any]):
        order = np.lexsort((is_open, time, item))
        self.item, self.time, self.is_open, self.row = item[order], time[order], is_open[order], row[order]
        self.total = np.bincount(self.item)
        self.end = np.cumsum(self.total)
        self.start = self.end - self.total
        self.count = self.total - np.bincount(self.item[self.is_open], minlength=len(self.total))
        self.is_whole = self.sum_completed(self.time != np.round(self.time)) == 0
        self.mean = self.sum_completed(self.time) / self.count
        self.squares = self.sum_completed((self.time - self.mean[self.item]) ** 2)

    def sum_completed(self, values: NDArray[Any]) -> Floats:
        return np.add.reduceat(np.where(self.is_open, 0.0, values), self.start)

    def of(self, item: int) -> slice:
        return slice(self.start[item], self.end[item])

    def edge(self, item: Any, time: Any) -> Any:
        """Where a smooth distribution passes `time`: more than 7 whole days is more than 7.5."""
        return np.where(self.is_whole[item], np.floor(time) + 0.5, time)

    @cached_property
    def still_out(self) -> Floats:
        """The estimated share of its item's orders that take longer than each order."""
        waiting = self.end[self.item] - np.arange(len(self.item))
        logs = np.log1p(-np.where(self.is_open | (waiting == 1), 0, 1 / waiting))
        running = np.cumsum(logs)
        share: Floats = np.exp(running - (running - logs)[self.start][self.item])
        share[(waiting == 1) & ~self.is_open] = 0
        return share

    def later_than(self, item: Any, time: Any) -> tuple[Floats, Floats]:
        """The estimated share of orders that take longer than `time`, and the sample size it is worth."""
        passed = np.searchsorted(self._keys, item + 1j * time, side="right")
        share = np.where(passed > self.start[item], self.still_out[passed - 1], 1.0)
        worth = (self.end[item] - passed) / np.maximum(share, 1e-300)
        return share, np.where(share > 0, worth, self.count[item])

    @cached_property
    def _keys(self) -> Any:
        return self.item + 1j * self.time  # numpy orders complex numbers by real part, then imaginary
