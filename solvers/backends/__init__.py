"""Solver back ends: what each can do, and one way to run any of them on a Pyomo model."""

from fullkit.solvers.backends.dispatch import (
    Backend,
    capabilities,
    catalogue,
    or_fallback,
    require_known,
    solve_model,
)
from fullkit.solvers.backends.outcome import Capabilities, Outcome

__all__ = [
    "Backend",
    "Capabilities",
    "Outcome",
    "capabilities",
    "catalogue",
    "or_fallback",
    "require_known",
    "solve_model",
]
