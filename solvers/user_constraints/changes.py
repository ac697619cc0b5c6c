"""A user's changes as a search sees them, and the final check of a policy."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import limits, values_restored
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.inspection import within


@dataclass(frozen=True)
class RestrictionParams:
    """How closely a restriction must hold, and how near its limit it counts as binding."""

    tolerance: float = 1e-6  # of the limit's size: ten times what the solvers are held to
    term_share: float = 1e-3  # of that, times the largest variable: a limit of 0 says nothing of their size
    binding: float = 1e-4  # an interior-point solver stops a little inside a limit


PARAMS = RestrictionParams()


@dataclass(frozen=True)
class Restriction:
    """A constraint, a variable's lower or upper bound, or its fixed value.

    Attributes:
        name: What a message calls it.
        component: The constraint or the variable.
        form: Which of the four it is.
        limit: The bound or the fixed value.
        lifted_limit: The bound that the model was built with.
    """

    name: str
    component: Any
    form: Literal["constraint", "lower", "upper", "fixed"] = "constraint"
    limit: float = math.nan
    lifted_limit: float = math.nan

    def holds(self, tolerance: float = PARAMS.tolerance) -> bool:
        """Whether the variables' present values satisfy it."""
        if self.form == "constraint":
            return satisfied(self.component, tolerance)
        low = -math.inf if self.form == "upper" else self.limit
        high = math.inf if self.form == "lower" else self.limit
        return self.component.value is None or within(self.component.value, low, high, tolerance)

    def binds(self) -> bool:
        """Whether the variables' present values lie on its limit."""
        near = PARAMS.binding
        if self.form != "constraint":
            return math.isclose(self.component.value or 0.0, self.limit, rel_tol=near, abs_tol=near)
        body = pyo.value(self.component.body)
        terms = inspection.variables_in([self.component.body])
        size = max([abs(body), *(abs(variable.value or 0.0) for variable in terms)])
        return any(abs(body - end) <= near * size + PARAMS.tolerance for end in limits(self.component))

    def switch(self, on: bool) -> None:
        """Impose it on the model, or lift it."""
        if self.form == "constraint":
            (self.component.activate if on else self.component.deactivate)()
        elif self.form == "fixed":
            self.component.set_value(self.limit, skip_validation=True)
            self.component.fixed = on
        else:
            limit = self.limit if on else self.lifted_limit
            setattr(self.component, self.form, limit if math.isfinite(limit) else None)


def satisfied(constraint: Any, tolerance: float) -> bool:
    """Whether a constraint has a real value at the variables' present values, and holds there."""
    variables = inspection.variables_in([constraint.body])
    if any(variable.value is None for variable in variables):
        return False
    try:
        body = pyo.value(constraint.body, exception=False)
    except ArithmeticError:
        return False
    low, high = limits(constraint)
    slack = PARAMS.term_share * tolerance * max((abs(variable.value) for variable in variables), default=0.0)
    return isinstance(body, int | float) and within(body, low - slack, high + slack, tolerance)


@dataclass
class Changes:
    """What a user put on a model. It is false if that is nothing.

    Attributes:
        constraints: The active constraints that the user added.
        bounds: The bounds and fixed values that the user gave to the model's own variables.
        whole: The variables that the user made whole numbers, with their names.
        own: The constraints that the model was built with.
        is_held: Whether the model stands for one that a user holds, changed or not.
    """

    constraints: list[Any] = field(default_factory=list)
    bounds: list[Restriction] = field(default_factory=list)
    whole: list[tuple[str, Any]] = field(default_factory=list)
    own: list[Any] = field(default_factory=list)
    is_held: bool = False

    def __bool__(self) -> bool:
        return bool(self.constraints or self.bounds)

    @property
    def restrictions(self) -> list[Restriction]:
        """The constraints, and then the bounds."""
        return [*(Restriction(row.name, row) for row in self.constraints), *self.bounds]

    @property
    def names(self) -> list[str]:
        """What a message calls each restriction."""
        return [restriction.name for restriction in self.restrictions]

    @cached_property
    def variables(self) -> list[Any]:
        """The variables in the added constraints, the user's own among them."""
        return inspection.variables_in(row.body for row in self.constraints)

    def involve(self, variables: Sequence[Any]) -> list[bool]:
        """Whether each of `variables` appears in an added constraint."""
        involved = {id(variable) for variable in self.variables}
        return [id(variable) in involved for variable in variables]

    def broken_limits(self) -> list[str]:
        """The bounds, fixed values and domains that the variables' present values break."""
        fractional = (
            name for name, v in self.whole if abs(math.remainder(v.value or 0, 1)) > PARAMS.tolerance
        )
        broken = [bound.name for bound in self.bounds if not bound.holds()]
        return broken + [f"{name} being a whole number" for name in fractional]

    def duals(self, prices: Mapping[str, float]) -> dict[str, float]:
        """Those of `prices` that belong to the added constraints."""
        added = {row.name for row in self.constraints}
        return {name: price for name, price in prices.items() if name in added}


def mark_as_built(model: Any) -> None:
    """Note a new model's own constraints, before a user's or a search's are added to it."""
    model._changes = Changes(own=list(model.component_data_objects(pyo.Constraint)))


def changes_to(model: Any) -> Changes:
    """What was copied to this model from a user's. There is nothing on one that no user has held."""
    changes: Changes | None = getattr(model, "_changes", None)
    return Changes() if changes is None else changes


def load_policy(model: Any, policy: Policy) -> None:
    """Put a policy's values into the variables of the same names, fixed ones too."""
    for variable, number in _policy_values(model, policy):
        variable.set_value(number, skip_validation=True)


def _policy_values(model: Any, policy: Policy) -> Iterator[tuple[Any, float]]:
    for key, values in policy.items():
        variable = model.component(key)
        if variable is None:
            continue
        if not isinstance(values, Mapping):
            yield variable, values
            continue
        for name, entry in values.items():
            if isinstance(entry, Sequence | np.ndarray):
                yield from ((variable[name, period], number) for period, number in enumerate(entry, 1))
            else:
                yield variable[name], entry


def violations(model: Any, policy: Policy) -> list[str]:
    """The final check.

    Args:
        model: The model that a method solved. Variables outside the policy count at their present values.
        policy: The policy to hold against the user's changes.

    Returns:
        The names of the restrictions that it breaks.
    """
    with values_restored(variable for variable, _ in _policy_values(model, policy)):
        load_policy(model, policy)
        changes = changes_to(model)
        broken = [row.name for row in changes.constraints if not satisfied(row, PARAMS.tolerance)]
        return broken + changes.broken_limits()
