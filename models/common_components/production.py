"""The production step: what to build in one period, once its demand is known."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.formulation import row_sum

ROUNDING = 1e-9  # a stock this little short of a need still meets it
_DEAREST_KIT = 1e3  # its scaled price, which keeps the cheapest well above HiGHS's tolerance
_LEAST_PRICE = 1e-6  # of the dearest kit: a product of free parts is still worth building


@dataclass(frozen=True)
class Position:
    """Where a period starts, once its parts have arrived and its demand is known.

    Attributes:
        bill: The problem's arrays.
        stock: Each part's stock.
        owed: Each product's backlog and new demand.
        required: Its backlog and its fraction of the new demand.
        whole_units: Whether products are built only in whole numbers.
    """

    bill: Bill
    stock: Floats
    owed: Floats
    required: Floats
    whole_units: bool

    @cached_property
    def coverage(self) -> float:
        """The paper's K (11): the greatest share of its requirement that every product can get at once."""
        needed = self.bill.usage @ self.required
        scarce = needed > self.stock * (1 + ROUNDING)
        return float(np.min(self.stock[scarce] / needed[scarce], initial=1.0))

    @property
    def least(self) -> Floats:
        """The least to build of each product: its fair share, (6) and (10)."""
        return self._rounded_down(self.coverage * self.required)

    @property
    def most(self) -> Floats:
        """The most to build of each product: what is owed, (7)."""
        return self._rounded_down(self.owed)

    def _rounded_down(self, amounts: Floats) -> Floats:
        return np.floor(amounts + ROUNDING) if self.whole_units else amounts


def build_production(position: Position) -> Any:
    """One period of (4), with each product's build written as `least` + `extra`:

        minimise  sum_i price[i] × (stock[i] - sum_j u[i, j] build[j])                 (4)
        parts:    sum_j u[i, j] build[j] <= stock[i]                                   (8)
        bounds:   K × required[j] <= build[j] <= owed[j]                    (6), (7), (10)

    u is the bill of materials and K is `position.coverage`. Building no extra is always feasible, whatever
    the rounding of K.

    Args:
        position: The period's stock and demand.

    Returns:
        A linear Pyomo model, or an integer one for whole units.
    """
    bill, least = position.bill, position.least
    names, usage = bill.forecast.products, bill.usage
    room = np.maximum(position.most - least, 0)
    spare = np.maximum(position.stock - usage @ least, 0)
    kit_price = usage.T @ bill.price
    kit_price = np.maximum(kit_price, _LEAST_PRICE * (kit_price.max() or 1.0))

    model = pyo.ConcreteModel("production")
    model.products = pyo.Set(initialize=names)
    model.components = pyo.Set(initialize=bill.parts)
    model.extra = pyo.Var(
        model.products,
        domain=pyo.Integers if position.whole_units else pyo.Reals,
        bounds={name: (0, most) for name, most in zip(names, room.tolist(), strict=True)},
        initialize=0,
    )
    extra = list(model.extra.values())
    model.parts = pyo.Constraint(model.components)
    for i in np.flatnonzero(usage @ room > spare).tolist():
        model.parts[bill.parts[i]] = row_sum(usage, i, extra) <= spare[i]
    used_up = pyo.quicksum(price * each for price, each in zip(kit_price.tolist(), extra, strict=True))
    model.left_over = pyo.Objective(expr=float(bill.price @ spare) - used_up)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.left_over] = _DEAREST_KIT / float(kit_price.max())
    return model
