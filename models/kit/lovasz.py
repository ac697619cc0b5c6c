"""The kit time at the whole-number points round a fractional one.

The kit time is submodular, so raising the parts by 1 in order of their fractions visits points whose
plane lies under the kit time at every other whole point (the Lovász extension). These planes make a linear
relaxation that has a whole optimum.
"""

import functools
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.kit.maximum import Maximum
from fullkit.models.kit.quadrature import BELOW_ONE, gauss_rule
from fullkit.models.numbers import WHOLE_TOLERANCE

_NODES = 6  # per panel; the panels are already those of two adaptive integrations


@dataclass(frozen=True)
class Chain:
    """Point k is `base` with the first k parts of `order` raised by 1, and has the kit time `means[k]`."""

    base: Floats
    order: Ints
    means: Floats
    used: Bools  # the points that the fractional one is an average of

    @property
    def gradient(self) -> Floats:
        """The plane's slope in each part's shift."""
        return np.asarray(np.diff(self.means)[np.argsort(self.order)])

    def value_at(self, shifts: Floats) -> float:
        """The plane's height at some shifts."""
        return float(self.means[0] + self.gradient @ (shifts - self.base))

    @property
    def points(self) -> Floats:
        """The whole points, one in each row."""
        return np.asarray(self.base + np.tri(len(self.means), len(self.base), -1)[:, np.argsort(self.order)])


class LovaszExtension:
    """Planes under a `Maximum` that are exact at whole shifts."""

    def __init__(self, maximum: Maximum) -> None:
        self._maximum = maximum
        self._cell = functools.lru_cache(maxsize=8)(self._tabulate)

    def chain(self, shifts: Floats) -> Chain:
        """The chain of whole points whose simplex holds `shifts`."""
        base = np.floor(shifts + WHOLE_TOLERANCE)
        order = np.argsort(base - shifts, kind="stable")
        mean, weights, log_arrived, log_changes = self._cell(tuple(base.tolist()))
        logs = log_arrived + np.cumsum(log_changes[order], axis=0)
        rises = (np.expm1(log_arrived) - np.expm1(logs)) @ weights
        used = np.diff(np.concatenate([[1], (shifts - base)[order], [0]])) < -WHOLE_TOLERANCE
        return Chain(base, order, mean + np.append(0, rises), used)

    def _tabulate(self, corner: tuple[float, ...]) -> tuple[float, Floats, Floats, Floats]:
        base = np.array(corner)
        low = self._maximum.at(base)
        start = low.edges[0]
        marks = [low.edges, self._maximum.at(base + 1).edges, self._maximum.breakpoints(base + 1, start)]
        edges = np.unique(np.maximum(np.concatenate(marks), start))
        nodes, weights = gauss_rule(1 if self._maximum.continuous is None else _NODES)
        times = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
        late = [
            part.sf([times - shift, times - shift - 1])
            for part, shift in zip(self._maximum.parts, base, strict=True)
        ]
        logs = np.log1p(-np.minimum(late, BELOW_ONE))
        node_weights = np.outer(np.diff(edges), weights).ravel()
        return low.mean, node_weights, logs[:, 0].sum(axis=0), logs[:, 1] - logs[:, 0]
