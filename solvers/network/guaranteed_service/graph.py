"""The model as a graph whose nodes are times, and whose edges put a cost on the difference of two.

An edge's excess is its tail's time plus its shift, less its head's time. It costs `price` times the root of
the excess, or of `floor` if that is more, and the excess may not pass `ceiling`. A stage is an edge from its
inbound to its outbound service time. An arc is an edge with no price and a ceiling of 0.

Stages with the same suppliers wait equally long, so they share a node. So do stages with the same customers
and limits, since each does best to promise as late as those customers allow.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.guaranteed_service.placement import Placement


class Graph(NamedTuple):
    """Nodes before `core` hang on the rest as trees, each before its parent. The rest are in supply order.

    Edge e has the ends 2e, its tail, and 2e + 1, its head. Those at node n are
    `ends[first_end[n]:first_end[n + 1]]`.
    """

    low: Floats  # every node at its least is a plan that keeps all ceilings
    high: Floats
    core: int
    node_at: Ints  # for each end
    ends: Ints
    first_end: Ints
    shift: Floats
    price: Floats
    floor: Floats
    ceiling: Floats
    tolerance: float  # of a time
    penalty: float  # for passing a ceiling: more than any plan costs, yet finite
    stage_edge: Ints  # each stage's edge, which twins share


_Edge = tuple[int, int, float, float, float]  # tail, head, shift, floor, ceiling


def graph_of(placement: Placement, apart: bool = False) -> Graph | None:
    """The graph, or None if no service times keep the placement's limits.

    With `apart`, a user may have other reasons for a promise than its cost, so each time has its own node.
    """
    ranges = _ranges(placement, apart)
    if ranges is None:
        return None
    layout, prices = placement.layout, defaultdict[_Edge, float](float)
    node, low, high = (np.arange(2 * layout.size), *ranges) if apart else _merged(placement, *ranges)
    limits = placement.stage_time, placement.least_cover, placement.most_cover
    stages: list[_Edge] = list(zip(node[::2], node[1::2], *limits, strict=True))
    for edge, stage_price in zip(stages, placement.price, strict=True):
        prices[edge] += stage_price
    number = {edge: place for place, edge in enumerate(prices)}
    for i, k, shift in zip(layout.supplier, layout.customer, layout.transit_time.mean, strict=True):
        if high[node[2 * i + 1]] + shift > low[node[2 * k]]:
            prices[node[2 * i + 1], node[2 * k], shift, 0.0, 0.0] = 0.0
    table = np.array(list(prices))
    node_at, (shift, floor, ceiling) = table[:, :2].astype(np.int64).ravel(), table[:, 2:].T.copy()
    # A time that is settled links nothing, so each edge gets its own copy.
    fixed = np.flatnonzero((low == high)[node_at])
    low, high = (np.append(limit, limit[node_at[fixed]]) for limit in (low, high))
    node_at[fixed] = np.arange(len(low) - len(fixed), len(low))
    order, core = _trees_first(node_at, len(low))
    position = np.argsort(order)
    low, high, node_at = low[order], high[order], position[node_at]
    ends, price = np.argsort(node_at, kind="stable"), np.array(list(prices.values()))
    first_end = np.searchsorted(node_at[ends], np.arange(len(low) + 1))
    dearest = price @ np.sqrt(np.maximum(high[node_at[::2]] + shift - low[node_at[1::2]], floor))
    edges = shift, price, floor, ceiling, placement.tolerance, 2 * float(dearest) or 1.0
    return Graph(
        low, high, core, node_at, ends, first_end, *edges, np.array([number[edge] for edge in stages])
    )


def _ranges(placement: Placement, apart: bool) -> tuple[Floats, Floats] | None:
    """The least and the most worth trying for stage k's inbound time, at 2k, and its outbound, at 2k + 1."""
    layout, slack = placement.layout, placement.most_cover - placement.stage_time
    if np.any(placement.least_cover > placement.most_cover + placement.tolerance):
        return None
    least = placement.earliest.copy()
    for stage in np.flatnonzero(np.isfinite(slack)).tolist():
        arcs = layout.arcs_into(stage)
        arrivals = least[layout.supplier[arcs]] + layout.transit_time.mean[arcs]
        least[stage] = max(least[stage], arrivals.max(initial=layout.supply_time.mean[stage]) - slack[stage])
    if np.any(least > placement.latest + placement.tolerance):
        return None
    most = placement.passed_on(least, placement.latest)
    is_fixed = layout.is_end & (not apart)  # an end stage promises as late as it may
    low = np.column_stack([placement.inbound(least), np.where(is_fixed, most, least)])
    return low.ravel(), np.column_stack([placement.inbound(most), most]).ravel()


def _merged(placement: Placement, low: Floats, high: Floats) -> tuple[Ints, Floats, Floats]:
    """The node of each time in `_ranges`, numbered in supply order, and each node's range."""
    layout, transit = placement.layout, placement.layout.transit_time.mean
    twins: dict[Hashable, list[int]] = defaultdict(list)
    for stage in range(layout.size):
        suppliers = frozenset((layout.supplier[arc], transit[arc]) for arc in layout.arcs_into(stage))
        customers = frozenset((layout.customer[arc], transit[arc]) for arc in layout.arcs_from[stage])
        twins[suppliers, layout.supply_time.mean[stage]].append(2 * stage)
        twins[customers, low[2 * stage + 1], placement.latest[stage]].append(2 * stage + 1)
    groups = sorted(twins.values(), key=lambda times: times[-1] if times[0] % 2 else times[0])
    node = np.empty(len(low), np.int64)
    for number, times in enumerate(groups):
        node[times] = number
    low, high = (np.array([limit[times].max() for times in groups]) for limit in (low, high))
    return node, low, high


def _trees_first(node_at: Ints, count: int) -> tuple[Ints, int]:
    """The nodes that can be taken off as leaves, in that order, then the others; and where those begin."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for tail, head in node_at.reshape(-1, 2).tolist():
        neighbours[tail].append(head)
        neighbours[head].append(tail)
    degree = list(map(len, neighbours))
    leaves = [node for node in range(count) if degree[node] <= 1]
    for leaf in leaves:  # the list grows
        for other in neighbours[leaf]:
            degree[other] -= 1
            if degree[other] == 1:
                leaves.append(other)
    return np.append(leaves, np.setdiff1d(np.arange(count), leaves)).astype(np.int64), len(leaves)
