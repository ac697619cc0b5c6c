"""`fit`."""

import datetime
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fullkit.files.tables.headings import heading_key
from fullkit.files.tables.sources import split_reference
from fullkit.files.text.conventions import Conventions
from fullkit.fitting.calendar import Calendar
from fullkit.fitting.choice import CHOICES, Choice, choose
from fullkit.fitting.diagnostics import fit_warnings
from fullkit.fitting.estimates import ItemFit
from fullkit.fitting.history import read_history
from fullkit.fitting.orders import Orders
from fullkit.fitting.result import Fit
from fullkit.models.distributions import distribution
from fullkit.models.errors import InputError, shown, suggest


def fit(
    history: Any,
    item: str,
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
) -> Fit:
    """Fit each item's lead time to a history of its orders.

    Args:
        history: A table's path or a DataFrame, with a row for each order.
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

    Returns:
        The lead times. Rows that cannot be used are skipped, and counted by reason.

    Raises:
        InputError: If the history cannot be read, is ambiguous, lacks a named column or has no usable
            completed order, or if the options are not valid or contradict each other.
    """
    conventions = Conventions(encoding, decimal, date_order)
    calendar = Calendar(as_of, working_days, holidays, conventions.date_order)
    columns = _columns(item, ordered, received, duration, as_of is not None)
    family = None if dist is None else str(dist).strip().lower()
    if family not in (None, *CHOICES):
        remedy = suggest(family, CHOICES)
        raise InputError("cannot be fitted", remedy, path=("dist",), found=shown(dist), code="unknown-name")
    read = read_history(history, columns, calendar, conventions)
    choices, pooled_cv = choose(read.orders, family)
    is_file = isinstance(history, str | os.PathLike)
    return Fit(
        dict(sorted(zip(read.names, _item_fits(read.orders, choices), strict=True))),
        read.skipped,
        read.rows,
        "working day" if working_days else "day" if "ordered" in columns else None,
        [*read.warnings, *fit_warnings(read, choices, pooled_cv)],
        (os.path.abspath(split_reference(os.fspath(history))[0]),) if is_file else (),
    )


def _columns(
    item: str, ordered: str | None, received: str | None, duration: str | None, counts_open: bool
) -> dict[str, str]:
    if received is not None and duration is not None:
        raise InputError("--received cannot go with --duration", "Keep one of the two.", code="inconsistent")
    if duration is None and (ordered is None or received is None):
        remedy = "Give --ordered and --received, or else --duration."
        raise InputError("the columns that show each order's lead time are not named", remedy, code="missing")
    if counts_open and ordered is None:
        remedy = "Name its column with --ordered."
        raise InputError("--as-of needs the date of each order", remedy, code="missing")
    given = {"item": item, "ordered": ordered if counts_open or duration is None else None}
    given |= {"received": received, "duration": duration}
    columns = {role: str(heading) for role, heading in given.items() if heading is not None or role == "item"}
    if len({heading_key(heading) for heading in columns.values()}) < len(columns):
        options = ", ".join(f"--{role}" for role in columns)
        remedy = f"Give each of {options} its own column."
        raise InputError("one column is named twice", remedy, code="duplicate")
    return columns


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
