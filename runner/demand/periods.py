"""The periods of a demand history: from its headings, or from the dates of its sales."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from fullkit.files.text import dates
from fullkit.files.text.statuses import word_of
from fullkit.models.arrays import Ints
from fullkit.models.time_units import DAYS_IN, known_unit

PERIOD_DAYS = {**DAYS_IN, "quarter": DAYS_IN["year"] / 4}
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}[-/. _m]*(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/. ]{_YEAR}",
        r"(?P<name>[^\W\d]{3,9})\.?[-/ ']*(?P<year>\d\d|\d{4})",
        rf"{_YEAR}[-/. ]*(?P<name>[^\W\d]{{3,9}})",
        rf"{_YEAR}[-/ ]*q(?:tr)?(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]*{_YEAR}",
        rf"{_YEAR}[-/ ]*w(?P<week>\d\d?)",
    )
]
_NUMBERED = re.compile(r"(\D*?)[\s_.#]*(-?)(\d{1,6})(?:\.0)?(\D*)")
_COUNTS_BACK = ("t", "m")  # t-1 is the latest period, while week-1 is the first


@dataclass(frozen=True)
class Periods:
    """Consecutive periods, oldest first.

    Attributes:
        labels: What each is called.
        unit: Their length, a key of `PERIOD_DAYS`; None if the headings are not dates.
        starts: Each one's first day, as numpy dates, and the day after the last one. None likewise.
        word: The unit that headings such as "week 1" name, though they are not dates.
    """

    labels: list[str]
    unit: str | None = None
    starts: Any = None
    word: str | None = None

    def between(self, first: int, end: int) -> "Periods":
        """Those from `first` up to but not including `end`."""
        starts = None if self.starts is None else self.starts[first : end + 1]
        return Periods(self.labels[first:end], self.unit, starts, self.word)

    @property
    def cycles(self) -> list[int]:
        """The numbers of periods after which seasons may repeat."""
        known = {"day": [365], "week": [52], "month": [12], "quarter": [4]}
        unit = self.unit or self.word
        return known.get(unit, []) if unit else [12, 52]


def spacing(days: Any) -> str:
    """The longest unit in which these distinct, sorted dates are one to a period."""
    gaps, months = np.diff(days).astype(int), days.astype("datetime64[M]")
    at_month_ends = (days + 1).astype("datetime64[M]") != months
    if len(days) > 1 and (at_month_ends.all() or np.ptp((days - months).astype(int)) == 0):
        step = np.gcd.reduce(np.diff(months).astype(int))
        return "year" if step % 12 == 0 else "quarter" if step % 3 == 0 and len(days) > 3 else "month"
    return "week" if len(days) > 1 and not np.any(gaps % 7) else "day"


def covering(days: Any, unit: str, week_start: Any = None) -> tuple[Periods, Ints]:
    """The periods from the first date to the last, and each date's place among them."""
    if unit in _MONTHS_IN:
        step = _MONTHS_IN[unit]
        counts = days.astype("datetime64[M]").astype(int) // step
        months = (np.arange(counts.min(), counts.max() + 2) * step).astype("datetime64[M]")
        labels, starts = months[:-1].astype(str), months.astype("datetime64[D]")
    else:
        step, origin = round(PERIOD_DAYS[unit]), week_start or np.datetime64("1970-01-05")  # a Monday
        counts = (days - origin).astype(int) // step
        starts = origin + np.arange(counts.min(), counts.max() + 2) * step
        labels = starts[:-1].astype(str)
    return Periods(labels.tolist(), unit, starts), counts - counts.min()


def period_columns(cells: Sequence[Any]) -> list[int]:
    """The positions of the largest family of headings that name periods: dates, months, or numbered names."""
    families: dict[str, dict[Any, int]] = {}
    for at, cell in enumerate(cells):
        if first_day(cell) or dates.readings(cell):
            families.setdefault(_grain(cell), {})[at] = at
        elif _month_number(str(cell).split(".")[0]):
            families.setdefault("month", {})[at] = at
        elif match := _NUMBERED.fullmatch(str(cell).strip().casefold()):
            families.setdefault(f"{match[1]}#{match[4]}", {})[at] = int(match[3])
    # A row of figures is no row of headings: bare numbers must count up or down, but for a new year.
    steps = np.diff(list(families.get("#", {}).values()))
    if not len(steps) or max(np.mean(steps == 1), np.mean(steps == -1)) < 3 / 4:
        families.pop("#", None)
    return max([[], *map(list, families.values())], key=lambda family: len(family))


