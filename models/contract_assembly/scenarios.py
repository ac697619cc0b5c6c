"""Contract assembly as a plain mixed-integer program over a sample of lead times."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.contract_assembly.formulation import ContractProgram
from fullkit.models.contract_assembly.problem import ContractAssembly
from fullkit.models.contract_assembly.statement import FIELDS, on_time_chance
from fullkit.models.kit import scenarios
from fullkit.models.kit.statement import new_kit_model
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.piecewise import interpolation
from fullkit.models.pyomo_tools.statement import Instance, Statement, finish


@dataclass(frozen=True)
class QuantityParams:
    """The quantities at which the model is exact."""

    scores: tuple[float, ...] = tuple(np.arange(-3.5, 4.51, 0.125))  # of the demand, as normal scores
    below: tuple[float, ...] = tuple(np.arange(1, 8) / 8)  # shares of the least of those, for a user's cap
    above: tuple[float, ...] = (1.25, 1.5, 2, 3, 5, 10)  # multiples of the greatest, for a user's floor
    band: float = 1.03  # quantities within this ratio share a binary, and the holding cost of the largest
    longest_wait: float = 2.0  # times the longest lead time: no part waits longer on average
    longest_chance: float = 1e-6  # of a lead time beyond the "longest"


PARAMS = QuantityParams()


def state(instance: Instance) -> Any:
    """The model  min y H + p E[D] T + (price − salvage) E[(y − D)+] − (price − unit cost) y.

    The tardiness T is from `add_kit_time`, and H is the cost of holding one product's parts. The block
    `quantity` picks a narrow band for y, inside which y H is linear. Its first band declines the order.
    """
    problem = instance.problem
    program = ContractProgram(problem)
    model = new_kit_model(instance, program, FIELDS)
    quantity, start = model.order_quantity, model.order_quantity.value
    model.accepted = pyo.Var(domain=pyo.Binary, initialize=1)
    sample = scenarios.add_kit_time(model, program, model.accepted)
    holding = scenarios.waiting_cost(model, program, sample.means, model.kit_time, model.accepted)
    longest = max(float(part.isf(PARAMS.longest_chance)) for part in problem.lead_times)
    wait = PARAMS.longest_wait * max(longest, program.time_scale)
    most_holding = wait * pyo.quicksum(scenarios.holding_costs(model))

    unit = program.typical_quantity
    accepted, amount, left, share, product = interpolation(model, "quantity", _bands(problem, unit))
    model.leftover = pyo.Var(initialize=problem.leftover(start))
    model.total_holding = pyo.Var(initialize=start * pyo.value(holding))
    model.ties = pyo.ConstraintList()
    for tie in (
        model.accepted == accepted,
        quantity == unit * amount,
        model.leftover == unit * left,
        holding <= most_holding * share,
        model.total_holding == unit * most_holding * product,
    ):
        model.ties.add(tie)
    model.scaling_factor.update([(model.leftover, 1 / unit), (model.total_holding, 1 / program.cost_scale)])
    trading = (model.price - model.salvage_value) * model.leftover - (
        model.price - model.unit_cost
    ) * quantity
    cost = model.total_holding + model.tardiness_cost * problem.demand.mean * model.kit_time + trading
    whole = ("planned_lead_time",) if problem.whole_times else ()
    finish(
        model,
        cost,
        {"on_time": on_time_chance(model, model.accepted)},
        Statement(_policy, exact=False, whole=whole),
    )
    scenarios.scale_objective(model, program)
    model._branches_only = True
    return model


def _bands(problem: ContractAssembly, unit: float) -> list[Floats]:
    """Points of: accepted, y, the leftover, H as a share of its most, and that share × the band's top y."""
    demand = problem.demand
    quantiles = demand.ppf(special.ndtr(PARAMS.scores))
    quantiles = quantiles[quantiles > 0] if quantiles.max() > 0 else np.array([unit])
    below, above = quantiles[0] * np.array(PARAMS.below), quantiles[-1] * np.array(PARAMS.above)
    knots = np.concatenate([[0.0], below, quantiles, above])
    knots = np.unique(np.round(knots) if demand.is_whole else knots)
    ends = [0]
    for index in range(1, len(knots)):
        if index == len(knots) - 1 or knots[index + 1] > PARAMS.band * knots[ends[-1]]:
            ends.append(index)
    bands = [np.array([[0.0, 0, 0, 0, 0], [0, 0, 0, 1, 0]])]
    for first, last in itertools.pairwise(ends):
        inside = itertools.product(knots[first : last + 1].tolist(), (0, 1))
        top = knots[last] / unit
        bands.append(np.array([[1, y / unit, problem.leftover(y) / unit, h, h * top] for y, h in inside]))
    return bands


def _policy(model: Any) -> Policy:
    quantity = model.order_quantity.value
    quantity = round(quantity) if model.order_quantity.is_integer() else float(quantity)
    if model.accepted.value < 0.5 or quantity <= 0:
        return {"planned_lead_time": {}, "order_quantity": 0}
    return {"planned_lead_time": scenarios.planned_times(model), "order_quantity": quantity}
