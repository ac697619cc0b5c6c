"""A Pyomo model, with its algebra and grey boxes, as the numpy callbacks that IPOPT and SciPy take.

Pyomo's own route needs a compiled library that its wheels do not ship. The callbacks work on variables and
an objective multiplied by their `scaling_factor`, and always minimise.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy.sparse import coo_matrix

from fullkit.models.arrays import Floats, Ints
from fullkit.models.pyomo_tools.components import limits
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.algebra import Externals, Term, terms_of
from fullkit.solvers.backends.boxes import Box

MOST_HESSIAN_WORK = 60_000  # expression nodes; beyond this a quasi-Newton Hessian is quicker
_INSIDE_BOUNDS = 1e-6  # how far `inner_start` moves a scaled variable
_FEASIBILITY = 1e-6  # the loosest that IPOPT may accept
OBJECTIVE = -1  # stands for the objective where a row number is expected


def _joined(pieces: Iterable[Any], dtype: type = float) -> Any:
    """Arrays end to end, of which there may be none."""
    return np.concatenate([[], *pieces]).astype(dtype, copy=False)


class Pattern:
    """Sums triplets that repeat a position, or lie in a fixed variable's column, into one sparse layout."""

    def __init__(self, rows: list[Any], columns: list[Any], width: int) -> None:
        all_rows, all_columns = _joined(rows, np.int64), _joined(columns, np.int64)
        self._kept = (all_rows >= 0) & (all_columns >= 0)
        keys, self._slot = np.unique((all_rows * width + all_columns)[self._kept], return_inverse=True)
        self.rows, self.columns = np.divmod(keys, max(width, 1))

    def gather(self, values: list[Any]) -> Floats:
        """The triplets' values, summed into the layout."""
        return np.bincount(self._slot, _joined(values)[self._kept], len(self.rows)).astype(float)


