"""A base stock against a Poisson number Q of open orders, in work that does not grow with either.

The incomplete gamma function carries these over to fractional stocks, for a solver's relaxations.
"""

import bisect
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats

_STIRLING_FROM = 100  # from this stock on, the plain formula loses digits to cancellation
_LARGE_MEAN = 1e4  # below this, SciPy's incomplete gamma function is accurate in the far tail too
_FAR = 4.0  # standard deviations, beyond which SciPy's series stops short for a large mean


@dataclass(frozen=True)
class OpenKits:
    """The number of products that are ordered but not yet assembled, against the base stock."""

    mean: float
    backorders: float
    chance_short: float
    chances_last: Floats
    backorders_half_width: float | None = None
    short_half_width: float | None = None


def open_kits(stock: int, mean: float, chances_last: Floats) -> OpenKits:
    """The backorders and shortages of a base stock, when the number of open kits is Poisson."""
    return OpenKits(mean, backorders(stock, mean), chance_short(stock, mean), chances_last)


def chance_exactly(stock: float, mean: float) -> float:
    """P(Q = stock)."""
    if mean <= 0 or stock < 0:
        return float(stock == 0)
    if stock < _STIRLING_FROM:
        return math.exp(stock * math.log(mean) - mean - math.lgamma(stock + 1))
    ratio, stirling = (mean - stock) / stock, 1 / (12 * stock) - 1 / (360 * stock**3)
    log_ratio = math.log1p(ratio) if ratio > -0.5 else math.log(mean / stock)
    return math.exp(stock * (log_ratio - ratio) - stirling) / math.sqrt(2 * math.pi * stock)


def chance_short(stock: float, mean: float) -> float:
    """P(Q >= stock): the chance that a demand finds no stock, and the slope of `backorders` in the mean."""
    if stock <= 0 or mean <= 0:
        return float(stock <= 0)
    if mean < _LARGE_MEAN or stock < mean + _FAR * math.sqrt(mean):
        return float(special.gammainc(stock, mean))
    first = chance_exactly(stock, mean)
    terms = math.ceil(40 / math.log(stock / mean)) if first else 0
    return first * (1 + float(np.cumprod(mean / (stock + 1 + np.arange(terms))).sum()))


def backorders(stock: float, mean: float) -> float:
    """E[(Q − stock)+]."""
    return max((mean - stock) * chance_short(stock + 1, mean) + mean * chance_exactly(stock, mean), 0.0)


def best_stock(mean: float, shortage_chance: float) -> int:
    """The least stock with P(Q > stock) <= `shortage_chance`: Gallien and Wein's Proposition 1."""
    if shortage_chance >= 1:
        return 0
    stocks = range(math.ceil(mean + 12 * math.sqrt(max(mean, 0)) + 60))
    return bisect.bisect_left(stocks, True, key=lambda s: chance_short(s + 1, mean) <= shortage_chance)
