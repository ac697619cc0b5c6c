"""The whole model as a MILP: the one that a user gets, and the one that is solved under their constraints."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Bools, Floats
from fullkit.models.errors import InputError
from fullkit.models.network.guaranteed_service.formulation import (
    add_base_stock,
    add_root,
    linear_model,
    load_plan,
)
from fullkit.models.network.guaranteed_service.placement import Placement
from fullkit.models.network.problem import Network
from fullkit.models.pyomo_tools.statement import Instance
from fullkit.solvers.network.guaranteed_service.graph import Graph, graph_of
from fullkit.solvers.network.guaranteed_service.labels import Labels, vertex_labels
from fullkit.solvers.network.guaranteed_service.levels import Levels, weighted
from fullkit.solvers.network.guaranteed_service.search import best_placement
from fullkit.solvers.run import Run

OVER_MAX_STOCK = "no service times keep every stage within its max_stock", "Raise it, or use another method."


@dataclass(frozen=True)
class ProgramParams:
    """How large the program may grow for the sake of a tight relaxation."""

    most_work: int = 200_000  # labels times their edges: beyond this there are no levels
    most_shares: int = 100_000  # the stages with the most go without
    horizon: float = 3.0  # times the longest path, for a time that is pushed up and has no upper bound
    start_seconds: float = 2.0  # for the values that a user's model starts with


PARAMS = ProgramParams()


@dataclass(frozen=True)
class Freedom:
    """Where a plan may leave the vertices, by stage.

    Attributes:
        later: Whether it may pay to promise later than the stage could deliver.
        longer: Whether it may pay to cover more than is needed.
        stocks: Whether `base_stock` must be tied to the rest.
    """

    later: Bools
    longer: Bools
    stocks: Bools

    def reach(self, placement: Placement) -> tuple[Floats, Floats]:
        """How far the service times and the net replenishment times must be able to go for that."""
        until, longest = self._wanted(placement)
        return np.where(np.isinf(until), horizon(placement), until), np.where(
            np.isinf(longest), horizon(placement), longest
        )

    def is_cut_off(self, placement: Placement) -> bool:
        """Whether the horizon limits any of them."""
        return bool(np.isinf(self._wanted(placement)).any())

    def _wanted(self, placement: Placement) -> tuple[Floats, Floats]:
        return np.where(self.later, placement.latest, 0.0), np.where(self.longer, placement.most_cover, 0.0)


def horizon(placement: Placement) -> float:
    """How far a time is tried that has no upper bound."""
    return PARAMS.horizon * float(placement.longest.max())


def build(problem: Network) -> Any:
    """The model on to which a user's changes are copied. `constrained` completes it."""
    return linear_model(Instance(problem), Placement.of(problem.layout))


def state(instance: Instance) -> Any:
    """The model for a user, which any MIP solver takes as it stands."""
    placement = Placement.of(instance.problem.layout)
    model = linear_model(instance, placement)
    every = np.ones(placement.layout.size, bool)
    add_roots(model, placement, Freedom(later=every, longer=every, stocks=every))
    # The safety factors are numbers in the rows. `fullkit.solve` writes them anew; another solver must fail.
    model.roots.same_targets = pyo.Constraint(pyo.Any)
    model.roots.zero = pyo.Var(bounds=(0, 0))
    for name, target in model.fill_rate_target.items():
        model.roots.same_targets[name] = model.roots.zero == (target - target.value) / (1 - target.value)
    start = best_placement(placement, Run(time_limit=PARAMS.start_seconds), use_solver=False)
    assert start is not None
    load_plan(model, placement, start.service_time, start.cover)
    return model


