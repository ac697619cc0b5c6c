"""A network in layers, with its lesser stages grouped until it fits on a page."""

import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass

import networkx as nx

from fullkit.solvers.presentation import StockMap

MOST_LAYERS = 8
MOST_IN_A_LAYER = 10
_ROUND_TRIPS = 3  # layers this small hardly change after that


@dataclass(eq=False)
class Node:
    """One stage or a group of them. `height` runs from 0 at the top to 1."""

    stages: list[str]
    layer: int
    stock: float
    cost: float
    height: float = 0.5


def lay_out(chart: StockMap) -> tuple[list[list[Node]], Counter[tuple[Node, Node]]]:
    """The nodes of each layer, suppliers first, and how many arcs join each pair of nodes.

    A deep network's neighbouring tiers share a layer, and the arcs within a layer are left out.
    """
    layers = [_nodes(chart, stages, layer) for layer, stages in enumerate(_layers(chart))]
    node_of = {stage: node for nodes in layers for node in nodes for stage in node.stages}
    ends = ((node_of[i], node_of[k]) for i, k in chart.arcs)
    links = Counter((supplier, customer) for supplier, customer in ends if supplier.layer != customer.layer)
    _reduce_crossings(layers, links)
    return layers, links


def _layers(chart: StockMap) -> list[list[str]]:
    graph = nx.DiGraph()
    graph.add_nodes_from(chart.stock)
    graph.add_edges_from(chart.arcs)
    generations = list(nx.topological_generations(graph))
    depth = {stage: number for number, stages in enumerate(generations) for stage in stages}
    # A supplier moves up to just before its first customer, which keeps its arcs short.
    for stages in reversed(generations):
        for stage in stages:
            depth[stage] = min((depth[k] - 1 for k in graph.successors(stage)), default=depth[stage])
    count = min(len(generations), MOST_LAYERS)
    layers: list[list[str]] = [[] for _ in range(count)]
    for stage in graph:
        layers[depth[stage] * count // len(generations)].append(stage)
    return layers


def _nodes(chart: StockMap, stages: list[str], layer: int) -> list[Node]:
    groups = [[stage] for stage in stages]
    if len(stages) > MOST_IN_A_LAYER:
        ranked = sorted(stages, key=lambda stage: -chart.cost.get(stage, 0.0))
        named, rest = ranked[: MOST_IN_A_LAYER - 4], ranked[MOST_IN_A_LAYER - 4 :]
        stocked = [stage for stage in rest if chart.stock.get(stage, 0) > 0]
        bare = [stage for stage in rest if not chart.stock.get(stage, 0) > 0]
        groups = [[stage] for stage in named] + [group for group in (stocked, bare) if group]
    return [
        Node(
            group,
            layer,
            sum(chart.stock.get(stage, 0) for stage in group),
            sum(chart.cost.get(stage, 0.0) for stage in group),
        )
        for group in groups
    ]


def _reduce_crossings(layers: list[list[Node]], links: Counter[tuple[Node, Node]]) -> None:
    """The barycentre heuristic: put each node level with its neighbours. Groups stay at the bottom."""
    neighbours = defaultdict(list)
    for supplier, customer in links:
        neighbours[supplier].append(customer)
        neighbours[customer].append(supplier)
    for sweep, order in enumerate([layers, *[layers[::-1], layers] * _ROUND_TRIPS]):
        for nodes in order:
            if sweep:
                level = {
                    node: statistics.fmean(n.height for n in neighbours[node] or [node]) for node in nodes
                }
                nodes.sort(key=lambda node: (1, not node.stock) if len(node.stages) > 1 else (0, level[node]))
            for place, node in enumerate(nodes):
                node.height = (place + 0.5) / len(nodes)
