"""The user's model with a variable for each measure, tied to the levels by a tangent or a list of plans."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.network.tolerances import ROUNDING
from fullkit.models.pyomo_tools.components import (
    bounds_of,
    fresh_block,
    held,
    set_values,
    switched_off,
    values_of,
)
from fullkit.models.pyomo_tools.piecewise import weighted_sum
from fullkit.solvers.backends import inspection
from fullkit.solvers.general.search import optimise
from fullkit.solvers.network.stated.lots import add_rules
from fullkit.solvers.network.stated.space import Site, Space
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.changes import changes_to, satisfied


@dataclass(frozen=True)
class MasterParams:
    """The scales and the limits of each solve."""

    typical_fill: float = 0.1  # a change in a fill rate that is like a spread of levels
    penalty: float = 1e5  # of a typical change in a measure, against a move of one spread
    lot_weight: float = 20.0  # of a lot's move against a stock's, since a small one can undo its nesting
    tolerance: float = 2e-7  # of a limit or a typical change: under the final check's
    objective_size: float = 1e3  # well above the solver's absolute tolerances
    gap: float = 1e-5  # of one step's MILP
    nodes: int = 300  # of the same: a tangent does not deserve more
    seconds: float = 10.0  # for one step of a run that has a time limit


PARAMS = MasterParams()


@dataclass(frozen=True)
class Tangent:
    """The measures near some levels."""

    levels: Floats
    values: Floats
    slopes: csr_array


@dataclass(frozen=True)
class Plan:
    """Levels that satisfy the model, with the objective as it is minimised and every variable's value."""

    levels: Floats
    objective: float
    point: Floats


