"""The guaranteed-service model's variables, objective and linear rows, and the root as a MILP.

`linear_model` holds for any service times. It lacks the rows that tie each safety stock to the root of its
net replenishment time, since those need a limit on that time, and the limit depends on what a user asks.
"""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.network.guaranteed_service.placement import Placement
from fullkit.models.network.parameters import FillRateTargets, HoldingCosts
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import set_values
from fullkit.models.pyomo_tools.statement import Instance, Statement, finish, new_model


@dataclass(frozen=True)
class RootParams:
    """How closely the MILP follows the formulas."""

    halvings: int = 10  # a root is then within 0.002%, from a hundredth of its longest time on
    most_rounding: float = 0.9999  # of a whole base stock: below 1, so that a need of 0 stays 0


PARAMS = RootParams()


def by_stage(variable: Any, placement: Placement) -> list[Any]:
    """A variable's members for the stages that lead to demand, in the order of the arrays."""
    return [variable[name] for name in placement.layout.names]


def linear_model(instance: Instance, placement: Placement) -> Any:
    """The model without its roots. Every variable is indexed by stage name."""
    layout = placement.layout
    model = new_model(instance, [HoldingCosts("holding_cost"), FillRateTargets("fill_rate_target")])
    for name in ("service_time", "net_replenishment_time", "safety_stock"):
        model.add_component(name, pyo.Var(layout.all_names, domain=pyo.NonNegativeReals, initialize=0))
    whole = pyo.NonNegativeReals if layout.per_period else pyo.NonNegativeIntegers
    model.base_stock = pyo.Var(layout.all_names, domain=whole)
    model.holds_stock = pyo.Var(layout.all_names, domain=pyo.Binary, initialize=0)
    model.covers_supply, model.covers_arc, model.idle = (pyo.Constraint(pyo.Any) for _ in range(3))
    # Rows, not bounds: the roots rely on these, so a user must not be able to loosen them unnoticed.
    model.in_time, model.stock_limits = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    for k, name in enumerate(layout.names):
        if layout.sales_mean[k] > 0:
            model.in_time[name] = model.service_time[name] <= float(placement.latest[k])
        if layout.min_stock[k] > 0 or math.isfinite(layout.max_stock[k]):
            model.stock_limits[name] = (
                float(layout.min_stock[k]),
                model.base_stock[name],
                float(layout.max_stock[k]),
            )
        # The net replenishment time is at least each input's time, plus the stage's, less its promise.
        waits = model.net_replenishment_time[name] + model.service_time[name] - float(placement.stage_time[k])
        model.covers_supply[name] = waits >= float(layout.supply_time.mean[k])
        for arc in layout.arcs_into(k):
            supplier, transit = layout.names[layout.supplier[arc]], float(layout.transit_time.mean[arc])
            model.covers_arc[supplier, name] = waits >= model.service_time[supplier] + transit
    for name, (least, _) in layout.idle.items():
        model.base_stock[name].setlb(least)
        model.idle[name] = model.safety_stock[name] == model.base_stock[name]
    cost = pyo.quicksum(model.holding_cost[name] * model.safety_stock[name] for name in layout.all_names)
    finish(model, cost, dict(model.fill_rate_target.items()), Statement(policy_in, exact=False, alone=True))
    return model


def policy_in(model: Any) -> Policy:
    """The base stocks that the model holds."""
    return {"base_stock": {name: variable.value for name, variable in model.base_stock.items()}}


def load_plan(model: Any, placement: Placement, service_time: Floats, cover: Floats) -> None:
    """Put these times, and the stocks that follow from them, into the variables that are not fixed."""
    set_values(by_stage(model.service_time, placement), service_time)
    set_values(by_stage(model.net_replenishment_time, placement), cover)
    set_values(by_stage(model.safety_stock, placement), placement.spread * cover**0.5)
    set_values(by_stage(model.base_stock, placement), placement.base_stock(cover))
    set_values(by_stage(model.holds_stock, placement), (cover > 0).astype(int))
    for name, (least, _) in placement.layout.idle.items():
        for variable in (model.base_stock[name], model.safety_stock[name]):
            if not variable.fixed:
                variable.set_value(least, skip_validation=True)


def add_root(block: Any, model: Any, placement: Placement, stage: int, longest: float, is_on: Any) -> None:
    """Hold a stage's safety stock to the root of its net replenishment time, which is at most `longest`.

    With x the root of that time's share of the longest, the share is at most x - sum of g_j / 4^j, where
    g_0 = x and g_j = 2 min(g_{j-1}, 1 - g_{j-1}). That is x^2 joined by 2^n secants, for only n binaries.
    `block` has the lists `rows`, `fractions` and `switches`. Where `is_on` is 0, other rows must do this.
    """
    name = placement.layout.names[stage]
    cover, root = model.net_replenishment_time[name], block.fractions.add()
    square, fold = root, root
    for step in range(1, PARAMS.halvings + 1 if longest else 0):
        before, fold, is_upper = fold, block.fractions.add(), block.switches.add()
        block.rows.add(is_upper <= is_on)
        block.rows.add(fold >= 2 * (before - is_upper) - 2 * (1 - is_on))
        block.rows.add(fold >= 2 * (is_upper - before))
        square = square - fold / 4**step
    block.rows.add(cover / longest <= square + 1 - is_on if longest else cover <= 0)
    block.rows.add(root <= model.holds_stock[name])
    block.rows.add(model.safety_stock[name] == float(placement.spread[stage]) * longest**0.5 * root)


def add_base_stock(block: Any, model: Any, placement: Placement, stage: int) -> None:
    """A base stock is the mean demand over the net replenishment time plus the safety stock, rounded up."""
    layout, name = placement.layout, placement.layout.names[stage]
    need = float(layout.demand_mean[stage]) * model.net_replenishment_time[name] + model.safety_stock[name]
    rounding = model.base_stock[name] - need
    block.rows.add(rounding == 0 if layout.per_period else (0, rounding, PARAMS.most_rounding))
