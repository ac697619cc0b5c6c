"""One solve's options, clock, random streams and warnings, handed to every method."""

from __future__ import annotations

import math
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from fullkit.solvers.backends import Outcome

DEFAULT_SEED = 0
_GRACE_SECONDS = 2.0

Progress = Callable[[str, float | None], None]


@dataclass
class Run:
    """`options` are the method's own, with its defaults filled in; `solver_options` go to the back end."""

    solver: str | None = None
    seed: int = DEFAULT_SEED
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    on_progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)
    solvers_used: list[str] = field(default_factory=list)
    started: float = field(default_factory=time.perf_counter)

    def rng(self, purpose: str) -> np.random.Generator:
        """The same stream for the same seed and purpose, and an independent one for any other."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def progress(self, text: str, done: float | None = None) -> None:
        """Say what is going on, and what fraction of it is done if that is known."""
        if self.on_progress is not None:
            self.on_progress(text, done)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return math.inf if self.time_limit is None else max(self.time_limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def solve(
        self,
        model: Any,
        default: str = "ipopt",
        *,
        relax_integers: bool = False,
        tuning: Mapping[str, Mapping[str, Any]] | None = None,
        solver: str | None = None,
        finish: bool = False,
    ) -> Outcome:
        """Solve a Pyomo model from its variables' values, and leave the answer in them.

        The back end is the user's choice, or else `default`; `solver` overrules both for a side problem.
        `tuning` holds options by back end, such as `{"ipopt": {"tol": 1e-6}}`, which the user's override.
        With `relax_integers`, free integer variables are continuous. `finish` lets a quick solve, which a
        plan depends on, run past the time limit.
        """
        from fullkit.solvers import backends

        name = solver or self.solver or backends.or_fallback(default, self.warn)
        options = {**(tuning or {}).get(name, {}), **({} if solver else self.solver_options)}
        seconds = self.remaining + (_GRACE_SECONDS if finish else 0)
        outcome = backends.solve_model(model, name, options, seconds, relax_integers)
        if solver is None and name not in self.solvers_used:
            self.solvers_used.append(name)
        for warning in outcome.warnings:
            self.warn(warning)
        return outcome
