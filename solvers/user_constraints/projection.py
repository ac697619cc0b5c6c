"""The nearest point that a user's changes allow, found by a linear side problem on the model itself."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.pyomo_tools.components import (
    bounds_of,
    fresh_block,
    limits,
    set_values,
    switched_off,
    values_of,
)
from fullkit.solvers import backends
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.algebra import Term
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import RestrictionParams, changes_to, satisfied
from fullkit.solvers.user_constraints.linearization import first_order


@dataclass(frozen=True)
class ProjectionParams:
    """Every tolerance is tighter than the final check's, so that a point accepted here passes there."""

    linear_tolerance: float = 2e-8  # a search would otherwise gain by leaning on a limit
    nonlinear_tolerance: float = 2e-7
    cut_tolerance: float = RestrictionParams.tolerance / 2  # tangents only ever approach a curve
    cut_rounds: int = 100
    bisections: int = 40  # to about 1e-12 of the way
    gap: float = 1e-4  # of the distance, which need not be the very least
    seconds: float = 20.0  # for one solve, which must finish even after the time limit


PARAMS = ProjectionParams()


def whole_bounds(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the most whole numbers within some bounds."""
    return np.ceil(low - WHOLE_TOLERANCE), np.floor(high + WHOLE_TOLERANCE)


@contextlib.contextmanager
def side_problem(model: Any, leave_out: Iterable[Any]) -> Iterator[Any]:
    """For a while, reduce a model to its linear constraints.

    Args:
        model: The method's copy of the model.
        leave_out: Further constraints or blocks to switch off.

    Yields:
        An empty block for the side problem's objective and constraints.
    """
    objectives = model.component_data_objects(pyo.Objective, active=True)
    with switched_off([*leave_out, *objectives, *inspection.nonlinear_parts(model)]):
        try:
            yield fresh_block(model, "_side_problem")
        finally:
            model.del_component("_side_problem")


class FeasibleSet:
    """The points that a model's bounds and a user's constraints allow, for a search that moves the variables.

    Args:
        model: The method's copy of the model. A method's own cuts and cost stand in its sub-blocks.

    Attributes:
        variables: The model's top-level variables and all in the user's constraints. A point is their values.
        nonlinear: The user's nonlinear constraints.
    """

    def __init__(self, model: Any) -> None:
        self._model, self._changes = model, changes_to(model)
        self.nonlinear = [row for row in self._changes.constraints if not inspection.is_linear(row.body)]
        self._linear = [row for row in self._changes.constraints if inspection.is_linear(row.body)]
        self._constrained = {id(variable) for variable in self._changes.variables}
        own = model.component_data_objects(pyo.Var, descend_into=False)
        self.variables = list({id(each): each for each in (*own, *self._changes.variables)}.values())

    @property
    def is_nonlinear(self) -> bool:
        """Whether the user added a nonlinear constraint."""
        return bool(self.nonlinear)

    @property
    def is_constrained(self) -> bool:
        """Whether the user added a constraint on any variable."""
        return bool(self._constrained)

    def constrains(self, variable: Any) -> bool:
        """Whether a variable appears in one of the user's constraints."""
        return id(variable) in self._constrained

    def free_integers(self) -> list[Any]:
        """The integer variables that are not fixed."""
        return [variable for variable in self.variables if variable.is_integer() and not variable.fixed]

    def point(self) -> Floats:
        """The variables' present values."""
        return values_of(self.variables)

    def move_to(self, point: Floats) -> None:
        """Give the variables these values, inside their bounds."""
        set_values(self.variables, np.clip(point, *bounds_of(self.variables)))

    def holds_linear(self) -> bool:
        """Whether the present point satisfies the bounds and the linear constraints."""
        (low, high), point = bounds_of(self.variables), self.point()
        inside = np.all((low <= point) & (point <= high))
        return bool(inside) and all(satisfied(row, PARAMS.linear_tolerance) for row in self._linear)

    def holds(self) -> bool:
        """Whether the present point is in the set, and whole where it must be."""
        # A program's own indexed binaries only model its target, which the search checks directly.
        integers = [v for v in self.variables if v.is_integer() and (self.constrains(v) or not v.is_binary())]
        numbers = values_of(integers)
        if not (np.array_equal(numbers, np.round(numbers)) and self.holds_linear()):
            return False
        return all(satisfied(row, PARAMS.nonlinear_tolerance) for row in self.nonlinear)

    def approach(self, variables: Sequence[Any], target: Floats, run: Run) -> bool:
        """Move `variables` to the allowed values nearest to `target`, and say whether there are any."""
        start, (low, high) = self.point(), bounds_of(variables)
        whole = [variable.is_integer() for variable in variables]
        rounded = np.clip(np.round(target), *whole_bounds(low, high))
        set_values(variables, np.where(whole, rounded, np.clip(target, low, high)))
        if self.holds() or (self._project(variables, target, run) and self.holds()):
            return True
        self.move_to(start)
        return self.move_towards(variables, np.clip(target, low, high))

    def _project(self, variables: Sequence[Any], target: Floats, run: Run) -> bool:
        model, added = self._model, {id(row) for row in self._linear}
        cuts = [
            r for r in inspection.constraints(model) if r.parent_block() is not model and id(r) not in added
        ]
        with side_problem(model, cuts) as block:
            block.distance = pyo.Var(range(len(variables)))
            block.sides = pyo.ConstraintList()
            for index, (variable, number) in enumerate(zip(variables, target.tolist(), strict=True)):
                block.sides.add(block.distance[index] >= variable - number)
                block.sides.add(block.distance[index] >= number - variable)
            block.total = pyo.Objective(expr=sum(block.distance.values()))
            return run.solve(model, solver="highs", finish=True).usable

    def move_towards(self, variables: Sequence[Any], target: Floats) -> bool:
        """Move to the last allowed point on the line to `target`. False if the start is not allowed."""
        start, whole = values_of(variables), [variable.is_integer() for variable in variables]
        fixed = np.array([variable.fixed for variable in variables])

        def holds_at(share: float, rounding: Any) -> bool:
            values = start + share * (target - start)
            set_values(variables, np.where(whole, rounding(values), values))
            return np.array_equal(values[fixed], start[fixed]) and self.holds()

        for rounding in (np.round, np.floor, np.ceil):
            if holds_at(0, rounding):
                if holds_at(1, rounding):
                    return True
                good, bad = 0.0, 1.0
                for _ in range(PARAMS.bisections):
                    middle = (good + bad) / 2
                    good, bad = (middle, bad) if holds_at(middle, rounding) else (good, middle)
                return holds_at(good, rounding)
        set_values(variables, start)
        return False


def project(
    model: Any, variables: Sequence[Any], target: Floats, weights: tuple[Floats, Floats], whole: bool
) -> bool:
    """Move to the least weighted distance from a point, under the user's changes and nothing else.

    A nonlinear constraint enters by outer approximation: a tangent wherever it is broken.

    Args:
        model: The method's copy of the model, in which the point is left.
        variables: The decisions.
        target: The values wanted for them.
        weights: The cost of a unit above the target, and of a unit below it.
        whole: Whether the decisions must be whole numbers.

    Returns:
        Whether an allowed point was found.
    """
    changes, (low, high), levels = changes_to(model), bounds_of(variables), target
    if whole:
        (low, high), levels = whole_bounds(low, high), np.round(target)
    if np.any(low > high):
        return False
    set_values(variables, np.clip(levels, low, high))
    fractional = any(v.is_integer() and (v.value is None or v.value % 1) for v in changes.variables)
    if not fractional and not _broken(changes.constraints):
        return True
    place = {id(variable): index for index, variable in enumerate(variables)}
    moved = {place[id(v)]: v for v in changes.variables if id(v) in place and not v.fixed}
    linear = {id(row) for row in changes.constraints if inspection.is_linear(row.body)}
    with side_problem(
        model, (row for row in inspection.constraints(model) if id(row) not in linear)
    ) as block:
        _add_distance(block, moved, target.tolist(), weights, whole)
        for _ in range(PARAMS.cut_rounds):
            for constraint in _broken(row for row in changes.constraints if id(row) not in linear):
                _add_tangent(block, constraint)
            if not backends.solve_model(model, "highs", {"mip_rel_gap": PARAMS.gap}, PARAMS.seconds).usable:
                return False
            if whole:
                set_values(moved.values(), np.round(values_of(moved.values())))
            if not _broken(changes.constraints):
                return True
    return False


def _broken(constraints: Iterable[Any]) -> list[Any]:
    return [row for row in constraints if not satisfied(row, PARAMS.cut_tolerance)]


def _add_distance(
    block: Any, moved: dict[int, Any], target: list[float], weights: tuple[Floats, Floats], whole: bool
) -> None:
    block.more = pyo.Var(list(moved), domain=pyo.NonNegativeReals)
    block.less = pyo.Var(list(moved), domain=pyo.NonNegativeReals)
    block.level = pyo.Var(list(moved), domain=pyo.Integers if whole else pyo.Reals)
    block.rows = pyo.ConstraintList()
    for k, variable in moved.items():
        block.rows.add(variable == block.level[k])
        block.rows.add(variable == target[k] + block.more[k] - block.less[k])
    above, below = (side.tolist() for side in weights)
    block.distance = pyo.Objective(
        expr=sum(above[k] * block.more[k] + below[k] * block.less[k] for k in moved)
    )


def _add_tangent(block: Any, constraint: Any) -> None:
    term = Term(constraint.body, f"the constraint {constraint.name}")
    for variable in term.variables:
        if variable.value is None:
            variable.set_value(float(np.clip(1.0, *limits(variable))), skip_validation=True)
    value, gradient = first_order(term) or (0.0, np.zeros(0))
    if gradient.any():
        steps = (variable - variable.value for variable in term.variables)
        tangent = value + sum(partial * step for partial, step in zip(gradient.tolist(), steps, strict=True))
        block.rows.add(
            tangent >= constraint.lb if value < limits(constraint)[0] else tangent <= constraint.ub
        )
