"""Numbers on their way into an instance and out to JSON."""

import datetime
import decimal
import math
import numbers
from collections.abc import Mapping
from typing import Any

from fullkit.models.errors import InputError, shown

LARGEST = 1e15  # beyond this, products of two fields lose all meaning in floating point
WHOLE_TOLERANCE = 1e-9  # how far rounding error may leave a whole number from being one
_EXAMPLE = "Write one such as 12.5."


def as_number(value: Any) -> float:
    """A finite float. Text and true/false are refused rather than guessed at."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal):
        remedy = "Write it without quotes, as in 12.5." if isinstance(value, str) else _EXAMPLE
        raise InputError("must be a number", remedy, found=shown(value), code="wrong-type")
    number = value if isinstance(value, int) else float(value)  # a huge integer would overflow a float
    if isinstance(number, float) and not math.isfinite(number):
        raise InputError("must be a finite number", _EXAMPLE, found=shown(value), code="out-of-range")
    if abs(number) > LARGEST:
        problem = f"must be at most {LARGEST:g} in size"
        raise InputError(problem, "Use a larger unit.", found=shown(value), code="out-of-range")
    return float(number)


def plain(value: Any) -> Any:
    """Nested data in JSON's own types: no numpy, tuples or dates, and None for what is not finite."""
    if type(value) is float:  # the commonest by far, and the checks below are slow
        return value + 0.0 if math.isfinite(value) else None  # adding 0 turns -0.0 into 0.0
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return plain(float(value))
    return value.isoformat() if isinstance(value, datetime.date) else value
