"""The functions of a user's own algebra."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.pyomo_tools.components import set_values
from fullkit.models.pyomo_tools.functions import Box, Function, Plane, Split
from fullkit.solvers.backends.algebra import Term

_NEAR_ZERO = 1e-9  # where a root or a logarithm is taken in place of 0, at which it has no slope
_MOST_EXPONENT = 50.0  # a tangent to the exponential from further out is too steep for a solver


class Affine(Function):
    """constant + weights @ inputs, which a linear row also states."""

    is_relaxed = True

    def __init__(self, weights: Floats, constant: float, is_whole: bool) -> None:
        self._weights, self._constant, self.is_whole = weights, constant, is_whole

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        """The value and the weights."""
        return self._constant + float(self._weights @ inputs), self._weights

    def expression(self, inputs: list[Any]) -> Any:
        """The same in Pyomo."""
        return self._constant + sum(w * each for w, each in zip(self._weights.tolist(), inputs, strict=True))


class Product(Function):
    """x × y, within McCormick's planes. They are exact where either factor is at an end of its range."""

    is_relaxed = True

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        """The product and its gradient."""
        return float(inputs[0] * inputs[1]), inputs[::-1].copy()

    def hessian(self, inputs: Floats) -> Floats:
        """It is constant."""
        return np.array([[0.0, 1.0], [1.0, 0.0]])

    def tighten(self, box: Box) -> None:
        """By interval arithmetic, both ways."""
        _narrow(box, 2, *_times((box.low[0], box.high[0]), (box.low[1], box.high[1])))
        for one, other in ((0, 1), (1, 0)):
            low, high = float(box.low[other]), float(box.high[other])
            if low > 0 or high < 0:
                _narrow(box, one, *_times((box.low[2], box.high[2]), (1 / low, 1 / high)))
            elif low == 0 and high > 0 and box.low[2] > 0:
                _narrow(box, one, box.low[2] / high, math.inf)

    def planes(self, point: Floats, box: Box) -> list[Plane]:
        """One for each finite corner, or the exact two if a factor is fixed."""
        for one in (0, 1):
            if box.low[one] == box.high[one]:
                slopes = box.low[one] * np.eye(2)[1 - one]
                return [side(np.zeros(2), 0.0, slopes) for side in (Plane.under, Plane.over)]
        planes = []
        for first, second in itertools.product((box.low, box.high), repeat=2):
            corner = np.array([first[0], second[1]])
            if np.isfinite(corner).all():
                planes.append((Plane.under if first is second else Plane.over)(corner, *self.at(corner)))
        return planes

    def split(self, point: Floats, box: Box) -> Split | None:
        """A binary factor, unless a MIP solver can see to it; otherwise the wider one."""
        widths = (box.high - box.low)[:2]
        if box.is_point(0) or box.is_point(1):
            return None
        for one in (0, 1):
            if box.whole[one] and widths[one] == 1:
                return None if math.isfinite(widths[1 - one]) else box.split_near(one, point[one])
        inside = np.minimum(point - box.low, box.high - point)[:2] / np.maximum(np.abs(point[:2]), _NEAR_ZERO)
        one = int(inside.argmax())
        return box.split_near(one, point[one])


def _times(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    corners = [x * y if x and y else 0.0 for x, y in itertools.product(first, second)]
    return min(corners), max(corners)


def _narrow(box: Box, index: int, low: float, high: float) -> None:
    box.low[index], box.high[index] = max(box.low[index], low), min(box.high[index], high)


@dataclass
class Curve(Function):
    """A function of one number that is monotone, and convex or concave, on either side of 0.

    Attributes:
        value: The function.
        slope: Its derivative.
        bends: The sign of its curvature below 0 and above it. None means that it has no value there.
        is_smooth: Whether it has no kink at 0.
    """

    value: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    bends: tuple[int | None, int]
    is_smooth: bool = True
    is_relaxed = True

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        """The value and the slope."""
        number = max(inputs[0], 0.0) if self.bends[0] is None else inputs[0]
        with np.errstate(all="ignore"):
            return float(self.value(np.float64(number))), np.array(
                [self.slope(np.float64(number or _NEAR_ZERO))]
            )

    def _bend(self, box: Box) -> int | None:
        below, above = self.bends
        if box.low[0] >= 0 or (below == above and math.isfinite(self._at(0.0))):
            return above
        return below if box.high[0] <= 0 else None

    def _at(self, number: float) -> float:
        return self.at(np.array([number]))[0]

    def tighten(self, box: Box) -> None:
        """To where it has a value, and to the values that it has there."""
        if self.bends[0] is None:
            _narrow(box, 0, 0.0, math.inf)
        low, high = float(box.low[0]), float(box.high[0])
        values = [self._at(end) for end in (low, high or -0.0, *([0.0, -0.0] if low < 0 < high else []))]
        _narrow(box, 1, min(values), max(values))

    def planes(self, point: Floats, box: Box) -> list[Plane]:
        """The tangent on one side, and the chord on the other."""
        bend = self._bend(box)
        if bend is None:
            return []
        tangent, chord = (Plane.under, Plane.over)[::bend]
        place = point[:1].copy()
        if not place[0]:
            place[0] = _NEAR_ZERO if box.high[0] > 0 else -_NEAR_ZERO
        if self.value is np.exp:
            place = np.minimum(place, _MOST_EXPONENT)
        planes = [tangent(place, *self.at(place))]
        low, high = float(box.low[0]), float(box.high[0])
        if low < high:
            rise = (self._at(high) - self._at(low)) / (high - low)
            if math.isfinite(rise) and math.isfinite(high - low):
                planes.append(chord(box.low[:1], self._at(low), np.array([rise])))
        return planes

    def split(self, point: Floats, box: Box) -> Split | None:
        """At 0 if the curvature changes there, and otherwise where the chord is too far off."""
        bend = self._bend(box)
        if bend is None:
            return Split(0, 0.0, 0.0)
        return box.split_near(0, point[0]) if bend * (point[1] - self._at(point[0])) > 0 else None


def power(exponent: float) -> Curve:
    """x to a constant power other than 0 and 1."""
    above = -1 if 0 < exponent < 1 else 1
    below = None if exponent % 1 else -1 if exponent % 2 else 1
    return Curve(lambda x: x**exponent, lambda x: exponent * x ** (exponent - 1), (below, above))


CURVES = {
    "exp": Curve(np.exp, np.exp, (1, 1)),
    "log": Curve(np.log, np.reciprocal, (None, -1)),
    "sqrt": power(0.5),
    "abs": Curve(np.abs, np.sign, (1, 1), is_smooth=False),
}


class Algebra(Function):
    """Any other Pyomo expression. Nothing is known of its shape."""

    def __init__(self, expression: Any, owner: str) -> None:
        self._term = Term(expression, owner)
        self.variables = self._term.variables

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        """By Pyomo, which leaves the variables as they were."""
        before = [(variable.value, variable.fixed) for variable in self.variables]
        try:
            for variable in self.variables:
                variable.fixed = False
            set_values(self.variables, inputs)
            return self._term.value(), self._term.gradient()
        except (ArithmeticError, ValueError):
            return math.nan, np.zeros(len(inputs))
        finally:
            for variable, (value, fixed) in zip(self.variables, before, strict=True):
                variable.set_value(value, skip_validation=True)
                variable.fixed = fixed
