"""Reading the parts of a policy that a user supplies."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from fullkit.models.errors import Fault, InputError, shown, suggest
from fullkit.models.fields import as_name
from fullkit.models.numbers import WHOLE_TOLERANCE, as_number
from fullkit.models.problem import raise_faults

Value = TypeVar("Value")


def amount(value: Any) -> float:
    """A number that is 0 or more. Anything else raises `InputError`."""
    number = as_number(value)
    if number < 0:
        raise InputError("must be 0 or more", "Correct the value.", found=shown(value), code="out-of-range")
    return number


def whole_amount(value: Any) -> int:
    """A whole number that is 0 or more. Anything else raises `InputError`."""
    number = amount(value)
    if abs(number - round(number)) > WHOLE_TOLERANCE:
        raise InputError("must be a whole number", "Round it.", found=shown(value), code="wrong-type")
    return round(number)


def read_one(policy: Mapping[str, Any], key: str, read: Callable[[Any], Value]) -> Value:
    """`policy[key]` as `read` takes it."""
    if key not in policy:
        raise InputError("is missing", f"Add {key} to the policy.", path=("policy", key), code="missing")
    try:
        return read(policy[key])
    except InputError as error:
        raise error.under("policy", key) from None


def read_each(
    policy: Mapping[str, Any],
    key: str,
    names: Sequence[str],
    read: Callable[[Any], Value],
    every: bool = True,
) -> dict[str, Value]:
    """`policy[key]`, which has values for `names` and no others: for all of them, if `every`."""

    def read_all(raw: Any) -> dict[str, Value]:
        if not isinstance(raw, Mapping):
            remedy = f'Write it as {{"{names[0]}": ..., ...}}.'
            raise InputError("must give a value for each name", remedy, found=shown(raw), code="wrong-type")
        given = {as_name(name): value for name, value in raw.items()}
        known = set(names)
        strangers = [name for name in given if name not in known][:100]
        faults = [
            Fault("is not in the instance", suggest(n, names), (n,), code="unknown-name") for n in strangers
        ]
        missing = [name for name in names if every and name not in given]
        faults += [Fault("is missing", "Add a value for it.", (name,), code="missing") for name in missing]
        values = {}
        for name in (name for name in names if name in given):
            try:
                values[name] = read(given[name])
            except InputError as error:
                faults += error.under(name).faults
        raise_faults(faults)
        return values

    return read_one(policy, key, read_all)
