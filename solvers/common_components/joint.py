"""`joint`: solve the smoothed model, and correct its level until a fresh sample shows the target."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation, joint
from fullkit.models.common_components.evaluation import costs
from fullkit.models.common_components.problem import CommonComponents
from fullkit.models.common_components.scenarios import Scenarios, affordable_size
from fullkit.models.common_components.validation import ValidationSample
from fullkit.solvers.backends import Outcome
from fullkit.solvers.common_components import lumpy
from fullkit.solvers.common_components.limits import Limits
from fullkit.solvers.common_components.paper import note_stop, orders_by_product
from fullkit.solvers.common_components.regula_falsi import Dial
from fullkit.solvers.common_components.scaling import sample_size
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints import changes

LEAST_RISK = 1e-5
_MOST_ROUNDS = 14
_MOST_DRAWS = 4
_NOISE = 0.02  # of the risk allowed: what a user's limit may cost in service before it counts as the cause
_TUNING: dict[str, dict[str, Any]] = {
    "ipopt": {
        "tol": 1e-5,
        "compl_inf_tol": 1e-3,
        "acceptable_tol": 2e-2,
        "acceptable_iter": 2,
        "acceptable_obj_change_tol": 1e-5,
        "max_iter": 300,
        "mu_strategy": "monotone",
        "mu_init": 1e-3,
        "bound_push": 1e-4,
        "bound_frac": 1e-4,
        "mumps_pivot_order": 6,  # QAMD, which expects a dense row such as the risk's
    },
    "scipy": {"ftol": 1e-9},
}
_ROUGH_TUNING = {
    "ipopt": {**_TUNING["ipopt"], "tol": 1e-3, "compl_inf_tol": 1e-2, "max_iter": 50},
    "scipy": {"ftol": 1e-7, "maxiter": 100},
}


@dataclass(frozen=True)
class _Plan:
    """`short` and `error` are each period's chance of a shortage on the fresh sample."""

    orders: Floats
    outcome: Outcome
    short: Floats
    error: Floats
    point: list[float | None]  # every variable's value, the user's own among them


