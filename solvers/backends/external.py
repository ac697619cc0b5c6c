"""Any other solver that Pyomo can reach, for models that are algebra alone."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from fullkit.models.arrays import Floats, Ints
from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.pyomo_tools.components import limits, switched_off, values_of, values_restored
from fullkit.solvers.backends import inspection
from fullkit.solvers.backends.families import Family, family_of
from fullkit.solvers.backends.linear import LinearForm, NotLinear
from fullkit.solvers.backends.outcome import Outcome, Stop, refused_option

_STOPS: dict[str, Stop] = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal"), "converged"),
    **dict.fromkeys(("infeasible", "infeasibleOrUnbounded"), "infeasible"),
    **dict.fromkeys(("maxTimeLimit", "maxIterations", "maxEvaluations", "feasible"), "limit"),
    "intermediateNonInteger": "limit",
    "unbounded": "unbounded",
}
_FEASIBILITY = 1e-5  # of a row's terms: looser than any solver's own, so that only a wrong answer fails it
_INFINITE = 1e19  # solvers write an infinite bound as 1e20 or more


def is_available(name: str) -> bool:
    """Whether Pyomo knows the solver and finds it installed."""
    if name not in pyo.SolverFactory:
        return False
    # Plug-ins raise all manner of errors, and log them, when their solver is missing.
    with LoggingIntercept(module="pyomo"), contextlib.suppress(Exception):
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    return False


def solve(
    model: Any, name: str, options: Mapping[str, Any], seconds: float, relax_integers: bool, tee: bool
) -> Outcome:
    """`solve_model` for one of Pyomo's solvers, which raises `NotLinear` for terms that it cannot take."""
    call = _Call(name, family_of(name), options, seconds, tee)
    if call.family is family_of("highs"):  # Pyomo passes over what HiGHS refuses
        from fullkit.solvers.backends import highs

        highs.require_valid(options)
    sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))
    try:
        form = LinearForm.of(model, name, relax_integers)
    except NotLinear:
        if not (call.family.capabilities.nonlinear or call.family.quadratic):
            raise
        return _solve_as_it_stands(model, call, sets, relax_integers, is_linear=False)
    if sets:
        return _solve_as_it_stands(model, call, sets, relax_integers, is_linear=True)
    return form.without_solver(name) or _solve_scaled(form, call)


