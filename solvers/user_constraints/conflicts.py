"""Find which of a model's restrictions cannot hold together, by lifting them one group at a time."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pyomo.environ as pyo

from fullkit.solvers import backends
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.inspection import limits, within
from fullkit.solvers.run import Run

SECONDS = 20.0  # after this the conflict is reported as it stands, true but perhaps not the smallest


@dataclass(frozen=True)
class Restriction:
    """A constraint, a variable's lower or upper bound, or its fixed value."""

    name: str
    component: Any
    form: Literal["constraint", "lower", "upper", "fixed"]
    limit: float = math.nan
    lifted_limit: float = math.nan

    @classmethod
    def of_constraint(cls, constraint: Any) -> Restriction:
        return cls(constraint.name, constraint, "constraint")

    @classmethod
    def of_fixed(cls, variable: Any) -> Restriction:
        return cls(f"{variable.name} fixed at {variable.value:g}", variable, "fixed", variable.value)

    @classmethod
    def of_bound(cls, variable: Any, side: int, built_limit: float) -> Restriction:
        limit = limits(variable)[side]
        name = f"the bound {variable.name} {'<=' if side else '>='} {limit:g}"
        return cls(name, variable, "upper" if side else "lower", limit, built_limit)

    def holds(self, tolerance: float) -> bool:
        """Whether the variables' present values satisfy it."""
        if self.form != "constraint":
            low = -math.inf if self.form == "upper" else self.limit
            high = math.inf if self.form == "lower" else self.limit
            return self.component.value is None or within(self.component.value, low, high, tolerance)
        variables = inspection.variables_in([self.component.body])
        if any(variable.value is None for variable in variables):
            return False
        size = max((abs(variable.value) for variable in variables), default=0.0)
        try:
            body = pyo.value(self.component.body, exception=False)
        except ArithmeticError:
            return False
        low, high = limits(self.component)
        slack = 1e-3 * tolerance * size  # a limit of 0 says nothing of the size of the terms
        return isinstance(body, int | float) and within(body, low - slack, high + slack, tolerance)

    def switch(self, on: bool) -> None:
        if self.form == "constraint":
            (self.component.activate if on else self.component.deactivate)()
        elif self.form == "fixed":
            self.component.set_value(self.limit, skip_validation=True)
            self.component.fixed = on
        else:
            limit = self.limit if on else self.lifted_limit
            setattr(self.component, self.form, limit if math.isfinite(limit) else None)


@contextlib.contextmanager
def switched_off(components: Iterable[Any]) -> Iterator[None]:
    """Deactivate constraints, objectives or blocks for a while."""
    active = [component for component in components if component.active]
    for component in active:
        component.deactivate()
    try:
        yield
    finally:
        for component in active:
            component.activate()


def nonlinear_parts(model: Any) -> list[Any]:
    curved = [row for row in inspection.constraints(model) if not inspection.is_linear(row.body)]
    return [*inspection.grey_boxes(model), *curved]


def conflict(
    model: Any, restrictions: Sequence[Restriction], run: Run, linear_only: bool
) -> list[str] | None:
    """The names of a smallest conflicting set, or None if the model has a feasible point.

    With `linear_only` the model's nonlinear parts are left out, and HiGHS proves the answer.
    """
    deadline = time.perf_counter() + SECONDS
    solver = "highs" if linear_only else backends.or_fallback("ipopt", run.warn)
    variables = list(model.component_data_objects(pyo.Var))
    start = [variable.value for variable in variables]

    def is_infeasible() -> bool:
        touched = [r.component for r in restrictions if r.form != "constraint"]
        if inspection.impossible_variable(touched):
            return True
        with switched_off(nonlinear_parts(model) if linear_only else []):
            outcome = backends.solve_model(model, solver, {}, SECONDS, relax_integers=not linear_only)
        for variable, number in zip(variables, start, strict=True):
            variable.set_value(number, skip_validation=True)
        return outcome.stop == "infeasible"

    def needed(group: Sequence[Restriction]) -> list[Restriction]:
        """Leave lifted as much of the group as the conflict survives without."""
        if time.perf_counter() > deadline or not group:
            return list(group)
        for restriction in group:
            restriction.switch(False)
        if is_infeasible():
            return []
        for restriction in group:
            restriction.switch(True)
        half = len(group) // 2
        return list(group) if half == 0 else needed(group[:half]) + needed(group[half:])

    with switched_off(model.component_data_objects(pyo.Objective, active=True)):
        if not is_infeasible():
            return None
        try:
            return [restriction.name for restriction in needed(restrictions)] or ["the instance's own limits"]
        finally:
            for restriction in restrictions:
                restriction.switch(True)
