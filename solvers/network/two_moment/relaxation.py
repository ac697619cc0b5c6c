"""Solve program P for real-valued base stocks, or find the requirements that it cannot meet."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.network.formulation import approximation_of, load_state, set_lots
from fullkit.models.network.two_moment.approximation import State, most_useful
from fullkit.models.pyomo_tools.components import switched_off
from fullkit.solvers.backends import Outcome, ipopt
from fullkit.solvers.network.allowed import nearest_allowed, stock_in, stock_limits
from fullkit.solvers.network.search.lot_model import LotModel
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to

# Every start is feasible, so a small barrier keeps the solver near it.
_IPOPT = {"tol": 1e-6, "mu_strategy": "monotone", "mu_init": 1e-3, "bound_push": 1e-3}
_SCIPY = {"ftol": 1e-10}
_PRICE = 1e3  # of a unit of shortfall, in multiples of the cost at the start
_NOTICEABLE = 1e-4  # a smaller shortfall is the solver's tolerance
_START = 0.1  # of each shortfall: inside its bound, as an interior-point solver needs


@dataclass(frozen=True)
class RelaxationParams:
    """The starts of program P, which has several local optima, and the work spent on them."""

    safety_factors: tuple[float, ...] = (1.0, -1.0, 2.5, -1e9)  # of the inner stages; the last empties them
    ample_sds: float = 4.0  # the safety factor of one more start, if none of those is feasible
    iterations: int = 600  # over all the starts
    most_nodes_for_scipy: int = 300  # SLSQP is dense, and takes minutes beyond this
    most_nodes_restarted: int = 300  # a larger program is too slow to solve again


PARAMS = RelaxationParams()


@dataclass(frozen=True)
class Relaxed:
    """Unless `solved`, `stock` is only the best point met, and may miss the program's own requirements."""

    stock: Floats
    solved: bool
    duals: dict[str, float]
    message: str
    unreachable: tuple[str, ...] = ()  # requirements that the user's constraints rule out, by a local solver
    lots: Floats | None = None  # the order quantities, if they were chosen; 0 where there is no order cost


def solve_with_lots(
    model: Any,
    run: Run,
    seconds: float = math.inf,
    iterations: int = PARAMS.iterations,
    restart: bool = True,
) -> Relaxed:
    """`solve_program`, at each set of lots that their closed form proposes. The best is left in the model."""
    layout = approximation_of(model).layout
    if not layout.order_cost.any():
        return solve_program(model, run, seconds, iterations, restart)
    choices, tries = np.unique([plan.lots for plan in LotModel(layout).optima()], axis=0), []
    for lots in choices:
        set_lots(model, lots)
        relaxed = solve_program(model, run, seconds / len(choices), iterations, restart)
        tries.append((State.at(approximation_of(model), relaxed.stock), replace(relaxed, lots=lots)))
        if run.expired:
            break
    state, best = min(tries, key=lambda each: (bool(each[1].unreachable), each[0].rank))
    set_lots(model, state.approx.lots)
    load_state(model, state)
    return best


def solve_program(
    model: Any,
    run: Run,
    seconds: float = math.inf,
    iterations: int = PARAMS.iterations,
    restart: bool = True,
) -> Relaxed:
    """The best of a few local solves, which is left in the model.

    A limit on `iterations` gives the same answer on every machine, which one on `seconds` does not.
    Without `restart`, the first local optimum will do.
    """
    approx = approximation_of(model)
    low, high = stock_limits(approx.layout, model)
    if seconds < run.remaining:
        run = replace(run, time_limit=run.elapsed + seconds)
    starts = [
        State.completed(approx, partial(approx.with_safety, z), low, high) for z in PARAMS.safety_factors
    ]
    starts.sort(key=lambda state: state.rank)
    if starts[0].rank[0]:  # a limit on some stage's stock calls for more at its suppliers
        starts.insert(0, State.completed(approx, partial(approx.ample, sds=PARAMS.ample_sds), low, high))
    tries = _local_solves(model, starts, run, iterations, restart)
    if solved := [relaxed for relaxed in tries if relaxed.solved]:
        best = min(solved, key=lambda relaxed: State.at(approx, relaxed.stock).cost)
    else:
        ends = [State.with_inner(approx, relaxed.stock, low, high) for relaxed in tries]
        stock = min([*ends, *starts], key=lambda state: state.rank).stock
        allowed = nearest_allowed(approx.layout, model, stock, real=True)
        last = tries[-1] if tries else Relaxed(stock, False, {}, "no solver could take it")
        if not last.unreachable:
            last = replace(last, stock=stock if allowed is None else allowed)
        best = replace(last, duals={})
    # Stock that costs next to nothing drifts upwards, long after it has ceased to help.
    most = best.stock if changes_to(model).constraints else np.maximum(most_useful(approx), low)
    best = replace(best, stock=np.minimum(best.stock, most))
    load_state(model, State.at(approx, best.stock))
    return replace(best, duals=changes_to(model).duals(best.duals))


