"""The order-timing problem."""

from __future__ import annotations

import math
from typing import Literal, Self

from pydantic import model_validator

from fullkit.models.errors import InputError
from fullkit.models.fields import Chance, NonNegative
from fullkit.models.kit.problem import DueKitProblem


class OrderTiming(DueKitProblem):
    """When to order each part of one kit. Give `backlog_cost` per time late, or else `on_time_target`."""

    kind: Literal["order-timing"] = "order-timing"
    backlog_cost: NonNegative | None = None
    on_time_target: Chance | None = None

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if self.backlog_cost is None and self.on_time_target is None:
            remedy = "Add backlog_cost (per time late), or on_time_target (such as 0.95)."
            raise InputError("is missing", remedy, path=("backlog_cost",))
        if self.backlog_cost is not None and self.on_time_target is not None:
            raise InputError("cannot go with backlog_cost", "Keep one of the two.", path=("on_time_target",))
        endless = [part.name for part in self.components if math.isinf(part.lead_time.support[1])]
        if self.on_time_target == 1 and endless:
            problem = f"cannot be 1, since {endless[0]} has no longest lead time"
            raise InputError(problem, "Use a target below 1, such as 0.999.", path=("on_time_target",))
        return self

    @property
    def guiding_backlog_cost(self) -> float:
        """The backlog cost, or the one at which the cheapest plan is on time as often as the target asks."""
        if self.on_time_target is None:
            return self.backlog_cost or 0.0
        return (
            float(self.holding_costs.sum() or 1) * self.on_time_target / max(1 - self.on_time_target, 1e-12)
        )
