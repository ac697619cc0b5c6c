"""A network plan in words."""

import math

from fullkit.models.errors import listed
from fullkit.models.time_units import days_in
from fullkit.solvers.network.report.tables import tables, whole_plan
from fullkit.solvers.network.report.view import View, allowance, stock_value
from fullkit.solvers.presentation import (
    KeyFigure,
    Summary,
    Wording,
    against,
    exactly,
    figure,
    percent,
    quantity,
)

_ROUNDING = 1e-6  # of an exact fill rate that was solved to equal its target
_NOTABLE_ROUNDING = 0.01  # of the cost

LABELS = {
    "on_hand": "Holding stock",
    "waiting_parts": "Parts waiting at assemblies",
    "backorders": "Backorders",
    "ordering": "Placing orders",
    "fill_rate": "Fill rate",
}


def summarise(view: View) -> Summary:
    """The recommendation, the tables and the assumptions."""
    layout = view.problem.layout
    sales = {layout.names[k]: float(layout.sales_mean[k]) for k in layout.sellers}
    service = "a fill rate of {}" + (" overall" if len(sales) > 1 else "")
    return Summary(
        [*_decision(view), _service(view), *_value(view)],
        tables(view),
        _assumptions(view),
        f"Cost per {view.unit}",
        LABELS,
        _figures(view),
        [*_rounding(view), *_remarks(view)],
        whole_plan(view),
        Wording(service, is_rate=True, weights=sales),
    )


def _decision(view: View) -> list[str]:
    rows, count = view.rows, len(view.rows)
    if count == 1:
        (row,) = rows
        today = [f"Order {exactly(row['order_now'])} now."] if view.due else []
        if not view.by_point:
            return [f"Hold a base stock of {quantity(row['level'])} at {row['stage']}.", *today]
        lots = f", in lots of at least {exactly(row['lot'])}" if row["lot"] else ""
        return [f"Reorder {row['stage']} at a position of {quantity(row['reorder_point'])}{lots}.", *today]
    stocked = sum(row["base_stock"] > 0 or row["on_hand"] > 0 for row in rows)
    in_lots = sum(bool(row["lot"] and row["on_hand"]) for row in rows)
    lots = (
        f", and order in lots at {'each' if in_lots == stocked else f'{in_lots:,} of those'}"
        if in_lots
        else ""
    )
    decision = f"Hold stock at {_some_stages(stocked, count)}{lots}." if stocked else "Hold no stock."
    if view.by_point and not view.problem.arcs and stocked:
        settings = "reorder points and order quantities" if in_lots else "reorder points"
        some = "" if stocked == count else f", and hold stock at {stocked:,} of them"
        decision = f"Set the {settings} of {_some_stages(count, count)}{some}."
    due = f"Order now at {listed([row['stage'] for row in view.due], 3)}."
    return [_changes(view) if view.current else decision, *([due] if view.due else [])]


def _some_stages(some: int, count: int) -> str:
    if some == count:
        return "both stages" if count == 2 else f"all {count:,} stages"
    return f"{some:,} of the {count:,} stages"


def _changes(view: View) -> str:
    pointed = [row for row in view.changed if row["current_reorder_point"] is not None]
    unset = len(view.current["from_plan"])
    rises = [row["reorder_point"] - row["current_reorder_point"] for row in pointed]
    resized = sum(row["is_resized"] for row in view.changed)
    moves = {"lower": sum(rise < 0 for rise in rises), "raise": sum(rise > 0 for rise in rises)}
    told = [f"{verb} {number:,}" for verb, number in (moves | {"set": unset}).items() if number]
    if told:
        told[0] += " reorder point" if told[0].endswith(" 1") else " reorder points"
        told[-1] += " where there is none" if unset else ""
    if resized:
        told.append(f"change {resized:,} order {'quantity' if resized == 1 else 'quantities'}")
    return f"{listed(told).capitalize()}." if told else "Keep today's settings."


