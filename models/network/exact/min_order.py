"""The surplus of a lone stage with a minimum order.

Let M be the least order, q the multiple and D the demand that a review sees. The surplus V becomes

    V - D              if that is not negative
    V - D + M          if that is not, since the least order closes the gap
    (V - D) mod q      otherwise, which is 0 where there is no multiple

If no D exceeds M, V goes round a circle and is uniform. Otherwise it is a Markov chain, whose balance
equations are the renewal equation of the demand between orders. They are solved for each value of V where
those are few, and otherwise on cells that are halved until the answer stands still.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.exact.lone_demand import Spans, WeightedSum
from fullkit.models.network.exact.surplus import (
    Surplus,
    demand_step,
    review_excess,
    review_spans,
)
from fullkit.models.network.positions import common_divisor


@dataclass(frozen=True)
class MinOrderParams:
    """How closely the chain is solved."""

    never: float = 1e-10  # of the demand: if less lies beyond the least order, none does
    few_states: int = 300  # are each given their own equation at once
    states_a_cell: float = 2.5  # and so are more, once the cells would be nearly as many
    cells: tuple[int, ...] = (16, 32, 64, 128, 256, 512, 1024)  # the work grows with their square
    settled: float = 1e-4  # of the least order: how far a halving may move E (V - x)+, at any x


PARAMS = MinOrderParams()

_KNOWN: WeakKeyDictionary[NetworkArrays, dict[int, Surplus | None]] = WeakKeyDictionary()


def under_min_order(layout: NetworkArrays, stage: int) -> Surplus | None:
    """The surplus of one stage, or None if it cannot be worked out."""
    known = _KNOWN.setdefault(layout, {})
    if stage not in known:
        known[stage] = _surplus(layout, stage)
    return known[stage]


def _surplus(layout: NetworkArrays, stage: int) -> Surplus | None:
    stages, least = np.array([stage]), float(layout.least_lot[stage])
    if not layout.sales_period[stage]:
        rate = layout.stages[stage].demand_rate or 0.0
        return _Chain(layout, stage, review_excess(layout, stages), rate).surplus()
    found = []
    for span in review_spans(layout, stages).span:
        excess = WeightedSum(layout, stages, Spans(np.zeros(1, int), np.array([span]), np.ones(1)), "excess")
        found.append(_Chain(layout, stage, excess, 1.0).surplus())
    # Where reviews see unequal numbers of demand periods, V depends on the phase unless both give the same.
    first, last = found[0], found[-1]
    return last if first and last and _alike(first, last, least) else None


class _Chain:
    """`excess` is that of the demand D, summed over a number of `reviews`."""

    def __init__(self, layout: NetworkArrays, stage: int, excess: WeightedSum, reviews: float) -> None:
        self._excess, self._reviews = excess, reviews
        self._least, self._multiple = float(layout.least_lot[stage]), float(layout.order_multiple[stage])
        self._demand_step = demand_step(layout, stage)
        self._is_steady = layout.per_period and self._demand_step > 0
        self._step = common_divisor(self._multiple or self._least, self._demand_step)

    def surplus(self) -> Surplus | None:
        least, step = self._least, self._step
        mean, beyond = self._excess(np.zeros(2, int), np.array([0.0, least]))
        if beyond <= PARAMS.never * mean:
            return Surplus.uniform(np.array([least]), np.array([common_divisor(least, self._demand_step)]))
        if self._is_steady:  # every order is more than the least
            return Surplus.uniform(np.array([self._multiple]), np.array([step]))
        states = round(least / step) if step else math.inf
        coarse = earlier = None
        for cells in PARAMS.cells:
            if states <= max(PARAMS.few_states, PARAMS.states_a_cell * cells):
                return self._solved(2 * int(states))
            fine = self._solved(cells)
            better = _extrapolated(coarse, fine) if coarse else None
            if earlier and better and _alike(earlier, better, least):
                return better
            coarse, earlier = fine, better
        return None

    def _solved(self, cells: int) -> Surplus:
        """V is taken as uniform within each cell.

        An order beyond the least ends below the multiple. The cells there need no balance, because V mod q
        is uniform, and that gives as many equations.
        """
        edges, lowest = self._edges(cells)
        widths, size = np.diff(edges), len(edges) - 1
        below, after_least = (self._falls_below(edges, edges - order) for order in (0.0, self._least))
        balance = (np.diff(below) + np.diff(after_least)).T - np.eye(size)
        balance[:lowest] = np.arange(size) % lowest == np.arange(lowest)[:, None]
        totals = np.zeros(size)
        totals[:lowest] = widths[:lowest] / edges[lowest] if lowest > 1 else 1.0
        chances = np.linalg.solve(balance, totals)
        kept = np.flatnonzero(np.abs(chances) > PARAMS.never / size)
        windows = edges[kept], widths[kept], np.full(len(kept), self._step), chances[kept]
        return Surplus(np.array([0, len(kept)]), *windows)

    def _edges(self, cells: int) -> tuple[Floats, int]:
        """Of about so many cells, and the number of them below the multiple.

        With none, the lowest cell is V = 0. Cells are finer near the ends, where the density can be infinite.
        """
        least, block, step = self._least, self._multiple or self._step, self._step
        graded = least * np.sin(np.linspace(0.0, np.pi / 2, cells + 1)) ** 2
        if not block:
            return np.append(0.0, graded), 1
        if (blocks := round(least / block)) > cells / 2:
            return np.union1d(np.round(graded / block), [1.0]) * block, 1
        within = np.linspace(0.0, block, cells // blocks + 1)
        within = (np.unique(np.round(within / step)) * step if step else within)[:-1]
        return np.append(np.add.outer(np.arange(blocks) * block, within), least), len(within)

    def _falls_below(self, edges: Floats, levels: Floats) -> Floats:
        """[cell, level]: the chance that V - D is below the level."""
        gaps, widths = np.subtract.outer(edges, levels), np.diff(edges)
        excess = _at(self._excess, np.maximum(gaps, 0.0)) / self._reviews - np.minimum(gaps, 0.0)
        chances = -np.diff(excess, axis=0) / np.where(widths > 0, widths, 1.0)[:, None]
        if not widths[0]:
            chances[0] = _at(self._excess.fall, np.maximum(gaps[0], 0.0)) / self._reviews
        return np.where(gaps[1:] < 0, 1.0, chances)


def _at(function: Callable[..., Floats], amounts: Floats) -> Floats:
    distinct, place = np.unique(amounts, return_inverse=True)
    return function(np.zeros(len(distinct), int), distinct)[place].reshape(amounts.shape)


def _extrapolated(coarse: Surplus, fine: Surplus) -> Surplus:
    """By Richardson: the error falls with the square of the cells' width. Chances may be negative."""
    start, width, step = (np.append(*pair) for pair in zip(coarse.columns[:3], fine.columns[:3], strict=True))
    chance = np.append(-coarse.chance, 4 * fine.chance) / 3
    return Surplus(np.array([0, len(start)]), start, width, step, chance)


def _alike(one: Surplus, other: Surplus, least: float) -> bool:
    levels = np.linspace(0.0, least, PARAMS.cells[0], endpoint=False)[:, None]

    def excess(surplus: Surplus) -> Floats:
        return np.asarray(_window_excess(surplus, levels) @ surplus.chance)

    return bool(np.abs(excess(one) - excess(other)).max() <= PARAMS.settled * least)


def _window_excess(surplus: Surplus, levels: Floats) -> Floats:
    """E (V - x)+ in each window, with each step spread evenly round its value."""
    bottom, width = surplus.start - surplus.step / 2 - levels, surplus.width
    inside = np.clip(bottom + width, 0.0, width)
    return np.asarray(np.maximum(bottom, 0.0) + inside**2 / 2 / np.where(width > 0, width, 1.0))
