"""Dynamic programming over the graph's trees, and dual ascent over its core.

Both move cost between edges and nodes without changing any plan's total, which is always `constant`, plus
each node's `belief` at its label, plus each edge's cost less its two messages. No part is ever negative, so
the constant bounds the optimum. On a tree one sweep makes it exact. On the core the sweeps are Kolmogorov's
sequential tree-reweighted message passing, which climbs towards the bound of the program in `levels`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.compiled import compiled, compiled_helper
from fullkit.solvers.network.guaranteed_service.graph import Graph
from fullkit.solvers.network.guaranteed_service.labels import Labels


class Dual(NamedTuple):
    """Where the cost stands. An end's message has a number for each label of its node."""

    labels: Labels
    belief: Floats
    label_bound: Floats  # on every plan that uses the label
    message: Floats
    first_message: Ints  # for each end
    constant: Floats  # one number, which the sweeps change

    @classmethod
    def start(cls, graph: Graph, labels: Labels) -> Dual:
        """With the trees eliminated, and one sweep each way over the core."""
        first, count = _message_starts(graph, labels), len(labels.low)
        dual = cls(labels, np.zeros(count), np.zeros(count), np.zeros(first[-1]), first, np.zeros(1))
        sweep(graph, dual, 0, 1)
        sweep(graph, dual, graph.core, -1)
        return dual

    @property
    def bound(self) -> float:
        """No plan over these labels costs less."""
        return float(self.constant[0])

    def message_at(self, end: int) -> Floats:
        """One end's."""
        return self.message[self.first_message[end] : self.first_message[end + 1]]

    def ascend(self, graph: Graph, sweeps: int) -> None:
        """Sweep the core so many times each way."""
        for step in (1, -1) * sweeps:
            sweep(graph, self, graph.core, step)

    def only(self, graph: Graph, kept: Bools) -> Dual:
        """Without the other labels."""
        labels, sizes = self.labels.only(kept), np.diff(self.first_message)
        to_label = np.repeat(self.labels.first[graph.node_at] - self.first_message[:-1], sizes)
        message = self.message[kept[to_label + np.arange(len(to_label))]]
        first = _message_starts(graph, labels)
        return Dual(labels, self.belief[kept], self.label_bound[kept], message, first, self.constant)


def _message_starts(graph: Graph, labels: Labels) -> Ints:
    return np.append(0, np.cumsum(np.diff(labels.first)[graph.node_at]))


@compiled_helper
def _edge_cost(graph: Graph, edge: int, tail_less_head: float) -> float:
    excess, floor = tail_less_head + graph.shift[edge], graph.floor[edge]
    if excess > graph.ceiling[edge] + graph.tolerance:
        return graph.penalty
    return float(graph.price[edge] * math.sqrt(excess if excess > floor + graph.tolerance else floor))


@compiled
def sweep(graph: Graph, dual: Dual, first: int, step: int) -> None:
    """From node `first` up, or down to it: each takes cost from the edges behind, and shares it out ahead."""
    count, starts = len(graph.low), dual.labels.first
    for node in range(first, count) if step > 0 else range(count - 1, first - 1, -1):
        belief = dual.belief[starts[node] : starts[node + 1]]
        ends = graph.ends[graph.first_end[node] : graph.first_end[node + 1]]
        ahead = behind = 0
        for end in ends:
            other = graph.node_at[end ^ 1]
            if other >= first and (other - node) * step > 0:
                ahead += 1
            elif other >= first:
                if other >= graph.core:
                    behind += 1
                least, message = _least(graph, dual, end, np.zeros(0)), _message(dual, end)
                for label in range(len(belief)):
                    belief[label] += least[label] - message[label]
                    message[label] = least[label]
        lowest, bounds = belief.min(), dual.label_bound[starts[node] : starts[node + 1]]
        dual.constant[0] += lowest
        for label in range(len(belief)):
            belief[label] -= lowest
            bounds[label] = max(bounds[label], dual.constant[0] + belief[label])
        share = 1 / max(ahead, behind, 1)
        for end in ends:
            other = graph.node_at[end ^ 1]
            if other >= first and (other - node) * step > 0:
                message = _message(dual, end)
                for label in range(len(belief)):
                    message[label] -= share * belief[label]
        for label in range(len(belief)):
            belief[label] *= max(1 - share * ahead, 0.0)


@compiled
def bound_trees(graph: Graph, dual: Dual) -> None:
    """Carry the bounds on the labels down from each parent."""
    starts = dual.labels.first
    for node in range(graph.core - 1, -1, -1):
        for end in graph.ends[graph.first_end[node] : graph.first_end[node + 1]]:
            parent = graph.node_at[end ^ 1]
            if parent > node:
                least = _least(graph, dual, end, dual.label_bound[starts[parent] : starts[parent + 1]])
                sent = _message(dual, end)
                for label in range(len(sent)):
                    dual.label_bound[starts[node] + label] = least[label] - sent[label]


