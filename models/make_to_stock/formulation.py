"""Synchronized make-to-stock as Pyomo models: Gallien and Wein's (6), and their component problem (14)."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import optimize

from fullkit.models.arrays import Floats
from fullkit.models.kit.formulation import KitProgram, dot, values_of
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.problem import MakeToStock

FREE_PART_SHARE = (
    1e-6  # of the product's holding cost, for formulas that would give a free part no finite time
)


class DelayProgram(KitProgram):
    """The variables `postponement` and `base_stock`, which every make-to-stock model has."""

    variable, sign = "postponement", 1

    def __init__(self, problem: MakeToStock, maximum: Maximum | None = None) -> None:
        super().__init__(problem, maximum)
        self.problem, self.rate = problem, problem.demand_rate
        self.size *= self.rate

    def balanced(self) -> Floats:
        """Delays at which each part is last about in proportion to its holding cost."""
        chances = self.weights
        for _ in range(3 if self.maximum.is_smooth else 1):
            pairs = zip(self.maximum.parts, np.clip(chances, 1e-7, 0.5), strict=True)
            late = np.array([part.isf(chance) for part, chance in pairs])
            chances = chances * np.clip(self.weights / (self.maximum.at(-late).shares + 1e-12), 0.2, 5)
        return np.asarray(late.max() - late)

    @functools.cached_property
    def guess(self) -> Floats:
        """Delays to start from. A negative one says how far its part is from being delayed at all."""
        return self.balanced()

    def start(self) -> Any:
        model = self.new_model(self.guess)
        stock = self.best_stock(self.maximum.at(values_of(self.times(model))).mean)
        model.base_stock = pyo.Var(domain=pyo.NonNegativeIntegers, initialize=stock)
        model.scaling_factor[model.base_stock] = 1 / max(self.rate * self.unit, 1)
        return model

    def best_stock(self, kit_time: float) -> int:
        return poisson.best_stock(self.rate * kit_time, self.problem.shortage_chance)

    def levels(self, model: Any) -> list[Any]:
        return [model.base_stock]


class StockProgram(DelayProgram):
    """min  h S + (h + b) E[(Q − S)+] − λ Σ h_i (E[X_i] + l_i),  Q ~ Poisson(λ E[max_i(X_i + l_i)]).

    This is (6) with its constant. The linear block has tangents for E[(Q − S)+], which hold for every base
    stock from the one at which they were drawn: more stock against as many more orders adds only noise.
    """

    relaxes_stock = True  # whether the smooth block holds at fractional base stocks

    def __init__(self, problem: MakeToStock, maximum: Maximum | None = None) -> None:
        super().__init__(problem, maximum)
        # Were backorders quite free, a common delay would change nothing and could drift without limit.
        self.shortage_cost = self.total_holding + max(problem.backorder_cost, 1e-8 * self.total_holding)

    @functools.cached_property
    def guess(self) -> Floats:
        """Ordering everything sooner saves finished stock, though the slowest parts cannot follow."""
        balanced = self.balanced()

        def cost(sooner: float) -> float:
            delays = np.maximum(balanced - sooner, 0)
            kit_time, weighted = (
                self.maximum.at(delays).mean,
                float(self.holding_costs @ (delays + self.means)),
            )
            return self.outer_cost(kit_time, weighted, self.best_stock(kit_time))[0]

        limits, options = (0, float(balanced.max())), {"xatol": 0.1 * self.unit}
        return np.asarray(balanced - optimize.minimize_scalar(cost, bounds=limits, options=options).x)

    def outer_cost(self, kit_time: float, weighted: float, *levels: float) -> tuple[float, Floats, Floats]:
        (stock,), rate, mean = levels, self.rate, max(self.rate * kit_time, 0.0)
        step = 2e-4 * math.sqrt(max(mean, 1))
        stocks = max(stock - step, 0) + step * np.arange(3)
        losses = np.array([poisson.backorders(each, mean) for each in stocks])
        shorts = [poisson.chance_short(each, mean) for each in stocks]
        bend, cross = np.diff(losses, 2)[0] / step**2, rate * (shorts[2] - shorts[0]) / (2 * step)
        stock_slope = (losses[2] - losses[0]) / (2 * step) + bend * (stock - stocks[1])
        density = rate**2 * poisson.chance_exactly(stock, mean) * stock / (mean or 1)
        cost = (
            self.total_holding * stock
            + self.shortage_cost * poisson.backorders(stock, mean)
            - rate * weighted
        )
        slopes = self.shortage_cost * np.array([rate * poisson.chance_short(stock, mean), 0, stock_slope])
        curvature = self.shortage_cost * np.array([[density, 0, cross], [0, 0, 0], [cross, 0, bend]])
        return cost, slopes + np.array([0, -rate, self.total_holding]), curvature

    def linear_cost(self, model: Any) -> Any:
        block = model.linear
        block.backorders = pyo.Var(bounds=(0, None))
        block.tangents = pyo.ConstraintList()
        model.scaling_factor[block.backorders] = self.shortage_cost / self.size
        self.draw_tangents(model, 0)
        stock_cost = self.total_holding * model.base_stock + self.shortage_cost * block.backorders
        return stock_cost - self.rate * self.weighted(model)

    def draw_tangents(self, model: Any, least_stock: int) -> None:
        """Start afresh for base stocks from `least_stock` up."""
        block = model.linear
        block.tangents.clear()
        block._least_stock = least_stock
        self._add_plane(model, 0.0, 1.0)
        if least_stock:
            chances = self.problem.shortage_chance * np.array([0.3, 0.7, 0.9, 0.98, 1.02, 1.1, 1.4, 3])
            for mean in poisson.means_short(least_stock, chances[chances < 1]):
                self._add_tangent(model, mean)

    def refine(self, model: Any, times: Floats, kit_time: float) -> None:
        self._add_tangent(model, self.equivalent_mean(model, kit_time))

    def equivalent_mean(self, model: Any, kit_time: float) -> float:
        """The mean that is as far from the tangents' base stock as the true mean is from the model's."""
        return max(self.rate * kit_time - model.base_stock.value + model.linear._least_stock, 0.0)

    def _add_tangent(self, model: Any, mean: float) -> None:
        stock = model.linear._least_stock
        slope = poisson.chance_short(stock, mean)
        if 1e-4 * self.problem.shortage_chance < slope < 1:
            self._add_plane(model, poisson.backorders(stock, mean) + slope * (stock - mean), slope)

    def _add_plane(self, model: Any, level: float, slope: float) -> None:
        """backorders >= level + slope × (λ × kit time − base stock)."""
        block, scale = model.linear, self.shortage_cost / self.size
        row = scale * np.array([1, -slope * self.rate, slope])
        block.tangents.add(dot(row, [block.backorders, block.kit_time, model.base_stock]) >= scale * level)


class ComponentProgram(DelayProgram):
    """min  E[max_i(X_i + l_i)] − Σ (h_i / h) l_i,  their (14), in units of cost.

    A common delay changes nothing there, so the kit time weighs a little more to keep it finite.
    """

    def __init__(self, problem: MakeToStock, maximum: Maximum | None = None) -> None:
        super().__init__(problem, maximum)
        self.holding_costs = np.maximum(self.holding_costs, FREE_PART_SHARE * self.total_holding)
        self.kit_cost = float(self.holding_costs.sum()) * (1 + 1e-8) * self.rate

    def outer_cost(self, kit_time: float, weighted: float, *levels: float) -> tuple[float, Floats, Floats]:
        slopes = np.array([self.kit_cost, -self.rate, 0])
        return self.kit_cost * kit_time - self.rate * weighted, slopes, np.zeros((3, 3))

    def linear_cost(self, model: Any) -> Any:
        return self.kit_cost * model.linear.kit_time - self.rate * self.weighted(model)
