"""`SolverFactory("fullkit.ipopt")`: IPOPT for any Pyomo model, with nothing but pip."""

import math
import os
import re
import shlex
from collections.abc import Mapping, Sequence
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
    """Follows Pyomo's usual solver interface: options, a log, a time limit, and IPOPT's suffixes."""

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

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Add options for every later solve, from a mapping or from text such as "tol=1e-9 max_iter=50"."""
        self.options.update(_parsed(options) if isinstance(options, str) else options)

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
        options_string: str = "",
        logfile: str | os.PathLike[str] | None = None,
        suffixes: Sequence[str] = (),
        symbolic_solver_labels: bool = False,
        keepfiles: bool = False,
    ) -> Any:
        """Solve from the variables' values.

        The suffixes `dual`, `ipopt_zL_out` and `ipopt_zU_out` are filled where the model imports them.
        With `load_solutions=False` the results hold those, and any that match a pattern in `suffixes`. No
        problem file is written, so the last two arguments do nothing.
        """
        from fullkit.solvers.backends import solve_model

        self.available(exception_flag=True)
        log = {} if logfile is None else {"output_file": os.fspath(logfile), "file_print_level": 5}
        settings = {**log, **self.options, **(options or {}), **_parsed(options_string)}
        solved = model if load_solutions else model.clone()
        seconds = math.inf if timelimit is None else timelimit
        outcome = solve_model(solved, "ipopt", settings, seconds, tee=tee)
        results = SolverResults()
        results.solver.name, results.solver.message = self.name, outcome.message
        results.solver.status, results.solver.termination_condition = _CONDITIONS[outcome.stop]
        if outcome.out_of_time:
            results.solver.termination_condition = TerminationCondition.maxTimeLimit
        results.solver.iterations = outcome.iterations
        if outcome.usable:
            results.problem.upper_bound = outcome.objective
        imported = _imported(solved, outcome)
        if load_solutions:
            for name, values in imported.items():
                if _imports(model, name):
                    model.component(name).clear_all_values()
                    model.component(name).update(values)
        elif outcome.usable:
            asked = [n for n in imported if _imports(model, n) or any(re.match(p, n) for p in suffixes or ())]
            _store(results, solved, {name: imported[name] for name in asked})
        return results


def _parsed(text: str) -> dict[str, str]:
    from fullkit.models.errors import InputError, shown

    pairs = [word.partition("=") for word in shlex.split(text or "")]
    for name, _, value in pairs:
        if not value:
            remedy = 'Write each as name=value, as in "tol=1e-9 max_iter=50".'
            raise InputError("an option has no value", remedy, found=shown(name), code="invalid")
    return {name: value for name, _, value in pairs}


def _imports(model: Any, name: str) -> bool:
    from pyomo.core import Suffix

    suffix = model.component(name)
    return isinstance(suffix, Suffix) and suffix.import_enabled()


def _imported(solved: Any, outcome: Any) -> dict[str, list[tuple[Any, float]]]:
    """Each suffix's components and values. What is unknown, or has no such bound, is left out."""
    from pyomo.core import Constraint

    rows = solved.component_data_objects(Constraint, active=True)
    return {
        "dual": [(row, outcome.duals[row.name]) for row in rows if row.name in outcome.duals],
        "ipopt_zL_out": [(each, price) for each, price, _ in outcome.bound_duals if each.has_lb()],
        "ipopt_zU_out": [(each, price) for each, _, price in outcome.bound_duals if each.has_ub()],
    }


def _store(results: Any, solved: Any, imported: Mapping[str, list[tuple[Any, float]]]) -> None:
    """Put the solution in `results`, for `solutions.load_from`."""
    from pyomo.core import Var

    solution = results.solution.add()
    solution._cuid = False
    for variable in solved.component_data_objects(Var):
        solution.variable[variable.name] = {"Value": variable.value}
    for name, values in imported.items():
        for component, price in values:
            if name == "dual":
                solution.constraint[component.name] = {"Dual": price}
            else:
                solution.variable[component.name][name] = price


SolverFactory.register(IpoptSolver.name, doc="IPOPT through cyipopt, with grey boxes and no ASL")(IpoptSolver)
