"""`joint`: solve the smoothed model, and correct its level until a validation sample shows the target."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.common_components import evaluation, formulation, joint
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.scenarios import Scenarios, affordable_size
from fullkit.models.common_components.tails import ValidationSample
from fullkit.models.outcome import target_tolerance
from fullkit.models.pyomo_tools.components import set_values, values_of
from fullkit.solvers.backends import Outcome
from fullkit.solvers.common_components import lumpy
from fullkit.solvers.common_components.approximations import note_stop, orders_by_product
from fullkit.solvers.common_components.limits import Limits
from fullkit.solvers.common_components.reach import out_of_reach
from fullkit.solvers.common_components.regula_falsi import RegulaFalsi
from fullkit.solvers.common_components.scaling import sample_size
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.conflicts import no_solution

logger = logging.getLogger(__name__)
LEAST_RISK = 1e-5  # a rarer shortage cannot be measured by sampling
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
class CalibrationParams:
    """Tolerances are shares of the risk allowed, unless they say otherwise."""

    shortages: int = 20_000  # wanted in the validation sample, to measure the risk within 1%
    sizes: tuple[int, int] = 1_000_000, 4_000_000  # the least and most scenarios to ask for
    least_size: int = 400_000  # however long the bill is
    least_shortages: int = 2500  # even at a high level: a miss is then five standard errors away
    few_shortages: int = 400  # with fewer it is under two, and the result warns that the level is rough
    most_rounds: int = 14  # each solves the model; a few are usually enough
    most_draws: int = 4  # of the training sample, as its tails are extended
    longest_step: float = 1.5  # in ln allowance, whose slope on ln risk is about 1
    least_ratio: float = 0.05  # of measured to allowed risk, so that its logarithm is finite
    tolerance: float = 2e-4  # near enough, even if the sample could tell them apart
    noise: float = 0.02  # what a user's limit may cost in service before it counts as the cause
    most_noise: float = 0.002  # its cap, as a chance
    free_service: float = 1e-4  # of a mean part's sd in money: at a lower price, spare service saves nothing
    lumpy_tolerance: float = 0.05  # lumps leave service to spare
    lumpy_bracket: float = 0.1  # in ln allowance: a narrower bracket only straddles a lump
    coarse_miss: float = 0.25  # in ln risk: beyond it the lumps are coarse, and local search takes over
    lumpy_rounds: int = 3  # it does so after this many rounds in any case
    top_up: tuple[float, ...] = tuple(0.02 * 1.25 ** np.arange(20))  # growing steps in safety


PARAMS = CalibrationParams()


@dataclass(frozen=True)
class _Plan:
    """`short` and `error` are each period's chance of a shortage on the validation sample."""

    orders: Floats
    outcome: Outcome
    short: Floats
    error: Floats
    values: list[float | None]  # every variable's value, the user's own among them


