"""A network with no loop, as the tree of delays that the dynamic program walks."""

from __future__ import annotations

from dataclasses import dataclass, field

from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import part_rates
from fullkit.models.network.two_moment.delay_graph import AT_ONCE, DelayGraph


@dataclass(eq=False)
class Node:
    """A stage, which has one input, or a join, which is the later of two. No `stage` means a join.

    The `parent` is the neighbour on the way to the root, whether a supplier or a customer.
    """

    stage: int | None
    inputs: list[Input]
    users: list[Node] = field(default_factory=list)
    parent: Node | None = None
    depth: int = 0  # the steps from a supplier to a customer in an unbroken run that ends here

    @property
    def further_users(self) -> list[Node]:
        """Those that it supplies, away from the root."""
        return [user for user in self.users if user is not self.parent]


@dataclass(frozen=True)
class Input:
    """A node's delay, or none, then a transit or supply time. Its parts cost `price` for each time waited."""

    source: Node | None
    mean: float
    variance: float
    price: float


def loop_in(layout: NetworkArrays) -> list[str] | None:
    """The stages round one loop, whichever way its arcs point."""
    import networkx as nx

    graph, groups = nx.Graph(), nx.utils.UnionFind()
    for supplier, customer in zip(layout.supplier.tolist(), layout.customer.tolist(), strict=True):
        if groups[supplier] == groups[customer]:
            return [layout.names[stage] for stage in [*nx.shortest_path(graph, supplier, customer), supplier]]
        groups.union(supplier, customer)
        graph.add_edge(supplier, customer)
    return None


def rooted(graph: DelayGraph) -> list[Node]:
    """Every node after its parent. A root is the end stage with the most nodes upstream of it."""
    layout, stages = graph.layout, _stage_nodes(graph)
    upstream: list[int] = []
    for stage in range(layout.size):
        upstream.append(1 + sum(upstream[layout.supplier[arc]] for arc in layout.arcs_into(stage)))
    order: list[Node] = []
    for stage in sorted(range(len(stages)), key=lambda stage: -upstream[stage]):
        if stages[stage].users or stages[stage].parent is not None:
            continue
        reached = [stages[stage]]
        for node in reached:
            sources = [arrival.source for arrival in node.inputs if arrival.source not in (None, node.parent)]
            for neighbour in filter(None, [*sources, *node.further_users]):
                neighbour.parent = node
                neighbour.depth = 0 if neighbour in sources else node.depth + 1
                reached.append(neighbour)
        order += reached
    return order


def _stage_nodes(graph: DelayGraph) -> list[Node]:
    layout = graph.layout
    prices = part_rates(layout) * layout.arc_flow
    stages: list[Node] = []

    def node(stage: int | None, *inputs: Input) -> Node:
        made = Node(stage, list(inputs))
        for source in filter(None, (arrival.source for arrival in inputs)):
            source.users.append(made)
        return made

    for stage in range(layout.size):
        price = {layout.supplier[arc]: prices[arc] for arc in layout.arcs_into(stage)}
        joined, *others = (
            Input(None, mean, variance, 0.0)
            if source == AT_ONCE
            else Input(stages[source], mean, variance, price[source])
            for source, mean, variance in graph.arrivals(stage)
        )
        for other in others:
            joined = Input(node(None, joined, other), 0.0, 0.0, joined.price + other.price)
        stages.append(node(stage, joined))
    return stages
