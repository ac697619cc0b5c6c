"""A plan in an ERP system's terms: reorder points, safety stocks, the stock's value, and today's orders."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.lots import listed_lots
from fullkit.models.network.ordering import SLACK, order_size
from fullkit.models.network.problem import Network
from fullkit.models.outcome import Evaluation


def with_erp_settings(problem: Network, evaluation: Evaluation) -> Evaluation:
    """The evaluation with a planner's columns in its rows, and their totals in its details.

    Args:
        problem: The network as the policy runs it, from `Network.with_lots`.
        evaluation: Of that policy.
    """
    layout, rows = problem.layout, evaluation.plan
    base_stock = {row["stage"]: row["base_stock"] for row in rows}
    lots, due, steps = listed_lots(problem), orders_now(problem, base_stock), reorder_gaps(layout)
    exposed = dict(zip(layout.names, lead_time_demand(layout).tolist(), strict=True))

    def settings(name: str, on_hand: float) -> dict[str, float | None]:
        reorder_point = base_stock[name] - steps[name]
        return {
            "reorder_point": reorder_point,
            "safety_stock": reorder_point - exposed[name] if name in exposed else base_stock[name],
            "order_quantity": layout.as_quantity(lots[name]),
            "stock_value": layout.unit_value[name] * on_hand,
            "order_now": layout.as_quantity(due[name]) if name in due else None,
        }

    plan = [row | settings(row["stage"], row["on_hand"]) for row in rows]
    totals = {"stock_value": _total_value(plan), "overall_fill_rate": _overall_fill_rate(layout, evaluation)}
    return replace(evaluation, plan=plan, details=evaluation.details | totals)


def is_priced(problem: Network) -> bool:
    """Whether the stages' values are prices. At a holding rate of 1 the added costs are rates instead."""
    return problem.holding_rate != 1 or any(stage.unit_cost is not None for stage in problem.stages)


def reorder_gaps(layout: NetworkArrays) -> dict[str, int]:
    """Base stock less reorder point: 1 where the position moves in whole units, and otherwise 0."""
    idle = dict.fromkeys(layout.idle, 0 if layout.per_period else 1)
    return idle | dict(zip(layout.names, layout.is_whole.astype(int).tolist(), strict=True))


def lead_time_demand(layout: NetworkArrays) -> Floats:
    """Each stage's mean demand from one order until the next one is ready, if no supplier is short."""
    inbound = layout.supply_time.mean.copy()
    np.maximum.at(inbound, layout.customer, layout.transit_time.mean)
    # The longest wait for a review is twice the mean wait.
    return layout.demand_mean * (inbound + layout.lead_time.mean + 2 * layout.review_wait[0])


def orders_now(problem: Network, base_stock: Mapping[str, float]) -> dict[str, float]:
    """What each stage whose stock is given would order at a review today.

    Customers go first, since their orders are owed by their suppliers at once.
    """
    layout, stages = problem.layout, {stage.name: stage for stage in problem.stages}
    owed, orders, units = dict.fromkeys(stages, 0.0), {}, reorder_gaps(layout)
    inputs: dict[str, list[tuple[str, float]]] = {name: [] for name in stages}
    for arc in problem.arcs:
        inputs[arc.customer].append((arc.supplier, arc.need))
    for name in reversed(layout.supply_order):
        stage = stages[name]
        if stage.on_hand is None and stage.on_order is None:
            continue
        held = (stage.on_hand or 0.0) + (stage.on_order or 0.0)
        gap = base_stock[name] - held + owed[name]
        gap = gap if gap > SLACK * max(abs(held), owed[name]) else 0.0
        orders[name] = float(order_size(gap, stage.min_order or 0.0, stage.order_multiple or units[name]))
        for supplier, need in inputs[name]:
            owed[supplier] += need * orders[name]
    return orders


def _total_value(rows: Sequence[Mapping[str, Any]]) -> float:
    """NaN if any stage that holds stock has no value, since a part of the total would pass for the whole."""
    valued = [row["stock_value"] for row in rows if row["on_hand"] or not math.isnan(row["stock_value"])]
    return math.fsum(valued) if valued else math.nan


def _overall_fill_rate(layout: NetworkArrays, evaluation: Evaluation) -> float:
    rates = [evaluation.service["fill_rate"][layout.names[k]] for k in layout.sellers]
    return float(np.average(rates, weights=layout.sales_mean[layout.sellers]))
