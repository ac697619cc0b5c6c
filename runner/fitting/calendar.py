"""Counting the days of an order: calendar days, or working days."""

import datetime
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from fullkit.files.text import dates
from fullkit.models import clock
from fullkit.models.arrays import Floats
from fullkit.models.errors import Code, InputError, shown

_EPOCH = datetime.date(1970, 1, 1)


def day_number(date: datetime.date) -> int:
    """The day as numpy counts it."""
    return (date - _EPOCH).days


class Calendar:
    """The days that count, and the export's date. An option that is not valid raises `InputError`."""

    def __init__(
        self,
        as_of: Any,
        working_days: bool,
        holidays: Any,
        date_order: str | None,
        ends_with_history: bool = False,
    ) -> None:
        """With `ends_with_history`, the history's last date stands in for a missing `as_of`."""
        self.ends_with_history = ends_with_history and as_of is None
        self.as_of = None if as_of is None else _date("as_of", as_of, date_order)
        self.working_days = working_days
        is_one = isinstance(holidays, str | os.PathLike) or not isinstance(holidays, Iterable)
        given = [] if holidays is None else [holidays] if is_one else holidays
        self._holidays = [_date("holidays", holiday, date_order) for holiday in given]
        if self._holidays and not working_days:
            remedy = "Add --working-days (working_days=True)."
            raise InputError("count only with working days", remedy, path=("holidays",), code="inconsistent")

    def see(self, ordered: Floats, received: Floats) -> None:
        """Take `as_of` from these days, but from no receipt that is still in the future."""
        placed = ordered[np.isfinite(ordered)]
        if len(placed):
            latest = max(day_number(clock.today()), placed.max())
            last = received[received <= latest].max(initial=placed.max())
            self.as_of = _EPOCH + datetime.timedelta(int(last))

    def days_between(self, first: Floats, last: Floats) -> Floats:
        """The days from `first` up to but not including `last`; 0 where either is not a day's number."""
        known = np.isfinite(first) & np.isfinite(last)
        first, last = np.where(known, first, 0), np.where(known, last, 0)
        if not self.working_days:
            return last - first
        begin, end = (days.astype(np.int64).astype("datetime64[D]") for days in (first, last))
        return np.busday_count(begin, end, holidays=self._holidays).astype(float)

    def age(self, ordered: Floats) -> Floats:
        """What the lead time of an order that is open at the end of `as_of` must exceed."""
        assert self.as_of is not None
        next_day = np.full(len(ordered), day_number(self.as_of) + 1.0)
        return np.maximum(self.days_between(ordered, next_day) - 1, 0)


def _date(option: str, value: Any, date_order: str | None) -> datetime.date:
    found = dates.readings(str(value))
    usual = {date for order, date in found.items() if order != "year-first"}
    if date_order in found:
        return found[str(date_order)]
    if len(usual) != 1:
        problem = "is ambiguous: it fits both day-first and month-first" if usual else "must be a date"
        code: Code = "ambiguous" if usual else "wrong-type"
        raise InputError(problem, "Write it as 2027-03-31.", path=(option,), found=shown(value), code=code)
    return usual.pop()
