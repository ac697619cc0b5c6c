"""The paper's order by product (OBP): each product has its own kits, so nothing is pooled."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.curves import StockCurves, chance_short, safety_grid, shared_safety
from fullkit.models.common_components.leftover import Leftover
from fullkit.models.common_components.marginals import marginals
from fullkit.models.common_components.problem import CommonComponents
from fullkit.models.distributions import Distribution
from fullkit.models.pyomo_tools import grey_box

_GRID_STEP = 0.25  # in safety; exact quantiles can bear a finer grid than sampled ones
_MIDPOINTS = (np.arange(1024, 0, -1) - 0.5) / 1024  # tail chances whose quantiles stand for a sample


@dataclass(frozen=True)
class Kits:
    """One period's products. Those in `rows` are uncertain; the others need `mean` kits."""

    mean: Floats
    unit: Floats
    rows: Ints
    required: list[Distribution]
    lumpy: bool
    curves: StockCurves | None = None
    leftover: Leftover | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> Kits:
        return self

    def at(self, safety: Floats) -> Floats:
        """The kits that give these safeties, by each product's own distribution rather than its curve."""
        kits = self.mean.copy()
        kits[self.rows] = [each.isf(p) for each, p in zip(self.required, chance_short(safety), strict=True)]
        return kits

    def service(self, kits: Floats) -> float:
        """The chance that these kits meet every product's requirement, if products are independent."""
        return math.prod(float(each.cdf(n)) for each, n in zip(self.required, kits[self.rows], strict=True))


def build_obp(problem: CommonComponents) -> Any:
    """Their (16), with k[j, t] = mean + sd × need[j, t] kits of product j:

        minimise  sum_j p^j E[(k[j, t] - demand)+]  +  the price of any stock that is in no kit
        covers:   on_hand[i] + q[i, t] >= sum_j u[i, j] k[j, t]
        shortage: risk[t] = sum_j ln F_j(k[j, t]) / ln X[t]                                       (17)

    q is `cumulative_order`, u the bill of materials, p^j the price of product j's parts, F_j the distribution
    of its requirement and X the service level. With safety = -ln(-ln F_j), (17) is a sum of exponentials.

    Args:
        problem: The instance.

    Returns:
        The Pyomo model, which also has the constraints of `formulation.new_model`.
    """
    return product_model(problem.bill)


def product_model(bill: Bill) -> Any:
    """The model of `build_obp` for any bill, such as one whose parts are whole kits."""
    names, price = bill.forecast.products, formulation.model_prices(bill)
    model = formulation.new_model(bill, "obp", bill.mean_required + 3 * bill.unit, logarithmic=True)
    model._kits = periods = _kits(bill)
    index = [(names[j], t + 1) for t, kits in enumerate(periods) for j in kits.rows]
    model.uncertain = pyo.Set(dimen=2, initialize=index)
    model.safety, model.need = pyo.Var(model.uncertain), pyo.Var(model.uncertain)
    model.covers = pyo.Constraint(model.components, model.periods)
    orders, unit = formulation.order_variables(model, bill), formulation.part_unit(bill)
    stock = pyo.quicksum(float(p) * order for row in orders for p, order in zip(price, row, strict=True))
    model.cost.expr += stock + bill.periods * float(price @ bill.on_hand)
    for t, kits in enumerate(periods):
        safeties, needs = variables(model, bill, t)
        _add_period(model, bill, t, kits, bill.usage.T @ price, safeties, needs)
        usage = (bill.usage[:, kits.rows] * kits.unit[kits.rows]).tocsr()
        spare = bill.on_hand - bill.usage @ kits.mean
        for i in bill.used[np.diff(usage.indptr)[bill.used] > 0].tolist():
            scale = float(unit[t, i])
            needed = formulation.row_sum(usage, i, needs, scale)
            model.covers[bill.parts[i], t + 1] = (orders[t][i] + float(spare[i])) / scale >= needed
    return model


def variables(model: Any, bill: Bill, period: int) -> tuple[list[Any], list[Any]]:
    """One period's `safety` and `need`."""
    index = [(bill.forecast.products[j], period + 1) for j in model._kits[period].rows]
    return [model.safety[key] for key in index], [model.need[key] for key in index]


def _kits(bill: Bill) -> list[Kits]:
    forecast, periods = bill.forecast, []
    means, own = forecast.required(forecast.mean), (forecast.sd * forecast.fraction) ** 2
    own[1:] += np.cumsum(forecast.sd[:-1] ** 2, axis=0)
    risky, lumpy = formulation.risky_periods(bill), False
    for t, pairs in enumerate(marginals(forecast)):
        unit, rows = np.sqrt(own[t]), np.flatnonzero(own[t] if t in risky else [])
        lumpy = lumpy or any(each.is_discrete and not each.is_constant for each in forecast.demand[t])
        if not len(rows):
            mean = means[t] if bill.risk[t] else forecast.required(forecast.highest)[t]
            periods.append(Kits(mean, unit, rows, [], lumpy))
            continue
        demand, required = ([pairs[j][side] for j in rows] for side in (0, 1))
        grid = safety_grid(bill.risk[t], len(rows), _GRID_STEP)
        quantiles = np.array([each.isf(chance_short(grid)) for each in required])
        curves = StockCurves(grid, (quantiles - means[t, rows, None]) / unit[rows, None])
        leftover = Leftover.of_sample(np.array([each.isf(_MIDPOINTS) for each in demand]), unit[rows])
        periods.append(Kits(means[t], unit, rows, required, lumpy, curves, leftover))
    return periods


def _add_period(
    model: Any, bill: Bill, t: int, kits: Kits, kit_price: Floats, safeties: list[Any], needs: list[Any]
) -> None:
    """The objective already charges for all stock: take off E[min(kits, demand)], which gets used."""
    known = np.delete(np.arange(len(kit_price)), kits.rows)
    sold = np.minimum(kits.mean, bill.forecast.mean[: t + 1].sum(axis=0))
    model.cost.expr -= float(kit_price[known] @ sold[known])
    curves, leftover = kits.curves, kits.leftover
    if curves is None or leftover is None:
        return
    price, mean, unit = kit_price[kits.rows], kits.mean[kits.rows], kits.unit[kits.rows]
    start = np.clip(shared_safety(price * unit, bill.risk[t]), *curves.bounds)
    formulation.start_at(safeties, start)
    formulation.start_at(needs, curves.at(start)[0])
    for safety in safeties:
        safety.bounds = curves.bounds
    formulation.add_curves(model, t, safeties, needs, lambda: curves)
    log_level = float(special.log1p(-bill.risk[t]))

    def risk(safety: Floats) -> tuple[Floats, Floats]:
        terms = np.exp(-safety) / -log_level
        return terms.sum(keepdims=True), -terms

    def curvature(safety: Floats, weights: Floats) -> Any:
        return formulation.diagonal(weights[0] * np.exp(-safety) / -log_level)

    grey_box.add_outputs(model, f"shortage_{t + 1}", safeties, [model.risk[t + 1]], risk, curvature)
    every = np.arange(len(price))

    def cost(need: Floats) -> tuple[float, Floats]:
        value, slope, _ = leftover.at(every, mean + unit * need)
        return float(price @ (value - mean - unit * need)), price * unit * (slope - 1)

    def hessian(need: Floats) -> Any:
        return formulation.diagonal(price * unit**2 * leftover.at(every, mean + unit * need)[2])

    grey_box.add_cost(model, f"leftover_{t + 1}", needs, cost, hessian)
