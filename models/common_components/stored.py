"""A sample that is small enough to keep whole, on which cost and service are simply counted."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.scenarios import Scenarios
from fullkit.models.pyomo_tools.statement import Instance


@dataclass(frozen=True)
class StorageParams:
    """How many scenarios are kept."""

    most_values: float = 8e6  # scenarios × groups × periods, for memory
    sizes: tuple[int, int] = 256, 500_000  # the least and most scenarios


PARAMS = StorageParams()


class StoredSample:
    """`required` and `demand` by period, group and scenario. Each row of `demand` is in ascending order."""

    def __init__(self, bill: Bill, rng: np.random.Generator, stratified: bool) -> None:
        wanted = int(np.clip(PARAMS.most_values / (bill.groups * bill.periods), *PARAMS.sizes))
        scenarios = Scenarios(bill, rng, wanted, stratified)
        self.bill, self.size = bill, scenarios.size
        self.required, self.demand = np.empty((2, bill.periods, bill.groups, scenarios.size))
        for block in scenarios:
            place = block.period, slice(None), block.columns
            self.required[place], self.demand[place] = block.required, block.demand
        self.demand.sort()

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """That of a stated model."""
        return cls(instance.problem.bill, np.random.default_rng([instance.seed, 2]), stratified=True)

    def service(self, t: int, orders: Floats) -> float:
        """The share of scenarios that a period's cumulative orders serve."""
        cover = self.bill.cover(orders[None])[0]
        return float(np.all(self.required[t] <= cover[:, None], axis=0).mean())

    def leftover(self, t: int, group: int, stocks: Floats) -> tuple[Floats, Floats]:
        """E[(stock - demand)+] of a group at each stock, and its slope just above there."""
        demand = self.demand[t, group]
        below = np.searchsorted(demand, stocks, side="right")
        return (below * stocks - np.append(0, np.cumsum(demand))[below]) / self.size, below / self.size

    def cost(self, t: int, orders: Floats) -> float:
        """A period's term of (18)."""
        bill = self.bill
        left = np.maximum(orders + bill.on_hand, 0)
        for group in range(bill.groups):
            parts, ratio = bill.used[bill.group == group], bill.ratio[bill.group == group]
            left[parts] = ratio * self.leftover(t, group, (orders + bill.on_hand)[parts] / ratio)[0]
        return float(left @ bill.price)
