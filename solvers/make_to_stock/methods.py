"""The methods: the optimum, and the paper's approximations for synchronized assembly."""

from dataclasses import replace
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.make_to_stock import gumbel, own_programs, poisson, scenarios
from fullkit.models.make_to_stock.evaluation import method_estimate
from fullkit.models.make_to_stock.formulation import FREE_PART_SHARE, ComponentProgram, StockProgram
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.make_to_stock.sample_formulation import SampleProgram
from fullkit.models.make_to_stock.statement import state
from fullkit.models.pyomo_tools.components import held, values_of
from fullkit.solvers.general.scenarios import scenario_method
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.kit.search import Search
from fullkit.solvers.make_to_stock import branch_and_bound
from fullkit.solvers.make_to_stock.sample_average import SampleAverageSearch
from fullkit.solvers.run import Run


def build(problem: MakeToStock) -> Any:
    """The model over a sampled history where kits can mix, and otherwise the paper's (6)."""
    return (SampleProgram if problem.mixes_kits else StockProgram).build(problem)


def optimal(problem: MakeToStock, model: Any, run: Run) -> Solution:
    """Solve the model that `build` made. Only synchronized assembly is proved optimal."""
    if problem.mixes_kits:
        return SampleAverageSearch(model, run).solve()
    exact = branch_and_bound.optimise(model, run)
    if problem.assembly == "synchronized" or exact.policy is None:
        return exact
    message = "No kits can mix here, so this is the synchronized plan."
    return replace(exact, status="feasible", message=message)


def build_components(problem: MakeToStock) -> Any:
    """The component problem, as plain algebra if the lead times are one Gumbel family."""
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
        if isinstance(program, gumbel.Cmt2Program):
            outcome = search.subproblems.smooth(program.maximum, None)
            if outcome.usable and allowed.approach(search.times, values_of(search.times), run):
                search.offer(duals=outcome.duals)
        else:
            search.minimise()
    solution = branch_and_bound.solution_of(search, None)
    if search.best is None:
        return solution
    allowed.move_towards(search.times, search.best.times - search.best.times.min())
    delays = values_of(search.times)
    kit_time = program.maximum.at(delays).mean
    with held(search.times):
        allowed.approach([stock], np.array([program.best_stock(kit_time)]), run)
    message = "Postponements first, then the base stock."
    planned = _estimated(problem, round(stock.value), delays, kit_time, message)
    return replace(planned, duals=solution.duals)


def cmt2(problem: MakeToStock, model: Any, run: Run) -> Solution:
    """The decomposition on a `Cmt2Program`'s model, with the fitted parameters in the details."""
    sds = gumbel.cmt2_sds(problem)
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
    """The optimum for Gumbel lead times with one sd, which is proved only if the real ones are such."""
    solution = branch_and_bound.optimise(model, run)
    is_exact = gumbel.is_family(problem.lead_times) and problem.assembly == "synchronized"
    if solution.policy is None or is_exact:
        return solution
    sd, delays = gumbel.bottleneck_sd(problem), problem.in_order(solution.policy["postponement"])
    kit_time = gumbel.kit_time(problem.mean_lead_times + delays, sd)
    message = f"The best plan for synchronized assembly and Gumbel lead times with an sd of {sd:.6g}."
    planned = _estimated(problem, solution.policy["base_stock"], delays, kit_time, message)
    return replace(planned, duals=solution.duals)


def by_gumbel(problem: MakeToStock, model: None, run: Run) -> Solution:
    """The closed form (19) for Gumbel lead times with the bottleneck's sd."""
    _warn_of_free_parts(problem, run)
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
    return _estimated(problem, stock, delays, kit_time, message)


def _estimated(problem: MakeToStock, stock: int, delays: Floats, kit_time: float, message: str) -> Solution:
    """A policy, with the cost that the method's own mean `kit_time` predicts for it."""
    policy = branch_and_bound.policy_for(problem, stock, delays)
    estimate = method_estimate(problem, stock, delays, kit_time)
    return Solution(policy, message=message, method_estimate=estimate)


def _warn_of_free_parts(problem: MakeToStock, run: Run) -> None:
    """Tell the user which parts were given a small holding cost in place of none."""
    least = FREE_PART_SHARE * problem.holding_costs.sum()
    free = [name for name, cost in zip(problem.names, problem.holding_costs, strict=True) if cost < least]
    if free:
        run.warn(
            f"This method would delay every other part without limit for {listed(free)}, which it took to "
            "cost a millionth of the product's holding cost. The method optimal needs no such stand-in."
        )


METHODS = (
    Method("optimal", "the optimum; proved where assembly is synchronized", optimal, build, state=state),
    Method(
        "decomposition",
        "postponements, then base stock",
        decomposition,
        build_components,
        state=state,
        for_solvers=own_programs.add_decomposition,
    ),
    Method("gumbel", "the paper's closed form", by_gumbel),
    Method(
        "gumbel-exact",
        "the optimum for Gumbel lead times",
        gumbel_exact,
        gumbel.GumbelStockProgram.build,
        state=state,
        for_solvers=own_programs.add_gumbel,
    ),
    Method(
        "cmt2",
        "the decomposition on fitted CMT2 lead times",
        cmt2,
        gumbel.Cmt2Program.build,
        state=state,
        for_solvers=own_programs.add_cmt2,
    ),
    Method("deterministic", "as if every lead time were its mean", deterministic),
    Method("independent", "each part as if it were sold alone", independent),
    scenario_method(scenarios.state, scenarios.refusal),
)
