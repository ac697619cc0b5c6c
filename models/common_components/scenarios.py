"""Samples of demand that are drawn again from their seed, a block at a time, rather than stored."""

import math
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components import kernels
from fullkit.models.common_components.bill import Bill
from fullkit.models.distributions import Distribution

_SCORES = np.linspace(-kernels.SCORE_LIMIT, kernels.SCORE_LIMIT, kernels.KNOTS)

Transform = Callable[[Floats], None]
_TRANSFORMS: weakref.WeakKeyDictionary[Distribution, Transform] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class ScenarioParams:
    """How many scenarios are drawn, and how many at a time."""

    most_work: float = 6e8  # `scenario_work` × scenarios for one period: a few seconds
    full_periods: int = 3  # a longer horizon shares the work of this many
    utmost_work: float = 5e9  # the same for all periods, where a high service level needs it: half a minute
    utmost_size: float = 3e7  # however short the bill is
    block_values: int = 2**20  # rows × scenarios in a block, which should stay in the cache
    block_sizes: tuple[int, int] = 256, 4096  # the least and most scenarios in a block
    outer_strata: int = 32  # at each end, where scores are too curved to interpolate
    edge: float = 1e-9  # keeps a draw off the ends of its stratum, whose score may be infinite


PARAMS = ScenarioParams()


def scenario_work(bill: Bill) -> float:
    """What one scenario of one period costs, in about the time of one product's draw."""
    lines = bill.group_usage.nnz + (0 if bill.copula.independent else bill.copula.root.nnz)
    return float(len(bill.forecast.products) + len(bill.used) / 4 + lines / 40)


def affordable_size(bill: Bill, wanted: float, least: int, shortages: int = 0) -> int:
    """As many scenarios as are wanted, or fewer where the bill or the horizon is long.

    At a high service level it is more: enough to hold that many `shortages`, if that can be done at all.
    """
    size = min(wanted, PARAMS.most_work / scenario_work(bill)) * min(PARAMS.full_periods / bill.periods, 1)
    utmost = min(PARAMS.utmost_size, PARAMS.utmost_work / (scenario_work(bill) * bill.periods))
    return int(max(size, least, min(shortages / bill.least_risk, utmost)))


@dataclass
class Block:
    """`size` scenarios of one period, from the `first`. The groups' arrays are worked out when asked for."""

    period: int
    number: int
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

    @property
    def columns(self) -> slice:
        """The block's place among all the scenarios."""
        return slice(self.first, self.first + self.size)

    def above(self, floor: Floats) -> tuple[Ints, Ints, Floats]:
        """The requirements over each group's floor: their groups, columns in the block, and values."""
        groups, columns = np.divmod(np.flatnonzero(self.required > floor[:, None]), self.size)
        return groups.astype(np.uint16), columns.astype(np.uint16), self.required[groups, columns]


class Scenarios:
    """A sample of demand. Iterating gives the same blocks every time, each for all periods in turn.

    Args:
        bill: The problem's arrays.
        rng: Gives the sample's seed.
        wanted: How many scenarios. A stratified sample is rounded up to whole blocks.
        stratified: Whether each block is an independent Latin hypercube, rather than plain draws.

    Attributes:
        size: The number of scenarios.
        blocks: The number of blocks in a period.
        block_size: The scenarios in a full block.
    """

    def __init__(self, bill: Bill, rng: np.random.Generator, wanted: int, stratified: bool = True) -> None:
        self.bill, self._stratified = bill, stratified
        self._seed = int(rng.integers(2**63))
        rows, (least, most) = bill.groups + len(bill.forecast.products), PARAMS.block_sizes
        # An odd number of tiles, since rows that are a power of two apart fight over the cache.
        tiles = min(max(PARAMS.block_values // rows, least), most, max(wanted, least)) // kernels.TILE | 1
        self.block_size = tiles * kernels.TILE
        self.blocks = math.ceil(wanted / self.block_size)
        self.size = self.blocks * self.block_size if stratified else wanted
        self._edges = special.ndtri(np.linspace(0, 1, self.block_size + 1))

    def __iter__(self) -> Iterator[Block]:
        bill, rng = self.bill, np.random.default_rng(self._seed)
        transforms = [[_transform(demand) for demand in period] for period in bill.forecast.demand]
        for number, first in enumerate(range(0, self.size, self.block_size)):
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
                yield Block(period, number, first, size, bill.group_usage, required, demand)

    def _scores(self, rng: np.random.Generator) -> Floats:
        count, size, copula = len(self.bill.forecast.products), self.block_size, self.bill.copula
        if self._stratified:
            scores, offsets = np.empty((count, size)), rng.uniform(PARAMS.edge, 1 - PARAMS.edge, count)
            outer = np.r_[: PARAMS.outer_strata, size - PARAMS.outer_strata : size]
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
    """The function that turns a row of normal scores into this demand, in place."""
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
