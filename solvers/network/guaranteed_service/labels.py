"""The values that each node's time may take: single points, or intervals that stand for all within them.

Between its floors the cost is concave, so some optimum is a vertex. There every time is joined to an end of
some node's range by a path of edges whose excess is at its floor or its ceiling.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.compiled import compiled
from fullkit.solvers.network.guaranteed_service.graph import Graph


class Labels(NamedTuple):
    """Node n's labels are `first[n]` up to `first[n + 1]`, in rising order. A point has `low == high`."""

    low: Floats
    high: Floats
    first: Ints

    @classmethod
    def whole_ranges(cls, graph: Graph) -> Labels:
        """One interval for each node."""
        return cls(graph.low, graph.high, np.arange(len(graph.low) + 1))

    @property
    def node(self) -> Ints:
        """Each label's node."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def only(self, kept: Bools) -> Labels:
        """Without the others."""
        return Labels(self.low[kept], self.high[kept], np.append(0, np.cumsum(kept))[self.first])

    def split(self, parts: int) -> Labels:
        """Each interval in so many equal parts."""
        counts = np.where(self.high > self.low, parts, 1)
        starts, parent = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(counts)), counts)
        part, width = np.arange(len(parent)) - starts[parent], ((self.high - self.low) / counts)[parent]
        low = self.low[parent]
        return Labels(low + part * width, low + (part + 1) * width, starts[self.first])

    def work(self, graph: Graph) -> int:
        """The numbers in all messages."""
        return int(np.diff(self.first) @ np.diff(graph.first_end))


def vertex_labels(graph: Graph, within: Labels, plan: Floats, most_work: int) -> tuple[Labels, bool]:
    """The times of `plan` and of the vertices `within` some intervals, and whether there was room for all."""
    nodes, times, complete = _reachable(graph, within, plan, most_work)
    order = np.lexsort((times, nodes))
    first = np.searchsorted(nodes[order], np.arange(len(plan) + 1))
    return Labels(times[order], times[order], first), complete


@compiled
def _reachable(graph: Graph, within: Labels, plan: Floats, most_work: int) -> tuple[Ints, Floats, bool]:
    """Breadth first, so that the shortest paths are the ones kept when the room runs out."""
    count, tolerance = len(plan), graph.tolerance
    nodes, times = list(range(count)), list(plan)
    seen = set()
    for node in range(count):
        seen.add((node, round(plan[node] / tolerance)))

    def add(node: int, time: float) -> int:
        first, last = within.first[node], within.first[node + 1]
        label = first + np.searchsorted(within.high[first:last], time - tolerance)
        key = node, round(time / tolerance)
        if label == last or within.low[label] > time + tolerance or key in seen:
            return 0
        seen.add(key)
        nodes.append(node)
        times.append(time)
        return int(graph.first_end[node + 1] - graph.first_end[node])

    for node in range(count):
        add(node, graph.low[node])
        add(node, graph.high[node])
    done = work = 0
    while done < len(nodes) and work <= most_work:
        node, time = nodes[done], times[done]
        done += 1
        for end in graph.ends[graph.first_end[node] : graph.first_end[node + 1]]:
            edge, sign = end // 2, 1 - 2 * (end % 2)
            for excess in (graph.floor[edge], graph.ceiling[edge]):
                if excess < np.inf:
                    work += add(graph.node_at[end ^ 1], time + sign * (graph.shift[edge] - excess))
    return np.array(nodes), np.array(times), done == len(nodes)
