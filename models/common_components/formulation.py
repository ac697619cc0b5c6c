"""What all four Pyomo models share: the orders, their cost, and a service constraint for each period.

Functions take the problem's `Bill`. Their periods count from 0, and a model's from 1.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special
from scipy.sparse import coo_matrix

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.curves import Leftover, StockCurves, chance_short, shared_safety
from fullkit.models.pyomo_tools import grey_box
from fullkit.models.pyomo_tools.components import set_values, values_of

# Artificial prices that keep the models well posed.
_LEAST_PRICE = 1e-6  # of the typical one: a free part would otherwise be bought without limit
_OVERRUN_PRICE = 200.0  # in `cost_unit`s; doubling the risk usually saves less than one


def risky_periods(bill: Bill) -> list[int]:
    """The periods, from 0, that have a chance constraint."""
    return [t for t in range(bill.periods) if bill.risk[t] > 0 and bill.uncertain[t].any()]


def known_cover(bill: Bill) -> Floats:
    """What each group must have where no chance is involved; elsewhere minus infinity."""
    at_random = np.where(bill.risk[:, None] > 0, -np.inf, bill.most_required)
    return np.where(bill.uncertain, at_random, bill.mean_required + 10 * bill.negligible)


def part_unit(bill: Bill) -> Floats:
    """The scale of each part's orders, by period: the sd of its requirement, where that is random."""
    return bill.for_parts(bill.unit, unused=1.0)


def model_prices(bill: Bill) -> Floats:
    """The parts' prices, with a small positive one in place of 0."""
    unit = part_unit(bill)[-1]
    typical = float(np.mean(bill.price * unit)) or 1.0
    return np.asarray(np.maximum(bill.price, _LEAST_PRICE * typical / unit))


def cost_unit(bill: Bill) -> Floats:
    """For each period, the price of one more sd of every part."""
    return np.asarray(part_unit(bill) @ model_prices(bill))


def order_variables(model: Any, bill: Bill) -> list[list[Any]]:
    """`model.cumulative_order` as lists by period, then part."""
    return [[model.cumulative_order[name, t + 1] for name in bill.parts] for t in range(bill.periods)]


def first_cover(bill: Bill) -> Floats:
    """A start near the optimum: normal requirements, which share each period's risk by their prices."""
    start = bill.mean_required.copy()
    for t in risky_periods(bill):
        rows = bill.uncertain[t]
        safety = shared_safety((bill.group_price * bill.unit[t])[rows], bill.risk[t])
        start[t, rows] -= bill.unit[t, rows] * special.ndtri(chance_short(safety))
    return start


def add_orders(model: Any, bill: Bill, start: Floats) -> None:
    """Add `cumulative_order`, at the cover `start`, with its sets, `never_decreases` and `known_need`."""
    model.components = pyo.Set(initialize=bill.parts)
    model.periods = pyo.RangeSet(bill.periods)
    model.risky_periods = pyo.Set(initialize=[t + 1 for t in risky_periods(bill)])
    model.cumulative_order = pyo.Var(model.components, model.periods, bounds=(0, None))
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.never_decreases = pyo.Constraint(model.components, model.periods)
    model.known_need = pyo.Constraint(model.components, model.periods)
    orders, unit, known = order_variables(model, bill), part_unit(bill).tolist(), known_cover(bill)
    least = (bill.for_parts(known) - bill.on_hand).tolist()
    for t, values in enumerate(bill.orders_for(np.maximum(start, known))):
        set_values(orders[t], values)
        for i, (part, order) in enumerate(zip(bill.parts, orders[t], strict=True)):
            model.scaling_factor[order] = 1 / unit[t][i]
            if t:
                model.never_decreases[part, t + 1] = (order - orders[t - 1][i]) / unit[t][i] >= 0
            if least[t][i] > 0:
                model.known_need[part, t + 1] = order >= least[t][i]


def new_model(bill: Bill, name: str, start: Floats, logarithmic: bool) -> Any:
    """The model `name`, with orders that start from the cover `start`, no cost of stock yet, and

        never_decreases:  q[i, t-1] <= q[i, t]                                       (9)
        known_need:       on_hand[i] + q[i, t] >= a requirement that is not random
        service:          risk[t] <= allowance[t] + overrun[t]                       (5)

    The paper's q[i, t] is `cumulative_order`, and its X[t] the service level.
    `risk` is the chance of a shortage over the chance allowed, or with `logarithmic` it is ln P / ln X as in
    (17) and (21). The row is weighted so that its dual is the cost of one more unit of service level.
    `multiplier` is the paper's λ, and is 0 except in λ-scaling. `overrun` is fixed at 0 until a user's limits
    may rule the service level out: its steep price then gives the nearest plan, in place of no answer.
    """
    model = pyo.ConcreteModel(name)
    add_orders(model, bill, start)
    model.risk = pyo.Var(model.risky_periods, initialize=1.0)
    model.allowance = pyo.Param(model.risky_periods, initialize=1.0, mutable=True)
    model.multiplier = pyo.Param(model.risky_periods, initialize=0.0, mutable=True)
    model.overrun = pyo.Var(model.risky_periods, bounds=(0, None))
    model.overrun.fix(0.0)
    model.service = pyo.Constraint(model.risky_periods)
    penalty = _OVERRUN_PRICE * float(cost_unit(bill).max()) * pyo.quicksum(model.overrun.values())
    for period in model.risky_periods:
        level = float(bill.forecast.service_level[period - 1])
        weight = -level * math.log(level) if logarithmic else 1 - level
        room = model.allowance[period] + model.overrun[period] - model.risk[period]
        model.service[period] = weight * room >= 0
        model.scaling_factor[model.overrun[period]] = _OVERRUN_PRICE
        penalty -= model.multiplier[period] * math.log(level) * model.risk[period]
    model.cost = pyo.Objective(expr=penalty)
    model.scaling_factor[model.cost] = len(bill.parts) / float(cost_unit(bill).mean())
    return model


