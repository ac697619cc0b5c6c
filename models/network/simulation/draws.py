"""Random times and orders, drawn in bulk at a cost that does not depend on their size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.distributions import Distribution


@dataclass(frozen=True)
class DrawParams:
    """The tables of times and outcomes, and when a sum of orders is drawn in one go."""

    most_sds: float = 6.0  # quantiles are tabulated out to this normal score, a chance of 1e-9
    quantiles: int = 513  # in a time's table: interpolation errs by about 1e-5 of an sd
    buckets: int = 4096  # of a guide table, few of which then straddle two outcomes
    many_orders: float = 20.0  # a sum of so many is known well enough by three moments


PARAMS = DrawParams()


def normal_scores(knots: int) -> Floats:
    """At which a table holds its quantiles."""
    return np.linspace(-PARAMS.most_sds, PARAMS.most_sds, knots)


@lru_cache(maxsize=4096)
def _tabulated(time: Distribution) -> Floats:
    return time.ppf(special.ndtr(normal_scores(PARAMS.quantiles)))


def among_scores(chances: Floats, knots: int) -> tuple[Ints, Floats]:
    """Among so many `normal_scores`: the one below each chance, and the share of the way to the next."""
    last = knots - 1
    place = np.clip((special.ndtri(chances) / PARAMS.most_sds + 1) * last / 2, 0, last)
    below = np.minimum(place.astype(np.int64), last - 1)
    return below, place - below


class Quantiles:
    """The quantile functions of many times at once, each clipped at 0."""

    def __init__(self, times: Sequence[Distribution]) -> None:
        distinct = {time: number for number, time in enumerate(dict.fromkeys(times))}
        self._discrete = np.array([time.is_discrete for time in times], dtype=bool)
        # One list holds every time's values. A discrete time's begin at its number in `_steps`.
        values: list[Floats] = [np.empty(0)]
        steps = values.copy()
        for time, number in distinct.items():
            if time.is_discrete:
                atoms, chances = time.atoms()
                values.append(atoms)
                steps.append(number + np.minimum(np.cumsum(chances) - chances, 1.0))
            else:
                values.append(_tabulated(time))
                steps.append(np.full(PARAMS.quantiles, number + 1.0))
        numbers = np.array([distinct[time] for time in times], dtype=np.int64)
        self._values, self._steps = np.concatenate(values), np.concatenate(steps)
        self._number, self._first = numbers[:, None], np.cumsum([*map(len, values)])[numbers, None]

    def at(self, chances: Floats) -> Floats:
        """Each time's quantiles at its row of `chances`."""
        found, discrete = np.empty(chances.shape), self._discrete
        if discrete.any():
            keys = np.minimum(
                self._number[discrete] + chances[discrete], np.nextafter(self._number[discrete] + 1.0, 0)
            )
            found[discrete] = self._values[np.searchsorted(self._steps, keys, side="right") - 1]
        if not discrete.all():
            below, share = among_scores(chances[~discrete], PARAMS.quantiles)
            low, high = (self._values[self._first[~discrete] + below + side] for side in (0, 1))
            found[~discrete] = low + share * (high - low)
        return np.maximum(found, 0.0)


@dataclass(frozen=True)
class Orders:
    """One seller's compound Poisson demand."""

    rate: float
    size: Distribution

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        return self.size.atoms()

    def places(self, rng: np.random.Generator, count: int) -> Floats:
        """Of so many units within their own orders, from 1."""
        sizes, chances = self._atoms
        if sizes[-1] == 1:
            return np.ones(count)
        weights = np.cumsum(sizes * chances)
        within = sizes[np.searchsorted(weights[:-1], weights[-1] * rng.random(count), side="right")]
        return np.asarray(1 + np.floor(within * rng.random(count)))

    def units_within(self, rng: np.random.Generator, span: float, count: int) -> Floats:
        """The units asked for in each of so many spans of time."""
        (sizes, chances), orders = self._atoms, self.rate * span
        mean, variance, third = (orders * float(chances @ sizes**power) for power in (1, 2, 3))
        scale = third / variance / 2
        if len(sizes) > 1 and variance / (2 * scale) ** 2 >= PARAMS.many_orders:  # a shifted gamma
            drawn = rng.gamma(variance / scale**2, scale, count) + mean - variance / scale
            return np.maximum(np.round(drawn), 0.0)
        if len(sizes) <= max(orders, 1):
            return np.asarray(rng.poisson(orders * chances, (count, len(sizes))) @ sizes, dtype=float)
        span_of = np.repeat(np.arange(count), rng.poisson(orders, count))
        return np.bincount(span_of, self.size.sample(rng, len(span_of)), count).astype(float)


class MergedOrders:
    """All sellers' orders as one stream. An outcome is a seller and a size."""

    def __init__(self, sellers: Sequence[Orders]) -> None:
        sizes, chances = zip(*(orders.size.atoms() for orders in sellers), strict=True)
        rates = np.concatenate([orders.rate * own for orders, own in zip(sellers, chances, strict=True)])
        self.rate, self._chances = float(rates.sum()), rates / rates.sum()
        self._seller, self._size = (
            np.repeat(np.arange(len(sellers)), [*map(len, sizes)]),
            np.concatenate(sizes),
        )
        self._steps = np.cumsum(self._chances)[:-1]
        guide = np.searchsorted(self._steps, np.arange(PARAMS.buckets + 1) / PARAMS.buckets, side="right")
        self._guide = np.where(guide[:-1] == guide[1:], guide[:-1], -1)

    def draw(self, rng: np.random.Generator, count: int, bundle: int) -> tuple[Ints, Ints, Floats]:
        """For so many arrivals of `bundle` orders each: every sale's arrival, seller and size."""
        if bundle > len(self._size):
            units = rng.multinomial(bundle, self._chances, count) * self._size
            units = np.add.reduceat(units, np.flatnonzero(np.diff(self._seller, prepend=-1)), axis=1)
            arrival, seller = np.nonzero(units)
            return arrival, seller, units[arrival, seller]
        chance = rng.random(count * bundle)
        outcome = self._guide[(chance * PARAMS.buckets).astype(np.int64)]
        unsure = np.flatnonzero(outcome < 0)
        outcome[unsure] = np.searchsorted(self._steps, chance[unsure], side="right")
        return np.arange(count).repeat(bundle), self._seller[outcome], self._size[outcome]