class _Search:
    """One run: the model, its training sample, and the validation sample that judges its plans."""

    def __init__(self, bill: Bill, model: Any, run: Run) -> None:
        self.bill, self.model, self.run, self.limits = bill, model, run, Limits(model, bill)
        size = sample_size(bill, run, least=1000) if run.options["samples"] else 0
        self.sample = joint.TrainingSample(bill, int(run.rng("joint").integers(2**63)), size)
        joint.attach(model, self.sample)
        wanted = np.clip(PARAMS.shortages / bill.least_risk, *PARAMS.sizes)
        wanted = affordable_size(bill, wanted, PARAMS.least_size, PARAMS.least_shortages)
        self.validation = ValidationSample(Scenarios(bill, run.rng("level"), wanted))
        if bill.least_risk * self.validation.size < PARAMS.few_shortages:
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
                miss = math.log(fit.risk(safety)[0] / self.bill.risk[t])
                safety = np.clip(safety + miss, *fit.curves.bounds)
            self._move_to(t, safety)
        set_values(self.limits.variables, self.needed_orders().ravel())

    def _move_to(self, t: int, safety: Floats) -> None:
        curves = self.sample.fits[t].curves
        safety = np.clip(safety, *curves.bounds)
        formulation.move_to(self.model, t, safety, curves.at(safety)[0])

    def topped_up(self, plan: _Plan) -> _Plan:
        """Raise every safety of each period that is short, until none is."""
        self.restore(plan)
        for step in PARAMS.top_up:
            for t, safety in formulation.safeties(self.model).items():
                if plan.short[t] > self.bill.risk[t] + plan.error[t]:
                    self._move_to(t, safety + step)
            plan = self.scored(np.maximum(plan.orders, self.needed_orders()))
            if self.meets(plan):
                break
        return plan

    def needed_orders(self) -> Floats:
        """The least orders that cover the model's present `need`."""
        bill, cover = self.bill, formulation.known_cover(self.bill)
        for t, rows in self.sample.groups.items():
            need = values_of(formulation.in_period(self.model.need, t))
            cover[t, rows] = bill.mean_required[t, rows] + bill.unit[t, rows] * need
        return self.limits.clip(bill.orders_for(cover))

    def solve(self) -> _Plan | None:
        """Even a solver that stops early leaves a plan, since the validation sample is what judges it."""
        tuning = _ROUGH_TUNING if self.searchable else _TUNING
        while True:
            self.outcome = self.run.solve(self.model, tuning=tuning)
            last = self._draws >= PARAMS.most_draws or self.run.expired
            if last or not self.sample.extend_tails(formulation.safeties(self.model)):
                break
            self._draws += 1
            logger.debug("The safeties outran the tails kept: training sample %d", self._draws)
        orders = self.limits.tidied(self.needed_orders())
        usable = self.outcome.usable or (self.outcome.stop == "limit" and self.limits.allow(orders))
        return self.scored(orders) if usable else None

    def scored(self, orders: Floats) -> _Plan:
        """These orders measured on the validation sample, with the model's present state."""
        values = [variable.value for variable in self.variables]
        return _Plan(orders, self.outcome, *self.validation.shortage_chances(orders), values)

    def calibrated(self) -> _Plan | None:
        """Correct each period's allowance until validation shows the target, and keep the best try."""
        risk = self.bill.risk
        roots = {t: RegulaFalsi(slope=1.0, longest_step=PARAMS.longest_step) for t in self.sample.groups}
        best = None
        for attempt in range(PARAMS.most_rounds):
            self.run.progress(f"Solving the smoothed model, round {attempt + 1}")
            for t, root in roots.items():
                self.model.allowance[t + 1] = math.exp(root.point)
            plan = self.solve()
            if plan is None:
                break
            slack = np.maximum(plan.error / 2, PARAMS.tolerance * risk)
            if best is None or self._rank(plan, slack) <= self._rank(best, slack):
                best = plan
            misses = np.log(np.maximum(plan.short / np.maximum(risk, LEAST_RISK), PARAMS.least_ratio))
            unconverged = [t for t, root in roots.items() if self._can_improve(plan, t, root, slack[t])]
            logger.debug("Round %d: risk %s against %s allowed", attempt + 1, plan.short, risk)
            far = np.abs(misses[unconverged]).max(initial=0) > PARAMS.coarse_miss
            coarse = self.searchable and (far or attempt + 1 >= PARAMS.lumpy_rounds)
            if not unconverged or coarse or self.run.expired:
                break
            for t in unconverged:
                if t in self.limits.overrun():
                    roots[t].point = math.log(self.model.risk[t + 1].value)
                roots[t].update(misses[t])
        return best

    def _can_improve(self, plan: _Plan, t: int, root: RegulaFalsi, slack: float) -> bool:
        """Whether another allowance for this period could bring it nearer to its target."""
        bill, risk = self.bill, self.bill.risk[t]
        if plan.short[t] > risk + slack:
            return t not in self.limits.overrun()
        price = self.limits.service_prices(plan.outcome)[t]
        negligible = PARAMS.free_service * formulation.cost_unit(bill)[t] / len(bill.parts)
        if plan.outcome.usable and price * risk < negligible:
            return False
        spare = risk - plan.short[t]
        if bill.lumpy.any():
            return bool(spare > PARAMS.lumpy_tolerance * risk and root.bracket > PARAMS.lumpy_bracket)
        return bool(spare > slack and root.bracket > 0)

    def _rank(self, plan: _Plan, slack: Floats) -> tuple[float, float]:
        return float(np.maximum(plan.short - self.bill.risk - slack, 0).max()), plan.outcome.objective or 0.0

    def meets(self, plan: _Plan | None) -> bool:
        """Whether there is a plan, and it reaches every period's level but for sampling noise."""
        if plan is None:
            return False
        noise = np.maximum(3 * plan.error, PARAMS.noise * self.bill.risk).clip(max=PARAMS.most_noise)
        # Half the tolerance is left for the sample's own error.
        most = np.maximum(target_tolerance(self.bill.forecast.service_level) / 2, plan.error)
        return bool(np.all(plan.short <= self.bill.risk + np.minimum(noise, most)))

    def fitted_to_lumps(self, relaxed: _Plan | None) -> _Plan | None:
        """The better of the relaxed plan and what a search among the lumps makes of it."""
        if relaxed is None:
            self.start()
        else:
            self.restore(relaxed)
        start = self.needed_orders() if relaxed is None else relaxed.orders
        orders = lumpy.improve(self.sample, self.limits, self.validation, start, self.run)
        if not self.limits.allow(orders):
            if self.meets(relaxed):
                self.run.warn(
                    "The orders were not fitted to the lumps of demand, which would break a constraint."
                )
            return relaxed
        plan = self.scored(orders)
        better = self.meets(plan) or relaxed is None or plan.short.max() < relaxed.short.max()
        return plan if better else relaxed

    def restore(self, plan: _Plan) -> None:
        """Put the model back as it was when the plan was found."""
        self.outcome = plan.outcome
        for variable, value in zip(self.variables, plan.values, strict=True):
            variable.set_value(value, skip_validation=True)