def row_sum(matrix: Any, row: int, variables: Sequence[Any], divisor: float = 1.0) -> Any:
    """The expression `matrix[row] @ variables / divisor`, for a CSR matrix."""
    lines = slice(matrix.indptr[row], matrix.indptr[row + 1])
    terms = zip(matrix.indices[lines].tolist(), (matrix.data[lines] / divisor).tolist(), strict=True)
    return pyo.quicksum(weight * variables[column] for column, weight in terms)


def diagonal(values: Floats) -> Any:
    """A sparse diagonal that keeps its zeros, as a grey box must."""
    index = np.arange(len(values))
    return coo_matrix((values, (index, index)), shape=(len(values), len(values)))


def parts_leftover(bill: Bill, leftover: Leftover, parts: Ints, orders: Floats) -> tuple[Floats, ...]:
    """E[(on hand + orders - demand)+] of some used parts, with its slope and curvature.

    Times price, this is the cost (18) as the models and the local search see it.

    Args:
        bill: The problem's arrays.
        leftover: One period's smooth demand of every group.
        parts: The parts, by their places in `bill.used`.
        orders: Their cumulative orders, along the last axis.

    Returns:
        The expected leftover and its two derivatives, each in the shape of `orders`.
    """
    index, ratio = bill.used[parts], bill.ratio[parts]
    value, slope, curvature = leftover.at(bill.group[parts], (orders + bill.on_hand[index]) / ratio)
    return value * ratio, slope, curvature / ratio


def leftover_cost(bill: Bill, leftover: Leftover, orders: Floats) -> tuple[Floats, Floats, Floats]:
    """Each part's term of (18) in one period, with its slope and curvature."""
    price, used = model_prices(bill), bill.used
    # Far below demand the true cost is flat, and a solver would have no reason to order less.
    tilt = _LEAST_PRICE * price
    value, slope, curvature = orders + bill.on_hand, np.ones(len(price)), np.zeros(len(price))
    value[used], slope[used], curvature[used] = parts_leftover(
        bill, leftover, np.arange(len(used)), orders[used]
    )
    return price * value + tilt * orders, price * slope + tilt, price * curvature


def add_leftover_cost(model: Any, bill: Bill, period: int, leftover: Callable[[], Leftover]) -> None:
    """Add (18) for one period: the sum over parts of price × E[(on hand + orders - demand)+]."""

    def terms(orders: Floats) -> tuple[Floats, Floats, Floats]:
        return leftover_cost(bill, leftover(), orders)

    def cost(orders: Floats) -> tuple[float, Floats]:
        value, slope, _ = terms(orders)
        return float(value.sum()), slope

    inputs = [model.cumulative_order[name, period + 1] for name in bill.parts]
    grey_box.add_cost(model, f"leftover_{period + 1}", inputs, cost, lambda point: diagonal(terms(point)[2]))


def add_safeties(model: Any, rows: dict[int, list[Any]]) -> None:
    """Add `safety` and `need` for each period's uncertain groups or products, and an empty `covers`."""
    model._keys = {t: [(row, t + 1) for row in own] for t, own in rows.items()}
    model.uncertain = pyo.Set(dimen=2, initialize=[key for keys in model._keys.values() for key in keys])
    model.safety, model.need = pyo.Var(model.uncertain), pyo.Var(model.uncertain)
    model.covers = pyo.Constraint(model.components, model.periods)


def in_period(variable: Any, t: int) -> list[Any]:
    """One period's entries of `model.safety` or `model.need`."""
    return [variable[key] for key in variable.parent_block()._keys[t]]


def safeties(model: Any) -> dict[int, Floats]:
    """The present values of `safety`, by period."""
    return {t: values_of(in_period(model.safety, t)) for t in model._keys}


def move_to(model: Any, t: int, safety: Floats, need: Floats) -> None:
    """Give one period's `safety` and `need` these values."""
    set_values(in_period(model.safety, t), safety)
    set_values(in_period(model.need, t), need)


def add_curves(model: Any, t: int, curves: Callable[[], StockCurves]) -> None:
    """Add the grey box need[row, t] = curves(safety[row, t]): the stock that each safety takes."""

    def stock(point: Floats) -> tuple[Floats, Any]:
        value, slope, _ = curves().at(point)
        return value, diagonal(slope)

    def hessian(point: Floats, weights: Floats) -> Any:
        return diagonal(weights * curves().at(point)[2])

    safety, need = in_period(model.safety, t), in_period(model.need, t)
    grey_box.add_outputs(model, f"need_{t + 1}", safety, need, stock, hessian)
