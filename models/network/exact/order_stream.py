"""The compound Poisson stream of orders that reaches a stage, where demand is for whole units."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import NetworkArrays


@dataclass(frozen=True)
class OrderStream:
    """One entry for each selling stage and size of its orders, with the size in this stage's own units."""

    seller: Ints
    size: Floats
    rate: Floats

    @classmethod
    def at(cls, layout: NetworkArrays, stage: int) -> OrderStream:
        """The orders that reach a stage, from all the sellers downstream of it."""
        usage, parts = layout.usage, []
        for entry in range(usage.indptr[stage], usage.indptr[stage + 1]):
            seller = layout.sellers[usage.indices[entry]]
            sizes, chances = layout.stages[seller].order_size.atoms()
            rates = chances * (layout.stages[seller].demand_rate or 0.0)
            rows = np.array([np.full(len(sizes), seller), sizes * usage.data[entry], rates])
            parts.append(rows[:, sizes > 0])
        seller, size, rate = np.concatenate(parts, axis=1)
        return cls(seller.astype(int), size, rate)

    @property
    def total_rate(self) -> float:
        """Orders in one time unit."""
        return float(self.rate.sum())

    def most_units(self, time: float) -> int:
        """More are asked for within `time` with a chance under 1e-13, by Bernstein's inequality."""
        mean, variance = time * self.rate @ self.size, time * self.rate @ self.size**2
        lump = 10 * self.size.max()
        return math.ceil(float(mean + lump) + math.sqrt(lump**2 + 60 * variance))

    def units_within(self, time: float) -> Floats:
        """The chances that 0, 1, 2 ... units are asked for within `time`."""
        length = self.most_units(time) + 1
        spectrum = np.fft.rfft(np.bincount(self.size.astype(int), self.rate, length))
        return np.maximum(np.fft.irfft(np.exp(time * (spectrum - self.total_rate)), length), 0.0)