class _Search:
    def __init__(self, problem: CommonComponents, model: Any, run: Run) -> None:
        self.bill = bill = problem.bill
        self.model, self.run, self.limits = model, run, Limits(model, bill)
        size = sample_size(problem, run, least=1000) if run.options["samples"] else 0
        self.sample = joint.TrainingSample(bill, int(run.rng("joint").integers(2**63)), size)
        joint.attach(model, self.sample)
        rarest = min((bill.risk[t] for t in self.sample.groups), default=1.0)
        wanted = np.clip(20_000 / rarest, 1_000_000, 4_000_000)
        self.fresh = ValidationSample(
            Scenarios(bill, run.rng("level"), affordable_size(bill, wanted, 400_000))
        )
        if rarest * self.fresh.size < 200:
            run.warn(
                "The service level is so near 1 that few sampled scenarios fall short: it is met roughly."
            )
        self.variables = list(model.component_data_objects(pyo.Var))
        self.outcome = Outcome("", "error", False, "")
        self.searchable = bool(bill.lumpy.any()) and self.limits.rows is not None
        self._draws = 1

    def start(self) -> None:
        """Put the model on the sample's own curves, at the risk allowed."""
        for t, fit in self.sample.fits.items():
            safety = self.sample.start[t]
            for _ in range(3):
                safety = np.clip(
                    safety + math.log(fit.risk(safety)[0] / self.bill.risk[t]), *fit.curves.bounds
                )
            self._move_to(t, safety)
        formulation.start_at(self.limits.variables, self.needed_orders().ravel())

    def _move_to(self, t: int, safety: Floats) -> None:
        curves = self.sample.fits[t].curves
        safety = np.clip(safety, *curves.bounds)
        safeties, needs = joint.variables(self.model, self.sample, t)
        formulation.start_at(safeties, safety)
        formulation.start_at(needs, curves.at(safety)[0])

    def topped_up(self, plan: _Plan) -> _Plan:
        """Raise every safety of each period that is short, until none is."""
        self.restore(plan)
        for step in 0.02 * 1.25 ** np.arange(20):
            for t, safety in self.safeties().items():
                if plan.short[t] > self.bill.risk[t] + plan.error[t]:
                    self._move_to(t, safety + step)
            plan = self.scored(np.maximum(plan.orders, self.needed_orders()))
            if self.meets(plan):
                break
        return plan

    def needed_orders(self) -> Floats:
        bill, cover = self.bill, formulation.known_cover(self.bill)
        for t, rows in self.sample.groups.items():
            need = formulation.values_of(joint.variables(self.model, self.sample, t)[1])
            cover[t, rows] = bill.mean_required[t, rows] + bill.unit[t, rows] * need
        return self.limits.clip(bill.orders_for(cover))

    def safeties(self) -> dict[int, Floats]:
        return {
            t: formulation.values_of(joint.variables(self.model, self.sample, t)[0])
            for t in self.sample.groups
        }

    def conflict(self) -> Solution | None:
        needs = [
            pair
            for t, fit in self.sample.fits.items()
            for pair in zip(joint.variables(self.model, self.sample, t)[1], fit.curves.least(), strict=True)
        ]
        return self.limits.conflict(needs, self.run)

    def solve(self) -> _Plan | None:
        """Even a solver that stops early leaves a plan, since the fresh sample is what judges it."""
        tuning = _ROUGH_TUNING if self.searchable else _TUNING
        self.outcome = self.run.solve(self.model, tuning=tuning)
        while (
            self._draws < _MOST_DRAWS and not self.run.expired and self.sample.extend_tails(self.safeties())
        ):
            self._draws += 1
            self.outcome = self.run.solve(self.model, tuning=tuning)
        orders = self.limits.tidied(self.needed_orders())
        usable = self.outcome.usable or (self.outcome.stop == "limit" and self.limits.allow(orders))
        return self.scored(orders) if usable else None

    def scored(self, orders: Floats) -> _Plan:
        point = [variable.value for variable in self.variables]
        return _Plan(orders, self.outcome, *self.fresh.shortage_chances(orders), point)

    def levelled(self) -> _Plan | None:
        """Turn each period's allowance until the fresh sample shows the target, and keep the best try."""
        risk = self.bill.risk
        dials = {t: Dial(slope=1.0, longest_step=1.5) for t in self.sample.groups}
        best = None
        for attempt in range(_MOST_ROUNDS):
            self.run.progress(f"Solving the smoothed model, round {attempt + 1}")
            for t, dial in dials.items():
                self.model.allowance[t + 1] = math.exp(dial.setting)
            plan = self.solve()
            if plan is None:
                break
            slack = np.maximum(plan.error / 2, 2e-4 * risk)
            if best is None or self._rank(plan, slack) <= self._rank(best, slack):
                best = plan
            misses = np.log(np.maximum(plan.short / np.maximum(risk, LEAST_RISK), 0.05))
            unsettled = [t for t, dial in dials.items() if self._is_open(plan, t, dial, slack[t])]
            # Coarse lumps make the smoothed model a poor guide, and the search among them takes over.
            coarse = self.searchable and (attempt >= 2 or np.abs(misses[unsettled]).max(initial=0) > 0.25)
            if not unsettled or coarse or self.run.expired:
                break
            for t in unsettled:
                if t in self.limits.overrun():
                    dials[t].setting = math.log(self.model.risk[t + 1].value)
                dials[t].turn(misses[t])
        return best

    def _is_open(self, plan: _Plan, t: int, dial: Dial, slack: float) -> bool:
        """Whether another setting of this period's dial could bring it nearer to its target."""
        bill, risk, stepped = self.bill, self.bill.risk[t], self.bill.lumpy.any()
        if plan.short[t] > risk + slack:
            return t not in self.limits.overrun()
        price = self.limits.service_prices(plan.outcome)[t]
        free = plan.outcome.usable and price * risk < 1e-4 * formulation.cost_unit(bill)[t] / len(bill.parts)
        spare = risk - plan.short[t] > (0.05 * risk if stepped else slack)
        return bool(spare and not free and dial.bracket > 0.1 * stepped)

    def _rank(self, plan: _Plan, slack: Floats) -> tuple[float, float]:
        return float(np.maximum(plan.short - self.bill.risk - slack, 0).max()), plan.outcome.objective or 0.0

    def meets(self, plan: _Plan | None) -> bool:
        risk = self.bill.risk
        return plan is not None and bool(
            np.all(plan.short <= risk + np.maximum(3 * plan.error, _NOISE * risk).clip(max=0.002))
        )

    def rounded(self, relaxed: _Plan | None) -> _Plan | None:
        """The better of the relaxed plan and what a search among the lumps makes of it."""
        if relaxed is None:
            self.start()
        else:
            self.restore(relaxed)
        start = self.needed_orders() if relaxed is None else relaxed.orders
        orders = lumpy.improve(self.sample, self.limits, self.fresh, start, self.safeties(), self.run)
        if not self.limits.allow(orders):
            if self.meets(relaxed):
                self.run.warn(
                    "The orders were not fitted to the lumps of demand, which would break a constraint."
                )
            return relaxed
        plan = self.scored(orders)
        return (
            plan if self.meets(plan) or relaxed is None or plan.short.max() < relaxed.short.max() else relaxed
        )

    def restore(self, plan: _Plan) -> None:
        self.outcome = plan.outcome
        for variable, value in zip(self.variables, plan.point, strict=True):
            variable.set_value(value, skip_validation=True)


