"""HiGHS for linear models, kept alive between solves so that adding a cut costs a fraction of a millisecond.

Pyomo's own persistent interface spends several milliseconds on each solve, which would be most of the time
of a cutting-plane search.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from fullkit.models.errors import InputError
from fullkit.solvers.backends.linear import LinearForm, Row
from fullkit.solvers.backends.outcome import Outcome, Stop, refused_option

_DEFAULTS: dict[str, Any] = {"output_flag": False, "mip_rel_gap": 1e-7, "small_matrix_value": 1e-12}
_STOPS: dict[str, Stop] = {
    "kOptimal": "converged",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    **dict.fromkeys(("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kInterrupt"), "limit"),
}
_FEASIBLE = 2
# For a model that sets `_branches_only`: a large LP whose few binaries take less time than any heuristic.
_BRANCHING: dict[str, Any] = {
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
    "mip_heuristic_effort": 0.0,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


class _Session:
    """One model's copy inside HiGHS."""

    def __init__(self, form: LinearForm | None = None) -> None:
        self.form = form
        self._highs = _silent_highs()
        self._rows: list[Row] = []  # in HiGHS's order
        self._options: dict[str, Any] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Session, ()  # a clone of the model starts afresh

    def solve(self, form: LinearForm, options: Mapping[str, Any], seconds: float) -> Outcome:
        self._set_options({**_DEFAULTS, **options})
        if (decided := form.without_solver("highs")) is not None:
            return decided
        self._update(form)
        is_mip = bool(form.whole.any())
        stop = self._run(min(seconds, float(self._options.get("time_limit", math.inf))), is_mip)
        status = self._highs.getModelStatus()
        message, late = self._highs.modelStatusToString(status).lower(), status.name == "kTimeLimit"
        info, solution = self._highs.getInfo(), self._highs.getSolution()
        if stop not in ("converged", "limit") or info.primal_solution_status != _FEASIBLE:
            return Outcome("highs", stop, False, message, out_of_time=late, proved=stop == "infeasible")
        form.load(np.array(solution.col_value))
        prices = solution.row_dual if solution.dual_valid and stop == "converged" and not is_mip else []
        duals = {
            row.name: price * row.factor / form.factor for row, price in zip(self._rows, prices, strict=False)
        }
        objective = info.objective_function_value / form.factor
        bound = objective if stop == "converged" else None
        if is_mip and math.isfinite(info.mip_dual_bound):
            bound = info.mip_dual_bound / form.factor
        iterations = info.simplex_iteration_count
        return Outcome("highs", stop, True, message, objective, bound, duals, iterations, late)

    def _set_options(self, options: dict[str, Any]) -> None:
        if options != self._options:
            self._highs.resetOptions()
            self._options = {}
            _set_options(self._highs, options)
            self._options = options

    def _run(self, seconds: float, is_mip: bool) -> Stop:
        for presolve in (self._options.get("presolve", "choose"), "off"):
            self._highs.setOptionValue("presolve", presolve)
            # The simplex method's clock runs on across solves, while each MIP starts its own.
            self._highs.setOptionValue("time_limit", seconds + (0.0 if is_mip else self._highs.getRunTime()))
            self._highs.run()
            status = self._highs.getModelStatus().name
            if status in _STOPS:
                return _STOPS[status]
            # Presolve could not tell unbounded from infeasible, or a basis went bad.
            self._highs.clearSolver()
        return "error"

    def _update(self, form: LinearForm) -> None:
        count = len(form.variables)
        if new := count - self._highs.getNumCol():
            self._highs.addVars(new, np.zeros(new), np.zeros(new))
        current = {id(row): row for row in form.rows.values()}
        gone = [position for position, row in enumerate(self._rows) if id(row) not in current]
        if gone:
            self._highs.deleteRows(len(gone), np.array(gone, dtype=np.int32))
        self._rows = [row for row in self._rows if current.pop(id(row), None) is not None]
        for row in current.values():
            low, high, coefficients = row.scaled()
            if self._highs.addRow(low, high, len(row.columns), row.columns, coefficients).name == "kError":
                self.form = None  # so that the next solve starts afresh
                problem = f"HiGHS cannot take the constraint {row.name}"
                raise InputError(problem, "Keep its numbers finite and below 1e15.", code="out-of-range")
            self._rows.append(row)
        everything = np.arange(count, dtype=np.int32)
        self._highs.changeColsBounds(count, everything, form.low, form.high)
        self._highs.changeColsCost(count, everything, form.costs)
        self._highs.changeObjectiveOffset(form.offset)
        self._highs.changeColsIntegrality(count, everything, form.whole.astype(np.uint8))


def _silent_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def _set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            accepted = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise refused_option("HiGHS", name, value)


def require_valid(options: Mapping[str, Any]) -> None:
    """Raise `InputError` for an option that HiGHS refuses."""
    _set_options(_silent_highs(), options)


def solve(model: Any, options: Mapping[str, Any], seconds: float, relax_integers: bool) -> Outcome:
    """`solve_model` for HiGHS, which raises `NotLinear` for a model that is not."""
    form = LinearForm.of(model, "highs", relax_integers)
    session: _Session | None = getattr(model, "_highs_session", None)
    if session is None or session.form is not form:
        session = model._highs_session = _Session(form)
    tuning = _BRANCHING if getattr(model, "_branches_only", False) else {}
    return session.solve(form, {**tuning, **options}, seconds)
