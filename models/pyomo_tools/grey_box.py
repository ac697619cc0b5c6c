"""Put a numpy function with its derivatives into a Pyomo model, as an `ExternalGreyBoxBlock`.

A Jacobian or Hessian is a dense array, or a `scipy.sparse.coo_matrix` whose rows and columns are the same
at every point (explicit zeros included). A sparse Hessian holds the lower triangle only. Without a Hessian
the solver falls back on a quasi-Newton one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from scipy.sparse import coo_matrix, issparse

from fullkit.models.arrays import Floats

CostFunction = Callable[[Floats], tuple[float, Floats]]
VectorFunction = Callable[[Floats], tuple[Floats, Any]]


def add_cost(
    block: Any,
    name: str,
    inputs: Sequence[Any],
    function: CostFunction,
    hessian: Callable[[Floats], Any] | None = None,
) -> Any:
    """Add `function(inputs) -> (value, gradient)` to the model's objective."""
    box = (
        _CostBox(len(inputs), function) if hessian is None else _CurvedCostBox(len(inputs), function, hessian)
    )
    return _attach(block, name, box, inputs, None)


def add_outputs(
    block: Any,
    name: str,
    inputs: Sequence[Any],
    outputs: Sequence[Any],
    function: VectorFunction,
    hessian: Callable[[Floats, Floats], Any] | None = None,
) -> Any:
    """Tie the `outputs` variables to `function(inputs) -> (values, Jacobian)`.

    `hessian(inputs, weights)` is that of the weighted sum of the outputs.
    """
    sizes = len(inputs), len(outputs)
    box = _OutputBox(*sizes, function) if hessian is None else _CurvedOutputBox(*sizes, function, hessian)
    return _attach(block, name, box, inputs, list(outputs))


def _attach(block: Any, name: str, box: _Box, inputs: Sequence[Any], outputs: list[Any] | None) -> Any:
    component = ExternalGreyBoxBlock()
    block.add_component(name, component)
    component.set_external_model(box, inputs=list(inputs), outputs=outputs)
    return component


def _triplets(matrix: Any, lower_triangle: bool = False) -> Any:
    if issparse(matrix):
        return matrix.tocoo()
    dense = np.atleast_2d(matrix)
    rows, columns = np.tril_indices(len(dense)) if lower_triangle else np.indices(dense.shape).reshape(2, -1)
    return coo_matrix((dense[rows, columns], (rows, columns)), shape=dense.shape)


class _Box(ExternalGreyBoxModel):  # type: ignore[misc]
    """Calls its function once for each new point."""

    def __init__(self, input_count: int, function: Callable[[Floats], tuple[Any, Any]]) -> None:
        self._input_count = input_count
        self._function = function
        self._point: Floats = np.full(input_count, np.nan)
        self._answer: tuple[Any, Any] | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # A clone of the model shares the function, which may hold a large sample.
        twin = object.__new__(type(self))
        twin.__dict__ = dict(vars(self))
        return twin

    def n_inputs(self) -> int:
        return self._input_count

    def input_names(self) -> list[str]:
        return [f"input{index}" for index in range(self._input_count)]

    def set_input_values(self, input_values: Floats) -> None:
        # Always recomputed after this call: the function may read a parameter that has changed.
        self._point, self._answer = np.array(input_values, dtype=float), None

    def _evaluate(self) -> tuple[Any, Any]:
        if self._answer is None:
            self._answer = self._function(self._point)
        return self._answer


class _CostBox(_Box):
    def has_objective(self) -> bool:
        return True

    def evaluate_objective(self) -> float:
        return float(self._evaluate()[0])

    def evaluate_grad_objective(self, out: Floats | None = None) -> Floats:
        gradient = np.asarray(self._evaluate()[1], dtype=float)
        if out is None:
            return gradient
        out[:] = gradient
        return out


class _CurvedCostBox(_CostBox):
    def __init__(self, input_count: int, function: CostFunction, hessian: Callable[[Floats], Any]) -> None:
        super().__init__(input_count, function)
        self._hessian = hessian

    def evaluate_hessian_objective(self) -> Any:
        return _triplets(self._hessian(self._point), lower_triangle=True)


class _OutputBox(_Box):
    def __init__(self, input_count: int, output_count: int, function: VectorFunction) -> None:
        super().__init__(input_count, function)
        self._weights: Floats = np.zeros(output_count)

    def n_outputs(self) -> int:
        return len(self._weights)

    def output_names(self) -> list[str]:
        return [f"output{index}" for index in range(len(self._weights))]

    def set_output_constraint_multipliers(self, output_con_multiplier_values: Floats) -> None:
        self._weights = np.array(output_con_multiplier_values, dtype=float)

    def evaluate_outputs(self) -> Floats:
        return np.atleast_1d(np.asarray(self._evaluate()[0], dtype=float))

    def evaluate_jacobian_outputs(self) -> Any:
        return _triplets(self._evaluate()[1])


class _CurvedOutputBox(_OutputBox):
    def __init__(
        self,
        input_count: int,
        output_count: int,
        function: VectorFunction,
        hessian: Callable[[Floats, Floats], Any],
    ) -> None:
        super().__init__(input_count, output_count, function)
        self._hessian = hessian

    def evaluate_hessian_outputs(self) -> Any:
        return _triplets(self._hessian(self._point, self._weights), lower_triangle=True)