def _service(view: View) -> str:
    level, count, risky = view.result.details["overall_fill_rate"], len(view.targeted), len(view.at_risk)
    if len(view.problem.layout.sellers) == 1:
        reached, asked = against(level, view.targeted[0]["fill_rate_target"] if count == 1 else None)
        return f"The fill rate is {reached}{asked}."
    overall = f"The fill rate is {percent(level)} overall."
    if count == 1:
        (row,) = view.targeted
        return "{} At {} it is {}{}.".format(
            overall, row["stage"], *against(row["fill_rate"], row["fill_rate_target"])
        )
    if risky:
        return f"{overall} Of the {count:,} targets, {risky:,} {'is' if risky == 1 else 'are'} at risk."
    if not count:
        return overall
    met = f"{overall} {'Both' if count == 2 else f'All {count:,}'} targets are met"
    margins = (
        row["fill_rate"] - row["fill_rate_half_width"] - row["fill_rate_target"] for row in view.targeted
    )
    if min(margins) > -_ROUNDING:
        return f"{met}."
    allowed = max(allowance(row["fill_rate_target"]) for row in view.targeted)
    return f"{met}, to within {100 * allowed:.2g}% and sampling error."


def _value(view: View) -> list[str]:
    if view.value is None:
        return []
    today, waiting = stock_value(view.problem, view.current), view.result.details["waiting_parts_value"]
    compared = "" if today is None else f", against {figure(today)} under today's settings"
    parts = f" Parts that wait at assemblies add {figure(waiting)}." if waiting else ""
    return [f"The stock on hand is worth {figure(view.value)} on average{compared}.{parts}"]


def _figures(view: View) -> list[KeyFigure]:
    count, risky = len(view.targeted), len(view.at_risk)
    note = f"{risky:,} of {count:,} targets at risk" if risky else f"{count:,} of {count:,} targets met"
    if count < 2:
        is_its_own = count == len(view.problem.layout.sellers)
        note = f"target {percent(view.targeted[0]['fill_rate_target'])}" if is_its_own else "of all units"
    missed = view.result.status == "target-missed"
    figures = [KeyFigure("Fill rate", view.result.details["overall_fill_rate"], "percent", note, missed)]
    if view.value is not None:
        today = stock_value(view.problem, view.current)
        note = "on hand, on average" if today is None else f"{figure(today)} under today's settings"
        figures.append(KeyFigure("Stock value", view.value, "money", note))
    return figures


def _rounding(view: View) -> list[str]:
    value, cost = view.rounding
    if cost <= _NOTABLE_ROUNDING * (view.result.cost or 0.0):
        return []
    held = "" if view.value is None else f"hold about {figure(value)} more in stock, "
    return [
        f"Those figures are for the exact settings. Rounded up, as they are shown, they {held}serve a little "
        f"better, and cost up to {view.rate(cost)} more."
    ]


def _remarks(view: View) -> list[str]:
    remarks, total = [], sum(row["cost"] for row in view.rows)
    if len(view.rows) > 1 and total > 0:
        leaders = view.costliest[: min(3, len(view.rows) - 1)]
        share = percent(sum(row["cost"] for row in leaders) / total)
        remarks.append(f"{share} of the cost is at {listed([row['stage'] for row in leaders])}.")
    if pipeline := view.result.details.get("pipeline_cost"):
        remarks.append(f"Parts in transit or in process cost a further {view.rate(pipeline)} under any plan.")
    return [" ".join(remarks)] if remarks else []


def _assumptions(view: View) -> list[str]:
    problem = view.problem
    orders = (
        "A stage orders in lots, and a supplier ships what it has of one"
        if view.has("lot")
        else "Every stage reorders what it is asked for"
    )
    demand = (
        "Each period's demand is an independent gamma quantity, shared pro rata when stock is short."
        if problem.per_period
        else "Orders arrive at random (Poisson), independently at each stage, and may be filled in part."
    )
    layout, arrival = problem.layout, []
    if layout.sales_period.any():
        where = "" if layout.sales_period[layout.sellers].all() else " at the stages under periodic review"
        arrival = [
            f"The demand period is {_duration(layout.demand_period, problem.time_unit)}: the demand of each "
            f"arrives together at its end{where}."
        ]
    return [
        demand,
        *arrival,
        f"{orders}. Unmet demand waits, first come first served.",
        "A stage needs all of its incoming parts, and has no limit on its capacity.",
        "Times are independent of one another and of demand, and orders never overtake.",
    ]


def _duration(length: float, unit: str | None) -> str:
    """In the instance's unit, or as one day where that is the same."""
    if math.isclose(length * (days_in(unit) or 0.0), 1.0):
        return "1 day"
    name = unit or "time unit"
    return f"{length:.4g} {name if length == 1 or name.endswith('s') else name + 's'}"
