"""A plan in words, tables and charts."""

from fullkit.models.common_components.problem import CommonComponents
from fullkit.solvers.presentation import Bars, Chart, Column, Summary, Table, figure, percent
from fullkit.solvers.result import Result

MOST_ROWS = 25
_LEAST_SAVING, _LEAST_PRICE = 1e-3, 1e-4  # of the cost: anything smaller is noise, and is not mentioned

_LABELS = {
    "excess_stock": "Parts left over",
    "joint": "Every product served",
    "order": "Order in the period",
    "on_hand": "On hand",
    "mean_demand": "Mean demand so far",
    "stockout_chance": "Chance of running short",
}


def summary(problem: CommonComponents, result: Result) -> Summary:
    """The recommendation, the parts to buy and the assumptions, for a result that has a policy."""
    several = problem.periods > 1
    columns = [
        Column("component", "Part", "text"),
        *([Column("period", "Period", "whole")] if several else []),
        Column("cumulative_order", "Ordered so far" if several else "Order"),
        Column("whole_units", "Whole units", "whole"),
        Column("safety_stock", "Safety stock"),
        Column("cost", "Left over", "money"),
        Column("stockout_share", "Share of stockouts", "percent"),
    ]
    rows, note = result.plan, ""
    if len(rows) > MOST_ROWS:
        dearest = set(list(_totals(result, "cost"))[: max(MOST_ROWS // problem.periods, 1)])
        rows = [row for row in rows if row["component"] in dearest][:MOST_ROWS]
        parts = len(problem.components)
        note = f"The {len(dearest)} costliest of {parts:,} parts. The saved plan has them all."
    assumptions = [
        "Orders are fixed before demand is seen, and unmet demand waits for the next period.",
        "A period is served when every product gets its backlog and its fraction of the new demand.",
        "Demands are independent between periods"
        + ("." if problem.correlation else " and between products."),
        "The cost is the price of the parts expected to be left over, summed over the periods.",
    ]
    tables = [Table("Parts to buy", columns, rows, note)]
    return Summary(_recommendation(problem, result), tables, assumptions, "Expected excess stock", _LABELS)


def _recommendation(problem: CommonComponents, result: Result) -> list[str]:
    details, service = result.details, min((result.service or {})["joint"])
    bought = len({row["component"] for row in result.plan if row["cumulative_order"] > 0})
    when = f" in the weakest of {problem.periods} periods" if problem.periods > 1 else ""
    buy = f"Buy {bought:,} of the {len(problem.components):,} parts, for {figure(details['spend'])} in all."
    sentences = [
        buy if bought else "Buy nothing.",
        f"Every product is served at once with a chance of {percent(service)}{when}.",
    ]
    if details.get("commonality_saving", 0) > _LEAST_SAVING * details.get("obp_cost", 0):
        saving = details["commonality_saving"]
        sentences.append(
            f"Sharing parts saves {figure(saving)} ({percent(saving / details['obp_cost'])}) of excess stock "
            "against ordering for each product by itself."
        )
    price = sum(details.get("price_of_service", []))
    if price > _LEAST_PRICE * (result.cost or 0) and not problem.bill.lumpy.any():
        sentences.append(f"A tenth of a point more service would cost about {figure(price / 1000)}.")
    return sentences


def charts(problem: CommonComponents, result: Result) -> list[Chart]:
    """Which parts hold the excess stock, and which cause the stockouts."""
    costs, shares = _totals(result, "cost"), _totals(result, "stockout_share")
    means = [share / problem.periods for share in shares.values()]
    return [
        Bars("Where the excess stock is", "Expected cost", list(costs), {"Left over": list(costs.values())}),
        Bars("Which parts run short", "Share of stockouts", list(shares), {"Share": means}, percent=True),
    ]


def _totals(result: Result, column: str) -> dict[str, float]:
    """Each part's sum over the periods, the largest first."""
    totals: dict[str, float] = {}
    for row in result.plan:
        totals[row["component"]] = totals.get(row["component"], 0.0) + row[column]
    return dict(sorted(totals.items(), key=lambda item: -item[1]))
