"""The time at which a kit is complete: E[max_i(L_i + shift_i)], with its gradient and Hessian.

The gradient is each part's chance of being last. Where discrete parts tie it is one subgradient.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.distributions import Distribution
from fullkit.models.kit.jitter import Blurred
from fullkit.models.kit.quadrature import ContinuousParts


@dataclass(frozen=True)
class KitTime:
    """`unblurred + shares @ (other shifts − shifts)` never exceeds the kit's mean without any blur."""

    mean: float
    shares: Floats
    unblurred: float
    edges: Floats  # between these the kit's distribution function is smooth; outside them it is 0 or 1
    hessian: Callable[[], Floats]  # over the continuous parts only


@dataclass(frozen=True)
class _Steps:
    """The distribution function of the last discrete part, as its jumps in order."""

    times: Floats
    owners: Ints
    jumps: Floats
    log_levels: Floats  # before the first jump, then after each

    def log_level(self, times: Floats) -> Floats:
        return self.log_levels[np.searchsorted(self.times, times, side="right")]


class Maximum:
    """With `floor`, the maximum includes 0: shifted by minus the planned lead times, it is the tardiness."""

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

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def blurred(self, width: float) -> Maximum:
        return Maximum(
            [Blurred(part, width) if part.is_discrete else part for part in self.parts], self.floor
        )

    def landmarks(self, shifts: Floats, start: float) -> Floats:
        """Times at which some part's distribution function jumps, bends or moves on appreciably."""
        jumps = self._values + np.append(shifts, 0)[self._owners]
        if self.continuous is None:
            return np.asarray(jumps)
        return np.concatenate([jumps, self.continuous.landmarks(shifts[self._continuous], start)])

    def at(self, shifts: Floats) -> KitTime:
        shifts = np.asarray(shifts, dtype=float)
        last = self._last
        if last is None or last[0] != shifts.tobytes():
            last = self._last = shifts.tobytes(), self._compute(shifts)
        return last[1]

    def chances_last(self, shifts: Floats) -> Floats:
        """Each part's chance of holding up the kit, with ties shared equally."""
        if self.is_smooth:
            return self.at(shifts).shares
        width = 1e-8 * (max(abs(part.mean) + part.sd for part in self.parts) + np.abs(shifts).max() or 1.0)
        return self.blurred(width).at(shifts - width).shares

    def _steps(self, shifts: Floats) -> _Steps:
        times = self._values + np.append(shifts, 0)[self._owners]
        order = np.flatnonzero(times >= times[self._rises == 1].max(initial=-math.inf))
        order = order[np.argsort(times[order], kind="stable")]
        log_levels = np.append(np.cumsum(self._log_falls[order][::-1])[::-1], 0)
        first = np.count_nonzero(log_levels[1:] < -40)
        order, log_levels = order[first:], log_levels[first:]
        return _Steps(
            times[order], self._owners[order], np.exp(log_levels[1:]) * self._rises[order], log_levels
        )

    def _compute(self, shifts: Floats) -> KitTime:
        count, steps, smooth = len(self.parts), self._steps(shifts), self.continuous
        if smooth is None:
            mean = steps.times[0] - np.expm1(steps.log_levels[1:-1]) @ np.diff(steps.times)
            shares = np.bincount(steps.owners, steps.jumps, count + 1)[:count].astype(float)
            return KitTime(float(mean), shares, float(mean), np.unique(steps.times), lambda: np.zeros((0, 0)))

        own = shifts[self._continuous]
        start, end = smooth.span(own)
        if len(steps.times):
            start, end = max(start, steps.times[0]), max(end, steps.times[-1])
        edges = np.unique(np.clip(np.append(self.landmarks(shifts, start), [start, end]), start, end))
        found = smooth.integrate(own, edges, steps.log_level)
        mean = start + found.late + smooth.beyond(own, end)
        shares = np.zeros(count + 1)
        if not self.is_smooth:
            shares += np.bincount(steps.owners, steps.jumps * smooth.all_arrived(own, steps.times), count + 1)
        shares[self._continuous] = found.shares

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
        return KitTime(float(mean), shares[:count], float(mean - found.widening), accepted, hessian)
