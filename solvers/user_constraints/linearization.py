"""A user's constraints as rows of numbers, for the searches that move a policy without a solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array, csr_matrix, vstack

from fullkit.models.arrays import Bools, Floats
from fullkit.models.pyomo_tools.components import limits
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.algebra import Term
from fullkit.solvers.user_constraints.changes import changes_to

_ROUNDING = 1e-9  # a scaled row this far above 0 still holds


@dataclass(frozen=True)
class LinearRows:
    """low <= matrix @ variables <= high."""

    matrix: Any
    low: Floats
    high: Floats
    names: list[str]


def linear_rows(model: Any, variables: Sequence[Any]) -> LinearRows | None:
    """The user's constraints exactly, with a fixed variable as the constant that it is fixed at.

    Args:
        model: The method's copy of the model.
        variables: The matrix's columns.

    Returns:
        The rows, or None if a constraint is nonlinear or has another free variable.
    """
    column_of = {id(variable): column for column, variable in enumerate(variables)}
    added = changes_to(model).constraints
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


def first_order(term: Term) -> tuple[float, Floats] | None:
    """A term's value and gradient at the variables' values, or None where it has none, as a root at 0."""
    try:
        return term.value(), term.gradient()
    except (ArithmeticError, ValueError):
        return None


class Linearization:
    """The user's constraints to first order: a row for each side of each, which holds where it is 0 or less.

    Args:
        model: The method's copy of the model.
        variables: The members of one indexed variable that a search moves. A point is their values.
        frozen: Hold the user's own variables where they are. Otherwise their constraints are left out.

    Attributes:
        complete: Whether no constraint was left out.
        involved: Whether each of `variables` appears in a row.
    """

    def __init__(self, model: Any, variables: Sequence[Any], frozen: bool = False) -> None:
        self._size, family = len(variables), variables[0].parent_component()
        self._column = {id(variable): column for column, variable in enumerate(variables)}
        self._nonlinear: list[tuple[Term, float, float]] = []
        self._names: list[str] = []
        self._held: dict[int, tuple[Any, float]] = {}
        self.complete = True
        self.involved: Bools = np.zeros(self._size, bool)
        offsets, rows = [], [csr_array((0, self._size))]
        for constraint in changes_to(model).constraints:
            term = Term(constraint.body, f"the constraint {constraint.name}")
            others = [v for v in term.variables if id(v) not in self._column]
            if any(v.value is None or not (frozen or v.parent_component() is family) for v in others):
                self.complete = False
                continue
            self._held |= {id(v): (v, v.value) for v in others}
            self.involved[[self._column[id(v)] for v in term.variables if id(v) in self._column]] = True
            for sign, limit in zip((-1.0, 1.0), limits(constraint), strict=True):
                if np.isfinite(limit) and not inspection.is_linear(constraint.body):
                    self._nonlinear.append((term, sign, limit))
                elif np.isfinite(limit):
                    offset, row = self._tangent(term, sign, limit, np.zeros(self._size))
                    offsets.append(offset)
                    rows.append(row)
                    self._names.append(constraint.name)
        self._offsets, self._matrix = np.array(offsets), csr_array(vstack(rows))

    def __len__(self) -> int:
        return len(self._offsets) + len(self._nonlinear)

    def at(self, point: Floats, spread: Floats) -> tuple[Floats, csr_array]:
        """The rows and their Jacobian at `point`, scaled so that a move of `spread` changes each by 1."""
        values, jacobian = self._offsets + self._matrix @ point, self._matrix
        if self._nonlinear:
            for variable, number in self._held.values():
                variable.set_value(number, skip_validation=True)
            more, rows = zip(*(self._tangent(*side, point) for side in self._nonlinear), strict=True)
            values, jacobian = np.append(values, more), csr_array(vstack([jacobian, *rows]))
        lengths = np.sqrt(jacobian.power(2) @ spread**2)
        scale = 1 / np.where(lengths > 0, lengths, 1.0)
        return values * scale, csr_array(jacobian.multiply(scale[:, None]))

    def excess(self, point: Floats, spread: Floats) -> float:
        """The sum of the scaled rows that `point` breaks."""
        values = self.at(point, spread)[0] if len(self) else self._offsets
        return float(values[values > _ROUNDING].sum())

    def implied_limits(self, low: Floats, high: Floats) -> tuple[Floats, Floats, dict[int, str]]:
        """The bounds, tightened by each linear row in turn, and the constraints that set the upper ones."""
        low, high, names, matrix = low.copy(), high.copy(), {}, self._matrix
        for row, name in enumerate(self._names):
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            columns, weights = matrix.indices[entries], matrix.data[entries]
            least = weights * (np.where(weights > 0, low[columns], high[columns]) if len(columns) > 1 else 0)
            if not np.isfinite(least).all():
                continue
            implied = (least - least.sum() - self._offsets[row]) / weights
            for column, weight, limit in zip(columns.tolist(), weights, implied, strict=True):
                if weight > 0 and limit < high[column]:
                    high[column], names[column] = max(limit, low[column]), f"the constraint {name}"
                elif weight < 0:
                    low[column] = min(max(low[column], limit), high[column])
        return low, high, names

    def _tangent(self, term: Term, sign: float, limit: float, point: Floats) -> tuple[float, csr_array]:
        places = [place for place, variable in enumerate(term.variables) if id(variable) in self._column]
        columns = [self._column[id(term.variables[place])] for place in places]
        for place, column in zip(places, columns, strict=True):
            term.variables[place].set_value(float(point[column]), skip_validation=True)
        # Without a gradient the row is dropped here, and the closing projection still enforces it.
        value, gradient = first_order(term) or (limit, np.zeros(len(term.variables)))
        row = csr_array((sign * gradient[places], columns, [0, len(columns)]), (1, self._size), dtype=float)
        row.eliminate_zeros()
        return sign * (value - limit), row
