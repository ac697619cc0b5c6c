"""Common components as a user's model states it, and the forms that a search gives that model in turn."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation, steps
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.measures import SmoothCost, SmoothService, Tiers
from fullkit.models.common_components.parameters import FIELDS
from fullkit.models.common_components.stored import StoredSample
from fullkit.models.errors import InputError
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import fresh_block, set_values, values_of
from fullkit.models.pyomo_tools.functions import Function
from fullkit.models.pyomo_tools.statement import Instance, Statement, call, finish, new_model


@dataclass(frozen=True)
class StatementParams:
    """When the model is restated."""

    most_tiers: int = 5  # solves of the smooth form, each on the sample that suits the last plan
    most_steps: int = 4  # solves of the integer form, each about the last plan
    poor_start: float = 0.01  # a service, or a share of the risk allowed, so low that it has hardly a slope
    snap: float = 1e-6  # in sds: how far a solver's tolerance may leave an order from a lump


PARAMS = StatementParams()


class _Number(Function):
    def __init__(self, number: float) -> None:
        self._number = number

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        return self._number, np.zeros(len(inputs))


class _Measure(Function):
    """A period's cost or service. `pyo.value` counts it on a sample, and a solver sees its smooth form.

    `obstacle` says why that form would not give the method's plan to a solver that is handed the model.
    """

    def __init__(self, is_cost: bool, t: int, obstacle: str | None, instance: Instance) -> None:
        self._is_cost, self._t, self._obstacle, self._instance = is_cost, t, obstacle, instance
        self._smooth_form = partial(SmoothCost, t) if is_cost else partial(SmoothService, t, 0)

    def around(self, inputs: Floats) -> Function:
        sample = self._instance.cached(StoredSample.of)
        return _Number((sample.cost if self._is_cost else sample.service)(self._t, inputs))

    @property
    def _smooth(self) -> Function:
        if self._obstacle is not None:
            remedy = 'Pass the model to fullkit.solve, or build it with method="scenarios".'
            raise InputError(
                f"a solver cannot take this model alone, as {self._obstacle}", remedy, code="unsupported"
            )
        return self._instance.cached(self._smooth_form)

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        return self._smooth.at(inputs)

    def has_hessian(self, count: int) -> bool:
        return self._smooth.has_hessian(count)

    def hessian(self, inputs: Floats) -> Floats:
        return self._smooth.hessian(inputs)


def _obstacle(bill: Bill, is_heuristic: bool) -> str | None:
    if is_heuristic:
        return "it does not hold the method's approximation"
    if bill.lumpy.any():
        return "lumpy demand needs a search among its lumps"
    if len(formulation.risky_periods(bill)) < bill.periods:
        return "a period is served for certain"
    return None


def state(instance: Instance, is_heuristic: bool) -> Any:
    """Minimise (18) under the rows of `formulation.add_orders`, and  service: achieved_service >= level."""
    bill = instance.problem.bill
    model, obstacle = new_model(instance, FIELDS), _obstacle(bill, is_heuristic)
    formulation.add_orders(model, bill, formulation.first_cover(bill))
    costs, service = [], {}
    for t, orders in enumerate(formulation.order_variables(model, bill)):
        costs.append(call(model, partial(_Measure, True, t, obstacle), orders, "excess_stock"))
        service[t + 1] = call(model, partial(_Measure, False, t, obstacle), orders, "joint_service")
    statement = Statement(_policy, exact=False, targets=("service", "known_need"), restatements=_restatements)
    finish(model, pyo.quicksum(costs), service, statement)
    model.service = pyo.Constraint(model.risky_periods)
    for period in model.risky_periods:
        model.service[period] = model.achieved_service[period] >= model.service_level[period]
    model.scaling_factor[model.objective] = 1 / float(formulation.cost_unit(bill).mean())
    model._levels = {}
    return model


def _orders(model: Any) -> Floats:
    """The model's, without a solver's rounding beside 0, a known need or a lump."""
    bill: Bill = model._instance.problem.bill
    orders = np.array([values_of(period) for period in formulation.order_variables(model, bill)]).clip(min=0)
    reach = bill.cover(orders) + PARAMS.snap * bill.unit
    known = formulation.known_cover(bill)
    cover = np.where(known <= reach, known, -np.inf)
    for place, levels in model._levels.items():
        cover[place] = levels.max(where=levels <= reach[place], initial=cover[place])
    needed = bill.orders_for(cover)
    is_spare = orders > needed + PARAMS.snap * formulation.part_unit(bill)
    return bill.orders_for(cover, np.where(is_spare, orders, 0))


def _policy(model: Any) -> Policy:
    policy: Policy = model._instance.problem.bill.policy(_orders(model))
    return policy


def _restatements(model: Any) -> Iterator[bool]:
    bill = model._instance.problem.bill
    yield from _smooth_forms(model, bill)
    if bill.lumpy.any() and 0 < bill.uncertain.sum() <= steps.PARAMS.most_groups:
        yield from _integer_forms(model, bill)


def _smooth_forms(model: Any, bill: Bill) -> Iterator[bool]:
    """Each period's service comes from the sample for its target, and then for the risk that a plan runs."""
    instance, variables = model._instance, formulation.order_variables(model, bill)
    costs = (call(model, partial(SmoothCost, t), orders) for t, orders in enumerate(variables))
    model.expected_cost.set_value(pyo.quicksum(costs))
    for t in np.flatnonzero(~bill.uncertain.any(axis=1)).tolist():
        model.achieved_service[t + 1].set_value(1.0)  # `known_need` sees to it
    tiers = dict.fromkeys(np.flatnonzero(bill.uncertain.any(axis=1)).tolist(), 0)
    for attempt in range(PARAMS.most_tiers):
        makers = {t: partial(SmoothService, t, tier) for t, tier in tiers.items()}
        for t, make in makers.items():
            model.achieved_service[t + 1].set_value(call(model, make, variables[t]))
        functions = {t: instance.cached(make) for t, make in makers.items()}
        if attempt == 0:
            _start(model, bill, functions)
        yield True
        risks = {t: 1 - function.at(values_of(variables[t]))[0] for t, function in functions.items()}
        last, tiers = tiers, {t: instance.cached(Tiers).tier_for(t, risk) for t, risk in risks.items()}
        if tiers == last:
            return


