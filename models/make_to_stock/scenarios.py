"""Synchronized make-to-stock as a plain mixed-integer program over a sample of lead times."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import optimize, special

from fullkit.models.arrays import Floats
from fullkit.models.distributions.continuous import normal_density
from fullkit.models.kit import scenarios
from fullkit.models.kit.statement import new_kit_model
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.formulation import StockProgram
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.make_to_stock.statement import read_policy
from fullkit.models.pyomo_tools.components import values_of
from fullkit.models.pyomo_tools.piecewise import interpolation
from fullkit.models.pyomo_tools.statement import Instance, Statement, finish


@dataclass(frozen=True)
class StockTableParams:
    """The base stocks and the mean numbers of open kits at which the model is exact."""

    # Fill rates as normal scores. A step of 0.1 overstates the cost of stock by about 0.1%.
    scores: tuple[float, ...] = (-5, -4, -3, -2.5, *np.arange(-2, 3.5, 0.1), *np.arange(3.5, 5.6, 0.25))
    band: float = 1.25  # base stocks within this ratio share a binary; their safety stock is within 0.2%
    longest_kit: float = 3.0  # times the longest lead time: no user's limit is taken to postpone more
    longest_chance: float = 1e-3  # of a lead time beyond the "longest"
    sds: float = 6.0  # a base stock this far from the open kits is always short, or never


PARAMS = StockTableParams()


def refusal(problem: MakeToStock) -> str | None:
    """Why the method does not apply, if it does not."""
    if problem.mixes_kits:
        return 'it plans for synchronized assembly, and this has assembly = "fcfs". Use optimal.'
    return scenarios.too_large(problem)


def state(instance: Instance) -> Any:
    """Gallien and Wein's (6), with the kit time T from `add_kit_time`.

    The block `stock` picks a band of base stocks S, and interpolates the backorders and the fill rate in S
    and the mean λ T of the open kits. Inside one band they are as good as convex.
    """
    problem = instance.problem
    program, rate = StockProgram(problem), problem.demand_rate
    model = new_kit_model(instance, program, ["backorder_cost"])
    stock, sample = model.base_stock, scenarios.add_kit_time(model, program)
    error = _sample_error(program, sample, values_of(program.times(model)))
    kit_time = model.kit_time + error
    least = max(rate * (float(sample.weights @ sample.times.max(axis=1)) + error), 0.0)
    longest = max(float(part.isf(PARAMS.longest_chance)) for part in problem.lead_times)
    most, unit = max(PARAMS.longest_kit * rate * longest, 1.0), math.sqrt(max(least, 1.0))

    tables = [_table(each, least, most) / np.array([unit, unit, unit, 1]) for each in _stocks(least, most)]
    bands = [np.vstack(pair) for pair in itertools.pairwise(tables)]
    level, spare, backorders, short = interpolation(model, "stock", bands)
    mean = max(rate * pyo.value(kit_time), 0.0)
    model.backorders = pyo.Var(initialize=poisson.backorders(stock.value, mean))
    model.chance_short = pyo.Var(initialize=poisson.chance_short(stock.value, mean))
    model.ties = pyo.ConstraintList()
    for tie in (
        stock / unit == level,
        (stock - rate * kit_time) / unit == spare,
        model.backorders / unit == backorders,
        model.chance_short == short,
    ):
        model.ties.add(tie)
    model.scaling_factor[model.backorders] = 1 / unit
    finished = pyo.quicksum(scenarios.holding_costs(model)) * (stock - rate * kit_time + model.backorders)
    waiting = rate * scenarios.waiting_cost(model, program, program.means, kit_time)
    cost = waiting + finished + model.backorder_cost * model.backorders
    finish(model, cost, {"fill_rate": 1 - model.chance_short}, Statement(read_policy, exact=False))
    scenarios.scale_objective(model, program)
    model._branches_only = True
    return model


def _sample_error(program: StockProgram, sample: scenarios.KitSample, start: Floats) -> float:
    """The true kit time less the sample's, near the optimum. At a high volume it dwarfs the safety stock."""
    problem, scale = program.problem, program.time_scale
    # By the normal approximation, the stock costs this times the root of the kit time.
    score = special.ndtri(problem.shortage_chance)
    root_cost = program.shortage_cost * float(normal_density(score)) * math.sqrt(program.rate)

    def cost(point: Floats) -> tuple[float, Floats]:
        times = sample.times + scale * point
        kit_time = float(sample.weights @ times.max(axis=1))
        last, root = (
            np.bincount(times.argmax(axis=1), sample.weights, len(point)),
            math.sqrt(max(kit_time, scale)),
        )
        waiting = program.rate * (program.total_holding * kit_time - scale * program.holding_costs @ point)
        slopes = program.rate * (program.total_holding * last - program.holding_costs) + root_cost * last / (
            2 * root
        )
        return float(waiting + root_cost * root) / program.cost_scale, slopes * scale / program.cost_scale

    delays = scale * optimize.minimize(cost, start / scale, jac=True, bounds=[(0, None)] * len(start)).x
    return program.maximum.at(delays).mean - float(sample.weights @ (sample.times + delays).max(axis=1))


def _stocks(least: float, most: float) -> list[int]:
    """The ends of the bands. Far below the least mean the backorders are linear, so one band does."""
    stocks = [0, max(math.floor(least - PARAMS.sds * math.sqrt(least)), 1)]
    while stocks[-1] < most + PARAMS.sds * (math.sqrt(most) + 1):
        stocks.append(max(math.floor(PARAMS.band * stocks[-1]), stocks[-1] + 1))
    return stocks


def _table(stock: int, least: float, most: float) -> Floats:
    """Points of: the base stock, that less the mean of the open kits, the backorders, the chance short."""
    means = special.gammaincinv(stock, special.ndtr(np.negative(PARAMS.scores))) if stock else np.zeros(0)
    means = np.unique([*means, means.min(initial=least), means.max(initial=most)]).tolist()
    return np.array(
        [[stock, stock - m, poisson.backorders(stock, m), poisson.chance_short(stock, m)] for m in means]
    )
