"""Solving a network piece by piece: lone stages exactly, and each other piece by a method's own search."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.errors import listed
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import idle_costs
from fullkit.models.network.exact.lone import lone_stages
from fullkit.models.network.pieces import Piece, split
from fullkit.models.network.problem import Network
from fullkit.models.outcome import Policy
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.network.allowed import stock_limits, stock_variables
from fullkit.solvers.network.lone.method import solve_lone
from fullkit.solvers.network.search.effort import INTERRUPTED, wind_down
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to, mark_as_built, violations

MOST_MESSAGES = 3  # of the pieces' own, in the result's


def by_pieces(method: Method[Network]) -> Method[Network]:
    """The same method, run on each piece of a network that no constraint of the user's ties to others."""
    return replace(method, solve=partial(_solve, method), builds_when_needed=True)


def with_own_runs(pieces: Sequence[Piece], run: Run) -> Iterator[tuple[Piece, Run]]:
    """Each piece with its own random streams, and a share by size of the time that is left at its turn."""
    total = left = sum(len(piece.stages) for piece in pieces)
    seeds = run.rng("pieces").integers(2**63, size=len(pieces)).tolist()
    for piece, seed in zip(pieces, seeds, strict=True):
        size, was_interrupted = len(piece.stages), INTERRUPTED in run.warnings
        seconds = None if run.time_limit is None else run.remaining * size / left
        progress = partial(_report, run, 1 - left / total, size / total)
        yield (
            piece,
            replace(run, seed=seed, time_limit=seconds, on_progress=progress, started=time.perf_counter()),
        )
        left -= size
        if INTERRUPTED in run.warnings and not was_interrupted:
            wind_down(run)


def _report(run: Run, before: float, share: float, text: str, done: float | None) -> None:
    run.progress(text, None if done is None else before + share * done)


def _solve(method: Method[Network], problem: Network, model: Any, run: Run) -> Solution:
    layout = problem.layout
    lone = lone_stages(layout, choosing_lots=True)
    if model is not None and changes_to(model):
        return _solve_changed(method, problem, model, lone, run)
    if not layout.piece.any() and not lone.any():
        whole = method.solve(problem, _model(method, problem) if model is None else model, run)
        return _noting_searched(whole, layout, lone)
    parts = [_lone(layout, lone, layout.min_stock, layout.max_stock)] if lone.any() else []
    for piece, own in with_own_runs(split(problem, ~lone), run):
        if parts and parts[-1].policy is None:
            break
        parts.append(method.solve(piece.problem, _model(method, piece.problem), own))
    return _noting_searched(_joined(layout, parts), layout, lone)


def _noting_searched(solution: Solution, layout: NetworkArrays, lone: Bools) -> Solution:
    """Say which stages have no arcs, and yet no formulas."""
    names = [layout.names[k] for k in np.flatnonzero(~lone & (np.bincount(layout.piece)[layout.piece] == 1))]
    if not names:
        return solution
    note = f"The formulas for a lone stage do not cover {listed(names)}, so nothing is proved there."
    return replace(solution, message=f"{solution.message} {note}".strip())


def _solve_changed(method: Method[Network], problem: Network, model: Any, lone: Bools, run: Run) -> Solution:
    """A user's constraints are on the whole model, so it is searched whole unless they turn out not to bind.

    Lone stages that they leave alone then get their exact optimum.
    """
    layout, changes = problem.layout, changes_to(model)
    low, high = stock_limits(layout, model)
    lone = lone & (low <= high)
    if lone.all():
        relaxed = _joined(layout, [_lone(layout, lone, low, high)])
        if relaxed.policy is None or not violations(model, relaxed.policy):
            return relaxed
    found = method.solve(problem, model, run)
    free = lone & ~np.array(changes.involve(stock_variables(layout, model)))
    on_stocks_alone = all(each.parent_component() is model.base_stock for each in changes.variables)
    if found.policy is None or not free.any() or not on_stocks_alone:
        return found
    exact = _lone(layout, free, low, high)
    if exact.policy is None:
        return exact
    return replace(found, policy=_together(layout, [found.policy, exact.policy]))


def _lone(layout: NetworkArrays, chosen: Bools, low: Floats, high: Floats) -> Solution:
    return solve_lone(layout, np.flatnonzero(chosen), low, high)


def _model(method: Method[Network], problem: Network) -> Any:
    if method.build is None:
        return None
    model = method.build(problem)
    mark_as_built(model)
    return model


def _together(layout: NetworkArrays, policies: list[Policy]) -> Policy:
    """The whole network's policy. Where two name the same stage, the later holds."""
    levels, lots = (
        {name: value for policy in policies for name, value in policy.get(key, {}).items()}
        for key in ("base_stock", "order_quantity")
    )
    chosen = layout.with_lots(np.array([lots.get(name, 0.0) for name in layout.names], dtype=float))
    return chosen.policy(layout.stock_array(levels), {n: levels[n] for n in layout.idle if n in levels})


def _joined(layout: NetworkArrays, parts: list[Solution]) -> Solution:
    """Optimal, or bounded, only if every part is. A part with no plan leaves the whole with none."""
    policies = []
    for part in parts:
        if part.policy is None:
            return part
        policies.append(part.policy)
    bounds = [part.lower_bound for part in parts if part.lower_bound is not None]
    messages = list(dict.fromkeys(part.message for part in parts))[:MOST_MESSAGES]
    if len(parts) > 1:
        messages.insert(0, f"The network falls into {layout.piece.max() + 1:,} unconnected pieces.")
    searched = [part.details for part in parts if part.details]
    return Solution(
        _together(layout, policies),
        "optimal" if all(part.status == "optimal" for part in parts) else "feasible",
        " ".join(messages),
        lower_bound=sum(bounds) + sum(idle_costs(layout, {}).values()) if len(bounds) == len(parts) else None,
        details={"pieces": searched} if len(searched) > 1 else dict(*searched),
    )
