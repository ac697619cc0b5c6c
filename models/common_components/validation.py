"""A fixed sample that measures the service of one plan after another."""

from __future__ import annotations

import math

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components.scenarios import Scenarios

_MARGIN = 0.25  # in sds: how far below one plan's cover the next one's may lie without drawing again
_MOST_KEPT = 15_000_000


class Yardstick:
    """It keeps the requirements that came near one plan's cover, which are all that a like plan needs."""

    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios, self.size = scenarios, scenarios.size
        self._floor: Floats | None = None
        self._kept: list[tuple[int, int, Ints, Ints, Floats]] = []

    def shortage_chances(self, orders: Floats) -> tuple[Floats, Floats]:
        """Each period's share of scenarios with a shortage, and its standard error."""
        scenarios, cover = self._scenarios, self._scenarios.bill.cover(orders)
        counts = np.empty((len(orders), scenarios.blocks))
        if self._floor is not None and np.all(cover >= self._floor):
            for entry in self._kept:
                counts[entry[:2]] = _shortages(cover, *entry)
        else:
            self._draw(cover, counts)
        shares = counts / scenarios.block_size
        error = shares.std(axis=1, ddof=1) / math.sqrt(scenarios.blocks)
        return shares.mean(axis=1), np.maximum(error, 2 / self.size)

    def _draw(self, cover: Floats, counts: Floats) -> None:
        bill, values = self._scenarios.bill, 0
        floor = cover - _MARGIN * bill.unit * bill.uncertain
        self._kept = []
        for block in self._scenarios:
            t, number = block.period, block.first // block.size
            groups, columns = np.divmod(np.flatnonzero(block.required > floor[t, :, None]), block.size)
            entry = (
                t,
                number,
                groups.astype(np.uint16),
                columns.astype(np.uint16),
                block.required[groups, columns],
            )
            counts[t, number] = _shortages(cover, *entry)
            values += len(groups)
            if values <= _MOST_KEPT:
                self._kept.append(entry)
        self._floor = floor if values <= _MOST_KEPT else None


def _shortages(cover: Floats, period: int, _: int, groups: Ints, columns: Ints, values: Floats) -> int:
    return int(np.count_nonzero(np.bincount(columns[values > cover[period, groups]])))
