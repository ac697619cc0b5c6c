"""`fit`, and what a planner should check before trusting it."""

import datetime
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fullkit.files.tables.heading_units import parts_of
from fullkit.files.tables.headings import heading_key
from fullkit.files.tables.sources import split_reference
from fullkit.files.text.conventions import Conventions
from fullkit.fitting.calendar import Calendar
from fullkit.fitting.choice import CHOICES, Choice, choose
from fullkit.fitting.columns import named_columns
from fullkit.fitting.history import History, read_history
from fullkit.fitting.moments import MOMENTS
from fullkit.fitting.orders import Orders
from fullkit.fitting.result import Fit, ItemFit
from fullkit.models.distributions import distribution
from fullkit.models.errors import InputError, listed, shown, suggest

_UNSEEN_SHARE = 0.1  # of orders beyond the longest completed one, so that the 90% point is too
_OUTLYING = 5  # times the item's 90% point
_OVERDUE = 2  # times the item's longest completed order


def fit(
    history: Any,
    item: str | None = None,
    ordered: str | None = None,
    received: str | None = None,
    *,
    duration: str | None = None,
    as_of: datetime.date | str | None = None,
    working_days: bool = False,
    holidays: Iterable[datetime.date | str] = (),
    dist: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] | None = None,
    strict: bool | None = None,
) -> Fit:
    """Fit each item's lead time to a history of its orders.

    A column that is not named is found by its usual name. Part deliveries are one order, and cancelled lines
    are none.

    Args:
        history: A table's path or a DataFrame, with a row for each order or delivery.
        item: The column of the part's or supplier's name.
        ordered: The column of the order's date.
        received: The column of the receipt's date.
        duration: A column of lead times, in place of the two dates.
        as_of: The date of the export. With it, open orders count as taking longer than their age; without it
            they are left out.
        working_days: Count Monday to Friday only.
        holidays: Further days that are not working days.
        dist: One family for every item: gamma, lognormal, weibull, gumbel or empirical. By default each item
            gets the one that fits its late orders best.
        encoding: The encoding of text files that are not Unicode, such as "cp1252".
        decimal: The decimal mark of tables, "point" or "comma", where they leave it in doubt.
        date_order: "day-first", "month-first" or "year-first", where the dates leave it in doubt.
        columns: The headings of further fields, such as `order_number`, `quantity_received` or `line_status`.
        ignore_columns: Headings to pass over.
        strict: Whether a heading that only might be such a field is an error.

    Returns:
        The lead times. Rows that cannot be used are skipped, and counted by reason.

    Raises:
        InputError: If the history cannot be read, is ambiguous, lacks a named column or has no usable
            completed order, or if the options are not valid or contradict each other.
    """
    conventions = Conventions(encoding, decimal, date_order, columns or {}, ignore_columns or (), strict)
    calendar = Calendar(as_of, working_days, holidays, conventions.date_order)
    options = {"item": item, "order_date": ordered, "receipt_date": received, "duration": duration}
    named = named_columns(options, conventions)
    family = None if dist is None else str(dist).strip().lower()
    if family not in (None, *CHOICES):
        remedy = suggest(family, CHOICES)
        raise InputError("cannot be fitted", remedy, path=("dist",), found=shown(dist), code="unknown-name")
    read = read_history(history, named, calendar, conventions)
    is_file = isinstance(history, str | os.PathLike)
    files = (os.path.abspath(split_reference(os.fspath(history))[0]),) if is_file else ()
    return fitted(read, family, working_days, files)


def fitted(
    read: History, family: str | None = None, working_days: bool = False, files: tuple[str, ...] = ()
) -> Fit:
    """The fit of a history that has been read."""
    choices, pooled_cv = choose(read.orders, family)
    return Fit(
        dict(sorted(zip(read.names, _item_fits(read.orders, choices), strict=True))),
        read.skipped,
        read.rows,
        _time_unit(read.columns, working_days),
        [*read.doubts, *read.warnings, *_warnings(read, choices, pooled_cv)],
        files,
        read.columns,
        tuple(read.doubts),
    )


