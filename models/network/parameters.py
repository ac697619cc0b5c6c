"""The mutable Params of a network's models, each indexed by stage name."""

import math
from typing import Any

from fullkit.models.pyomo_tools.statement import Field


def _given(problem: Any) -> list[dict[str, Any]]:
    return [{name: getattr(stage, name) for name in stage.model_fields_set} for stage in problem.stages]


class HoldingCosts(Field):
    """Each stage's whole holding cost, also where the instance gives only the value that it adds."""

    def read(self, problem: Any) -> dict[str, float]:
        """In the instance's order."""
        layout = problem.layout
        costs = dict(zip(layout.names, layout.holding_cost.tolist(), strict=True))
        costs |= {name: rate for name, (_, rate) in layout.idle.items()}
        return {name: costs[name] for name in layout.all_names}

    def changes(self, problem: Any, value: Any) -> dict[str, Any]:
        """Every stage gets its own, so that a change at one does not pass to its customers.

        The stock keeps its value, as a `unit_cost`.
        """
        rows = _given(problem)
        for row in rows:
            worth = problem.layout.unit_value[row["name"]]
            row.update(holding_cost=value[row["name"]], added_cost=None)
            row["unit_cost"] = None if math.isnan(worth) else worth
        return {"stages": rows}


class FillRateTargets(Field):
    """The `fill_rate` of each stage that has one."""

    def read(self, problem: Any) -> dict[str, float]:
        """In the instance's order."""
        return {stage.name: stage.fill_rate for stage in problem.stages if stage.fill_rate is not None}

    def changes(self, problem: Any, value: Any) -> dict[str, Any]:
        """The other stages stay without."""
        return {"stages": [row | {"fill_rate": value.get(row["name"])} for row in _given(problem)]}


class StageCosts(Field):
    """A cost of each stage that has it, such as `backorder_cost`."""

    def read(self, problem: Any) -> dict[str, float]:
        """In the instance's order."""
        costs = {stage.name: getattr(stage, self.name) for stage in problem.stages}
        return {name: cost for name, cost in costs.items() if cost is not None}

    def changes(self, problem: Any, value: Any) -> dict[str, Any]:
        """The other stages stay without."""
        return {"stages": [row | {self.name: value.get(row["name"])} for row in _given(problem)]}
