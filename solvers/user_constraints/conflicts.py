"""Why a model has no plan: a smallest set of restrictions that conflict, found by a deletion filter."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.pyomo_tools.components import bounds_of, switched_off, values_restored
from fullkit.solvers import backends
from fullkit.solvers.backends import Outcome, inspection
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import Restriction, changes_to
from fullkit.solvers.user_constraints.true_values import approximate_rows

SECONDS = 20.0  # after this the conflict is reported as it stands, true but perhaps not the smallest
OWN_LIMITS = "the instance's own limits"
_MOST_NAMED = 20


def _listed(names: Sequence[str]) -> str:
    more = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more


def not_found(searcher: str, names: Sequence[str]) -> Solution:
    """The answer of a local search that could not satisfy the restrictions of these names."""
    message = f"{searcher} found no plan that satisfies: {_listed(list(dict.fromkeys(names)))}."
    return Solution(None, "failed", f"{message} It searches locally, so one may still exist.")


def infeasible(names: Sequence[str]) -> Solution:
    """The answer that no plan satisfies the restrictions of these names."""
    together = "these together" if len(names) > 1 else "this"
    message = f"No plan satisfies {together}: {_listed(names)}. Relax or remove one."
    return Solution(None, "infeasible", message, details={"conflict": list(names)})


def contradiction(model: Any, run: Run) -> Solution | None:
    """`infeasible`, if the user's restrictions and the model's linear constraints rule out every plan."""
    changes = changes_to(model)
    for bound in changes.bounds:
        (low,), (high,) = bounds_of([variable := bound.component])
        if variable.is_integer() and low <= high < np.ceil(low - WHOLE_TOLERANCE) - WHOLE_TOLERANCE:
            return infeasible([bound.name, f"{variable.name} being a whole number"])
    rough = {id(row): row for row in approximate_rows(model)}
    with switched_off(rough.values()):
        restrictions = [each for each in changes.restrictions if id(each.component) not in rough]
        names = conflict(model, restrictions, run, linear_only=True)
    return None if names is None else infeasible(names)


def no_solution(model: Any, outcome: Outcome, run: Run) -> Solution:
    """Explain a solve of `model` whose `outcome` has no usable point, as `infeasible` or `failed`."""
    proved = contradiction(model, run)
    if proved is not None:
        return proved
    if outcome.stop != "infeasible":
        return Solution(None, "failed", f"{outcome.solver} found no plan: {outcome.message}")
    changes = changes_to(model)
    groups = [row.parent_component() for row in changes.own if row.active]
    own = {id(group): Restriction(group.name, group) for group in groups if group is not None}
    names = conflict(model, [*changes.restrictions, *own.values()], run, linear_only=False)
    names = names or changes.names or [OWN_LIMITS]
    return infeasible(names) if outcome.proved else not_found(outcome.solver, names)


def conflict(
    model: Any, restrictions: Sequence[Restriction], run: Run, linear_only: bool
) -> list[str] | None:
    """Lift restrictions a group at a time, for as long as the model stays infeasible.

    Args:
        model: It is left as it was.
        restrictions: Those that may be lifted.
        run: Takes the warning if IPOPT is missing.
        linear_only: Leave out the model's nonlinear parts, so that HiGHS proves the answer.

    Returns:
        The names of a smallest conflicting set, or None if the model has a feasible point.
    """
    solver = "highs" if linear_only else backends.or_fallback("ipopt", run.warn)
    variables = list(model.component_data_objects(pyo.Var))

    def is_infeasible() -> bool:
        if inspection.impossible_variable(r.component for r in restrictions if r.form != "constraint"):
            return True
        with (
            values_restored(variables),
            switched_off(inspection.nonlinear_parts(model) if linear_only else []),
        ):
            outcome = backends.solve_model(model, solver, {}, SECONDS, relax_integers=not linear_only)
        return outcome.stop == "infeasible"

    with switched_off(model.component_data_objects(pyo.Objective, active=True)):
        return deletion_filter(restrictions, is_infeasible) if is_infeasible() else None


def deletion_filter(restrictions: Sequence[Restriction], is_infeasible: Callable[[], bool]) -> list[str]:
    """The names of a smallest set of the restrictions under which a model stays infeasible."""
    deadline = time.perf_counter() + SECONDS

    def needed(group: Sequence[Restriction]) -> list[Restriction]:
        """Leave lifted as much of the group as the conflict survives without."""
        if time.perf_counter() > deadline or not group:
            return list(group)
        for restriction in group:
            restriction.switch(False)
        if is_infeasible():
            return []
        for restriction in group:
            restriction.switch(True)
        half = len(group) // 2
        return list(group) if half == 0 else needed(group[:half]) + needed(group[half:])

    try:
        return list(dict.fromkeys(restriction.name for restriction in needed(restrictions))) or [OWN_LIMITS]
    finally:
        for restriction in restrictions:
            restriction.switch(True)
