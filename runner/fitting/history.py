"""Reading a history: its usable orders, and a count by reason of the rows that are not."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.files import limits
from fullkit.files.tables.reader import TOTAL_LABEL
from fullkit.files.text.conventions import Conventions
from fullkit.fitting.calendar import Calendar, day_number
from fullkit.fitting.columns import find_columns
from fullkit.fitting.deliveries import MERGED, Receipts, merge_deliveries
from fullkit.fitting.moments import MOMENTS
from fullkit.fitting.orders import Orders
from fullkit.fitting.rows import Mask, RowFilter
from fullkit.fitting.values import EMPTY, UNREADABLE, read_values
from fullkit.models.arrays import Floats, Ints
from fullkit.models.errors import InputError

_STALE = "stale_open_order"


@dataclass(frozen=True)
class StaleParams:
    """When an open order is more likely dead than slow, against its item's longest completed one."""

    factor: int = 3  # few real lead times have a tail so long
    factor_if_few: int = 5  # the longest of a few orders says less
    margin: int = 30  # days: an order that usually takes a day can well be two weeks late


_PARAMS = StaleParams()


@dataclass
class History:
    """The usable orders and their items' `names`. `label` names the table, and `rows` counts its rows.

    `due` has each item's units that are still to come, where the quantities tell.
    """

    names: list[str]
    orders: Orders
    label: str
    rows: int
    skipped: dict[str, int]
    columns: dict[str, str]
    doubts: list[str]
    warnings: list[str]
    due: dict[str, float]


def read_history(
    source: Any, named: Mapping[str, str], calendar: Calendar, conventions: Conventions
) -> History:
    """`named` has the headings that the user gave, by field."""
    grid = find_columns(source, named, conventions, calendar.as_of is not None)
    with limits.reading(grid.sheet.file):
        names, values = read_values(grid, conventions)
        if grid.doubts and conventions.strict:
            raise InputError(grid.doubts)
        if calendar.ends_with_history:
            calendar.see(values["order_date"], values["receipt_date"])
        rows = RowFilter(grid, np.ones(len(grid.row_numbers), dtype=bool))
        _skip_incomplete(rows, names, values)
        receipts = merge_deliveries(rows, values, "duration" if "duration" in values else "receipt_date")
        item = np.where(rows.kept, values["item"], 0).astype(int)
        time, is_open = _times(rows, values, receipts, item, calendar)
        awaited = rows.kept & is_open & (receipts.left > 0)
        left = np.bincount(item[awaited], receipts.left[awaited], len(names)).tolist()
        completed = np.bincount(item[rows.kept & ~is_open], minlength=len(names) + 1) > 0
        rows.skip("item_has_no_completed_order", ~completed[item], "item")
        if not rows.kept.any():
            raise _nothing_usable(rows)
        kept, row = rows.kept, np.asarray(grid.row_numbers)
        orders = Orders((np.cumsum(completed) - 1)[item[kept]], time[kept], is_open[kept], row[kept])
    used = [name for name, is_used in zip(names, completed, strict=False) if is_used]
    doubts, warnings = [*map(str, grid.doubts)], [*grid.warnings, *_skip_warnings(rows)]
    row_count = len(orders.item) + sum(rows.skipped.values())
    due = {name: units for name, units in zip(names, left, strict=True) if units}
    return History(
        used, orders, grid.sheet.label, row_count, rows.skipped, grid.headings, doubts, warnings, due
    )


def _skip_incomplete(rows: RowFilter, names: list[str], values: Mapping[str, Floats]) -> None:
    grid, item = rows.grid, values["item"]
    rows.skip("more_cells_than_headings", np.isin(np.arange(len(item)), list(grid.overlong)))
    if np.isfinite(item[-1:]).any() and TOTAL_LABEL.fullmatch(names[int(item[-1])]):
        is_last = item == item[-1]
        rows.skip("total_row", is_last & (is_last.sum() == 1), "item")
    rows.skip("no_item", item == EMPTY)
    rows.skip("unreadable_item", item == UNREADABLE, "item")
    if "order_date" in values:
        needed = values["duration"] == EMPTY if "duration" in values else True  # a duration needs no date
        rows.skip("no_order_date", needed & (values["order_date"] == EMPTY))
        rows.skip("unreadable_order_date", needed & (values["order_date"] == UNREADABLE), "order_date")
    for reason, count in (("no_item", len(grid.bare_rows)), ("repeated_header", grid.repeated_headers)):
        if count:
            rows.skipped[reason] = rows.skipped.get(reason, 0) + count


