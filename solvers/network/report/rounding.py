"""A plan's real quantities as one would order them."""

import math
from collections.abc import Sequence
from typing import Any

from fullkit.models.network.problem import Network
from fullkit.solvers.network.erp_settings import orders_now
from fullkit.solvers.presentation import orderable

Row = dict[str, Any]

_COUNTS = [
    "min_order",
    "order_multiple",
    "on_hand",
    "on_order",
    "current_reorder_point",
    "current_order_quantity",
]
_LEAST_VARIANCE = 0.5  # of what whole units must have: a variance fitted to a few sales may fall short of it


def divisible(problem: Network) -> set[str]:
    """The stages whose own figures show that they are not counted in whole units, but in tonnes, say."""
    layout = problem.layout
    found = {s.name for s in problem.stages if any((getattr(s, key) or 0) % 1 for key in _COUNTS)}
    found |= {arc.supplier for arc in problem.arcs if arc.quantity % 1}
    # A whole number whose mean has the fraction f has a variance of at least f (1 - f).
    fraction = layout.demand_mean * layout.demand_period % 1
    is_steady = layout.demand_variance * layout.demand_period < _LEAST_VARIANCE * fraction * (1 - fraction)
    return found | {name for name, steady in zip(layout.names, is_steady, strict=True) if steady}


def as_ordered(problem: Network, plan: Sequence[Row]) -> list[Row]:
    """The rows with their settings rounded up, and with the orders that those settings place today.

    `level` and `lot` are the rounded base stock and order quantity. Packs are left as they are, since one
    may hold 12.5.
    """
    rows = [row | {"level": row["base_stock"], "lot": row["order_quantity"]} for row in plan]
    parted = divisible(problem) if problem.per_period else set()
    packed = {stage.name for stage in problem.stages if stage.order_multiple}

    def rounded(row: Row, *keys: str) -> Row:
        name = row["stage"]
        usual = max(row["base_stock"], row["order_quantity"]) if name in parted else math.inf
        keys = tuple(key for key in keys if name not in packed or key not in ("lot", "order_now"))
        return row | {key: orderable(row[key], usual) for key in keys if row[key]}

    rows = [rounded(row, "level", "reorder_point", "safety_stock", "lot") for row in rows]
    if all(row["order_now"] is None for row in rows):
        return rows
    chosen = {stage.name for stage in problem.stages if stage.order_cost}
    lots = {row["stage"]: row["lot"] for row in rows if row["stage"] in chosen}
    due = orders_now(problem.with_lots(lots), {row["stage"]: row["level"] for row in rows})
    return [rounded(row | {"order_now": due.get(row["stage"])}, "order_now") for row in rows]


def worth_of_rounding(problem: Network, rows: Sequence[Row]) -> tuple[float, float]:
    """About what the rounded settings add to the stock's value, and to the cost of one time unit.

    A larger lot adds half of its growth to the stock, but saves as much in orders as that costs to hold.
    """
    layout, value, cost = problem.layout, 0.0, 0.0
    holding = {name: rate for name, (_, rate) in layout.idle.items()}
    holding |= zip(layout.names, layout.holding_cost.tolist(), strict=True)
    for row in rows:
        rise, growth = row["level"] - row["base_stock"], row["lot"] - row["order_quantity"]
        if rise or growth:
            value += (rise + growth / 2) * layout.unit_value[row["stage"]]
            cost += rise * holding[row["stage"]]
    return value, cost
