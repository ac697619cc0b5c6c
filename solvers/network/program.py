"""Solve program P for real-valued base stocks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.layout import Layout
from fullkit.models.network.moments.program import law_of, load_state
from fullkit.models.network.moments.state import State
from fullkit.solvers import restrictions
from fullkit.solvers.backends import Outcome, ipopt
from fullkit.solvers.network.allowed import idle_stock, nearest_allowed, stock_in, stock_limits
from fullkit.solvers.run import Run

__all__ = ["Relaxed", "idle_stock", "nearest_allowed", "solve_program"]

_TUNING = {"ipopt": {"tol": 1e-6, "max_iter": 300}, "scipy": {"ftol": 1e-10, "maxiter": 300}}
_MOST_NODES_FOR_SCIPY = 300  # SLSQP is dense, and takes minutes beyond this
_MOST_NODES_RESTARTED = 300
_SAFETY_FACTORS = (1.0, -1.0, 2.5)  # of the inner stages at each start: P has several local optima


@dataclass(frozen=True)
class Relaxed:
    """Unless `solved`, `stock` is only the best start, and may miss the program's own requirements."""

    stock: Floats
    solved: bool
    duals: dict[str, float]
    message: str
    outcome: Outcome | None = None


def solve_program(layout: Layout, model: Any, run: Run, seconds: float = math.inf) -> Relaxed:
    """The best of a few local solves, which is left in the model."""
    law, (low, high) = law_of(model), stock_limits(layout, model)
    if seconds < run.remaining:
        run = replace(run, time_limit=run.elapsed + seconds)

    def start(factor: float) -> State:
        def wanted(*stages: Any) -> Floats:
            demand, variance = law.lead_demand(*stages)
            return np.asarray(demand + factor * np.sqrt(variance))

        return State.settled(law, wanted, low, high)

    starts = sorted(map(start, _SAFETY_FACTORS), key=lambda state: state.rank)
    nodes = law.circuit.node_count
    tries: list[Relaxed] = []
    if nodes > _MOST_NODES_FOR_SCIPY and run.solver is None and not ipopt.is_available():
        run.warn("cyipopt is not installed, and program P is too large here for SciPy, so it was not solved.")
    else:
        for state in starts:
            load_state(model, state)
            outcome = run.solve(model, relax_integers=True, tuning=_TUNING)
            solved = outcome.usable and outcome.stop == "converged"
            tries.append(Relaxed(stock_in(layout, model), solved, outcome.duals, outcome.message, outcome))
            if run.expired or nodes > _MOST_NODES_RESTARTED:
                break
    solved_tries = [relaxed for relaxed in tries if relaxed.solved]
    if solved_tries:
        best = min(solved_tries, key=lambda relaxed: State.at(law, relaxed.stock).cost)
    else:
        ends = [State.settled(law, lambda at, *_, s=t.stock: s[at], low, high) for t in tries]
        stock = min([*ends, *starts], key=lambda state: state.rank).stock
        allowed = nearest_allowed(layout, model, run, stock, whole=False)
        last = tries[-1] if tries else Relaxed(stock, False, {}, "no solver could take it")
        best = replace(last, stock=stock if allowed is None else allowed, duals={})
    load_state(model, State.at(law, best.stock))
    own = {constraint.name for constraint in restrictions.added_constraints(model)}
    return replace(best, duals={name: price for name, price in best.duals.items() if name in own})