@compiled
def decode(graph: Graph, dual: Dual, chosen: Ints) -> float:
    """Choose the best point for each node whose label is -1, given those chosen; and return the cost."""
    count, starts, times = len(graph.low), dual.labels.first, dual.labels.low
    for turn in range(count):
        node = graph.core + turn if graph.core + turn < count else count - 1 - turn
        if chosen[node] >= 0:
            continue
        score = dual.belief[starts[node] : starts[node + 1]].copy()
        for end in graph.ends[graph.first_end[node] : graph.first_end[node + 1]]:
            other, sent = chosen[graph.node_at[end ^ 1]], _message(dual, end)
            if other >= 0:
                for label in range(len(score)):
                    gap = (1 - 2 * (end % 2)) * (times[starts[node] + label] - times[other])
                    score[label] += _edge_cost(graph, end // 2, gap) - sent[label]
        chosen[node] = starts[node] + np.argmin(score)
    cost = 0.0
    for edge in range(len(graph.shift)):
        tail, head = times[chosen[graph.node_at[2 * edge]]], times[chosen[graph.node_at[2 * edge + 1]]]
        cost += _edge_cost(graph, edge, tail - head)
    return cost


@compiled_helper
def _message(dual: Dual, end: int) -> Floats:
    return dual.message[dual.first_message[end] : dual.first_message[end + 1]]


@compiled_helper
def _least(graph: Graph, dual: Dual, end: int, added: Floats) -> Floats:
    """For each label at `end`, the least over the far end of the edge's cost, less its message, plus `added`.

    An interval counts at its most favourable point. Seen from the tail, times are mirrored.
    """
    edge, labels = end // 2, dual.labels
    tail, head = graph.node_at[2 * edge], graph.node_at[2 * edge + 1]
    tails = labels.low[labels.first[tail] : labels.first[tail + 1]] + graph.shift[edge]
    heads = labels.high[labels.first[head] : labels.first[head + 1]].copy()
    values = -_message(dual, end ^ 1)
    for label, more in enumerate(added):
        values[label] += more
    terms = graph.price[edge], graph.floor[edge], graph.ceiling[edge], graph.tolerance, graph.penalty
    if end % 2:
        return lower_envelope(values, tails, heads, *terms)
    return lower_envelope(values[::-1].copy(), -heads[::-1], -tails[::-1], *terms)[::-1].copy()


@compiled
def lower_envelope(
    values: Floats,
    tails: Floats,
    heads: Floats,
    price: float,
    floor: float,
    ceiling: float,
    tolerance: float,
    penalty: float,
) -> Floats:
    """For each of the rising `heads`, the least over the rising `tails` of a value plus the edge's cost."""
    least, reached = np.empty(len(heads)), np.empty(len(heads), np.int64)
    tail, best, at_floor = 0, values.min() + penalty, price * math.sqrt(floor)
    for head, time in enumerate(heads):
        while tail < len(tails) and tails[tail] - time <= floor + tolerance:
            best = min(best, values[tail] + at_floor)
            tail += 1
        least[head], reached[head] = best, tail
    if ceiling < np.inf:
        for head, time in enumerate(heads):
            for tail in range(reached[head], len(tails)):
                if tails[tail] - time > ceiling + tolerance:
                    break
                least[head] = min(least[head], values[tail] + price * math.sqrt(tails[tail] - time))
        return least
    # Two roots cross once. As the head falls, a tail that joins leads until its `expiry`, if at all.
    stack, expiry, top, tail = np.empty(len(tails), np.int64), np.empty(len(tails)), -1, len(tails)
    for head in range(len(heads) - 1, -1, -1):
        while tail > reached[head]:
            tail -= 1
            crossing = -np.inf
            while top >= 0:
                if values[tail] > values[stack[top]]:
                    lead = (values[tail] - values[stack[top]]) / price  # infinite at a price of 0
                    crossing = (
                        tails[tail] - max((tails[stack[top]] - tails[tail]) / lead - lead, 0.0) ** 2 / 4
                    )
                if crossing > expiry[top]:
                    break
                top, crossing = top - 1, -np.inf
            top += 1
            stack[top], expiry[top] = tail, crossing
        while top > 0 and heads[head] <= expiry[top]:
            top -= 1
        if top >= 0:
            cost = values[stack[top]] + price * math.sqrt(tails[stack[top]] - heads[head])
            least[head] = min(least[head], cost)
    return least
