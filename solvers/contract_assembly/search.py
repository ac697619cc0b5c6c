"""One solve of an order's model: its times at a given quantity, its quantity at given times, or declining."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fullkit.models.contract_assembly.formulation import ContractProgram
from fullkit.models.kit.formulation import values_of
from fullkit.models.pyomo_tools.components import confined, held
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.presolve import presolve
from fullkit.solvers.kit.search import ABSOLUTE_GAP, Search
from fullkit.solvers.run import Run


@dataclass(frozen=True)
class DescentParams:
    """The accuracy and the work of optimising times and quantity in turn."""

    tolerance: float = 4e-7  # at one quantity; twice this stays below a gap of 1e-6 over all
    most_rounds: int = 30  # a guard against creeping: it stops when a quantity repeats
    same_quantity: float = 1e-6  # of a typical quantity: a smaller move has converged


PARAMS = DescentParams()


def declined(message: str) -> Solution:
    """The answer that buys nothing, with this message."""
    return Solution({"planned_lead_time": {}, "order_quantity": 0}, message=message)


class OrderSearch:
    """The steps that all of this kind's searches are made of, on one model.

    `bounds_at` holds a bound on the cost at each quantity whose times have been optimised.
    """

    def __init__(self, model: Any, run: Run) -> None:
        self.model, self.run, self.quantity = model, run, model.order_quantity
        self.program: ContractProgram = model._program
        self.problem = self.program.problem
        self.bound_margin = presolve(model, run, self.program.lateness_cost)
        self.search = Search(model, run, tolerance=PARAMS.tolerance)
        self.allowed = self.search.allowed
        self.bounds_at: dict[float, float] = {}
        self.may_decline = self.nearest(0.0) == 0
        self._declining = self.allowed.point()

    def nearest(self, wanted: float) -> float:
        """The allowed quantity nearest to `wanted`."""
        self.allowed.approach([self.quantity], np.array([wanted]), self.run)
        return float(self.quantity.value)

    def set_linear_cost(self, weight: float, tilt: float = 0.0, offset: float = 0.0) -> None:
        """Make the LP's cost  weight × H + the penalty + tilt × (quantity − weight) + offset."""
        block = self.model.linear
        block.weight, block.tilt, block.offset = weight, tilt, offset

    def optimise_times(self, quantity: float) -> float:
        """Find the best times for a quantity, and return a bound on their cost."""
        if quantity not in self.bounds_at:
            self.run.progress(f"Timing an order of {quantity:,.6g}")
            if self.search.best is not None:
                self.allowed.move_to(self.search.best.point)
            self.set_linear_cost(quantity, offset=self.problem.trading_cost(quantity))
            with confined(self.quantity, quantity, quantity):
                self.bounds_at[quantity] = self.search.minimise()
        return self.bounds_at[quantity]

    def holding_per_unit(self) -> float:
        """The cost of holding one product's parts, at the model's present times."""
        times = values_of(self.search.times)
        return self.program.holding_per_unit(times, self.program.maximum.at(-times).mean)

    def optimise_quantity(self, duals: dict[str, float] | None = None) -> float:
        """Move to the best allowed quantity for the model's present times, and return it."""
        with held(self.search.times):
            quantity = self.nearest(self.problem.best_quantity(self.holding_per_unit()))
        if quantity > 0:
            best = self.search.best
            if self.search.offer() and self.search.best is not None:
                self.search.best = replace(self.search.best, duals=duals or (best.duals if best else {}))
        return quantity

    def descend(self) -> None:
        """The paper's descent: from the newsvendor's quantity, optimise times and quantity in turn."""
        quantity = self.nearest(self.problem.best_quantity(0))
        close = PARAMS.same_quantity * self.program.typical_quantity
        for _ in range(PARAMS.most_rounds):
            if quantity == 0 or any(abs(quantity - done) <= close for done in self.bounds_at):
                break
            self.optimise_times(quantity)
            if self.search.best is None or self.search.exhausted:
                break
            self.allowed.move_to(self.search.best.point)
            quantity = self.optimise_quantity()

    def solution(self, bound: float | None, message: str = "", may_decline: bool = True) -> Solution:
        """The best plan, or declining if that is better. `message` stands where there is no bound."""
        best = self.search.best
        if self.may_decline and (best is None or (may_decline and best.cost >= 0)):
            self.allowed.move_to(self._declining)
            if bound is not None and bound >= -ABSOLUTE_GAP * self.program.cost_scale:
                proved = declined("Declining is optimal: every quantity and timing allowed loses money.")
                return replace(proved, status="optimal", lower_bound=0.0)
            found = declined("This method found no plan that makes money, so the order is declined.")
            return replace(found, lower_bound=bound if bound is not None and math.isfinite(bound) else None)
        policy = None
        if best is not None:
            quantity = round(best.levels[0]) if self.quantity.is_integer() else float(best.levels[0])
            policy = {"planned_lead_time": self.problem.by_name(best.times), "order_quantity": quantity}
        solution = self.search.solution(policy, bound)
        return replace(solution, message=message) if message and policy else solution
