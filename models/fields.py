"""Validated field types that every kind's rows are made of."""

import datetime
import numbers
import unicodedata
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from fullkit.models.distributions import DISTRIBUTION_SCHEMA, Distribution, distribution
from fullkit.models.errors import InputError, shown
from fullkit.models.numbers import LARGEST, as_number

_EDGES = "\0\x1a\ufeff\u200b\u200e\u200f\u2060"  # invisible marks that exports and web pages leave


def trimmed(text: str) -> str:
    """The text without spaces or invisible marks at its ends."""
    return text.strip().strip(_EDGES).strip()


def as_name(value: Any) -> str:
    """A name as text: a stage called 1 is the same stage as "1"."""
    if isinstance(value, str) and (text := trimmed(value)):
        return unicodedata.normalize("NFC", text.replace("\xa0", " "))
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value:
        return str(int(float(value))) if isinstance(value, float) and value.is_integer() else str(value)
    raise InputError(
        "a name must be text and not blank", "Give it a name.", found=shown(value), code="wrong-type"
    )


def _as_chance(value: Any) -> float:
    chance = as_number(value)
    if not 0 < chance <= 1:
        percent = f"For {chance:g}% write {chance / 100:g}." if 1 < chance <= 100 else "For 95% write 0.95."
        raise InputError(
            "must be a fraction above 0 and at most 1", percent, found=shown(value), code="out-of-range"
        )
    return chance


def _as_scrap(value: Any) -> float:
    share = as_number(value)
    if not 0 <= share < 1:
        percent = f"For {share:g}% write {share / 100:g}." if 1 <= share < 100 else "For 2% write 0.02."
        raise InputError(
            "must be a fraction from 0 to below 1", percent, found=shown(value), code="out-of-range"
        )
    return share


def as_date(value: Any) -> datetime.date:
    """A date, from one or from ISO text."""
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    try:
        return datetime.date.fromisoformat(value.strip())
    except (AttributeError, ValueError):
        raise InputError(
            "must be a date", "Write it as 2027-03-31.", found=shown(value), code="wrong-type"
        ) from None


# The bounds come first so that the JSON Schema shows them.
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), BeforeValidator(as_number)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST), BeforeValidator(as_number)]
Positive = Annotated[float, Field(gt=0, le=LARGEST), BeforeValidator(as_number)]
Chance = Annotated[float, Field(gt=0, le=1), BeforeValidator(_as_chance)]
Scrap = Annotated[float, Field(ge=0, lt=1), BeforeValidator(_as_scrap)]
Name = Annotated[str, BeforeValidator(as_name), WithJsonSchema({"type": ["string", "integer"]})]
Date = Annotated[datetime.date, BeforeValidator(as_date)]
Random = Annotated[
    Distribution,
    PlainValidator(distribution),
    PlainSerializer(lambda value: value.to_spec()),
    WithJsonSchema(DISTRIBUTION_SCHEMA),
]
