"""A root search for settings that are tried together, one a period, since each try solves all periods."""

from __future__ import annotations


class Dial:
    """Looks for the setting at which an increasing, perhaps stepped, error is 0."""

    def __init__(self, slope: float, longest_step: float) -> None:
        self.setting = 0.0
        self._slope, self._longest = slope, longest_step
        self._sides: dict[bool, tuple[float, float]] = {}  # the latest point on each side of the root
        self._history: list[bool] = []

    @property
    def bracket(self) -> float:
        """How far apart the settings on the two sides are."""
        return abs(self._sides[True][0] - self._sides[False][0]) if len(self._sides) == 2 else float("inf")

    def turn(self, error: float) -> None:
        side = error > 0
        before = self._sides.get(side)
        self._sides[side] = self.setting, error
        self._history.append(side)
        if self.bracket < 1e-9:  # another period's setting has moved this root out of its bracket
            del self._sides[not side]
        if len(self._sides) == 1:
            if before is not None and before[0] != self.setting:
                self._slope = max((error - before[1]) / (self.setting - before[0]), self._slope / 4)
            self.setting -= max(-self._longest, min(error / self._slope, self._longest))
            return
        other, other_error = self._sides[not side]
        stalled = self._history[-3:] == [side] * 3
        self.setting += (other - self.setting) * (0.5 if stalled else error / (error - other_error))