@dataclass(frozen=True)
class _Call:
    """A solver with its settings."""

    name: str
    family: Family
    options: Mapping[str, Any]
    seconds: float
    tee: bool

    def on(self, model: Any, variables: list[Any], is_linear: bool) -> Outcome:
        """Solve a model that has an objective, and believe no more of the answer than the solver can know."""
        is_mip = any(variable.is_integer() for variable in variables)
        if is_mip and not self.family.capabilities.integers:
            whole = next(variable for variable in variables if variable.is_integer())
            raise inspection.NotContinuous(whole.name)
        is_global = self.family.is_global or (is_linear and self.family.capabilities.integers)
        with _dual_suffix(model, self.family.capabilities.duals and not is_mip) as prices:
            results, log = self._run(model, {**self.family.options, **self.options})
            if self._complains(results, log):
                self._require_valid_options()
            if results is None:
                return Outcome(self.name, "error", False, log)
            stop, message = self._stop(results, log)
            late = str(results.solver.termination_condition) == "maxTimeLimit"
            if stop == "infeasible" and _may_be_unbounded(results):
                return self._infeasible_or_unbounded(model, variables, is_linear)
            if stop not in ("converged", "limit") or len(results.solution) == 0:
                proved = stop == "infeasible" and is_global
                return Outcome(self.name, stop, False, message, out_of_time=late, proved=proved)
            model.solutions.load_from(results)
            duals = {row.name: float(price) for row, price in prices.items()} if stop == "converged" else {}
        if (broken := _first_broken(model, variables)) is not None:
            stop = "limit" if stop == "limit" else "error"
            return Outcome(self.name, stop, False, f"{message}, but its point breaks {broken}")
        goal = inspection.objective(model)
        assert goal is not None
        objective, bound = float(pyo.value(goal)), None
        if is_global:
            is_exact = stop == "converged" and is_linear and not is_mip
            bound = self._bound(results, log, objective, int(goal.sense), is_exact)
        return Outcome(self.name, stop, True, message, objective, bound, duals, out_of_time=late)

    def _run(self, model: Any, options: Mapping[str, Any]) -> tuple[Any, str]:
        """Pyomo's results and the solver's log, or None and what went wrong."""
        solver = pyo.SolverFactory(self.name)
        # Some take only whole seconds, and 0 for no limit.
        limit = {"timelimit": max(math.ceil(self.seconds), 1)} if math.isfinite(self.seconds) else {}
        with LoggingIntercept(module="pyomo"):
            try:
                for key, value in options.items():
                    solver.options[key] = value
                results = solver.solve(model, load_solutions=False, tee=self.tee, **limit)
            except Exception as error:  # a plug-in's way of saying that it cannot take this model
                return None, f"{type(error).__name__}: {error}"
        return results, getattr(solver, "_log", None) or ""

    def _complains(self, results: Any, log: str) -> bool:
        return results is None or bool(self.family.complaint and re.search(self.family.complaint, log))

    def _require_valid_options(self) -> None:
        """Find the option at fault, if one is, by trying each on a model that cannot fail."""
        trial, quiet = pyo.ConcreteModel(), replace(self, tee=False)
        trial.x = pyo.Var(bounds=(0, 2))
        trial.floor, trial.cost = pyo.Constraint(expr=trial.x >= 1), pyo.Objective(expr=trial.x)
        if not self.options or self._complains(*quiet._run(trial, {})):
            return
        for key, value in self.options.items():
            if self._complains(*quiet._run(trial, {key: value})):
                raise refused_option(self.name, key, value)

    def _stop(self, results: Any, log: str) -> tuple[Stop, str]:
        condition = str(results.solver.termination_condition)
        if condition in _STOPS:
            return _STOPS[condition], condition
        if self.family.unbounded and re.search(self.family.unbounded, log):
            return "unbounded", "unbounded"
        told = results.solver.message
        message = told if isinstance(told, str) and told else f"it ended with the status '{condition}'"
        at_a_limit = condition == "other" and str(results.solver.status) == "ok" and len(results.solution) > 0
        return "limit" if at_a_limit else "error", message

    def _infeasible_or_unbounded(self, model: Any, variables: list[Any], is_linear: bool) -> Outcome:
        """Tell which, by solving with nothing to gain."""
        goal = inspection.objective(model)
        assert goal is not None
        if model.component("_nothing_to_gain") is not None:
            return Outcome(self.name, "infeasible", False, "infeasible or unbounded")
        with switched_off([goal]), values_restored(variables):
            model._nothing_to_gain = pyo.Objective(expr=0.0)
            try:
                outcome = self.on(model, variables, is_linear)
            finally:
                model.del_component("_nothing_to_gain")
        return Outcome(self.name, "unbounded", False, "unbounded") if outcome.usable else outcome

    def _bound(self, results: Any, log: str, objective: float, sense: int, is_exact: bool) -> float | None:
        """The solver's own bound, on the side that it proves. An "optimal" MIP may be a gap away from it."""
        logged = re.findall(self.family.logged_bound, log)[-1:] if self.family.logged_bound else []
        stated = results.problem.lower_bound if sense > 0 else results.problem.upper_bound
        for candidate in (stated, getattr(results.solver, "dual_bound", None), *map(float, logged)):
            if isinstance(candidate, int | float) and abs(candidate) < _INFINITE:
                other = results.problem.upper_bound if sense > 0 else results.problem.lower_bound
                share, amount = (0.0, 0.0) if candidate == other else self.family.rounding
                return sense * min(sense * candidate - share * abs(candidate) - amount, sense * objective)
        return objective if is_exact else None


def _may_be_unbounded(results: Any) -> bool:
    # Pyomo reads SCIP's "infeasible or unbounded" as infeasible.
    return "unbounded" in f"{results.solver.termination_condition} {results.solver.message}".lower()


def _first_broken(model: Any, variables: list[Any]) -> str | None:
    """The name of a constraint or an integer that the variables' values do not satisfy."""
    for variable in variables:
        if variable.value is None:  # the solver dropped it, since it does not matter
            low, high = limits(variable)
            variable.set_value(min(max(0.0, low), high), skip_validation=True)
        if variable.is_integer() and abs(variable.value - round(variable.value)) > _FEASIBILITY:
            return f"{variable.name} being a whole number"
    for row in inspection.constraints(model):
        level = pyo.value(row.body)
        if not inspection.within(level, *limits(row), _FEASIBILITY):
            size = sum(abs(pyo.value(term)) for term in getattr(row.body, "args", ()))
            if max(limits(row)[0] - level, level - limits(row)[1]) > _FEASIBILITY * size:
                return "a constraint"
    return None


