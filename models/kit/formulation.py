"""A program over a kit's order times, stated in two ways on one Pyomo model.

The block `smooth` holds the cost itself, for IPOPT. The block `linear` holds planes under it, for HiGHS,
which proves the gap and takes over where the cost is piecewise linear. Both share the model's variables, so
a user's constraint binds in either. A built model holds the one that suits its lead times.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from fullkit.models.arrays import Floats
from fullkit.models.kit.maximum import KitTime, Maximum
from fullkit.models.kit.problem import KitProblem
from fullkit.models.pyomo_tools.components import fresh_block, set_values, values_of
from fullkit.models.pyomo_tools.grey_box import add_cost

P = TypeVar("P", bound=KitProblem)
Derivatives = tuple[float, Floats, Floats]  # a value, its gradient and its Hessian


@dataclass(frozen=True)
class ScalingParams:
    """How a kit's program is scaled for its solvers."""

    most_dense_parts: int = 400  # beyond this, factorising the Hessian costs more than it saves
    least_weight: float = 1e-6  # of the holding cost, so that a free part still has a scale
    least_sd_share: float = 1e-3  # of the largest sd, for when the costly parts are all but constant
    constant_share: float = 0.1  # of a typical time, standing in for the sd of a constant lead time
    linear_cost: float = 1e3  # lifts the objective well above the LP solver's absolute tolerances
    newton_step: int = 3  # sds: as far as a lead time's curvature says anything


PARAMS = ScalingParams()


def dot(coefficients: Floats, variables: Any) -> Any:
    """The Pyomo expression Σ coefficient × variable."""
    return LinearExpression(linear_coefs=np.asarray(coefficients).tolist(), linear_vars=list(variables))


