"""One solve of a model as it is written, by whichever search its functions allow."""

import math
from dataclasses import dataclass, field
from typing import Any

from fullkit.models.pyomo_tools.components import set_values
from fullkit.solvers.general.branch_and_bound import PARAMS, BranchAndBound
from fullkit.solvers.general.elementary import Product
from fullkit.solvers.general.lifting import Lifted
from fullkit.solvers.general.local_search import local_search
from fullkit.solvers.general.subproblems import Subproblems
from fullkit.solvers.run import Run

OPTIMAL_GAP = 1e-4  # a plan is called optimal when proved this close
_MANY_BINARIES = 16  # beyond this a MIP solver on tangents does better than a depth-first search


@dataclass(frozen=True)
class Found:
    """What a search found.

    Attributes:
        has_plan: Whether the model's variables now hold one.
        is_proved: Whether that plan is optimal, or else whether there is none.
        message: Why the search stopped.
        bound: A proved bound on the objective, in its own sense.
        duals: The change in the objective for each unit of a constraint's limit.
    """

    has_plan: bool
    is_proved: bool
    message: str
    bound: float | None = None
    duals: dict[str, float] = field(default_factory=dict)


def optimise(model: Any, run: Run) -> Found:
    """Optimise a model's active objective, and leave any plan in its variables."""
    lifted = Lifted(model)
    try:
        steps = Subproblems(lifted, run)
        is_relaxed = not lifted.opaque and all(link.function.is_relaxed for link in steps.links)
        switches = [
            k for k in steps.links if isinstance(k.function, Product) and lifted.whole[k.columns].any()
        ]
        binaries = (lifted.whole & (lifted.high - lifted.low == 1)).sum()
        is_combinatorial = bool(switches) or binaries > _MANY_BINARIES
        bound = -math.inf
        if lifted.opaque or (steps.is_smooth and not is_relaxed and not is_combinatorial):
            local_search(steps)
        else:
            bound = BranchAndBound(steps).search()
        return _found(steps, bound if is_relaxed else None)
    finally:
        lifted.restore()


def credit(solver: str, run: Run) -> None:
    """Name the solver that gave the plan, and say so if the user chose another."""
    if solver:
        run.solvers_used[:] = [solver, *(other for other in run.solvers_used if other != solver)]
        if run.solver not in (None, solver):
            run.warn(f"The plan came from {solver}, which took the steps that {run.solver} cannot.")


def _found(steps: Subproblems, bound: float | None) -> Found:
    best, lifted, run = steps.best, steps.lifted, steps.run
    limit = "The time limit was reached" if run.expired else "The search went as far as it could"
    if best is None:
        failure = steps.failure
        reason = f"{failure.solver} ended with: {failure.message}" if failure else limit
        return Found(False, bound == math.inf, f"{reason}.")
    set_values(lifted.variables, best.point)
    credit(best.solver or steps.last_solver, run)
    duals = {name: lifted.sign * price for name, price in (best.duals or {}).items()}
    if bound is None:
        return Found(
            True, False, "This is a local optimum, as the model's shape allows no bound.", None, duals
        )
    if bound == -math.inf:
        if steps.failure is not None and steps.failure.stop == "unbounded":
            return Found(False, False, "The objective seems to improve without limit. Bound the variables.")
        return Found(True, False, f"{limit} before any bound was proved.", None, duals)
    bound = min(bound, best.cost)
    if best.cost - bound <= OPTIMAL_GAP * abs(best.cost) + 2 * PARAMS.absolute_gap * lifted.cost_size:
        return Found(True, True, f"Proved optimal to within {OPTIMAL_GAP:.2%}.", lifted.sign * bound, duals)
    return Found(True, False, f"{limit}, so the plan is not proved optimal.", lifted.sign * bound, duals)
