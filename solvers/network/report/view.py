"""A network's result as a planner reads it: orderable quantities, yearly costs, and today's settings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fullkit.models.network.problem import Network
from fullkit.models.network.rows import Stage
from fullkit.models.outcome import target_tolerance
from fullkit.models.time_units import in_a_year
from fullkit.solvers.network.erp_settings import is_priced
from fullkit.solvers.network.report.rounding import Row, as_ordered, worth_of_rounding
from fullkit.solvers.presentation import figure, singular
from fullkit.solvers.result import Baseline, Result

RISKY_SHORTFALL = 0.002


def stock_value(problem: Network, details: dict[str, Any]) -> float | None:
    """The value of the stock on hand, where it is known."""
    return details.get("stock_value") if is_priced(problem) else None


def todays_settings(problem: Network, result: Result) -> Baseline | None:
    """`details["current"]`, where the instance has settings of today's."""
    if (current := result.details.get("current")) is None:
        return None
    scores = ("cost", "service", "cost_breakdown", "cost_half_width", "service_half_width")
    unset, count = len(current["from_plan"]), len(problem.stages)
    note = f"This plan's reorder point stands in at the {unset:,} of {count:,} stages with none today."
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

    def rate(self, cost: float) -> str:
        """The cost of one time unit in words, for the `cost_unit`."""
        return f"{figure(self.scale * cost)} {'a' if self.cost_unit == 'year' else 'per'} {self.cost_unit}"

    @cached_property
    def current(self) -> dict[str, Any]:
        """The score of today's settings; empty if there are none."""
        return self.result.details.get("current") or {}

    @cached_property
    def by_point(self) -> bool:
        """Whether the reader thinks in reorder points, as one does who gives lots or an ERP's fields."""
        return bool(self.current or self.has("lot") or self.has("order_now")) or any(
            stage.unit_cost is not None for stage in self.problem.stages
        )

    @cached_property
    def _ordered(self) -> list[Row]:
        return as_ordered(self.problem, self.result.plan)

    @cached_property
    def rounding(self) -> tuple[float, float]:
        """What the rounded settings add to the exact ones' stock value, and to their cost."""
        return worth_of_rounding(self.problem, self._ordered)

    @cached_property
    def rows(self) -> list[Row]:
        """The plan as it is shown, with any figures of today's. `lot` is empty for lot for lot."""
        changes = {row["stage"]: row for row in self.current.get("changes", ())}
        stages = {stage.name: stage for stage in self.problem.stages}
        rows = []
        for planned in self._ordered:
            name = planned["stage"]
            row = planned | {"lot": self._lot(planned["lot"]), "cost": self.scale * planned["cost"]}
            if self.current:
                row |= self._today(stages[name], planned, changes.get(name))
            # A stage that holds nothing has a negative safety stock, which would only puzzle a reader.
            rows.append(row | {"buffer": row["safety_stock"] if row["base_stock"] or row["lot"] else None})
        return rows

    def _lot(self, quantity: float) -> float | None:
        return quantity if quantity > (0 if self.problem.per_period else 1) else None

    def _today(self, stage: Stage, planned: Row, change: Row | None) -> Row:
        """A setting that is only borrowed from the plan is left empty."""
        today = {
            key: change[f"current_{key}"] if change else planned[key]
            for key in ("order_quantity", "stock_value", "cost")
        }
        is_borrowed = stage.current_order_quantity is None and bool(stage.order_cost)
        lot = None if is_borrowed else self._lot(today["order_quantity"])
        return {
            "current_reorder_point": stage.current_reorder_point,
            "current_order_quantity": lot,
            "current_stock_value": today["stock_value"],
            "current_fill_rate": self.current["service"]["fill_rate"].get(stage.name),
            "saving": self.scale * (today["cost"] - planned["cost"]) if change else None,
            "is_resized": not is_borrowed
            and self._lot(planned["lot"]) != lot
            and planned["order_quantity"] != today["order_quantity"],
        }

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
