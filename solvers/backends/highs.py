"""HiGHS for linear models, kept alive between solves so that adding a cut costs a fraction of a millisecond.

Pyomo's own persistent interface spends several milliseconds on each solve, which would be most of the time
of a cutting-plane search.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from pyomo.core.expr import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from fullkit.models.arrays import Floats, Ints
from fullkit.models.errors import InputError, shown
from fullkit.models.pyomo_tools.components import bounds_of, limits
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.outcome import Outcome, Stop

_DEFAULTS: dict[str, Any] = {"output_flag": False, "mip_rel_gap": 1e-7, "small_matrix_value": 1e-12}
_STOPS: dict[str, Stop] = {
    "kOptimal": "converged",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    **dict.fromkeys(("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kInterrupt"), "limit"),
}
_FEASIBLE = 2


class NotLinear(Exception):
    """The model has a term that HiGHS cannot take."""


@dataclass
class _Row:
    """A linear expression over HiGHS's columns. `stable` means that no parameter or fixing can change it."""

    expression: Any
    stable: bool
    columns: Ints
    coefficients: Floats
    constant: float
    limits: tuple[float, float] = (-math.inf, math.inf)
    name: str = ""
    factor: float = 1.0

    def same_as(self, other: _Row) -> bool:
        return (
            (self.constant, self.limits) == (other.constant, other.limits)
            and np.array_equal(self.columns, other.columns)
            and np.array_equal(self.coefficients, other.coefficients)
        )


