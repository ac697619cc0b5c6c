"""Synchronized make-to-stock as Pyomo models: Gallien and Wein's (6), and their component problem (14)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import optimize, special

from fullkit.models.arrays import Floats
from fullkit.models.kit.formulation import Derivatives, KitProgram, dot
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.pyomo_tools.components import values_of

FREE_PART_SHARE = 1e-6  # of the product's holding cost, where a formula gives a free part no finite time


@dataclass(frozen=True)
class DelayParams:
    """Starting points and approximations of the make-to-stock programs."""

    balancing_rounds: int = 3  # enough for a starting point
    balancing_step: tuple[float, float] = (0.2, 5)  # the factors by which one round may change a chance
    least_chance: float = 1e-7  # of being late, so that a cheap part starts at a finite time
    never_last: float = 1e-12  # stands in for a chance of 0 under a division
    start_tolerance: float = 0.1  # of a typical safety time: the solver does the rest
    drift_penalty: float = 1e-8  # of the holding cost: stops a free common delay from drifting
    difference_step: float = 2e-4  # sds of the open kits, for derivatives in the base stock
    tangents: tuple[float, ...] = (0.3, 0.7, 0.9, 0.98, 1.02, 1.1, 1.4, 3)  # × the best shortage chance
    least_slope: float = 1e-4  # of that chance: a flatter tangent only harms the LP's conditioning


PARAMS = DelayParams()


class DelayProgram(KitProgram[MakeToStock]):
    """The variables `postponement` and `base_stock`, which every make-to-stock model has."""

    variable, sign = "postponement", 1

    def __init__(self, problem: MakeToStock, maximum: Maximum | None = None) -> None:
        super().__init__(problem, maximum)
        self.rate = problem.demand_rate
        self.cost_scale *= self.rate

    def initial_delays(self) -> Floats:
        """Delays to start from, at which each part is last about in proportion to its holding cost."""
        chances = self.weights
        for _ in range(PARAMS.balancing_rounds if self.maximum.is_smooth else 1):
            pairs = zip(self.maximum.parts, np.clip(chances, PARAMS.least_chance, 0.5), strict=True)
            late = np.array([part.isf(chance) for part, chance in pairs])
            ratios = self.weights / (self.maximum.at(-late).gradient + PARAMS.never_last)
            chances = chances * np.clip(ratios, *PARAMS.balancing_step)
        return np.asarray(late.max() - late)

    def start(self) -> Any:
        """The model at `initial_delays`, with the best base stock for them."""
        self.start_delays = self.initial_delays()
        model = self.new_model(self.start_delays)
        stock = self.best_stock(self.maximum.at(values_of(self.times(model))).mean)
        model.base_stock = pyo.Var(domain=pyo.NonNegativeIntegers, initialize=stock)
        model.scaling_factor[model.base_stock] = 1 / max(self.rate * self.time_scale, 1)
        return model

    def best_stock(self, kit_time: float) -> int:
        """The best base stock for a mean kit time: their (15)."""
        return poisson.best_stock(self.rate * kit_time, self.problem.shortage_chance)

    def levels(self, model: Any) -> list[Any]:
        """The base stock."""
        return [model.base_stock]


class StockProgram(DelayProgram):
    """Gallien and Wein's (6), with its constant:

        min  h S + (h + b) E[(Q − S)+] − λ Σ h_i (E[X_i] + l_i),   Q ~ Poisson(λ E[max_i(X_i + l_i)])

    S is `base_stock`, l `postponement`, X `lead_time`, λ `demand_rate`, b `backorder_cost` and h = Σ h_i.
    The linear block has tangents for E[(Q − S)+], which hold for every base stock from the one at which
    they were drawn: more stock against as many more orders adds only noise.
    """

    relaxes_stock = True  # whether the smooth block holds at fractional base stocks

    def __init__(self, problem: MakeToStock, maximum: Maximum | None = None) -> None:
        super().__init__(problem, maximum)
        least = PARAMS.drift_penalty * self.total_holding
        self.shortage_cost = self.total_holding + max(problem.backorder_cost, least)

    def initial_delays(self) -> Floats:
        """Ordering everything sooner saves finished stock, though the slowest parts cannot follow.

        A negative delay says how far its part is from being delayed at all.
        """
        balanced = super().initial_delays()

        def cost(sooner: float) -> float:
            delays = np.maximum(balanced - sooner, 0)
            kit_time = self.maximum.at(delays).mean
            return self.cost_derivatives(kit_time, self.holding_at(delays), self.best_stock(kit_time))[0]

        limits, options = (0, float(balanced.max())), {"xatol": PARAMS.start_tolerance * self.time_scale}
        return np.asarray(balanced - optimize.minimize_scalar(cost, bounds=limits, options=options).x)

    def cost_derivatives(self, kit_time: float, holding: float, *levels: float) -> Derivatives:
        """The cost (6). Its derivatives in the base stock are by finite differences."""
        (stock,), rate, mean = levels, self.rate, max(self.rate * kit_time, 0.0)
        step = PARAMS.difference_step * math.sqrt(max(mean, 1))
        stocks = max(stock - step, 0) + step * np.arange(3)
        losses = np.array([poisson.backorders(each, mean) for each in stocks])
        shorts = [poisson.chance_short(each, mean) for each in stocks]
        second, cross = np.diff(losses, 2)[0] / step**2, rate * (shorts[2] - shorts[0]) / (2 * step)
        stock_slope = (losses[2] - losses[0]) / (2 * step) + second * (stock - stocks[1])
        density = rate**2 * poisson.chance_exactly(stock, mean) * stock / (mean or 1)
        stock_cost = self.total_holding * stock + self.shortage_cost * poisson.backorders(stock, mean)
        gradient = self.shortage_cost * np.array([rate * poisson.chance_short(stock, mean), 0, stock_slope])
        curvature = self.shortage_cost * np.array([[density, 0, cross], [0, 0, 0], [cross, 0, second]])
        return stock_cost - rate * holding, gradient + np.array([0, -rate, self.total_holding]), curvature

    def linear_cost(self, model: Any) -> Any:
        """h S + (h + b) backorders − λ H, adding `backorders` and its `tangents`."""
        block = model.linear
        block.backorders = pyo.Var(bounds=(0, None))
        block.tangents = pyo.ConstraintList()
        model.scaling_factor[block.backorders] = self.shortage_cost / self.cost_scale
        self.reset_tangents(model, 0)
        stock_cost = self.total_holding * model.base_stock + self.shortage_cost * block.backorders
        return stock_cost - self.rate * self.holding_term(model)

    def reset_tangents(self, model: Any, least_stock: int) -> None:
        """Start afresh for base stocks from `least_stock` up."""
        block = model.linear
        block.tangents.clear()
        block._least_stock = least_stock
        self._add_plane(model, 0.0, 1.0)
        if least_stock:
            chances = self.problem.shortage_chance * np.array(PARAMS.tangents)
            for mean in special.gammaincinv(least_stock, chances[chances < 1]).tolist():  # chance_short⁻¹
                self._add_tangent(model, mean)

    def refine(self, model: Any, times: Floats, kit_time: float) -> None:
        """Add the tangent to the backorders at this kit time."""
        self._add_tangent(model, self.equivalent_mean(model, kit_time))

    def equivalent_mean(self, model: Any, kit_time: float) -> float:
        """The mean that is as far from the tangents' base stock as the true mean is from the model's."""
        return max(self.rate * kit_time - model.base_stock.value + model.linear._least_stock, 0.0)

    def _add_tangent(self, model: Any, mean: float) -> None:
        stock = model.linear._least_stock
        slope = poisson.chance_short(stock, mean)
        if PARAMS.least_slope * self.problem.shortage_chance < slope < 1:
            self._add_plane(model, poisson.backorders(stock, mean) + slope * (stock - mean), slope)

    def _add_plane(self, model: Any, level: float, slope: float) -> None:
        """backorders >= level + slope × (λ × kit time − base stock)."""
        block, scale = model.linear, self.shortage_cost / self.cost_scale
        row = scale * np.array([1, -slope * self.rate, slope])
        block.tangents.add(dot(row, [block.backorders, block.kit_time, model.base_stock]) >= scale * level)


class ComponentProgram(DelayProgram):
    """min  E[max_i(X_i + l_i)] − Σ (h_i / h) l_i,  their (14), in units of cost.

    A common delay changes nothing there, so the kit time weighs a little more to keep it finite.
    """

    def __init__(self, problem: MakeToStock, maximum: Maximum | None = None) -> None:
        super().__init__(problem, maximum)
        self.holding_costs = np.maximum(self.holding_costs, FREE_PART_SHARE * self.total_holding)
        self.kit_cost = float(self.holding_costs.sum()) * (1 + PARAMS.drift_penalty) * self.rate

    def cost_derivatives(self, kit_time: float, holding: float, *levels: float) -> Derivatives:
        """λ (h T − H), which the base stock does not enter."""
        gradient = np.array([self.kit_cost, -self.rate, 0])
        return self.kit_cost * kit_time - self.rate * holding, gradient, np.zeros((3, 3))

    def linear_cost(self, model: Any) -> Any:
        """The same cost over the linear block's kit time."""
        return self.kit_cost * model.linear.kit_time - self.rate * self.holding_term(model)
