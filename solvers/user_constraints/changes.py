"""What a user has put on a built model: constraints, bounds and fixed values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_matrix

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError
from fullkit.models.outcome import Policy
from fullkit.models.problem import Problem
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.inspection import limits, within
from fullkit.solvers.backends.outcome import Outcome
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.conflicts import Restriction, conflict

TOLERANCE = 1e-6


@dataclass
class Origin:
    """A model as it was built. It lives on the model, so a clone's refers to the clone's components."""

    problem: Problem
    method: str
    own_constraints: list[Any]
    own_variables: list[tuple[Any, tuple[float, float], float | None]]  # with bounds and any fixed value
    objective: tuple[Any, Any, Any] | None
    added: list[Any]
    changed: list[Restriction]


def mark_as_built(model: Any, problem: Problem, method: str) -> None:
    variables = {id(variable): variable for variable in model.component_data_objects(pyo.Var)}.values()
    states = [
        (variable, limits(variable), variable.value if variable.fixed else None) for variable in variables
    ]
    own = list(model.component_data_objects(pyo.Constraint))
    model._fullkit = Origin(problem, method, own, states, _objective_state(model), [], [])


def origin(model: Any) -> Origin | None:
    return getattr(model, "_fullkit", None)


def users_copy(model: Any) -> Any:
    """A clone for a method to work on, with the user's restrictions noted before the method adds its own."""
    built, now = model._fullkit.objective, _objective_state(model)
    if (built is None) != (now is None) or any(
        a is not b for a, b in zip(built or (), now or (), strict=True)
    ):
        remedy = (
            'Keep it, and add constraints; or solve your own objective with SolverFactory("fullkit.ipopt").'
        )
        raise InputError("the model's objective was changed, so its plan could not be scored", remedy)
    copy = model.clone()
    record: Origin = copy._fullkit
    own = {id(constraint) for constraint in record.own_constraints}
    record.added = [constraint for constraint in inspection.constraints(copy) if id(constraint) not in own]
    record.changed = list(_changed_variables(record))
    return copy


def _objective_state(model: Any) -> tuple[Any, Any, Any] | None:
    goal = inspection.objective(model)
    return None if goal is None else (goal, goal.expr, goal.sense)


def _changed_variables(record: Origin) -> Iterator[Restriction]:
    for variable, built_limits, built_value in record.own_variables:
        if variable.fixed and variable.value is None:
            raise InputError(f"{variable.name} is fixed but has no value", "Fix it as in variable.fix(3).")
        if variable.fixed and variable.value != built_value:
            yield Restriction.of_fixed(variable)
        for side, now in enumerate(limits(variable)):
            if now != built_limits[side]:
                yield Restriction.of_bound(variable, side, built_limits[side])


def added_constraints(model: Any) -> list[Any]:
    record = origin(model)
    return [] if record is None else record.added


def added_duals(model: Any, duals: Mapping[str, float]) -> dict[str, float]:
    """The prices of the user's constraints, without those of the model's own."""
    added = {constraint.name for constraint in added_constraints(model)}
    return {name: price for name, price in duals.items() if name in added}


def all_restrictions(model: Any) -> list[Restriction]:
    record = origin(model)
    return [] if record is None else [*map(Restriction.of_constraint, record.added), *record.changed]


def is_restricted(model: Any) -> bool:
    record = origin(model)
    return record is not None and bool(record.added or record.changed)


def restriction_names(model: Any) -> list[str]:
    return [restriction.name for restriction in all_restrictions(model)]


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
    """The user's restrictions that a policy breaks, with any other variable at its present value."""
    before = [(variable, variable.value) for variable, _ in _policy_values(model, policy)]
    load_policy(model, policy)
    try:
        return [r.name for r in all_restrictions(model) if not r.holds(TOLERANCE)]
    finally:
        for variable, number in before:
            variable.set_value(number, skip_validation=True)


@dataclass(frozen=True)
class LinearRows:
    """low <= matrix @ variables <= high."""

    matrix: Any
    low: Floats
    high: Floats
    names: list[str]

    def hold(self, values: Floats) -> bool:
        rows = zip(self.matrix @ values, self.low, self.high, strict=True)
        return all(within(*row, TOLERANCE / 2) for row in rows)


def linear_rows(model: Any, variables: Sequence[Any]) -> LinearRows | None:
    """The user's constraints over `variables`, or None if one is nonlinear or has another free variable.

    A fixed variable counts as the constant that it is fixed at.
    """
    column_of = {id(variable): column for column, variable in enumerate(variables)}
    added = added_constraints(model)
    rows, columns, coefficients, ranges = [], [], [], []
    for row, constraint in enumerate(added):
        parts = generate_standard_repn(constraint.body, quadratic=False)
        if not parts.is_linear() or any(id(variable) not in column_of for variable in parts.linear_vars):
            return None
        rows += [row] * len(parts.linear_vars)
        columns += [column_of[id(variable)] for variable in parts.linear_vars]
        coefficients += parts.linear_coefs
        ranges.append([limit - parts.constant for limit in limits(constraint)])
    matrix = csr_matrix((coefficients, (rows, columns)), shape=(len(added), len(variables)), dtype=float)
    low, high = np.reshape(ranges, (-1, 2)).T
    return LinearRows(matrix, low, high, [constraint.name for constraint in added])


def contradiction(model: Any, run: Run) -> Solution | None:
    """`infeasible`, if the user's restrictions and the model's linear constraints rule out every plan."""
    for restriction in all_restrictions(model):
        variable = restriction.component
        if restriction.form != "constraint" and variable.is_integer():
            low, high = (variable.value, variable.value) if variable.fixed else limits(variable)
            if low <= high and np.ceil(low - 1e-9) > high + 1e-9:
                return infeasible([restriction.name, f"{variable.name} being a whole number"])
    names = conflict(model, all_restrictions(model), run, linear_only=True)
    return None if names is None else infeasible(names)


def no_solution(model: Any, outcome: Outcome, run: Run) -> Solution:
    """Explain a solve that gave no usable point."""
    proved = contradiction(model, run)
    if proved is not None:
        return proved
    if outcome.stop != "infeasible":
        return Solution(None, "failed", f"{outcome.solver} found no plan: {outcome.message}")
    record = origin(model)
    own = [Restriction.of_constraint(c) for c in _own_groups(record.own_constraints if record else [])]
    names = conflict(model, [*all_restrictions(model), *own], run, linear_only=False)
    return infeasible(names or restriction_names(model) or ["the instance's own limits"])


def _own_groups(constraints: Sequence[Any]) -> list[Any]:
    groups = (c.parent_component() for c in constraints if c.active and c.parent_component() is not None)
    return list({id(group): group for group in groups}.values())


def infeasible(names: Sequence[str]) -> Solution:
    listed = "; ".join(names[:20]) + (f"; and {len(names) - 20} more" if len(names) > 20 else "")
    together = "these together" if len(names) > 1 else "this"
    message = f"No plan satisfies {together}: {listed}. Relax or remove one."
    return Solution(None, "infeasible", message, details={"conflict": list(names)})
