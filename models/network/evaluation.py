"""What any evaluator says of a network under given base stocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays


@dataclass(frozen=True)
class Measures:
    """Long-run averages for each stage of a `NetworkArrays`, in its own units.

    A unit's delay runs from when it is asked of the stage, by anyone, until the stage ships it.
    """

    on_hand: Floats
    delay_mean: Floats
    delay_variance: Floats
    fill_rate: Floats  # of the stage's own customers within its service time; 1 where it has none
    customer_backorders: Floats  # owed to the stage's own customers
    waiting: Floats  # for each arc: the supplier's units that have arrived and wait for other parts

    def backorders(self, layout: NetworkArrays) -> Floats:
        """Owed to customers and to other stages, by Little's law."""
        return self.delay_mean * layout.demand_mean

    def waiting_cost(self, layout: NetworkArrays) -> Floats:
        """Of the parts that wait at each stage, at their suppliers' rates."""
        costs = self.waiting * layout.holding_cost[layout.supplier]
        return np.bincount(layout.customer, costs, layout.size).astype(float)

    def cost_breakdown(self, layout: NetworkArrays) -> dict[str, float]:
        return {
            "on_hand": float(layout.holding_cost @ self.on_hand),
            "waiting_parts": float(layout.holding_cost[layout.supplier] @ self.waiting),
            "backorders": float(layout.backorder_cost @ self.customer_backorders),
        }

    def cost(self, layout: NetworkArrays) -> float:
        return sum(self.cost_breakdown(layout).values())
