"""Choose a back end by name, refuse a model that it cannot solve, and run it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.errors import InputError, shown, suggest
from fullkit.solvers.backends import external, inspection, ipopt
from fullkit.solvers.backends.bridge import Nlp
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
_LOG_OPTIONS = {"ipopt": {"print_level": 5}, "scipy": {"disp": True}, "highs": {"output_flag": True}}
_ALGEBRA = Capabilities(nonlinear=True, grey_boxes=False, integers=True)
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
    return own + [Backend(name, "through Pyomo, for algebraic models", _ALGEBRA, True) for name in installed]


def capabilities(name: str) -> Capabilities:
    """What a back end can take. One of Pyomo's is left to refuse nonlinear algebra itself."""
    return _OWN[name][1] if name in _OWN else _ALGEBRA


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
    if not capabilities(name).grey_boxes and inspection.grey_boxes(model):
        raise _refusal(name, "a grey box (a cost computed in numpy)", "grey_boxes")
    if tee:
        options = {**_LOG_OPTIONS.get(name, {}), **options}
    if name == "highs":
        from fullkit.solvers.backends import highs

        try:
            return highs.solve(model, options, seconds, relax_integers)
        except highs.NotLinear:
            raise _refusal(name, "nonlinear terms", "nonlinear") from None
    if name not in _OWN:
        return external.solve(model, name, options, seconds, relax_integers, tee)
    nlp = Nlp(model)
    whole = next((variable for variable in nlp.variables if variable.is_integer()), None)
    if whole is not None and not relax_integers:
        raise _refusal(name, f"an integer variable ({whole.name})", "integers")
    return _solve_nlp(nlp, name, options, seconds)


def _refusal(name: str, feature: str, capability: str) -> InputError:
    able = [b.name for b in catalogue() if b.available and getattr(b.capabilities, capability)]
    problem = f"the solver {name} cannot solve a model with {feature}"
    return InputError(problem, f"Use {' or '.join(able)}.", code="unsupported")


def _solve_nlp(nlp: Nlp, name: str, options: Mapping[str, Any], seconds: float) -> Outcome:
    if nlp.contradiction:
        return Outcome(name, "infeasible", False, nlp.contradiction)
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
    duals = nlp.duals(answer.multipliers) if usable else {}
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
    )


def _minimise(nlp: Nlp, name: str, options: Mapping[str, Any], seconds: float) -> Answer:
    if not nlp.variables:
        multipliers = np.zeros(len(nlp.row_low))
        stop: Stop = "converged" if nlp.is_feasible(nlp.start) else "infeasible"
        return Answer(nlp.start, multipliers, stop, "every variable is fixed", 0)
    if name == "ipopt":
        return ipopt.minimise(nlp, options, seconds)
    from fullkit.solvers.backends import slsqp

    return slsqp.minimise(nlp, options, seconds)
