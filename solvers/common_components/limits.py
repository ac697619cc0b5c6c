"""What a user's constraints allow, for the steps that change orders outside the solver."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.pyomo_tools.components import bounds_of, values_of
from fullkit.solvers.backends import Outcome
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to, violations
from fullkit.solvers.user_constraints.conflicts import conflict, infeasible
from fullkit.solvers.user_constraints.linearization import linear_rows

_NO_OVERRUN = 1e-4  # less than this is an interior-point solver's distance from 0


class Limits:
    """`low` and `high` bound each cumulative order. `rows` has the linear constraints, if all are linear."""

    def __init__(self, model: Any, bill: Bill) -> None:
        self.model, self.bill = model, bill
        self.variables = [order for period in formulation.order_variables(model, bill) for order in period]
        self.changes = changes_to(model)
        low, high = bounds_of(self.variables)
        self.rows = rows = linear_rows(model, self.variables)
        if rows is not None:
            for row in np.flatnonzero(np.diff(rows.matrix.indptr) == 1):  # a cap on one order is a bound
                entry = rows.matrix.indptr[row]
                column, weight = rows.matrix.indices[entry], rows.matrix.data[entry]
                least, most = sorted([rows.low[row] / weight, rows.high[row] / weight])
                low[column], high[column] = max(low[column], least), min(high[column], most)
        self.low = bill.orders_for(formulation.known_cover(bill), low.reshape(bill.periods, -1))
        self.high = np.minimum.accumulate(high.reshape(bill.periods, -1)[::-1], axis=0)[::-1]

    def allow(self, orders: Floats) -> bool:
        """Whether these orders pass the final check."""
        return not self.changes or not violations(self.model, self.bill.policy(orders))

    def clip(self, orders: Floats) -> Floats:
        """The nearest orders that never fall and lie within the bounds."""
        return np.asarray(np.minimum(np.maximum.accumulate(np.maximum(orders, self.low), axis=0), self.high))

    def solved(self) -> Floats:
        """The orders that the model holds."""
        return self.clip(values_of(self.variables).reshape(self.low.shape))

    def tidied(self, wanted: Floats) -> Floats:
        """`wanted` where the user's constraints allow it, or else the solver's own point.

        An interior-point solver leaves every order a little above its need, and a cheap part's by more.
        """
        exact, solved = self.clip(wanted), self.solved()
        if self.allow(exact):
            return exact
        if self.rows is not None:
            constrained = self.rows.matrix.getnnz(axis=0).reshape(exact.shape).any(axis=0)
            solved = np.where(constrained, solved, exact)
        return solved

    def relax_service(self) -> None:
        """Under a user's restrictions, let the model come as near to the service level as they allow."""
        if self.changes:
            self.model.overrun.unfix()

    def overrun(self) -> list[int]:
        """The periods, from 0, in which the solved model fell short of its service constraint."""
        return [period - 1 for period, over in self.model.overrun.items() if over.value > _NO_OVERRUN]

    def conflict(self, needs: Sequence[tuple[Any, float]], run: Run) -> Solution | None:
        """`infeasible`, if the linear constraints rule out even these least values of `need`."""
        if not self.changes:
            return None
        for need, least in needs:
            need.setlb(least)
        names = conflict(self.model, self.changes.restrictions, run, linear_only=True)
        for need, _ in needs:
            need.setlb(None)
        return None if names is None else infeasible([*names, "service"])

    def out_of_reach(self, outcome: Outcome | None = None, service: Floats | None = None) -> Solution:
        """`infeasible`, naming the restrictions that bind at the solver's point, and the service there."""
        everything = self.changes.restrictions
        names = [each.name for each in everything if outcome is not None and each.binds()]
        answer = infeasible([*(names or [each.name for each in everything]), "service"])
        if service is None:
            return answer
        targets = self.bill.forecast.service_level
        t = int(np.argmin(service - targets))
        when = f" in period {t + 1}" if len(targets) > 1 else ""
        nearest = (
            f"The nearest plan found gives {service[t]:.1%}{when}, against a target of {targets[t]:.1%}."
        )
        return replace(answer, message=f"{answer.message} {nearest}")

    def duals(self, outcome: Outcome) -> dict[str, float]:
        """Those of the service level and of the user's own constraints."""
        own = [row for row in self.model.service.values() if row.active]
        names = [row.name for row in [*own, *self.changes.constraints]]
        return {name: outcome.duals[name] for name in names if name in outcome.duals}

    def service_prices(self, outcome: Outcome) -> list[float]:
        """What one more unit of service level costs in each period."""
        return [max(outcome.duals.get(f"service[{t + 1}]", 0.0), 0.0) for t in range(self.bill.periods)]
