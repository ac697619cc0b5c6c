"""`SolverFactory("fullkit.ipopt")`: IPOPT for any Pyomo model, with nothing but pip."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

_CONDITIONS = {
    "converged": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "limit": (SolverStatus.warning, TerminationCondition.maxIterations),
    "error": (SolverStatus.error, TerminationCondition.error),
}


class IpoptSolver:
    """Follows Pyomo's usual solver interface: `options`, `tee`, `timelimit` and a `dual` suffix."""

    name = "fullkit.ipopt"

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        """Whether cyipopt is installed. With `exception_flag`, its absence raises `InputError`."""
        from fullkit.solvers.backends import ipopt, require_known

        if exception_flag:
            require_known("ipopt")
        return ipopt.is_available()

    def license_is_valid(self) -> bool:
        """IPOPT needs no licence key."""
        return True

    def version(self) -> tuple[int, ...]:
        """IPOPT's version."""
        import cyipopt

        return tuple(cyipopt.IPOPT_VERSION)

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        symbolic_solver_labels: bool = False,
        keepfiles: bool = False,
    ) -> Any:
        """Solve from the variables' values. No files are written, so the last two arguments do nothing."""
        from fullkit.solvers.backends import solve_model

        self.available(exception_flag=True)
        settings = {"print_level": 5 if tee else 0, **self.options, **(options or {})}
        solved = model if load_solutions else model.clone()
        outcome = solve_model(solved, "ipopt", settings, math.inf if timelimit is None else timelimit)
        results = SolverResults()
        results.solver.name, results.solver.message = self.name, outcome.message
        results.solver.status, results.solver.termination_condition = _CONDITIONS[outcome.stop]
        if outcome.out_of_time:
            results.solver.termination_condition = TerminationCondition.maxTimeLimit
        results.solver.iterations = outcome.iterations
        if outcome.usable:
            results.problem.upper_bound = outcome.objective
            _hand_back(solved, outcome.duals, None if load_solutions else results)
        return results


def _hand_back(solved: Any, duals: Mapping[str, float], results: Any | None) -> None:
    """Fill the model's `dual` suffix, or else put the solution in `results` for `solutions.load_from`."""
    from pyomo.core import Constraint, Var

    rows = list(solved.component_data_objects(Constraint, active=True))
    if results is None:
        if solved.component("dual") is not None:
            solved.dual.update((row, duals.get(row.name, 0.0)) for row in rows)
        return
    solution = results.solution.add()
    solution._cuid = False
    for variable in solved.component_data_objects(Var):
        solution.variable[variable.name] = {"Value": variable.value}
    for row in rows:
        solution.constraint[row.name] = {"Dual": duals.get(row.name, 0.0)}


SolverFactory.register(IpoptSolver.name, doc="IPOPT through cyipopt, with grey boxes and no ASL")(IpoptSolver)
