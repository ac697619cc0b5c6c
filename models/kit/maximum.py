"""The time at which a kit is complete, E[max_i(L_i + shift_i)], with its derivatives and planes under it.

The gradient is each part's chance of being last. Where discrete parts tie it is one subgradient.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.distributions import Distribution
from fullkit.models.kit.jitter import Jittered
from fullkit.models.kit.quadrature import BELOW_ONE, ContinuousParts, gauss_rule
from fullkit.models.numbers import WHOLE_TOLERANCE

_TIE_JITTER = 1e-8  # of the times' size: splits a tie evenly, yet well above rounding
_LOG_NEGLIGIBLE = -40  # a chance below e^this is lost in rounding beside 1
_CELL_NODES = 6  # per panel; the panels are already those of two adaptive integrations


@dataclass(frozen=True)
class KitTime:
    """The expected time at which the kit is complete, at some shifts.

    `lower_bound + gradient @ (other shifts − shifts)` never exceeds the kit's mean without any jitter.
    """

    mean: float
    gradient: Floats
    lower_bound: float
    edges: Floats  # between these the kit's distribution function is smooth; outside them it is 0 or 1
    hessian: Callable[[], Floats]  # over the continuous parts only


@dataclass(frozen=True)
class _StepFunction:
    """The distribution function of the last discrete part, as its jumps in order."""

    times: Floats
    owners: Ints
    jumps: Floats
    log_levels: Floats  # before the first jump, then after each

    def log_level(self, times: Floats) -> Floats:
        """The log of the distribution function at each time."""
        return self.log_levels[np.searchsorted(self.times, times, side="right")]


class Maximum:
    """The expected maximum of independent lead times, as a function of their shifts.

    Args:
        parts: Each part's lead time.
        floor: Whether the maximum includes 0. Shifted by minus the planned lead times, it is then the
            tardiness.
    """

    def __init__(self, parts: Sequence[Distribution], floor: bool) -> None:
        self.parts, self.floor = list(parts), floor
        self.is_smooth = not any(part.is_discrete for part in parts)
        self._continuous = np.flatnonzero([not part.is_discrete for part in parts])
        chosen = [parts[index] for index in self._continuous.tolist()]
        self.continuous = ContinuousParts(chosen) if chosen else None
        atoms = {index: part.atoms() for index, part in enumerate(parts) if part.is_discrete}
        if floor:  # one more part, which comes last so that it wins ties: on the day is on time
            atoms[len(parts)] = np.zeros(1), np.ones(1)
        self._values = np.concatenate([[], *(values for values, _ in atoms.values())])
        self._owners = np.repeat(list(atoms), [len(values) for values, _ in atoms.values()]).astype(int)
        self._rises = np.concatenate([[], *(chances / np.cumsum(chances) for _, chances in atoms.values())])
        with np.errstate(divide="ignore"):
            self._log_falls = np.log1p(-self._rises)
        self._last: tuple[bytes, KitTime] | None = None

    def jittered(self, width: float) -> Maximum:
        """The same kit with uniform noise of this width on each discrete part, which makes it smooth."""
        parts = [Jittered(part, width) if part.is_discrete else part for part in self.parts]
        return Maximum(parts, self.floor)

    def breakpoints(self, shifts: Floats, start: float) -> Floats:
        """Times at which some part's distribution function jumps, bends or moves on appreciably."""
        jumps = self._values + np.append(shifts, 0)[self._owners]
        if self.continuous is None:
            return np.asarray(jumps)
        return np.concatenate([jumps, self.continuous.breakpoints(shifts[self._continuous], start)])

    def at(self, shifts: Floats) -> KitTime:
        """The expected maximum and its derivatives. The latest answer is cached.

        Args:
            shifts: What is added to each part's lead time.

        Returns:
            The mean, with its gradient and Hessian in the shifts.
        """
        shifts = np.asarray(shifts, dtype=float)
        last = self._last
        if last is None or last[0] != shifts.tobytes():
            last = self._last = shifts.tobytes(), self._compute(shifts)
        return last[1]

    def chances_last(self, shifts: Floats) -> Floats:
        """Each part's chance of holding up the kit, with ties shared equally.

        Args:
            shifts: What is added to each part's lead time.

        Returns:
            The chances. With a floor they sum to the chance of being late, and otherwise to 1.
        """
        if self.is_smooth:
            return self.at(shifts).gradient
        size = max(abs(part.mean) + part.sd for part in self.parts) + np.abs(shifts).max()
        width = _TIE_JITTER * (size or 1.0)
        return self.jittered(width).at(shifts - width).gradient

    def _steps(self, shifts: Floats) -> _StepFunction:
        times = self._values + np.append(shifts, 0)[self._owners]
        order = np.flatnonzero(times >= times[self._rises == 1].max(initial=-math.inf))
        order = order[np.argsort(times[order], kind="stable")]
        log_levels = np.append(np.cumsum(self._log_falls[order][::-1])[::-1], 0)
        first = np.count_nonzero(log_levels[1:] < _LOG_NEGLIGIBLE)
        order, log_levels = order[first:], log_levels[first:]
        jumps = np.exp(log_levels[1:]) * self._rises[order]
        return _StepFunction(times[order], self._owners[order], jumps, log_levels)

    def _compute(self, shifts: Floats) -> KitTime:
        count, steps, smooth = len(self.parts), self._steps(shifts), self.continuous
        if smooth is None:
            mean = float(steps.times[0] - np.expm1(steps.log_levels[1:-1]) @ np.diff(steps.times))
            gradient = np.bincount(steps.owners, steps.jumps, count + 1)[:count].astype(float)
            return KitTime(mean, gradient, mean, np.unique(steps.times), lambda: np.zeros((0, 0)))

        own = shifts[self._continuous]
        start, end = smooth.span(own)
        if len(steps.times):
            start, end = max(start, steps.times[0]), max(end, steps.times[-1])
        edges = np.unique(np.clip(np.append(self.breakpoints(shifts, start), [start, end]), start, end))
        found = smooth.integrate(own, edges, steps.log_level)
        mean = start + found.late + smooth.beyond(own, end)
        gradient = np.zeros(count + 1)
        if not self.is_smooth:
            last = steps.jumps * smooth.all_arrived(own, steps.times)
            gradient += np.bincount(steps.owners, last, count + 1)
        gradient[self._continuous] = found.gradient

        def hessian() -> Floats:
            """Minus the density of each pair tying for last; the rows sum to that of tying with the floor."""
            matrix = -sum((root @ root.T for root in found.roots), np.zeros((len(own), len(own))))
            np.fill_diagonal(matrix, 0)
            diagonal = -matrix.sum(axis=1)
            if self.floor:
                logs = smooth.log_arrived(own, np.zeros(1))
                diagonal += smooth.rates(own, np.zeros(1), logs)[:, 0] * np.exp(logs.sum())
            np.fill_diagonal(matrix, diagonal)
            return np.asarray(matrix)

        accepted = np.unique(np.concatenate([[start, end], *found.edges]))
        return KitTime(float(mean), gradient[:count], float(mean - found.jitter_bias), accepted, hessian)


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
    """Planes under a `Maximum` that are exact at whole shifts.

    The kit time is submodular, so raising the parts by 1 in order of their fractions visits points whose
    plane lies under the kit time at every other whole point. These planes make a linear relaxation that has
    a whole optimum.
    """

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
        nodes, weights = gauss_rule(1 if self._maximum.continuous is None else _CELL_NODES)
        times = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
        late = [
            part.sf([times - shift, times - shift - 1])
            for part, shift in zip(self._maximum.parts, base, strict=True)
        ]
        logs = np.log1p(-np.minimum(late, BELOW_ONE))
        node_weights = np.outer(np.diff(edges), weights).ravel()
        return low.mean, node_weights, logs[:, 0].sum(axis=0), logs[:, 1] - logs[:, 0]