def _grain(heading: Any) -> str:
    """Quarters beside months, or months beside weeks, are subtotals, and so a family of their own."""
    found = re.search(r"(?<![^\W\d])([qw])(?:tr)?\d", str(heading).casefold())
    return found[1] if found else "date"


def with_years(rows: Sequence[tuple[int, Sequence[Any]]]) -> Iterator[tuple[int, Sequence[Any]]]:
    """The rows, with a row of years and the months or quarters below it joined into one."""
    for (number, cells), (next_number, below) in zip(rows, [*rows[1:], (0, ())], strict=False):
        joined, year, count = [], "", 0
        for upper, lower in zip_longest(cells, below, fillvalue=""):
            is_year = re.fullmatch(_YEAR, word_of(upper))
            year = word_of(upper) if is_year else year if upper == "" else ""
            heading = f"{year} {lower}"
            is_period = bool(year and str(lower)[:1].isalpha() and first_day(heading))
            joined.append(heading if is_period else lower or ("" if is_year else upper))
            count += is_period
        yield (next_number, joined) if count > 1 else (number, cells)


def in_year(year: Any, period: Any, heading: str) -> datetime.date | None:
    """The first day of a month, or of a week if the heading says so, whose year has a column of its own."""
    number, words = word_of(period), heading.casefold()
    if number.isdigit() and not re.search("week|month", words):
        return None
    return first_day(f"{word_of(year)} {'w' if number.isdigit() and 'week' in words else ''}{number}")


def numbered(numbers: Ints, heading: str) -> tuple[Periods, Ints]:
    """The periods from the least number to the greatest, and each number's place among them."""
    labels = [f"{heading} {number}" for number in range(numbers.min(), numbers.max() + 1)]
    return Periods(labels, word=known_unit(heading)), numbers - numbers.min()


def of_headings(cells: Sequence[Any], date_order: str | None) -> tuple[Periods, Ints]:
    """The periods that `period_columns` found, and each column's place among them.

    Raises:
        InputError: If the headings' order of day and month cannot be told.
    """
    days = [first_day(cell) for cell in cells]
    if not all(days) and all(map(dates.readings, cells)):
        order = dates.DateColumn(cells).order(date_order, Counter())
        days = [dates.read_date(cell, order) for cell in cells]
    if all(days):
        found = np.array(days, dtype="datetime64[D]")
        return covering(found, spacing(np.unique(found)), found.min())
    labels, places = [str(cell).strip() for cell in cells], np.arange(len(cells))
    matches = [match for label in labels if (match := _NUMBERED.fullmatch(label.casefold()))]
    counts = [int(m[2] + m[3] if m[1] in _COUNTS_BACK else m[3]) for m in matches]
    if len(counts) == len(labels) > 1 and np.all(np.diff(counts) < 0):
        labels, places = labels[::-1], places[::-1]
    word = known_unit(matches[0][1]) if matches else "month" if _month_number(labels[0]) else None
    return Periods(labels, word=word), places


def _month_number(name: str) -> int | None:
    found = dates.readings(f"1 {name} 2000") if name.isalpha() else {}
    return next((date.month for date in found.values()), None)


def first_day(cell: Any) -> datetime.date | None:
    """Of a heading such as 2026-03, MAR26, 2026-Q1 or 2026-W09."""
    text = str(cell).strip()
    for match in filter(None, (form.fullmatch(text) for form in _FORMS)):
        parts = match.groupdict()
        year = int(parts["year"])
        year += 0 if year > 99 else 1900 if year > 68 else 2000  # as POSIX reads two digits
        try:
            if "week" in parts:
                return datetime.date.fromisocalendar(year, int(parts["week"]), 1)
            month = 3 * int(parts["quarter"]) - 2 if "quarter" in parts else parts.get("month")
            return datetime.date(year, int(month or _month_number(parts["name"]) or 0), 1)
        except ValueError:
            continue
    return None
