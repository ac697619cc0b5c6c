"""From keys such as `components.CPU.lead_time.sd` to copies of a problem with those fields changed."""

import fnmatch
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from fullkit.models.distributions import DISTRIBUTION_SCHEMA, Distribution, distribution
from fullkit.models.distributions.reshape import with_moments
from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.numbers import as_number
from fullkit.models.problem import Problem, Record

P = TypeVar("P", bound=Problem)

_FIXED = ("kind", "format")
_PARAMETERS = sorted(DISTRIBUTION_SCHEMA["properties"])
_MULTIPLE = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)[x×]")


@dataclass(frozen=True)
class Target:
    """A field, or one `parameter` of its distribution, at the top or in some `rows` of the list `within`."""

    field: str
    parameter: str | None = None
    within: str | None = None
    rows: tuple[int, ...] = ()


def row_label(row: Record) -> str:
    """A row's name. An arc or a line of a bill has none, and goes by its two ends: `Frame:Bike`."""
    fields = type(row).model_fields
    return ":".join(getattr(row, name) for name in (["name"] if "name" in fields else list(fields)[:2]))


def find_target(problem: Problem, key: str, values: Sequence[Any]) -> tuple[Target, str | None]:
    """What `key` points at, and a note if its pattern matches rows that cannot take the values."""
    try:
        within, _, rest = key.partition(".")
        rows = getattr(problem, within) if within in problem.row_lists() else None
        if not isinstance(rows, tuple) or not rest:
            if isinstance(rows, tuple) and rows:
                remedy = f"Write {within}.NAME.FIELD, with * for every row."
                raise InputError("names no field", remedy, code="malformed")
            return _field_of(type(problem), key.split(".")), None
        return _in_rows(problem.row_lists()[within], rows, within, rest, values)
    except InputError as error:
        fault = error.faults[0]
        raise InputError([replace(fault, problem=f"cannot vary {key}: {fault.problem}", path=())]) from None


def _field_of(record: type[Record], steps: Sequence[str]) -> Target:
    known = [name for name in record.model_fields if name not in _FIXED]
    if steps[0] not in known:
        raise InputError(f"there is no field {steps[0]}", suggest(steps[0], known), code="unknown-key")
    parameter = ".".join(steps[1:]) or None
    if parameter is not None and parameter not in _PARAMETERS:
        remedy = suggest(parameter, _PARAMETERS)
        raise InputError(f"no distribution has a parameter {parameter}", remedy, code="unknown-key")
    return Target(steps[0], parameter)


def _in_rows(
    record: type[Record], rows: Sequence[Record], within: str, rest: str, values: Sequence[Any]
) -> tuple[Target, str | None]:
    labels, steps = [row_label(row) for row in rows], rest.split(".")
    if len(steps) < 2:
        remedy = f"Write {within}.NAME.FIELD, with * for every row."
        raise InputError("names no row or no field", remedy, code="malformed")
    # A name may have dots of its own, so the field is found from the right.
    ends_in_field = steps[-1] in record.model_fields or ".".join(steps[:-1]) in labels
    cut = -1 if ends_in_field or len(steps) == 2 else -2
    pattern, target = ".".join(steps[:cut]), _field_of(record, steps[cut:])
    named = tuple(place for place, label in enumerate(labels) if label == pattern)
    if named:
        return replace(target, within=within, rows=named), None
    wildcard = pattern.replace("[", "[[]")
    matched = tuple(place for place, label in enumerate(labels) if fnmatch.fnmatchcase(label, wildcard))
    if not matched:
        remedy = suggest(pattern, labels) if labels else "Add rows."
        raise InputError(f"{within} has no row {pattern}", remedy, code="unknown-name")
    # If no row can take any of the values, each run says why.
    able = tuple(place for place in matched if any(_takes(rows[place], target, v) for v in values)) or matched
    note = f"{within}.{rest} changes {len(able):,} of {len(matched):,} rows: the others cannot take it."
    return replace(target, within=within, rows=able), note if able != matched else None


def _takes(row: Record, target: Target, value: Any) -> bool:
    try:
        type(row)(**_edited(row, [(target, value)]))
    except InputError:
        return False
    return True


def varied(problem: P, changes: Iterable[tuple[Target, Any]]) -> P:
    """A validated copy. A value of None removes a field, and one such as "1.2x" multiplies it."""
    at_top, in_rows = [], dict[tuple[str, int], list[tuple[Target, Any]]]()
    for target, value in changes:
        if target.within is None:
            at_top.append((target, value))
        for place in target.rows:
            in_rows.setdefault((str(target.within), place), []).append((target, value))
    fields = _edited(problem, at_top)
    fields |= {within: list(getattr(problem, within)) for within in {within for within, _ in in_rows}}
    for (within, place), edits in in_rows.items():
        row = fields[within][place]
        try:
            fields[within][place] = _edited(row, edits)
        except InputError as error:
            faults = error.under(within, place).faults
            raise InputError(replace(fault, row_name=row_label(row)) for fault in faults) from None
    copy = type(problem)(**fields)
    apart = {*problem.doubts, *problem.oddities()}
    copy.add_doubts(problem.doubts)
    copy.add_source_warnings(text for text in problem.warnings if text not in apart)
    copy.add_source_files(problem.source_files)
    return copy


def _edited(record: Record, edits: Sequence[tuple[Target, Any]]) -> dict[str, Any]:
    fields = {name: getattr(record, name) for name in record.model_fields_set}
    for name in dict.fromkeys(target.field for target, _ in edits):
        changes = {target.parameter: value for target, value in edits if target.field == name}
        try:
            value = getattr(record, name)
            value = _whole_field(value, changes.pop(None)) if None in changes else value
            fields[name] = _reshaped(value, changes) if changes else value
        except InputError as error:
            raise error.under(name) from None
    return {name: value for name, value in fields.items() if value is not None}


def _whole_field(old: Any, value: Any) -> Any:
    multiple = _MULTIPLE.fullmatch(value) if isinstance(value, str) else None
    return value if multiple is None else _times(old, float(multiple[1]))


def _times(old: Any, factor: float) -> Any:
    if isinstance(old, Distribution):
        return with_moments(old, factor * old.mean, factor * old.sd)
    if isinstance(old, list | tuple):
        return [_times(item, factor) for item in old]
    if isinstance(old, bool) or not isinstance(old, numbers.Real):
        remedy = "Give the values themselves."
        raise InputError("has no number to multiply", remedy, found=shown(old), code="wrong-type")
    return float(old) * factor


def _reshaped(old: Any, changes: Mapping[Any, Any]) -> Any:
    if isinstance(old, list | tuple):
        return [_reshaped(item, changes) for item in old]
    if old is None or isinstance(old, str):
        remedy = "Vary the field itself."
        raise InputError("is no distribution here", remedy, found=shown(old), code="wrong-type")
    given = distribution(old)
    spec = {"shift": given.shift, **(given.spec or {"mean": given.mean, "sd": given.sd})}
    # A family's own parameter is set as in the file. Any other can still be moved and stretched.
    moments = {name: changes[name] for name in ("mean", "sd") if name in changes and name not in given.spec}
    own = {
        name: _whole_field(spec.get(name), value) for name, value in changes.items() if name not in moments
    }
    edited = distribution({**spec, **own}) if own else given
    wanted = {name: as_number(_whole_field(getattr(given, name), value)) for name, value in moments.items()}
    return with_moments(edited, **wanted) if wanted else edited
