"""The paper's decomposition: postponements from the component problem (14), then the base stock."""

from dataclasses import replace
from typing import Any

import numpy as np

from fullkit.models.errors import listed
from fullkit.models.kit.formulation import values_of
from fullkit.models.make_to_stock import cmt2, gumbel
from fullkit.models.make_to_stock.formulation import ComponentProgram
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.pyomo_tools.components import held
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.search import Search
from fullkit.solvers.make_to_stock import branch_and_bound
from fullkit.solvers.make_to_stock.heuristics import estimated_solution, warn_of_free_parts
from fullkit.solvers.run import Run


def build(problem: MakeToStock) -> Any:
    """The component problem, as plain algebra if the lead times are one Gumbel family."""
    is_gumbel = gumbel.is_family(problem.lead_times)
    return (gumbel.GumbelComponentProgram if is_gumbel else ComponentProgram).build(problem)


def solve(problem: MakeToStock, model: Any, run: Run) -> Solution:
    """Postponements from the component problem, then the base stock from (15)."""
    warn_of_free_parts(problem, run)
    program: ComponentProgram = model._program
    search = Search(model, run)
    allowed, stock = search.allowed, model.base_stock
    allowed.approach([stock], values_of([stock]), run)
    with held([stock]):
        if isinstance(program, cmt2.Cmt2Program):
            outcome = search.subproblems.smooth(program.maximum, None)
            if outcome.usable and allowed.approach(search.times, values_of(search.times), run):
                search.offer(duals=outcome.duals)
        else:
            search.minimise()
    solution = search.solution(branch_and_bound.policy_of(search), None)
    if search.best is None:
        return solution
    allowed.move_towards(search.times, search.best.times - search.best.times.min())
    delays = values_of(search.times)
    kit_time = program.maximum.at(delays).mean
    with held(search.times):
        allowed.approach([stock], np.array([program.best_stock(kit_time)]), run)
    message = "Postponements first, then the base stock."
    planned = estimated_solution(problem, round(stock.value), delays, kit_time, message)
    return replace(planned, duals=solution.duals)


def on_cmt2(problem: MakeToStock, model: Any, run: Run) -> Solution:
    """The decomposition on a `Cmt2Program`'s model, with the fitted parameters in the details."""
    sds = cmt2.family_sds(problem)
    widened = [part.name for part, sd in zip(problem.components, sds, strict=True) if sd > part.lead_time.sd]
    if widened:
        run.warn(
            f"cmt2 has no lead times so steady, so it took an sd of {sds.min():.3g} for {listed(widened)}."
        )
    solution = solve(problem, model, run)
    fitted = {
        name: {"log_alpha": part.log_alpha, "log_beta": part.log_beta, "m": part.m, "k": part.k}
        for name, part in zip(problem.names, model._program.fitted, strict=True)
    }
    return replace(solution, details={**solution.details, "cmt2": fitted})