def solve_joint(problem: CommonComponents, model: Any, run: Run) -> Solution:
    run.progress("Drawing scenarios")
    search = _Search(problem, model, run)
    limits, stepped = search.limits, problem.bill.lumpy.any() and search.sample.groups
    search.start()
    limits.relax_service()
    conflict = search.conflict()
    plan = search.levelled() if conflict is None else None
    if plan is None and not limits.restricted:
        run.warn(f"The solver gave no plan ({search.outcome.message}), so the risk was shared out by price.")
        search.start()
        plan = search.scored(search.needed_orders())
    if stepped and not run.expired:
        plan = search.rounded(plan)
    if conflict is not None and not search.meets(plan):
        return conflict
    if plan is None:
        return changes.no_solution(model, search.outcome, run)
    if not limits.restricted and not search.meets(plan):
        run.warn("The search ended short of the service level, so every part's stock was raised to meet it.")
        plan = search.topped_up(plan)
    search.restore(plan)
    if limits.restricted and not search.meets(plan) and not run.expired:
        return limits.out_of_reach(plan.outcome, 1 - plan.short)
    if run.expired:
        run.warn("The time limit cut the search short, so the plan may cost more or miss its service level.")
    elif limits.overrun() and not stepped:
        run.warn("The constraints leave the service level barely within reach, so the duals mean little.")
    elif not stepped:
        note_stop(plan.outcome, run)
    return Solution(
        problem.bill.policy(plan.orders),
        message=f"Optimised on a smoothed sample, and levelled on {search.fresh.size:,} fresh scenarios.",
        duals=search.limits.duals(plan.outcome),
        details={
            "price_of_service": search.limits.service_prices(plan.outcome),
            **_against_obp(problem, plan.orders, run),
        },
    )


def _against_obp(problem: CommonComponents, orders: Floats, run: Run) -> dict[str, float]:
    if run.expired:
        return {}
    run.progress("Comparing with ordering by product")
    aside = Run(time_limit=run.time_limit, started=run.started)
    by_product = orders_by_product(problem.bill, aside)
    if by_product is None or aside.expired:
        run.warn("The plan by product could not be found, so the saving from commonality is not shown.")
        return {}
    own, separate = costs(problem.bill, [orders, by_product], run.rng("saving"))
    return {"obp_cost": separate, "commonality_saving": separate - own}