def add_roots(model: Any, placement: Placement, freedom: Freedom | None) -> None:
    """Complete a `linear_model` with the block `roots`.

    With no `freedom`, some optimum must be a vertex: the levels are then the decisions, and exact. Otherwise
    they only tighten the secants, which hold at any times.

    Raises:
        InputError: No service times keep the placement's limits.
    """
    graph, size = graph_of(placement, apart=freedom is not None), placement.layout.size
    if graph is None:
        raise InputError(*OVER_MAX_STOCK, code="inconsistent")
    block = model.roots = pyo.Block()
    block.rows, block.levels = pyo.ConstraintList(), pyo.Block()
    block.fractions, block.switches = pyo.VarList(domain=pyo.UnitInterval), pyo.VarList(domain=pyo.Binary)
    outbound = graph.node_at[2 * graph.stage_edge + 1]
    until, longest = (np.zeros(size), np.zeros(size)) if freedom is None else freedom.reach(placement)
    until = placement.passed_on(np.maximum(until, graph.high[outbound]), placement.latest)
    until = graph.high[outbound] if freedom is None else until
    needed = placement.inbound(until) + placement.stage_time - graph.low[outbound]
    longest = np.maximum.reduce([needed * (needed > graph.tolerance), placement.least_cover, longest])
    labels, complete = vertex_labels(graph, Labels.whole_ranges(graph), graph.low, PARAMS.most_work)
    has_shares = np.zeros(size, bool)
    if complete:
        has_shares = _add_levels(model, placement, graph, labels, (until, longest), whole=freedom is None)
    for stage, name in enumerate(placement.layout.names):
        if not complete:
            block.rows.add(model.service_time[name] <= float(until[stage]))
        if freedom is not None or not has_shares[stage]:
            add_root(
                block,
                model,
                placement,
                stage,
                float(longest[stage]),
                block.off_vertex if has_shares[stage] else 1,
            )
        least, most = float(placement.least_cover[stage]), float(placement.most_cover[stage])
        if least > 0 or most < np.inf:
            block.rows.add((least, model.net_replenishment_time[name], max(least, most)))
        if freedom is not None and freedom.stocks[stage]:
            add_base_stock(block, model, placement, stage)


def _add_levels(
    model: Any, placement: Placement, graph: Graph, labels: Labels, reach: tuple[Floats, Floats], whole: bool
) -> Bools:
    """Returns which stages have shares. A promise beyond its node's range counts as the range's end."""
    rows, levels = model.roots.rows, Levels(model.roots.levels, graph, labels, 0, whole)
    until, longest = reach
    off_vertex = 0
    if not whole:  # a solver finds a vertex far sooner than the right secants, and it is usually the optimum
        off_vertex = model.roots.off_vertex = pyo.Var(domain=pyo.Binary)
        levels.whole_unless(off_vertex)
    edges = np.unique(graph.stage_edge)
    sizes = np.diff(labels.first)[graph.node_at.reshape(-1, 2)[edges]].prod(axis=1)
    order = np.argsort(sizes, kind="stable")
    shared = {}
    for edge in edges[order[np.cumsum(sizes[order]) <= PARAMS.most_shares]].tolist():
        cover, allowed = levels.covers(edge)
        shared[edge] = cover[allowed], levels.add_shares(edge, allowed)
    for edge in np.setdiff1d(np.flatnonzero(np.isfinite(graph.ceiling)), list(shared)).tolist():
        levels.add_implications(edge)
    for stage, (name, edge) in enumerate(zip(placement.layout.names, graph.stage_edge.tolist(), strict=True)):
        node = graph.node_at[2 * edge + 1]
        beyond = model.service_time[name] - levels.value(node, labels.low)
        rows.add(beyond >= 0)
        rows.add(beyond <= float(until[stage] - graph.high[node]) * levels.is_highest(node))
        if edge in shared:
            cover, shares = shared[edge]
            rows.add(model.safety_stock[name] >= weighted(placement.spread[stage] * np.sqrt(cover), shares))
            rows.add(model.holds_stock[name] >= weighted(np.sign(cover), shares))
            most = weighted(cover, shares) + float(longest[stage]) * off_vertex
            rows.add(model.net_replenishment_time[name] <= most)
    return np.isin(graph.stage_edge, list(shared))