def _times(
    rows: RowFilter, values: Mapping[str, Floats], receipts: Receipts, item: Ints, calendar: Calendar
) -> tuple[Floats, Mask]:
    """Each order's lead time or, if it is open, its age."""
    end, is_due = receipts.last, receipts.is_due
    ordered = values.get("order_date", np.full(len(end), EMPTY))
    if "duration" in values:
        rows.skip("negative_duration", end < 0)
        time = np.where(np.isfinite(end), end, 0)
    else:
        rows.skip("negative_duration", end < ordered)
        time = calendar.days_between(ordered, end)
    if calendar.as_of is None:
        rows.skip("no_duration", (end == EMPTY) & ("duration" in values))
        rows.skip("still_open", is_due)
        return time, is_due
    rows.skip("ordered_after_as_of", np.isfinite(ordered) & (ordered > day_number(calendar.as_of)))
    rows.skip("no_order_date", is_due & ~np.isfinite(ordered))
    age = calendar.age(ordered)
    is_later = np.isfinite(ordered) & (
        time > age if "duration" in values else end > day_number(calendar.as_of)
    )
    if late := np.count_nonzero(rows.kept & ~is_due & is_later):
        note = f"{late:,} of the orders arrived after {calendar.as_of}, and count as open on that day."
        rows.grid.warnings.append(note)
    is_open = is_due | is_later
    is_stale = is_open & (age > _stale_age(item, time, rows.kept & ~is_open))
    is_abandoned = is_stale & np.isfinite(end) & ~is_later
    opening = "the order has been open far longer than any completed order of its item took"
    rows.note(is_abandoned, f"{opening}, so it counts as complete at its last receipt after all.")
    rows.note(
        is_stale & ~is_abandoned,
        f"{opening}, and was left out as cancelled or never booked in. If it is still to come, the fit is "
        "too short.",
    )
    rows.skip(_STALE, is_stale & ~is_abandoned)
    is_open &= ~is_abandoned
    return np.where(is_open, age, time), is_open


def _stale_age(item: Ints, time: Floats, is_complete: Mask) -> Floats:
    """The age beyond which each row, if open, is stale. An item with no completed order has none."""
    count = np.bincount(item[is_complete], minlength=item.max(initial=0) + 1)
    longest = np.where(count > 0, 0.0, np.inf)
    np.maximum.at(longest, item[is_complete], time[is_complete])
    factor = np.where(count < MOMENTS.few_orders, _PARAMS.factor_if_few, _PARAMS.factor)
    ages: Floats = np.maximum(factor * longest, longest + _PARAMS.margin)[item]
    return ages


def _nothing_usable(rows: RowFilter) -> InputError:
    reasons = "; ".join(map(rows.described, rows.skipped))
    problem = f"has no usable completed order. Rows skipped for {reasons}" if reasons else "has no orders"
    read = ", ".join(f"{heading!r} as {field}" for field, heading in rows.grid.headings.items())
    remedy = f"Check which column is which ({read}), and write dates as 2027-03-31."
    return InputError(problem, remedy if reasons else "Add its rows.", code="empty", **rows.grid.sheet.place)


def _skip_warnings(rows: RowFilter) -> list[str]:
    warnings = []
    if odd := [reason for reason in rows.examples if reason not in ("still_open", MERGED, _STALE)]:
        warnings.append(f"{rows.grid.sheet.label}: rows skipped for {'; '.join(map(rows.described, odd))}.")
    if count := rows.skipped.get("still_open"):
        warnings.append(
            f"Orders that are still open were left out: {count:,}. Open orders are the slow ones, so the fit "
            "may be too short. Give the date of the export with --as-of (as_of) to count them."
        )
    return warnings
