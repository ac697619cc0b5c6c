"""A network plan's pictures."""

import math

from fullkit.solvers.network.report.rounding import Row
from fullkit.solvers.network.report.view import View
from fullkit.solvers.presentation import Bars, Chart, Distances, StockMap

MOST_BARS = 15


def charts(view: View) -> list[Chart]:
    """What changes from today, the map of stock, the fill rates against their targets, and the cost."""
    drawn: list[Chart] = []
    if view.changed and view.value is not None and view.current["stock_value"] is not None:
        series = {"This plan": "stock_value", "Today": "current_stock_value"}
        drawn.append(
            _bars(
                "Stock value, planned and today",
                "Mean value on hand",
                view.changed,
                series,
                "largest changes",
            )
        )
    if view.problem.arcs:
        # Under lots a stage holds stock even at a base stock of 0.
        held, words = ("on_hand", "mean stock on hand") if view.by_point else ("level", "base stock")
        stock, cost = ({row["stage"]: row[key] for row in view.rows} for key in (held, "cost"))
        arcs = [(arc.supplier, arc.customer) for arc in view.problem.arcs]
        drawn.append(StockMap("Where the stock is", arcs, stock, cost, words))
    if len(view.rows) > 1:
        drawn.append(
            _bars(
                "Cost by stage", f"Cost per {view.cost_unit}", view.costliest, {"Cost": "cost"}, "costliest"
            )
        )
    return [*drawn, *_fill_rates(view)]


def _bars(title: str, axis: str, rows: list[Row], keys: dict[str, str], chosen: str) -> Bars:
    shown = rows[:MOST_BARS]
    title += f" (the {len(shown)} {chosen} of {len(rows):,})" if len(shown) < len(rows) else ""
    series = {label: [row[key] or 0.0 for row in shown] for label, key in keys.items()}
    return Bars(title, axis, [row["stage"] for row in shown], series)


def _fill_rates(view: View) -> list[Chart]:
    if not view.targeted:
        return []
    keys = ("stage", "fill_rate", "fill_rate_target", "fill_rate_half_width", "current_fill_rate")
    names, levels, targets, widths, today = (
        [row.get(key, math.nan) for row in view.targeted] for key in keys
    )
    other = ("Today", today) if view.current else None
    return [Distances("Fill rates against their targets", names, levels, targets, widths, other)]
