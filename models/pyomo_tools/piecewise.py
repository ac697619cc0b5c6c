"""What the plain linear models of the method `scenarios` share: tables of points, and their sample's size."""

import numbers
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError, shown
from fullkit.models.pyomo_tools.functions import Function
from fullkit.models.pyomo_tools.statement import Instance, call

_NEGLIGIBLE = 1e-9  # solvers drop a smaller coefficient, some with a warning


def scenario_count(instance: Instance, most: int) -> int | None:
    """The option `scenarios`, if it was given. Raises `InputError` unless it is from 1 to `most`."""
    count = instance.options.get("scenarios")
    if count is None:
        return None
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or not 1 <= int(count) <= most:
        problem = f"the option scenarios must be a whole number from 1 to {most:,} here"
        raise InputError(problem, "Change it, or leave it out.", found=shown(count), code="out-of-range")
    return int(count)


def weighted_sum(weights: Floats, variables: Sequence[Any]) -> Any:
    """The expression Σ weight × variable, without its negligible terms."""
    pairs = zip(np.asarray(weights, dtype=float).tolist(), variables, strict=True)
    return LinearExpression([MonomialTermExpression(pair) for pair in pairs if abs(pair[0]) > _NEGLIGIBLE])


def interpolation(model: Any, name: str, pieces: Sequence[Floats]) -> list[Any]:
    """Add the block `name`, which picks one piece and a point in the convex hull of that piece's rows.

    One piece needs no binary. With more, `beyond[k]` says that piece k or a later one is picked, so that
    branching halves the range.

    Args:
        model: It gains the block.
        name: The block's name.
        pieces: Each is a table of points, with the same columns.

    Returns:
        A linear expression for each column, at that point.
    """
    block, points = pyo.Block(concrete=True), np.vstack(pieces)
    model.add_component(name, block)
    block.weight = pyo.Var(range(len(points)), bounds=(0, 1), initialize=0.0)
    block.beyond = pyo.Var(range(1, len(pieces)), domain=pyo.Binary, initialize=0)
    block.picks = pyo.ConstraintList()
    weights, beyond, first = list(block.weight.values()), [1, *block.beyond.values(), 0], 0
    weights[0].set_value(1.0)
    for k, piece in enumerate(pieces):
        block.picks.add(pyo.quicksum(weights[first : first + len(piece)]) == beyond[k] - beyond[k + 1])
        first += len(piece)
    return [weighted_sum(column, weights) for column in points.T]


class _Unchanged(Function):
    """0, as long as some Params have the values that the model was built with."""

    def __init__(self, built: dict[str, Any], instance: Instance) -> None:
        for field, _ in instance.parameters:
            if field.name in built and field.read(instance.problem) != built[field.name]:
                problem = f"{field.name} was changed, but the model's rows were worked out for its old value"
                raise InputError(
                    problem, "Pass the model to fullkit.solve, or build it again.", code="unsupported"
                )

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        return 0.0, inputs


def built_for(model: Any, names: Sequence[str]) -> None:
    """Stop any solver from taking the model once one of these Params has changed, since its rows cannot."""
    instance = model._instance
    built = {
        field.name: field.read(instance.problem) for field, _ in instance.parameters if field.name in names
    }
    model.unchanged = pyo.Var(bounds=(0, 0), initialize=0)
    model.built_for = pyo.Constraint(
        expr=model.unchanged >= call(model, partial(_Unchanged, built), [], "check")
    )
