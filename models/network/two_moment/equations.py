"""The smooth approximation as a sparse system of equations, with exact derivatives."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.sparse import coo_matrix

from fullkit.models.arrays import Floats, Ints
from fullkit.models.autodiff.jet import Jet, Value, at_least, log
from fullkit.models.network.two_moment.delay_graph import AT_ONCE, later_of
from fullkit.models.network.two_moment.smooth import SmoothApproximation

_LEAST_LATE, _LEAST_IN_TIME = 1e-12, 1e-9  # keep the log odds finite


def odds_in_time(late: Value) -> Value:
    """The log odds of the fill rate, which unlike the rate itself has a derivative far from the target."""
    return log(at_least(1 - late, 0.0) + _LEAST_IN_TIME) - log(late + _LEAST_LATE)


class Equations:
    """Inputs: every base stock, then every node's mean, then its sd, both in `approx.unit`.

    Outputs: the same means and sds as they follow from the nodes before them, then the log odds of the
    fill rate at each of `targets`. An output depends on at most four inputs.
    """

    def __init__(self, approx: SmoothApproximation) -> None:
        self.approx: SmoothApproximation = approx
        graph, size = approx.graph, approx.layout.size
        self.targets: Ints = np.flatnonzero(approx.layout.fill_target)
        nodes = graph.node_count - 1
        self._shape = 2 * nodes + len(self.targets), size + 2 * nodes

        def moments(node: Ints) -> list[Ints]:
            return [np.where(node == AT_ONCE, AT_ONCE, first + node) for first in (size, size + nodes)]

        stages, joins, targets = np.arange(size), np.arange(size, nodes), self.targets
        sides = [*moments(graph.join_node[0]), *moments(graph.join_node[1])]
        groups: list[tuple[Callable[..., list[Jet]], list[Ints], list[Ints]]] = [
            (self._delays, [stages, *moments(graph.start)], [stages, nodes + stages]),
            (self._joins, sides, [joins, nodes + joins]),
            (self._odds, [targets, *moments(graph.start[targets])], [2 * nodes + np.arange(len(targets))]),
        ]
        self._groups = [(f, np.array(ins), np.array(outs)) for f, ins, outs in groups if len(ins[0])]
        self._last: tuple[Floats, list[list[Jet]]] | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # only a method's own model, which is never cloned, changes its lots

    def set_lots(self, lots: Floats) -> None:
        """From here on, let the stages order these quantities."""
        self.approx, self._last = self.approx.with_lots(lots), None

    def _in_time(self, mean: Jet, sd: Jet) -> tuple[Jet, Jet]:
        return mean * self.approx.unit, sd * sd * self.approx.unit**2

    def _in_units(self, mean: Jet, variance: Jet) -> list[Jet]:
        sd = (at_least(variance, 0.0) + self.approx.min_sd**2) ** 0.5
        return [mean / self.approx.unit, sd / self.approx.unit]

    def _delays(self, stock: Jet, mean: Jet, sd: Jet) -> list[Jet]:
        stages = np.arange(self.approx.layout.size)
        return self._in_units(*self.approx.delay(stages, stock, *self._in_time(mean, sd)))

    def _joins(self, *sides: Jet) -> list[Jet]:
        graph, moments = self.approx.graph, []
        for side in (0, 1):
            mean, variance = self._in_time(*sides[2 * side : 2 * side + 2])
            moments += [mean + graph.join_mean[side], variance + graph.join_variance[side]]
        return self._in_units(*later_of(*moments))

    def _odds(self, stock: Jet, mean: Jet, sd: Jet) -> list[Jet]:
        return [odds_in_time(self.approx.late(self.targets, stock, *self._in_time(mean, sd)))]

    def _jets(self, point: Floats) -> list[list[Jet]]:
        if self._last is None or not np.array_equal(self._last[0], point):
            padded = np.append(point, 0.0)
            self._last = point.copy(), [f(*Jet.inputs(padded[inputs])) for f, inputs, _ in self._groups]
        return self._last[1]

    def outputs(self, point: Floats) -> tuple[Floats, coo_matrix]:
        """The outputs and their Jacobian."""
        values, entries = np.empty(self._shape[0]), []
        for (_, inputs, outputs), jets in zip(self._groups, self._jets(point), strict=True):
            values[outputs] = [jet.value for jet in jets]
            rows, columns = np.broadcast_arrays(outputs[:, None], inputs[None])
            kept = columns != AT_ONCE
            entries.append((np.array([jet.gradient for jet in jets])[kept], rows[kept], columns[kept]))
        return values, _matrix(entries, self._shape)

    def hessian(self, point: Floats, weights: Floats) -> coo_matrix:
        """The lower triangle of the weighted outputs' Hessian."""
        entries = []
        for (_, inputs, outputs), jets in zip(self._groups, self._jets(point), strict=True):
            hessian = sum(weights[rows] * jet.hessian for rows, jet in zip(outputs, jets, strict=True))
            rows, columns = np.broadcast_arrays(inputs[:, None], inputs[None])
            kept = (rows >= columns) & (columns != AT_ONCE)
            entries.append((np.asarray(hessian)[kept], rows[kept], columns[kept]))
        return _matrix(entries, (self._shape[1], self._shape[1]))


def _matrix(entries: list[tuple[Floats, Ints, Ints]], shape: tuple[int, int]) -> coo_matrix:
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return coo_matrix((values, (rows, columns)), shape=shape)