def _time_unit(headings: Mapping[str, str], working_days: bool) -> str | None:
    """That of the dates, or else the one that the durations' heading states."""
    dated = "working day" if working_days else "day" if "order_date" in headings else None
    stated = parts_of(headings.get("duration", "")).time_unit
    if dated and stated not in (None, "day", dated):
        problem = f"counts {stated}s, but open orders are counted in {dated}s"
        remedy = "Convert the column and rename it, or leave out --as-of and --working-days."
        raise InputError(problem, remedy, column=headings["duration"], code="inconsistent")
    return dated or stated


def _item_fits(orders: Orders, choices: Sequence[Choice]) -> Iterator[ItemFit]:
    lead_times = [distribution(choice.spec) for choice in choices]
    points = np.array([lead_time.ppf([0.9, 0.95]) for lead_time in lead_times])
    late_shares, sample_sizes = orders.later_than(np.arange(len(choices)), points[:, 0])
    for item, (choice, count) in enumerate(zip(choices, orders.count.tolist(), strict=True)):
        times, is_open = orders.time[orders.of(item)], orders.is_open[orders.of(item)]
        yield ItemFit(
            count=count,
            open=len(times) - count,
            mean=float(orders.mean[item]),
            sd=float(np.sqrt(orders.squares[item] / (count - 1))) if count > 1 else None,
            lead_time=lead_times[item],
            p90=float(points[item, 0]),
            p95=float(points[item, 1]),
            late_share=round(float(late_shares[item]), 9) if sample_sizes[item] else None,
            tail_errors={name: round(error, 3) for name, error in choice.tail_errors.items()},
            borrowed=choice.borrowed,
            durations=times[~is_open],
            open_ages=times[is_open],
        )


def _warnings(history: History, choices: Sequence[Choice], cv: float | None) -> Iterator[str]:
    """Warnings of few orders, unseen tails, outliers and names alike. `cv` is the borrowed sd / mean."""
    pairs = sorted(zip(history.names, choices, strict=True))
    if few := [name for name, choice in pairs if choice.borrowed]:
        start = f"Fewer than {MOMENTS.few_orders} completed orders for {listed(few)}"
        if cv and len(pairs) > 1:
            yield f"{start}: the spread is borrowed from the other items (an sd of {cv:.0%} of the mean)."
        else:
            yield f"{start}, and no other item shows a spread to borrow: the true sd may be much larger."
    unseen = history.orders.survival[history.orders.end - 1] > _UNSEEN_SHARE
    tails = zip(history.names, choices, unseen, strict=True)
    if guessed := [name for name, choice, is_unseen in tails if is_unseen or not choice.converged]:
        yield (
            f"So many slow orders for {listed(sorted(guessed))} are still open that the history does not "
            "show how long they take: the fit's upper tail is a guess."
        )
    yield from _long_orders(history)
    spellings = defaultdict(list)
    for name in history.names:
        spellings[heading_key(name)].append(name)
    if alike := [" / ".join(names) for names in spellings.values() if len(names) > 1]:
        yield f"Names that differ only in case, spaces or punctuation were fitted apart: {listed(alike)}."


def _long_orders(history: History) -> Iterator[str]:
    orders = history.orders
    completed, last = orders.time[~orders.is_open], np.cumsum(orders.count) - 1
    longest, high = completed[last][orders.item], completed[last - (orders.count + 9) // 10][orders.item]
    enough = (orders.count > 2)[orders.item]
    if rows := _rows(history, ~orders.is_open & enough & (high > 0) & (orders.time > _OUTLYING * high)):
        yield (
            f"{rows}: the order took over {_OUTLYING} times as long as most of its item's orders, and was "
            "kept. Check it for a typing slip."
        )
    if rows := _rows(history, orders.is_open & (orders.time > _OVERDUE * longest)):
        yield (
            f"{rows}: the order has been open over twice as long as any completed order of its item took, "
            "and lengthens the fit. Remove it if it was cancelled or never booked in."
        )


def _rows(history: History, chosen: NDArray[np.bool_]) -> str:
    rows = np.sort(history.orders.row[chosen]).tolist()
    return f"{history.label}, row {listed(rows)}" if rows else ""
