"""A plan in words, tables and charts."""

from typing import Any

from fullkit.models.common_components.problem import CommonComponents
from fullkit.solvers.presentation import (
    ROUNDED_UP,
    Bars,
    Chart,
    Column,
    Distances,
    KeyFigure,
    Summary,
    Table,
    Wording,
    against,
    figure,
    percent,
)
from fullkit.solvers.result import Result

MOST_ROWS = 25
_LEAST_PRICE = 1e-4  # of the cost: anything smaller is noise, and is not mentioned

_LABELS = {"excess_stock": "Parts left over", "joint": "Every product served"}
_COLUMNS = (
    Column("component", "Component", "text"),
    Column("period", "Period", "whole"),
    Column("to_order", "To buy in the period (whole units)", "whole"),
    Column("whole_units", "Bought so far (whole units)", "whole"),
    Column("cumulative_order", "Cumulative order (units)"),
    Column("order", "Exact need in the period (units)"),
    Column("on_hand", "On hand at the start (units)"),
    Column("mean_demand", "Mean demand so far (units)"),
    Column("safety_stock", "Safety stock (units)"),
    Column("cost", "Value left over", "money"),
    Column("stockout_chance", "Chance of running short", "percent"),
    Column("stockout_share", "Share of stockouts", "percent"),
)


def summary(problem: CommonComponents, result: Result) -> Summary:
    """The recommendation, the parts to buy and the assumptions, for a result that has a policy."""
    several = problem.periods > 1
    columns = [
        Column("component", "Part", "text"),
        *([Column("period", "Period", "whole")] if several else []),
        Column("to_order", "Order", "whole"),
        *([Column("whole_units", "Ordered so far", "whole")] if several else []),
        Column("safety_stock", "Safety stock", "quantity"),
        Column("cost", "Value left over", "money"),
        Column("stockout_share", "Share of stockouts", "percent"),
    ]
    plan = Table("Plan", _COLUMNS, _with_whole_orders(result.plan))
    rows, note = plan.rows, ROUNDED_UP
    if len(rows) > MOST_ROWS:
        dearest = set(list(_totals(result, "cost"))[: max(MOST_ROWS // problem.periods, 1)])
        rows = [row for row in rows if row["component"] in dearest][:MOST_ROWS]
        note = f"The {len(dearest)} costliest of {len(problem.components):,} parts. {note}"
    assumptions = [
        "Orders are fixed before demand is seen, and unmet demand waits for the next period.",
        "A period is served when every product gets its backlog and its fraction of the new demand.",
        "Demands are independent between periods"
        + ("." if problem.correlation else " and between products."),
        "The cost is the price of the parts expected to be left over, summed over the periods.",
    ]
    sentences, figures = _recommendation(problem, result)
    in_all = f", summed over the {problem.periods} periods" if several else ""
    served = "every product served {} of the time" + (" in the weakest period" if several else "")
    wording = Wording(
        served,
        "leave {} in excess stock",
        saves="cuts the excess stock by",
        cost_name="Excess stock",
        saving_name="Less excess stock",
    )
    price = sum(result.details.get("price_of_service", []))
    has_price = price > _LEAST_PRICE * (result.cost or 0) and not problem.bill.lumpy.any()
    remarks = [f"Excess stock is the value of the parts left over{in_all}."]
    remarks += [f"A tenth of a point more service would add about {figure(price / 1000)} to it."] * has_price
    tables = [Table("Parts to buy", columns, rows, note)]
    label = "Expected excess stock"
    return Summary(
        sentences, tables, assumptions, label, _LABELS, figures, [" ".join(remarks)], plan, wording
    )


def _with_whole_orders(plan: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each period orders the rise in the rounded total, so that rounding never adds up."""
    bought = {(row["component"], row["period"]): row["whole_units"] for row in plan}
    return [
        row | {"to_order": row["whole_units"] - bought.get((row["component"], row["period"] - 1), 0)}
        for row in plan
    ]


def _recommendation(problem: CommonComponents, result: Result) -> tuple[list[str], list[KeyFigure]]:
    levels, targets = (result.service or {})["joint"], problem.forecast.service_level.tolist()
    level, target = min(zip(levels, targets, strict=True), key=lambda pair: pair[0] - pair[1])
    bought = len({row["component"] for row in result.plan if row["cumulative_order"] > 0})
    parts, spend = f"{bought:,} of the {len(problem.components):,} parts", result.details["spend"]
    parts = f"all {bought:,} parts" if bought == len(problem.components) > 2 else parts
    over = f" over {problem.periods} periods" if problem.periods > 1 else ""
    when = " in the weakest period" if problem.periods > 1 else ""
    reached, asked = against(level, target)
    sentences = [
        f"Buy {parts}, for {figure(spend)} in all{over}." if bought else "Buy nothing.",
        f"Every product is served at once with a chance of {reached}{when}{asked}.",
    ]
    missed = result.status == "target-missed"
    figures = [
        KeyFigure("To spend", spend, "money", f"on {parts}{over}"),
        KeyFigure("Every product served", level, "percent", f"target {percent(target)}{when}", missed),
    ]
    return sentences, figures


def charts(problem: CommonComponents, result: Result) -> list[Chart]:
    """Which parts hold the excess stock and which cause the stockouts, and each period's service."""
    costs, shares = _totals(result, "cost"), _totals(result, "stockout_share")
    means = [share / problem.periods for share in shares.values()]
    drawn: list[Chart] = [
        Bars("Where the excess stock is", "Value left over", list(costs), {"Value": list(costs.values())}),
        Bars("Which parts run short", "Share of stockouts", list(shares), {"Share": means}, percent=True),
    ]
    if problem.periods > 1:
        periods = [f"Period {period + 1}" for period in range(problem.periods)]
        levels, widths = (result.service or {})["joint"], (result.service_half_width or {}).get("joint", ())
        targets = problem.forecast.service_level.tolist()
        drawn.append(Distances("Service against its target", periods, levels, targets, widths))
    return drawn


def _totals(result: Result, column: str) -> dict[str, float]:
    """Each part's sum over the periods, the largest first."""
    totals: dict[str, float] = {}
    for row in result.plan:
        totals[row["component"]] = totals.get(row["component"], 0.0) + row[column]
    return dict(sorted(totals.items(), key=lambda item: -item[1]))
