"""Where the positions of stages with lots begin: independent, and uniform over the values they can take.

A position never leaves its steps, and two positions that fall with the same demand keep their distance. No
run forgets those parts of its start, however long it is, so every run draws its own.
"""

import math
from collections.abc import Mapping
from fractions import Fraction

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


def position_steps(
    layout: NetworkArrays, overshoots: Bools, sold: Mapping[int, float] | None = None
) -> Floats:
    """The distance between the values that each position can take, or 0 where it can take any.

    Args:
        layout: The network.
        overshoots: The stages that sometimes order more than their smallest order.
        sold: For some stages, what divides all of their real sales, in place of what the instance says.
    """
    lots, steps = smallest_orders(layout), np.zeros(layout.size)
    if not lots.any():
        return steps
    ordered = np.zeros(layout.size)  # what divides every order of a stage
    for stage in reversed(range(layout.size)):
        reaching = [layout.quantity[arc] * ordered[layout.customer[arc]] for arc in layout.arcs_from[stage]]
        own = [sold[stage]] if sold and stage in sold else _sizes_sold(layout, stage)
        asked = _common_divisor(*reaching, *own)
        lot, multiple = lots[stage], layout.order_multiple[stage]
        if not lot:
            ordered[stage] = asked
            continue
        if multiple and overshoots[stage]:
            lot = multiple
        steps[stage] = _common_divisor(lot, asked)
        if asked >= lots[stage] and (not multiple or math.isclose(steps[stage], lot)):
            ordered[stage] = asked  # its rules never change an order
        elif not multiple and overshoots[stage]:
            ordered[stage] = steps[stage]
        else:
            ordered[stage] = lot
    return steps


def surpluses(layout: NetworkArrays, steps: Floats, rng: np.random.Generator, count: int) -> Floats:
    """[run, stage]: how far above its base stock each position begins."""
    lots = smallest_orders(layout)
    if not lots.any():
        return np.zeros((count, layout.size))
    drawn = lots * rng.random((count, layout.size))
    return np.where(steps > 0, steps * np.floor(drawn / np.where(steps > 0, steps, 1.0)), drawn)


def _sizes_sold(layout: NetworkArrays, stage: int) -> list[float]:
    """The amounts that a stage's own customers ask for, with 0 for any real amount."""
    if not layout.sales_mean[stage]:
        return []
    if layout.per_period:
        return [0.0 if layout.sales_variance[stage] else layout.sales_mean[stage] * layout.demand_period]
    size = layout.stages[stage].order_size
    return [
        size.mean if size.is_constant else float(np.gcd.reduce(np.rint(size.atoms()[0]).astype(np.int64)))
    ]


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
