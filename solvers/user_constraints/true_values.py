"""A stated model's `expected_cost` and `achieved_service`, held against the true values of its plan."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo

from fullkit.models.outcome import Evaluation, Service
from fullkit.models.pyomo_tools.components import limits
from fullkit.solvers.user_constraints.changes import PARAMS, satisfied


def subexpressions(node: Any) -> Iterator[Any]:
    """An expression and all those inside it, apart from the leaves."""
    waiting = [node]
    while waiting:
        node = waiting.pop()
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            yield node
            waiting += node.args


def approximate_rows(model: Any) -> list[Any]:
    """The constraints on a cost or a service that the model only approximates. They can prove nothing."""
    stated = (block for block in model.block_data_objects() if "_statement" in vars(block))
    rough = [block for block in stated if not block._statement.exact]
    measures = {id(each) for block in rough for each in block.component_data_objects(pyo.Expression)}
    rows = model.component_data_objects(pyo.Constraint, active=True) if measures else ()
    return [row for row in rows if any(id(node) in measures for node in subexpressions(row.body))]


def _by_key(service: Service) -> dict[Any, float]:
    """A result's service under the keys of `achieved_service`."""
    values: dict[Any, float] = {}
    for name, level in service.items():
        levels = dict(enumerate(level, 1)) if isinstance(level, list) else level
        values = {**(levels if isinstance(levels, Mapping) else {name: levels}), **values}
    return {key: value for key, value in values.items() if value is not None}


class TrueValues:
    """The true value and the 95% half-width of each measure of some stated models, by the measure's `id`."""

    def __init__(self, models: Iterable[Any], evaluations: Iterable[Evaluation]) -> None:
        self.measures: dict[int, Any] = {}
        self.values: dict[int, float] = {}
        self.widths: dict[int, float] = {}
        for model, evaluation in zip(models, evaluations, strict=True):
            self._add(model.expected_cost, evaluation.cost, evaluation.cost_half_width)
            levels, widths = _by_key(evaluation.service), _by_key(evaluation.service_half_width or {})
            for key, measure in model.achieved_service.items():
                if key in levels:
                    self._add(measure, levels[key], widths.get(key))

    def _add(self, measure: Any, value: float, width: float | None) -> None:
        key = id(measure)
        self.measures[key], self.values[key], self.widths[key] = measure, float(value), float(width or 0.0)

    @contextlib.contextmanager
    def in_place(self) -> Iterator[None]:
        """For a while, let each measure be its true value."""
        before = {key: measure.expr for key, measure in self.measures.items()}
        for key, measure in self.measures.items():
            measure.set_value(self.values[key])
        try:
            yield
        finally:
            for key, measure in self.measures.items():
                measure.set_value(before[key])

    def used_by(self, rows: Iterable[Any]) -> set[int]:
        """The measures in some constraints."""
        return {id(node) for row in rows for node in subexpressions(row.body)} & self.measures.keys()

    def broken(self, rows: Iterable[Any], widths: float) -> list[str]:
        """The names of the constraints that fail on the true values, by more than this many half-widths."""
        with self.in_place():
            failing = [row for row in rows if not satisfied(row, PARAMS.tolerance)]
            return [row.name for row in failing if not self._is_within_error(row, widths)]

    def _is_within_error(self, row: Any, widths: float) -> bool:
        sampled = [key for key in self.used_by([row]) if self.widths[key]]
        if not sampled:
            return False
        body, (low, high), error = pyo.value(row.body), limits(row), 0.0
        for key in sampled:
            self.measures[key].set_value(self.values[key] + self.widths[key])
            error += widths * abs(pyo.value(row.body) - body)
            self.measures[key].set_value(self.values[key])
        return bool(low - error <= body <= high + error)
