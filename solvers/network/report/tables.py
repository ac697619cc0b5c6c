"""A network plan's tables."""

from fullkit.solvers.network.report.view import RISKY_SHORTFALL, View
from fullkit.solvers.presentation import ROUNDED_UP, Column, Table, percent, plural

MOST_ROWS = 25
MOST_COSTLY_STAGES = 15
MOST_AT_RISK = 10

_STAGE = Column("stage", "Stage", "text")
_POSITION = "Order when stock on hand and on order, less what is owed,"


def tables(view: View) -> list[Table]:
    """The plan, and then any orders that it has no room for, and the stages at risk."""
    found = [_plan(view)]
    if view.due and len(view.rows) > MOST_ROWS:
        note = f"Those of the {MOST_COSTLY_STAGES} costliest stages, of {len(view.due):,} that order."
        columns = [_STAGE, Column("order_now", "Order now", "exact"), _reorder_point("Reorder point")]
        shown = view.due[:MOST_COSTLY_STAGES]
        found.append(Table("Orders to place now", columns, shown, note if shown != view.due else ""))
    return found + _at_risk(view)


def _reorder_point(label: str) -> Column:
    return Column("reorder_point", label, "quantity")


def _plan(view: View) -> Table:
    by_point, per_period = view.by_point, view.problem.per_period
    waits = any(row["waiting_parts"] >= 1 for row in view.rows)
    columns = [
        _STAGE,
        _reorder_point("Reorder point") if by_point else Column("level", "Base stock", "quantity"),
        Column("current_reorder_point", "Today's point", "exact"),
        Column("lot", "Order quantity", "exact"),
        Column("current_order_quantity", "Today's quantity", "exact"),
        Column("order_now", "Order now", "exact"),
        *([] if view.current else [Column("buffer", "Safety stock", "quantity")]),
        *([Column("waiting_parts", "Parts waiting", "whole")] if waits and not by_point else []),
        Column("on_hand", "Mean on hand")
        if view.value is None
        else Column("stock_value", "Stock value", "money"),
        Column("fill_rate", "Fill rate", "percent"),
        Column("current_fill_rate", "Today's fill rate", "percent"),
        Column("saving", f"Saving per {view.cost_unit}", "money")
        if view.changed
        else Column("cost", f"Cost per {view.cost_unit}", "money"),
    ]
    kept = {"lot"} if view.has("current_order_quantity") else set()
    columns = [column for column in columns if view.has(column.key) or column.key in kept]
    falls = "is below" if per_period else "is at or below"
    notes = [
        f"{_POSITION} {falls} the reorder point." if by_point else f"{_POSITION} is below the base stock."
    ]
    if by_point and not all(row["lot"] for row in view.rows):
        which = "With no order quantity, order" if view.has("lot") else "Order"
        notes.append(f"{which} what lifts it to {'that point' if per_period else 'one above that point'}.")
    notes += [ROUNDED_UP] if per_period else []
    if len(view.rows) <= MOST_ROWS:
        return Table("Plan", columns, view.rows, " ".join(notes))
    shown, total = (
        (view.changed or view.costliest)[:MOST_COSTLY_STAGES],
        sum(row["cost"] for row in view.rows),
    )
    share = percent(sum(row["cost"] for row in shown) / total if total else 1.0)
    others = f"These have {share} of the cost. The saved plan (--out) has all {len(view.rows):,} stages."
    title = "The changes that matter most" if view.changed else "Stages that hold most of the money"
    return Table(title, columns, shown, " ".join([others, *notes]))


def _at_risk(view: View) -> list[Table]:
    if not view.at_risk:
        return []
    columns = [
        _STAGE,
        Column("fill_rate", "Fill rate", "percent"),
        Column("fill_rate_target", "Target", "percent"),
    ]
    note = f"Short by over {percent(RISKY_SHORTFALL)}, or less at a high target, beyond sampling error (95%)."
    if len(view.at_risk) > MOST_AT_RISK:
        note += f" So are {len(view.at_risk) - MOST_AT_RISK:,} more, by less."
    return [Table("Stages at risk", columns, view.at_risk[:MOST_AT_RISK], note)]


def whole_plan(view: View) -> Table:
    """Every row, with those of the columns that hold anything."""
    times = plural(view.unit)
    is_rounded = any(row["lot"] not in (None, row["order_quantity"]) for row in view.rows)
    columns = [
        _STAGE,
        _reorder_point("Reorder point (units)"),
        *([Column("lot", "Lot, rounded up (units)", "exact")] if is_rounded else []),
        Column("order_now", "Order now (units)", "exact"),
        Column("safety_stock", "Safety stock (units)", "quantity"),
        Column("base_stock", "Base stock (units)"),
        Column("order_quantity", "Order quantity (units)", "number" if is_rounded else "exact"),
        Column("stock_value", "Stock value", "money"),
        Column("cost", f"Cost per {view.cost_unit}", "money"),
        Column("fill_rate", "Fill rate", "percent"),
        Column("fill_rate_target", "Fill rate target", "percent"),
        Column("current_reorder_point", "Today's reorder point (units)", "exact"),
        Column("current_order_quantity", "Today's lot (units)", "exact"),
        Column("current_stock_value", "Today's stock value", "money"),
        Column("current_fill_rate", "Today's fill rate", "percent"),
        Column("saving", f"Saving per {view.cost_unit}", "money"),
        Column("on_hand", "Mean on hand (units)"),
        Column("backorders", "Mean backorders (units)"),
        Column("waiting_parts", "Parts waiting (units)"),
        Column("in_process", "In process (units)"),
        Column("cover", f"Cover ({times})", "time"),
        Column("delay_mean", f"Mean delay ({times})"),
        Column("delay_variance", f"Variance of the delay ({times}²)"),
        Column("fill_rate_half_width", "Margin of the fill rate (95%)", "percent"),
    ]
    note = (
        "The reorder point and the safety stock follow from the base stock. Where they are rounded up, the "
        "cost and service are those of the exact base stock and order quantity."
    )
    unlisted = ["level", "lot", "buffer", "is_resized"]
    return Table("Plan", [column for column in columns if view.has(column.key)], view.rows, note, unlisted)
