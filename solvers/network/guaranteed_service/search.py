"""The best service times where only bounds limit them, with a proof."""

import logging
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.compiled import needs_compiling
from fullkit.models.network.guaranteed_service.placement import Placement
from fullkit.models.notice import Notice
from fullkit.models.outcome import Policy
from fullkit.solvers.network.guaranteed_service.graph import Graph, graph_of
from fullkit.solvers.network.guaranteed_service.labels import Labels, vertex_labels
from fullkit.solvers.network.guaranteed_service.messages import Dual, bound_trees, decode
from fullkit.solvers.run import Run

log = logging.getLogger(__name__)

COMPILING = Notice("Compiling the search for service times, which happens once")


@dataclass(frozen=True)
class SearchParams:
    """How much work each step gets before the next takes over."""

    closed: float = 1e-8  # a smaller gap is rounding
    first_work: int = 500_000  # numbers in all messages: a sweep of a few hundredths of a second
    most_work: int = 20_000_000  # about a gigabyte at the peak
    first_parts: int = 64  # intervals of a node's range, where it has too many vertices to list
    later_parts: int = 4  # of each interval that is left
    sweeps: int = 5  # between plans, each of which costs about one sweep
    least_gain: float = 0.02  # of the gap: a round of sweeps that closes less has stalled
    patience: int = 3  # stalled rounds in a row, since a better plan may still turn up
    largest_program: int = 400_000  # shares and implications: Pyomo takes some ten seconds to write them


PARAMS = SearchParams()


@dataclass(frozen=True)
class Placed:
    """Service times and what follows from them. `bound` is proved on the model's `objective`."""

    service_time: Floats
    cover: Floats
    policy: Policy
    cost: float
    objective: float
    bound: float | None

    @property
    def gap(self) -> float | None:
        """How far from the model's optimum this can be at most, as a fraction of the objective."""
        if self.bound is None or (self.bound and not self.objective):
            return None
        return abs(1 - self.bound / self.objective) if self.objective else 0.0


def best_placement(placement: Placement, run: Run, use_solver: bool = True) -> Placed | None:
    """The optimum, or the best plan when the time ends. None proves that no plan keeps the limits."""
    graph = graph_of(placement)
    if graph is None:
        return None
    if needs_compiling(decode):
        run.progress(COMPILING)
    search = _Search(graph, run)
    search.solve(use_solver)
    times = placement.passed_on(
        placement.earliest, np.minimum(search.plan[graph.node_at[2 * graph.stage_edge + 1]], placement.latest)
    )
    cover = placement.cover(times)
    cost, idle = placement.cost(cover), placement.cost(np.zeros_like(cover))
    policy = placement.layout.policy(placement.base_stock(cover))
    return Placed(times, cover, policy, cost, cost, min(search.bound + idle, cost))


class _Search:
    """`plan` has each node's time in the best plan so far."""

    def __init__(self, graph: Graph, run: Run) -> None:
        self._graph, self._run = graph, run
        self.plan, self.cost, self.bound = graph.low, graph.penalty / 2, 0.0

    def solve(self, use_solver: bool) -> None:
        """Where the vertices are too many to list, rule out whole intervals until they are not."""
        graph, work, parts = self._graph, PARAMS.first_work, PARAMS.first_parts
        within = Labels.whole_ranges(graph)
        while True:
            points, complete = vertex_labels(graph, within, self.plan, work)
            dual = self._ascend(Dual.start(graph, points), points=True)
            log.debug("%d points (all: %s): %.9g to %.9g", len(points.low), complete, dual.bound, self.cost)
            if complete:
                self.bound = max(self.bound, min(dual.bound, self.cost))
                if use_solver and graph.core < len(graph.low):
                    self._finish(dual)
                return
            if self._run.expired or self._closes(self.bound):
                return
            if parts * within.work(graph) <= PARAMS.most_work:
                within, parts = self._narrowed(within.split(parts)), PARAMS.later_parts
            elif work == PARAMS.most_work:
                return
            work = min(2 * work, PARAMS.most_work)

    def _closes(self, bound: float) -> bool:
        return self.cost - bound <= PARAMS.closed * self.cost

    def _narrowed(self, intervals: Labels) -> Labels:
        dual = self._ascend(Dual.start(self._graph, intervals), points=False)
        self.bound = max(self.bound, dual.bound)
        bound_trees(self._graph, dual)
        left = self._pruned(dual).labels
        log.debug(
            "%d of %d intervals are left, with a bound of %.9g", len(left.low), len(intervals.low), dual.bound
        )
        return left

    def _ascend(self, dual: Dual, points: bool) -> Dual:
        graph, stalled, gap = self._graph, 0, np.inf
        while True:
            if points:
                self._try(dual, np.full(len(graph.low), -1))
            stalled = stalled + 1 if self.cost - dual.bound > (1 - PARAMS.least_gain) * gap else 0
            gap, dual = self.cost - dual.bound, self._pruned(dual)
            is_forest = graph.core == len(graph.low)
            if is_forest or self._closes(dual.bound) or stalled == PARAMS.patience or self._run.expired:
                return dual
            dual.ascend(graph, PARAMS.sweeps)

    def _try(self, dual: Dual, chosen: Ints) -> None:
        cost = decode(self._graph, dual, chosen)
        if cost <= self.cost:
            self.plan, self.cost = dual.labels.low[chosen], cost

    def _pruned(self, dual: Dual) -> Dual:
        """Keep the labels of the best plan, and those that a better one might use."""
        labels, near = dual.labels, self._graph.tolerance
        planned = self.plan[labels.node]
        in_plan = (labels.low - near <= planned) & (planned <= labels.high + near)
        kept = in_plan | (dual.label_bound < self.cost * (1 - PARAMS.closed))
        return dual if kept.all() else dual.only(self._graph, kept)

    def _finish(self, dual: Dual) -> None:
        """A solver that the user names always gets the program, however little is left of it."""
        from fullkit.solvers.network.guaranteed_service.levels import TUNING, CoreProgram, program_size

        run, size = self._run, program_size(self._graph, dual.labels)
        wanted = not self._closes(self.bound) or (run.solver is not None and self.cost > 0)
        if not wanted or run.expired or size > PARAMS.largest_program:
            return
        log.debug("A program of size %d is left", size)
        program = CoreProgram(self._graph, dual, self.cost)
        outcome = run.solve(program.model, "highs", tuning=TUNING)
        if outcome.usable:
            self._try(dual, program.chosen())
        if outcome.bound is not None:
            self.bound = max(self.bound, outcome.bound * program.cost_unit)
