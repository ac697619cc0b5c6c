"""The order quantities that a network's rules allow, and the textbook's choice among them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import Fault, shown
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.ordering import SLACK, least_lot, order_size
from fullkit.models.network.problem import Network
from fullkit.models.network.rows import Stage
from fullkit.models.policy import amount, read_each
from fullkit.models.problem import raise_faults

KEY = "order_quantity"
_TYPED = 1e-10  # what a number may lose on its way through a file


def allowed_lots(layout: NetworkArrays, lots: Floats) -> Floats:
    """The nearest order quantities that the stages' rules allow."""
    step = np.where(layout.lot_step > 0, layout.lot_step, 1.0)
    return np.maximum(np.where(layout.lot_step > 0, np.round(lots / step) * step, lots), layout.least_lot)


def economic_lots(layout: NetworkArrays) -> Floats:
    """Harris's order quantity where there is an order cost, and otherwise 0.

    Of the two allowed quantities beside it, this is the one with the lower ordering and holding cost.
    """
    charged = layout.order_cost > 0
    holding = np.where(charged, layout.holding_cost, 1.0)
    ideal = np.sqrt(2 * layout.order_cost * layout.demand_mean / holding)
    step = np.where(layout.lot_step > 0, layout.lot_step, 1.0)
    below = np.floor(ideal / step + SLACK) * step
    rounded = np.where(below * (below + step) < ideal**2, below + step, below)
    return np.where(charged, np.maximum(np.where(layout.lot_step > 0, rounded, ideal), layout.least_lot), 0.0)


def listed_lots(problem: Network) -> dict[str, float]:
    """The least that each stage orders under its own rules: 1 if it counts units, or 0 for any amount."""
    step = 0.0 if problem.layout.per_period else 1.0
    rules = [(stage.min_order or 0.0, stage.order_multiple or step) for stage in problem.stages]
    return dict(zip(problem.names, least_lot(*np.transpose(rules)).tolist(), strict=True))


def repeats_rules(stage: Stage, lot: float, least: float) -> bool:
    """Whether an order quantity is only what a plan lists for a stage with no order cost: its `least`."""
    return not stage.order_cost and (not lot or math.isclose(lot, least, rel_tol=_TYPED))


def read_lots(problem: Network, policy: Mapping[str, Any]) -> dict[str, float]:
    """A policy's order quantities. A stage that has none, or 0, orders by its own rules.

    A saved plan also lists the least order of a stage with no order cost, which only repeats its rules.

    Raises:
        InputError: For a quantity that a stage's rules do not allow.
    """
    if policy.get(KEY) is None:
        return {}
    given, least = read_each(policy, KEY, problem.names, amount, every=False), listed_lots(problem)
    lots, faults = {}, []
    for stage in (stage for stage in problem.stages if stage.name in given):
        lot, smallest = given[stage.name], least[stage.name]
        if repeats_rules(stage, lot, smallest):
            continue
        step = stage.order_multiple or (0.0 if problem.layout.per_period else 1.0)
        least_meant = lot - min(lot * _TYPED, step / 2)
        allowed = float(order_size(least_meant, smallest, step)) if step else max(lot, smallest)
        if lot and not math.isclose(lot, allowed, rel_tol=2 * _TYPED):
            rule = f"at least {smallest:.12g}" + (f" and a multiple of {step:.12g}" if step else "")
            remedy = f"The next that the stage allows is {allowed:.12g}. With 0, it orders by its own rules."
            path = ("policy", KEY, stage.name)
            faults.append(Fault(f"must be {rule}", remedy, path, shown(lot), code="out-of-range"))
        lots[stage.name] = problem.layout.as_quantity(allowed if lot else 0.0)
    raise_faults(faults)
    return lots
