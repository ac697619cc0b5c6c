"""Single solves of a kit model's smooth or linear block, each by the solver that suits it."""

import math
from typing import Any

from fullkit.models.kit.formulation import KitProgram
from fullkit.models.kit.maximum import Maximum
from fullkit.models.pyomo_tools.components import switched_off
from fullkit.solvers import backends
from fullkit.solvers.backends import Outcome
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to
from fullkit.solvers.user_constraints.conflicts import contradiction, no_solution

TUNING: dict[str, dict[str, Any]] = {
    # The programs are scaled, and start near their answers, so the barrier can start small.
    "ipopt": {
        "tol": 1e-9,
        "acceptable_tol": 1e-7,
        "acceptable_iter": 3,
        "max_iter": 150,
        "mu_strategy": "monotone",
        "mu_init": 1e-6,
        "bound_push": 1e-5,
        "bound_mult_init_method": "mu-based",
        "constr_viol_tol": 1e-9,
    },
    "scipy": {"maxiter": 400},
    "highs": {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "mip_feasibility_tolerance": 1e-9,
        "mip_max_nodes": 2000,
    },
}
ROUGH_TUNING = {**TUNING, "ipopt": TUNING["ipopt"] | {"tol": 1e-5, "acceptable_tol": 1e-4, "max_iter": 60}}
# A jittered cost has many kinks, and a long line search there meets only the noise of its quadrature.
_JITTER_TUNING = {**TUNING, "ipopt": TUNING["ipopt"] | {"tol": 1e-8, "acceptable_tol": 1e-6, "max_iter": 40}}
_DIAGNOSIS_JITTER = 1e-3  # of a typical safety time: makes a failed model smooth, and barely changes it


class Subproblems:
    """Solves one block of a kit's model at a time. `has_point` says whether the last LP left a point.

    `is_planes_only` means that the cost is smooth, but the user's solver gets the planes under it.

    Args:
        model: A model that a `KitProgram` built. It gains the linear block if it has none.
        run: The solve in progress.
        nonlinear: The user's nonlinear constraints, which the linear block leaves out.
    """

    def __init__(self, model: Any, run: Run, nonlinear: list[Any]) -> None:
        self._model, self._run, self._nonlinear = model, run, nonlinear
        self._program: KitProgram[Any] = model._program
        self._failure: Outcome | None = None
        self.has_point = False
        if model.component("linear") is None:
            self._program.add_linear(model)
        # The user's solver runs the block that the model was built with; the other block has its own.
        self._smooth_solver: str | None = None
        self._linear_solver: str | None = "highs"
        self.is_planes_only = self._program.maximum.is_smooth and self._needs_planes()
        if self.is_planes_only:
            self._program.is_smooth = False
        if self._program.is_smooth:
            return
        if run.solver is None or backends.capabilities(run.solver).integers:
            self._smooth_solver, self._linear_solver = backends.or_fallback("ipopt", lambda _: None), None
        else:
            run.warn(
                f"The cost is piecewise linear here, which {run.solver} cannot finish, so HiGHS was used."
            )
            run.solvers_used[:] = run.solvers_used or ["highs"]

    def _needs_planes(self) -> bool:
        """Whether the user's solver should take the linear block in place of the smooth one."""
        if self._run.solver is None or not (self._program.is_smooth and self._program.has_planes):
            return False
        return not backends.capabilities(self._run.solver).grey_boxes

    def smooth(self, maximum: Maximum, jitter: float | None, rough: bool = False) -> Outcome:
        """Solve the smooth block for `maximum`, whose jitter has this width, and loosely if `rough`."""
        self._program.add_smooth(self._model, maximum, jitter)
        tuning = ROUGH_TUNING if rough else _JITTER_TUNING if jitter else TUNING
        linear = self._model.linear
        return self._solve([linear], relax_integers=True, tuning=tuning, solver=self._smooth_solver)

    def linear(self, relax_integers: bool) -> Outcome:
        """Solve the linear block, as an LP if `relax_integers` and otherwise as a MIP."""
        smooth = self._model.component("smooth")
        unused = [*self._nonlinear, *([] if smooth is None else [smooth])]
        options = {"relax_integers": relax_integers, "finish": relax_integers}
        outcome = self._solve(unused, "highs", tuning=TUNING, solver=self._linear_solver, **options)
        self.has_point = outcome.usable
        return outcome

    def _solve(self, unused: list[Any], *arguments: Any, **options: Any) -> Outcome:
        with switched_off(unused):
            outcome = self._run.solve(self._model, *arguments, **options)
        self._failure = self._failure if outcome.usable else outcome
        return outcome

    @staticmethod
    def bound_of(outcome: Outcome) -> float:
        """The lower bound that a solve proves: inf if it is infeasible, and −inf if it proves none."""
        if outcome.proved:
            return math.inf
        return -math.inf if outcome.bound is None else outcome.bound

    def explain_failure(self) -> Solution:
        """The answer when no plan was found, naming the constraints in conflict if it can."""
        if self._failure is None:
            names = "; ".join(changes_to(self._model).names) or "the instance's own limits"
            return Solution(None, "failed", f"The search found no plan that satisfies: {names}.")
        if self._nonlinear or self._program.is_smooth:
            if self._program.planes_prove and (proved := contradiction(self._model, self._run)):
                return proved
            width = _DIAGNOSIS_JITTER * self._program.time_scale
            self._program.add_smooth(self._model, self._program.maximum.jittered(width))
            self._model.del_component("linear")
        return no_solution(self._model, self._failure, self._run)
