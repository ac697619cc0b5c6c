"""Ranking plans on one common sample: first by how far they break any limit, and then by cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.tolerances import ROUNDING
from fullkit.solvers.network.search.calibration import Calibrated
from fullkit.solvers.network.search.space import Search

Excess = Callable[[Floats], float]  # by how much some stocks break a user's constraints, in spreads

_REPAIRABLE_CAPS = 0.3  # a little more stock at the stage itself always cures this


@dataclass(frozen=True)
class RankedPlan:
    """`violation` adds up the broken limits, each roughly as the stock that it lacks over its spread."""

    calibrated: Calibrated
    violation: float
    of_caps: float = 0.0  # the part of it from caps on delay

    @classmethod
    def of(
        cls, search: Search, calibrated: Calibrated, excess: Excess | None, seed: int, paths: float
    ) -> RankedPlan:
        """Any caps on delay are measured on so many `paths` from `seed`."""
        layout, of_caps = search.layout, 0.0
        if layout.has_cap.any():
            sampled = measure(search.simulator, calibrated.stock, np.random.default_rng(seed), paths)
            found = sampled.measures.delay_moments
            over = found - layout.caps
            of_caps = float(np.sum(over[over > ROUNDING] / found[over > ROUNDING]))
        return cls(calibrated, of_caps, of_caps).recalibrated(search, calibrated, excess)

    def recalibrated(self, search: Search, calibrated: Calibrated, excess: Excess | None) -> RankedPlan:
        """The same plan with its selling stages set a little differently."""
        violation = float(np.sum(calibrated.short / search.allowed_late))
        violation += excess(calibrated.stock) if excess else 0
        return RankedPlan(calibrated, violation + self.of_caps, self.of_caps)

    def rank(self, repairable: float = 0.0) -> tuple[float, float]:
        """A breach of up to `repairable` counts as none; nor then does a small one of the caps."""
        forgiven = min(self.of_caps, _REPAIRABLE_CAPS) if repairable else 0.0
        return max(self.violation - forgiven - repairable, 0.0), self.calibrated.cost


def assess(
    search: Search, found: Sequence[Calibrated], rng: np.random.Generator, paths: float, excess: Excess | None
) -> list[RankedPlan]:
    """How far each plan breaks the limits, on one common sample."""
    seed = int(rng.integers(2**63))
    return [RankedPlan.of(search, calibrated, excess, seed, paths) for calibrated in found]
