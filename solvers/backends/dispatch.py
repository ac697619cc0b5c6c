"""Choose a back end by name, refuse a model that it cannot solve, and run it."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.tee import TeeStream, capture_output

from fullkit.models.errors import InputError, shown, suggest
from fullkit.solvers.backends import external, inspection, ipopt
from fullkit.solvers.backends.bridge import Nlp
from fullkit.solvers.backends.families import family_of
from fullkit.solvers.backends.linear import NotLinear
from fullkit.solvers.backends.outcome import Answer, Capabilities, Outcome, Stop


@dataclass(frozen=True)
class Backend:
    """A solver as `fullkit solvers` lists it."""

    name: str
    summary: str
    capabilities: Capabilities
    available: bool


_SMOOTH = Capabilities(nonlinear=True, grey_boxes=True, integers=False)
_LINEAR = Capabilities(nonlinear=False, grey_boxes=False, integers=True)
_OWN = {
    "ipopt": ("interior point for smooth models, through cyipopt", _SMOOTH),
    "scipy": ("SciPy's SLSQP for small smooth models", _SMOOTH),
    "highs": ("linear and mixed-integer models", _LINEAR),
}
_LOG_OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {"print_level": 5},
    "scipy": {"disp": True, "iprint": 2},
    "highs": {"output_flag": True},
}
_WELL_KNOWN = (
    "baron",
    "cbc",
    "cplex_direct",
    "glpk",
    "gurobi_direct",
    "mosek",
    "scip",
    "scip_direct",
    "xpress",
)
_NO_IPOPT = "Install it with `conda install -c conda-forge cyipopt`, or use the solver scipy."


def catalogue() -> list[Backend]:
    """The built-in back ends, then the well-known Pyomo solvers that this machine has."""
    own = [Backend(name, *facts, name != "ipopt" or ipopt.is_available()) for name, facts in _OWN.items()]
    installed = filter(external.is_available, _WELL_KNOWN)
    return own + [Backend(name, "through Pyomo", capabilities(name), True) for name in installed]


def capabilities(name: str) -> Capabilities:
    """What a back end can take."""
    return _OWN[name][1] if name in _OWN else family_of(name).capabilities


def require_known(name: str) -> None:
    """Raise `InputError` unless this machine has the solver."""
    if name == "ipopt" and not ipopt.is_available():
        raise InputError(
            "cyipopt is not installed, so the solver ipopt cannot run", _NO_IPOPT, code="unavailable"
        )
    if name not in _OWN and not external.is_available(name):
        usable = [backend.name for backend in catalogue() if backend.available]
        raise InputError(
            "no such solver is installed", suggest(name, usable), found=shown(name), code="unavailable"
        )


def or_fallback(name: str, warn: Callable[[str], None]) -> str:
    """The back end, or SciPy with a call of `warn` where IPOPT is missing."""
    if name == "ipopt" and not ipopt.is_available():
        warn("cyipopt is not installed, so SciPy's SLSQP took the place of IPOPT.")
        return "scipy"
    return name


def solve_model(
    model: Any,
    name: str,
    options: Mapping[str, Any],
    seconds: float,
    relax_integers: bool = False,
    tee: bool = False,
) -> Outcome:
    """Solve a model from its variables' values, and leave the answer in them.

    Args:
        model: A Pyomo model, of which the active parts count.
        name: The back end.
        options: Passed straight to it.
        seconds: Its time limit, which may be infinite.
        relax_integers: Take free integer variables as continuous.
        tee: Print its log.

    Returns:
        Why the solver stopped, with its duals and bound.

    Raises:
        InputError: The back end cannot take the model, or refuses an option.
    """
    inspection.require_understood(model, name, capabilities(name).sos)
    if not capabilities(name).grey_boxes and inspection.grey_boxes(model):
        raise _refusal(name, "a grey box (a cost computed in numpy)", "grey_boxes")
    options = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in options.items()
    }
    try:
        if name not in _OWN:
            return external.solve(model, name, options, seconds, relax_integers, tee)
        if not tee:
            return _solve_own(model, name, options, seconds, relax_integers)
        # Compiled solvers write past `sys.stdout`, where a notebook would not show them.
        with capture_output(TeeStream(sys.stdout), capture_fd=True):
            return _solve_own(model, name, {**_LOG_OPTIONS[name], **options}, seconds, relax_integers)
    except NotLinear as place:
        raise _refusal(name, f"nonlinear terms (in {place})", "nonlinear") from None
    except inspection.NotContinuous as variable:
        raise _refusal(name, f"an integer variable ({variable})", "integers") from None


def _solve_own(
    model: Any, name: str, options: Mapping[str, Any], seconds: float, relax_integers: bool
) -> Outcome:
    if name == "highs":
        from fullkit.solvers.backends import highs

        return highs.solve(model, options, seconds, relax_integers)
    nlp = Nlp(model)
    inspection.require_plain_domains(nlp.variables, name)
    whole = next((variable for variable in nlp.variables if variable.is_integer()), None)
    if whole is not None and not relax_integers:
        raise inspection.NotContinuous(whole.name)
    return _solve_nlp(nlp, name, options, seconds)


def _refusal(name: str, feature: str, capability: str) -> InputError:
    able = [b.name for b in catalogue() if b.available and getattr(b.capabilities, capability)]
    problem = f"the solver {name} cannot solve a model with {feature}"
    return InputError(problem, f"Use {' or '.join(able)}.", code="unsupported")


def _solve_nlp(nlp: Nlp, name: str, options: Mapping[str, Any], seconds: float) -> Outcome:
    if nlp.contradiction:
        return Outcome(name, "infeasible", False, nlp.contradiction, proved=True)
    try:
        answer = _minimise(nlp, name, options, seconds)
        objective = nlp.objective(answer.x) / nlp.objective_factor
        usable = bool(np.isfinite(objective)) and answer.stop != "unbounded" and nlp.is_feasible(answer.x)
    except InputError:
        raise
    except (ArithmeticError, ValueError) as error:
        nlp.load(nlp.start)
        return Outcome(name, "error", False, f"the model has no value at a point that was tried ({error})")
    nlp.load(answer.x if np.all(np.isfinite(answer.x)) else nlp.start)
    priced = usable and answer.stop in ("converged", "limit")
    duals = nlp.duals(answer.multipliers) if priced and answer.multipliers is not None else {}
    of_bounds = nlp.bound_duals(*answer.bound_multipliers) if priced and answer.bound_multipliers else []
    return Outcome(
        name,
        answer.stop,
        usable,
        answer.message,
        objective,
        None,
        duals,
        answer.iterations,
        answer.out_of_time,
        proved=answer.stop == "infeasible" and not nlp.variables,
        bound_duals=of_bounds,
    )


def _minimise(nlp: Nlp, name: str, options: Mapping[str, Any], seconds: float) -> Answer:
    if not nlp.variables:
        stop: Stop = "converged" if nlp.is_feasible(nlp.start) else "infeasible"
        return Answer(nlp.start, None, stop, "every variable is fixed", 0)
    if name == "ipopt":
        return ipopt.minimise(nlp, options, seconds)
    from fullkit.solvers.backends import slsqp

    return slsqp.minimise(nlp, options, seconds)
