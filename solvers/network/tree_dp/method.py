"""`tree-dp`: dynamic programming over the nodes of a tree, on the two-moment approximation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network import features
from fullkit.models.network.problem import Network
from fullkit.models.network.topology import abridged
from fullkit.models.network.two_moment.approximation import Approximation
from fullkit.models.network.two_moment.delay_graph import DelayGraph
from fullkit.models.network.two_moment.evaluators import approximation_for
from fullkit.models.network.two_moment.state import State, most_useful
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.scope import Scope
from fullkit.solvers.network.tree_dp.recursion import TreePass
from fullkit.solvers.network.tree_dp.tree import loop_in, rooted
from fullkit.solvers.network.two_moment.solution import beyond_limits, estimated_solution
from fullkit.solvers.run import Run

MOST_VISITS = 20_000  # to a node in one pass; a node is visited once more for each step of its depth
MOST_DEPTH = 100
_FIRST_LEVELS, _LATER_LEVELS = 48, 13
_NARROWING = 4.0
_FINEST = 1e-3  # of a real base stock's range
_MOST_PASSES = 12


class _OutOfTime(Exception):
    pass


def improving_states(approx: Approximation, tick: Callable[[], None] = lambda: None) -> Iterator[State]:
    """Ever better plans. The first pass spans each stage's whole range; later ones close in on the best."""
    layout, nodes = approx.layout, rooted(approx.graph)
    low, high = layout.min_stock, layout.max_stock
    best = State.completed(approx, partial(approx.ample, sds=4.0), low, high)
    if best.rank[0]:
        best = State.completed(approx, approx.ample, low, high)
    yield best
    top = np.clip(most_useful(approx, sds=4.0), low, high)
    cells = int(np.clip(3000 / len(nodes), 40, 200))
    step = (top - low) / (_FIRST_LEVELS - 1)
    finest = np.ones(layout.size) if approx.whole_units else _FINEST * (top - low)
    grid: Floats = low[:, None] + step[:, None] * np.arange(_FIRST_LEVELS)
    for number in range(_MOST_PASSES):
        grid = np.clip(np.round(grid) if approx.whole_units else grid, low[:, None], high[:, None])
        levels = [np.union1d(row, stock) for row, stock in zip(grid, best.stock, strict=True)]
        stock = TreePass(approx, levels, cells, tick).best_stock(nodes)
        found = best if stock is None else State.at(approx, stock)
        gained = found.rank < (best.rank[0], best.cost * (1 - 1e-4))
        if found.rank < (best.rank[0], best.cost * (1 - 1e-7)):
            best = found
            yield best
        if np.all(step <= finest) and not gained:
            return
        step = np.maximum(step / (_NARROWING if number else 2), finest)
        grid = best.stock[:, None] + step[:, None] * (np.arange(_LATER_LEVELS) - _LATER_LEVELS // 2)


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
    if max(depths) > MOST_DEPTH or len(depths) + sum(depths) > MOST_VISITS:
        return f"this tree is too large for it. {remedy}"
    return None


_LOOPS = frozenset({features.LOOPS})
_SCOPE = Scope(features.GENERAL - _LOOPS, _not_a_small_tree, explained=_LOOPS)
TREE_DP = Method("tree-dp", "Zhao's approximation by dynamic programming, on a tree", _solve, refusal=_SCOPE)
