"""Values and derivatives of a Pyomo expression, by Pyomo's own differentiation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import SumExpression, identify_variables, sizeof_expression
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad, reverse_sd

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError


class Term:
    """One nonlinear summand. Keeping summands apart keeps their Hessians small and sparse."""

    def __init__(self, expression: Any, owner: str) -> None:
        self.expression = expression
        self.owner = owner
        self.variables = list(identify_variables(expression, include_fixed=False))
        self._slopes: list[Any] | None = None

    @property
    def hessian_work(self) -> int:
        """Roughly the expression nodes visited for one Hessian."""
        return len(self.variables) * int(sizeof_expression(self.expression))

    def value(self) -> float:
        # Pyomo's `value` would log an overflow at a trial point, on standard output.
        return _real(self.expression())

    def gradient(self) -> Floats:
        return self._gradient_of(self.expression)

    def hessian(self) -> Floats:
        """The lower triangle, row by row."""
        if self._slopes is None:
            slopes = self._differentiate(reverse_sd, self.expression)
            self._slopes = [slopes[variable] for variable in self.variables]
        return np.concatenate([self._gradient_of(slope)[: row + 1] for row, slope in enumerate(self._slopes)])

    def _gradient_of(self, expression: Any) -> Floats:
        if not hasattr(expression, "is_expression_type"):
            return np.zeros(len(self.variables))
        slopes = self._differentiate(reverse_ad, expression)
        return np.array([_real(slopes.get(variable, 0.0)) for variable in self.variables])

    def _differentiate(self, mode: Any, expression: Any) -> Any:
        if expression.is_variable_type():
            return ComponentMap([(expression, 1.0)])
        try:
            return mode(expression)
        except DifferentiationException as error:
            remedy = "Write it with smooth functions, or as several linear constraints."
            raise InputError(f"{self.owner} cannot be differentiated ({error})", remedy) from None


def terms_of(expression: Any, owner: str) -> Iterator[Term]:
    if isinstance(expression, SumExpression):
        for summand in expression.args:
            yield from terms_of(summand, owner)
    elif expression is not None and hasattr(expression, "is_expression_type"):
        yield Term(expression, owner)


def _real(number: Any) -> float:
    if isinstance(number, complex):  # Python's answer to a negative number raised to a fraction
        raise ArithmeticError("the expression has no real value here")
    return float(number)
