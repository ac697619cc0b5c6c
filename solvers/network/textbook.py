"""The plain rule for items that do not supply each other: z × sd × √(mean lead time), and Harris's lot."""

from typing import Any

import numpy as np
from scipy import special

from fullkit.models.network import features
from fullkit.models.network.lots import economic_lots
from fullkit.models.network.problem import Network
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.erp_settings import lead_time_demand
from fullkit.solvers.network.scope import Scope
from fullkit.solvers.run import Run

_LEAST_RISK = 1e-9  # keeps z finite where stock is free to hold


def _solve(problem: Network, model: Any, run: Run) -> Solution:
    """The z is that of the fill-rate target, or of the newsvendor's fractile if that is higher."""
    layout = problem.layout
    holding, backorder = layout.holding_cost, layout.backorder_cost
    fractile = np.divide(backorder, holding + backorder, out=np.zeros(layout.size), where=backorder > 0)
    chance = np.clip(np.maximum(layout.fill_target, fractile), _LEAST_RISK, 1 - _LEAST_RISK)
    time = np.maximum(lead_time_demand(layout) / layout.demand_mean - layout.service_time, 0.0)
    point = layout.demand_mean * time + special.ndtri(chance) * np.sqrt(layout.sales_variance * time)
    stock = point if layout.per_period else np.ceil(point) + 1
    stock = np.clip(np.where(time > 0, stock, 0.0), layout.min_stock, layout.max_stock)
    return Solution(layout.with_lots(economic_lots(layout)).policy(stock))


TEXTBOOK = Method(
    "textbook", "the usual safety-stock formula", _solve, refusal=Scope(features.GENERAL | features.LOTS)
)
