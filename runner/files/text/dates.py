"""Dates as people and ERP systems write them. A time of day is dropped."""

import datetime
import functools
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from numbers import Real

from fullkit.files.text.conventions import how_to_state
from fullkit.models.errors import InputError, shown
from fullkit.models.fields import trimmed

ANY_ORDER = "any"
_MONTHS = (  # English, German, French, Spanish, Italian, Portuguese and Dutch, without accents
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_TIME = re.compile(  # Oracle writes 10.30.00
    r"(?:(?:T|,? +)[0-9]{1,2}:[0-9]{2}|(?<=[0-9]{2})[ T-][0-9]{1,2}\.[0-9]{2}\.[0-9]{2})"
    r"[0-9:.,]* ?(?:[AaPp]\.?[Mm]\.?)? ?(?:[A-Z]{0,4}|[A-Za-z]+/[A-Za-z_/]+) ?(?:[+-][0-9:]+)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"([0-9]{1,4}) ?[-/.年 ] ?([0-9]{1,2}) ?[-/.月 ] ?([0-9]{1,4})[.日]?")
_DAY_MONTH = re.compile(r"([0-9]{1,4})(?:st|nd|rd|th)?[-/. ]*(?:de )?([a-z]{3,})[-/., ]*(?:de )?([0-9]{1,4})")
_MONTH_DAY = re.compile(r"([a-z]{3,})[-/. ]*([0-9]{1,2})(?:st|nd|rd|th)?[-/., ]+([0-9]{2}|[0-9]{4})")
_SERIAL_EPOCH = datetime.date(1899, 12, 30)
_LONGEST_NUMERIC_DATE = len("31.03.2027")
_ENOUGH_DATES = 4  # so many dates all fall by the 12th of a month about 2% of the time
_SERIALS = (20_000, 80_000)  # 1954 to 2119: a smaller number is more likely a quantity or a duration
_BEYOND_COMPACT_DATES = 100_000_000  # 20270331 has eight digits

Readings = Mapping[str, datetime.date]


def _without_time(text: str) -> str:
    return (
        _TIME.sub("", text[:100].strip()) if ":" in text or len(text) > _LONGEST_NUMERIC_DATE else text[:100]
    )


def without_times(cells: Iterable[object]) -> list[object]:
    """The cells with any time of day dropped, and each distinct day stored once."""
    days: dict[object, object] = {}
    bare = map(_day, cells)
    return [days.setdefault(day, day) if isinstance(day, str | datetime.date) else day for day in bare]


def _day(cell: object) -> object:
    if isinstance(cell, str):
        return _without_time(cell)
    return cell.date() if isinstance(cell, datetime.datetime) else cell


def readings(cell: object) -> Readings:
    """The cell's date under each order that can read it, or under `ANY_ORDER` if the order is plain."""
    if isinstance(cell, str):
        return _text_readings(_without_time(cell))
    if isinstance(cell, datetime.date):
        return {ANY_ORDER: datetime.date(cell.year, cell.month, cell.day)}
    if isinstance(cell, Real) and 0 < float(cell) < _BEYOND_COMPACT_DATES:
        return _text_readings(str(int(float(cell))))
    return {}


@functools.lru_cache(maxsize=1 << 16)
def _text_readings(text: str) -> Readings:
    letters = unicodedata.normalize("NFKD", trimmed(text).casefold())
    clean = " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())
    clean = _WEEKDAY.sub("", clean)
    if re.fullmatch(r"[0-9]{5}([.,][0-9]*)?", clean) and _SERIALS[0] <= int(clean[:5]) <= _SERIALS[1]:
        return {ANY_ORDER: _SERIAL_EPOCH + datetime.timedelta(int(clean[:5]))}
    orders = _orders(clean)
    return {order: date for order, parts in orders.items() if (date := _date(*parts)) is not None}


def _orders(text: str) -> dict[str, tuple[str, str, str]]:
    """The year, month and day that each order would take."""
    if compact := re.fullmatch(r"((?:19|2[01]|99)[0-9]{2})([0-9]{2})([0-9]{2})(?:t?[0-9]{6}z?|\.0)?", text):
        return {ANY_ORDER: (compact[1], compact[2], compact[3])}
    if named := _MONTH_DAY.fullmatch(text):
        return {ANY_ORDER: (named[3], _month(named[1]), named[2])}
    parts = _NUMERIC.fullmatch(text) or _DAY_MONTH.fullmatch(text)
    if not parts:
        return {}
    first, middle, last = parts.groups()
    month = middle if middle.isdigit() else _month(middle)
    if len(first) == 4:
        return {ANY_ORDER: (first, month, last)}
    if not middle.isdigit():
        return {ANY_ORDER: (last, month, first)}
    orders = {"day-first": (last, month, first), "month-first": (last, first, month)}
    return orders | ({"year-first": (first, month, last)} if len(last) <= 2 else {})


def _month(word: str) -> str:
    months = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return str(months[0]) if len(months) == 1 else "0"


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def is_placeholder(date: datetime.date) -> bool:
    """Whether it is the first or last date that a database has, with which it fills an empty one."""
    return not 1901 < date.year < 2099 or date == datetime.date(1970, 1, 1)


class DateColumn:
    """What a column's distinct cells show about the order of day and month."""

    def __init__(self, cells: Iterable[object]) -> None:
        self.votes: Counter[str] = Counter()
        self.examples: dict[str, object] = {}
        self.ambiguous: object | None = None
        self._dates: dict[str, set[datetime.date]] = defaultdict(set)
        self._all_fit_year_first = True
        self._plain: set[datetime.date] = set()
        self._has_true_dates = False
        for cell in cells:
            found = readings(cell)
            if ANY_ORDER not in found:
                if found:
                    self._note(cell, found)
            elif not is_placeholder(found[ANY_ORDER]):
                self._plain.add(found[ANY_ORDER])
                self._has_true_dates |= isinstance(cell, datetime.date)

    def _note(self, cell: object, found: Readings) -> None:
        for order, date in found.items():
            self._dates[order].add(date)
        self._all_fit_year_first &= "year-first" in found
        usual = [order for order in found if order != "year-first"] or ["year-first"]
        if len(usual) == 1:
            self.votes[usual[0]] += 1
            self.examples.setdefault(usual[0], cell)
        elif self.ambiguous is None and found["day-first"] != found["month-first"]:
            self.ambiguous = cell

    def order(self, stated: str | None, elsewhere: Counter[str]) -> str:
        """The column's order. `elsewhere` holds the votes of the table's other date columns."""
        if self._is_half_converted():
            problem = (
                "looks half converted by a spreadsheet, which has swapped day and month in the other dates"
            )
            remedy = (
                "Use the original export, or import it again with the right date order. If the other dates "
                "are right, retype the text ones like them."
            )
            raise _ambiguity(problem, next(iter(self.examples.values())), (), remedy)
        if stated:
            return self._confirm(stated)
        if len(self.votes) > 1:
            first, second = list(self.examples)[:2]
            problem = f"mixes {first} dates such as {shown(self.examples[first])} with {second} ones"
            raise _ambiguity(problem, self.examples[second], (first, second))
        votes = self.votes or elsewhere
        if len(votes) != 1 and self.ambiguous is not None:
            problem = "is ambiguous: the dates fit both day-first and month-first"
            raise _ambiguity(problem, self.ambiguous, ("day-first", "month-first"))
        order = next(iter(votes), "day-first")
        if self.votes and self._all_fit_year_first and self._span("year-first") < self._span(order):
            problem = f"is ambiguous: the dates fit both {order} and year-first"
            raise _ambiguity(problem, self.examples[order], (order, "year-first"))
        return order

    def _is_half_converted(self) -> bool:
        """A spreadsheet converts the dates that fit its own order, wrongly, and leaves the rest as text.

        Where the converted ones have been saved as text again, it takes more of them to be sure.
        """
        if not self.votes or self.ambiguous is not None or any(date.day > 12 for date in self._plain):
            return False
        swapped = sum(date.day != date.month for date in self._plain)
        return swapped >= (1 if self._has_true_dates else _ENOUGH_DATES)

    def _confirm(self, stated: str) -> str:
        if stated == "year-first" and self._all_fit_year_first:
            return stated
        for order, votes in self.votes.items():
            if votes > self.votes[stated]:
                problem = f"is {order}, although the date order is given as {stated}"
                raise _ambiguity(problem, self.examples[order], (order,))
        return stated

    def _span(self, order: str) -> datetime.timedelta:
        return max(self._dates[order]) - min(self._dates[order])


class AmbiguousDateError(InputError):
    """A column of dates whose order cannot be told. `cell` is one that shows why."""

    cell: object


def _ambiguity(problem: str, cell: object, orders: Iterable[str], remedy: str = "") -> AmbiguousDateError:
    options = " or ".join(how_to_state("date_order", order) for order in orders)
    remedy = remedy or f"Settle it with {options}."
    error = AmbiguousDateError(problem, remedy, found=shown(cell), code="ambiguous")
    error.cell = cell
    return error


def read_date(cell: object, order: str) -> datetime.date | None:
    """The cell's date in the order that `DateColumn.order` gave, or None if it is no date."""
    found = readings(cell)
    return found.get(ANY_ORDER) or found.get(order)
