"""The order-timing problem."""

import math
from typing import Literal, Self

from pydantic import model_validator

from fullkit.models.errors import InputError
from fullkit.models.fields import Chance, NonNegative
from fullkit.models.kit.problem import DueKitProblem

_LEAST_RISK = 1e-12  # of being late, which gives a target of 1 a finite backlog cost


class OrderTiming(DueKitProblem):
    """When to order each part of one kit that is due at a known time.

    Attributes:
        components: The parts, each a `Component` or a dictionary of its fields.
        backlog_cost: The cost of each unit of time late. Give this or `on_time_target`.
        on_time_target: The least chance that the full kit is on time.
        due_date: When the product is due. With it, times are in days and the plan has order dates.
        assembly_time: The time between the full kit and the due date.
        today: The first day on which an order can be placed.
        working_days: The days of the week on which one can be.
        holidays: Further days on which none can be.
        whole_periods: Whether plans must be in whole time units.

    Raises:
        InputError: If a field is missing or out of range, or both goals are given.
    """

    kind: Literal["order-timing"] = "order-timing"
    backlog_cost: NonNegative | None = None
    on_time_target: Chance | None = None

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if self.backlog_cost is None and self.on_time_target is None:
            remedy = "Add backlog_cost (per time late), or on_time_target (such as 0.95)."
            raise InputError("is missing", remedy, path=("backlog_cost",), code="missing")
        if self.backlog_cost is not None and self.on_time_target is not None:
            problem, remedy = "cannot go with backlog_cost", "Keep one of the two."
            raise InputError(problem, remedy, path=("on_time_target",), code="inconsistent")
        endless = [part.name for part in self.components if math.isinf(part.lead_time.support[1])]
        if self.on_time_target == 1 and endless:
            problem = f"cannot be 1, since {endless[0]} has no longest lead time"
            remedy = "Use a target below 1, such as 0.999."
            raise InputError(problem, remedy, path=("on_time_target",), code="inconsistent")
        return self

    @property
    def guiding_backlog_cost(self) -> float:
        """The backlog cost, or the one at which the cheapest plan is on time as often as the target asks."""
        if self.on_time_target is None:
            return self.backlog_cost or 0.0
        holding = float(self.holding_costs.sum() or 1)
        return holding * self.on_time_target / max(1 - self.on_time_target, _LEAST_RISK)
