"""How review periods fall against one another: the cycle that they share, and the waits between them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.tolerances import ROUNDING


@dataclass(frozen=True)
class CycleParams:
    """How far a period may be moved so that all of them repeat within a cycle that can be simulated."""

    short_cycle: int = 1024  # base periods: up to here, nothing is moved
    long_cycle: int = 20_000  # beyond this, the next of `moves` is tried
    moves: tuple[float, ...] = (1e-4, 1e-3, 1e-2)  # of a period


PARAMS = CycleParams()


@dataclass(frozen=True)
class Cycle:
    """A time in which each period fits `counts[period]` times. With no periods its length is 0."""

    length: float
    counts: dict[float, int]

    @property
    def moved(self) -> float:
        """The largest share by which a period was changed to fit."""
        return max((abs(self.length / (n * period) - 1) for period, n in self.counts.items()), default=0.0)


def common_cycle(periods: Iterable[float], base: float = 0.0) -> Cycle:
    """The cycle of the positive `periods` and of `base`, which is never moved. By default it is the least."""
    distinct = {period for period in (*periods, base) if period}
    if not distinct:
        return Cycle(0.0, {})
    base = base or min(distinct)
    exact = {period: _simplest_near(Fraction(period / base), ROUNDING) for period in distinct}
    longest = PARAMS.long_cycle * max(max(distinct) / base / PARAMS.short_cycle, 1)
    for move in PARAMS.moves:
        cycle, fitted = 1, {}
        for period in sorted(distinct, key=lambda period: (exact[period].denominator, period)):
            share = exact[period] / cycle
            most = longest if exact[period].denominator == 1 else PARAMS.short_cycle
            if cycle * share.numerator > max(most, cycle):
                share = _simplest_near(share, move)
            cycle, fitted[period] = cycle * share.numerator, share * cycle
        if cycle <= longest:
            break
    return Cycle(base * cycle, {period: int(cycle / size) for period, size in fitted.items()})


def _simplest_near(value: Fraction, share: float) -> Fraction:
    return _simplest_between(value * Fraction(1 - share), value * Fraction(1 + share))


def _simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """By continued fractions. Of several whole numbers, the middle one."""
    if math.ceil(low) <= high:
        return Fraction(round((low + high) / 2))
    whole = math.floor(low)
    return whole + 1 / _simplest_between(1 / (high - whole), 1 / (low - whole))


def common_step(period: Floats, other: Floats) -> Floats:
    """The greatest common divisor of each pair of periods, or 0 if either is 0.

    What is asked for every `other` waits 0, 1, 2 ... such steps for the next review every `period`, with
    equal chances.
    """
    pairs, at = np.unique(period + 1j * other, return_inverse=True)
    steps = [
        own / _simplest_near(Fraction(own / asked), ROUNDING).numerator if own and asked else 0.0
        for own, asked in zip(pairs.real.tolist(), pairs.imag.tolist(), strict=True)
    ]
    return np.array(steps, dtype=float)[at]


def wait_moments(period: Floats, step: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the wait for a review, given the `common_step`."""
    return (period - step) / 2, (period**2 - step**2) / 12
