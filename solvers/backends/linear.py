"""A linear Pyomo model as scaled rows and columns, read again only where it has changed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.expr import ExternalFunctionExpression, native_types
from pyomo.repn import generate_standard_repn

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.pyomo_tools.components import bounds_of, limits
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.outcome import Outcome


class NotLinear(Exception):
    """The model has a term that is not linear. The argument says where."""


@dataclass
class Row:
    """A linear expression over the columns. `stable` means that no parameter or fixing can change it."""

    expression: Any
    stable: bool
    columns: Ints
    coefficients: Floats
    constant: float
    limits: tuple[float, float] = (-math.inf, math.inf)
    name: str = ""
    factor: float = 1.0

    def same_as(self, other: Row) -> bool:
        """Whether the two hold the same numbers."""
        return (
            (self.constant, self.limits) == (other.constant, other.limits)
            and np.array_equal(self.columns, other.columns)
            and np.array_equal(self.coefficients, other.coefficients)
        )

    def scaled(self) -> tuple[float, float, Floats]:
        """The limits and coefficients that a solver gets."""
        low, high = ((limit - self.constant) * self.factor for limit in self.limits)
        return low, high, self.coefficients * self.factor


class LinearForm:
    """min costs·x + offset over the rows. A fixed variable stays a column, with equal bounds.

    Attributes:
        rows: By the `id` of their constraints. One that has not changed stays the same object, in its place.
        factor: The model's objective times this is the one that is minimised.
        used: The columns that some row or the objective has. The others are held at 0.
        whole: The columns that must be whole numbers.
    """

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.rows: dict[int, Row] = {}
        self._scale: list[float] = []
        self._column_of: dict[int, int] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return LinearForm, ()  # a clone of the model starts afresh

    @staticmethod
    def of(model: Any, solver: str, relax_integers: bool) -> LinearForm:
        """The model as it is now. It raises `NotLinear`, or `InputError` for a domain with gaps."""
        form: LinearForm | None = getattr(model, "_linear_form", None)
        if form is None or form._is_stale:
            form = model._linear_form = LinearForm()
        form._update_rows(model)
        form._update_columns(model, solver, relax_integers)
        return form

    @property
    def _is_stale(self) -> bool:
        """Whether a scaled variable has since been made an integer, which its column cannot express."""
        return any(s != 1 and v.is_integer() for v, s in zip(self.variables, self._scale, strict=True))

    def without_solver(self, solver: str) -> Outcome | None:
        """The answer, if it needs no solver. Solvers differ over rows and models with no columns."""
        contradiction = inspection.impossible_variable(self._in_use)
        for row in self.rows.values():
            if len(row.columns) == 0 and not inspection.within(row.constant, *row.limits):
                contradiction = f"no value of the free variables satisfies {row.name}"
        if contradiction:
            return Outcome(solver, "infeasible", False, contradiction, proved=True)
        objective = self.offset / self.factor
        return None if self._in_use else Outcome(solver, "converged", True, "converged", objective, objective)

    def load(self, values: Floats) -> None:
        """Leave a point in the model's variables, exactly inside their bounds."""
        values = np.where(self.whole, np.round(values), values / self._scale)
        for variable, number, in_use in zip(self.variables, values.tolist(), self.used, strict=True):
            if in_use and not variable.fixed:
                low, high = limits(variable)
                variable.set_value(min(max(number, low), high), skip_validation=True)

    def _read(self, model: Any, expression: Any, owner: Any) -> Row:
        variables, is_mutable = _leaves(expression)
        fixed = [variable for variable in variables if variable.fixed]
        for variable in fixed:
            variable.fixed = False
        try:
            parts = generate_standard_repn(expression, quadratic=False)
        finally:
            for variable in fixed:
                variable.fixed = True
        stable = parts.is_linear()
        if not stable:
            parts = generate_standard_repn(expression, quadratic=False)
        if not parts.is_linear():
            raise NotLinear(owner.name)
        columns = np.array([self._column(model, variable) for variable in parts.linear_vars], dtype=np.int32)
        coefficients = np.array(parts.linear_coefs, dtype=float) / [self._scale[column] for column in columns]
        return Row(expression, stable and not is_mutable, columns, coefficients, float(parts.constant))

    def _column(self, model: Any, variable: Any) -> int:
        if id(variable) not in self._column_of:
            self._column_of[id(variable)] = len(self.variables)
            self.variables.append(variable)
            self._scale.append(inspection.scale(model, variable) if variable.is_continuous() else 1.0)
        return self._column_of[id(variable)]

    def _read_constraint(self, model: Any, constraint: Any) -> Row:
        low, body, high = constraint.to_bounded_expression()
        row = self._read(model, body, constraint)
        row.expression, row.name, row.limits = constraint.expr, constraint.name, limits(constraint)
        row.stable &= not (_leaves(low)[1] or _leaves(high)[1])
        # Solvers' tolerances are absolute: rows of tiny coefficients would hardly bind.
        row.factor = 1 / min(float(np.abs(row.coefficients).max(initial=0)) or 1.0, 1.0)
        return row

    def _update_rows(self, model: Any) -> None:
        current = {}
        for constraint in inspection.constraints(model):
            row = self.rows.get(id(constraint))
            if row is None or not row.stable or row.expression is not constraint.expr:
                fresh = self._read_constraint(model, constraint)
                if row is None or row.expression is not fresh.expression or not row.same_as(fresh):
                    row = fresh
            current[id(constraint)] = row
        self.rows = {key: row for key, row in self.rows.items() if current.get(key) is row} | current

    def _update_columns(self, model: Any, solver: str, relax_integers: bool) -> None:
        goal = inspection.objective(model)
        self.factor = 1.0 if goal is None else int(goal.sense) * inspection.scale(model, goal)
        costs = self._read(model, 0.0 if goal is None else goal.expr, goal)
        count = len(self.variables)
        self.used: Bools = np.zeros(count, dtype=bool)
        self.used[np.concatenate([costs.columns, *(row.columns for row in self.rows.values())])] = True
        self._in_use = [self.variables[column] for column in np.flatnonzero(self.used)]
        inspection.require_plain_domains(self._in_use, solver)
        self.low, self.high = np.zeros((2, count))
        if self._in_use:
            scale = np.array(self._scale)[self.used]
            self.low[self.used], self.high[self.used] = np.array(bounds_of(self._in_use)) * scale
        self.costs = self.factor * np.bincount(costs.columns, costs.coefficients, count)
        self.offset = self.factor * costs.constant
        free_integers = [not (relax_integers or v.fixed) and v.is_integer() for v in self.variables]
        self.whole: Bools = self.used & np.array(free_integers, dtype=bool)


def _leaves(expression: Any) -> tuple[list[Any], bool]:
    """Its variables, and whether it holds a parameter, name or function, which can change in place."""
    variables, is_mutable, pending = [], False, [expression]
    while pending:
        node = pending.pop()
        if type(node) in native_types:
            continue
        if node.is_variable_type():
            variables.append(node)
        elif node.is_expression_type():
            is_mutable |= node.is_named_expression_type() or isinstance(node, ExternalFunctionExpression)
            pending += node.args
        else:
            is_mutable |= not node.is_constant()
    return variables, is_mutable
