"""The paper's methods that replace the lead times by simpler ones, and plan for synchronized assembly."""

from dataclasses import replace
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.make_to_stock import gumbel, poisson
from fullkit.models.make_to_stock.evaluation import method_estimate
from fullkit.models.make_to_stock.formulation import FREE_PART_SHARE
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.solvers.kind import Solution
from fullkit.solvers.make_to_stock import branch_and_bound
from fullkit.solvers.run import Run


def gumbel_exact(problem: MakeToStock, model: Any, run: Run) -> Solution:
    """The optimum for Gumbel lead times with one sd, which is proved only if the real ones are such."""
    solution = branch_and_bound.optimise(model, run)
    is_exact = gumbel.is_family(problem.lead_times) and problem.assembly == "synchronized"
    if solution.policy is None or is_exact:
        return solution
    sd, delays = gumbel.bottleneck_sd(problem), problem.in_order(solution.policy["postponement"])
    kit_time = gumbel.kit_time(problem.mean_lead_times + delays, sd)
    message = f"The best plan for synchronized assembly and Gumbel lead times with an sd of {sd:.6g}."
    planned = estimated_solution(problem, solution.policy["base_stock"], delays, kit_time, message)
    return replace(planned, duals=solution.duals)


def by_gumbel(problem: MakeToStock, model: None, run: Run) -> Solution:
    """The closed form (19) for Gumbel lead times with the bottleneck's sd."""
    warn_of_free_parts(problem, run)
    sd = gumbel.bottleneck_sd(problem)
    return _closed_form(problem, sd, f"The closed form for Gumbel lead times with an sd of {sd:.6g}.")


def deterministic(problem: MakeToStock, model: None, run: Run) -> Solution:
    """The optimum (9) if every lead time were its mean."""
    return _closed_form(problem, 0.0, "The best plan if every lead time were its mean.")


def independent(problem: MakeToStock, model: None, run: Run) -> Solution:
    """Give each part the base stock that it would have if it were sold alone."""
    means = problem.demand_rate * problem.mean_lead_times
    stocks = np.array([poisson.best_stock(mean, problem.shortage_chance) for mean in means.tolist()])
    pairs = list(zip(stocks.tolist(), means.tolist(), strict=True))
    backorders = np.array([poisson.backorders(*pair) for pair in pairs])
    estimate = {
        "cost": problem.holding_costs @ (stocks - means + backorders / problem.shortage_chance),
        "service": {"fill_rate": np.prod([1 - poisson.chance_short(*pair) for pair in pairs])},
    }
    delays = problem.rounded((stocks.max() - stocks) / problem.demand_rate)
    policy = branch_and_bound.policy_for(problem, int(stocks.max()), delays)
    message = "Each part is stocked as if it were sold alone."
    return Solution(policy, message=message, method_estimate=estimate)


def _closed_form(problem: MakeToStock, sd: float, message: str) -> Solution:
    delays = problem.rounded(gumbel.postponements(problem, sd))
    kit_time = gumbel.kit_time(problem.mean_lead_times + delays, sd)
    stock = poisson.best_stock(problem.demand_rate * kit_time, problem.shortage_chance)
    return estimated_solution(problem, stock, delays, kit_time, message)


def estimated_solution(
    problem: MakeToStock, stock: int, delays: Floats, kit_time: float, message: str
) -> Solution:
    """A policy, with the cost that the method's own mean `kit_time` predicts for it."""
    policy = branch_and_bound.policy_for(problem, stock, delays)
    estimate = method_estimate(problem, stock, delays, kit_time)
    return Solution(policy, message=message, method_estimate=estimate)


def warn_of_free_parts(problem: MakeToStock, run: Run) -> None:
    """Tell the user which parts were given a small holding cost in place of none."""
    least = FREE_PART_SHARE * problem.holding_costs.sum()
    free = [name for name, cost in zip(problem.names, problem.holding_costs, strict=True) if cost < least]
    if free:
        run.warn(
            f"This method would delay every other part without limit for {listed(free)}, which it took to "
            "cost a millionth of the product's holding cost. The method optimal needs no such stand-in."
        )
