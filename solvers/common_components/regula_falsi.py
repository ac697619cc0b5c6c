"""A root search that its caller steps, since one solve tries a point for every period at once."""

import math

_COLLAPSED = 1e-9  # a bracket this narrow has lost its root, which another period's point has moved


class RegulaFalsi:
    """Looks for the root of an increasing, perhaps stepped, function. `point` is the next one to try.

    From 0 it takes secant steps, with a guess at the first `slope` and none over `longest_step`, until the
    root is bracketed. Then it uses false position, and bisects when one end has moved three times running.
    """

    def __init__(self, slope: float, longest_step: float) -> None:
        self.point = 0.0
        self._slope, self._longest = slope, longest_step
        self._sides: dict[bool, tuple[float, float]] = {}  # the latest point and error on each side
        self._history: list[bool] = []

    @property
    def bracket(self) -> float:
        """The width of the bracket, or infinity until there is one."""
        return abs(self._sides[True][0] - self._sides[False][0]) if len(self._sides) == 2 else math.inf

    def update(self, error: float) -> None:
        """Take the function's value at `point`, and move `point` on."""
        side = error > 0
        before = self._sides.get(side)
        self._sides[side] = self.point, error
        self._history.append(side)
        if self.bracket < _COLLAPSED:
            del self._sides[not side]
        if len(self._sides) == 1:
            if before is not None and before[0] != self.point:
                self._slope = max((error - before[1]) / (self.point - before[0]), self._slope / 4)
            self.point -= max(-self._longest, min(error / self._slope, self._longest))
            return
        other, other_error = self._sides[not side]
        stalled = self._history[-3:] == [side] * 3
        self.point += (other - self.point) * (0.5 if stalled else error / (error - other_error))
