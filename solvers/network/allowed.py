"""Base stocks that satisfy what a user has put on program P."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.solvers import backends
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.algebra import Term
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints import changes
from fullkit.solvers.user_constraints.conflicts import Restriction, switched_off

_MOST_CUT_ROUNDS = 100
_SECONDS = 20.0  # for one projection, which must finish even after the time limit
_SHORTFALL_WEIGHT = 100.0


def stock_limits(layout: NetworkArrays, model: Any, whole: bool | None = None) -> tuple[Floats, Floats]:
    """Each stage's least and most stock, from the model's bounds and fixed values."""
    variables = [model.base_stock[name] for name in layout.names]
    low, high = np.array(
        [(v.value, v.value) if v.fixed else inspection.limits(v) for v in variables], float
    ).T
    low = np.maximum(low, 0.0)
    if layout.per_period if whole is None else not whole:
        return low, high
    return np.ceil(low - 1e-9), np.floor(high + 1e-9)


def stock_in(layout: NetworkArrays, model: Any) -> Floats:
    return np.array([model.base_stock[name].value for name in layout.names], dtype=float)


def idle_stock(layout: NetworkArrays, model: Any) -> dict[str, float]:
    return {name: model.base_stock[name].value for name in layout.idle}


def nearest_allowed(
    layout: NetworkArrays, model: Any, run: Run, stock: Floats, whole: bool | None = None
) -> Floats | None:
    """The nearest stocks that the model's bounds and the user's constraints allow, also left in the model.

    They are whole where the network's are, unless `whole` says otherwise. A stage with a fill-rate target
    or a cap on its delay is the last to give up stock. None means that no such stocks were found.
    """
    whole = not layout.per_period if whole is None else whole
    wanted = dict.fromkeys(layout.idle, 0.0) | dict(zip(layout.names, stock.tolist(), strict=True))
    for name, level in wanted.items():
        variable = model.base_stock[name]
        low, high = (variable.value,) * 2 if variable.fixed else inspection.limits(variable)
        if whole:
            level, low, high = round(level), np.ceil(low - 1e-9), np.floor(high + 1e-9)
        if low > high:
            return None
        variable.set_value(float(min(max(level, low, 0.0), high)), skip_validation=True)
    added = changes.added_constraints(model)
    variables = inspection.variables_in(constraint.body for constraint in added)
    fractional = any(v.is_integer() and (v.value is None or v.value != round(v.value)) for v in variables)
    if (fractional or _broken(added)) and not _project(layout, model, run, wanted, whole):
        return None
    return stock_in(layout, model)


def _broken(constraints: list[Any]) -> list[Any]:
    return [c for c in constraints if not Restriction.of_constraint(c).holds(changes.TOLERANCE / 2)]


def _project(layout: NetworkArrays, model: Any, run: Run, wanted: dict[str, float], whole: bool) -> bool:
    """The least weighted distance, by HiGHS. A nonlinear constraint enters by tangents where it breaks."""
    added = changes.added_constraints(model)
    linear = {id(constraint) for constraint in added if inspection.is_linear(constraint.body)}
    involved = inspection.variables_in(constraint.body for constraint in added)
    stocks = {v.index(): v for v in involved if v.parent_component() is model.base_stock and not v.fixed}
    others = [constraint for constraint in inspection.constraints(model) if id(constraint) not in linear]
    with switched_off([*others, *inspection.grey_boxes(model), model.cost]):
        block = model._projection = pyo.Block()
        try:
            _add_distance(block, layout, stocks, wanted, whole)
            for _ in range(_MOST_CUT_ROUNDS):
                for constraint in _broken([c for c in added if id(c) not in linear]):
                    _add_tangent(block, constraint)
                if not backends.solve_model(model, "highs", {"mip_rel_gap": 1e-4}, _SECONDS).usable:
                    return False
                if whole:
                    for variable in stocks.values():
                        variable.set_value(float(round(variable.value)), skip_validation=True)
                if not _broken(added):
                    return True
            return False
        finally:
            model.del_component(block)


def _add_distance(
    block: Any, layout: NetworkArrays, stocks: dict[str, Any], wanted: dict[str, float], whole: bool
) -> None:
    block.more = pyo.Var(list(stocks), domain=pyo.NonNegativeReals)
    block.less = pyo.Var(list(stocks), domain=pyo.NonNegativeReals)
    block.level = pyo.Var(list(stocks), domain=pyo.Integers if whole else pyo.Reals)
    block.rows = pyo.ConstraintList()
    needy = (layout.fill_target > 0) | np.isfinite(np.minimum(layout.max_delay, layout.max_delay_variance))
    distance = 0.0
    for name, variable in stocks.items():
        block.rows.add(variable == block.level[name])
        block.rows.add(variable == wanted[name] + block.more[name] - block.less[name])
        stage = layout.index.get(name)
        # In time units of demand, so that a slow stage and a busy one weigh alike.
        weight = (
            1.0 if stage is None else float(np.sqrt(layout.demand_mean.max() / layout.demand_mean[stage]))
        )
        shortfall = _SHORTFALL_WEIGHT if stage is not None and needy[stage] else 1.0
        distance += weight * (block.more[name] + shortfall * block.less[name])
    block.distance = pyo.Objective(expr=distance)


def _add_tangent(block: Any, constraint: Any) -> None:
    term = Term(constraint.body, f"the constraint {constraint.name}")
    for variable in term.variables:
        if variable.value is None:
            variable.set_value(float(np.clip(1.0, *inspection.limits(variable))), skip_validation=True)
    try:
        value, slopes = term.value(), term.gradient().tolist()
    except (ArithmeticError, ValueError):
        return
    if any(slopes):
        tangent = value + sum(s * (v - v.value) for s, v in zip(slopes, term.variables, strict=True))
        block.rows.add(
            tangent >= constraint.lb if value < inspection.limits(constraint)[0] else tangent <= constraint.ub
        )
