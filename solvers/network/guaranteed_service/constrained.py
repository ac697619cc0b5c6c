"""Service times under what a user has put on the model.

Limits on single variables only narrow the placement, so the usual search keeps them. Its optimum also stands
if it happens to keep everything else. Otherwise the MILP is completed, as tightly as the changes allow.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from fullkit.models.arrays import Bools, Floats
from fullkit.models.errors import InputError, listed
from fullkit.models.network.guaranteed_service.formulation import by_stage, load_plan, policy_in
from fullkit.models.network.guaranteed_service.placement import Placement
from fullkit.models.pyomo_tools.components import bounds_of, limits, set_values, values_of
from fullkit.solvers.backends import inspection
from fullkit.solvers.kind import Solution
from fullkit.solvers.network.guaranteed_service.graph import graph_of
from fullkit.solvers.network.guaranteed_service.levels import OBJECTIVE_SIZE, TUNING
from fullkit.solvers.network.guaranteed_service.program import Freedom, add_roots, horizon
from fullkit.solvers.network.guaranteed_service.search import Placed, best_placement
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to, violations
from fullkit.solvers.user_constraints.conflicts import OWN_LIMITS, deletion_filter, infeasible
from fullkit.solvers.user_constraints.projection import whole_bounds
from fullkit.solvers.user_constraints.true_values import subexpressions


@dataclass(frozen=True)
class ConstrainedParams:
    """The MILP's accuracy."""

    gap: float = 2e-5  # leaves room for the secants' error within a proof to 0.01%
    secant_error: float = 2e-5  # of the objective: by so much the formulas may exceed the solver's figure
    noise: float = 1e-6  # of the longest path: what a solver's tolerances leave in a time


PARAMS = ConstrainedParams()


class Demands:
    """What a user's rows and objective ask of the variables, which are known by `id`.

    Attributes:
        coupled: Those in the objective, apart from `expected_cost`, or in a row with other variables.
        pushed: Those of them that it may pay to raise.
        has_own_objective: Whether the objective is more than the least `expected_cost`.
    """

    def __init__(self, model: Any) -> None:
        self.coupled: set[int] = set()
        self.pushed: set[int] = set()
        self._alone: dict[int, list[tuple[Any, float, float]]] = {}
        for row in changes_to(model).constraints:
            self._read(row.body, *limits(row), row)
        goal, in_rows = inspection.objective(model), set(self.coupled)
        assert goal is not None
        self.has_own_objective = goal is not model.objective
        if any(node.parent_component() is model.achieved_service for node in _named(goal.expr)):
            fault = "the objective has achieved_service, which the guaranteed-service model does not choose"
            raise InputError(fault, "Set fill_rate_target instead.", code="unsupported")
        if self.has_own_objective:
            # Safety stock at any positive prices has a vertex for an optimum, so it needs no note.
            self._read(int(goal.sense) * goal.expr, -np.inf, 0.0, None)
            self.coupled -= set(map(id, model.safety_stock.values())) - self.pushed - in_rows

    def _read(self, body: Any, low: float, high: float, row: Any) -> None:
        parts = generate_standard_repn(body, quadratic=False)
        if row is not None and parts.is_linear() and len(parts.linear_vars) == 1:
            ends = sorted((end - parts.constant) / parts.linear_coefs[0] for end in (low, high))
            self._alone.setdefault(id(parts.linear_vars[0]), []).append((row, ends[0], ends[1]))
            return
        self.coupled.update(map(id, (*parts.linear_vars, *parts.nonlinear_vars)))
        self.pushed.update(map(id, parts.nonlinear_vars))
        for variable, weight in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            if np.isfinite(low if weight > 0 else high):
                self.pushed.add(id(variable))

    def is_limit(self, row: Any) -> bool:
        """Whether a row has only one variable, and so counts as its bound."""
        return any(row is own for rows in self._alone.values() for own, *_ in rows)

    def ranges(self, variables: list[Any]) -> tuple[Floats, Floats]:
        """From the variables' bounds, and the active rows that have no other variable."""
        low, high = bounds_of(variables)
        for k, variable in enumerate(variables):
            for row, least, most in self._alone.get(id(variable), []):
                if row.active:
                    low[k], high[k] = max(low[k], least), min(high[k], most)
        return whole_bounds(low, high) if variables[0].is_integer() else (low, high)


