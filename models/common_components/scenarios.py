"""Samples of demand that are drawn again from their seed, a block at a time, rather than stored."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.common_components import kernels
from fullkit.models.common_components.bill import Bill
from fullkit.models.distributions import Distribution

_OUTER_STRATA = 32
_SCORES = np.linspace(-kernels.SCORE_LIMIT, kernels.SCORE_LIMIT, kernels.KNOTS)

Transform = Callable[[Floats], None]
_TRANSFORMS: weakref.WeakKeyDictionary[Distribution, Transform] = weakref.WeakKeyDictionary()


def work(bill: Bill) -> float:
    """What one scenario of one period costs, in about the time of one product's draw."""
    lines = bill.group_usage.nnz + (0 if bill.copula.independent else bill.copula.root.nnz)
    return float(len(bill.forecast.products) + len(bill.used) / 4 + lines / 40)


def affordable(bill: Bill, wanted: float, least: int) -> int:
    """As many scenarios as are wanted, or fewer where the bill or the horizon is long."""
    return int(max(min(wanted, 6e8 / work(bill)) * min(3 / bill.periods, 1), least))


@dataclass
class Block:
    """Some scenarios of one period. The groups' arrays are worked out when first asked for."""

    period: int
    first: int
    size: int
    _usage: Any
    _required: Floats
    _demand: Floats

    @cached_property
    def required(self) -> Floats:
        """The paper's (2), for each group."""
        return _times(self._usage, self._required)[:, : self.size]

    @cached_property
    def demand(self) -> Floats:
        """Each group's cumulative demand."""
        same = self._demand is self._required
        return self.required if same else _times(self._usage, self._demand)[:, : self.size]


class Scenarios:
    """At least `wanted` scenarios in independent Latin hypercubes, or exactly that many plain ones."""

    def __init__(self, bill: Bill, rng: np.random.Generator, wanted: int, stratified: bool = True) -> None:
        self.bill, self._stratified = bill, stratified
        self._seed = int(rng.integers(2**63))
        rows = bill.groups + len(bill.forecast.products)
        # An odd number of tiles, since rows that are a power of two apart fight over the cache.
        tiles = min(max(2**20 // rows, 256), 4096, max(wanted, 256)) // kernels.TILE | 1
        self.block_size = tiles * kernels.TILE
        self.blocks = math.ceil(wanted / self.block_size)
        self.size = self.blocks * self.block_size if stratified else wanted

    def __iter__(self) -> Iterator[Block]:
        bill, rng = self.bill, np.random.default_rng(self._seed)
        transforms = [[_transform(demand) for demand in period] for period in bill.forecast.demand]
        for first in range(0, self.size, self.block_size):
            size, earlier = min(self.block_size, self.size - first), None
            for period, fraction in enumerate(bill.forecast.fraction):
                demand = self._scores(rng)
                for transform, row in zip(transforms[period], demand, strict=True):
                    transform(row)
                required = demand if np.all(fraction == 1) else demand * fraction[:, None]
                if earlier is not None:
                    for each in [demand] if required is demand else [demand, required]:
                        each += earlier
                earlier = demand
                yield Block(period, first, size, bill.group_usage, required, demand)

    @cached_property
    def _edges(self) -> Floats:
        return np.asarray(special.ndtri(np.linspace(0, 1, self.block_size + 1)))

    def _scores(self, rng: np.random.Generator) -> Floats:
        count, size, copula = len(self.bill.forecast.products), self.block_size, self.bill.copula
        if self._stratified:
            scores, offsets = np.empty((count, size)), rng.uniform(1e-9, 1 - 1e-9, count)
            outer = np.r_[:_OUTER_STRATA, size - _OUTER_STRATA : size]
            ends = special.ndtri((outer + offsets[:, None]) / size)
            kernels.shuffled_strata(self._edges, ends, offsets, rng.integers(2**63, size=count), scores)
        else:
            scores = rng.standard_normal((count, size))
        if copula.independent:
            return scores
        mixed = _times(copula.root, scores)
        if copula.common:
            mixed += copula.common * scores.sum(axis=0)
        return mixed


def _times(matrix: Any, block: Floats) -> Floats:
    result = np.empty((matrix.shape[0], block.shape[1]))
    starts, columns = (np.asarray(index, dtype=np.int64) for index in (matrix.indptr, matrix.indices))
    kernels.multiply(starts, columns, matrix.data, block, result)
    return result


def _transform(demand: Distribution) -> Transform:
    if demand not in _TRANSFORMS:
        if demand.is_discrete:
            values, chances = demand.atoms()
            thresholds = np.append(special.ndtri(np.minimum(np.cumsum(chances[:-1]), 1)), np.inf)
            first_atoms = np.searchsorted(thresholds, _SCORES)
            _TRANSFORMS[demand] = partial(kernels.look_up, first_atoms, thresholds, values)
        else:
            lower, upper = np.array_split(special.ndtr(-np.abs(_SCORES)), 2)
            quantiles = np.clip(np.concatenate([demand.ppf(lower), demand.isf(upper)]), *demand.support)
            _TRANSFORMS[demand] = partial(kernels.interpolate, quantiles)
    return _TRANSFORMS[demand]
