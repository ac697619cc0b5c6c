"""Prices, as in an augmented Lagrangian, on the limits that no stage simply follows."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.gradients import Gradient
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.user_constraints.linearization import Linearization


@dataclass(frozen=True)
class PenaltyParams:
    """The weight of the penalties, and how quickly their multipliers move."""

    stiffness: float = 3.0  # times the cost of holding a spread of stock
    learning: float = 0.1  # the running estimates remember about ten samples
    most_pace: float = 0.1  # of a multiplier, for each unit of excess
    most_excess: float = 2.0  # counted in one step, so that a bad start does not wind a multiplier up
    least_scale: float = 1e-4  # of a stage's spread in time, since a cap may be 0
    binding: float = 0.01  # a smaller multiplier is noise


PARAMS = PenaltyParams()


class Penalties:
    """For caps on delay, fill rates at stages that also supply, and the user's constraints."""

    def __init__(self, search: Search, rows: Linearization) -> None:
        layout, self._rows, self._spread = search.layout, rows, search.scales.spread
        late = np.where(~layout.is_end & (layout.fill_target > 0), search.allowed_late, np.inf)
        limits = np.concatenate([late, *layout.caps])
        self._measures = np.flatnonzero(np.isfinite(limits))
        self._limits = limits[self._measures]
        time = self._spread / layout.demand_mean
        least = PARAMS.least_scale * np.concatenate([0 * time, time, time**2])
        self._scale = np.maximum(limits, least)[self._measures]
        weight = layout.holding_cost * self._spread
        self._weight = PARAMS.stiffness * np.maximum(weight, weight.mean() or 1.0)
        self._excess = np.zeros(len(self._measures))  # running estimates, over the scale
        self._jacobian = csr_array((len(self._measures), layout.size))
        self._multipliers, self._samples = np.zeros(len(self._measures) + len(rows)), 0

    @property
    def held_by_target(self) -> Ints:
        """The stages that also supply, and would hold less but for their own fill rate."""
        binding = self._measures[self._multipliers[: len(self._measures)] > PARAMS.binding]
        return binding[binding < len(self._spread)]

    def prices(self, gradient: Gradient, stock: Floats, rate: float) -> Floats:
        """What they add to the derivative of the cost."""
        if not len(self._multipliers):
            return np.zeros(len(stock))
        jacobian = diags_array(1 / self._scale) @ gradient.jacobian[self._measures]
        row_excess, row_jacobian = self._rows.at(stock, self._spread)
        # From earlier samples only, since this one's errors go with those of its derivatives.
        excess = np.append(self._excess, row_excess)
        # Multipliers that moved faster than the stocks can follow would set up a cycle.
        change = min(2 * rate, PARAMS.most_pace) * np.minimum(excess, PARAMS.most_excess)
        self._multipliers = np.maximum(self._multipliers + change, 0.0)
        row_weight = abs(row_jacobian) @ (self._spread * self._weight)
        weight = np.append(self._weight[self._measures % len(stock)], row_weight)
        self._samples += 1
        share = max(PARAMS.learning, 1 / self._samples)
        seen = (gradient.measures[self._measures] - self._limits) / self._scale
        self._excess += share * (seen - self._excess)
        self._jacobian = (1 - share) * self._jacobian + share * jacobian
        prices = np.maximum(self._multipliers + excess, 0.0) * weight
        return np.asarray(prices @ vstack([jacobian, row_jacobian]))

    def follow(self, change: Floats) -> None:
        """Allow for a change in the stocks."""
        self._excess = np.maximum(self._excess + self._jacobian @ change, -1.0)
