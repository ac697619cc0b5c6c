"""The days on which an order may be placed."""

import datetime
import re
from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from fullkit.models.arrays import Ints
from fullkit.models.errors import InputError, shown
from fullkit.models.fields import Date

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_WEEK_EXAMPLE = 'Write it as ["Mon", "Tue", "Wed", "Thu", "Fri"], or "Mon-Fri".'


def _items(value: Any) -> list[Any]:
    """A list, or one cell of a workbook that holds it."""
    if isinstance(value, str):
        return [item.strip() for item in re.split(r"[|,;\n]", value) if item.strip()]
    return list(value) if isinstance(value, Iterable) else [value]


def _weekday(name: Any) -> int:
    text = name.strip().rstrip(".").casefold() if isinstance(name, str) else ""
    for number, day in enumerate(WEEKDAYS):
        if len(text) > 1 and day.casefold().startswith(text):
            return number
    raise InputError("is not a day of the week", _WEEK_EXAMPLE, found=shown(name), code="unknown-name")


def _as_week(value: Any) -> tuple[str, ...]:
    days: set[int] = set()
    for item in _items(value):
        ends = re.split(r"[-–]", item, maxsplit=1) if isinstance(item, str) else [item]
        first, last = _weekday(ends[0]), _weekday(ends[-1])
        days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    if not days:
        raise InputError("names no day", _WEEK_EXAMPLE, code="empty")
    return tuple(WEEKDAYS[day][:3] for day in sorted(days))


def _list_or_text(item: dict[str, str]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [{"type": "array", "items": item}, {"type": "string"}]})


Week = Annotated[tuple[str, ...], BeforeValidator(_as_week), _list_or_text({"type": "string"})]
Dates = Annotated[
    tuple[Date, ...], BeforeValidator(_items), _list_or_text({"type": "string", "format": "date"})
]


def open_days(
    due: datetime.date, least: int, most: int, week: Iterable[str] | None, holidays: Iterable[datetime.date]
) -> Ints:
    """The working days from `least` to `most` days before `due`, as such counts in rising order."""
    before = np.arange(least, most + 1)
    mask = "1111111" if week is None else " ".join(week)
    return before[np.is_busday(np.datetime64(due) - before, mask, list(holidays))]
