"""The period of a history that `--from` names."""

import datetime
import re
from typing import Any

import numpy as np

from fullkit.demand.history import History
from fullkit.demand.periods import first_day
from fullkit.files.text import dates
from fullkit.files.text.conventions import how_to_state
from fullkit.files.text.statuses import word_of
from fullkit.models.errors import Code, InputError, listed, shown

_OPTION = "--from (start)"


def first_counted(history: History, start: Any, date_order: str | None) -> int:
    """The place of the period that a date falls in, or that a heading names. Without either it is 0.

    Raises:
        InputError: If there is no such period, or there are several.
    """
    if start is None:
        return 0
    if history.periods.starts is None:
        return _by_heading(history, start)
    day, starts, labels = _day(history, start, date_order), history.periods.starts, history.periods.labels
    place = int(np.searchsorted(starts, day, "right")) - 1
    if place == len(labels):
        raise _error(history, "is after the history's end", start, "out-of-range")
    if place < 0:
        history.warnings.append(f"{day} is before the history begins, so nothing warms the network up.")
    elif day != starts[place]:
        unit = history.periods.unit
        history.warnings.append(f"{day} is within the {unit} {labels[place]}, all of which counts.")
    return max(place, 0)


def _by_heading(history: History, start: Any) -> int:
    labels, wanted = [word_of(label) for label in history.periods.labels], word_of(start)
    places = [at for at, label in enumerate(labels) if label == wanted]
    if not places and (nth := re.fullmatch(r"period ([1-9]\d{0,8})", wanted)) and int(nth[1]) <= len(labels):
        places = [int(nth[1]) - 1]
    if not places and wanted.isdecimal():  # 57 for "week 57"
        places = [at for at, label in enumerate(labels) if re.findall(r"\d+", label) == [wanted]]
    if len(places) > 1:
        problem = f"{_OPTION} names {len(places)} periods"
        remedy = (
            "Give its place in the history: " + " or ".join(f"'period {at + 1}'" for at in places[:5]) + "."
        )
        raise InputError(problem, remedy, found=shown(start), file=history.label, code="ambiguous")
    if not places:
        raise _error(history, "is none of the periods' headings", start, "unknown-name")
    return places[0]


def _day(history: History, start: Any, date_order: str | None) -> np.datetime64:
    text = str(start).strip()
    if re.fullmatch(r"(19|20)\d\d", text):
        return np.datetime64(f"{text}-01-01")
    if day := first_day(text):
        return np.datetime64(day)
    found = dates.readings(start if isinstance(start, datetime.date) else text)
    if not found:
        raise _error(history, "is no date or period", start, "wrong-type")
    if date_order and date_order in found:
        return np.datetime64(found[date_order])
    days = sorted(set(map(np.datetime64, found.values())))
    # As a heading, such a date is in the table's own order, under which it begins a period.
    heading = [day for day in days if history.periods.unit != "day" and day in history.periods.starts]
    if len(days) > 1 and len(heading) != 1:
        remedy = f"Write it as {days[0]}, or give {how_to_state('date_order', 'day-first')}."
        problem = f"{_OPTION} can be read as {listed(days)}"
        raise InputError(problem, remedy, found=shown(start), code="ambiguous")
    return (heading or days)[0]


def _error(history: History, problem: str, start: Any, code: Code) -> InputError:
    labels = history.periods.labels
    remedy = f"The periods run from {labels[0]} to {labels[-1]}: give one of them."
    return InputError(f"{_OPTION} {problem}", remedy, found=shown(start), file=history.label, code=code)
