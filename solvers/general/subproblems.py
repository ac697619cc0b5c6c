"""Single solves of a lifted model, as an LP over planes or as an NLP, and the best plan so far."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import ExternalFunctionExpression, replace_expressions

from fullkit.models.arrays import Bools, Floats
from fullkit.models.kit.formulation import dot
from fullkit.models.pyomo_tools.components import set_values, switched_off, values_of
from fullkit.models.pyomo_tools.functions import Plane
from fullkit.models.pyomo_tools.statement import Node
from fullkit.solvers import backends
from fullkit.solvers.backends import Outcome
from fullkit.solvers.general.elementary import Affine
from fullkit.solvers.general.lifting import Lifted, Link
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.transfer import add_row

_TIGHT = dict.fromkeys((f"{name}_feasibility_tolerance" for name in ("primal", "dual", "mip")), 1e-9)
_TUNING: dict[str, dict[str, Any]] = {
    "highs": _TIGHT,
    "ipopt": {"tol": 1e-8, "acceptable_tol": 1e-6, "acceptable_iter": 4, "max_iter": 60, "mu_init": 1e-4}
    | {"mu_strategy": "monotone", "bound_push": 1e-4, "bound_relax_factor": 0.0, "constr_viol_tol": 1e-8},
    "scipy": {"maxiter": 200},
}
_LOOSE_TUNING = {
    "highs": {"presolve": "on", "solver": "ipm"}
}  # for when nearly parallel planes stall simplex
_LINEAR_COST = 1e3  # lifts the objective well above an LP solver's absolute tolerances
_TIE = 1e-7  # of a typical cost: this much dearer, an NLP's answer still wins, as it is exact and has prices
_FEW_INPUTS = 40  # of all the functions; beyond this, planes need an NLP solver to place them
_SNAP = 1e-7  # of a variable's size: what an interior method leaves beside a bound


@dataclass(frozen=True)
class Incumbent:
    """The best plan so far, with the solver that gave it and any prices that it came with."""

    cost: float
    point: Floats
    solver: str
    duals: dict[str, float] | None = None


class Subproblems:
    """The user's solver takes the subproblems that it can, and the default one the others.

    Attributes:
        links: Those that are not linear.
        is_smooth: Whether an NLP solver can follow them all, and is wanted.
        failure: The last solve that gave neither a point nor a verdict.
        stalls: How many NLP solves in a row have ended without converging.
        last_solver: The one that solved the last LP or MIP.
    """

    def __init__(self, lifted: Lifted, run: Run) -> None:
        self.lifted, self.run, self._model = lifted, run, lifted.model
        self.links = [link for link in lifted.links if not isinstance(link.function, Affine)]
        self.is_smooth = all(link.function.is_smooth for link in self.links)
        self.best: Incumbent | None = None
        self.failure: Outcome | None = None
        self.stalls, self.last_solver = 0, ""
        self._steps = [link for link in self.links if link.function.is_whole]
        is_linear = run.solver is not None and backends.capabilities(run.solver).integers
        is_small = sum(len(link.columns) for link in self.links) <= _FEW_INPUTS
        if is_linear and is_small and not lifted.opaque and all(k.function.is_relaxed for k in self.links):
            self.is_smooth = False  # planes alone will do, so the user's solver does it all
        self._linear_solver = None if is_linear or run.solver is None else "highs"
        self._smooth_solver = backends.or_fallback("ipopt", lambda _: None) if is_linear else None
        block = lifted.block
        block.cuts, block.smooth = pyo.Block(), pyo.Block()
        block.cuts.rows = pyo.ConstraintList()
        for variable, size in zip(lifted.variables, lifted.size.tolist(), strict=True):
            self._model.scaling_factor[variable] = 1 / size
        self._linear_only = [block.cuts, block.goal, *self._add_nested()]
        self._model.scaling_factor[block.goal] = _LINEAR_COST / lifted.cost_size
        self._model.scaling_factor[block.smooth.goal] = 1 / lifted.cost_size

    def _add_nested(self) -> list[Any]:
        """State the NLP with each function in its variable's place, which an NLP solver finds far easier.

        Returns:
            The linear rows that it replaces.
        """
        lifted, nested = self.lifted, dict[int, Any]()
        for link in lifted.links:
            *inputs, output = (lifted.variables[column] for column in link.columns)
            arguments = [nested.get(id(variable), variable) for variable in inputs]
            if isinstance(link.function, Affine):
                nested[id(output)] = link.function.expression(arguments)
            elif not link.function.is_whole:
                nested[id(output)] = ExternalFunctionExpression(tuple(arguments), Node(link.function))
        block = lifted.block.smooth
        block.goal = pyo.Objective(expr=replace_expressions(lifted.block.goal.expr, nested))
        for row in lifted.stand_ins:
            body = replace_expressions(row.body, nested)
            add_row(block, row.name, (body, row.ub) if row.equality else (row.lb, body, row.ub))
        return [*lifted.stand_ins, *lifted.definitions]

    def add_cut(self, link: Link, plane: Plane) -> Any:
        """Add a plane to the LP, in units of the function's size, and return its constraint."""
        lifted = self.lifted
        scale = abs(plane.weights[-1]) * lifted.size[link.columns[-1]]
        scale = (
            max(scale, float(np.abs(plane.weights * lifted.size[link.columns]).max()) / _LINEAR_COST) or 1.0
        )
        variables = [lifted.variables[column] for column in link.columns]
        return lifted.block.cuts.rows.add(dot(plane.weights / scale, variables) <= plane.limit / scale)

    def drop_cut(self, row: Any) -> None:
        """Take a plane out of the LP."""
        del self.lifted.block.cuts.rows[row.index()]

    def point(self) -> Floats:
        """The variables' present values."""
        return values_of(self.lifted.variables)

    @contextlib.contextmanager
    def _within(self, low: Floats, high: Floats, fix: bool) -> Iterator[None]:
        lifted = self.lifted
        changed = np.flatnonzero((low != lifted.low) | (high != lifted.high)).tolist()
        free = [(k, lifted.variables[k]) for k in changed if not lifted.variables[k].fixed]
        before = [(variable, variable.lower, variable.upper) for _, variable in free]
        for k, variable in free:
            variable.bounds = tuple(float(end) if math.isfinite(end) else None for end in (low[k], high[k]))
            if fix and low[k] == high[k]:
                variable.fix(float(low[k]), skip_validation=True)
        try:
            yield
        finally:
            for variable, *bounds in before:
                variable.lower, variable.upper, variable.fixed = *bounds, False

    def linear(self, low: Floats, high: Floats, relax_integers: bool) -> Outcome:
        """Solve the rows and the planes, within some bounds."""
        lifted = self.lifted
        with self._within(low, high, fix=False), switched_off([lifted.block.smooth, *lifted.opaque]):
            options: dict[str, Any] = {"relax_integers": relax_integers, "finish": self.best is None}
            for tuning in (_TUNING, _LOOSE_TUNING):
                outcome = self.run.solve(
                    self._model, "highs", tuning=tuning, solver=self._linear_solver, **options
                )
                if outcome.stop != "error":
                    break
        self.last_solver = outcome.solver
        if not outcome.usable and outcome.stop != "infeasible":
            self.failure = outcome
        return outcome

    def holding(self, point: Floats, held: Bools) -> tuple[Floats, Floats]:
        """The model's bounds, with the `held` variables rounded and fixed, and each step where it is."""
        lifted = self.lifted
        point = np.where(held, np.clip(np.round(point), np.ceil(lifted.low), np.floor(lifted.high)), point)
        held = held & ~lifted.derived
        low, high = np.where(held, point, lifted.low), np.where(held, point, lifted.high)
        for link in self._steps:
            low[link.columns[-1]] = high[link.columns[-1]] = lifted.completed(point)[link.columns[-1]]
            link.function.tighten(box := lifted.box(link, low, high))
            low[link.columns], high[link.columns] = box.low, box.high
        return low, high

    def relaxation(self, point: Floats) -> tuple[Floats, Floats]:
        """`holding` no more than an NLP solver needs held."""
        held = np.zeros(len(point), bool)
        for link in self.links:
            held[link.columns] |= link.function.has_whole_kinks
        return self.holding(point, held & self.lifted.whole)

    def smooth(self, start: Floats, low: Floats, high: Floats) -> Floats | None:
        """Solve the NLP within some bounds, with integers relaxed. Its answer is offered, and returned."""
        lifted = self.lifted
        set_values(lifted.variables, np.nan_to_num(lifted.completed(np.clip(start, low, high))))
        with self._within(low, high, fix=True), switched_off(self._linear_only):
            outcome = self.run.solve(
                self._model, relax_integers=True, tuning=_TUNING, solver=self._smooth_solver
            )
        self.stalls = self.stalls + 1 if outcome.stop == "limit" else 0
        if not outcome.usable:
            self.failure = outcome
            return None
        point, free = lifted.completed(self.point()), lifted.whole & ~lifted.derived & (low < high)
        duals = outcome.duals if outcome.stop == "converged" and not free.any() else None
        snapped = point
        for end in (high, low):
            snapped = np.where(np.abs(point - end) < _SNAP * lifted.size, end, snapped)
        if not (lifted.opaque and self.fractional(point).any()):
            _ = self.offer(snapped, outcome.solver, duals) or self.offer(point, outcome.solver, duals)
        return point

    def fractional(self, point: Floats) -> Floats:
        """How far each whole variable is from a whole number; 0 where that is only rounding."""
        distance = np.abs(point - np.round(point))
        return np.where(self.lifted.whole & (distance > _SNAP), distance, 0.0)

    def offer(self, point: Floats, solver: str, duals: dict[str, float] | None = None) -> bool:
        """Keep a point, rounded where it must be whole, if it is allowed and the best so far."""
        lifted = self.lifted
        point = np.where(lifted.whole, np.round(point), point)
        if np.any(((point < lifted.low) | (point > lifted.high)) & ~lifted.derived):
            return False
        point = lifted.completed(point)
        if not np.isfinite(point).all() or lifted.broken(point).any():
            return False
        cost, tie = lifted.cost(point), _TIE * lifted.cost_size
        if self.best is not None:
            margin = (tie if duals is not None else 0) - (tie if self.best.duals is not None else 0)
            if cost >= self.best.cost + margin:
                return False
        self.best = Incumbent(cost, point, solver, duals)
        return True

    def price(self, duals: dict[str, float]) -> None:
        """Give the best plan these prices."""
        assert self.best is not None
        self.best = replace(self.best, duals=duals)
