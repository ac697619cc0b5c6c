"""Contract assembly as Pyomo models: the paper's (P1), and its parametric form (7)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.kit.evaluation import independent_times
from fullkit.models.kit.formulation import PARAMS as SCALING
from fullkit.models.kit.formulation import Derivatives, KitProgram
from fullkit.models.kit.maximum import Maximum
from fullkit.models.pyomo_tools.components import fresh_block, values_of
from fullkit.models.pyomo_tools.grey_box import add_outputs

_MOST_DENSITY = 1e30  # keeps the Hessian finite where the demand's density is not
_LEAST_TIMING_SHARE = 1e-3  # of the cost, so that free timing does not ask for an exact proof


class ContractProgram(KitProgram[ContractAssembly]):
    """Song, Yano and Lerssrisuriya's (P1), with the cost of their (5):

        min  y H(x) + p E[D] T(x) + G(y),   H = Σ h_i (x_i − E[L_i] + T)

    y is `order_quantity`, x `planned_lead_time`, p `tardiness_cost`, D `demand`, T the expected tardiness
    and G the `trading_cost`. The product y H is not linear, so the linear block has the parameter `weight`
    in y's place, which the search over the quantity sets.
    """

    variable, sign = "planned_lead_time", -1

    def __init__(self, problem: ContractAssembly) -> None:
        super().__init__(problem)
        self.typical_quantity = problem.best_quantity(0) or problem.demand.mean or 1.0
        self.lateness_cost = self.total_holding * self.typical_quantity + problem.delay_cost
        self.cost_scale *= self.typical_quantity
        self.kit_time_scale = self.cost_scale / (self.lateness_cost or self.cost_scale / self.time_scale)

    def start(self) -> Any:
        """The model at the newsvendor's quantity and each part's independent time."""
        times = independent_times(self.problem, self.lateness_cost / self.typical_quantity)
        model = self.new_model(np.ceil(times) if self.problem.whole_times else times)
        model.order_quantity = pyo.Var(domain=pyo.NonNegativeReals, initialize=self.problem.best_quantity(0))
        if self.problem.demand.is_whole:
            model.order_quantity.domain = pyo.NonNegativeIntegers
        else:
            model.scaling_factor[model.order_quantity] = 1 / self.typical_quantity
        return model

    def levels(self, model: Any) -> list[Any]:
        """The order quantity."""
        return [model.order_quantity]

    def holding_per_unit(self, times: Floats, tardiness: float) -> float:
        """H(x), the expected cost of holding the parts of one product."""
        return max(float(self.holding_costs @ (times - self.means + tardiness)), 0.0)

    def marginal_trading_cost(self, quantity: float) -> float:
        """G'(y), the trading cost of one more unit."""
        problem = self.problem
        loss = problem.price - problem.salvage_value
        return loss * float(problem.demand.cdf(quantity)) - (problem.price - problem.unit_cost)

    def cost_derivatives(self, kit_time: float, holding: float, *levels: float) -> Derivatives:
        """The cost (5), with the order quantity as its one level."""
        problem, (quantity,), total = self.problem, levels, self.total_holding
        holding += total * kit_time  # the parts also wait for a late kit
        cost = quantity * holding + problem.delay_cost * kit_time + problem.trading_cost(quantity)
        by_quantity = holding + self.marginal_trading_cost(quantity)
        gradient = [quantity * total + problem.delay_cost, quantity, by_quantity]
        density = min(float(problem.demand.pdf(quantity)), _MOST_DENSITY)
        second = (problem.price - problem.salvage_value) * density
        return cost, np.array(gradient), np.array([[0, 0, total], [0, 0, 1], [total, 1, second]])

    def magnitude(self, cost: float, model: Any) -> float:
        """The part of the cost that timing accounts for."""
        # The margin on sales dwarfs what timing costs, and would otherwise leave the times rough.
        timing = cost - self.problem.trading_cost(model.order_quantity.value or 0.0)
        return min(abs(cost), max(timing, _LEAST_TIMING_SHARE * abs(cost)))

    def linear_cost(self, model: Any) -> Any:
        """weight × H(x) + p E[D] T + tilt × (y − weight) + offset."""
        block, quantity = model.linear, model.order_quantity
        block.weight = pyo.Param(mutable=True, initialize=quantity.value)
        block.tilt = pyo.Param(mutable=True, initialize=0.0)
        block.offset = pyo.Param(mutable=True, initialize=self.problem.trading_cost(quantity.value))
        holding = self.holding_term(model) + self.total_holding * block.kit_time
        timing = block.weight * holding + self.problem.delay_cost * block.kit_time
        return timing + block.tilt * (quantity - block.weight) + block.offset


class ParametricProgram(ContractProgram):
    """min  Σ h_i x_i  subject to  T(x) <= `tardiness_level`,  the inner problem of their (7)."""

    planes_prove = False

    def start(self) -> Any:
        """The model with `tardiness_level` at the starting times' own tardiness."""
        model = super().start()
        tardiness = self.maximum.at(-values_of(self.times(model))).mean
        model.tardiness_level = pyo.Param(mutable=True, initialize=tardiness)
        self.kit_time_scale = tardiness or self.kit_time_scale
        return model

    def linear_cost(self, model: Any) -> Any:
        """Σ h_i x_i for a typical quantity, adding  within_level: kit_time <= tardiness_level."""
        within = model.linear.kit_time / self.kit_time_scale <= model.tardiness_level / self.kit_time_scale
        model.linear.within_level = pyo.Constraint(expr=within)
        return self.typical_quantity * self.holding_term(model)

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """The same objective, with T(x) as a grey box in  within_level: T(x) <= tardiness_level."""
        block, times = fresh_block(model, "smooth"), self.times(model)
        scale = model.tardiness_level.value or self.kit_time_scale

        def tardiness(point: Floats) -> tuple[Floats, Floats]:
            kit = maximum.at(-point)
            return np.array([kit.mean / scale]), -kit.gradient[None, :] / scale

        def hessian(point: Floats, weights: Floats) -> Floats:
            kit = maximum.at(-point)
            imbalance = kit.gradient - self.weights * kit.gradient.sum()
            return np.asarray(abs(weights[0]) * self.damped(kit.hessian(), imbalance, None) / scale)

        block.tardiness = pyo.Var(initialize=float(tardiness(values_of(times))[0][0]))
        curvature = hessian if len(times) <= SCALING.most_dense_parts else None
        add_outputs(block, "kit", times, [block.tardiness], tardiness, curvature)
        block.within_level = pyo.Constraint(expr=block.tardiness <= model.tardiness_level / scale)
        self.set_smooth_cost(model, self.typical_quantity * self.holding_term(model))
