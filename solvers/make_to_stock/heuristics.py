"""The paper's methods, which all plan as if assembly were synchronized."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.kit.formulation import values_of
from fullkit.models.make_to_stock import cmt2, gumbel, poisson
from fullkit.models.make_to_stock.evaluation import method_estimate
from fullkit.models.make_to_stock.formulation import FREE_PART_SHARE, ComponentProgram
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.pyomo_tools.components import held
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.search import Search
from fullkit.solvers.make_to_stock import branch_and_bound
from fullkit.solvers.run import Run


def build_decomposition(problem: MakeToStock) -> Any:
    is_gumbel = gumbel.is_family(problem.lead_times)
    return (gumbel.GumbelComponentProgram if is_gumbel else ComponentProgram).build(problem)


def decomposition(problem: MakeToStock, model: Any, run: Run) -> Solution:
    """Postponements from the component problem, then the base stock from (15)."""
    _warn_of_free_parts(problem, run)
    program: ComponentProgram = model._program
    search = Search(model, run)
    allowed, stock = search.allowed, model.base_stock
    allowed.approach([stock], values_of([stock]), run)
    with held([stock]):
        if isinstance(program, cmt2.Cmt2Program):
            outcome = search.steps.smooth(program.maximum, None)
            if outcome.usable and allowed.approach(search.times, values_of(search.times), run):
                search.offer(duals=outcome.duals)
        else:
            search.settle()
    solution = search.solution(branch_and_bound.policy_of(search), None)
    if search.best is None:
        return solution
    allowed.move_towards(search.times, search.best.times - search.best.times.min())
    delays = values_of(search.times)
    kit_time = program.maximum.at(delays).mean
    with held(search.times):
        allowed.approach([stock], np.array([program.best_stock(kit_time)]), run)
    planned = _solution(
        problem, round(stock.value), delays, kit_time, "Postponements first, then the base stock."
    )
    return replace(planned, duals=solution.duals)


def by_cmt2(problem: MakeToStock, model: Any, run: Run) -> Solution:
    sds = cmt2.family_sds(problem)
    widened = [part.name for part, sd in zip(problem.components, sds, strict=True) if sd > part.lead_time.sd]
    if widened:
        run.warn(
            f"cmt2 has no lead times so steady, so it took an sd of {sds.min():.3g} for {listed(widened)}."
        )
    solution = decomposition(problem, model, run)
    fitted = {
        name: {"log_alpha": part.log_alpha, "log_beta": part.log_beta, "m": part.m, "k": part.k}
        for name, part in zip(problem.names, model._program.fitted, strict=True)
    }
    return replace(solution, details={**solution.details, "cmt2": fitted})


def gumbel_exact(problem: MakeToStock, model: Any, run: Run) -> Solution:
    solution = branch_and_bound.optimise(model, run)
    if solution.policy is None or (
        gumbel.is_family(problem.lead_times) and problem.assembly == "synchronized"
    ):
        return solution
    sd, delays = gumbel.bottleneck_sd(problem), problem.in_order(solution.policy["postponement"])
    kit_time = gumbel.kit_time(problem.mean_lead_times + delays, sd)
    message = f"The best plan for synchronized assembly and Gumbel lead times with an sd of {sd:.6g}."
    return replace(
        _solution(problem, solution.policy["base_stock"], delays, kit_time, message), duals=solution.duals
    )


def by_gumbel(problem: MakeToStock, model: None, run: Run) -> Solution:
    _warn_of_free_parts(problem, run)
    sd = gumbel.bottleneck_sd(problem)
    return _closed_form(problem, sd, f"The closed form for Gumbel lead times with an sd of {sd:.6g}.")


def deterministic(problem: MakeToStock, model: None, run: Run) -> Solution:
    return _closed_form(problem, 0.0, "The best plan if every lead time were its mean.")


def independent(problem: MakeToStock, model: None, run: Run) -> Solution:
    means = problem.demand_rate * problem.mean_lead_times
    stocks = np.array([poisson.best_stock(mean, problem.shortage_chance) for mean in means.tolist()])
    pairs = list(zip(stocks.tolist(), means.tolist(), strict=True))
    backorders = np.array([poisson.backorders(*pair) for pair in pairs])
    estimate = {
        "cost": problem.holding_costs @ (stocks - means + backorders / problem.shortage_chance),
        "service": {"fill_rate": np.prod([1 - poisson.chance_short(*pair) for pair in pairs])},
    }
    delays = problem.rounded((stocks.max() - stocks) / problem.demand_rate)
    policy = {"base_stock": int(stocks.max()), "postponement": problem.by_name(delays)}
    return Solution(
        policy, message="Each part is stocked as if it were sold alone.", method_estimate=estimate
    )


def _closed_form(problem: MakeToStock, sd: float, message: str) -> Solution:
    delays = problem.rounded(gumbel.postponements(problem, sd))
    kit_time = gumbel.kit_time(problem.mean_lead_times + delays, sd)
    stock = poisson.best_stock(problem.demand_rate * kit_time, problem.shortage_chance)
    return _solution(problem, stock, delays, kit_time, message)


def _solution(problem: MakeToStock, stock: int, delays: Floats, kit_time: float, message: str) -> Solution:
    policy = {"base_stock": stock, "postponement": problem.by_name(delays)}
    return Solution(
        policy, message=message, method_estimate=method_estimate(problem, stock, delays, kit_time)
    )


def _warn_of_free_parts(problem: MakeToStock, run: Run) -> None:
    least = FREE_PART_SHARE * problem.holding_costs.sum()
    free = [name for name, cost in zip(problem.names, problem.holding_costs, strict=True) if cost < least]
    if free:
        run.warn(
            f"This method would delay every other part without limit for {listed(free)}, which it took to "
            "cost a millionth of the product's holding cost. The method optimal needs no such stand-in."
        )
