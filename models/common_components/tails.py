"""The upper tails of a large sample: the only part of it that can cause a shortage."""

import math
from collections.abc import Mapping

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.scenarios import Block, Scenarios

_MARGIN = 0.25  # in sds: how far below one plan's cover the next one's may lie without drawing again
_MOST_KEPT = 15_000_000  # values, or about 180 MB


class Tails:
    """One period's greatest requirements, by group and in descending order, with their scenarios.

    Every value above a group's `floor` is here. The floor is the value of rank `depth` (from 0), so with
    lumpy demand the ranks between the last value and that one all tie with it.
    """

    def __init__(self, shares: Floats) -> None:
        self._shares = shares
        self.size = 0
        self.floor = np.full(len(shares), -np.inf)
        self.depth = np.zeros(len(shares), dtype=int)
        self.values: list[Floats] = [np.empty(0)] * len(shares)
        self.scenarios: list[Ints] = [np.empty(0, dtype=np.int32)] * len(shares)
        self._new: list[tuple[Ints, Ints, Floats]] = []
        self._next_sorting = 0

    def add(self, block: Block, last: bool) -> None:
        """Take in a block's values above the floors. The tails are up to date only after the `last` one."""
        groups, columns, values = block.above(self.floor)
        self._new.append((groups, block.first + columns.astype(np.int32), values))
        self.size += block.size
        if last or self.size >= self._next_sorting:
            self._sort()
            self._next_sorting = 2 * self.size

    def _sort(self) -> None:
        """Merge in the new values, and raise each floor as far as the sample so far safely allows."""
        groups, scenarios, values = (np.concatenate(part) for part in zip(*self._new, strict=True))
        self._new = []
        ends = np.cumsum(np.bincount(groups, minlength=len(self.floor)))
        for group, new in enumerate(np.split(np.argsort(groups, kind="stable"), ends[:-1])):
            merged = np.concatenate([self.values[group], values[new]])
            order = np.argsort(-merged, kind="stable")
            wanted = self._shares[group] * self.size
            depth = min(int(wanted + 2 * math.sqrt(wanted)) + 8, self.size - 1)
            if depth < len(order):
                self.floor[group] = merged[order[depth]]
                order = order[merged[order] > self.floor[group]]
            self.depth[group] = depth
            self.values[group] = merged[order]
            self.scenarios[group] = np.concatenate([self.scenarios[group], scenarios[new]])[order]


def collect_tails(
    bill: Bill, rng: np.random.Generator, shares: Mapping[int, Floats], sizes: Mapping[int, int]
) -> dict[int, Tails]:
    """For each period in `shares`, about that share of each group's values in a sample of its size."""
    tails = {period: Tails(share) for period, share in shares.items()}
    for block in Scenarios(bill, rng, max(sizes.values())):
        if block.first < sizes.get(block.period, 0):
            tails[block.period].add(block, last=block.first + block.size >= sizes[block.period])
    return tails


class ValidationSample:
    """Scenarios that the model has not seen, on which a method measures the plans that it tries.

    It keeps the requirements that came near one plan's cover, which are all that a similar plan needs.

    Args:
        scenarios: A stratified sample.

    Attributes:
        size: The number of scenarios.
    """

    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios, self.size = scenarios, scenarios.size
        self._floor: Floats | None = None
        self._kept: dict[tuple[int, int], tuple[Ints, Ints, Floats]] = {}  # by period and block

    def shortage_chances(self, orders: Floats) -> tuple[Floats, Floats]:
        """Measure a plan's risk.

        Args:
            orders: Cumulative orders, by period and part.

        Returns:
            Each period's share of scenarios with a shortage, and its standard error.
        """
        scenarios, cover = self._scenarios, self._scenarios.bill.cover(orders)
        counts = np.empty((len(orders), scenarios.blocks))
        if self._floor is not None and np.all(cover >= self._floor):
            for (t, number), entries in self._kept.items():
                counts[t, number] = _shortages(cover[t], *entries)
        else:
            self._draw(cover, counts)
        shares = counts / scenarios.block_size
        error = shares.std(axis=1, ddof=1) / math.sqrt(scenarios.blocks)
        return shares.mean(axis=1), np.maximum(error, 2 / self.size)

    def _draw(self, cover: Floats, counts: Floats) -> None:
        bill, values = self._scenarios.bill, 0
        floor = cover - _MARGIN * bill.unit * bill.uncertain
        self._kept = {}
        for block in self._scenarios:
            t, entries = block.period, block.above(floor[block.period])
            counts[t, block.number] = _shortages(cover[t], *entries)
            values += len(entries[0])
            if values <= _MOST_KEPT:
                self._kept[t, block.number] = entries
        self._floor = floor if values <= _MOST_KEPT else None


def _shortages(cover: Floats, groups: Ints, columns: Ints, values: Floats) -> int:
    return int(np.count_nonzero(np.bincount(columns[values > cover[groups]])))
