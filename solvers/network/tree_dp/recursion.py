"""One pass of dynamic programming over a tree, with a short list of stock levels for each stage.

The state is a node's delay: its mean, as in the paper, and its variance beside it. A branch that supplies
the root's side offers delays, each with its least cost. A branch that the root's side supplies is asked
for its least cost at given delays. Delays that lie close together are treated as one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.tolerances import TINY
from fullkit.models.network.two_moment.approximation import Approximation
from fullkit.models.network.two_moment.delay_graph import later_of
from fullkit.solvers.network.tree_dp.tree import Input, Node

_SPREAD_CELLS = 8  # sds told apart among delays of much the same mean


class Delays(NamedTuple):
    """Arrays of one shape. `stock` is the stage's own; an offer's `origin` is its choice at each input."""

    mean: Floats
    variance: Floats
    cost: Floats
    stock: Floats
    origin: Ints

    def at(self, index: Ints) -> Delays:
        """Those at some positions of the flattened arrays."""
        return Delays._make(np.ravel(values)[index] for values in self)

    def flat(self) -> Delays:
        """With one dimension."""
        return Delays._make(np.ravel(values) for values in self)

    def possible(self) -> Delays:
        """Flattened, without those that miss a requirement."""
        finite = np.isfinite(self.cost)
        return self.flat() if finite.all() else self.at(np.flatnonzero(finite))


def _given(mean: Floats, variance: Floats) -> Delays:
    return Delays(mean, variance, np.zeros(len(mean)), np.zeros(len(mean)), np.zeros(len(mean), dtype=int))


_NO_DELAY = _given(np.zeros(1), np.zeros(1))


class TreePass:
    """`levels` are each stage's stocks to try, and `cells` is how many mean delays are told apart."""

    def __init__(
        self, approx: Approximation, levels: Sequence[Floats], cells: int, tick: Callable[[], None]
    ) -> None:
        self._approx, self._levels, self._cells, self._tick = approx, levels, cells, tick
        self._offers: dict[Node | None, Delays] = {None: _NO_DELAY}

    def best_stock(self, nodes: Sequence[Node]) -> Floats | None:
        """None if no choice among the levels meets every requirement."""
        for node in reversed(nodes):
            if not node.depth:
                self._offers[node] = self._offer(node)
                if not len(self._offers[node].cost):
                    return None
        stock = np.zeros(self._approx.layout.size)
        picked: dict[Node | None, int] = {}
        delays: dict[Node | None, Delays] = {}
        for node in nodes:
            if node.depth:  # its parent's delay is now known exactly
                options = self._outcomes(node, node.parent, _given(*delays[node.parent][:2]))
                options = self._with_users(node, options.flat())
                pick = int(np.argmin(options.cost))
            else:
                options = self._offers[node]
                pick = picked[node] if node.parent else int(np.argmin(options.cost))
            delays[node] = chosen = options.at(np.array([pick]))
            if node.stage is not None:
                stock[node.stage] = chosen.stock[0]
            sources = [arrival.source for arrival in node.inputs]
            if node.depth:
                sources.remove(node.parent)
            if sources:
                shape = [len(self._offers[source].cost) for source in sources]
                picked.update(zip(sources, map(int, np.unravel_index(chosen.origin[0], shape)), strict=True))
        return stock

    def _offer(self, node: Node) -> Delays:
        first = node.inputs[0].source
        offered = self._offers[first]
        options = self._outcomes(node, first, offered)
        rows = np.arange(len(offered.cost))[:, None]
        others = 1 if node.stage is not None else options.cost.shape[1]
        options = options._replace(origin=rows * others + options.origin).possible()
        if node.users and len(options.cost):
            options = self._with_users(node, options.at(self._undominated(options)))
        return options.possible()

    def _outcomes(self, node: Node, source: Node | None, given: Delays) -> Delays:
        """A row for each delay `given` at one input, and a column for each choice that the node then has."""
        self._tick()
        if node.stage is not None:
            return self._stocked(node.stage, given)
        near, far = node.inputs if node.inputs[0].source is source else node.inputs[::-1]
        return self._joined(near, given, far, self._offers[far.source])

    def _stocked(self, stage: int, start: Delays) -> Delays:
        approx, layout, count = self._approx, self._approx.layout, len(start.mean)
        stages = np.full(count, stage)
        limits = layout.min_stock[stages], layout.max_stock[stages]
        least = approx.least_stock(stages, start.mean, start.variance, *limits)
        possible = approx.shortfall(stages, least, start.mean, start.variance) == 0
        stock = least[:, None] if layout.is_end[stage] else np.maximum(self._levels[stage], least[:, None])
        mean, variance = start.mean[:, None], start.variance[:, None]
        delay, spread = approx.delay(stages[:1], stock, mean, variance)
        upstream = np.where(possible, start.cost, np.inf)[:, None]
        cost = approx.stage_cost(stages[:1], stock, mean, delay) + upstream
        return Delays(delay, spread + approx.min_sd**2, cost, stock, np.zeros(stock.shape, dtype=int))

    def _joined(self, near: Input, given: Delays, far: Input, offered: Delays) -> Delays:
        first, second = given.mean[:, None] + near.mean, offered.mean + far.mean
        mean, variance = later_of(
            first, given.variance[:, None] + near.variance, second, offered.variance + far.variance
        )
        cost = given.cost[:, None] + offered.cost + near.price * (mean - first) + far.price * (mean - second)
        origin = np.broadcast_to(np.arange(len(second)), mean.shape)
        variance = np.maximum(variance, 0.0) + self._approx.min_sd**2
        return Delays(mean, variance, cost, np.zeros(mean.shape), origin)

    def _with_users(self, node: Node, options: Delays) -> Delays:
        """With the least cost of the branches that the node supplies, away from the root."""
        if not node.further_users:
            return options
        mean, variance = options.mean.ravel(), options.variance.ravel()
        asked: Ints = np.arange(len(mean))
        answer_of = asked
        if len(mean) > self._cells * _SPREAD_CELLS:
            cell = self._cell(mean, variance)
            asked = _least_in_each(cell, -mean)  # the longest delay: what works for it works for the rest
            answer_of = np.searchsorted(cell[asked], cell)
        total = np.zeros(len(asked))
        for user in node.further_users:
            outcomes = self._outcomes(user, node, _given(mean[asked], variance[asked]))
            total += self._with_users(user, outcomes).cost.min(axis=1)
        return options._replace(cost=options.cost + total[answer_of].reshape(options.cost.shape))

    def _cell(self, mean: Floats, variance: Floats) -> Ints:
        """By the root of the mean, since short delays matter most; then by the sd among similar means."""
        root, sd = np.sqrt(mean), np.sqrt(variance)
        row = ((root - root.min()) / (np.ptp(root) or 1.0) * (self._cells - 1)).astype(int)
        low, high = np.full(self._cells, np.inf), np.zeros(self._cells)
        np.minimum.at(low, row, sd)
        np.maximum.at(high, row, sd)
        column = (sd - low[row]) / (high[row] - low[row] + TINY) * (_SPREAD_CELLS - 0.5)
        return np.asarray(row * _SPREAD_CELLS + column.astype(int))

    def _undominated(self, options: Delays) -> Ints:
        """The cheapest in each cell, unless a steadier delay of much the same mean is cheaper still."""
        if len(options.cost) <= self._cells:
            return np.arange(len(options.cost))
        cell = self._cell(options.mean, options.variance)
        kept = _least_in_each(cell, options.cost)
        costs = np.full((self._cells, _SPREAD_CELLS), np.inf)
        costs.flat[cell[kept]] = options.cost[kept]
        return kept[options.cost[kept] <= np.minimum.accumulate(costs, axis=1).flat[cell[kept]]]


def _least_in_each(cell: Ints, values: Floats) -> Ints:
    """The index of the least value in each cell, in the order of the cells."""
    least = np.full(cell.max() + 1, np.inf)
    np.minimum.at(least, cell, values)
    winners = np.flatnonzero(values == least[cell])
    return winners[np.unique(cell[winners], return_index=True)[1]]
