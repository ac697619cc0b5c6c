"""The tail of a gamma variable with a given mean and variance, with derivatives in both and in the level."""

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.autodiff.jet import Jet, Value, at_least, chain_two

LEAST_SPREAD = 1e-8  # of variance over squared mean: a larger shape loses its derivatives to rounding
_NARROW = 0.01  # of an sd: the middle of a narrower range stands for it, since a difference loses digits
_SERIES_BELOW = 2.0  # the series converges to rounding error within its terms
_SERIES_TERMS = np.arange(1.0, 25.0)[:, None]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_LOG_DROP = 32.0  # the quadrature ends where the density has fallen by e to this power


def chance_above(level: Value, mean: Value, variance: Value, width: Value = 0.0, step: Value = 0.0) -> Value:
    """P(Y > level + U), where U is uniform on [0, width]: in steps of `step`, unless that is 0."""
    if np.any(width):
        return _averaged(level, mean, variance, width, step)[0]
    scale = variance / mean + LEAST_SPREAD * mean
    return _tail(mean / scale, level / scale)[0]


def excess_moments(
    level: Value, mean: Value, variance: Value, width: Value = 0.0, step: Value = 0.0
) -> tuple[Value, Value]:
    """The mean and variance of (Y - level - U)+, for the same U."""
    if np.any(width):
        _, excess, square = _averaged(level, mean, variance, width, step)
        return excess, square - excess * excess
    scale = variance / mean + LEAST_SPREAD * mean
    above, density = _tail(mean / scale, level / scale)
    gap = mean - level
    excess = gap * above + scale * density
    return excess, (gap - excess) * excess + scale * (excess + level * above)


def _powers(level: Value, mean: Value, variance: Value) -> list[Value]:
    """The means of (Y - level)+ to the powers 0 to 3, by Stein's E[(Y - EY) g(Y)] = scale E[Y g'(Y)]."""
    scale = variance / mean + LEAST_SPREAD * mean
    above, density = _tail(mean / scale, level / scale)
    gap = mean - level
    powers = [above, gap * above + scale * density]
    for n in (1, 2):
        powers.append(gap * powers[n] + scale * (powers[n] + level * powers[n - 1]) * n)
    return powers


def _averaged(level: Value, mean: Value, variance: Value, width: Floats, step: Floats) -> list[Value]:
    """Those of the powers 0 to 2, over a uniform level: each is a difference of the next at the two ends.

    For steps, some chance moves to the ends themselves: just so much that the level has its true variance.
    """
    mean_now, variance_now = (each.value if isinstance(each, Jet) else each for each in (mean, variance))
    is_wide = width**2 > _NARROW**2 * (variance_now + LEAST_SPREAD * mean_now**2)
    narrow, per_width = 1.0 - is_wide, is_wide / np.where(is_wide, width, 1.0)
    ends = np.minimum(step * per_width, 1.0)
    low, high = _powers(level + narrow * width / 2, mean, variance), _powers(level + width, mean, variance)
    between = [(low[n] - high[n]) * ((1 - ends) * per_width / n) for n in (1, 2, 3)]
    return [at_least(between[n] + low[n] * (narrow + ends / 2) + high[n] * (ends / 2), 0.0) for n in range(3)]


def _tail(shape: Value, point: Value) -> tuple[Value, Value]:
    """For a gamma of scale 1: the chance above `point`, and the density there times `point`."""
    a, x = (shape.value, point.value) if isinstance(shape, Jet) else (shape, point)
    above, density = special.gammaincc(a, x), np.exp(special.xlogy(a, x) - x - special.gammaln(a))
    if not isinstance(shape, Jet):
        return above, density
    # The derivatives of ln(density) in the shape and the point, then of those in the same.
    in_a, in_x = np.log(x) - special.digamma(a), a / x - 1
    in_aa, in_ax, in_xx = -special.polygamma(1, a), 1 / x, -a / x**2
    first, second = _shape_derivatives(a, x, density, in_a, in_aa)
    first_x = -density / x
    seconds = in_aa + in_a**2, in_ax + in_a * in_x, in_xx + in_x**2
    return (
        chain_two(shape, point, above, (first, first_x), (second, first_x * in_a, first_x * (in_x - 1 / x))),
        chain_two(shape, point, density, (density * in_a, density * in_x), [density * c for c in seconds]),
    )


def _shape_derivatives(a: Floats, x: Floats, density: Floats, in_a: Floats, in_aa: Floats) -> Floats:
    """The tail's first two derivatives in the shape, which SciPy lacks."""
    found = np.empty((2, len(a)))
    near = x < _SERIES_BELOW
    for part, method in ((near, _by_series), (~near, _by_integral)):
        found[:, part] = method(a[part], x[part], in_a[part], in_aa[part])
    return found * density


def _by_series(a: Floats, x: Floats, in_a: Floats, in_aa: Floats) -> tuple[Floats, Floats]:
    """Term by term in P(Y <= x) = density × sum over n of x^n / (a (a + 1) ... (a + n))."""
    inverse = 1 / (a + (_SERIES_TERMS - 1))
    terms = np.cumprod(inverse * np.where(_SERIES_TERMS > 1, x, 1.0), axis=0)
    first_x, second_a = in_a - np.cumsum(inverse, axis=0), in_aa + np.cumsum(inverse**2, axis=0)
    return -(terms * first_x).sum(axis=0), -(terms * (first_x**2 + second_a)).sum(axis=0)


def _by_integral(a: Floats, x: Floats, in_a: Floats, in_aa: Floats) -> tuple[Floats, Floats]:
    """Under the integral over the smaller tail, in y = ln(t / x), where the integrand is smooth."""
    reach = np.sqrt(2 * _LOG_DROP / x)
    end = np.where(x >= a, reach, -reach)
    for _ in range(6):  # Newton on a convex function
        end -= (x * np.expm1(end) - a * end - _LOG_DROP) / (x * np.exp(end) - a)
    y = end * (_NODES[:, None] + 1) / 2
    terms = np.exp(a * y - x * np.expm1(y)) * _WEIGHTS[:, None] * end / 2
    return (terms * (in_a + y)).sum(axis=0), (terms * ((in_a + y) ** 2 + in_aa)).sum(axis=0)
