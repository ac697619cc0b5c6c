"""A network's result as a planner reads it: orderable quantities, yearly costs, and today's settings."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fullkit.models.network.problem import Network
from fullkit.models.outcome import target_tolerance
from fullkit.models.time_units import in_a_year
from fullkit.solvers.presentation import orderable, singular
from fullkit.solvers.result import Baseline, Result

Row = dict[str, Any]

RISKY_SHORTFALL = 0.002
_LEVELS = ("reorder_point", "current_reorder_point", "safety_stock")
_COMPARED = ("reorder_point", "order_quantity", "stock_value", "cost")


def stock_value(problem: Network, details: dict[str, Any]) -> float | None:
    """The value of the stock on hand. At a holding rate of 1 the added costs are no prices, but rates."""
    is_priced = problem.holding_rate != 1 or any(stage.unit_cost is not None for stage in problem.stages)
    return details.get("stock_value") if is_priced else None


def todays_settings(problem: Network, result: Result) -> Baseline | None:
    """`details["current"]`, where the instance has settings of today's."""
    if (current := result.details.get("current")) is None:
        return None
    scores = ("cost", "service", "cost_breakdown", "cost_half_width", "service_half_width")
    unset, count = len(current["from_plan"]), len(problem.stages)
    note = f"Where there is no reorder point today, at {unset:,} of {count:,} stages, they take this plan's."
    return Baseline(
        "today's settings",
        **{key: current[key] for key in scores},
        misses_target=bool(current["missed"]),
        note=note if unset else "",
    )


def allowance(target: float) -> float:
    """A fill rate further below its target, beyond sampling error, is at risk."""
    return min(RISKY_SHORTFALL, target_tolerance(target))


@dataclass(frozen=True)
class View:
    """A result that has a policy."""

    problem: Network
    result: Result

    @cached_property
    def unit(self) -> str:
        """The instance's unit of time."""
        return singular(self.problem.time_unit or "time unit")

    @cached_property
    def cost_unit(self) -> str:
        """The time for which costs are shown."""
        return "year" if in_a_year(self.unit) else self.unit

    @cached_property
    def scale(self) -> float:
        """From a cost per time unit to one per `cost_unit`."""
        return in_a_year(self.unit) or 1.0

    @cached_property
    def value(self) -> float | None:
        """Of the stock on hand, where it is known."""
        return stock_value(self.problem, self.result.details)

    @cached_property
    def current(self) -> dict[str, Any]:
        """The score of today's settings; empty if there are none."""
        return self.result.details.get("current") or {}

    @cached_property
    def rows(self) -> list[Row]:
        """The plan as it is shown, with any figures of today's. `lot` is empty for lot for lot."""
        changes = {row["stage"]: row for row in self.current.get("changes", ())}
        packed = {stage.name for stage in self.problem.stages if stage.order_multiple}
        rows = []
        for planned in self.result.plan:
            name = planned["stage"]
            row = planned | {"lot": planned["order_quantity"], "cost": self.scale * planned["cost"]}
            if self.current:
                today = {k: changes.get(name, {}).get(f"current_{k}", planned[k]) for k in _COMPARED}
                saving = self.scale * (today.pop("cost") - planned["cost"])
                row |= {f"current_{key}": value for key, value in today.items()}
                row["current_fill_rate"] = self.current["service"]["fill_rate"].get(name)
                row["saving"] = saving if name in changes else None
            row = self._as_ordered(row, name in packed)
            # A stage that holds nothing has a negative safety stock, which would only puzzle a reader.
            rows.append(row | {"buffer": row["safety_stock"] if row["base_stock"] or row["lot"] else None})
        return rows

    def _as_ordered(self, row: Row, is_packed: bool) -> Row:
        """Orders of whole packs are left as they are, since a pack may hold 12.5."""
        per_period = self.problem.per_period
        usual = max(row["base_stock"], row["order_quantity"]) if per_period else math.inf
        lots = [key for key in ("lot", "current_order_quantity") if key in row]
        row |= {key: None for key in lots if row[key] <= (0 if per_period else 1)}
        keys = [*_LEVELS, *(() if is_packed else [*lots, "order_now"])]
        return row | {key: orderable(row[key], usual) for key in keys if row.get(key)}

    @cached_property
    def costliest(self) -> list[Row]:
        """The rows, the costliest first."""
        return sorted(self.rows, key=lambda row: -row["cost"])

    @cached_property
    def changed(self) -> list[Row]:
        """The rows whose settings differ from today's, those whose cost moves most first."""
        return sorted(
            (row for row in self.rows if row.get("saving") is not None), key=lambda r: -abs(r["saving"])
        )

    @cached_property
    def targeted(self) -> list[Row]:
        """The rows that have a fill-rate target, the furthest below it first."""
        rows = [row for row in self.rows if row["fill_rate_target"] is not None]
        return sorted(rows, key=lambda row: row["fill_rate"] - row["fill_rate_target"])

    @cached_property
    def at_risk(self) -> list[Row]:
        """Those of them that are short by more than their `allowance`."""
        return [
            row
            for row in self.targeted
            if row["fill_rate"] + row["fill_rate_half_width"]
            < row["fill_rate_target"] - allowance(row["fill_rate_target"])
        ]

    @cached_property
    def due(self) -> list[Row]:
        """The rows that order today."""
        return [row for row in self.costliest if row["order_now"]]

    def has(self, key: str) -> bool:
        """Whether any row has a figure for this key."""
        return any(row.get(key) is not None for row in self.rows)
