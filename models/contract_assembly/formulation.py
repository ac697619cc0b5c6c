"""Contract assembly as Pyomo models: the paper's (P1), and its parametric form (7)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.kit.evaluation import independent_times
from fullkit.models.kit.formulation import MOST_DENSE_PARTS, KitProgram, fresh_block, values_of
from fullkit.models.kit.maximum import Maximum
from fullkit.models.pyomo_tools.grey_box import add_outputs


class ContractProgram(KitProgram):
    """min  y H(x) + p E[D] T(x) + G(y),  their (5).

    y is `order_quantity`, T the expected tardiness, H = Σ h_i (x_i − E[L_i] + T) the holding cost of one
    product, and G the trading cost. The product y H is not linear, so the linear block has the parameter
    `weight` in y's place, which the search over the quantity sets.
    """

    variable, sign = "planned_lead_time", -1

    def __init__(self, problem: ContractAssembly) -> None:
        super().__init__(problem)
        self.problem = problem
        self.typical_quantity = problem.best_quantity(0) or problem.demand.mean or 1.0
        self.lateness_cost = self.total_holding * self.typical_quantity + problem.delay_cost
        self.size *= self.typical_quantity
        self.kit_time_unit = self.size / (self.lateness_cost or self.size / self.unit)

    def start(self) -> Any:
        times = independent_times(self.problem, self.lateness_cost / self.typical_quantity)
        model = self.new_model(np.ceil(times) if self.problem.whole_times else times)
        whole = self.problem.demand.is_whole
        model.order_quantity = pyo.Var(
            domain=pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals,
            initialize=self.problem.best_quantity(0),
        )
        if not whole:
            model.scaling_factor[model.order_quantity] = 1 / self.typical_quantity
        return model

    def levels(self, model: Any) -> list[Any]:
        return [model.order_quantity]

    def holding_per_unit(self, times: Floats, tardiness: float) -> float:
        return max(float(self.holding_costs @ (times - self.means + tardiness)), 0.0)

    def trading_slope(self, quantity: float) -> float:
        problem = self.problem
        loss = problem.price - problem.salvage_value
        return loss * float(problem.demand.cdf(quantity)) - (problem.price - problem.unit_cost)

    def outer_cost(self, kit_time: float, weighted: float, *levels: float) -> tuple[float, Floats, Floats]:
        problem, (quantity,), total = self.problem, levels, self.total_holding
        holding = weighted + total * kit_time
        cost = quantity * holding + problem.delay_cost * kit_time + problem.trading_cost(quantity)
        slopes = [quantity * total + problem.delay_cost, quantity, holding + self.trading_slope(quantity)]
        bend = (problem.price - problem.salvage_value) * min(float(problem.demand.pdf(quantity)), 1e30)
        return cost, np.array(slopes), np.array([[0, 0, total], [0, 0, 1], [total, 1, bend]])

    def magnitude(self, cost: float, model: Any) -> float:
        # The margin on sales dwarfs what timing costs, and would otherwise leave the times rough.
        timing = cost - self.problem.trading_cost(model.order_quantity.value or 0.0)
        return min(abs(cost), max(timing, 1e-3 * abs(cost)))

    def linear_cost(self, model: Any) -> Any:
        block, quantity = model.linear, model.order_quantity
        block.weight = pyo.Param(mutable=True, initialize=quantity.value)
        block.tilt = pyo.Param(mutable=True, initialize=0.0)
        block.offset = pyo.Param(mutable=True, initialize=self.problem.trading_cost(quantity.value))
        holding = self.weighted(model) + self.total_holding * block.kit_time
        timing = block.weight * holding + self.problem.delay_cost * block.kit_time
        return timing + block.tilt * (quantity - block.weight) + block.offset


class ParametricProgram(ContractProgram):
    """min  Σ h_i x_i  subject to  T(x) <= `tardiness_level`,  the inner problem of their (7)."""

    def start(self) -> Any:
        model = super().start()
        tardiness = self.maximum.at(-values_of(self.times(model))).mean
        model.tardiness_level = pyo.Param(mutable=True, initialize=tardiness)
        self.kit_time_unit = tardiness or self.kit_time_unit
        return model

    def linear_cost(self, model: Any) -> Any:
        within = model.linear.kit_time / self.kit_time_unit <= model.tardiness_level / self.kit_time_unit
        model.linear.within_level = pyo.Constraint(expr=within)
        return self.typical_quantity * self.weighted(model)

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        block, times = fresh_block(model, "smooth"), self.times(model)
        scale = model.tardiness_level.value or self.kit_time_unit

        def tardiness(point: Floats) -> tuple[Floats, Floats]:
            kit = maximum.at(-point)
            return np.array([kit.mean / scale]), -kit.shares[None, :] / scale

        def hessian(point: Floats, weights: Floats) -> Floats:
            kit = maximum.at(-point)
            imbalance = kit.shares - self.weights * kit.shares.sum()
            return np.asarray(abs(weights[0]) * self.damped(kit.hessian(), imbalance, None) / scale)

        block.tardiness = pyo.Var(initialize=float(tardiness(values_of(times))[0][0]))
        curvature = hessian if len(times) <= MOST_DENSE_PARTS else None
        add_outputs(block, "kit", times, [block.tardiness], tardiness, curvature)
        block.within_level = pyo.Constraint(expr=block.tardiness <= model.tardiness_level / scale)
        block.cost = pyo.Objective(expr=self.typical_quantity * self.weighted(model))
        model.scaling_factor[block.cost] = 1 / self.size


def build(problem: ContractAssembly) -> Any:
    program = ContractProgram(problem)
    return program.finish(program.start())


def build_parametric(problem: ContractAssembly) -> Any:
    program = ParametricProgram(problem)
    return program.finish(program.start())
