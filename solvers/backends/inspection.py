"""What a Pyomo model holds, as the back ends need to know it."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.core.expr import identify_variables

from fullkit.models.errors import InputError
from fullkit.models.pyomo_tools.components import limits

FEASIBILITY = 1e-7  # relative to the size of the limit, or absolute for limits under 1

# The kinds of component that every back end either reads or can rightly pass over.
_UNDERSTOOD = {
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.ExternalFunction),
    *(pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
    pyo.BooleanVar,  # only a logical constraint can use one
    ExternalGreyBoxBlock,
}
_REWRITE = "Write it as constraints on binary variables, as Pyomo's transformations do, or deactivate it."


class NotContinuous(Exception):
    """The model has a free integer variable. The argument is its name."""


def require_understood(model: Any, solver: str, sos: bool) -> None:
    """Raise `InputError` for an active component that the solver would drop. `sos` says if it takes those."""
    for block in model.block_data_objects(active=True):
        for component in block.component_objects(active=True, descend_into=False):
            kind = component.ctype
            if kind in _UNDERSTOOD or (sos and kind is pyo.SOSConstraint) or kind.__name__ == "Port":
                continue
            if not component.is_indexed() or any(
                getattr(each, "active", True) for each in component.values()
            ):
                problem = f"the solver {solver} cannot take the {kind.__name__} {component.name}"
                raise InputError(problem, _REWRITE, code="unsupported")


def require_plain_domains(variables: Iterable[Any], solver: str) -> None:
    """Raise `InputError` for a free variable that is neither real nor whole, such as one in steps of 10."""
    for variable in variables:
        if not (variable.fixed or variable.is_continuous() or variable.is_integer()):
            problem = f"the solver {solver} cannot take the domain of {variable.name}, which has gaps"
            remedy = "Make it real, and equal to a step times an integer variable."
            raise InputError(problem, remedy, code="unsupported")


def constraints(model: Any) -> Iterator[Any]:
    """The active constraints."""
    yield from model.component_data_objects(pyo.Constraint, active=True)


def grey_boxes(model: Any) -> list[Any]:
    """The active grey boxes."""
    return list(model.component_data_objects(ExternalGreyBoxBlock, active=True))


def objective(model: Any) -> Any | None:
    """The active objective, or None. Several raise `InputError`."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) > 1:
        names = ", ".join(item.name for item in active)
        problem = f"the model has several active objectives ({names})"
        raise InputError(problem, "Deactivate all but one.", code="ambiguous")
    return active[0] if active else None


def counts_cost(box: Any) -> bool:
    """Whether a grey box's cost counts. It adds to the first objective of the nearest block that has any."""
    block = box.parent_block()
    while block is not None:
        first = next(block.component_data_objects(pyo.Objective, descend_into=False), None)
        if first is not None:
            return bool(first.active)
        block = block.parent_block()
    return True


def variables_in(expressions: Iterable[Any]) -> list[Any]:
    """Each variable once, fixed or not, in order of appearance."""
    found = (variable for expression in expressions for variable in identify_variables(expression))
    return list({id(variable): variable for variable in found}.values())


def is_linear(expression: Any) -> bool:
    """Whether an expression is linear in its free variables."""
    return not hasattr(expression, "polynomial_degree") or expression.polynomial_degree() in (0, 1)


def nonlinear_parts(model: Any) -> list[Any]:
    """The active grey boxes and nonlinear constraints."""
    return [*grey_boxes(model), *(row for row in constraints(model) if not is_linear(row.body))]


def within(number: float, low: float, high: float, tolerance: float = FEASIBILITY) -> bool:
    """Whether a number lies between two limits, to a tolerance relative to each."""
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