def solve_joint(bill: Bill, model: Any, run: Run) -> Solution:
    """Solve the model of `build_joint`, calibrate its service, and fit the orders to any lumps of demand.

    Raises `InputError` if the option `samples` is out of range.
    """
    run.progress("Drawing scenarios")
    search = _Search(bill, model, run)
    limits, is_lumpy = search.limits, bill.lumpy.any() and search.sample.groups
    search.start()
    limits.relax_service()
    is_ruled_out = limits.rule_out({t: fit.curves for t, fit in search.sample.fits.items()}, run)
    plan = None if is_ruled_out else search.calibrated()
    if plan is None and not limits.changes:
        run.warn(f"The solver gave no plan ({search.outcome.message}), so the risk was shared out by price.")
        search.start()
        plan = search.scored(search.needed_orders())
    if is_lumpy and not run.expired:
        plan = search.fitted_to_lumps(plan)
    if is_ruled_out and not search.meets(plan):
        return out_of_reach(limits, run)
    if plan is None:
        return no_solution(model, search.outcome, run)
    if not limits.changes and not search.meets(plan):
        run.warn("The search ended short of the service level, so every part's stock was raised to meet it.")
        plan = search.topped_up(plan)
    search.restore(plan)
    if limits.changes and not search.meets(plan) and not run.expired:
        return out_of_reach(limits, run, is_solved=True, service=1 - plan.short)
    if run.expired:
        run.warn("The time limit cut the search short, so the plan may cost more or miss its service level.")
    elif limits.overrun() and not is_lumpy:
        run.warn("The constraints leave the service level barely within reach, so the duals mean little.")
    elif not is_lumpy:
        note_stop(plan.outcome, run)
    size, prices = search.validation.size, limits.service_prices(plan.outcome)
    return Solution(
        bill.policy(plan.orders),
        message=f"Optimised on a smoothed sample, and levelled on {size:,} fresh scenarios.",
        duals=limits.duals(plan.outcome),
        details={"price_of_service": prices, **_against_obp(bill, plan.orders, run)},
    )


def _against_obp(bill: Bill, orders: Floats, run: Run) -> dict[str, float]:
    if run.expired:
        return {}
    run.progress("Comparing with ordering by product")
    separate_run = Run(time_limit=run.time_limit, started=run.started)
    by_product = orders_by_product(bill, separate_run)
    if by_product is None or separate_run.expired:
        run.warn("The plan by product could not be found, so the saving from commonality is not shown.")
        return {}
    own, separate = evaluation.costs(bill, [orders, by_product], run.rng("saving"))
    return {"obp_cost": separate, "commonality_saving": separate - own}
