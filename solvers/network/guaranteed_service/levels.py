"""The labels that are left in the graph's core, as a MILP.

A binary says whether a node's time is at least a label's. An arc is then a set of implications, whose linear
program is whole. A stage has a share for each pair of its two nodes' labels, which must add up to each node's
choice. Such a program is exact on a tree, and very nearly so on the published chains.
"""

import itertools
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats, Ints
from fullkit.solvers.network.guaranteed_service.graph import Graph
from fullkit.solvers.network.guaranteed_service.messages import Dual

OBJECTIVE_SIZE = 1e4  # of the best plan's cost, whatever the currency: solvers' tolerances are absolute


def core_edges(graph: Graph) -> Ints:
    """Those between two nodes of the core."""
    return np.flatnonzero(graph.node_at.reshape(-1, 2).min(axis=1) >= graph.core)


def program_size(graph: Graph, dual: Dual) -> int:
    """At most so many shares and implications."""
    edges = core_edges(graph)
    tails, heads = np.diff(dual.labels.first)[graph.node_at.reshape(-1, 2)[edges]].T
    return int(np.where(graph.price[edges] > 0, tails * heads, tails).sum())


class LevelProgram:
    """The plans that may cost no more than `best`, which is above 0, as the Pyomo model `model`."""

    def __init__(self, graph: Graph, dual: Dual, best: float) -> None:
        self._graph, self._dual, self._best = graph, dual, best
        self.cost_unit = best / OBJECTIVE_SIZE
        model = self.model = pyo.ConcreteModel(name="guaranteed service, reduced")
        first = dual.labels.first
        self._labels = [range(*ends) for ends in itertools.pairwise(first.tolist())]
        core = self._labels[graph.core :]
        model.at_least = pyo.Var([label for labels in core for label in labels], domain=pyo.Binary)
        model.share, model.rows = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
        for labels in core:
            model.rows.add(model.at_least[labels[0]] == 1)
            for label in labels[1:]:
                model.rows.add(model.at_least[label] <= model.at_least[label - 1])
        own, terms = dual.belief.copy(), []
        for edge in core_edges(graph).tolist():
            tails, heads = (self._labels[node] for node in graph.node_at[2 * edge : 2 * edge + 2])
            if graph.price[edge] > 0 and len(tails) > 1 and len(heads) > 1:
                terms += self._add_pairs(edge, tails, heads)
                continue
            self._add_implications(edge, tails, heads)
            own[tails] -= self._message(2 * edge)
            own[heads] -= self._message(2 * edge + 1)
            if graph.price[edge] > 0:
                own[heads if len(tails) == 1 else tails] += self._costs(edge, tails, heads)[0].ravel()
        for labels in core:
            steps = np.diff(own[labels], prepend=0.0).tolist()
            terms += [(step, model.at_least[label]) for step, label in zip(steps, labels, strict=True)]
        terms.append((dual.bound, model.at_least[core[0][0]]))
        model.cost = pyo.Objective(expr=pyo.quicksum(cost / self.cost_unit * x for cost, x in terms))

    def chosen(self) -> Ints:
        """Each core node's label in the solved model, and -1 for the other nodes."""
        chosen = np.full(len(self._labels), -1)
        for node in range(self._graph.core, len(chosen)):
            chosen[node] = max(
                label for label in self._labels[node] if self.model.at_least[label].value > 0.5
            )
        return chosen

    def _message(self, end: int) -> Floats:
        return self._dual.message[self._dual.first_message[end] : self._dual.first_message[end + 1]]

    def _costs(self, edge: int, tails: range, heads: range) -> tuple[Floats, Any]:
        """For each pair of labels: the edge's cost, and whether it keeps the ceiling."""
        graph, times = self._graph, self._dual.labels.low
        excess, floor = times[tails, None] + graph.shift[edge] - times[heads], graph.floor[edge]
        cost = graph.price[edge] * np.sqrt(np.where(excess > floor + graph.tolerance, excess, floor))
        return cost, excess <= graph.ceiling[edge] + graph.tolerance

    def _add_implications(self, edge: int, tails: range, heads: range) -> None:
        graph, times, at_least = self._graph, self._dual.labels.low, self.model.at_least
        least = times[tails] + graph.shift[edge] - graph.ceiling[edge] - graph.tolerance
        for head, tail in zip(
            *np.unique(np.searchsorted(times[heads], least), return_index=True), strict=True
        ):
            if head > 0:
                self.model.rows.add(
                    at_least[tails[tail]] <= (at_least[heads[head]] if head < len(heads) else 0)
                )

    def _add_pairs(self, edge: int, tails: range, heads: range) -> list[tuple[float, Any]]:
        dual, model = self._dual, self.model
        cost, allowed = self._costs(edge, tails, heads)
        cost -= self._message(2 * edge)[:, None] + self._message(2 * edge + 1)
        least_total = dual.bound + cost + dual.belief[tails, None] + dual.belief[heads]
        shares: dict[int, list[Any]] = {label: [] for label in (*tails, *heads)}
        terms = []
        for tail, head in np.argwhere(allowed & (least_total <= self._best + 1e-3 * self.cost_unit)).tolist():
            share = model.share.add()
            shares[tails[tail]].append(share)
            shares[heads[head]].append(share)
            terms.append((float(cost[tail, head]), share))
        for labels in (tails, heads):
            for label in labels:
                above = model.at_least[label + 1] if label + 1 in labels else 0
                model.rows.add(pyo.quicksum(shares[label]) + above == model.at_least[label])
        return terms
