"""Reading a policy that a user supplies."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fullkit.models.common_components.problem import CommonComponents
from fullkit.models.common_components.rows import by_period
from fullkit.models.errors import InputError, shown
from fullkit.models.outcome import Policy
from fullkit.models.policy import amount, read_each


def read_orders(problem: CommonComponents, policy: Mapping[str, Any]) -> Policy:
    def read(value: Any) -> list[float]:
        found = by_period(amount)(value)
        orders = list(found) if isinstance(found, tuple) else [found]
        if len(orders) != problem.periods:
            wrong = f"must have one number for each period, and the instance has {problem.periods}"
            raise InputError(wrong, "List the total ordered up to each period.", found=shown(value))
        for period in range(1, len(orders)):
            if orders[period] < orders[period - 1] * (1 - 1e-9):
                remedy = "Give running totals, not each period's own order."
                raise InputError(f"falls in period {period + 1}", remedy, found=shown(value))
        return orders

    names = [part.name for part in problem.components]
    return {"cumulative_order": read_each(policy, "cumulative_order", names, read)}
