"""Values and derivatives of a Pyomo expression, by Pyomo's own differentiation."""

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
        self._partials: list[Any] | None = None

    @property
    def hessian_work(self) -> int:
        """Roughly the expression nodes visited for one Hessian."""
        return len(self.variables) * int(sizeof_expression(self.expression))

    def value(self) -> float:
        """At the variables' present values. `ArithmeticError` means that it has no real value there."""
        # Pyomo's `value` would log an overflow at a trial point, on standard output.
        return _real(self.expression())

    def gradient(self) -> Floats:
        """In the order of `variables`."""
        return self._gradient_of(self.expression)

    def hessian(self) -> Floats:
        """The lower triangle, row by row."""
        if self._partials is None:
            partials = self._differentiate(reverse_sd, self.expression)
            self._partials = [partials[variable] for variable in self.variables]
        return np.concatenate(
            [self._gradient_of(partial)[: row + 1] for row, partial in enumerate(self._partials)]
        )

    def _gradient_of(self, expression: Any) -> Floats:
        if not hasattr(expression, "is_expression_type"):
            return np.zeros(len(self.variables))
        partials = self._differentiate(reverse_ad, expression)
        return np.array([_real(partials.get(variable, 0.0)) for variable in self.variables])

    def _differentiate(self, mode: Any, expression: Any) -> Any:
        if expression.is_variable_type():
            return ComponentMap([(expression, 1.0)])
        try:
            return mode(expression)
        except DifferentiationException as error:
            remedy = "Write it with smooth functions, or as several linear constraints."
            problem = f"{self.owner} cannot be differentiated ({error})"
            raise InputError(problem, remedy, code="unsupported") from None


def terms_of(expression: Any, owner: str) -> Iterator[Term]:
    """The summands of an expression. `owner` is what an error calls it."""
    if isinstance(expression, SumExpression):
        for summand in expression.args:
            yield from terms_of(summand, owner)
    elif expression is not None and hasattr(expression, "is_expression_type"):
        yield Term(expression, owner)


def _real(number: Any) -> float:
    if isinstance(number, complex):  # Python's answer to a negative number raised to a fraction
        raise ArithmeticError("the expression has no real value here")
    return float(number)