def _local_solves(model: Any, starts: list[State], run: Run, iterations: int, restart: bool) -> list[Relaxed]:
    approx = approximation_of(model)
    nodes = approx.graph.node_count
    if nodes > PARAMS.most_nodes_for_scipy and run.solver is None and not ipopt.is_available():
        run.warn("cyipopt is not installed, and program P is too large here for SciPy, so it was not solved.")
        return []
    if changes_to(model).constraints:
        load_state(model, starts[0])
        names, outcome = _unreachable(model, run, _tuning(iterations // 2))
        if names:
            message = f"the constraints rule out {listed(names)}"
            return [Relaxed(stock_in(approx.layout, model), False, {}, message, tuple(names))]
        if outcome.usable:
            starts = [State.at(approx, stock_in(approx.layout, model)), *starts]
    tries, restart = [], restart and nodes <= PARAMS.most_nodes_restarted
    for state in starts:
        load_state(model, state)
        outcome = run.solve(model, relax_integers=True, tuning=_tuning(iterations))
        solved = outcome.usable and outcome.stop == "converged"
        tries.append(Relaxed(stock_in(approx.layout, model), solved, outcome.duals, outcome.message))
        iterations -= outcome.iterations
        if run.expired or iterations <= 0 or (solved and not restart):
            break
    return tries


def _tuning(iterations: int) -> dict[str, Any]:
    return {"ipopt": {**_IPOPT, "max_iter": iterations}, "scipy": {**_SCIPY, "maxiter": iterations}}


def _unreachable(model: Any, run: Run, tuning: dict[str, Any]) -> tuple[list[str], Outcome]:
    """If any requirement gives way at a local optimum, all that bind there. That is left in the model.

    They give way at a steep price, since an interior-point solver is slow and unreliable at proving a model
    infeasible, and quick on one that is not.
    """
    groups = model.fill_rate, model.max_delay, model.max_delay_variance
    rows = [row for group in groups for row in group.values() if row.active]
    scale = model.scaling_factor[model.cost]
    price = _PRICE * max(pyo.value(model.cost) * scale, 1.0)
    with switched_off([*rows, model.cost]):
        block = model._elastic = pyo.Block()
        try:
            block.short = pyo.Var(range(len(rows)), domain=pyo.NonNegativeReals, initialize=_START)
            block.rows = pyo.ConstraintList()
            for row, short in zip(rows, block.short.values(), strict=True):
                block.rows.add(row.body + short >= row.lb if row.has_lb() else row.body - short <= row.ub)
            block.cost = pyo.Objective(expr=model.cost.expr * scale / price + sum(block.short.values()))
            outcome = run.solve(model, relax_integers=True, tuning=tuning)
            converged = outcome.usable and outcome.stop == "converged"
            if not converged or sum(short.value for short in block.short.values()) <= _NOTICEABLE:
                return [], outcome
            prices = [abs(outcome.duals.get(loose.name, 1.0)) for loose in block.rows.values()]
            return [row.name for row, dual in zip(rows, prices, strict=True) if dual > 1 / _PRICE], outcome
        finally:
            model.del_component(block)
