"""`fit_demand`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fullkit.demand.history import read_history
from fullkit.demand.periods import PERIOD_DAYS
from fullkit.demand.result import DemandFit, fitted
from fullkit.files.text.conventions import Conventions
from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.policy import amount

_UNITS = [unit for unit, days in PERIOD_DAYS.items() if days >= 1]


def fit_demand(
    history: Any,
    item: str | None = None,
    date: str | None = None,
    quantity: str | None = None,
    *,
    period: str | None = None,
    lead_time: float = 3,
    fill_rate: float = 0.95,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] | None = None,
    strict: bool | None = None,
) -> DemandFit:
    """Fit each item's demand to its history, so that a plan made from it keeps its promise.

    Args:
        history: A table's path or a DataFrame: a row for each sale, or a row for each item with a column for
            each period.
        item: The heading of the items, unless it is a usual one.
        date: That of a sale's date.
        quantity: That of its quantity, which is negative for a return.
        period: "day", "week", "month", "quarter" or "year". The default is the spacing of the dates.
        lead_time: The periods that stock must cover. A network's `demand_history` uses its own times instead.
        fill_rate: The target at which the fit is backtested.
        encoding: The encoding of a text file that is not Unicode.
        decimal: The decimal mark, "point" or "comma", where the table leaves it in doubt.
        date_order: "day-first", "month-first" or "year-first", likewise.
        columns: The headings of `item`, `date` and `quantity`, as one dictionary.
        ignore_columns: Headings to pass over.
        strict: Whether a heading that is in doubt is an error.

    Returns:
        The mean and sd of each item's demand in one period, with its pattern and flags.

    Raises:
        InputError: If the table cannot be read, or an option is not valid.
    """
    unit = None if period is None else str(period).strip().casefold().removesuffix("s")
    if unit not in (None, *_UNITS):
        remedy = suggest(period, _UNITS)
        raise InputError("is not known", remedy, path=("period",), found=shown(period), code="unknown-name")
    if not 0 < amount(fill_rate) < 1:
        problem, found = "must be a fraction above 0 and below 1", shown(fill_rate)
        raise InputError(
            problem, "For 95% write 0.95.", path=("fill_rate",), found=found, code="out-of-range"
        )
    named = {key: text for key, text in {"item": item, "date": date, "quantity": quantity}.items() if text}
    options = {"encoding": encoding, "decimal": decimal, "date_order": date_order, "strict": strict}
    conventions = Conventions.of(
        **options, columns={**(columns or {}), **named}, ignore_columns=ignore_columns
    )
    read = read_history(history, conventions, unit)
    if unit not in (None, read.periods.unit) and read.periods.unit:
        problem = f"has one figure a {read.periods.unit}, so it cannot be counted by the {unit}"
        raise InputError(problem, "Leave out the period.", file=read.label, code="inconsistent")
    each = np.ones(len(read.names))
    return fitted(read, amount(lead_time) * each, fill_rate * each)
