"""The demand D of lone stages over given spans of time, against their base stocks S, many stages at once.

Every measure of a lone stage is a weighted sum over spans of one of two functions:

    excess = E (D - S)+        growth = the derivative of excess in the span

How fast excess falls with S is P(D > S). Lots also need the integrals over S.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.positions import size_divisor
from fullkit.models.network.rows import Stage

Function: TypeAlias = Literal["excess", "growth"]
_Form: TypeAlias = Literal["value", "fall", "with integral"]


@dataclass(frozen=True)
class LoneDemandParams:
    """When orders are tabulated, and how the sums are worked out."""

    most_levels: int = 2**21  # in a table, to bound memory
    least_orders: float = 1e4  # in a span: three cumulants then err by under 1e-4
    few_spans: int = 100  # a table's work grows with its spans: of more, it takes only those of fewer orders
    faded: float = 40.0  # a term of exp(-faded) in a transform is dropped
    spans_with_lots: int = 8  # lots try many stocks, so beyond this a table pays for orders of one size too
    terms_at_once: int = 2**17  # bounds memory
    low_level: float = 1.1  # in scales of a gamma: below it, at least a sixth of the shape lies above
    small_shape: float = 1e-4  # so beyond this, 1 less the lower tail keeps ten digits
    large_shape: float = 100.0  # of a gamma: beyond it, the logarithm of its density loses digits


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
    """The length of the table for a stage's orders."""
    size = stage.order_size
    mean, variance = (np.array(longest * moment) for moment in stage.sales_moments)
    lump = np.array(max(size.atoms()[0][-1] / 3, size.mean))
    return float(most_demand(mean, variance, lump)) / size_divisor(stage)


class WeightedSum:
    """One function summed over each stage's spans, for any base stocks."""

    def __init__(self, layout: NetworkArrays, stages: Ints, spans: Spans, function: Function) -> None:
        self._function, self._per_period = function, layout.per_period
        self._mean, self._variance = layout.sales_mean[stages], layout.sales_variance[stages]
        self._lump = self._variance / self._mean
        self._unit = np.zeros(len(stages))
        tables: list[Floats] = [np.empty(0)] * len(stages)
        keep = np.ones(len(spans.owner), bool)
        first = np.searchsorted(spans.owner, np.arange(len(stages) + 1))
        for owner, number in enumerate(() if layout.per_period else stages):
            stage, own = layout.stages[number], np.arange(first[owner], first[owner + 1])
            values, chances = stage.order_size.atoms()
            self._lump[owner] = (chances @ values**3) / (chances @ values**2)
            one_size = stage.order_size.is_constant
            has_lots = layout.order_cost[number] or layout.min_order[number]
            if one_size and not (has_lots and len(own) > PARAMS.spans_with_lots):
                continue
            if one_size or len(own) > PARAMS.few_spans:
                own = own[(stage.demand_rate or 0.0) * spans.span[own] < PARAMS.least_orders]
            levels = levels_needed(stage, float(spans.span[own].max())) if len(own) else 0.0
            if 0 < levels <= PARAMS.most_levels:
                self._unit[owner], tables[owner] = _table(stage, spans.at(own), levels, function)
                keep[own] = False
        self._table, self._table_first = np.concatenate(tables), np.cumsum([0, *map(len, tables)])
        self._spans = spans.at(np.flatnonzero(keep))
        self._first = np.searchsorted(self._spans.owner, np.arange(len(stages) + 1))

    def __call__(self, owners: Ints, stock: Floats) -> Floats:
        """The sum for each of `owners`, which may repeat, at the stock beside it."""
        return np.asarray(self._sums(owners, stock, "value")[0])

    @property
    def terms(self) -> Ints:
        """For each stage, how many spans are worked out anew for every stock."""
        return np.diff(self._first)

    def fall(self, owners: Ints, stock: Floats) -> Floats:
        """How fast the sum falls as the stock rises from there."""
        return np.asarray(self._sums(owners, stock, "fall")[0])

    def with_integral(self, owners: Ints, stock: Floats) -> Floats:
        """Two rows: the sum, and its integral over all greater stocks."""
        return self._sums(owners, stock, "with integral")

    def _sums(self, owners: Ints, stock: Floats, form: _Form) -> Floats:
        found = np.zeros((2 if form == "with integral" else 1, len(owners)))
        work = np.cumsum(self._first[owners + 1] - self._first[owners]) // PARAMS.terms_at_once
        formula = self._gamma if self._per_period else self._poisson
        for part in np.split(np.arange(len(owners)), np.flatnonzero(np.diff(work)) + 1):
            query, rows = rows_of(self._first, owners[part])
            owner, span, weight = self._spans.at(rows)
            for row, terms in enumerate(formula(owner, span, stock[part][query], form)):
                found[row, part] = np.bincount(query, weight * terms, len(part))
        if len(at := np.flatnonzero(self._unit[owners])):
            found[:, at] += self._looked_up(owners[at], stock[at], form)
        return np.asarray(np.maximum(found, 0.0))

    def _looked_up(self, owners: Ints, stock: Floats, form: _Form) -> list[Floats]:
        unit, first = self._unit[owners], self._table_first[owners]
        level, rest = np.divmod(np.minimum(stock / unit, self._table_first[owners + 1] - first - 2), 1)
        at = first + level.astype(np.int64)
        low, high = self._table[at], self._table[at + 1]
        if form == "fall":
            return [(low - high) / unit]
        value = low + rest * (high - low)
        if form == "value":
            return [value]
        return [value, unit * (self._tails[at + 1] - high / 2 + (1 - rest) * (value + high) / 2)]

    @cached_property
    def _tails(self) -> Floats:
        tables = np.split(self._table, self._table_first[1:-1])
        return np.concatenate([np.cumsum(table[::-1])[::-1] for table in tables])

    def _gamma(self, owner: Ints, span: Floats, stock: Floats, form: _Form) -> list[Floats]:
        mean, lump = self._mean[owner] * span, self._lump[owner]
        varies = (lump > 0) & (span > 0)
        scale = np.where(varies, lump, 1.0)
        shape, level = np.where(varies, mean / scale, 1.0), stock / scale
        above = np.where(varies, _gamma_above(shape, level), mean > stock)
        if form == "fall":
            return [above]
        spread = varies * mean * _gamma_step(shape, level, above)
        excess = (mean - stock) * above + spread
        if form == "value":
            return [excess]
        return [excess, ((mean - stock) * excess + lump * (mean * above + spread)) / 2]

    def _poisson(self, owner: Ints, span: Floats, stock: Floats, form: _Form) -> list[Floats]:
        """D is a drift plus a Poisson count of lumps, which is exact where orders have one size."""
        lump = self._lump[owner]
        rate = self._variance[owner] / lump**2
        drift = self._mean[owner] - rate * lump
        drift[np.abs(drift) < 1e-9 * self._mean[owner]] = 0.0
        level, count = (stock - drift * span) / lump, rate * span
        whole = np.floor(level + 1e-9)
        above = _more_than(whole, count)
        if form == "fall" and self._function == "excess":
            return [above]
        at_whole, left = _more_than(whole - 1, count) - above, whole + 1 - level
        excess = lump * ((count - level) * above + count * at_whole)
        if self._function == "excess":
            if form == "value":
                return [excess]
            return [excess, lump * ((count - level) * excess + lump * count * (above + left * at_whole)) / 2]
        if form == "fall":
            return [rate * at_whole]
        growth = rate * lump * (above + left * at_whole) + drift * above
        if form == "value":
            return [growth]
        return [growth, self._mean[owner] * excess + rate * lump**2 * (above + left**2 * at_whole) / 2]


