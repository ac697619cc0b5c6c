"""Make-to-stock as a user's model states it.

For one base stock S the backorders are convex in the kit time, and the log of the fill rate is concave. Over
a range of base stocks, a plane joins the tangents that have one slope at the range's two ends. The heights
of those tangents are monotone in S, so a few of them bound the rest.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.kit.statement import finish_kit, holding, named_kit_time, new_kit_model
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.formulation import StockProgram
from fullkit.models.make_to_stock.sample_formulation import PARAMS as SAMPLE
from fullkit.models.make_to_stock.sample_formulation import History, SampleCost, SampleProgram
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import values_of
from fullkit.models.pyomo_tools.functions import Box, Chance, Function, Plane, Split
from fullkit.models.pyomo_tools.statement import Instance, Statement, call


@dataclass(frozen=True)
class StockParams:
    """The derivatives and the planes of the functions of a base stock."""

    difference_step: float = 1e-3  # sds of the open kits
    checked_stocks: int = 129  # of a range; more lower its plane less, but each costs a quantile
    bisections: int = 40  # for the point at which a tangent has a given slope
    least_slope: float = 1e-9  # a flatter tangent only harms the LP's conditioning


PARAMS = StockParams()


def _stocks_in(box: Box) -> Floats:
    return np.unique(np.round(np.linspace(box.low[0], box.high[0], PARAMS.checked_stocks)))


def _line_under(stocks: Floats, values: Floats) -> tuple[float, float]:
    """The height at the first stock and the slope of the chord, lowered beneath a monotone function.

    At a whole stock between two that were checked, the function is at least the less of their values.
    """
    slope = (values[-1] - values[0]) / (stocks[-1] - stocks[0] or 1)
    steps = stocks - stocks[0]
    between = np.minimum(values[:-1], values[1:]) - np.maximum(
        slope * (steps[:-1] + 1), slope * (steps[1:] - 1)
    )
    return float(np.min([*(values - slope * steps), *between[np.diff(steps) > 1]])), float(slope)


class _OfStock(Function):
    """A function of the base stock and the mean number of open kits."""

    @abstractmethod
    def value(self, stock: float, mean: float) -> float: ...

    @abstractmethod
    def slope(self, stock: float, mean: float) -> float: ...

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        stock, mean = np.maximum(inputs, 0).tolist()
        step = PARAMS.difference_step * math.sqrt(max(mean, 1))
        less, more = max(stock - step, 0), stock + step
        by_stock = (self.value(more, mean) - self.value(less, mean)) / (more - less)
        return self.value(stock, mean), np.array([by_stock, self.slope(stock, mean)])

    def hessian(self, inputs: Floats) -> Floats:
        step, gradient = PARAMS.difference_step * math.sqrt(max(inputs[1], 1)), self.at(inputs)[1]
        rows = np.array([self.at(inputs + move)[1] - gradient for move in step * np.eye(2)]) / step
        return np.asarray((rows + rows.T) / 2)


class _Backorders(_OfStock):
    """E[(Q − S)+]."""

    is_relaxed = True
    value, slope = staticmethod(poisson.backorders), staticmethod(poisson.chance_short)

    def __init__(self, instance: Instance) -> None:
        return

    def tighten(self, box: Box) -> None:
        box.low[:] = np.maximum(box.low, 0)

    def facets(self) -> list[Plane]:
        return [Plane.under(np.zeros(2), 0.0, np.array([-1.0, 1.0]))]

    def planes(self, point: Floats, box: Box) -> list[Plane]:
        """More stock against as many more orders adds only noise, so an endless range has a plane too."""
        stock, mean = point[:2].tolist()
        stocks = _stocks_in(box) if math.isfinite(box.high[0]) else box.low[:1]
        if len(stocks) == 1:
            stock, mean = stocks[0], max(mean - stock + stocks[0], 0.0)
        slope = poisson.chance_short(stock, mean)
        if not PARAMS.least_slope < slope < 1:
            return []
        means = np.where(stocks > 0, special.gammaincinv(np.maximum(stocks, 1), slope), 0.0)
        touching = np.array([poisson.backorders(*pair) for pair in zip(stocks, means, strict=True)])
        height, rise = _line_under(stocks, touching + slope * (stocks - means))
        return [Plane.under(np.full(2, stocks[0]), height, np.array([rise - slope, slope]))]

    def split(self, point: Floats, box: Box) -> Split | None:
        return box.split_near(0, point[0]) if point[2] < self.value(*point[:2].tolist()) else None


class _FillRate(_OfStock, Chance):
    """P(Q < S)."""

    def __init__(self, instance: Instance) -> None:
        self.can_be_certain = not instance.problem.mean_lead_times.any()

    def value(self, stock: float, mean: float) -> float:
        return 1 - poisson.chance_short(stock, mean)

    def slope(self, stock: float, mean: float) -> float:
        return -poisson.chance_exactly(stock, mean) * stock / mean if mean else -float(stock == 1)

    def tighten(self, box: Box) -> None:
        super().tighten(box)
        box.low[:2] = np.maximum(box.low[:2], [float(box.low[2] > 0), 0])
        if math.isfinite(box.high[0]):
            box.high[2] = min(box.high[2], self.value(box.high[0], box.low[1]))

    def log_plane(self, inputs: Floats, box: Box) -> tuple[float, Floats]:
        if math.isinf(box.high[0]):
            return math.inf, np.zeros(2)
        stocks, stock = _stocks_in(box), float(np.clip(inputs[0], box.low[0], box.high[0]))
        least = min(box.low[2], 1 - PARAMS.least_slope)
        mean = min(max(inputs[1], 0.0), float(special.gammainccinv(stock, least)))
        hazard = -self.slope(stock, mean) / self.value(stock, mean)
        if len(stocks) == 1:
            return math.log(self.value(stock, mean)) - hazard * (inputs[1] - mean), np.array([0, -hazard])
        low, high = 0 * stocks, special.gammainccinv(stocks, least)
        for _ in range(PARAMS.bisections):
            middle = (low + high) / 2
            density = np.exp(special.xlogy(stocks - 1, middle) - middle - special.gammaln(stocks))
            is_flatter = density < hazard * special.gammaincc(stocks, middle)
            low, high = np.where(is_flatter, middle, low), np.where(is_flatter, high, middle)
        height, rise = _line_under(stocks, -np.log(special.gammaincc(stocks, low)) - hazard * high)
        return -height - rise * (inputs[0] - stocks[0]) - hazard * inputs[1], np.array([-rise, -hazard])

    def split_input(self, inputs: Floats, box: Box) -> Split | None:
        return box.split_near(0, inputs[0])


def _history(instance: Instance) -> tuple[SampleProgram, History]:
    return SampleProgram(instance.problem), History(instance.problem, np.random.default_rng(instance.seed))


class _Sampled(Function):
    """The cost, or the fill rate, on a first-come history. It is exact for the sample at the stock `near`."""

    def __init__(self, is_cost: bool, instance: Instance, near: float | None = None) -> None:
        self._is_cost, self._instance = is_cost, instance
        program, history = instance.cached(_history)
        near = program.independent_policy()[-1] if near is None else near
        self._sample = SampleCost(program, history, near, SAMPLE.fine if is_cost else SAMPLE.rough)

    def around(self, inputs: Floats) -> Function:
        return _Sampled(self._is_cost, self._instance, round(inputs[-1]))

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        return self._sample(inputs) if self._is_cost else self._sample.fill_rate(inputs)

    def has_hessian(self, count: int) -> bool:
        return True

    def hessian(self, inputs: Floats) -> Floats:
        return self._sample.curvature(inputs) if self._is_cost else self._sample.fill_curvature(inputs)


_SAMPLED_COST, _SAMPLED_FILL = partial(_Sampled, True), partial(_Sampled, False)


def state(instance: Instance) -> Any:
    """The model of Gallien and Wein's (6), or of a sampled history where kits can mix."""
    problem = instance.problem
    program = (SampleProgram if problem.mixes_kits else StockProgram)(problem)
    model = new_kit_model(instance, program, ["backorder_cost"])
    times, stock, rate = model.postponement, model.base_stock, problem.demand_rate
    if problem.mixes_kits:
        cost = call(model, _SAMPLED_COST, [*times.values(), stock], "sampled_cost")
        fill_rate = call(model, _SAMPLED_FILL, [*times.values(), stock], "sampled_fill_rate")
    else:
        kit = named_kit_time(model, times, 1)
        total = pyo.quicksum(part.quantity * model.holding_cost[part.name] for part in problem.components)
        backorders = call(model, _Backorders, [stock, rate * kit], "backorders")
        cost = rate * holding(model, times, 1, kit) + total * (stock - rate * kit + backorders)
        cost += model.backorder_cost * backorders
        fill_rate = call(model, _FillRate, [stock, rate * kit], "fill_rate")
    finish_kit(model, cost, {"fill_rate": fill_rate}, Statement(read_policy, exact=not problem.mixes_kits))
    return model


def read_policy(model: Any) -> Policy:
    """The policy that a model's variables hold."""
    delays = model._instance.problem.by_name(values_of(model.postponement.values()))
    return {"base_stock": round(model.base_stock.value), "postponement": delays}
