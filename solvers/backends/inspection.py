"""What a Pyomo model holds, as the back ends need to know it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.core.expr import identify_variables

from fullkit.models.errors import InputError

FEASIBILITY = 1e-7  # relative to the size of the limit, or absolute for limits under 1


def constraints(model: Any) -> Iterator[Any]:
    yield from model.component_data_objects(pyo.Constraint, active=True)


def grey_boxes(model: Any) -> list[Any]:
    return list(model.component_data_objects(ExternalGreyBoxBlock, active=True))


def objective(model: Any) -> Any | None:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) > 1:
        names = ", ".join(item.name for item in active)
        raise InputError(f"the model has several active objectives ({names})", "Deactivate all but one.")
    return active[0] if active else None


def variables_in(expressions: Iterable[Any]) -> list[Any]:
    """Each variable once, fixed or not, in order of appearance."""
    found = (variable for expression in expressions for variable in identify_variables(expression))
    return list({id(variable): variable for variable in found}.values())


def is_linear(expression: Any) -> bool:
    return not hasattr(expression, "polynomial_degree") or expression.polynomial_degree() in (0, 1)


def limits(component: Any) -> tuple[float, float]:
    """A variable's or a constraint's bounds, infinite where it has none."""
    low, high = component.lb, component.ub
    return -math.inf if low is None else low, math.inf if high is None else high


def within(number: float, low: float, high: float, tolerance: float = FEASIBILITY) -> bool:
    return low - tolerance * max(1, abs(low)) <= number <= high + tolerance * max(1, abs(high))


def scale(model: Any, component: Any) -> float:
    """The factor that brings a variable or the objective near 1, from Pyomo's `scaling_factor` suffix."""
    factors = model.component("scaling_factor")
    if factors is None:
        return 1.0
    return float(factors.get(component, factors.get(component.parent_component(), 1.0)))


def impossible_variable(variables: Iterable[Any]) -> str | None:
    """A sentence on the first variable that no value can satisfy."""
    for variable in variables:
        low, high = limits(variable)
        if low > high:
            return f"the lower bound of {variable.name} is above its upper bound"
        if variable.fixed and not within(variable.value, low, high):
            return f"{variable.name} is fixed outside its bounds"
    return None
