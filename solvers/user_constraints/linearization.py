"""A user's constraints on the model, as functions of the stocks with their slopes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from fullkit.models.arrays import Bools, Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.algebra import Term
from fullkit.solvers.user_constraints import changes

_ROUNDING = 1e-9


class UserRows:
    """One row for each side of each constraint, which holds where the row is 0 or less.

    A constraint with variables of the user's own is left out, unless `frozen` holds those where they are.
    """

    def __init__(self, layout: NetworkArrays, model: Any, frozen: bool = False) -> None:
        self._size = layout.size
        self._stage = {id(model.base_stock[name]): stage for stage, name in enumerate(layout.names)}
        self._curved: list[tuple[Term, float, float]] = []
        self._names: list[str] = []
        self.complete = True
        self.involved: Bools = np.zeros(layout.size, bool)
        others: dict[int, tuple[Any, float]] = {}
        offsets, rows = [], [csr_array((0, layout.size))]
        for constraint in changes.added_constraints(model):
            term = Term(constraint.body, f"the constraint {constraint.name}")
            own = [v for v in term.variables if id(v) not in self._stage]
            if any(v.value is None or not (frozen or v.parent_component() is model.base_stock) for v in own):
                self.complete = False
                continue
            others |= {id(v): (v, v.value) for v in own}
            self.involved[[self._stage[id(v)] for v in term.variables if id(v) in self._stage]] = True
            for sign, limit in zip((-1.0, 1.0), inspection.limits(constraint), strict=True):
                if np.isfinite(limit) and not inspection.is_linear(constraint.body):
                    self._curved.append((term, sign, limit))
                elif np.isfinite(limit):
                    offset, row = self._tangent(term, sign, limit, np.zeros(layout.size))
                    offsets.append(offset)
                    rows.append(row)
                    self._names.append(constraint.name)
        self._others, self._offsets, self._matrix = others, np.array(offsets), csr_array(vstack(rows))

    def __len__(self) -> int:
        return len(self._offsets) + len(self._curved)

    def at(self, stock: Floats, spread: Floats) -> tuple[Floats, csr_array]:
        """The rows and their slopes, scaled so that moving the stocks by their spread changes each by 1."""
        values, slopes = self._offsets + self._matrix @ stock, self._matrix
        if self._curved:
            for variable, number in self._others.values():
                variable.set_value(number, skip_validation=True)
            more, rows = zip(*(self._tangent(*curved, stock) for curved in self._curved), strict=True)
            values, slopes = np.append(values, more), csr_array(vstack([slopes, *rows]))
        lengths = np.sqrt(slopes.power(2) @ spread**2)
        scale = 1 / np.where(lengths > 0, lengths, 1.0)
        return values * scale, csr_array(slopes.multiply(scale[:, None]))

    def excess(self, stock: Floats, spread: Floats) -> float:
        values = self.at(stock, spread)[0] if len(self) else self._offsets
        return float(values[values > _ROUNDING].sum())

    def implied_limits(self, low: Floats, high: Floats) -> tuple[Floats, Floats, dict[int, str]]:
        """The bounds, tightened by each linear row in turn, and the constraints that set the upper ones."""
        low, high, names, matrix = low.copy(), high.copy(), {}, self._matrix
        for row, name in enumerate(self._names):
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            stages, weights = matrix.indices[entries], matrix.data[entries]
            least = (
                weights * np.where(weights > 0, low[stages], high[stages]) if len(stages) > 1 else 0 * weights
            )
            if not np.isfinite(least).all():
                continue
            limits = (least - least.sum() - self._offsets[row]) / weights
            for stage, weight, limit in zip(stages.tolist(), weights, limits, strict=True):
                if weight > 0 and limit < high[stage]:
                    high[stage], names[stage] = max(limit, low[stage]), f"the constraint {name}"
                elif weight < 0:
                    low[stage] = min(max(low[stage], limit), high[stage])
        return low, high, names

    def _tangent(self, term: Term, sign: float, limit: float, stock: Floats) -> tuple[float, csr_array]:
        places = [place for place, variable in enumerate(term.variables) if id(variable) in self._stage]
        stages = [self._stage[id(term.variables[place])] for place in places]
        for place, stage in zip(places, stages, strict=True):
            term.variables[place].set_value(float(stock[stage]), skip_validation=True)
        try:
            value, slopes = sign * (term.value() - limit), sign * term.gradient()[places]
        except (ArithmeticError, ValueError):  # such as a root's slope at 0; the last step still enforces it
            value, slopes = 0.0, np.zeros(len(places))
        row = csr_array((slopes, stages, [0, len(stages)]), shape=(1, self._size), dtype=float)
        row.eliminate_zeros()
        return value, row
