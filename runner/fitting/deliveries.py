"""From a history's lines to its orders: part deliveries are merged, and lines that are no orders dropped."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.files.text.statuses import State
from fullkit.fitting.rows import Mask, RowFilter
from fullkit.fitting.values import EMPTY, KEYS, UNREADABLE
from fullkit.models.arrays import Floats, Ints

MERGED = "merged_part_delivery"
_STATES = ("line_status", "order_status", "deletion_flag", "completion_flag")


@dataclass(frozen=True)
class DeliveryParams:
    """When an order counts as delivered."""

    shortfall: float = 0.05  # bulk goods come a little short, and nobody waits for the rest


_PARAMS = DeliveryParams()


@dataclass(frozen=True)
class Receipts:
    """By row, its order's `last` receipt (or `EMPTY`), whether more `is_due`, and how much is `left`."""

    last: Floats
    is_due: Mask
    left: Floats  # NaN where the quantities do not tell


def merge_deliveries(rows: RowFilter, values: Mapping[str, Floats], field: str) -> Receipts:
    """Keep one row of each order. `field` is the one that says when a delivery came."""
    end, size = values[field], len(rows.kept)
    if len(values.keys() - {"item", "order_date", field}) == 0:
        rows.skip(f"unreadable_{field}", end == UNREADABLE, field)
        return Receipts(end, end == EMPTY, np.full(size, np.nan))
    ordered, received, outstanding = (
        _known(values.get(f"quantity_{name}"), size) for name in ("ordered", "received", "outstanding")
    )
    order = _orders(values, ordered, received)
    state = np.max([values.get(name, np.zeros(size)) for name in _STATES], axis=0)
    is_cancelled = rows.kept & (state == State.CANCELLED)
    rows.skip("cancelled", is_cancelled)
    rows.skip("not_placed", (state == State.DRAFT) & (end == EMPTY))
    live = rows.kept.copy()

    def total(amounts: Any) -> Any:
        return np.bincount(order[live], np.nan_to_num(amounts[live]), size)[order]

    def greatest(amounts: Floats) -> Floats:
        found = np.full(size, np.nan)
        np.fmax.at(found, order[live], amounts[live])
        return found[order]

    arrived = np.isfinite(end) & ~(received <= 0)  # a return or a reversal is no receipt
    last = np.nan_to_num(greatest(np.where(arrived, end, np.nan)), nan=EMPTY)
    asked, got = greatest(ordered), np.where(total(arrived & np.isnan(received)) > 0, np.nan, total(received))
    least_left, enough = -greatest(-outstanding), 1 - _PARAMS.shortfall
    is_short = np.where(
        np.isnan(least_left), got < enough * asked, least_left > _PARAMS.shortfall * np.nan_to_num(asked)
    )
    is_all_in = (greatest(outstanding) == 0) | ((asked > 0) & (got >= enough * total(ordered)))
    is_awaited = (total((end == EMPTY) & ~(received < 0) & (state != State.CLOSED)) > 0) & ~is_all_in
    is_closed = (total(state != State.CLOSED) == 0) | (total(values.get("completion_flag", 0 * state)) > 0)
    is_closed |= np.isin(order, order[is_cancelled]) & ~is_awaited  # the rest was cancelled
    is_unreadable = total(end == UNREADABLE) > 0
    rows.skip(f"unreadable_{field}", end == UNREADABLE, field)
    rows.skip(f"unreadable_{field}", is_unreadable)  # any of an order's deliveries may be its last
    rows.skip("closed_without_receipt", (last == EMPTY) & (is_closed | (greatest(outstanding) == 0)))
    _keep_first(rows, order)
    is_due = (last == EMPTY) | ((is_short | is_awaited) & ~is_closed)
    rows.note(is_short & is_closed, "the order was closed short, and counts as complete at its last receipt.")
    rows.note(is_due & (last != EMPTY), "part of the order is still outstanding, so it counts as open.")
    return Receipts(last, is_due, np.where(np.isnan(least_left), asked - got, least_left))


def _known(amounts: Floats | None, size: int) -> Floats:
    return np.full(size, np.nan) if amounts is None else np.where(np.isfinite(amounts), amounts, np.nan)


def _orders(values: Mapping[str, Floats], ordered: Floats, received: Floats) -> Ints:
    """Each row's order, from 0. Without a number, only short deliveries of one quantity belong together."""
    size = len(ordered)
    is_numbered = np.isfinite(values.get("order_number", np.full(size, EMPTY)))
    is_part = (received < (1 - _PARAMS.shortfall) * ordered) & (received != 0) & ("order_date" in values)
    unnumbered = np.where(is_part, ordered, -1.0 - np.arange(size))
    keys = [values[name] for name in ("item", "order_date", *KEYS) if name in values]
    keys.append(np.where(is_numbered, 0, unnumbered))
    ranked = np.lexsort(keys)
    starts = np.zeros(size, dtype=bool)
    for key in keys:
        starts[1:] |= key[ranked[1:]] != key[ranked[:-1]]
    order = np.empty(size, dtype=np.int64)
    order[ranked] = np.cumsum(starts)
    return order


def _keep_first(rows: RowFilter, order: Ints) -> None:
    live = np.flatnonzero(rows.kept)
    _, first, counts = np.unique(order[live], return_index=True, return_counts=True)
    is_later = rows.kept.copy()
    is_later[live[first]] = False
    rows.skip(MERGED, is_later)
    if len(merged := counts[counts > 1]):
        rows.grid.warnings.append(
            f"{rows.grid.sheet.label}: {merged.sum():,} rows are part deliveries, and were merged into "
            f"{len(merged):,} order{'s' if len(merged) > 1 else ''}. Each is complete at its last receipt."
        )
