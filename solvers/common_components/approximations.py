"""`obp`, `obc` and `clark`: the paper's three approximations, each solved as it stands."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fullkit.models.arrays import Floats
from fullkit.models.common_components import by_product, formulation
from fullkit.models.common_components.bill import Bill, grouped
from fullkit.solvers.backends import Outcome
from fullkit.solvers.common_components.limits import Limits
from fullkit.solvers.common_components.reach import out_of_reach
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.conflicts import no_solution

_TUNING = {"ipopt": {"tol": 1e-7, "acceptable_tol": 1e-4, "acceptable_iter": 8}, "scipy": {"ftol": 1e-11}}


@dataclass(frozen=True)
class ApproximationParams:
    """How a solved model's variables become orders."""

    least_order: float = 1e-5  # in sds: a smaller one is the solver's distance from its bound
    most_lines: int = 3000  # × periods: a longer bill is compared with OBP in whole kits, for speed
    widest_cut: float = 8.0  # in safety, of the bisection that takes back what lumps round up
    cut_step: float = 2**-13  # finds that cut within about 1e-4
    least_safety: float = -3  # a stock that is all but sure to run short
    rounding: float = 1e-12  # a product of round chances may equal the service level


PARAMS = ApproximationParams()


def solve_model(model: Any, run: Run) -> Outcome:
    """Solve one of these models, to the tolerances that suit them."""
    return run.solve(model, tuning=_TUNING)


def note_stop(outcome: Outcome, run: Run) -> None:
    """Warn if the solver did not converge."""
    if outcome.stop != "converged":
        run.warn(f"{outcome.solver} stopped early, so a cheaper plan may exist: {outcome.message}")


def part_orders(limits: Limits) -> Floats:
    """The orders of a solved OBC or Clark model."""
    bill, solved = limits.bill, limits.solved()
    at_risk = bill.for_parts(bill.uncertain * bill.risk[:, None]) > 0
    placed = np.diff(solved, axis=0, prepend=0) > PARAMS.least_order * formulation.part_unit(bill)
    return limits.tidied(np.where(placed & at_risk, solved, 0))


def solve_by_component(bill: Bill, model: Any, run: Run) -> Solution:
    """The methods `obc` and `clark`, which differ only in their models."""
    limits = Limits(model, bill)
    return _solve(limits, lambda: part_orders(limits), run)


def orders_by_product(bill: Bill, run: Run) -> Floats | None:
    """OBP's orders, to compare with. A long bill is solved in whole kits, and its stock taken off after."""
    planned = bill
    if bill.usage.nnz * bill.periods > PARAMS.most_lines:
        names, price = bill.forecast.products, bill.usage.T @ bill.price
        planned = grouped(names, price, 0 * price, sparse.eye_array(len(names)), bill.forecast, bill.copula)
    policy = solve_by_product(planned, by_product.build_obp(planned), run).policy
    if policy is None:
        return None
    orders = planned.orders(policy)
    return orders if planned is bill else np.maximum((bill.usage @ orders.T).T - bill.on_hand, 0)


def solve_by_product(bill: Bill, model: Any, run: Run) -> Solution:
    """The method `obp`."""
    limits = Limits(model, bill)
    curves = {t: kits.curves for t, kits in enumerate(model._kits) if kits.curves is not None}

    def orders() -> Floats:
        safeties, levels = formulation.safeties(model), bill.forecast.service_level
        kits = np.array([_kits(own, safeties[t], levels[t]) for t, own in enumerate(model._kits)])
        return limits.tidied((bill.usage @ kits.T).T - bill.on_hand)

    return out_of_reach(limits, run) if limits.rule_out(curves, run) else _solve(limits, orders, run)


def _kits(kits: by_product.Kits, safety: Floats, level: float) -> Floats:
    """Lumpy demand rounds every product up, so give back what the service level does not need."""

    def after(cut: float) -> Floats:
        return kits.at(np.maximum(safety - cut, PARAMS.least_safety))

    cuts = np.arange(0, PARAMS.widest_cut, PARAMS.cut_step) if kits.lumpy and len(safety) else np.zeros(1)
    too_deep = bisect(cuts, False, lo=1, key=lambda cut: kits.service(after(cut)) < level - PARAMS.rounding)
    return after(cuts[too_deep - 1])


def _solve(limits: Limits, orders: Callable[[], Floats], run: Run) -> Solution:
    model, levels = limits.model, limits.bill.forecast.service_level
    limits.relax_service()
    outcome = solve_model(model, run)
    if not outcome.usable:
        return no_solution(model, outcome, run)
    if limits.overrun() and not run.expired:
        return out_of_reach(limits, run, is_solved=True)
    note_stop(outcome, run)
    estimate = [level ** model.risk[t].value if t in model.risk else 1.0 for t, level in enumerate(levels, 1)]
    return Solution(
        limits.bill.policy(orders()),
        message="Solved the paper's approximation of the service level.",
        method_estimate={"cost": outcome.objective, "service": {"joint": estimate}},
        duals=limits.duals(outcome),
        details={"price_of_service": limits.service_prices(outcome)},
    )
