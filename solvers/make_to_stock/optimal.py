"""The optimum under the problem's own assembly rule."""

from dataclasses import replace
from typing import Any

from fullkit.models.make_to_stock.formulation import StockProgram
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.make_to_stock.sample_formulation import SampleProgram
from fullkit.solvers.kind import Solution
from fullkit.solvers.make_to_stock import branch_and_bound
from fullkit.solvers.make_to_stock.sample_average import SampleAverageSearch
from fullkit.solvers.run import Run


def build(problem: MakeToStock) -> Any:
    """The model over a sampled history where kits can mix, and otherwise the paper's (6)."""
    return (SampleProgram if problem.mixes_kits else StockProgram).build(problem)


def solve(problem: MakeToStock, model: Any, run: Run) -> Solution:
    """Solve the model that `build` made. Only synchronized assembly is proved optimal."""
    if problem.mixes_kits:
        return SampleAverageSearch(model, run).solve()
    exact = branch_and_bound.optimise(model, run)
    if problem.assembly == "synchronized" or exact.policy is None:
        return exact
    message = "No kits can mix here, so this is the synchronized plan."
    return replace(exact, status="feasible", message=message)