class _Session:
    """One model's copy inside HiGHS. A fixed variable stays a column, with equal bounds."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._variables: list[Any] = []
        self._scale: list[float] = []
        self._column_of: dict[int, int] = {}
        self._rows: dict[int, _Row] = {}  # by constraint, in HiGHS's order
        self._options: dict[str, Any] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Session, ()  # a clone of the model starts afresh

    @property
    def is_stale(self) -> bool:
        """Whether a scaled variable has since been made an integer, which its column cannot express."""
        return any(s != 1 and v.is_integer() for v, s in zip(self._variables, self._scale, strict=True))

    def solve(self, model: Any, options: Mapping[str, Any], seconds: float, relax_integers: bool) -> Outcome:
        self._set_options({**_DEFAULTS, **options})
        self._update_rows(model)
        goal = inspection.objective(model)
        factor = 1.0 if goal is None else int(goal.sense) * inspection.scale(model, goal)
        costs = self._read(model, 0.0 if goal is None else goal.expr)
        if not self._variables:  # HiGHS ignores the rows of a model with no columns
            holds = all(inspection.within(row.constant, *row.limits) for row in self._rows.values())
            stop: Stop = "converged" if holds else "infeasible"
            return Outcome("highs", stop, holds, stop, costs.constant, costs.constant)
        used = np.zeros(len(self._variables), dtype=bool)
        used[np.concatenate([costs.columns, *(row.columns for row in self._rows.values())])] = True
        contradiction = inspection.impossible_variable(
            self._variables[column] for column in np.flatnonzero(used)
        )
        if contradiction:
            return Outcome("highs", "infeasible", False, contradiction)
        whole = self._update_columns(costs, factor, used, relax_integers)
        stop = self._run(seconds)
        message = self._highs.modelStatusToString(self._highs.getModelStatus()).lower()
        info, solution = self._highs.getInfo(), self._highs.getSolution()
        if stop not in ("converged", "limit") or info.primal_solution_status != _FEASIBLE:
            return Outcome("highs", stop, False, message)
        self._load(np.array(solution.col_value), used, whole)
        prices = solution.row_dual if solution.dual_valid else []
        duals = {
            row.name: price * row.factor / factor
            for row, price in zip(self._rows.values(), prices, strict=False)
        }
        objective = info.objective_function_value / factor
        bound = objective if stop == "converged" else None
        if whole.any():
            bound = info.mip_dual_bound / factor
        return Outcome("highs", stop, True, message, objective, bound, duals, info.simplex_iteration_count)

    def _set_options(self, options: dict[str, Any]) -> None:
        if options == self._options:
            return
        self._highs.resetOptions()
        self._options = {}
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                remedy = "Check its name and value against HiGHS's list of options."
                raise InputError(
                    f"HiGHS refused the option {name}", remedy, found=shown(value), code="invalid"
                )
        self._options = options

    def _run(self, seconds: float) -> Stop:
        for presolve in (self._options.get("presolve", "choose"), "off"):
            self._highs.setOptionValue("presolve", presolve)
            self._highs.setOptionValue(
                "time_limit",
                min(seconds, self._options.get("time_limit", math.inf)) + self._highs.getRunTime(),
            )
            self._highs.run()
            status = self._highs.getModelStatus().name
            if status in _STOPS:
                return _STOPS[status]
            # Presolve could not tell unbounded from infeasible, or a basis went bad.
            self._highs.clearSolver()
        return "error"

    def _read(self, model: Any, expression: Any) -> _Row:
        fixed = [variable for variable in inspection.variables_in([expression]) if variable.fixed]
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
            raise NotLinear
        columns = np.array([self._column(model, variable) for variable in parts.linear_vars], dtype=np.int32)
        coefficients = np.array(parts.linear_coefs, dtype=float) / [self._scale[column] for column in columns]
        return _Row(expression, stable, columns, coefficients, float(parts.constant))

    def _column(self, model: Any, variable: Any) -> int:
        if id(variable) not in self._column_of:
            self._column_of[id(variable)] = len(self._variables)
            self._variables.append(variable)
            self._scale.append(inspection.scale(model, variable) if variable.is_continuous() else 1.0)
            self._highs.addVar(-math.inf, math.inf)
        return self._column_of[id(variable)]

    def _update_rows(self, model: Any) -> None:
        current = {}
        for constraint in inspection.constraints(model):
            row = self._rows.get(id(constraint))
            if row is None or not row.stable or row.expression is not constraint.expr:
                fresh = self._read(model, constraint.body)
                fresh.expression, fresh.name, fresh.limits = (
                    constraint.expr,
                    constraint.name,
                    limits(constraint),
                )
                fresh.stable &= not any(True for _ in identify_mutable_parameters(constraint.expr))
                if row is None or row.expression is not fresh.expression or not row.same_as(fresh):
                    row = fresh
            current[id(constraint)] = row
        gone = [
            position for position, (key, row) in enumerate(self._rows.items()) if current.get(key) is not row
        ]
        if gone:
            self._highs.deleteRows(len(gone), np.array(gone, dtype=np.int32))
            self._rows = {key: row for key, row in self._rows.items() if current.get(key) is row}
        for key, row in current.items():
            if key not in self._rows:
                # HiGHS's tolerances are absolute: rows of tiny coefficients would hardly bind.
                row.factor = 1 / min(float(np.abs(row.coefficients).max(initial=0)) or 1.0, 1.0)
                low, high = ((limit - row.constant) * row.factor for limit in row.limits)
                self._highs.addRow(low, high, len(row.columns), row.columns, row.coefficients * row.factor)
                self._rows[key] = row

    def _update_columns(self, costs: _Row, factor: float, used: Any, relax_integers: bool) -> Any:
        count = len(self._variables)
        everything = np.arange(count, dtype=np.int32)
        low, high = np.where(used, np.array(bounds_of(self._variables)) * self._scale, 0.0)
        self._highs.changeColsBounds(count, everything, low, high)
        self._highs.changeColsCost(
            count, everything, factor * np.bincount(costs.columns, costs.coefficients, count)
        )
        self._highs.changeObjectiveOffset(factor * costs.constant)
        whole = used & [not (relax_integers or v.fixed) and v.is_integer() for v in self._variables]
        self._highs.changeColsIntegrality(count, everything, whole.astype(np.uint8))
        return whole

    def _load(self, values: Floats, used: Any, whole: Any) -> None:
        values = np.where(whole, np.round(values), values / self._scale)
        for variable, number, in_use in zip(self._variables, values.tolist(), used, strict=True):
            if in_use and not variable.fixed:
                low, high = limits(variable)
                variable.set_value(min(max(number, low), high), skip_validation=True)


def solve(model: Any, options: Mapping[str, Any], seconds: float, relax_integers: bool) -> Outcome:
    """`solve_model` for HiGHS, which raises `NotLinear` for a model that is not."""
    if not hasattr(model, "_highs_session") or model._highs_session.is_stale:
        model._highs_session = _Session()
    session: _Session = model._highs_session
    return session.solve(model, options, seconds, relax_integers)
