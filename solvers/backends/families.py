"""What is known of each solver that Pyomo can reach: what it takes, and how it must be run and read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fullkit.solvers.backends.outcome import Capabilities

_LINEAR = Capabilities(nonlinear=False, grey_boxes=False, integers=True)
_ALGEBRA = Capabilities(nonlinear=True, grey_boxes=False, integers=True)


@dataclass(frozen=True)
class Family:
    """One solver, through any of Pyomo's interfaces to it. The patterns are for its log.

    Attributes:
        capabilities: What it can take.
        quadratic: Whether it takes products of two variables, though nothing else that is nonlinear.
        is_global: Whether its bound and its "infeasible" hold for a nonlinear model too.
        options: Beneath the caller's. They bring its gap and tolerances near those of HiGHS here.
        complaint: Its words for an option that it goes on without.
        unbounded: Its words for an unbounded model.
        logged_bound: Its bound on a MIP that it has not finished.
        rounding: How far that bound may be off as printed: a share of it, and an amount.
    """

    capabilities: Capabilities = _ALGEBRA
    quadratic: bool = False
    is_global: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    complaint: str | None = None
    unbounded: str | None = None
    logged_bound: str | None = None
    rounding: tuple[float, float] = 0.0, 0.0


_QUADRATIC = Family(replace(_LINEAR, sos=True), quadratic=True, is_global=True)
_LOCAL = Family(replace(_ALGEBRA, integers=False))
_FAMILIES = {
    "glpk": Family(
        _LINEAR,
        unbounded=r"HAS UNBOUNDED",
        logged_bound=r"mip = +\S+ [<>]= +([-+]?\d\S*)",
        rounding=(1e-9, 0.0),
    ),
    "cbc": Family(
        _LINEAR,
        # By default it passes over any plan that is better by less than 1e-5.
        options={"increment": 1e-9, "primalTolerance": 1e-9, "dualTolerance": 1e-9, "integerTolerance": 1e-8},
        complaint=r"No match for|Multiple matches|Short match|is illegal for|valid range|Possible options",
        rounding=(5e-6, 5e-4),
    ),
    "highs": Family(_LINEAR, options={"mip_rel_gap": 1e-7, "mip_feasibility_tolerance": 1e-8}),
    "scip": Family(
        replace(_ALGEBRA, duals=False, sos=True),
        is_global=True,
        # With symmetry handling, SCIP 10.0 can prove a wrong answer.
        options={"misc/usesymmetry": 0, "numerics/feastol": 1e-8},
        complaint=r"unknown parameter|ERROR: [iI]nvalid (parameter )?value|ERROR: syntax error",
    ),
    "baron": Family(is_global=True),
    "cuopt": Family(_LINEAR),
    "sas": Family(_LINEAR),
    **dict.fromkeys(("cplex", "gurobi", "mosek", "xpress"), _QUADRATIC),
    **dict.fromkeys(("minlp", "maingo"), Family(is_global=True)),
    **dict.fromkeys(("conopt", "cyipopt", "ipopt", "multistart", "trustregion"), _LOCAL),
}


def family_of(name: str) -> Family:
    """That of a name such as "appsi_highs" or "scip_direct". An unknown solver may try any algebra."""
    words = reversed(re.split(r"[_.]", name))
    return next((_FAMILIES[word] for word in words if word in _FAMILIES), Family())