def _start(model: Any, bill: Bill, functions: dict[int, SmoothService]) -> None:
    """Keep the values that a user or a solve has left, if the service has a slope there."""
    orders, cover = _orders(model), formulation.known_cover(bill)
    is_poor = np.allclose(orders, bill.orders_for(np.maximum(formulation.first_cover(bill), cover)))
    for t, function in functions.items():
        service = function.at(orders[t])[0]
        is_poor = is_poor or not PARAMS.poor_start < service < 1 - PARAMS.poor_start * bill.risk[t]
        cover[t] = np.maximum(cover[t], function.start)
    if is_poor:
        for variables, values in zip(
            formulation.order_variables(model, bill), bill.orders_for(cover), strict=True
        ):
            set_values(variables, values)


def _integer_forms(model: Any, bill: Bill) -> Iterator[bool]:
    """The lumps near the last plan, until the plan stays where it is."""
    variables, sample = formulation.order_variables(model, bill), model._instance.cached(StoredSample.of)
    for _ in range(PARAMS.most_steps):
        before = _orders(model)
        program = steps.Steps(fresh_block(model, "_steps"), variables, sample, before)
        model.expected_cost.set_value(program.cost)
        for t, service in program.service.items():
            model.achieved_service[t + 1].set_value(service)
        model._levels = program.levels
        yield True
        if np.allclose(after := _orders(model), before) or program.surround(after):
            return
