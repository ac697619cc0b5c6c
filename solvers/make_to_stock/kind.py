"""The `make-to-stock` kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fullkit.models.make_to_stock import evaluation, simulation
from fullkit.models.make_to_stock.cmt2 import Cmt2Program
from fullkit.models.make_to_stock.formulation import StockProgram
from fullkit.models.make_to_stock.gumbel import GumbelStockProgram
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.make_to_stock.sample_formulation import SampleProgram
from fullkit.models.outcome import Check, Evaluation, Policy
from fullkit.models.policy import amount, read_each, read_one, whole_amount
from fullkit.solvers.kind import Kind, Method, PolicyField, Solution
from fullkit.solvers.make_to_stock import branch_and_bound, heuristics, report, sample_average, sensitivity
from fullkit.solvers.presentation import Chart, Summary
from fullkit.solvers.result import Result
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import Saving


def _build(problem: MakeToStock) -> Any:
    return (SampleProgram if problem.mixes_kits else StockProgram).build(problem)


def _optimal(problem: MakeToStock, model: Any, run: Run) -> Solution:
    return (
        sample_average.optimise(model, run)
        if problem.assembly == "fcfs"
        else branch_and_bound.optimise(model, run)
    )


class MakeToStockKind(Kind[MakeToStock]):
    name = "make-to-stock"
    problem_class = MakeToStock
    policy_fields = (PolicyField("base_stock"), PolicyField("postponement", "component"))
    methods = (
        Method("optimal", "the optimum; proved where assembly is synchronized", _optimal, _build),
        Method(
            "decomposition",
            "postponements, then base stock",
            heuristics.decomposition,
            heuristics.build_decomposition,
        ),
        Method("gumbel", "the paper's closed form", heuristics.by_gumbel),
        Method(
            "gumbel-exact",
            "the optimum for Gumbel lead times",
            heuristics.gumbel_exact,
            GumbelStockProgram.build,
        ),
        Method("cmt2", "the decomposition on fitted CMT2 lead times", heuristics.by_cmt2, Cmt2Program.build),
        Method("deterministic", "as if every lead time were its mean", heuristics.deterministic),
        Method("independent", "each part as if it were sold alone", heuristics.independent),
    )

    def read_policy(self, problem: MakeToStock, policy: Mapping[str, Any]) -> Policy:
        return {
            "base_stock": read_one(policy, "base_stock", whole_amount),
            "postponement": read_each(policy, "postponement", problem.names, amount),
        }

    def evaluate(self, problem: MakeToStock, policy: Policy, run: Run) -> Evaluation:
        return evaluation.evaluate(problem, policy, run.rng("evaluate"))

    def check(self, problem: MakeToStock, policy: Policy, run: Run) -> Check:
        return simulation.simulate(problem, policy, run.rng("check"), run.progress)

    def summary(self, problem: MakeToStock, result: Result) -> Summary:
        return report.summary(problem, result)

    def charts(self, problem: MakeToStock, result: Result) -> list[Chart]:
        return report.charts(problem, result)

    def savings(self, problem: MakeToStock, policy: Policy, run: Run) -> list[Saving]:
        delays = problem.in_order(policy["postponement"])
        if problem.mixes_kits:
            return sensitivity.first_come(problem, policy["base_stock"], delays, run)
        return sensitivity.synchronized(problem, delays)


KIND = MakeToStockKind()
