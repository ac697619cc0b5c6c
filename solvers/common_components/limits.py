"""What a user's constraints and integers allow, for steps that change orders outside the solver."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.curves import StockCurves
from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.pyomo_tools.components import bounds_of, limits, values_of
from fullkit.solvers.backends import Outcome
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to, violations
from fullkit.solvers.user_constraints.conflicts import conflict
from fullkit.solvers.user_constraints.linearization import linear_rows
from fullkit.solvers.user_constraints.projection import side_problem

Solve = Callable[[Bill, Any, Run], Solution]

_SHORTFALL_PRICE = 1000.0  # against the dearest sd of stock: round down only where nothing else is allowed
_GAP = 1e-5  # of the spend: far below the sampling error of the orders that are rounded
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
                if not self.changes.constraints[row].active:
                    continue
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

    def rule_out(self, curves: dict[int, StockCurves], run: Run) -> bool:
        """Whether the linear constraints leave no room for even the least safeties on these curves."""
        if not self.changes:
            return False
        for t, curve in curves.items():
            needs = formulation.in_period(self.model.need, t)
            least = curve.at(np.full(len(needs), curve.bounds[0]))[0]
            for need, bound in zip(needs, least.tolist(), strict=True):
                need.setlb(bound)
        names = conflict(self.model, [], run, linear_only=True)
        self.model.need.setlb(None)
        return names is not None

    def duals(self, outcome: Outcome) -> dict[str, float]:
        """Those of the service level and of the user's own constraints."""
        own = [row for row in self.model.service.values() if row.active]
        names = [row.name for row in [*own, *self.changes.constraints]]
        return {name: outcome.duals[name] for name in names if name in outcome.duals}

    def service_prices(self, outcome: Outcome) -> list[float]:
        """What one more unit of service level costs in each period."""
        return [max(outcome.duals.get(f"service[{t + 1}]", 0.0), 0.0) for t in range(self.bill.periods)]


def with_integers_rounded(solve: Solve, bill: Bill, model: Any, run: Run) -> Solution:
    """Solve without integrality, fix the cheapest integers that cover those orders, and solve again."""
    if not _free_integers(model):
        return solve(bill, model, run)
    relaxed = model.clone()
    for variable in _free_integers(relaxed):
        variable.domain, variable.bounds = pyo.Reals, limits(variable)
    first = solve(bill, relaxed, run)
    if first.policy is None:
        return first
    fixed = _fix_integers(bill, model, bill.orders(first.policy), run)
    second = solve(bill, model, run) if fixed else None
    if second is None or second.policy is None:  # rounding proves nothing about other values
        return Solution(None, "failed", "Rounding the integer variables gave no plan. Fix them by hand.")
    run.warn("The integer variables' values come from rounding, so others may cost less.")
    return second


def _free_integers(model: Any) -> list[Any]:
    return [each for each in model.component_data_objects(pyo.Var) if each.is_integer() and not each.fixed]


def _fix_integers(bill: Bill, model: Any, wanted: Floats, run: Run) -> bool:
    price = np.tile(formulation.model_prices(bill), bill.periods)
    orders = [order for period in formulation.order_variables(model, bill) for order in period]
    unit = formulation.part_unit(bill).ravel()
    penalty = _SHORTFALL_PRICE * np.max(price * unit) / unit
    with side_problem(model, filter(None, map(model.component, ("covers", "service")))) as block:
        block.shortfall = pyo.Var(range(len(orders)), bounds=(0, None))
        block.covers = pyo.ConstraintList()
        for k, (order, least) in enumerate(zip(orders, wanted.ravel().tolist(), strict=True)):
            block.covers.add(order + block.shortfall[k] >= least * (1 - WHOLE_TOLERANCE))
        spend = pyo.quicksum(
            price[k] * each + penalty[k] * block.shortfall[k] for k, each in enumerate(orders)
        )
        block.cost = pyo.Objective(expr=spend / float(np.max(price * unit)))
        outcome = run.solve(model, solver="highs", tuning={"highs": {"mip_rel_gap": _GAP}}, finish=True)
    for variable in _free_integers(model) if outcome.usable else []:
        variable.fix(round(variable.value or 0))
    return outcome.usable
