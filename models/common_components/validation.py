"""A fixed sample that measures the service of one plan after another."""

import math

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components.scenarios import Scenarios

_MARGIN = 0.25  # in sds: how far below one plan's cover the next one's may lie without drawing again
_MOST_KEPT = 15_000_000  # values, or about 180 MB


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