def _named(expression: Any) -> list[Any]:
    return [node for node in subexpressions(expression) if node.is_named_expression_type()]


def _among(variable: Any, placement: Placement, known: set[int]) -> Bools:
    return np.array([id(member) in known for member in by_stage(variable, placement)])


def _narrowed(placement: Placement, model: Any, demands: Demands) -> Placement:
    def ranges(variable: Any) -> tuple[Floats, Floats]:
        return demands.ranges(by_stage(variable, placement))

    (earliest, latest), (least, most) = ranges(model.service_time), ranges(model.net_replenishment_time)
    most = np.where(ranges(model.holds_stock)[1] < 1, 0.0, most)
    timed = replace(placement, earliest=earliest, latest=np.minimum(latest, placement.latest))
    stocked = timed.with_covers_between(least, most).with_stock_between(*ranges(model.base_stock))
    return stocked.with_safety_stock_between(*ranges(model.safety_stock))


def require_free_sellers(placement: Placement, model: Any) -> None:
    """Refuse, for `meet_targets`, anything on a selling stage's stock but bounds on its `base_stock`."""
    changes, layout = changes_to(model), placement.layout
    limited = {id(each) for each in (*changes.variables, *(bound.component for bound in changes.bounds))}
    for variable, tied in ((model.base_stock, Demands(model).coupled), (model.safety_stock, limited)):
        stages = np.flatnonzero(_among(variable, placement, tied) & (layout.sales_mean > 0))
        if names := [variable[layout.names[stage]].name for stage in stages]:
            fault = f"meet_targets resets {listed(names)}, so it cannot honour what you ask of them"
            raise InputError(
                fault, "Bound each base_stock alone, or use the default method.", code="unsupported"
            )


def limits_on_resetting(placement: Placement, model: Any, placed: Placed) -> tuple[Floats, Floats]:
    """The least and most base stocks. A stage that the user's changes may have kept empty stays so."""
    demands = Demands(model)
    low, high = demands.ranges(by_stage(model.base_stock, placement))
    low, high = np.maximum(low, placement.layout.min_stock), np.minimum(high, placement.layout.max_stock)
    is_barred = _narrowed(placement, model, demands).most_cover == 0
    for variable in (model.holds_stock, model.net_replenishment_time):
        is_barred |= _among(variable, placement, demands.coupled) & (placed.cover == 0)
    return low, np.where(is_barred, low, high)


def best_for_user(placement: Placement, model: Any, run: Run) -> Placed | Solution:
    """The best plan that keeps a user's changes, which is also left in the model; or why there is none."""
    demands, changes = Demands(model), changes_to(model)
    narrowed = _narrowed(placement, model, demands)
    relaxed = best_placement(narrowed, run)
    if relaxed is None:
        names = deletion_filter(
            changes.restrictions, lambda: not graph_of(_narrowed(placement, model, Demands(model)))
        )
        return infeasible(names)
    load_plan(model, narrowed, relaxed.service_time, relaxed.cover)
    if demands.has_own_objective:
        return _by_milp(narrowed, model, demands, replace(relaxed, bound=None), run)
    if violations(model, relaxed.policy):
        return _by_milp(narrowed, model, demands, relaxed, run)
    return relaxed