def _solve_scaled(form: LinearForm, call: _Call) -> Outcome:
    """Hand over the scaled numbers that HiGHS would get, as a plain model that every interface can read."""
    twin = pyo.ConcreteModel()
    used = np.flatnonzero(form.used).tolist()
    twin.x = pyo.Var(used)
    for column in used:
        low, high = float(form.low[column]), float(form.high[column])
        if form.whole[column]:
            if not call.family.capabilities.integers:
                raise inspection.NotContinuous(form.variables[column].name)
            twin.x[column].domain = pyo.Integers
            low, high = float(np.ceil(low - WHOLE_TOLERANCE)), float(np.floor(high + WHOLE_TOLERANCE))
            if low > high:
                reason = f"no whole number lies between the bounds of {form.variables[column].name}"
                return Outcome(call.name, "infeasible", False, reason, proved=True)
        twin.x[column].bounds = low, high

    def total(columns: Ints, coefficients: Floats) -> Any:
        pairs = zip(coefficients.tolist(), columns.tolist(), strict=True)
        return LinearExpression([MonomialTermExpression((weight, twin.x[k])) for weight, k in pairs])

    rows = [row for row in form.rows.values() if len(row.columns) and np.isfinite(row.limits).any()]
    twin.rows = pyo.Constraint(range(len(rows)))
    for number, row in enumerate(rows):
        low, high, coefficients = row.scaled()
        body = total(row.columns, coefficients)
        twin.rows[number] = (body == low) if low == high else (low, body, high)
    # The offset is a column, so that a solver's relative gap is a share of the whole objective.
    twin.one = pyo.Var(bounds=(1, 1))
    twin.has_a_row = pyo.Constraint(expr=twin.one <= 2)
    priced = np.flatnonzero(form.costs)
    twin.cost = pyo.Objective(expr=total(priced, form.costs[priced]) + form.offset * twin.one)
    outcome = call.on(twin, list(twin.x.values()), is_linear=True)
    if not outcome.usable or outcome.objective is None:
        return outcome
    values = np.zeros(len(form.variables))
    values[used] = values_of(twin.x.values())
    form.load(values)
    prices = ((row, outcome.duals.get(f"rows[{number}]")) for number, row in enumerate(rows))
    return replace(
        outcome,
        objective=outcome.objective / form.factor,
        bound=None if outcome.bound is None else outcome.bound / form.factor,
        duals={row.name: price * row.factor / form.factor for row, price in prices if price is not None},
    )


def _solve_as_it_stands(
    model: Any, call: _Call, sets: list[Any], relax_integers: bool, is_linear: bool
) -> Outcome:
    """For a model with nonlinear algebra or special ordered sets."""
    goal = inspection.objective(model)
    owners = [*inspection.constraints(model), *([] if goal is None else [goal])]
    for owner in [] if call.family.capabilities.nonlinear else owners:
        if getattr(owner, "body", owner).polynomial_degree() not in (0, 1, 2):
            raise NotLinear(owner.name)
    members = [variable for each in sets for variable in each.get_variables()]
    variables = inspection.variables_in([*(owner.expr for owner in owners), *members])
    inspection.require_plain_domains(variables, call.name)
    if contradiction := inspection.impossible_variable(variables):
        return Outcome(call.name, "infeasible", False, contradiction, proved=True)
    free = [variable for variable in variables if not variable.fixed]
    with contextlib.ExitStack() as undo:
        for variable in free if relax_integers else []:
            if variable.is_integer():
                undo.callback(setattr, variable, "bounds", (variable._lb, variable._ub))
                undo.callback(setattr, variable, "domain", variable.domain)
                variable.bounds, variable.domain = variable.bounds, pyo.Reals
        if goal is None:
            model._no_objective = pyo.Objective(expr=0.0)
            undo.callback(model.del_component, "_no_objective")
        return call.on(model, free, is_linear and not sets)


@contextlib.contextmanager
def _dual_suffix(model: Any, wanted: bool) -> Iterator[Mapping[Any, float]]:
    """Ask for duals or not, whatever the model's `dual` says: some interfaces fail if they have none."""
    own = model.component("dual")
    if own is not None:
        model.del_component(own)
    if wanted:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    try:
        yield model.dual if wanted else {}
    finally:
        model.del_component("dual")
        if own is not None:
            model.add_component("dual", own)
