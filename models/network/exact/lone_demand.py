"""The demand D of lone stages over given spans of time, against their base stocks S, many stages at once.

Every measure of a lone stage is a weighted sum over spans of one of three functions:

    excess = E (D - S)+        above = P(D > S)        growth = the derivative of excess in the span
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.rows import Stage

Function: TypeAlias = Literal["excess", "above", "growth"]


@dataclass(frozen=True)
class LoneDemandParams:
    """When orders of varied sizes are tabulated."""

    most_levels: int = 2**21  # in a table, to bound memory
    least_orders: float = 1e4  # in a span: three cumulants then err by under 1e-4
    few_spans: int = 100  # a table's work grows with its spans: of more, it takes only those of fewer orders
    faded: float = 40.0  # a term of exp(-faded) in a transform is dropped


PARAMS = LoneDemandParams()


class Spans(NamedTuple):
    """Weighted spans of time, for some stages in turn. `owner` counts from 0."""

    owner: Ints
    span: Floats
    weight: Floats

    def at(self, rows: Ints) -> "Spans":
        """Some of them."""
        return Spans(self.owner[rows], self.span[rows], self.weight[rows])


def most_demand(mean: Floats, variance: Floats, lump: Floats) -> Floats:
    """Demand with these moments, in lumps of about this size, all but never exceeds this."""
    return np.asarray(np.ceil(mean + 9 * np.sqrt(variance) + 35 * lump))


def levels_needed(stage: Stage, longest: float) -> float:
    """The length of the table for a stage's orders; 0 if they all have one size."""
    size = stage.order_size
    if size.is_constant:
        return 0.0
    values = size.atoms()[0]
    mean, variance = (np.array(longest * moment) for moment in stage.sales_moments)
    lump = np.array(max(values[-1] / 3, size.mean))
    return float(most_demand(mean, variance, lump)) / int(np.gcd.reduce(values.astype(np.int64)))


class WeightedSum:
    """One function summed over each stage's spans, for any base stocks."""

    def __init__(self, layout: NetworkArrays, stages: Ints, spans: Spans, function: Function) -> None:
        self._function, self._per_period = function, layout.per_period
        self._mean, self._variance = layout.sales_mean[stages], layout.sales_variance[stages]
        self._lump = self._variance / self._mean
        self._tables: dict[int, tuple[int, Floats]] = {}
        keep = np.ones(len(spans.owner), bool)
        first = np.searchsorted(spans.owner, np.arange(len(stages) + 1))
        for owner, number in enumerate(() if layout.per_period else stages):
            stage, own = layout.stages[number], np.arange(first[owner], first[owner + 1])
            if len(own) > PARAMS.few_spans:
                own = own[(stage.demand_rate or 0.0) * spans.span[own] < PARAMS.least_orders]
            levels = levels_needed(stage, float(spans.span[own].max())) if len(own) else 0.0
            if 0 < levels <= PARAMS.most_levels:
                self._tables[owner] = _table(stage, spans.span[own], spans.weight[own], levels, function)
                keep[own] = False
            values, chances = stage.order_size.atoms()
            self._lump[owner] = (chances @ values**3) / (chances @ values**2)
        self._spans = spans.at(np.flatnonzero(keep))
        self._first = np.searchsorted(self._spans.owner, np.arange(len(stages) + 1))

    def __call__(self, owners: Ints, stock: Floats) -> Floats:
        """The sum for each of `owners`, which may repeat, at the stock beside it."""
        counts = self._first[owners + 1] - self._first[owners]
        query = np.repeat(np.arange(len(owners)), counts)
        rows = np.arange(len(query)) + (self._first[owners] - np.cumsum(counts) + counts)[query]
        owner, span, weight = self._spans.at(rows)
        terms = (self._gamma if self._per_period else self._poisson)(owner, span, stock[query])
        found = np.bincount(query, weight * terms, len(owners)).astype(float)
        for at, tabulated in enumerate(owners.tolist() if self._tables else ()):
            if tabulated in self._tables:
                unit, table = self._tables[tabulated]
                level, rest = divmod(min(stock[at] / unit, len(table) - 2), 1)
                low, high = table[int(level) : int(level) + 2]
                found[at] += low if self._function == "above" else low + rest * (high - low)
        return np.asarray(np.maximum(found, 0.0))

    def _gamma(self, owner: Ints, span: Floats, stock: Floats) -> Floats:
        mean = self._mean[owner] * span
        varies = (self._lump[owner] > 0) & (span > 0)
        scale = np.where(varies, self._lump[owner], 1.0)
        shape, level = np.where(varies, mean / scale, 1.0), stock / scale
        above = np.where(varies, special.gammaincc(shape, level), mean > stock)
        if self._function == "above":
            return above
        return np.asarray(mean * np.where(varies, special.gammaincc(shape + 1, level), above) - stock * above)

    def _poisson(self, owner: Ints, span: Floats, stock: Floats) -> Floats:
        """D is a drift plus a Poisson count of lumps, which is exact where orders have one size."""
        lump = self._lump[owner]
        rate = self._variance[owner] / lump**2
        drift = self._mean[owner] - rate * lump
        drift[np.abs(drift) < 1e-9 * self._mean[owner]] = 0.0
        level, count = (stock - drift * span) / lump, rate * span
        whole = np.floor(level + 1e-9)
        above = _more_than(whole, count)
        if self._function == "above":
            return above
        reaches = _more_than(whole - 1, count)
        if self._function == "excess":
            return np.asarray(lump * (count * reaches - level * above))
        return np.asarray(rate * lump * (reaches + (level - whole) * (above - reaches)) + drift * above)


def _more_than(whole: Floats, mean: Floats) -> Floats:
    return np.where(whole < 0, 1.0, special.gammainc(np.maximum(whole, 0) + 1, mean))


def _table(
    stage: Stage, spans: Floats, weights: Floats, levels: float, function: Function
) -> tuple[int, Floats]:
    """The sizes' common divisor, and the weighted sum at each multiple of it, from D's transform."""
    values, chances = stage.order_size.atoms()
    unit, length = int(np.gcd.reduce(values.astype(np.int64))), 1 << math.ceil(math.log2(levels + 2))
    sizes = np.bincount((values // unit).astype(np.int64), chances, length)
    exponent = (stage.demand_rate or 0.0) * (np.fft.rfft(sizes) - 1)
    order, by_span = np.argsort(-exponent.real), np.argsort(spans)
    ranked, spectrum = exponent[order], np.zeros(len(exponent), complex)
    fading, done = -ranked.real, 0
    while done < len(spans):  # the longer the span, the fewer frequencies are left in it
        shortest = spans[by_span[done]]
        alive = int(np.searchsorted(fading, PARAMS.faded / shortest)) if shortest > 0 else len(fading)
        rows = by_span[done : done + max(2**14 // max(alive, 1), 1)]
        spectrum[order[:alive]] += weights[rows] @ np.exp(np.outer(spans[rows], ranked[:alive]))
        done += len(rows)
    masses = np.fft.irfft(spectrum * exponent if function == "growth" else spectrum, length)
    above = np.append(np.cumsum(masses[:0:-1])[::-1], [0.0, 0.0])
    return unit, above if function == "above" else unit * np.cumsum(above[::-1])[::-1]
