"""The paper's two models over parts, OBC and Clark. Both take each part's demand to be normal."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.clark import log_chance_all_below
from fullkit.models.common_components.curves import chance_short, shared_safety
from fullkit.models.common_components.leftover import Leftover
from fullkit.models.common_components.problem import CommonComponents
from fullkit.models.pyomo_tools import grey_box


def build_obc(problem: CommonComponents) -> Any:
    """Order by component: minimise (18) as if the parts ran short independently.

        shortage: risk[t] = sum_i ln F_i(on_hand[i] + q[i, t]) / ln X[t]                      (21)

    q is `cumulative_order`, F_i the normal distribution of part i's requirement, and X the service level.

    Args:
        problem: The instance.

    Returns:
        The Pyomo model, which also has the constraints of `formulation.new_model`.
    """
    return _build(problem.bill, "obc", _add_independent_chance)


def build_clark(problem: CommonComponents) -> Any:
    """Minimise (18) with the worst part's shortfall taken as normal, by Clark's recursion.

        shortage: risk[t] = ln P(max_i (requirement[i, t] - on_hand[i] - q[i, t]) <= 0) / ln X[t]

    q is `cumulative_order`, and X the service level.

    Args:
        problem: The instance.

    Returns:
        The Pyomo model, which also has the constraints of `formulation.new_model`.
    """
    return _build(problem.bill, "clark", _add_clark_chance)


def uncertain_parts(bill: Bill, period: int) -> Ints:
    """The parts whose requirement is random in a period, counted from 0."""
    return np.asarray(bill.used[bill.uncertain[period, bill.group]])


def _build(bill: Bill, name: str, add_chance: Callable[[Any, Bill, int, Ints, list[Any]], None]) -> Any:
    start = bill.mean_required.copy()
    for t in formulation.risky_periods(bill):
        rows = bill.uncertain[t]
        safety = shared_safety((bill.group_price * bill.unit[t])[rows], bill.risk[t])
        start[t, rows] -= bill.unit[t, rows] * special.ndtri(chance_short(safety))
    model = formulation.new_model(bill, name, start, logarithmic=True)
    for t in range(bill.periods):
        leftover = partial(Leftover.normal, bill.mean_demand[t], bill.sd_demand[t], bill.unit[t])
        formulation.add_leftover_cost(model, bill, t, leftover)
    for t in formulation.risky_periods(bill):
        parts = uncertain_parts(bill, t)
        add_chance(model, bill, t, parts, [model.cumulative_order[bill.parts[i], t + 1] for i in parts])
    return model


def _add_independent_chance(model: Any, bill: Bill, t: int, parts: Ints, orders: list[Any]) -> None:
    mean = (bill.for_parts(bill.mean_required[t]) - bill.on_hand)[parts]
    sd = bill.for_parts(bill.unit[t])[parts]
    log_level = math.log(bill.forecast.service_level[t])

    def terms(point: Floats) -> tuple[Floats, Floats, Floats]:
        z = (point - mean) / sd
        return z, special.log_ndtr(z), math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))

    def risk(point: Floats) -> tuple[Floats, Floats]:
        _, logs, hazard = terms(point)
        return logs.sum(keepdims=True) / log_level, hazard / sd / log_level

    def hessian(point: Floats, weights: Floats) -> Any:
        z, _, hazard = terms(point)
        return formulation.diagonal(-weights[0] * hazard * (z + hazard) / sd**2 / log_level)

    grey_box.add_outputs(model, f"shortage_{t + 1}", orders, [model.risk[t + 1]], risk, hessian)


def _add_clark_chance(model: Any, bill: Bill, t: int, parts: Ints, orders: list[Any]) -> None:
    mean, forecast = (bill.for_parts(bill.mean_required[t]) - bill.on_hand)[parts], bill.forecast
    sds = forecast.sd[: t + 1]
    sds[t] *= forecast.fraction[t]
    covariance = np.zeros((len(parts), len(parts)))
    for sd in sds:
        covariance += bill.copula.covariance(bill.usage[parts] @ sparse.diags_array(sd))
    np.fill_diagonal(covariance, bill.for_parts(bill.unit[t])[parts] ** 2)
    log_level = math.log(forecast.service_level[t])

    def risk(point: Floats) -> tuple[Floats, Floats]:
        log_chance, gradient = log_chance_all_below(mean - point, covariance)
        return np.array([log_chance / log_level]), -gradient / log_level

    grey_box.add_outputs(model, f"shortage_{t + 1}", orders, [model.risk[t + 1]], risk)
