"""The date on which the program runs."""

import datetime
import os

from fullkit.models.errors import InputError, shown

VARIABLE = "FULLKIT_TODAY"


def today() -> datetime.date:
    """The computer's date, unless the environment gives another so that a run can be repeated."""
    given = os.environ.get(VARIABLE)
    try:
        return datetime.date.fromisoformat(given) if given else datetime.date.today()
    except ValueError:
        problem = f"{VARIABLE} must be a date"
        raise InputError(problem, "Write it as 2027-03-31.", found=shown(given), code="wrong-type") from None