class Nlp:
    """min f(x) with `row_low <= g(x) <= row_high` and `low <= x <= high`."""

    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        self.contradiction: str | None = None
        self._column_of: dict[int, int] = {}
        self._terms: list[tuple[int, Term, Ints]] = []
        self._linear: list[tuple[int, Ints, Floats]] = []
        self._constants: dict[int, float] = {}
        self._externals: Externals = {}

        goal = inspection.objective(model)
        self.objective_factor = 1.0 if goal is None else int(goal.sense) * inspection.scale(model, goal)
        self._read(OBJECTIVE, 0.0 if goal is None else goal.expr, "the objective")
        for constraint in inspection.constraints(model):
            self._read_constraint(constraint)
        self._boxes: list[Box] = []
        row_count = len(self.constraints)
        for block in inspection.grey_boxes(model):
            with_cost = goal is None or inspection.counts_cost(block)
            self._boxes.append(Box(block, self._columns, row_count, with_cost))
            row_count += self._boxes[-1].row_count

        self.scale = np.array([inspection.scale(model, variable) for variable in self.variables])
        self.low, self.high = np.reshape([limits(v) for v in self.variables], (-1, 2)).T * self.scale
        row_limits = [limits(c) for c in self.constraints]
        self.row_low, self.row_high = np.reshape(
            row_limits + [(0.0, 0.0)] * (row_count - len(row_limits)), (-1, 2)
        ).T
        self.start = np.clip(
            [variable.value or 0.0 for variable in self.variables] * self.scale, self.low, self.high
        )
        self._assemble_linear()
        self._point: Floats | None = None
        self._jacobian: Pattern | None = None
        self._hessian: Pattern | None = None

    @property
    def has_hessian(self) -> bool:
        """Whether an exact Hessian exists and is quick."""
        work = sum(term.hessian_work for _, term, _ in self._terms)
        return work <= MOST_HESSIAN_WORK and all(box.has_hessian for box in self._boxes)

    def inner_start(self) -> Floats:
        """The start, moved just off its bounds, where a logarithm or a root may have no slope."""
        margin = np.minimum(_INSIDE_BOUNDS, (self.high - self.low) / 2)
        return np.asarray(np.clip(self.start, self.low + margin, self.high - margin))

    def objective(self, x: Floats) -> float:
        """f(x)."""
        point = self._move(x)
        total = self._constants[OBJECTIVE] + self._costs @ point + sum(box.cost() for box in self._boxes)
        total += sum(term.value() for row, term, _ in self._terms if row == OBJECTIVE)
        return float(self.objective_factor * total)

    def gradient(self, x: Floats) -> Floats:
        """The gradient of f."""
        self._move(x)
        total = self._costs.copy()
        for row, term, columns in self._terms:
            if row == OBJECTIVE:
                total[columns] += term.gradient()
        for box in self._boxes:
            box.add_cost_gradient(total)
        return np.asarray(self.objective_factor * total / self.scale)

    def rows(self, x: Floats) -> Floats:
        """g(x)."""
        point = self._move(x)
        values = np.atleast_1d(self._matrix @ point) + self._offsets
        for row, term, _ in self._terms:
            if row != OBJECTIVE:
                values[row] += term.value()
        return np.concatenate([values, *(box.residuals() for box in self._boxes)])

    def jacobian(self, x: Floats) -> tuple[Pattern, Floats]:
        """The Jacobian of g, as its pattern and its values."""
        self._move(x)
        pieces = [(self._matrix.row, self._matrix.col, self._matrix.data)]
        for row, term, columns in self._terms:
            if row != OBJECTIVE:
                pieces.append((np.full(len(columns), row), columns, term.gradient()))
        pieces += [piece for box in self._boxes for piece in box.jacobian()]
        if self._jacobian is None:
            self._jacobian = Pattern([p[0] for p in pieces], [p[1] for p in pieces], len(x))
        values = self._jacobian.gather([piece[2] for piece in pieces])
        return self._jacobian, values / self.scale[self._jacobian.columns]

    def hessian(self, x: Floats, multipliers: Floats, objective_weight: float) -> tuple[Pattern, Floats]:
        """The lower triangle of the Lagrangian's Hessian."""
        self._move(x)
        weight = objective_weight * self.objective_factor
        pieces = []
        for row, term, columns in self._terms:
            first, second = np.tril_indices(len(columns))
            values = (weight if row == OBJECTIVE else multipliers[row]) * term.hessian()
            pieces.append((columns[first], columns[second], values))
        pieces += [piece for box in self._boxes for piece in box.hessian(weight, multipliers)]
        if self._hessian is None:
            rows = [np.maximum(first, second) for first, second, _ in pieces]
            self._hessian = Pattern(rows, [np.minimum(first, second) for first, second, _ in pieces], len(x))
        values = self._hessian.gather([piece[2] for piece in pieces])
        return self._hessian, values / self.scale[self._hessian.rows] / self.scale[self._hessian.columns]

    def is_feasible(self, x: Floats, tolerance: float = _FEASIBILITY) -> bool:
        """Whether the rows hold at x, each to a tolerance relative to its size."""
        values = self.rows(x)
        slack = tolerance * np.maximum(1, np.abs(values))
        slack[len(self.constraints) :] *= _joined(box.sizes() for box in self._boxes)
        return bool(np.all((values >= self.row_low - slack) & (values <= self.row_high + slack)))

    def load(self, x: Floats) -> None:
        """Leave a point in the model's variables, exactly inside their bounds."""
        for variable, number in zip(self.variables, x / self.scale, strict=True):
            variable.set_value(float(np.clip(number, *limits(variable))), skip_validation=True)

    def duals(self, multipliers: Floats) -> dict[str, float]:
        """From multipliers of the Lagrangian f + multipliers·g, the change in cost per unit of each limit."""
        prices = -multipliers / self.objective_factor
        return {
            constraint.name: float(price) for constraint, price in zip(self.constraints, prices, strict=False)
        }

    def bound_duals(self, lower: Floats, upper: Floats) -> list[tuple[Any, float, float]]:
        """From the multipliers of the bounds, each variable with the change in cost per unit of each."""
        weights = self.scale / self.objective_factor
        return list(zip(self.variables, (lower * weights).tolist(), (-upper * weights).tolist(), strict=True))

    def _columns(self, variables: Any) -> Ints:
        """Each variable's column, added on first sight; -1 for a fixed one."""
        self.contradiction = self.contradiction or inspection.impossible_variable(variables)
        for variable in variables:
            if not variable.fixed and id(variable) not in self._column_of:
                self._column_of[id(variable)] = len(self.variables)
                self.variables.append(variable)
        return np.array([self._column_of.get(id(variable), -1) for variable in variables], dtype=np.int64)

    def _read(self, row: int, expression: Any, owner: str) -> bool:
        """Split an expression into its linear part and nonlinear terms; say whether it can vary."""
        parts = generate_standard_repn(expression, quadratic=False)
        self._constants[row] = float(parts.constant)
        if parts.is_constant():
            return False
        self._linear.append(
            (row, self._columns(parts.linear_vars), np.array(parts.linear_coefs, dtype=float))
        )
        terms = terms_of(parts.nonlinear_expr, owner, self._externals)
        self._terms += [(row, term, self._columns(term.variables)) for term in terms]
        return True

    def _read_constraint(self, constraint: Any) -> None:
        row = len(self.constraints)
        low, high = limits(constraint)
        varies = self._read(row, constraint.body, f"the constraint {constraint.name}")
        if varies:
            self.constraints.append(constraint)
        if low > high or not (varies or inspection.within(self._constants[row], low, high)):
            self.contradiction = f"no value of the free variables satisfies {constraint.name}"

    def _assemble_linear(self) -> None:
        self._costs = np.zeros(len(self.variables))
        if self._linear and self._linear[0][0] == OBJECTIVE:
            _, columns, coefficients = self._linear.pop(0)
            self._costs[columns] = coefficients
        rows = _joined(([row] * len(columns) for row, columns, _ in self._linear), int)
        columns, coefficients = (
            _joined((p[1] for p in self._linear), int),
            _joined(p[2] for p in self._linear),
        )
        shape = len(self.constraints), len(self.variables)
        self._matrix = coo_matrix((coefficients, (rows, columns)), shape)
        self._offsets = np.array([self._constants[row] for row in range(len(self.constraints))])
        self._nonlinear_columns = np.unique(_joined((c for _, _, c in self._terms), int))

    def _move(self, x: Floats) -> Floats:
        point = x / self.scale
        if self._point is None or not np.array_equal(point, self._point):
            self._point = point
            for column in self._nonlinear_columns:
                self.variables[column].set_value(float(point[column]), skip_validation=True)
            for box in self._boxes:
                box.move(point)
        return np.asarray(point)
