"""One solve's options, clock, random streams and warnings, handed to every method."""

from __future__ import annotations

import logging
import math
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from fullkit.solvers.backends import Outcome

logger = logging.getLogger(__name__)

DEFAULT_SEED = 0
_GRACE_SECONDS = 2.0  # enough for a linear program that turns the best point into a plan

Progress = Callable[[str, float | None], None]


@dataclass
class Run:
    """What a method may use beside its problem and model.

    Attributes:
        solver: The user's choice of back end.
        seed: The seed of every stream from `rng`.
        time_limit: Seconds for the search.
        options: The method's own, with its defaults filled in.
        solver_options: Passed to the back end.
        on_progress: Called by `progress`.
        warnings: For the result.
        solvers_used: The back ends that have answered `solve`, of which the first is credited with the plan.
            A side problem's counts only while the main one has done nothing but fail.
        started: The clock's reading at the start.
        tee: Whether the back end prints its log.
        solvers_failed: The back ends that have failed on the main problem, and never answered it.
        model_changed: Whether a user has added constraints to the model, or changed its objective.
    """

    solver: str | None = None
    seed: int = DEFAULT_SEED
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    on_progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)
    solvers_used: list[str] = field(default_factory=list)
    started: float = field(default_factory=time.perf_counter)
    tee: bool = False
    solvers_failed: list[str] = field(default_factory=list)
    model_changed: bool = False

    def rng(self, purpose: str) -> np.random.Generator:
        """The same stream for the same seed and purpose, and an independent one for any other."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def warn(self, text: str) -> None:
        """Add a sentence to the warnings of the result, once."""
        if text not in self.warnings:
            logger.info("Warning: %s", text)
            self.warnings.append(text)

    def progress(self, text: str, done: float | None = None) -> None:
        """Say what is going on, and what fraction of it is done if that is known."""
        if self.on_progress is not None:
            self.on_progress(text, done)

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        """Seconds until the time limit; infinite if there is none."""
        return math.inf if self.time_limit is None else max(self.time_limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        """Whether the time limit has passed."""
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

        Args:
            model: The model, of which the active parts count.
            default: The back end, unless the user chose one.
            relax_integers: Take free integer variables as continuous.
            tuning: Options by back end, such as `{"ipopt": {"tol": 1e-6}}`, which the user's override.
            solver: The back end for a side problem, whatever the user chose.
            finish: Let a quick solve, which a plan depends on, run past the time limit.

        Returns:
            Why the solver stopped, with its duals and bound.

        Raises:
            InputError: The back end cannot take the model, or refuses an option.
        """
        from fullkit.solvers import backends

        name = solver or self.solver or backends.or_fallback(default, self.warn)
        options = {**(tuning or {}).get(name, {}), **({} if solver else self.solver_options)}
        seconds = self.remaining + (_GRACE_SECONDS if finish else 0)
        outcome = backends.solve_model(model, name, options, seconds, relax_integers, self.tee)
        logger.debug(
            "%s: %s after %d iterations (%s)", name, outcome.stop, outcome.iterations, outcome.message
        )
        self._record(outcome, is_main=solver is None)
        return outcome

    def _record(self, outcome: Outcome, is_main: bool) -> None:
        name = outcome.solver
        if outcome.stop == "error" and not outcome.usable:
            if is_main and self.solver is not None:
                self.warn(f"The solver {name} failed: {outcome.message.rstrip('.')}.")
            if is_main and name not in [*self.solvers_used, *self.solvers_failed]:
                self.solvers_failed.append(name)
        elif is_main and name in self.solvers_failed:
            self.solvers_failed.remove(name)
            self.solvers_used[:] = [name, *(other for other in self.solvers_used if other != name)]
        elif (is_main or self.solvers_failed) and name not in self.solvers_used:
            self.solvers_used.append(name)
