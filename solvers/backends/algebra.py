"""Values and derivatives of a Pyomo expression, by automatic differentiation on a tape.

Pyomo's own differentiation lacks the hyperbolic functions, `Expr_if`, and an external function's curvature.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.expr import ExternalFunctionExpression, SumExpression, native_types

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError
from fullkit.solvers.backends.operations import Numbers, Operation, external_operation, operation_of

Externals = dict[int, Operation]  # by the `id` of the function


class Term:
    """One nonlinear summand. Keeping summands apart keeps their Hessians small and sparse.

    Parameters and fixed variables count at the values that they have when it is made.

    Attributes:
        variables: Its free variables.
        hessian_work: Roughly the numbers computed for one Hessian; infinite if it has none.
    """

    def __init__(self, expression: Any, owner: str, externals: Externals | None = None) -> None:
        self.variables: list[Any] = []
        self._values: list[Any] = []  # a slot for each node, arguments first
        self._inputs: list[int] = []  # the variables' slots
        self._steps: list[tuple[int, Operation, list[int]]] = []
        self._varying: set[int] = set()
        self._size = 0.0
        self._record(expression, owner, {} if externals is None else externals)
        self.hessian_work = self._size * len(self.variables) if self.variables else 0.0

    def value(self) -> float:
        """At the variables' present values. `ArithmeticError` means that it has no real value there."""
        values = self._values
        for slot, variable in zip(self._inputs, self.variables, strict=True):
            values[slot] = variable.value
        for slot, operation, arguments in self._steps:
            values[slot] = _or_nan(operation, [values[k] for k in arguments])
        if math.isnan(values[-1]):
            raise ArithmeticError("the expression has no real value here")
        return float(values[-1])

    def gradient(self) -> Floats:
        """In the order of `variables`."""
        adjoints, _ = self._sweep_back()
        return np.array([adjoints[slot] for slot in self._inputs])

    def hessian(self) -> Floats:
        """The lower triangle, row by row: the sum of each step's curvature, weighted by its adjoint."""
        adjoints, slopes = self._sweep_back()
        count = len(self.variables)
        gradients, total = np.zeros((len(self._values), count)), np.zeros((count, count))
        gradients[self._inputs, np.arange(count)] = 1
        for slot, operation, arguments in self._steps:
            if slot in slopes:
                inner = gradients[arguments]
                gradients[slot] = np.asarray(slopes[slot]) @ inner
                if operation.curvature is not None and adjoints[slot]:
                    curvature = np.asarray(operation.curvature([self._values[k] for k in arguments]))
                    total += adjoints[slot] * (inner.T @ curvature @ inner)
        return np.asarray(total[np.tril_indices(count)])

    def _sweep_back(self) -> tuple[list[float], dict[int, Numbers]]:
        """Each slot's adjoint, and the slopes of the steps that matter. A branch not taken does not."""
        self.value()
        values, adjoints, slopes = self._values, [0.0] * len(self._values), {}
        adjoints[-1], matters = 1.0, {len(values) - 1}
        for slot, operation, arguments in reversed(self._steps):
            if slot in matters:
                slopes[slot] = operation.slopes([values[k] for k in arguments])
                for argument, slope in zip(arguments, slopes[slot], strict=True):
                    if slope or operation.curvature is not None:
                        adjoints[argument] += adjoints[slot] * slope
                        matters.add(argument)
        return adjoints, slopes

    def _record(self, expression: Any, owner: str, externals: Externals) -> None:
        slot_of: dict[int, int] = {}
        pending: list[tuple[Any, Any]] = [(expression, None)]
        seen = []  # keeps the nodes alive, so that each `id` stays its own
        while pending:
            node, arguments = pending.pop()
            if id(node) in slot_of:
                continue
            is_leaf = type(node) in native_types or not node.is_expression_type()
            if not is_leaf and arguments is None:
                arguments = list(node.args)
                pending += [(node, arguments), *((argument, None) for argument in reversed(arguments))]
                continue
            slot_of[id(node)] = len(self._values)
            seen.append(node)
            if is_leaf:
                self._add_leaf(node)
            else:
                self._add_step(node, [slot_of[id(argument)] for argument in arguments], owner, externals)

    def _add_leaf(self, node: Any) -> None:
        if type(node) in native_types:
            self._values.append(node)
        elif node.is_variable_type() and not node.fixed:
            self._varying.add(len(self._values))
            self._inputs.append(len(self._values))
            self.variables.append(node)
            self._values.append(0.0)
        else:
            self._values.append(node())

    def _add_step(self, node: Any, arguments: list[int], owner: str, externals: Externals) -> None:
        varies = [slot in self._varying for slot in arguments]
        if not any(varies):
            constant = Operation(node._apply_operation, list)
            self._values.append(_or_nan(constant, [self._values[k] for k in arguments]))
            return
        if isinstance(node, ExternalFunctionExpression):
            operation: Operation | None = externals.setdefault(id(node._fcn), external_operation(node._fcn))
            function = getattr(node._fcn, "function", None)  # fullkit's own say whether theirs is quick
            self._size += 1 if function is not None and function.has_hessian(len(arguments)) else math.inf
        else:
            operation = operation_of(node, varies)
            self._size += len(arguments)
        if operation is None:
            remedy = "Write it with smooth functions, or as several linear constraints."
            problem = f"{owner} cannot be differentiated, since it uses {node.getname()}"
            raise InputError(problem, remedy, code="unsupported")
        self._varying.add(len(self._values))
        self._steps.append((len(self._values), operation, arguments))
        self._values.append(0.0)


def _or_nan(operation: Operation, arguments: Numbers) -> Any:
    """A step outside its domain spoils the result only if it is on the branch that is taken."""
    try:
        value = operation.value(arguments)
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        return math.nan
    return math.nan if isinstance(value, complex) else value


def terms_of(expression: Any, owner: str, externals: Externals) -> Iterator[Term]:
    """The summands of an expression. `owner` is what an error calls it; a model's terms share `externals`."""
    if isinstance(expression, SumExpression):
        for summand in expression.args:
            yield from terms_of(summand, owner, externals)
    elif expression is not None:
        yield Term(expression, owner, externals)
