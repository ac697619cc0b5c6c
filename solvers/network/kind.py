"""The `network` kind."""

from collections.abc import Mapping
from typing import Any

from fullkit.models.errors import listed
from fullkit.models.network.lots import read_lots
from fullkit.models.network.problem import Network
from fullkit.models.outcome import Check, Evaluation, Policy, Service
from fullkit.models.policy import amount, read_each, whole_amount
from fullkit.solvers.kind import Kind, PlainRule, PolicyField
from fullkit.solvers.network import evaluation
from fullkit.solvers.network.current import with_current
from fullkit.solvers.network.erp_settings import with_erp_settings
from fullkit.solvers.network.grid_search import GRID_SEARCH
from fullkit.solvers.network.guaranteed_service.method import GUARANTEED_SERVICE
from fullkit.solvers.network.guaranteed_service.report import with_promises
from fullkit.solvers.network.pieces import by_pieces
from fullkit.solvers.network.report.charts import charts
from fullkit.solvers.network.report.view import View, todays_settings
from fullkit.solvers.network.report.words import summarise
from fullkit.solvers.network.rule_of_thumb import RULE_OF_THUMB
from fullkit.solvers.network.search.effort import CUT_SHORT, INTERRUPTED
from fullkit.solvers.network.sensitivity import savings
from fullkit.solvers.network.stated.search import STATED
from fullkit.solvers.network.textbook import TEXTBOOK
from fullkit.solvers.network.tree_dp.method import TREE_DP
from fullkit.solvers.presentation import Chart, Summary
from fullkit.solvers.result import Result
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import Saving


class NetworkKind(Kind[Network]):
    """Base stocks across a supply network."""

    name = "network"
    problem_class = Network
    policy_fields = (
        PolicyField("base_stock", "stage"),
        PolicyField("order_quantity", "stage", optional=True),
    )
    methods = (*STATED, TREE_DP, GRID_SEARCH, RULE_OF_THUMB, GUARANTEED_SERVICE)
    todays_settings = staticmethod(todays_settings)

    def read_policy(self, problem: Network, policy: Mapping[str, Any]) -> Policy:
        """A base stock for every stage, which is whole unless demand is per period, and any lots."""
        read = amount if problem.per_period else whole_amount
        stocks, lots = read_each(policy, "base_stock", problem.names, read), read_lots(problem, policy)
        return {"base_stock": stocks} | ({"order_quantity": lots} if lots else {})

    def evaluate(self, problem: Network, policy: Policy, run: Run) -> Evaluation:
        """Exactly where that is possible, and otherwise by simulation."""
        as_run, lots = _as_run(problem, policy), policy.get("order_quantity", {})
        if unset := [s.name for s in problem.stages if s.order_cost and s.name not in lots]:
            run.warn(f"The policy has no order_quantity at {listed(unset)}, so each gap is ordered there.")
        found = with_erp_settings(as_run, evaluation.evaluate(as_run, policy["base_stock"], run))
        return with_current(problem, policy, found, run)

    def check(self, problem: Network, policy: Policy, run: Run) -> Check:
        """The ledger, which shares no simulation with the search or the scoring."""
        return evaluation.check(_as_run(problem, policy).layout, policy["base_stock"], run)

    def summary(self, problem: Network, result: Result) -> Summary:
        """Where the stock and the cost are, and which targets are at risk."""
        return with_promises(summarise(View(problem, result)), result)

    def charts(self, problem: Network, result: Result) -> list[Chart]:
        """The map of stock, the cost by stage and the fill rates."""
        return charts(View(problem, result))

    def plain_rule(self, problem: Network) -> PlainRule[Network]:
        """The rule of thumb, or the textbook's formula where there is no inner stage for it to set."""
        if not problem.arcs:
            return PlainRule("the textbook formula", TEXTBOOK, interrupted=[INTERRUPTED])
        return PlainRule("the rule of thumb", by_pieces(RULE_OF_THUMB), [CUT_SHORT], [INTERRUPTED])

    def targets(self, problem: Network) -> Service:
        """Each stage's fill-rate target, or None."""
        return {"fill_rate": {stage.name: stage.fill_rate for stage in problem.stages}}

    def savings(self, problem: Network, policy: Policy, run: Run) -> list[Saving]:
        """What cutting each lead, supply or transit time would save."""
        return savings(_as_run(problem, policy), policy["base_stock"], run)


def _as_run(problem: Network, policy: Policy) -> Network:
    return problem.with_lots(policy.get("order_quantity", {}))


KIND = NetworkKind()
