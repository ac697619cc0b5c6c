"""Base stocks that satisfy what a user has put on program P."""

from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.pyomo_tools.components import bounds_of, values_of
from fullkit.solvers.user_constraints.projection import project, whole_bounds

_SHORTFALL_WEIGHT = 100.0  # a stage with a target or a cap on its delay is the last to give up stock


def stock_variables(layout: NetworkArrays, model: Any) -> list[Any]:
    """The model's base stocks, in the order of the arrays."""
    return [model.base_stock[name] for name in layout.names]


def stock_limits(layout: NetworkArrays, model: Any) -> tuple[Floats, Floats]:
    """Each stage's least and most stock, from the model's bounds and fixed values."""
    low, high = bounds_of(stock_variables(layout, model))
    low = np.maximum(low, 0.0)
    return (low, high) if layout.per_period else whole_bounds(low, high)


def stock_in(layout: NetworkArrays, model: Any) -> Floats:
    """The base stocks that the model holds."""
    return values_of(stock_variables(layout, model))


def idle_stock(layout: NetworkArrays, model: Any) -> dict[str, float]:
    """Those of the stages that no demand reaches."""
    return {name: model.base_stock[name].value for name in layout.idle}


def nearest_allowed(layout: NetworkArrays, model: Any, stock: Floats, real: bool = False) -> Floats | None:
    """The nearest stocks that the model's bounds and the user's constraints allow, also left in the model.

    They are whole where the network's are, unless `real` is set. None means that none were found.
    """
    variables = [model.base_stock[name] for name in (*layout.names, *layout.idle)]
    # In time units of demand, so that a slow stage and a busy one weigh alike.
    above = np.sqrt(layout.demand_mean.max() / layout.demand_mean)
    needy = (layout.fill_target > 0) | layout.has_cap
    below, idle = above * np.where(needy, _SHORTFALL_WEIGHT, 1.0), np.zeros(len(layout.idle))
    weights = np.append(above, idle + 1), np.append(below, idle + 1)
    found = project(model, variables, np.append(stock, idle), weights, not (real or layout.per_period))
    return stock_in(layout, model) if found else None
