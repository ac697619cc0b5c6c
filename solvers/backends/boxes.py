"""An `ExternalGreyBoxBlock` as rows and objective terms of the bridge's NLP."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix

from fullkit.models.arrays import Floats, Ints

Triplets = tuple[Any, Any, Any]


class Box:
    """Its rows are its equality constraints, then `output(inputs) - output variable`, all held at 0."""

    def __init__(
        self, block: Any, columns_of: Callable[[list[Any]], Ints], first_row: int, with_cost: bool
    ) -> None:
        self._model = block.get_external_model()
        inputs, outputs = list(block.inputs.values()), list(block.outputs.values())
        self._columns = columns_of(inputs + outputs)
        self._values = np.array([variable.value or 0.0 for variable in inputs + outputs], dtype=float)
        self._input_count = len(inputs)
        self._first_row = first_row
        self._equalities = self._model.n_equality_constraints()
        self._outputs = len(outputs)
        self._has_cost = with_cost and self._model.has_objective()
        self.row_count = self._equalities + self._outputs

    @property
    def has_hessian(self) -> bool:
        """Whether every part of the box has second derivatives."""
        parts = {
            "objective": self._has_cost,
            "equality_constraints": self._equalities,
            "outputs": self._outputs,
        }
        return all(hasattr(self._model, f"evaluate_hessian_{part}") for part, used in parts.items() if used)

    def move(self, point: Floats) -> None:
        """Set the box's inputs from the NLP's unscaled point."""
        free = self._columns >= 0
        self._values[free] = point[self._columns[free]]
        self._model.set_input_values(self._values[: self._input_count].copy())

    def cost(self) -> float:
        """What it adds to the objective."""
        return float(self._model.evaluate_objective()) if self._has_cost else 0.0

    def add_cost_gradient(self, total: Floats) -> None:
        """Add the gradient of that to `total`."""
        if self._has_cost:
            columns = self._columns[: self._input_count]
            np.add.at(
                total, columns[columns >= 0], np.asarray(self._model.evaluate_grad_objective())[columns >= 0]
            )

    def residuals(self) -> Floats:
        """The values of its rows."""
        equalities = self._model.evaluate_equality_constraints() if self._equalities else []
        outputs = self._model.evaluate_outputs() - self._values[self._input_count :] if self._outputs else []
        return np.concatenate([equalities, outputs])

    def sizes(self) -> Floats:
        """What each row's residual is small against."""
        return np.concatenate(
            [np.ones(self._equalities), np.maximum(np.abs(self._values[self._input_count :]), 1)]
        )

    def jacobian(self) -> list[Triplets]:
        """Their Jacobian, in the NLP's rows and columns."""
        pieces = []
        if self._equalities:
            matrix = _sparse(self._model.evaluate_jacobian_equality_constraints())
            pieces.append((self._first_row + matrix.row, self._columns[matrix.col], matrix.data))
        if self._outputs:
            first = self._first_row + self._equalities
            matrix = _sparse(self._model.evaluate_jacobian_outputs())
            pieces.append((first + matrix.row, self._columns[matrix.col], matrix.data))
            own = self._columns[self._input_count :]
            pieces.append((first + np.arange(self._outputs), own, -np.ones(self._outputs)))
        return pieces

    def hessian(self, objective_weight: float, multipliers: Floats) -> list[Triplets]:
        """Its share of the lower triangle of the Lagrangian's Hessian."""
        own = multipliers[self._first_row : self._first_row + self.row_count]
        weighted = []
        if self._has_cost:
            weighted.append((objective_weight, self._model.evaluate_hessian_objective()))
        if self._equalities:
            self._model.set_equality_constraint_multipliers(own[: self._equalities])
            weighted.append((1.0, self._model.evaluate_hessian_equality_constraints()))
        if self._outputs:
            self._model.set_output_constraint_multipliers(own[self._equalities :])
            weighted.append((1.0, self._model.evaluate_hessian_outputs()))
        pieces = []
        for weight, hessian in weighted:
            matrix = _sparse(hessian)
            values = weight * matrix.data * (matrix.row >= matrix.col)  # a full matrix must not count twice
            pieces.append((self._columns[matrix.row], self._columns[matrix.col], values))
        return pieces


def _sparse(matrix: Any) -> Any:
    return matrix if isinstance(matrix, coo_matrix) else matrix.tocoo()
