"""The order quantities that lone stages may take, in families whose positions move in the same step.

A position moves in steps of the greatest common divisor of the lot and the demands. The measures jump as
that changes, but are monotone in the lot for any one step.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints, ratio
from fullkit.models.network.cost import stage_cost
from fullkit.models.network.exact.lone import LoneStages
from fullkit.models.network.exact.surplus import demand_step
from fullkit.models.network.positions import common_divisor
from fullkit.models.network.tolerances import ROUNDING


class Lots(NamedTuple):
    """Each stage's order quantity, its cost and a bound under any. They are infinite if there is no plan."""

    lot: Floats
    cost: Floats
    bound: Floats


@dataclass(frozen=True)
class Families:
    """Each has the multiples of `spacing`, or any amounts if that is 0, from `least` up.

    Attributes:
        batch: The stages.
        owner: Each family's place among them.
        step: In which it takes positions to move.
        parts: How many such steps make the divisor of the demands.
    """

    batch: LoneStages
    owner: Ints
    step: Floats
    parts: Floats
    spacing: Floats
    least: Floats

    @classmethod
    def of(cls, batch: LoneStages, steps: Mapping[int, list[float]]) -> "Families":
        """One for each step that is listed under a place in the batch, with its finest first."""
        layout, rows = batch.layout, []
        for one, own in steps.items():
            stage = int(batch.stages[one])
            multiple, least = layout.lot_step[stage], layout.least_lot[stage]
            divisor = demand_step(layout, stage)
            for step in own:
                spacing = multiple * round(step / own[0]) if step and multiple else step or multiple
                first = spacing * max(math.ceil(least / spacing - ROUNDING), 1) if spacing else least
                rows.append((one, step, round(divisor / step) if step else 1, spacing, first))
        owner, *columns = np.array(rows, dtype=float).T
        return cls(batch, owner.astype(np.int64), *columns)

    @property
    def step_cost(self) -> Floats:
        """Of holding one step."""
        return stage_cost(
            self.batch.layout, self.batch.stages[self.owner], self.step, np.zeros(len(self.step))
        )

    def stages(self, family: Ints) -> Ints:
        """Their positions in the network's arrays."""
        return self.batch.stages[self.owner[family]]

    def at(self, family: Ints, lots: Floats) -> LoneStages:
        """A stage for each of these lots."""
        return self.batch.with_lots(self.owner[family], lots, self.step[family])

    def nearest(self, family: Ints, lots: Floats) -> Floats:
        """The nearest multiples of the spacing."""
        spacing = self.spacing[family]
        return np.where(spacing > 0, np.round(ratio(lots, spacing)) * spacing, lots)

    def is_true(self, family: Ints, lots: Floats) -> Bools:
        """Which lots really move in their family's step. The others move in larger ones, and only bound."""
        steps = np.round(ratio(lots, self.step[family])).astype(np.int64)
        return np.asarray(np.gcd(steps, self.parts[family].astype(np.int64)) == 1)

    def beyond(self, family: Ints, lots: Floats, stock: Floats) -> Floats:
        """Under the cost of any greater lots and stocks: the stock on hand is at least the mean net stock."""
        net = stock + (lots - self.step[family]) / 2 - self.batch.mean_demand[self.owner[family]]
        return stage_cost(self.batch.layout, self.stages(family), np.maximum(net, 0.0), np.zeros(len(net)))


def possible_steps(batch: LoneStages, one: int) -> list[float]:
    """Those in which a stage's position may move. Where `has_endless_steps`, this gives only 0."""
    stage = int(batch.stages[one])
    divisor = demand_step(batch.layout, stage)
    if not (finest := common_divisor(divisor, float(batch.layout.lot_step[stage]))):
        return [0.0]
    parts = round(divisor / finest)
    small = np.arange(1, math.isqrt(parts) + 1)
    small = small[parts % small == 0]
    return list((finest * np.union1d(small, parts // small)).tolist())


def has_endless_steps(batch: LoneStages) -> Bools:
    """Which stages have steady demand and any real lot: each whole part of a period's demand is a step."""
    layout, at = batch.layout, batch.stages
    return np.asarray((layout.sales_variance[at] == 0) & (layout.lot_step[at] == 0))


def steady_steps(batch: LoneStages, one: int, parts: range) -> list[float]:
    """Those of so many parts to a period's demand. The first of them come with the least lot's own."""
    stage = int(batch.stages[one])
    divisor = demand_step(batch.layout, stage)
    steps = [divisor / count for count in parts]
    least = common_divisor(float(batch.layout.least_lot[stage]), divisor)
    return [*steps, least] if 1 in parts and 0 < least < steps[-1] else steps
