"""A program over a kit's order times, stated in two ways on one Pyomo model.

The block `smooth` holds the cost itself, for IPOPT. The block `linear` holds planes under it, for HiGHS,
which proves the gap and takes over where the cost is piecewise linear. Both share the model's variables, so
a user's constraint binds in either. A built model holds the one that suits its lead times.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from fullkit.models.arrays import Floats
from fullkit.models.kit.maximum import KitTime, Maximum
from fullkit.models.kit.problem import KitProblem
from fullkit.models.pyomo_tools.grey_box import add_cost

MOST_DENSE_PARTS = 400  # beyond this, factorising the Hessian costs more than it saves


def dot(coefficients: Floats, variables: Any) -> Any:
    return LinearExpression(linear_coefs=np.asarray(coefficients).tolist(), linear_vars=list(variables))


def values_of(variables: Any) -> Floats:
    return np.array([variable.value or 0.0 for variable in variables], dtype=float)


def set_values(variables: Any, values: Floats) -> None:
    for variable, number in zip(variables, np.asarray(values).tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(number, skip_validation=True)


def fresh_block(model: Any, name: str) -> Any:
    if model.component(name) is not None:
        model.del_component(name)
    model.add_component(name, pyo.Block())
    return model.component(name)


class KitProgram(ABC):
    """min  time_costs @ times + an increasing convex function of the kit time.

    It holds no state of a solve, so the clones of a model share it.
    """

    variable: str
    sign: int  # a part's shift is sign × its time; with −1 the kit time is the tardiness

    def __init__(self, problem: KitProblem, maximum: Maximum | None = None) -> None:
        self.kit = problem
        self.maximum = maximum or Maximum(problem.lead_times, floor=self.sign < 0)
        self.holding_costs, self.means = problem.holding_costs, problem.mean_lead_times
        self.total_holding = float(self.holding_costs.sum())
        self.sds = np.array([part.sd for part in self.maximum.parts])
        self.weights = np.maximum(self.holding_costs / (self.total_holding or 1), 1e-6)
        # A typical safety time. All scaling hangs on it, so that no result depends on the time unit.
        self.unit = float(
            max(float(self.weights @ self.sds), 1e-3 * self.sds.max()) or 0.1 * self.means.max() or 1.0
        )
        self.kit_time_unit = self.unit
        self.size = self.total_holding * self.unit or 1.0  # a typical cost

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @property
    def is_smooth(self) -> bool:
        return self.maximum.is_smooth and not self.kit.whole_periods

    def times(self, model: Any) -> list[Any]:
        return list(model.component(self.variable).values())

    def new_model(self, start: Floats) -> Any:
        """The variables, one for each part in the bill of materials."""
        model = pyo.ConcreteModel(name=self.kit.kind)
        model.components = pyo.Set(initialize=list(self.kit.graph.predecessors(self.kit.product)))
        domain = pyo.NonNegativeIntegers if self.kit.whole_periods else pyo.NonNegativeReals
        model.add_component(self.variable, pyo.Var(model.components, domain=domain))
        set_values(self.times(model), self.kit.rounded(start))
        model.scaling_factor = pyo.Suffix()
        curvature = self.weights / (np.maximum(self.sds, 0.1 * self.unit) * self.unit)
        model.scaling_factor.update(zip(self.times(model), np.sqrt(curvature).tolist(), strict=True))
        model._program = self
        return model

    def finish(self, model: Any) -> Any:
        if self.is_smooth:
            self.add_smooth(model, self.maximum)
        else:
            self.add_linear(model)
        return model

    def add_linear(self, model: Any) -> None:
        block, times = fresh_block(model, "linear"), self.times(model)
        block.kit_time = pyo.Var(bounds=(0, None))
        # The kit is never complete sooner than any one part is, on average.
        block.after_each = pyo.Constraint(
            range(len(times)),
            rule=lambda b, i: (b.kit_time - self.sign * times[i]) / self.unit >= self.means[i] / self.unit,
        )
        block.cuts = pyo.ConstraintList()
        block.cost = pyo.Objective(expr=self.linear_cost(model))
        model.scaling_factor[block.kit_time] = 1 / self.kit_time_unit
        model.scaling_factor[block.cost] = 1e3 / self.size

    def add_cut(self, model: Any, shifts: Floats, kit_time: float, slopes: Floats) -> None:
        """kit time >= its value at `shifts` + slopes @ the change in shifts."""
        if not self.maximum.floor:  # or rounding could reward a common delay without end
            slopes = slopes / slopes.sum()
        row = np.append(-self.sign * slopes, 1) / self.kit_time_unit
        limit = float(kit_time - slopes @ shifts) / self.kit_time_unit
        model.linear.cuts.add(dot(row, [*self.times(model), model.linear.kit_time]) >= limit)

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """The cost as a grey box over the times and `levels`. `reach` is how far its curvature holds."""
        block, count = fresh_block(model, "smooth"), len(self.means)
        inputs = [*self.times(model), *self.levels(model)]

        def chain_rule(point: Floats) -> tuple[KitTime, float, Floats, Floats, Floats]:
            kit, times = maximum.at(self.sign * point[:count]), point[:count]
            outer = np.array(
                [kit.mean, self.holding_costs @ (times + self.sign * self.means), *point[count:]]
            )
            inner = np.zeros((len(outer), len(point)))
            inner[0, :count], inner[1, :count] = self.sign * kit.shares, self.holding_costs
            inner[2:, count:] = np.eye(len(point) - count)
            return kit, *self.outer_cost(*outer), inner

        def cost(point: Floats) -> tuple[float, Floats]:
            _, value, slopes, _, inner = chain_rule(point)
            return value, slopes @ inner

        def hessian(point: Floats) -> Floats:
            kit, _, slopes, curvature, inner = chain_rule(point)
            matrix = inner.T @ curvature @ inner
            matrix[:count, :count] += self.damped(slopes[0] * kit.hessian(), (slopes @ inner)[:count], reach)
            return np.asarray(matrix)

        add_cost(block, "kit", inputs, cost, hessian if count <= MOST_DENSE_PARTS else None)
        block.cost = pyo.Objective(expr=0)  # the grey box adds the whole cost to it
        model.scaling_factor[block.cost] = 1 / self.size

    def damped(self, hessian: Floats, gradient: Floats, reach: float | None) -> Floats:
        """A part that is never last, or always, has a slope but no curvature: bound its Newton step."""
        steps = 3 * np.maximum(self.sds, 0.1 * self.unit) if reach is None else reach
        np.fill_diagonal(hessian, np.maximum(hessian.diagonal(), np.abs(gradient) / steps))
        return hessian

    def cost(self, model: Any, times: Floats, kit_time: float) -> float:
        """The true cost of some times, at the model's present levels."""
        weighted = float(self.holding_costs @ (times + self.sign * self.means))
        return self.outer_cost(kit_time, weighted, *values_of(self.levels(model)))[0]

    def levels(self, model: Any) -> list[Any]:
        """The policy's other variables."""
        return []

    def refine(self, model: Any, times: Floats, kit_time: float) -> None:
        """Add cuts for whatever else the linear block approximates."""
        return

    def admits(self, model: Any, times: Floats, kit_time: float) -> bool:
        """Whether the program's own nonlinear constraints hold."""
        return True

    def magnitude(self, cost: float, model: Any) -> float:
        """What a search's tolerance is a fraction of."""
        return abs(cost)

    @abstractmethod
    def outer_cost(self, kit_time: float, weighted: float, *levels: float) -> tuple[float, Floats, Floats]:
        """The cost, with its gradient and Hessian in these arguments.

        `weighted` is holding_costs @ (times + sign × mean lead times).
        """

    @abstractmethod
    def linear_cost(self, model: Any) -> Any:
        """The linear block's objective."""

    def weighted(self, model: Any) -> Any:
        return dot(self.holding_costs, self.times(model)) + float(self.sign * self.holding_costs @ self.means)
