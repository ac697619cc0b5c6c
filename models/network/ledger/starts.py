"""Where the positions of stages with lots begin: independent, and uniform over the values they can take.

A position never leaves its steps, and two positions that fall with the same demand keep their distance. No
run forgets those parts of its start, however long it is, so every run draws its own.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.network.arrays import NetworkArrays

_MOST_STEPS = 10**4  # in the smaller of two fractional amounts: finer steps are as good as none
_ROUNDING = 1e-12


def smallest_orders(layout: NetworkArrays) -> Floats:
    """Each stage's order when its gap is slight, or 0 where it has no lot."""
    packed = layout.order_multiple > 0
    packs = np.ceil(layout.min_order / np.where(packed, layout.order_multiple, 1.0) * (1 - _ROUNDING))
    return np.where(packed, np.maximum(packs, 1.0) * layout.order_multiple, layout.min_order)


class Amounts(NamedTuple):
    """What is known of some orders or sales: a divisor of all, or 0 if there is none, and the least."""

    divisor: float
    least: float


class Starts(NamedTuple):
    """Each position is less than `width` above its base stock, by a multiple of `step` unless that is 0."""

    width: Floats
    step: Floats

    @classmethod
    def of(
        cls, layout: NetworkArrays, overshoots: Bools, sold: Mapping[int, Amounts] | None = None
    ) -> "Starts":
        """The values that the positions can take in the long run.

        Args:
            layout: The network.
            overshoots: The stages that sometimes order more than their smallest order.
            sold: For some stages, their real sales in place of what the instance says.
        """
        width, step = smallest_orders(layout), np.zeros(layout.size)
        ordered: dict[int, Amounts] = {}
        for stage in reversed(range(layout.size if width.any() else 0)):
            requests = [sold[stage]] if sold and stage in sold else _sales(layout, stage)
            for arc in layout.arcs_from[stage]:
                placed, quantity = ordered[layout.customer[arc]], layout.quantity[arc]
                requests.append(Amounts(quantity * placed.divisor, quantity * placed.least))
            divisors, leasts = zip(*requests, strict=True)
            asked, multiple = Amounts(_common_divisor(*divisors), min(leasts)), layout.order_multiple[stage]
            if asked.least >= width[stage] * (1 - _ROUNDING):
                width[stage] = multiple  # its minimum never binds
            lot = multiple if multiple and overshoots[stage] else width[stage]
            step[stage] = _common_divisor(lot, asked.divisor)
            if not lot or (width[stage] == multiple and math.isclose(step[stage], lot)):
                ordered[stage] = asked  # its rules never change an order
            else:
                divisor = step[stage] if overshoots[stage] and not multiple else lot
                packs = math.floor(asked.least / lot * (1 + _ROUNDING))
                ordered[stage] = Amounts(divisor, max(width[stage], packs * lot))
        return cls(width, step)

    def surpluses(self, rng: np.random.Generator, count: int) -> Floats:
        """[run, stage]: how far above its base stock each position begins."""
        if not self.width.any():
            return np.zeros((count, len(self.width)))
        drawn, step = self.width * rng.random((count, len(self.width))), self.step
        return np.where(step > 0, step * np.floor(drawn / np.where(step > 0, step, 1.0)), drawn)


def _sales(layout: NetworkArrays, stage: int) -> list[Amounts]:
    """What a stage's own customers ask for, if it has any."""
    if not layout.sales_mean[stage]:
        return []
    if layout.per_period:
        steady = 0.0 if layout.sales_variance[stage] else layout.sales_mean[stage] * layout.demand_period
        return [Amounts(steady, steady)]
    size = layout.stages[stage].order_size
    sizes = np.rint([size.mean] if size.is_constant else size.atoms()[0]).astype(np.int64)
    return [Amounts(float(np.gcd.reduce(sizes)), float(sizes[sizes > 0].min()))]


def _common_divisor(divisor: float, *others: float) -> float:
    """The greatest of real amounts. It is 0 if one of them is, or if they have none."""
    for other in others:
        small, large = sorted((divisor, other))
        if not small:
            return 0.0
        if not small % 1 and not large % 1:
            divisor = math.gcd(int(small), int(large))
            continue
        ratio = Fraction(large / small).limit_denominator(_MOST_STEPS)
        divisor = small / ratio.denominator if math.isclose(ratio, large / small, rel_tol=_ROUNDING) else 0.0
    return divisor
