"""IPOPT through cyipopt."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.errors import InputError
from fullkit.solvers.backends.bridge import Nlp
from fullkit.solvers.backends.outcome import Answer, Stop, refused_option

_DEFAULTS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,  # IPOPT's default would overshoot a user's budget
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-6,
    "max_iter": 1000,
}
_STOPS: dict[int, Stop] = {
    **dict.fromkeys((0, 1, 6), "converged"),
    **dict.fromkeys((3, 5, -1, -4, -5), "limit"),
    2: "infeasible",
    4: "unbounded",
}
_STOPPED_BY_CALLBACK = 5
_OUT_OF_TIME = (_STOPPED_BY_CALLBACK, -4, -5)
_BAD_OPTION = -12


def is_available() -> bool:
    """Whether cyipopt is installed."""
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return False
    return True


class _Callbacks:
    """The names and signatures are cyipopt's."""

    def __init__(self, nlp: Nlp, deadline: float) -> None:
        self._nlp, self._deadline = nlp, deadline
        self.iterations = 0

    def objective(self, x: Floats) -> Any:
        return _or_step_back(self._nlp.objective, x)

    def gradient(self, x: Floats) -> Any:
        return _or_step_back(self._nlp.gradient, x)

    def constraints(self, x: Floats) -> Any:
        return _or_step_back(self._nlp.rows, x)

    def jacobian(self, x: Floats) -> Any:
        return _or_step_back(lambda point: self._nlp.jacobian(point)[1], x)

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        pattern, _ = self._nlp.jacobian(self._nlp.inner_start())
        return pattern.rows, pattern.columns

    def intermediate(self, _mode: int, iteration: int, *_: Any) -> bool:
        self.iterations = iteration
        return time.perf_counter() < self._deadline


class _CallbacksWithHessian(_Callbacks):
    def hessian(self, x: Floats, multipliers: Floats, objective_weight: float) -> Any:
        return _or_step_back(lambda point: self._nlp.hessian(point, multipliers, objective_weight)[1], x)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        pattern, _ = self._nlp.hessian(self._nlp.inner_start(), np.ones(len(self._nlp.row_low)), 1.0)
        return pattern.rows, pattern.columns


def _or_step_back(function: Callable[[Floats], Any], x: Floats) -> Any:
    """Tell IPOPT when a trial point is outside a function's domain, so that it shortens its step."""
    from cyipopt import CyIpoptEvaluationError

    try:
        values = function(x)
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        raise CyIpoptEvaluationError from None
    if not np.all(np.isfinite(values)):
        raise CyIpoptEvaluationError
    return values


def minimise(nlp: Nlp, options: Mapping[str, Any], seconds: float) -> Answer:
    """IPOPT's last point within `seconds`. An option that it rejects raises `InputError`."""
    import cyipopt

    exact = nlp.has_hessian and options.get("hessian_approximation") != "limited-memory"
    callbacks = (_CallbacksWithHessian if exact else _Callbacks)(nlp, time.perf_counter() + seconds)
    problem = cyipopt.Problem(
        len(nlp.start), len(nlp.row_low), callbacks, nlp.low, nlp.high, nlp.row_low, nlp.row_high
    )
    settings = dict(_DEFAULTS)
    if not exact:
        settings |= {"hessian_approximation": "limited-memory", "limited_memory_max_history": 30}
    with _output_hidden():
        for name, value in {**settings, **options}.items():
            _set_option(problem, name, value)
    x, report = problem.solve(nlp.start)
    problem.close()  # and with it any log file
    status = report["status"]
    out_of_time = status in _OUT_OF_TIME
    message = (
        "the time limit was reached" if status == _STOPPED_BY_CALLBACK else report["status_msg"].decode()
    )
    if status == _BAD_OPTION:
        raise InputError(
            f"IPOPT refused its options ({message})", "Check the solver options.", code="invalid"
        )
    stop, of_bounds = _STOPS.get(status, "error"), (report["mult_x_L"], report["mult_x_U"])
    return Answer(x, report["mult_g"], stop, message, callbacks.iterations, out_of_time, of_bounds)


@contextlib.contextmanager
def _output_hidden() -> Iterator[None]:
    """IPOPT complains of an option on standard output, which may be carrying JSON."""
    try:
        saved = os.dup(1)
    except OSError:  # a windowed program has no standard output
        yield
        return
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _set_option(problem: Any, name: str, value: Any) -> None:
    for candidate in _readings(value):
        with contextlib.suppress(TypeError, OverflowError):
            problem.add_option(name, candidate)
            return
    raise refused_option("IPOPT", name, value)


def _readings(value: Any) -> list[Any]:
    """IPOPT tells 1 from 1.0 and from "1", which people do not."""
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    try:
        number = float(value)
    except (TypeError, ValueError):
        return [value]
    return [value, *([int(number)] if number.is_integer() else []), number]