class KitProgram(ABC, Generic[P]):
    """The base of every kit model: min  c(T, H, levels),  with c convex and increasing in T.

        T = E[max_i(L_i + sign × x_i)]      the kit time
        H = Σ h_i (x_i + sign × E[L_i])     the holding term

    x is the model's `variable`, L the lead times and h the holding costs. A subclass gives `start`,
    `cost_derivatives` and `linear_cost`. It holds no state of a solve, so the clones of a model share it.

    Args:
        problem: The kit.
        maximum: Lead times to plan for in place of the problem's own.
    """

    variable: str
    has_planes = True  # whether the linear block states the same program as the smooth one
    planes_prove = True  # whether the linear block allows every plan that the program does
    sign: int  # a part's shift is sign × its time; with −1 the kit time is the tardiness

    def __init__(self, problem: P, maximum: Maximum | None = None) -> None:
        self.problem = problem
        self.maximum = maximum or Maximum(problem.lead_times, floor=self.sign < 0)
        self.is_smooth = self.maximum.is_smooth and not problem.whole_periods  # which block it is built with
        self.holding_costs, self.means = problem.holding_costs, problem.mean_lead_times
        self.total_holding = float(self.holding_costs.sum())
        self.sds = np.array([part.sd for part in self.maximum.parts])
        self.weights = np.maximum(self.holding_costs / (self.total_holding or 1), PARAMS.least_weight)
        # A typical safety time. All scaling hangs on it, so that no result depends on the time unit.
        typical_sd = max(float(self.weights @ self.sds), PARAMS.least_sd_share * self.sds.max())
        self.time_scale = float(typical_sd or PARAMS.constant_share * self.means.max() or 1.0)
        self._spreads = np.maximum(self.sds, PARAMS.constant_share * self.time_scale)
        self.kit_time_scale = self.time_scale
        self.cost_scale = self.total_holding * self.time_scale or 1.0  # a typical cost

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def times(self, model: Any) -> list[Any]:
        """The variable x_i of each part, in order."""
        return list(model.component(self.variable).values())

    def new_model(self, start: Floats) -> Any:
        """The variables, one for each part in the bill of materials."""
        model = pyo.ConcreteModel(name=self.problem.kind)
        model.components = pyo.Set(initialize=list(self.problem.graph.predecessors(self.problem.product)))
        most = self.problem.longest_time
        domain = pyo.NonNegativeIntegers if self.problem.whole_periods else pyo.NonNegativeReals
        model.add_component(self.variable, pyo.Var(model.components, domain=domain, bounds=(None, most)))
        set_values(self.times(model), self.problem.rounded(np.clip(start, -np.inf, most)))
        model.scaling_factor = pyo.Suffix()
        curvature = self.weights / (self._spreads * self.time_scale)
        model.scaling_factor.update(zip(self.times(model), np.sqrt(curvature).tolist(), strict=True))
        model._program = self
        return model

    @classmethod
    def build(cls, problem: P) -> Any:
        """State a problem as this program.

        Args:
            problem: The kit.

        Returns:
            A Pyomo model at its starting point, with the block that suits its lead times.
        """
        program = cls(problem)
        model = program.start()
        if program.is_smooth:
            program.add_smooth(model, program.maximum)
        else:
            program.add_linear(model)
        return model

    def add_linear(self, model: Any) -> None:
        """Add the block `linear`, with no cuts yet. No kit is complete sooner than one of its parts:

        after_each[i]:  kit_time >= E[L_i] + sign × x_i
        """
        block, times = fresh_block(model, "linear"), self.times(model)
        block.kit_time = pyo.Var(bounds=(0, None))
        scale = self.time_scale
        block.after_each = pyo.Constraint(
            range(len(times)),
            rule=lambda b, i: (b.kit_time - self.sign * times[i]) / scale >= self.means[i] / scale,
        )
        block.cuts = pyo.ConstraintList()
        block.cost = pyo.Objective(expr=self.linear_cost(model))
        model.scaling_factor[block.kit_time] = 1 / self.kit_time_scale
        model.scaling_factor[block.cost] = PARAMS.linear_cost / self.cost_scale

    def add_cut(self, model: Any, shifts: Floats, kit_time: float, gradient: Floats) -> None:
        """Add a plane under the kit time, from its value T and its gradient at `shifts`:

        cuts:  linear.kit_time >= T + gradient @ (sign × x − shifts)
        """
        if not self.maximum.floor:  # or rounding could reward a common delay without end
            gradient = gradient / gradient.sum()
        row = np.append(-self.sign * gradient, 1) / self.kit_time_scale
        limit = float(kit_time - gradient @ shifts) / self.kit_time_scale
        model.linear.cuts.add(dot(row, [*self.times(model), model.linear.kit_time]) >= limit)

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """The cost as a grey box over the times and `levels`. `reach` is how far its curvature holds."""
        block, count = fresh_block(model, "smooth"), len(self.means)
        inputs = [*self.times(model), *self.levels(model)]

        def chain_rule(point: Floats) -> tuple[KitTime, float, Floats, Floats, Floats]:
            kit, times = maximum.at(self.sign * point[:count]), point[:count]
            outer = np.array([kit.mean, self.holding_at(times), *point[count:]])
            inner = np.zeros((len(outer), len(point)))
            inner[0, :count], inner[1, :count] = self.sign * kit.gradient, self.holding_costs
            inner[2:, count:] = np.eye(len(point) - count)
            return kit, *self.cost_derivatives(*outer), inner

        def cost(point: Floats) -> tuple[float, Floats]:
            _, value, gradient, _, inner = chain_rule(point)
            return value, gradient @ inner

        def hessian(point: Floats) -> Floats:
            kit, _, gradient, curvature, inner = chain_rule(point)
            matrix = inner.T @ curvature @ inner
            by_time = (gradient @ inner)[:count]
            matrix[:count, :count] += self.damped(gradient[0] * kit.hessian(), by_time, reach)
            return np.asarray(matrix)

        add_cost(block, "kit", inputs, cost, hessian if count <= PARAMS.most_dense_parts else None)
        self.set_smooth_cost(model, 0)  # the grey box adds the whole cost to it

    def set_smooth_cost(self, model: Any, cost: Any) -> None:
        """Make the expression `cost` the smooth block's objective, and scale it."""
        model.smooth.cost = pyo.Objective(expr=cost)
        model.scaling_factor[model.smooth.cost] = 1 / self.cost_scale

    def damped(self, hessian: Floats, gradient: Floats, reach: float | None) -> Floats:
        """A part that is never last, or always, has a slope but no curvature: bound its Newton step."""
        steps = PARAMS.newton_step * self._spreads if reach is None else reach
        np.fill_diagonal(hessian, np.maximum(hessian.diagonal(), np.abs(gradient) / steps))
        return hessian

    def cost(self, model: Any, times: Floats, kit_time: float) -> float:
        """The true cost of some times, at the model's present levels."""
        return self.cost_derivatives(kit_time, self.holding_at(times), *values_of(self.levels(model)))[0]

    def holding_at(self, times: Floats) -> float:
        """The value of `holding_term` at some times."""
        return float(self.holding_costs @ (times + self.sign * self.means))

    def levels(self, model: Any) -> list[Any]:
        """The policy's other variables."""
        return []

    def refine(self, model: Any, times: Floats, kit_time: float) -> None:
        """Add cuts for whatever else the linear block approximates."""
        return

    def is_feasible(self, model: Any, times: Floats, kit_time: float) -> bool:
        """Whether the program's own nonlinear constraints hold."""
        return True

    def repaired(self, times: Floats) -> Floats:
        """Times near these at which the program's own nonlinear constraints hold."""
        return times

    def magnitude(self, cost: float, model: Any) -> float:
        """What a search's tolerance is a fraction of."""
        return abs(cost)

    @abstractmethod
    def start(self) -> Any:
        """A model with the policy's variables at their starting values, and no objective yet."""

    @abstractmethod
    def cost_derivatives(self, kit_time: float, holding: float, *levels: float) -> Derivatives:
        """The cost, with its gradient and Hessian in these arguments. `holding` is `holding_at` the times."""

    @abstractmethod
    def linear_cost(self, model: Any) -> Any:
        """The linear block's objective."""

    def holding_term(self, model: Any) -> Any:
        """H = Σ h_i (x_i + sign × E[L_i]), as a Pyomo expression."""
        return dot(self.holding_costs, self.times(model)) + float(self.sign * self.holding_costs @ self.means)
