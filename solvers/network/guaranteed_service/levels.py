"""A graph's labels as Pyomo rows, and the MILP of the labels that the dual ascent leaves in the core.

A variable says whether a node's time is at least a label's. An arc is then a set of implications, whose
linear program is whole. A stage has a share for each pair of its two nodes' labels, which must add up to each
node's choice. Such a program is exact on a tree, and very nearly so on the published chains.
"""

import itertools
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.solvers.network.guaranteed_service.graph import Graph
from fullkit.solvers.network.guaranteed_service.labels import Labels
from fullkit.solvers.network.guaranteed_service.messages import Dual

OBJECTIVE_SIZE = 1e4  # of a typical plan's cost, whatever the currency: solvers' tolerances are absolute
TUNING = {"highs": {"presolve": "off"}}  # probing the levels takes far longer than the solve


class Levels:
    """The variables of the nodes from `first` on, in a block of their own.

    They are binary if `whole`. Otherwise a time between two labels counts as a mixture of them, and over the
    labels of all vertices the rows hold for any times: they are then cuts.
    """

    def __init__(self, block: Any, graph: Graph, labels: Labels, first: int, whole: bool) -> None:
        self._block, self._graph, self._times = block, graph, labels.low
        self._labels = [range(*ends) for ends in itertools.pairwise(labels.first.tolist())]
        above_least = [label for own in self._labels[first:] for label in own[1:]]
        block.at_least = pyo.Var(above_least, domain=pyo.Binary if whole else pyo.UnitInterval)
        block.share, block.rows = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
        for own in self._labels[first:]:
            for label in own[2:]:
                block.rows.add(block.at_least[label] <= block.at_least[label - 1])

    def whole_unless(self, switch: Any) -> None:
        """Rule out mixtures where a binary is 0."""
        block = self._block
        block.rounded = pyo.Var(list(block.at_least), domain=pyo.Binary)
        for label, at_least in block.at_least.items():
            block.rows.add(block.rounded[label] <= at_least)
            block.rows.add(at_least <= block.rounded[label] + switch)

    def ends(self, edge: int) -> tuple[range, range]:
        """The labels of an edge's tail and of its head."""
        return self._labels[self._graph.node_at[2 * edge]], self._labels[self._graph.node_at[2 * edge + 1]]

    def value(self, node: int, by_label: Floats) -> Any:
        """The expression that has the number of the node's label."""
        own = self._labels[node]
        steps = zip(np.diff(by_label[own]).tolist(), own[1:], strict=True)
        return float(by_label[own[0]]) + pyo.quicksum(step * self._block.at_least[k] for step, k in steps)

    def is_highest(self, node: int) -> Any:
        """1 where the node has its last label."""
        return self._at_least(self._labels[node], len(self._labels[node]) - 1)

    def chosen(self, node: int) -> int:
        """A node's label in the solved model."""
        own = self._labels[node]
        return own[sum((self._block.at_least[label].value or 0.0) > 0.5 for label in own[1:])]

    def covers(self, edge: int) -> tuple[Floats, Bools]:
        """For each pair of an edge's labels: its excess, or its floor; and whether it keeps the ceiling."""
        graph, (tails, heads) = self._graph, self.ends(edge)
        excess, floor = self._times[tails, None] + graph.shift[edge] - self._times[heads], graph.floor[edge]
        allowed = excess <= graph.ceiling[edge] + graph.tolerance
        return np.where(excess > floor + graph.tolerance, excess, floor), allowed

    def add_implications(self, edge: int) -> None:
        """Keep an edge's ceiling."""
        graph, (tails, heads) = self._graph, self.ends(edge)
        least = self._times[tails] + graph.shift[edge] - graph.ceiling[edge] - graph.tolerance
        needed, first_tails = np.unique(np.searchsorted(self._times[heads], least), return_index=True)
        for head, tail in zip(needed.tolist(), first_tails.tolist(), strict=True):
            if head > 0:
                self._require(self._at_least(tails, tail) <= self._at_least(heads, head))

    def add_shares(self, edge: int, pairs: Bools) -> list[Any]:
        """The shares of some pairs of an edge's labels, row by row."""
        shares = [self._block.share.add() for _ in range(np.count_nonzero(pairs))]
        for own, places in zip(self.ends(edge), np.nonzero(pairs), strict=True):
            groups: list[list[Any]] = [[] for _ in own]
            for place, share in zip(places.tolist(), shares, strict=True):
                groups[place].append(share)
            for place, group in enumerate(groups):
                self._require(
                    pyo.quicksum(group) + self._at_least(own, place + 1) == self._at_least(own, place)
                )
        return shares

    def _at_least(self, own: range, place: int) -> Any:
        if place == 0:
            return 1
        return self._block.at_least[own[place]] if place < len(own) else 0

    def _require(self, relation: Any) -> None:
        if relation is not True:
            self._block.rows.add(relation)


def weighted(weights: Floats, variables: list[Any]) -> Any:
    """The sum of their products."""
    return pyo.quicksum(w * each for w, each in zip(weights.tolist(), variables, strict=True) if w)


def _core_edges(graph: Graph) -> Ints:
    return np.flatnonzero(graph.node_at.reshape(-1, 2).min(axis=1) >= graph.core)


def program_size(graph: Graph, labels: Labels) -> int:
    """At most so many shares and implications in a `CoreProgram`."""
    edges = _core_edges(graph)
    tails, heads = np.diff(labels.first)[graph.node_at.reshape(-1, 2)[edges]].T
    return int(np.where(graph.price[edges] > 0, tails * heads, tails).sum())


class CoreProgram:
    """The plans that may cost no more than `best`, which is above 0. `model` counts in `cost_unit`."""

    def __init__(self, graph: Graph, dual: Dual, best: float) -> None:
        self._graph, self.cost_unit = graph, best / OBJECTIVE_SIZE
        self.model = pyo.ConcreteModel(name="guaranteed service, reduced")
        levels = self._levels = Levels(self.model, graph, dual.labels, graph.core, whole=True)
        own, terms = dual.belief.copy(), [dual.bound / self.cost_unit]
        for edge in _core_edges(graph).tolist():
            tails, heads = levels.ends(edge)
            to_tail, to_head = dual.message_at(2 * edge), dual.message_at(2 * edge + 1)
            if graph.price[edge] > 0:
                cover, allowed = levels.covers(edge)
                cost = graph.price[edge] * np.sqrt(cover) - to_tail[:, None] - to_head
                least = dual.bound + cost + dual.belief[tails, None] + dual.belief[heads]
                pairs = allowed & (least <= best + self.cost_unit / 1000)
                terms.append(weighted(cost[pairs] / self.cost_unit, levels.add_shares(edge, pairs)))
            else:
                levels.add_implications(edge)
                own[tails] -= to_tail
                own[heads] -= to_head
        own /= self.cost_unit
        terms += [levels.value(node, own) for node in range(graph.core, len(graph.low))]
        self.model.cost = pyo.Objective(expr=pyo.quicksum(terms))

    def chosen(self) -> Ints:
        """Each core node's label in the solved model, and -1 for the other nodes."""
        core = range(self._graph.core, len(self._graph.low))
        return np.array([-1] * core.start + [self._levels.chosen(node) for node in core])
