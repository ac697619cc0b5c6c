"""The production step: what to build in one period, once its demand is known."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.common_components.bill import Bill

ROUNDING = 1e-9
_LEAST_WORTH = 1e-6  # of the dearest kit: a product of free parts is still worth building


@dataclass(frozen=True)
class Position:
    """Where a period starts: the parts in stock, and what each product is `owed` and must get now."""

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
        """(6) and (10)."""
        return self._rounded_down(self.coverage * self.required)

    @property
    def most(self) -> Floats:
        """(7)."""
        return self._rounded_down(self.owed)

    def _rounded_down(self, amounts: Floats) -> Floats:
        return np.floor(amounts + ROUNDING) if self.whole_units else amounts


def build_production(position: Position) -> Any:
    """One period of (4), with each product's build written as `least` + `extra`:

        minimise  sum_i price[i] × (stock[i] - sum_j u[i, j] build[j])                 (4)
        parts:    sum_j u[i, j] build[j] <= stock[i]                                   (8)
        bounds:   K × required[j] <= build[j] <= owed[j]                    (6), (7), (10)

    Building no extra is always feasible, whatever the rounding of K.
    """
    bill, least = position.bill, position.least
    names, usage = bill.forecast.products, bill.usage
    room = np.maximum(position.most - least, 0)
    spare = np.maximum(position.stock - usage @ least, 0)
    worth = usage.T @ bill.price
    worth = np.maximum(worth, _LEAST_WORTH * (worth.max() or 1.0))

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
    for i in np.flatnonzero(usage @ room > spare):
        lines = slice(usage.indptr[i], usage.indptr[i + 1])
        taken = zip(usage.indices[lines].tolist(), usage.data[lines].tolist(), strict=True)
        model.parts[bill.parts[i]] = pyo.quicksum(quantity * extra[j] for j, quantity in taken) <= spare[i]
    used_up = pyo.quicksum(price * each for price, each in zip(worth.tolist(), extra, strict=True))
    model.left_over = pyo.Objective(expr=float(bill.price @ spare) - used_up)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.left_over] = 1e3 / float(worth.max())
    return model
