"""`tree-dp`: dynamic programming over the nodes of a tree, on the two-moment approximation."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network import features
from fullkit.models.network.problem import Network
from fullkit.models.network.topology import abridged
from fullkit.models.network.two_moment.approximation import Approximation, State, most_useful
from fullkit.models.network.two_moment.delay_graph import DelayGraph
from fullkit.models.network.two_moment.evaluators import approximation_for
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.scope import Scope
from fullkit.solvers.network.tree_dp.recursion import TreePass
from fullkit.solvers.network.tree_dp.tree import loop_in, rooted
from fullkit.solvers.network.two_moment.solution import beyond_limits, estimated_solution
from fullkit.solvers.run import Run

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TreeDpParams:
    """The grids of stock and delay, and when to stop refining them."""

    most_visits: int = 20_000  # to a node in one pass; a node is visited once more for each step of depth
    most_depth: int = 100  # the pass recurses this deep
    top_sds: float = 4.0  # above the mean demand: more stock all but never helps
    first_levels: int = 48  # of stock, over a stage's whole range
    later_levels: int = 13  # about the best so far
    narrowing: float = 4.0  # of the step, so that each grid spans three steps of the last
    finest: float = 1e-3  # of a real base stock's range
    cells: int = 3000  # mean delays told apart over all nodes, which bounds a pass's work
    node_cells: tuple[int, int] = (40, 200)  # the least and most at each node
    least_gain: float = 1e-4  # of the cost, to earn another pass
    same_cost: float = 1e-7  # a smaller gain is rounding error
    most_passes: int = 12  # a backstop: the step shrinks geometrically


PARAMS = TreeDpParams()


class _OutOfTime(Exception):
    """Ends a pass of the dynamic program at the time limit."""


def improving_states(approx: Approximation, tick: Callable[[], None] = lambda: None) -> Iterator[State]:
    """Ever better plans. The first pass spans each stage's whole range; later ones close in on the best."""
    layout, nodes = approx.layout, rooted(approx.graph)
    low, high = layout.min_stock, layout.max_stock
    best = State.completed(approx, partial(approx.ample, sds=PARAMS.top_sds), low, high)
    if best.rank[0]:
        best = State.completed(approx, approx.ample, low, high)
    yield best
    top = np.clip(most_useful(approx, sds=PARAMS.top_sds), low, high)
    cells = int(np.clip(PARAMS.cells / len(nodes), *PARAMS.node_cells))
    step = (top - low) / (PARAMS.first_levels - 1)
    finest = np.ones(layout.size) if approx.whole_units else PARAMS.finest * (top - low)
    grid: Floats = low[:, None] + step[:, None] * np.arange(PARAMS.first_levels)
    for number in range(PARAMS.most_passes):
        grid = np.clip(np.round(grid) if approx.whole_units else grid, low[:, None], high[:, None])
        levels = [np.union1d(row, stock) for row, stock in zip(grid, best.stock, strict=True)]
        stock = TreePass(approx, levels, cells, tick).best_stock(nodes)
        found = best if stock is None else State.at(approx, stock)
        gained = found.rank < (best.rank[0], best.cost * (1 - PARAMS.least_gain))
        if found.rank < (best.rank[0], best.cost * (1 - PARAMS.same_cost)):
            best = found
            yield best
        log.debug("Pass %d of the dynamic program: estimated cost %.6g", number + 1, best.cost)
        if np.all(step <= finest) and not gained:
            return
        step = np.maximum(step / (PARAMS.narrowing if number else 2), finest)
        offsets = np.arange(PARAMS.later_levels) - PARAMS.later_levels // 2
        grid = best.stock[:, None] + step[:, None] * offsets


def _solve(problem: Network, _model: None, run: Run) -> Solution:
    def tick() -> None:
        if run.expired:
            raise _OutOfTime

    layout = problem.layout
    if refusal := beyond_limits(layout, layout.min_stock, layout.max_stock, run):
        return refusal
    states: list[State] = []
    message = "The least cost under the two-moment approximation, by dynamic programming."
    try:
        for state in improving_states(approximation_for(layout), tick):
            states.append(state)
            run.progress(f"Dynamic programming: estimated cost {state.cost:.6g}")
    except _OutOfTime:
        message = "The time limit stopped the dynamic program, so this is the best plan that it had found."
        run.warn(message)
    return estimated_solution(states[-1], run, message)


def _not_a_small_tree(problem: Network) -> str | None:
    remedy = "Use the method refined or two-moment, which take any acyclic network."
    if loop := loop_in(problem.layout):
        return f"it needs a tree, and these stages form a loop: {' - '.join(abridged(loop))}. {remedy}"
    depths = [node.depth for node in rooted(DelayGraph(problem.layout))]
    if max(depths) > PARAMS.most_depth or len(depths) + sum(depths) > PARAMS.most_visits:
        return f"this tree is too large for it. {remedy}"
    return None


_LOOPS = frozenset({features.LOOPS})
_SCOPE = Scope(features.GENERAL - _LOOPS, _not_a_small_tree, explained=_LOOPS)
TREE_DP = Method("tree-dp", "Zhao's approximation by dynamic programming, on a tree", _solve, refusal=_SCOPE)