def _by_milp(
    placement: Placement, model: Any, demands: Demands, relaxed: Placed, run: Run
) -> Placed | Solution:
    variables, goal = list(model.component_data_objects(pyo.Var)), inspection.objective(model)
    assert goal is not None
    add_roots(model, placement, freedom := _freedom(placement, model, demands))
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    size = max(relaxed.cost, abs(pyo.value(goal, exception=False) or 0.0)) or float(placement.price.sum())
    model.scaling_factor[goal] = OBJECTIVE_SIZE / (size or 1.0)
    run.progress("Solving the MILP under your constraints")
    outcome = run.solve(model, "highs", tuning={"highs": {**TUNING["highs"], "mip_rel_gap": PARAMS.gap}})
    if is_cut_off := freedom is not None and freedom.is_cut_off(placement):
        tried = f"Times that your changes push up were tried as far as {horizon(placement):g}"
        run.warn(f"{tried}: give them upper bounds to go further.")
    if outcome.stop == "infeasible" and outcome.proved and not is_cut_off:
        return _conflict(model, demands, run)
    if not outcome.usable:
        remedy = " Raise time_limit." if outcome.stop == "limit" else ""
        return Solution(None, "failed", f"{outcome.solver} found no plan: {outcome.message}.{remedy}")
    _tidy(placement, model, variables, goal)
    levels = policy_in(model)["base_stock"]
    bounds = [bound for bound in (outcome.bound, relaxed.bound) if bound is not None]
    value, sense = float(pyo.value(goal)), int(goal.sense)
    return Placed(
        service_time=values_of(by_stage(model.service_time, placement)),
        cover=values_of(by_stage(model.net_replenishment_time, placement)),
        policy=placement.layout.policy(placement.layout.stock_array(levels), levels),
        cost=float(pyo.value(model.expected_cost)),
        objective=value,
        bound=sense * min(sense * max(bounds), sense * value) if bounds else None,
    )


def _freedom(placement: Placement, model: Any, demands: Demands) -> Freedom | None:
    """Choosing which stages hold stock only selects a face of the polytope, which has no new vertices."""
    covers = model.net_replenishment_time, model.safety_stock, model.base_stock
    if not any(_among(each, placement, demands.coupled).any() for each in (model.service_time, *covers)):
        return None
    return Freedom(
        later=_among(model.service_time, placement, demands.pushed),
        longer=np.any([_among(each, placement, demands.pushed) for each in covers], axis=0),
        stocks=_among(model.base_stock, placement, demands.coupled),
    )


def _conflict(model: Any, demands: Demands, run: Run) -> Solution:
    """The roots were written within the limits on single variables, so those stay among the names."""
    restrictions = changes_to(model).restrictions
    rows = [
        each for each in restrictions if each.form == "constraint" and not demands.is_limit(each.component)
    ]
    kept = [each.name for each in restrictions if not any(each is row for row in rows)]
    for goal in model.component_data_objects(pyo.Objective):
        goal.deactivate()
    names = deletion_filter(
        rows, lambda: run.solve(model, solver="highs", tuning=TUNING).stop == "infeasible"
    )
    return infeasible([name for name in names if name != OWN_LIMITS] + kept or names)


def _tidy(placement: Placement, model: Any, variables: list[Any], goal: Any) -> None:
    """Replace the solver's stocks by the formulas', with as little slack as the user's changes allow."""
    noise = PARAMS.noise * float(placement.longest.max())
    times = values_of(by_stage(model.service_time, placement))
    covered = values_of(by_stage(model.net_replenishment_time, placement))
    covered = np.where(covered > placement.least_cover + noise, covered, placement.least_cover)
    # A stage that covers nothing passes on its whole wait, whatever the solver's rounding.
    trimmed = placement.passed_on(
        placement.earliest, np.minimum(times + noise * (covered == 0), placement.latest)
    )
    solved, before = values_of(variables), int(goal.sense) * pyo.value(goal)
    switches = by_stage(model.holds_stock, placement)
    for plan, own_switches in (
        ((trimmed, placement.cover(trimmed)), None),
        ((times, covered), values_of(switches)),
    ):
        load_plan(model, placement, *plan)
        if own_switches is not None:
            set_values(switches, own_switches)
        is_as_good = int(goal.sense) * pyo.value(goal) <= before + PARAMS.secant_error * abs(before)
        if is_as_good and not violations(model, policy_in(model)):
            return
    for variable, value, tied in zip(variables, solved.tolist(), _tied(model, variables), strict=True):
        if tied and not variable.fixed:
            variable.set_value(value, skip_validation=True)


def _tied(model: Any, variables: list[Any]) -> list[bool]:
    """Which of the variables the solver had in its rows."""
    used = set(map(id, inspection.variables_in(row.body for row in inspection.constraints(model))))
    return [id(variable) in used for variable in variables]
