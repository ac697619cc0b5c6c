"""What a user's constraints allow, for the steps that change orders outside the solver."""

from __future__ import annotations

from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import Bill
from fullkit.solvers import restrictions
from fullkit.solvers.backends import Outcome
from fullkit.solvers.backends.inspection import limits


class Limits:
    """`low` and `high` bound each cumulative order. `rows` has the linear constraints, if all are linear."""

    def __init__(self, model: Any, bill: Bill) -> None:
        self.model, self.bill = model, bill
        self.variables = [order for period in formulation.order_variables(model, bill) for order in period]
        self.restricted = restrictions.is_restricted(model)
        low, high = np.array([(v.value, v.value) if v.fixed else limits(v) for v in self.variables], float).T
        self.rows = rows = restrictions.linear_rows(model, self.variables)
        for row in np.flatnonzero(np.diff(rows.matrix.indptr) == 1) if rows else []:
            assert rows is not None
            entry = rows.matrix.indptr[row]
            column, weight = rows.matrix.indices[entry], rows.matrix.data[entry]
            least, most = sorted([rows.low[row] / weight, rows.high[row] / weight])
            low[column], high[column] = max(low[column], least), min(high[column], most)
        self.low = bill.orders_for(formulation.known_cover(bill), low.reshape(bill.periods, -1))
        self.high = np.minimum.accumulate(high.reshape(bill.periods, -1)[::-1], axis=0)[::-1]

    def allow(self, orders: Floats) -> bool:
        return not self.restricted or not restrictions.violations(self.model, self.bill.policy(orders))

    def clip(self, orders: Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum.accumulate(np.maximum(orders, self.low), axis=0), self.high))

    def solved(self) -> Floats:
        """The orders that the model holds."""
        return self.clip(formulation.values_of(self.variables).reshape(self.low.shape))

    def tidied(self, wanted: Floats) -> Floats:
        """`wanted` where the user's constraints allow it, or else the solver's own point.

        An interior-point solver leaves every order a little above its need, and a cheap part's by more.
        """
        exact, solved = self.clip(wanted), self.solved()
        if self.allow(exact):
            return exact
        if self.rows is not None:
            constrained = np.abs(self.rows.matrix).sum(axis=0).A.reshape(exact.shape).any(axis=0)
            solved = np.where(constrained, solved, exact)
        return solved

    def duals(self, outcome: Outcome) -> dict[str, float]:
        """Those of the service level and of the user's own constraints."""
        own = [row for row in self.model.service.values() if row.active]
        names = [row.name for row in [*own, *restrictions.added_constraints(self.model)]]
        return {name: outcome.duals[name] for name in names if name in outcome.duals}

    def service_prices(self, outcome: Outcome) -> list[float]:
        """What one more unit of service level costs in each period."""
        return [max(outcome.duals.get(f"service[{t + 1}]", 0.0), 0.0) for t in range(self.bill.periods)]
