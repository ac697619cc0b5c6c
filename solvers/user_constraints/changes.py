"""The one place that reads what a user has put on a built model, and the final check of a policy."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from fullkit.models.errors import InputError
from fullkit.models.outcome import Policy
from fullkit.models.problem import Problem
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
    """

    constraints: list[Any] = field(default_factory=list)
    bounds: list[Restriction] = field(default_factory=list)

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

    def duals(self, prices: Mapping[str, float]) -> dict[str, float]:
        """Those of `prices` that belong to the added constraints."""
        added = {row.name for row in self.constraints}
        return {name: price for name, price in prices.items() if name in added}


@dataclass
class Origin:
    """A model as it was built. It lives on the model, so a clone's refers to the clone's components."""

    problem: Problem
    method: str
    constraints: list[Any]
    variables: list[tuple[Any, tuple[float, float], float | None]]  # with bounds and any fixed value
    objective: tuple[Any, ...]
    changes: Changes = field(default_factory=Changes)


def mark_as_built(model: Any, problem: Problem, method: str) -> None:
    """Record the state of a new model, against which a user's changes are later read."""
    variables = {id(variable): variable for variable in model.component_data_objects(pyo.Var)}.values()
    states = [(each, limits(each), each.value if each.fixed else None) for each in variables]
    own = list(model.component_data_objects(pyo.Constraint))
    model._fullkit = Origin(problem, method, own, states, _objective_state(model))


def origin(model: Any) -> Origin | None:
    """The record of `mark_as_built`, or None for anything that `fullkit.build` did not make."""
    return getattr(model, "_fullkit", None)


def changes_to(model: Any) -> Changes:
    """What `users_copy` found on this model. There is nothing on one that no user has held."""
    record = origin(model)
    return Changes() if record is None else record.changes


def users_copy(model: Any) -> Any:
    """Read a user's changes, before a method adds constraints of its own.

    Args:
        model: A model from `fullkit.build`.

    Returns:
        A clone for a method to work on, for which `changes_to` answers.

    Raises:
        InputError: The objective was changed, or a variable is fixed without a value.
    """
    if list(map(id, model._fullkit.objective)) != list(map(id, _objective_state(model))):
        problem = "the model's objective was changed, so its plan could not be scored"
        own_solve = 'solve your own objective with SolverFactory("fullkit.ipopt")'
        raise InputError(problem, f"Keep it, and add constraints; or {own_solve}.", code="unsupported")
    copy = model.clone()
    record: Origin = copy._fullkit
    own = {id(constraint) for constraint in record.constraints}
    added = [constraint for constraint in inspection.constraints(copy) if id(constraint) not in own]
    record.changes = Changes(added, list(_changed_bounds(record)))
    return copy


def _objective_state(model: Any) -> tuple[Any, ...]:
    goal = inspection.objective(model)
    return () if goal is None else (goal, goal.expr, goal.sense)


def _changed_bounds(record: Origin) -> Iterator[Restriction]:
    for variable, (built_low, built_high), built_value in record.variables:
        name, (low, high) = variable.name, limits(variable)
        if variable.fixed and variable.value is None:
            remedy = "Fix it as in variable.fix(3)."
            raise InputError(f"{name} is fixed but has no value", remedy, code="missing")
        if variable.fixed and variable.value != built_value:
            yield Restriction(f"{name} fixed at {variable.value:g}", variable, "fixed", variable.value)
        if low != built_low:
            yield Restriction(f"the bound {name} >= {low:g}", variable, "lower", low, built_low)
        if high != built_high:
            yield Restriction(f"the bound {name} <= {high:g}", variable, "upper", high, built_high)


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
        return [each.name for each in changes_to(model).restrictions if not each.holds()]
