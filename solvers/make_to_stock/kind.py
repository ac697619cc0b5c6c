"""The `make-to-stock` kind."""

from collections.abc import Mapping
from typing import Any

from fullkit.models.make_to_stock import evaluation, simulation
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.outcome import Check, Evaluation, Policy
from fullkit.models.policy import amount, read_each, read_one, whole_amount
from fullkit.solvers.kind import Kind, PlainRule, PolicyField
from fullkit.solvers.make_to_stock import report, sensitivity
from fullkit.solvers.make_to_stock.methods import METHODS
from fullkit.solvers.run import Run


class MakeToStockKind(Kind[MakeToStock]):
    """A base stock of one product, and a postponement for each part's orders."""

    name = "make-to-stock"
    problem_class = MakeToStock
    policy_fields = (PolicyField("base_stock"), PolicyField("postponement", "component"))
    methods = METHODS
    summary = staticmethod(report.summary)
    charts = staticmethod(report.charts)
    savings = staticmethod(sensitivity.savings)

    def read_policy(self, problem: MakeToStock, policy: Mapping[str, Any]) -> Policy:
        """Validate a whole base stock, and a postponement for each part."""
        return {
            "base_stock": read_one(policy, "base_stock", whole_amount),
            "postponement": read_each(policy, "postponement", problem.names, amount),
        }

    def evaluate(self, problem: MakeToStock, policy: Policy, run: Run) -> Evaluation:
        """The true cost and fill rate, which are sampled only where kits can mix."""
        return evaluation.evaluate(problem, policy, run.rng("evaluate"))

    def check(self, problem: MakeToStock, policy: Policy, run: Run) -> Check:
        """The same figures from a simulation of customers, orders and deliveries."""
        return simulation.simulate(problem, policy, run.rng("check"), run.progress)

    def plain_rule(self, problem: MakeToStock) -> PlainRule[MakeToStock]:
        """The best plan if every lead time were its mean."""
        return PlainRule("planning on the mean lead times", self.method("deterministic"))


KIND = MakeToStockKind()
