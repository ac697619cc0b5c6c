"""The value and the first two derivatives of each operation that a Pyomo expression can hold."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import expr

from fullkit.models.errors import InputError

Numbers = Sequence[float]


@dataclass(frozen=True)
class Operation:
    """Each takes the arguments' values. `curvature` gives the second derivatives, unless all are 0."""

    value: Callable[[Numbers], float]
    slopes: Callable[[Numbers], Numbers]
    curvature: Callable[[Numbers], Any] | None = None


def _unary(value: Callable[[float], float], *derivatives: Callable[[float], float]) -> Operation:
    first, *second = derivatives
    curvature = (lambda a: [[second[0](a[0])]]) if second else None
    return Operation(lambda a: value(a[0]), lambda a: [first(a[0])], curvature)


_UNARY = {
    "exp": _unary(math.exp, math.exp, math.exp),
    "log": _unary(math.log, lambda x: 1 / x, lambda x: -1 / x**2),
    "log10": _unary(math.log10, lambda x: 1 / (x * math.log(10)), lambda x: -1 / (x * x * math.log(10))),
    "sqrt": _unary(math.sqrt, lambda x: 0.5 / math.sqrt(x), lambda x: -0.25 / (x * math.sqrt(x))),
    "sin": _unary(math.sin, math.cos, lambda x: -math.sin(x)),
    "cos": _unary(math.cos, lambda x: -math.sin(x), lambda x: -math.cos(x)),
    "tan": _unary(math.tan, lambda x: math.cos(x) ** -2, lambda x: 2 * math.tan(x) / math.cos(x) ** 2),
    "asin": _unary(math.asin, lambda x: math.pow(1 - x * x, -0.5), lambda x: x * math.pow(1 - x * x, -1.5)),
    "acos": _unary(math.acos, lambda x: -math.pow(1 - x * x, -0.5), lambda x: -x * math.pow(1 - x * x, -1.5)),
    "atan": _unary(math.atan, lambda x: 1 / (1 + x * x), lambda x: -2 * x / (1 + x * x) ** 2),
    "sinh": _unary(math.sinh, math.cosh, math.sinh),
    "cosh": _unary(math.cosh, math.sinh, math.cosh),
    "tanh": _unary(
        math.tanh, lambda x: 1 - math.tanh(x) ** 2, lambda x: 2 * (math.tanh(x) ** 3 - math.tanh(x))
    ),
    "asinh": _unary(math.asinh, lambda x: (1 + x * x) ** -0.5, lambda x: -x * (1 + x * x) ** -1.5),
    "acosh": _unary(
        math.acosh, lambda x: math.pow(x * x - 1, -0.5), lambda x: -x * math.pow(x * x - 1, -1.5)
    ),
    "atanh": _unary(math.atanh, lambda x: 1 / (1 - x * x), lambda x: 2 * x / (1 - x * x) ** 2),
    "abs": _unary(abs, lambda x: math.copysign(1, x)),
    "ceil": _unary(math.ceil, lambda x: 0.0),
    "floor": _unary(math.floor, lambda x: 0.0),
}
_SUM = Operation(sum, lambda a: [1.0] * len(a))
_NEGATION = Operation(lambda a: -a[0], lambda a: [-1.0])
_PRODUCT = Operation(lambda a: a[0] * a[1], lambda a: [a[1], a[0]], lambda a: [[0, 1], [1, 0]])
_DIVISION = Operation(
    lambda a: a[0] / a[1],
    lambda a: [1 / a[1], -a[0] / a[1] ** 2],
    lambda a: [[0, -1 / a[1] ** 2], [-1 / a[1] ** 2, 2 * a[0] / a[1] ** 3]],
)
_CHOICE = Operation(lambda a: a[1] if a[0] else a[2], lambda a: [0.0, 1.0, 0.0] if a[0] else [0.0, 0.0, 1.0])


def _scaled_power(factor: float, base: float, exponent: float) -> float:
    return factor * math.pow(base, exponent) if factor else 0.0


def _power_curvature(a: Numbers) -> Any:
    (x, y), log = a, math.log(a[0])
    mixed = math.pow(x, y - 1) * (1 + y * log)
    return [[y * (y - 1) * math.pow(x, y - 2), mixed], [mixed, math.pow(x, y) * log**2]]


# With a constant exponent the base may be 0 or less, where it has no logarithm.
_FIXED_POWER = Operation(
    lambda a: math.pow(*a),
    lambda a: [_scaled_power(a[1], a[0], a[1] - 1), 0.0],
    lambda a: [[_scaled_power(a[1] * (a[1] - 1), a[0], a[1] - 2), 0], [0, 0]],
)
_POWER = Operation(
    _FIXED_POWER.value,
    lambda a: [a[1] * math.pow(a[0], a[1] - 1), math.pow(*a) * math.log(a[0])],
    _power_curvature,
)


def operation_of(node: Any, varies: Sequence[bool]) -> Operation | None:
    """That of an algebraic node whose arguments vary as given; None if it is not known."""
    if node.is_named_expression_type() or isinstance(node, expr.SumExpression):
        return _SUM
    if isinstance(node, expr.ProductExpression):
        return _PRODUCT if all(varies) else Operation(_PRODUCT.value, _PRODUCT.slopes)
    if isinstance(node, expr.PowExpression):
        return _POWER if varies[1] else _FIXED_POWER
    if isinstance(node, expr.UnaryFunctionExpression):
        return _UNARY.get(node.getname())
    if isinstance(node, expr.RelationalExpression):
        return Operation(node._apply_operation, lambda a: [0.0] * len(a))
    others = {
        expr.NegationExpression: _NEGATION,
        expr.DivisionExpression: _DIVISION,
        expr.Expr_ifExpression: _CHOICE,
    }
    return others.get(type(node))


def external_operation(function: Any) -> Operation:
    """That of an external function, which is called once for each point however many terms hold it."""
    known: dict[int, tuple[Numbers, Any]] = {}

    def derivatives(arguments: Numbers, order: int) -> Any:
        if order not in known or known[order][0] != arguments:
            try:
                known[order] = arguments, function.evaluate_fgh(arguments, fgh=order)
            except RuntimeError as error:  # Pyomo's way of saying that it has no derivatives
                problem = f"the function {function.getname()} cannot be differentiated ({error})"
                raise InputError(problem, "Give it a gradient.", code="unsupported") from None
        return known[order][1]

    def curvature(arguments: Numbers) -> Any:
        lower = np.zeros((len(arguments), len(arguments)))
        lower[np.tril_indices(len(arguments))] = derivatives(arguments, 2)[2]
        return lower + np.tril(lower, -1).T

    return Operation(lambda a: derivatives(a, 1)[0], lambda a: derivatives(a, 1)[1], curvature)
