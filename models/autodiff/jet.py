"""Arrays that carry their exact first and second derivatives through arithmetic.

A formula written with these operators takes plain arrays or jets alike, so it stands once for both the
value and the derivatives. Pyomo's own differentiation is symbolic and far too slow at this size.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats

Value: TypeAlias = Any  # an array, a number or a Jet


class Jet:
    """n values, each a function of its own d inputs: `gradient` is (d, n) and `hessian` is (d, d, n)."""

    __array_ufunc__ = None  # makes `array * jet` call `__rmul__`

    def __init__(self, value: Floats, gradient: Floats, hessian: Floats) -> None:
        self.value, self.gradient, self.hessian = value, gradient, hessian

    @classmethod
    def inputs(cls, values: Floats) -> list[Jet]:
        """A jet for each of the d rows of `values`."""
        count = len(values)
        flat = np.zeros((count, *values.shape))
        gradients = np.broadcast_to(np.eye(count)[:, :, None], flat.shape)
        return [cls(row, gradient, flat) for row, gradient in zip(values, gradients, strict=True)]

    def chain(self, value: Floats, first: Value, second: Value) -> Jet:
        """A function of this jet, given its value and its two derivatives."""
        hessian = first * self.hessian + _outer(second * self.gradient, self.gradient)
        return Jet(value, first * self.gradient, hessian)

    def __add__(self, other: Value) -> Jet:
        if isinstance(other, Jet):
            return Jet(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)
        return Jet(self.value + other, self.gradient, self.hessian)

    def __mul__(self, other: Value) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.gradient * other, self.hessian * other)
        gradient = self.gradient * other.value + other.gradient * self.value
        cross = _both_ways(self.gradient, other.gradient)
        hessian = self.hessian * other.value + other.hessian * self.value + cross
        return Jet(self.value * other.value, gradient, hessian)

    def __pow__(self, power: float) -> Jet:
        x = self.value
        return self.chain(x**power, power * x ** (power - 1), power * (power - 1) * x ** (power - 2))

    def __neg__(self) -> Jet:
        return self * -1.0

    def __sub__(self, other: Value) -> Jet:
        return self.__add__(-other)

    def __rsub__(self, other: Value) -> Jet:
        return (-self).__add__(other)

    def __truediv__(self, other: Value) -> Jet:
        return self.__mul__(other**-1.0)

    def __rtruediv__(self, other: Value) -> Jet:
        return (self**-1.0).__mul__(other)

    __radd__ = __add__
    __rmul__ = __mul__


def chain_two(x: Jet, y: Jet, value: Floats, first: Sequence[Floats], second: Sequence[Floats]) -> Jet:
    """A function of two jets, given its derivatives in x and y, and in xx, xy and yy."""
    by_x, by_y = x.chain(value, first[0], second[0]), y.chain(value, first[1], second[2])
    hessian = by_x.hessian + by_y.hessian + _both_ways(second[1] * x.gradient, y.gradient)
    return Jet(value, by_x.gradient + by_y.gradient, hessian)


def log(x: Value) -> Value:
    """The natural logarithm."""
    return x.chain(np.log(x.value), 1 / x.value, -1 / x.value**2) if isinstance(x, Jet) else np.log(x)


def at_least(x: Value, floor: Value) -> Value:
    """A guard for a function's domain, not meant to be active at a solution."""
    if isinstance(x, Jet):
        return x.chain(np.maximum(x.value, floor), x.value > floor, 0.0)
    return np.maximum(x, floor)


def normal(z: Value) -> tuple[Value, Value]:
    """The standard normal distribution function and density."""
    x = z.value if isinstance(z, Jet) else z
    below, density = special.ndtr(x), np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    if not isinstance(z, Jet):
        return below, density
    return z.chain(below, density, -x * density), z.chain(density, -x * density, (x * x - 1) * density)


def _outer(left: Floats, right: Floats) -> Floats:
    return left[:, None] * right[None]


def _both_ways(left: Floats, right: Floats) -> Floats:
    product = _outer(left, right)
    return product + product.swapaxes(0, 1)
