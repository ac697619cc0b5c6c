"""The rows of a `common-components` instance, and the fields that may change from period to period."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from fullkit.models.distributions import DISTRIBUTION_SCHEMA, Distribution, distribution
from fullkit.models.distributions.spec import require
from fullkit.models.errors import Fault, InputError
from fullkit.models.fields import Name, NonNegative, Number, Positive, Scrap
from fullkit.models.numbers import as_number
from fullkit.models.problem import Record, raise_faults

MOST_PERIODS = 1000


def _as_period(value: Any) -> int:
    number = as_number(value)
    whole = number.is_integer() and 1 <= number <= MOST_PERIODS
    problem = f"must be a whole number from 1 to {MOST_PERIODS:,}"
    require(whole, problem, "Number the periods 1, 2, 3 and so on.", found=value)
    return int(number)


def as_correlation(value: Any) -> float:
    """A number from -1 to 1, or else an `InputError`."""
    number = as_number(value)
    require(abs(number) <= 1, "must lie between -1 and 1", "For 30% write 0.3.", found=value)
    return number


def _as_fraction(value: Any) -> float:
    number = as_number(value)
    remedy = f"For {number:g}% write {number / 100:g}." if 1 < number <= 100 else "For 95% write 0.95."
    require(0 <= number <= 1, "must be a fraction from 0 to 1", remedy, found=value)
    return number


def _as_level(value: Any) -> float:
    level = _as_fraction(value)
    require(level > 0, "must be above 0", "For 95% write 0.95.", found=value)
    return level


def _as_demand(value: Any) -> Distribution:
    demand = distribution(value)
    require(demand.mean >= 0, "must have a mean of 0 or more", "Correct it.", found=demand.mean)
    return demand


def by_period(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Extend a reader of one value to a list with one value a period.

    Args:
        read: Reads one value, and raises `InputError` if it is bad.

    Returns:
        A reader that gives one value for one, and a tuple for a list, with each fault placed at its period.
    """

    def read_all(value: Any) -> Any:
        if not isinstance(value, list | tuple) and np.ndim(value) == 0:
            return read(value)
        remedy = f"Give one value, or a list of 1 to {MOST_PERIODS:,}."
        require(1 <= len(value) <= MOST_PERIODS, f"lists {len(value):,} periods", remedy)
        values, faults = [], list[Fault]()
        for period, item in enumerate(value):
            try:
                values.append(read(item))
            except InputError as error:
                faults += error.under(period).faults
        raise_faults(faults)
        return tuple(values)

    return read_all


def _one_or_list(schema: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [schema, {"type": "array", "items": schema, "minItems": 1}]})


def _demand_spec(demand: Distribution | tuple[Distribution, ...]) -> Any:
    return [each.to_spec() for each in demand] if isinstance(demand, tuple) else demand.to_spec()


Demand = Annotated[
    Distribution | tuple[Distribution, ...],
    PlainValidator(by_period(_as_demand)),
    PlainSerializer(_demand_spec),
    _one_or_list(DISTRIBUTION_SCHEMA),
]
Fraction = Annotated[
    float | tuple[float, ...],
    BeforeValidator(by_period(_as_fraction)),
    _one_or_list({"type": "number", "minimum": 0, "maximum": 1}),
]
ServiceLevel = Annotated[
    float | tuple[float, ...],
    BeforeValidator(by_period(_as_level)),
    _one_or_list({"type": "number", "exclusiveMinimum": 0, "maximum": 1}),
]
Period = Annotated[int, Field(ge=1, le=MOST_PERIODS), BeforeValidator(_as_period)]
Coefficient = Annotated[float, Field(ge=-1, le=1), BeforeValidator(as_correlation)]


class Part(Record):
    """A part with a `price` each, of which `on_hand` are in stock before any order, or owed if negative."""

    name: Name
    price: NonNegative
    on_hand: Number = 0.0


class Product(Record):
    """`fraction` of a period's demand must be met in that period. With `period`, the row is for that one."""

    name: Name
    demand: Demand
    fraction: Fraction = 1.0
    period: Period | None = None


class Line(Record):
    """One unit of `product` takes `quantity` of `component`, of which the share `scrap` is lost."""

    product: Name
    component: Name
    quantity: Positive = 1.0
    scrap: Scrap = 0.0


class Correlation(Record):
    """The correlation between the normal scores of two products' demands in the same period."""

    product: Name
    other: Name
    correlation: Coefficient
