"""Which points a user's restrictions on a kit's model allow."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.kit.formulation import fresh_block, set_values, values_of
from fullkit.solvers.backends import inspection
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints import changes
from fullkit.solvers.user_constraints.conflicts import Restriction, nonlinear_parts, switched_off

_TOLERANCE = 2e-8


class Allowed:
    def __init__(self, model: Any) -> None:
        self._model = model
        added = changes.added_constraints(model)
        self.nonlinear = [row for row in added if not inspection.is_linear(row.body)]
        self._curved = [Restriction.of_constraint(row) for row in self.nonlinear]
        self._straight = [Restriction.of_constraint(row) for row in added if inspection.is_linear(row.body)]
        constrained = inspection.variables_in(row.body for row in added)
        self._constrained = {id(variable) for variable in constrained}
        own = model.component_data_objects(pyo.Var, descend_into=False)
        self.variables = list({id(variable): variable for variable in (*own, *constrained)}.values())

    @property
    def is_nonlinear(self) -> bool:
        return bool(self.nonlinear)

    @property
    def is_constrained(self) -> bool:
        return bool(self._constrained)

    def constrains(self, variable: Any) -> bool:
        return id(variable) in self._constrained

    def free_integers(self) -> list[Any]:
        return [variable for variable in self.variables if variable.is_integer() and not variable.fixed]

    def point(self) -> Floats:
        return values_of(self.variables)

    def move_to(self, point: Floats) -> None:
        set_values(self.variables, np.clip(point, *self.limits(self.variables)))

    @staticmethod
    def limits(variables: Sequence[Any]) -> tuple[Floats, Floats]:
        low, high = np.array([(v.value, v.value) if v.fixed else inspection.limits(v) for v in variables]).T
        return low, high

    def holds_linear(self) -> bool:
        """Whether the present point satisfies the bounds and the linear constraints."""
        low, high = self.limits(self.variables)
        point = self.point()
        inside = np.all((low <= point) & (point <= high))
        return bool(inside) and all(row.holds(_TOLERANCE) for row in self._straight)

    def holds(self) -> bool:
        # A program's own indexed binaries only model its target, which `is_feasible` checks directly.
        integers = [v for v in self.variables if v.is_integer() and (self.constrains(v) or not v.is_binary())]
        numbers = values_of(integers)
        whole = np.array_equal(numbers, np.round(numbers))
        return whole and self.holds_linear() and all(row.holds(10 * _TOLERANCE) for row in self._curved)

    def approach(self, variables: Sequence[Any], wish: Floats, run: Run) -> bool:
        """Move `variables` to the allowed values nearest to `wish`, and say whether there are any."""
        start = self.point()
        low, high = self.limits(variables)
        whole = [variable.is_integer() for variable in variables]
        nearest = np.clip(np.round(wish), np.ceil(low - 1e-9), np.floor(high + 1e-9))
        set_values(variables, np.where(whole, nearest, np.clip(wish, low, high)))
        if self.holds():
            return True
        if self._project(variables, wish, run) and self.holds():
            return True
        self.move_to(start)
        return self.move_towards(variables, np.clip(wish, low, high))

    def _project(self, variables: Sequence[Any], wish: Floats, run: Run) -> bool:
        model = self._model
        blocks = [block for block in map(model.component, ("smooth", "linear")) if block is not None]
        with switched_off([*blocks, *nonlinear_parts(model)]):
            block = fresh_block(model, "nearest")
            block.distance = pyo.Var(range(len(variables)))
            block.sides = pyo.ConstraintList()
            for variable, number, distance in zip(
                variables, wish.tolist(), block.distance.values(), strict=True
            ):
                block.sides.add(distance >= variable - number)
                block.sides.add(distance >= number - variable)
            block.total = pyo.Objective(expr=sum(block.distance.values()))
            try:
                return run.solve(model, solver="highs", finish=True).usable
            finally:
                model.del_component(block)

    def move_towards(self, variables: Sequence[Any], wish: Floats) -> bool:
        """Move to the last allowed point on the straight way to `wish`. False if the start is not allowed."""
        origin, whole = values_of(variables), [variable.is_integer() for variable in variables]
        fixed = np.array([variable.fixed for variable in variables])

        def holds_at(share: float, rounding: Any) -> bool:
            values = origin + share * (wish - origin)
            set_values(variables, np.where(whole, rounding(values), values))
            return np.array_equal(values[fixed], origin[fixed]) and self.holds()

        for rounding in (np.round, np.floor, np.ceil):
            if holds_at(0, rounding):
                good, bad = float(holds_at(1, rounding)), 1.0
                for _ in range(0 if good else 40):
                    middle = (good + bad) / 2
                    good, bad = (middle, bad) if holds_at(middle, rounding) else (good, middle)
                return holds_at(good, rounding)
        set_values(variables, origin)
        return False


@contextlib.contextmanager
def held(variables: Iterable[Any]) -> Iterator[None]:
    """Fix variables at their present values for a while."""
    free = [variable for variable in variables if not variable.fixed]
    for variable in free:
        variable.fixed = True
    try:
        yield
    finally:
        for variable in free:
            variable.fixed = False


@contextlib.contextmanager
def confined(variable: Any, low: float, high: float) -> Iterator[None]:
    """Hold a variable between two values for a while; it is fixed if they are equal."""
    before = variable.lower, variable.upper, variable.fixed
    if not variable.fixed:
        variable.bounds = low, (high if np.isfinite(high) else None)
        variable.set_value(min(max(variable.value or 0.0, low), high), skip_validation=True)
        variable.fixed = low == high
    try:
        yield
    finally:
        variable.lower, variable.upper, variable.fixed = before
