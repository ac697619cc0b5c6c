"""Ranking plans on one common sample: first by how far they break any limit, and then by cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.simulation.estimation import measure
from fullkit.solvers.network.search.calibration import Levelled, Search, level

Excess = Callable[[Floats], float]  # by how much some stocks break a user's constraints, in spreads

_MENDABLE_CAPS = 0.3  # a little more stock at the stage itself always cures this


@dataclass(frozen=True)
class Standing:
    """`breach` adds up the broken limits, each roughly as the stock that it lacks over the stock's spread."""

    levelled: Levelled
    breach: float
    of_caps: float = 0.0  # the part of it from caps on delay

    @classmethod
    def of(
        cls, search: Search, levelled: Levelled, excess: Excess | None, seed: int, paths: float
    ) -> Standing:
        layout, of_caps = search.layout, 0.0
        if layout.has_cap.any():
            measures = measure(search.simulator, levelled.stock, np.random.default_rng(seed), paths).measures
            found = np.append(measures.delay_mean, measures.delay_variance)
            over = found - np.append(layout.max_delay, layout.max_delay_variance)
            of_caps = float(np.sum(over[over > 1e-9] / found[over > 1e-9]))
        return cls(levelled, of_caps, of_caps).relevelled(search, levelled, excess)

    def relevelled(self, search: Search, levelled: Levelled, excess: Excess | None) -> Standing:
        """The same plan with its selling stages set a little differently."""
        breach = float(np.sum(levelled.short / search.allowed_late)) + (
            excess(levelled.stock) if excess else 0
        )
        return Standing(levelled, breach + self.of_caps, self.of_caps)

    def rank(self, mendable: float = 0.0) -> tuple[float, float]:
        """A breach of up to `mendable` counts as none; nor then does a small one of the caps."""
        forgiven = min(self.of_caps, _MENDABLE_CAPS) if mendable else 0.0
        return max(self.breach - forgiven - mendable, 0.0), self.levelled.cost


def standings(
    search: Search,
    plans: Sequence[Floats],
    rng: np.random.Generator,
    paths: float,
    *,
    whole: bool = False,
    excess: Excess | None = None,
    near: Sequence[Floats] | None = None,
    mendable: float = 0.0,
) -> list[Standing]:
    """The best first."""
    found, seed = level(search, plans, rng, paths, whole=whole, near=near), int(rng.integers(2**63))
    ranked = (Standing.of(search, levelled, excess, seed, paths) for levelled in found)
    return sorted(ranked, key=lambda standing: standing.rank(mendable))
