"""Numpy functions that a stated model's expressions call, with what a search needs to bound them.

A function need only give `at`. A model that uses it is then solved to a local optimum. To have it solved with
a proof, by spatial branch and bound, a function sets `is_relaxed` and gives `planes` that hold on a box.
Where those are not tight it says how to `split` the box. `Convex` does this for the usual case.

A box, a plane and the point passed with them have a coordinate for each input, and last the value.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from fullkit.models.arrays import Bools, Floats


@dataclass(frozen=True)
class FunctionParams:
    """Numerical derivatives, and where ranges are split."""

    difference_step: float = 1e-5  # of an input's size
    most_differences: int = 60  # inputs; beyond this a quasi-Newton Hessian is quicker
    least_split: float = 0.1  # of a range on either side of a split, so that ranges shrink
    least_risk: float = 1e-9  # a chance nearer to 1 than this is certainty
    narrowest: float = 1e-9  # of its ends: a narrower range is a point


PARAMS = FunctionParams()


@dataclass(frozen=True)
class Plane:
    """weights @ (inputs, value) <= limit."""

    weights: Floats
    limit: float

    @classmethod
    def under(cls, inputs: Floats, value: float, gradient: Floats) -> Self:
        """The function lies on or above the plane through this point."""
        return cls(np.append(gradient, -1.0), float(gradient @ inputs - value))

    @classmethod
    def over(cls, inputs: Floats, value: float, gradient: Floats) -> Self:
        """The function lies on or below the plane through this point."""
        return cls(np.append(-gradient, 1.0), float(value - gradient @ inputs))


@dataclass(frozen=True)
class Split:
    """One half has coordinate `index` at most `below`, and the other at least `above`."""

    index: int
    below: float
    above: float


@dataclass(frozen=True)
class Box:
    """The limits on each coordinate, which may be infinite, and whether it takes whole values only."""

    low: Floats
    high: Floats
    whole: Bools

    def is_point(self, index: int) -> bool:
        """Whether a coordinate has no room left."""
        return bool(self.high[index] - self.low[index] <= PARAMS.narrowest * abs(self.low[index]))

    def split_near(self, index: int, value: float) -> Split | None:
        """A split of one coordinate near `value` that leaves something on either side."""
        if self.is_point(index):
            return None
        index %= len(self.low)
        low, high = float(self.low[index]), float(self.high[index])
        if math.isfinite(high - low):
            margin = PARAMS.least_split * (high - low)
            value = min(max(value, low + margin), high - margin)
        elif math.isfinite(low):
            value = max(value, low + (abs(low) / 2 or 1.0))
        elif math.isfinite(high):
            value = min(value, high - (abs(high) / 2 or 1.0))
        if not self.whole[index]:
            return Split(index, value, value)
        below = min(math.floor(value), high - 1)
        return Split(index, below, below + 1)


class Function(ABC):
    """One number from some inputs.

    Attributes:
        is_smooth: Whether an NLP solver can follow its gradient.
        has_whole_kinks: Whether that is so only while its whole inputs are held.
        is_relaxed: Whether `planes` hold on the whole box, so that they prove a bound.
        is_whole: Whether its value is always a whole number.
        keeps_planes: Whether `planes` hold outside the box too, so that every node may use them.
    """

    is_smooth = True
    has_whole_kinks = False
    is_relaxed = False
    is_whole = False
    keeps_planes = False

    @abstractmethod
    def at(self, inputs: Floats) -> tuple[float, Floats]:
        """The value and the gradient. Whole inputs may be fractional here."""

    def has_hessian(self, count: int) -> bool:
        """Whether `hessian` is worth its time, for this many inputs."""
        return count <= PARAMS.most_differences

    def hessian(self, inputs: Floats) -> Floats:
        """The dense Hessian; by default from differences of the gradient."""
        steps, gradient = PARAMS.difference_step * np.maximum(np.abs(inputs), 1), self.at(inputs)[1]
        rows = np.array([self.at(inputs + move)[1] - gradient for move in np.diag(steps)]) / steps[:, None]
        return np.asarray((rows + rows.T) / 2)

    def around(self, inputs: Floats) -> "Function":
        """This function; or, for an approximation that holds near one point only, the one for this point."""
        return self

    def tighten(self, box: Box) -> None:
        """Narrow the box, in place, to what the function allows."""
        return

    def facets(self) -> list[Plane]:
        """Planes that hold everywhere, and keep the first linear program bounded."""
        return []

    def planes(self, point: Floats, box: Box) -> list[Plane]:
        """Planes that cut `point` off if they can. By default the tangent, which proves nothing."""
        value, gradient = self.at(point[:-1])
        return [(Plane.under if point[-1] <= value else Plane.over)(point[:-1], value, gradient)]

    def split(self, point: Floats, box: Box) -> Split | None:
        """How to halve the box so that the planes come closer at `point`, or None if that cannot help."""
        return None


class Convex(Function):
    """A function that lies above its tangents."""

    is_relaxed = keeps_planes = True

    def planes(self, point: Floats, box: Box) -> list[Plane]:
        """The tangent."""
        return [Plane.under(point[:-1], *self.at(point[:-1]))]


class Chance(Function):
    """A probability P whose logarithm lies under planes, as a service level's often does.

    On a range of P that is above 0 the logarithm lies above its chord, so  chord(P) <= ln P <= plane(inputs).
    That is exact at the range's ends, as under a floor. Elsewhere the range is split.

    Attributes:
        can_be_certain: Whether any inputs give a chance of 1.
    """

    is_relaxed = can_be_certain = True

    def log_plane(self, inputs: Floats, box: Box) -> tuple[float, Floats]:
        """The height at `inputs` and the slopes of a plane above ln P on the box; by default the tangent."""
        value, gradient = self.at(inputs)
        return (math.log(value), gradient / value) if value > 0 else (math.inf, gradient)

    def split_input(self, inputs: Floats, box: Box) -> Split | None:
        """Where to split if `log_plane` lies above ln P at these inputs."""
        return None

    def tighten(self, box: Box) -> None:
        """A chance lies between 0 and 1."""
        most = 1.0 if self.can_be_certain else 1 - PARAMS.least_risk
        box.low[-1], box.high[-1] = max(box.low[-1], 0.0), min(box.high[-1], most)

    def planes(self, point: Floats, box: Box) -> list[Plane]:
        """The plane above, which needs a range that is above 0."""
        if box.low[-1] <= 0:
            return []
        (height, slopes), (intercept, slope) = self.log_plane(point[:-1], box), _log_chord(box)
        if not math.isfinite(height):
            return []
        return [Plane.over(point[:-1], (height - intercept) / slope, slopes / slope)]

    def split(self, point: Floats, box: Box) -> Split | None:
        """The chance's own range or an input's, whichever hides more."""
        claimed, true = float(point[-1]), self.at(point[:-1])[0]
        if claimed <= true:
            return None
        if box.low[-1] <= 0:
            return box.split_near(-1, max(true, claimed / 2))
        intercept, slope = _log_chord(box)
        by_chord = math.log(claimed) - intercept - slope * claimed
        by_plane = self.log_plane(point[:-1], box)[0] - math.log(true) if true > 0 else math.inf
        by_input = self.split_input(point[:-1], box) if by_plane > by_chord else None
        return by_input or box.split_near(-1, claimed)


def _log_chord(box: Box) -> tuple[float, float]:
    low, high = float(box.low[-1]), float(box.high[-1])
    slope = 1 / high if box.is_point(-1) else math.log1p((high - low) / low) / (high - low)
    return math.log(low) - slope * low, slope
