"""Prices, as in an augmented Lagrangian, on the limits that no stage simply follows."""

from __future__ import annotations

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.simulation.gradients import Gradient
from fullkit.solvers.network.levelling import Search
from fullkit.solvers.network.refined.user_rows import UserRows

_STIFFNESS = 3.0  # times the cost of holding a spread of stock
_PACE = 0.08


class _Multipliers:
    def __init__(self, count: int) -> None:
        self._settled, self._recent = np.zeros((2, count))

    def update(self, excess: Floats, memory: float) -> Floats:
        """Each limit's weight, given by how much it is now exceeded."""
        self._recent += (1 - memory) * (excess - self._recent)
        self._settled = np.maximum(self._settled + _PACE * np.minimum(excess, 3.0), 0.0)
        return np.maximum(self._settled + self._recent, 0.0)


class Penalties:
    """For caps on delay, fill rates at stages that also supply, and the user's constraints."""

    def __init__(self, search: Search, rows: UserRows) -> None:
        layout, self._rows, self._spread = search.layout, rows, search.scales.spread
        late = np.where(~layout.is_end & (layout.fill_target > 0), search.allowed_late, np.inf)
        limits = np.concatenate([late, layout.max_delay, layout.max_delay_variance])
        self._measures = np.flatnonzero(np.isfinite(limits))
        self._limits = limits[self._measures]
        time = self._spread / layout.demand_mean
        self._scale = np.maximum(limits, 1e-4 * np.concatenate([0 * time, time, time**2]))[self._measures]
        worth = layout.holding_cost * self._spread
        self._worth = _STIFFNESS * np.maximum(worth, worth.mean() or 1.0)
        self._of_measures, self._of_rows = _Multipliers(len(self._measures)), _Multipliers(len(rows))
        self._weights = np.zeros(len(self._measures))

    def prices(self, gradient: Gradient, stock: Floats) -> Floats:
        """What they add to the slope of the cost."""
        added = np.zeros(len(stock))
        if len(self._measures):
            # The weights are from earlier samples: this one's errors go with those of its slopes.
            worth = self._worth[self._measures % len(stock)]
            added += (self._weights * worth / self._scale) @ gradient.slopes[self._measures]
            excess = (gradient.measures[self._measures] - self._limits) / self._scale
            self._weights = self._of_measures.update(excess, memory=0.7)
        if len(self._rows):
            excess, slopes = self._rows.at(stock, self._spread)
            worth = abs(slopes) @ (self._spread * self._worth)
            added += (self._of_rows.update(excess, memory=0.0) * worth) @ slopes
        return added