class Master:
    """The model is changed for good: program P is switched off, and the measures become variables.

    Attributes:
        space: The decisions.
        used: For each network, the measures that the model involves, by their places in `SiteTruth`.
        is_involved: For each level, whether the user's changes or the objective name it. A lot counts
            as named with its stage's base stock, for which it can stand in.
        own: The other free variables, which are the user's or belong to an idle stage.
        rows: The active constraints.
        rules: Further ones, which keep the lots to their stages' rules.
        run: Of the solves.
        is_unbounded: Whether one of them found no limit to the objective.
    """

    def __init__(self, model: Any, space: Space, run: Run) -> None:
        self.model, self.is_unbounded, self._duals = model, False, dict[str, float]()
        self.run, self._is_timed = Run("highs", run.seed, tee=run.tee), run.time_limit is not None
        self.space = space
        by_site = [self._add_measures(site) for site in space.sites]
        goal = inspection.objective(model)
        assert goal is not None
        self.goal: Any = goal
        self.rows = list(inspection.constraints(model))
        involved = inspection.variables_in(self._expressions())
        involved += [bound.component for bound in changes_to(model).bounds]
        involved += [variable for _, variable in changes_to(model).whole]
        ids = {id(variable): variable for variable in involved}
        self.used: list[Ints] = [np.flatnonzero([id(each) in ids for each in own]) for own, _ in by_site]
        self.is_involved: Bools = np.array([id(variable) in ids for variable in space.variables])
        for site in space.sites:
            self.is_involved[site.places] |= self.is_involved[site.places][site.stages]
        chosen = list(zip(by_site, self.used, strict=True))
        self._measures = [own[k] for (own, _), used in chosen for k in used]
        self._sizes = np.concatenate([sizes[used] for (_, sizes), used in chosen])
        self._tied = [*space.variables, *self._measures]
        self.rules = [row for site in space.sites for row in add_rules(site)]
        tied = {id(variable) for variable in self._tied}
        self.own = [variable for key, variable in ids.items() if key not in tied and not variable.fixed]
        self._plain_rows = [
            row
            for row in self.rows
            if all(id(v) in tied or v.fixed for v in inspection.variables_in([row.body]))
        ]
        # Integers in products call for a slow branch and bound, so most steps hold them.
        curved = (each for each in self._expressions() if not inspection.is_linear(each))
        self._switches = [v for v in inspection.variables_in(curved) if v.is_integer() and id(v) not in tied]
        for variable, size in zip(self._tied, [*self.space.spread, *self._sizes], strict=True):
            model.scaling_factor[variable] = 1 / size
        terms = generate_standard_repn(self.goal.expr, quadratic=False)
        pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
        size = sum(abs(weight) / inspection.scale(model, variable) for weight, variable in pairs)
        model.scaling_factor[self.goal] = PARAMS.objective_size / (size or 1.0)

    def _expressions(self) -> list[Any]:
        return [
            *([self.goal.expr] if self.goal.active else []),
            *(row.body for row in self.rows if row.active),
        ]

    @property
    def is_linear(self) -> bool:
        """Whether the objective and the active rows are."""
        return all(map(inspection.is_linear, self._expressions()))

    def _add_measures(self, site: Site) -> tuple[list[Any], Floats]:
        """Each measure's variable, or None, and its typical change."""
        model, layout, program = site.block, site.layout, site.block.approximation
        spread = site.split(self.space.spread)[0]
        for part in (program.equations, model.max_delay, model.max_delay_variance):
            part.deactivate()
        block = model._measures = pyo.Block()
        block.cost = pyo.Var(initialize=0.0)
        block.fill = pyo.Var(layout.names, bounds=(0, 1), initialize=1.0)
        block.delay, block.caps = pyo.Var(range(2 * layout.size), initialize=0.0), pyo.ConstraintList()
        idle = (rate * model.base_stock[name] for name, (_, rate) in layout.idle.items())
        model.expected_cost.set_value(block.cost + sum(idle))
        for name in (layout.names[k] for k in layout.sellers):
            model.achieved_service[name].set_value(block.fill[name])
        time = spread / layout.demand_mean
        times = np.append(time, time**2)
        for k, cap in enumerate(layout.caps.ravel().tolist()):
            if np.isfinite(cap):
                block.caps.add(block.delay[k] / times[k] <= cap / times[k] + ROUNDING)
        odds = map(dict(program.fill_odds.items()).get, layout.names)
        moments = [*program.mean.values(), *program.sd.values()]
        cost = float((layout.holding_cost + layout.backorder_cost) @ spread) or 1.0
        sizes = np.append(cost, np.repeat([PARAMS.typical_fill, 1.0], layout.size))
        measures = [block.cost, *block.fill.values(), *odds, *block.delay.values(), *moments]
        return measures, np.concatenate([sizes, times, np.ones(len(moments))])

    @contextlib.contextmanager
    def whole(self) -> Iterator[None]:
        """For a while, make the stocks whole numbers where they must be."""
        domains = [(v, v.domain) for v in compress(self.space.variables, self.space.is_counted)]
        for variable, _ in domains:
            variable.domain = pyo.NonNegativeIntegers
        try:
            yield
        finally:
            for variable, domain in domains:
                variable.domain = domain

    def project(self, levels: Floats) -> bool:
        """Move to the nearest levels that would be allowed if the measures could be anything."""
        with self._moves(levels, None, None) as block:
            return self._solve(self._distance(block))

    def improve(self, tangent: Tangent, down: Floats, up: Floats, switching: bool = False) -> bool:
        """Optimise the objective, with each level moving so far at most. False if nothing there will do."""
        with self._moves(tangent.levels, down, up) as block, held([] if switching else self._switches):
            self._tie(block, tangent, np.zeros(len(self._measures)))
            return self._solve()

    def restore(self, tangent: Tangent, reach: Floats) -> float | None:
        """Make the least move that is allowed, or comes nearest. Returns by how much it falls short."""
        with self._moves(tangent.levels, reach, reach) as block, held(self._switches):
            places = range(len(self._measures))
            block.over, block.under = (pyo.Var(places, bounds=(0, None)) for _ in range(2))
            self._tie(block, tangent, [block.over[j] - block.under[j] for j in places])
            gaps = [*block.over.values(), *block.under.values()]
            if not self._solve(self._distance(block) + PARAMS.penalty * pyo.quicksum(gaps)):
                return None
            short = float(values_of(gaps).sum())
            return short if short > PARAMS.tolerance else 0.0

    def combine(self, point: Floats, changes: csr_array, groups: Sequence[Ints]) -> bool:
        """Optimise over the levels and measures `point`, plus one column of `changes` from each group."""
        with self._step() as block, held(self._switches):
            block.pick = pyo.Var(range(changes.shape[1]), domain=pyo.Binary)
            for group in groups:
                block.rows.add(pyo.quicksum(block.pick[k] for k in group.tolist()) == 1)
            for j, size in enumerate([*self.space.spread, *self._sizes]):
                entries = slice(changes.indptr[j], changes.indptr[j + 1])
                picks = [block.pick[k] for k in changes.indices[entries].tolist()]
                change = weighted_sum(changes.data[entries] / size, picks)
                block.rows.add((self._tied[j] - float(point[j])) / size == change)
            return self._solve()

    def measured(self) -> Floats:
        """The measures that the last solve left."""
        return values_of(self._measures)

    def best_of(self, plans: Sequence[tuple[Floats, Floats]]) -> Plan | None:
        """The best of some levels, each with its measures, that the model allows. It is left in the model."""
        points = [point for point in map(np.concatenate, plans) if self._admits(point)]
        if not self.own:
            found = [self._plan_at(point) for point in points]
            best = min(found, key=lambda plan: plan.objective, default=None)
            return None if best is None or best.objective == np.inf else self.load(best)
        if len(points) > 1:
            points = self._chosen(np.array(points))
        if not points:
            return None
        set_values(self._tied, points[0])
        with held(self._tied), switched_off(self._plain_rows):
            return self._plan_at(points[0]) if self._solve() else None

    def load(self, plan: Plan) -> Plan:
        """Put a plan into the model."""
        set_values([*self._tied, *self.own], plan.point)
        return plan

    def duals(self, tangent: Tangent, reach: Floats) -> dict[str, float]:
        """The prices of the user's constraints on the tangent, with the integers held, where it has any."""
        integers = [variable for variable in (*self.space.variables, *self.own) if variable.is_integer()]
        integers += compress(self.space.variables, self.space.is_lot & (self.space.step > 0))
        with self._moves(tangent.levels, reach, reach) as block, held(integers), switched_off(self.rules):
            self._tie(block, tangent, np.zeros(len(self._measures)))
            self._solve()
        return {name: price for name, price in self._duals.items() if price}

    def is_within_bounds(self, point: Floats) -> bool:
        """Whether some levels, and the measures if they follow, keep to their variables' bounds."""
        low, high = bounds_of(self._tied[: len(point)])
        low[: len(self.space)] = np.maximum(low[: len(self.space)], self.space.least)
        slack = PARAMS.tolerance * np.maximum(np.abs(point), 1.0)
        return bool(np.all((low - slack <= point) & (point <= high + slack)))

    def _admits(self, point: Floats) -> bool:
        """Whether the bounds, and the rows without variables of the user's own, hold at a point."""
        if not self.is_within_bounds(point):
            return False
        set_values(self._tied, point)
        return all(satisfied(row, PARAMS.tolerance) for row in self._plain_rows)

    def _plan_at(self, point: Floats) -> Plan:
        set_values(self._tied, point)
        try:
            objective = int(self.goal.sense) * float(pyo.value(self.goal, exception=False))
        except (ArithmeticError, TypeError):  # such as the logarithm of a fill rate of 0
            objective = np.inf
        return Plan(point[: len(self.space)], objective, values_of([*self._tied, *self.own]))

    def _chosen(self, points: Floats) -> list[Floats]:
        """The best of the points, by a binary for each."""
        if not self.combine(points[0], csr_array((points - points[0]).T), [np.arange(len(points))]):
            return []
        gaps = np.abs(points[:, : len(self.space)] - self.space.levels) / self.space.spread
        return [points[int(gaps.sum(axis=1).argmin())]]

    def _distance(self, block: Any) -> Any:
        weights = np.tile(np.where(self.space.is_rough, PARAMS.lot_weight, 1.0), 2)
        return weighted_sum(weights, [*block.up.values(), *block.down.values()])

    @contextlib.contextmanager
    def _step(self) -> Iterator[Any]:
        block = fresh_block(self.model, "_step")
        block.rows = pyo.ConstraintList()
        try:
            yield block
        finally:
            self.model.del_component(block)

    @contextlib.contextmanager
    def _moves(self, levels: Floats, down: Floats | None, up: Floats | None) -> Iterator[Any]:
        """A block in which the levels move from these, counted in spreads."""
        with self._step() as block:
            block.down, block.up = (
                pyo.Var(range(len(levels)), bounds=(0, None), initialize=0) for _ in range(2)
            )
            for moves, most in ((block.down, down), (block.up, up)):
                for k, limit in enumerate([] if most is None else (most / self.space.spread).tolist()):
                    moves[k].setub(limit)
            for k, (level, spread) in enumerate(
                zip(levels.tolist(), self.space.spread.tolist(), strict=True)
            ):
                block.rows.add(
                    self.space.variables[k] - spread * block.up[k] + spread * block.down[k] == level
                )
            set_values(self.space.variables, levels)
            yield block

    def _tie(self, block: Any, tangent: Tangent, gaps: Any) -> None:
        slopes, (up, down) = tangent.slopes, (list(block.up.values()), list(block.down.values()))
        set_values(self._measures, tangent.values)
        for j, (variable, size) in enumerate(zip(self._measures, self._sizes.tolist(), strict=True)):
            entries = slice(slopes.indptr[j], slopes.indptr[j + 1])
            places = slopes.indices[entries].tolist()
            weights = slopes.data[entries] * self.space.spread[places] / size
            moves = [*(up[k] for k in places), *(down[k] for k in places)]
            change = weighted_sum(np.append(weights, -weights), moves)
            block.rows.add(variable / size - change - gaps[j] == float(tangent.values[j]) / size)

    def _solve(self, instead: Any = None) -> bool:
        """Optimise the model's objective, or else minimise this one. A failure changes no variable."""
        variables = [*self.space.variables, *self.own]
        before = values_of(variables)
        if not (has_point := self._has_optimised(instead)):
            set_values(variables, before)
        return has_point

    def _has_optimised(self, instead: Any) -> bool:
        model, run = self.model, self.run
        run.time_limit = run.elapsed + PARAMS.seconds if self._is_timed else None
        with switched_off([] if instead is None else [self.goal]):
            if instead is not None:
                model._step.goal = pyo.Objective(expr=instead)
            if not self.is_linear:
                found = optimise(model, run)
                self._duals = found.duals
                return found.has_plan
            limits = {"mip_rel_gap": PARAMS.gap, "mip_max_nodes": PARAMS.nodes}
            outcome = run.solve(model, "highs", tuning={"highs": limits})
            self._duals, self.is_unbounded = outcome.duals, self.is_unbounded or outcome.stop == "unbounded"
            return outcome.usable
