"""`obp`, `obc` and `clark`: the paper's three approximations, each solved as it stands."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fullkit.models.arrays import Floats
from fullkit.models.common_components import by_product, formulation
from fullkit.models.common_components.bill import Bill, grouped
from fullkit.models.common_components.by_component import uncertain_parts
from fullkit.models.common_components.problem import CommonComponents
from fullkit.solvers.backends import Outcome
from fullkit.solvers.common_components.limits import Limits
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
    bisections: int = 16  # enough to find that cut within 1e-4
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
    wanted = np.zeros_like(solved)
    for t in formulation.risky_periods(bill):
        parts = uncertain_parts(bill, t)
        wanted[t, parts] = solved[t, parts]
    placed = np.diff(solved, axis=0, prepend=0) > PARAMS.least_order * formulation.part_unit(bill)
    return limits.tidied(np.where(placed, wanted, 0))


def solve_by_component(problem: CommonComponents, model: Any, run: Run) -> Solution:
    """The methods `obc` and `clark`, which differ only in their models."""
    limits = Limits(model, problem.bill)
    return _solve(limits, lambda: part_orders(limits), run)


def solve_by_product(problem: CommonComponents, model: Any, run: Run) -> Solution:
    """The method `obp`."""
    return _solve_kits(problem.bill, model, run)


def orders_by_product(bill: Bill, run: Run) -> Floats | None:
    """OBP's orders, to compare with. A long bill is solved in whole kits, and its stock taken off after."""
    planned = bill
    if bill.usage.nnz * bill.periods > PARAMS.most_lines:
        names, price = bill.forecast.products, bill.usage.T @ bill.price
        planned = grouped(names, price, 0 * price, sparse.eye_array(len(names)), bill.forecast, bill.copula)
    policy = _solve_kits(planned, by_product.product_model(planned), run).policy
    if policy is None:
        return None
    orders = planned.orders(policy)
    return orders if planned is bill else np.maximum((bill.usage @ orders.T).T - bill.on_hand, 0)


def _solve_kits(bill: Bill, model: Any, run: Run) -> Solution:
    limits = Limits(model, bill)
    needs = [
        pair
        for t, kits in enumerate(model._kits)
        if kits.curves is not None
        for pair in zip(by_product.variables(model, bill, t)[1], kits.curves.least(), strict=True)
    ]

    def orders() -> Floats:
        kits = np.array([_kits(model, bill, t) for t in range(bill.periods)])
        return limits.tidied((bill.usage @ kits.T).T - bill.on_hand)

    return limits.conflict(needs, run) or _solve(limits, orders, run)


def _kits(model: Any, bill: Bill, period: int) -> Floats:
    """Lumpy demand rounds every product up, so give back what the service level does not need."""
    kits: by_product.Kits = model._kits[period]
    safety = formulation.values_of(by_product.variables(model, bill, period)[0])
    level = bill.forecast.service_level[period] - PARAMS.rounding
    enough, too_little = 0.0, -PARAMS.widest_cut
    for _ in range(PARAMS.bisections if kits.lumpy and len(safety) else 0):
        middle = (enough + too_little) / 2
        if kits.service(kits.at(np.maximum(safety + middle, PARAMS.least_safety))) >= level:
            enough = middle
        else:
            too_little = middle
    return kits.at(np.maximum(safety + enough, PARAMS.least_safety))


def _solve(limits: Limits, orders: Callable[[], Floats], run: Run) -> Solution:
    model, levels = limits.model, limits.bill.forecast.service_level
    limits.relax_service()
    outcome = solve_model(model, run)
    if not outcome.usable:
        return no_solution(model, outcome, run)
    if limits.overrun() and not run.expired:
        return limits.out_of_reach(outcome)
    note_stop(outcome, run)
    estimate = [level ** model.risk[t].value if t in model.risk else 1.0 for t, level in enumerate(levels, 1)]
    return Solution(
        limits.bill.policy(orders()),
        message="Solved the paper's approximation of the service level.",
        method_estimate={"cost": outcome.objective, "service": {"joint": estimate}},
        duals=limits.duals(outcome),
        details={"price_of_service": limits.service_prices(outcome)},
    )