def rows_of(first: Ints, owners: Ints) -> tuple[Ints, Ints]:
    """Owner k has rows `first[k]` up to `first[k + 1]`. For each row of `owners`: whose, and which."""
    counts = first[owners + 1] - first[owners]
    query = np.repeat(np.arange(len(owners)), counts)
    return query, np.arange(len(query)) + (first[owners] - np.cumsum(counts) + counts)[query]


def _gamma_above(shape: Floats, level: Floats) -> Floats:
    """SciPy takes ten times as long over this tail as over the other, where the level is low."""
    above, low = np.empty(len(shape)), (level < PARAMS.low_level) & (shape > PARAMS.small_shape)
    above[low] = 1 - special.gammainc(shape[low], level[low])
    above[~low] = special.gammaincc(shape[~low], level[~low])
    return above


def _gamma_step(shape: Floats, level: Floats, above: Floats) -> Floats:
    """What one more of shape adds to the chance `above`."""
    step = np.exp(np.minimum(special.xlogy(shape, level) - level - special.gammaln(shape + 1), 0.0))
    large = np.flatnonzero(shape > PARAMS.large_shape)
    step[large] = special.gammaincc(shape[large] + 1, level[large]) - above[large]
    return np.asarray(step)


def _more_than(whole: Floats, mean: Floats) -> Floats:
    return np.where(whole < 0, 1.0, special.gammainc(np.maximum(whole, 0) + 1, mean))


def _table(stage: Stage, own: Spans, levels: float, function: Function) -> tuple[int, Floats]:
    """The sizes' common divisor, and the weighted sum at each multiple of it, from D's transform."""
    (values, chances), (_, spans, weights) = stage.order_size.atoms(), own
    unit, length = size_divisor(stage), 1 << math.ceil(math.log2(levels + 2))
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
    return unit, unit * np.cumsum(above[::-1])[::-1]
