"""A network's time, clipped at 0, as values with chances that integrate smooth functions of it closely."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.network.arrays import RAREST

_HALF_EDGES = np.concatenate([[0.0], np.geomspace(RAREST, 1 / 32, 20), np.linspace(1 / 16, 0.5, 15)])


def time_points(time: Distribution, order: int = 6, jumps: ArrayLike = ()) -> tuple[Floats, Floats]:
    """A discrete time's own values, or else Gauss points on slices of its quantiles.

    No slice straddles one of `jumps`, so the function may jump there.
    """
    if time.is_discrete:
        values, chances = time.atoms()
        return np.maximum(values, 0.0), chances
    nodes, weights = _gauss(order)
    breaks = np.concatenate([[0.0], time.kinks, np.asarray(jumps, dtype=float)])
    halves = []
    for tail, quantile in ((time.cdf, time.ppf), (time.sf, time.isf)):  # each tail from its own end
        cuts = tail(breaks)
        edges = np.union1d(_HALF_EDGES, cuts[(cuts > RAREST) & (cuts < 0.5)])
        widths = np.diff(edges)[:, None]
        halves.append((quantile((edges[:-1, None] + widths * nodes).ravel()), (widths * weights).ravel()))
    values, chances = np.concatenate(halves, axis=1)
    return np.maximum(values, 0.0), chances


def merged(values: Floats, chances: Floats, most: int, evenly: bool = False) -> tuple[Floats, Floats]:
    """At most `most` points with the same total chance and mean. They are exact if few enough differ.

    Unless `evenly`, more of them go to the small values, since times have long tails.
    """
    values, chances = values[chances > 0], chances[chances > 0]
    if len(values) <= most:
        return values, chances
    span = np.ptp(values) or 1.0
    place = (values - values.min()) / span
    cell = ((place if evenly else np.sqrt(place)) * (most - 1)).astype(int)
    if len(values) <= 50 * most:
        distinct, exact_cell = np.unique(np.round(place, 12), return_inverse=True)
        cell = exact_cell if len(distinct) <= most else cell
    total = np.bincount(cell, chances).astype(float)
    return np.bincount(cell, chances * values)[total > 0] / total[total > 0], total[total > 0]


@cache
def _gauss(order: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2
