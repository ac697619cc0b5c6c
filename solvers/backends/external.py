"""Any other solver that Pyomo can reach, for models that are algebra alone."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from fullkit.solvers.backends.outcome import Outcome, Stop

_STOPS: dict[str, Stop] = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal"), "converged"),
    **dict.fromkeys(("infeasible", "infeasibleOrUnbounded"), "infeasible"),
    **dict.fromkeys(("maxTimeLimit", "maxIterations", "maxEvaluations", "feasible"), "limit"),
    "unbounded": "unbounded",
}
# With symmetry handling, SCIP 10.0 can prove a wrong answer.
_SAFE_OPTIONS = {"scip": {"misc/usesymmetry": 0}}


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
    """`solve_model` for one of Pyomo's solvers."""
    solver = pyo.SolverFactory(name)
    for key, value in {**_SAFE_OPTIONS.get(name.split("_")[0], {}), **options}.items():
        solver.options[key] = value
    limit = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
    with _prepared(model, relax_integers) as continuous, LoggingIntercept(module="pyomo"):
        try:
            results = solver.solve(model, load_solutions=False, tee=tee, **limit)
        except Exception as error:  # a plug-in's way of saying that it cannot take this model
            return Outcome(name, "error", False, f"{type(error).__name__}: {error}")
        condition = str(results.solver.termination_condition)
        stop = _STOPS.get(condition, "error")
        if stop not in ("converged", "limit") or len(results.solution) == 0:
            return Outcome(name, stop, False, condition)
        model.solutions.load_from(results)
        duals = {row.name: float(price) for row, price in model.dual.items()} if continuous else {}
    goal = next(model.component_data_objects(pyo.Objective, active=True), None)
    objective = 0.0 if goal is None else float(pyo.value(goal))
    bound = objective if continuous else results.problem.lower_bound
    return Outcome(name, stop, True, condition, objective, bound if stop == "converged" else None, duals)


@contextlib.contextmanager
def _prepared(model: Any, relax_integers: bool) -> Iterator[bool]:
    """Relax the integers if asked, and ask for duals of a continuous model; say whether it is one."""
    integers = [v for v in model.component_data_objects(pyo.Var, active=True) if v.is_integer()]
    relaxed = [(v, v.domain, v.lower, v.upper) for v in integers if relax_integers or v.fixed]
    continuous = len(relaxed) == len(integers)
    for variable, *_ in relaxed:
        variable.bounds, variable.domain = variable.bounds, pyo.Reals
    adds_duals = continuous and model.component("dual") is None
    if adds_duals:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    try:
        yield continuous
    finally:
        for variable, domain, low, high in relaxed:
            variable.domain, variable.bounds = domain, (low, high)
        if adds_duals:
            model.del_component("dual")
