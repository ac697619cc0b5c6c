"""A replay's figures, from the ledger's totals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import CostDrivers, idle_costs
from fullkit.models.network.ledger.history import Booked
from fullkit.models.network.ledger.replay import Played
from fullkit.models.network.problem import Network
from fullkit.models.statistics.intervals import half_widths
from fullkit.replaying.result import Course
from fullkit.solvers.network.erp_settings import is_priced

_MOST_COURSES = 6  # of single stages


def scored(
    problem: Network,
    layout: NetworkArrays,
    base_stock: Mapping[str, float],
    labels: Sequence[str],
    booked: Booked,
    played: Played,
) -> dict[str, Any]:
    """The figures among a `Replay`'s fields. `layout` is the network as it was run."""
    totals, idle = played.totals, idle_costs(layout, base_stock)
    levels = np.maximum(totals.on_hand, 0), np.maximum(totals.waiting, 0), np.maximum(totals.owed, 0)
    orders = totals.orders / played.duration
    runs = [CostDrivers(*run[:3], orders=run[3]) for run in zip(*levels, orders, strict=True)]
    mean = CostDrivers(*(level.mean(axis=0) for level in levels), orders=orders.mean(axis=0))
    breakdown = mean.cost_breakdown(layout)
    breakdown["on_hand"] += sum(idle.values())
    sold, late = totals.sold[0], _without_crumbs(totals.late, totals.sold)
    fill_rates = 1 - late / np.where(sold > 0, sold, np.inf)
    overall = 1 - late.sum(axis=1) / sold.sum()
    is_sampled = len(runs) > 1

    unsold = np.full(layout.size, None)
    columns = {
        "demand": sold,
        "late": late.mean(axis=0),
        "fill_rate": np.where(sold > 0, fill_rates.mean(axis=0), unsold),
        "fill_rate_half_width": np.where(sold > 0, _half_width(fill_rates), unsold),
        "on_hand": mean.on_hand,
        "backorders": mean.customer_backorders,
        "orders": totals.orders.mean(axis=0),
        "cost": mean.cost_by_stage(layout),
    }
    table = zip(layout.names, *(column.tolist() for column in columns.values()), strict=True)
    rows = {name: dict(zip(columns, row, strict=True)) for name, *row in table}
    for name, cost in idle.items():
        held = {
            "fill_rate": None,
            "fill_rate_half_width": None,
            "on_hand": float(base_stock[name]),
            "cost": cost,
        }
        rows[name] = dict.fromkeys(columns, 0.0) | held

    demand = np.add.reduceat(booked.quantities, played.points, axis=1)
    course = demand, _without_crumbs(played.course.late, demand), played.course.on_hand, played.course.owed
    whole = [each.sum(axis=0) for each in course]
    whole[2] += sum(base_stock[name] for name in idle)
    worth = np.array([layout.unit_value[name] for name in layout.names])
    unused = sum(base_stock[name] * layout.unit_value[name] for name in idle if base_stock[name])
    value = float(worth @ mean.on_hand + unused)
    is_valued = is_priced(problem) and not np.isnan(value)
    worst = [k for k in np.lexsort((-sold, -late.mean(axis=0)))[:_MOST_COURSES] if sold[k]]
    return {
        "cost": sum(breakdown.values()),
        "cost_half_width": float(_half_width(np.array([run.cost(layout) for run in runs])))
        if is_sampled
        else None,
        "cost_breakdown": breakdown,
        "service": layout.service(fill_rates.mean(axis=0)),
        "service_half_width": layout.service(_half_width(fill_rates), 0.0) if is_sampled else None,
        "overall_fill_rate": float(overall.mean()),
        "overall_fill_rate_half_width": float(_half_width(overall)) if is_sampled else None,
        "stock_value": value if is_valued else None,
        "is_smoothed": bool(np.diff(booked.ends).max() > 1),
        "replications": len(runs),
        "chances": played.chances,
        "stages": [
            {"stage": stage.name, **rows[stage.name], "fill_rate_target": stage.fill_rate}
            for stage in problem.stages
        ],
        "periods": [labels[at] for at in booked.first_period[played.points]],
        "course": Course(*(each.tolist() for each in whole)),
        "value_course": (worth @ played.course.on_hand + unused).tolist() if is_valued else [],
        "stage_courses": {layout.names[k]: Course(*(each[k].tolist() for each in course)) for k in worst},
    }


def _without_crumbs(late: Floats, sold: Floats) -> Floats:
    """Sharing pro rata leaves rounding error, which must not turn a fill rate of 1 into a near miss."""
    return np.where(late > 1e-9 * sold, np.minimum(late, sold), 0.0)


def _half_width(runs: Floats) -> Floats:
    """There is a single run where nothing is random."""
    return half_widths(runs) if len(runs) > 1 else np.zeros(runs.shape[1:])
