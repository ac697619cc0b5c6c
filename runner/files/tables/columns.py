"""How a record's fields lie in a table: which columns they take, and the way there and back."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fullkit.files.tables.cells import CellType
from fullkit.models.distributions import DISTRIBUTION_SCHEMA
from fullkit.models.distributions.spec import LIST_PARAMETERS
from fullkit.models.errors import InputError, Path, shown
from fullkit.models.problem import Record

PERIOD = "period"
_PARAMETERS: dict[str, CellType] = {
    name: "word" if name == "dist" else "numbers" if name in LIST_PARAMETERS else "number"
    for name in DISTRIBUTION_SCHEMA["properties"]
}
_JSON_TYPES: dict[str, CellType] = {
    "array": "numbers",
    "string": "name",
    "number": "number",
    "integer": "whole",
    "boolean": "flag",
}


@dataclass(frozen=True)
class Columns:
    """`paths` leads from each column to its field, and on to its parameter if the field is a distribution."""

    types: dict[str, CellType]
    paths: dict[str, tuple[str, ...]]
    required: frozenset[str]
    extras: frozenset[str] = frozenset()

    def column(self, path: Path) -> str:
        """The column that holds what `path` leads to."""
        return "_".join([step for step in path if isinstance(step, str)][:2])

    def with_extras(self, types: Mapping[str, CellType]) -> "Columns":
        """These columns, and others that are no fields."""
        paths = self.paths | {name: (name,) for name in types}
        return Columns(self.types | dict(types), paths, self.required, self.extras.union(types))

    def nest(self, cells: Mapping[str, Any]) -> dict[str, Any]:
        """A table's row as an instance file would hold it."""
        fields: dict[str, Any] = {}
        parameters: dict[str, dict[str, Any]] = {}
        for column, value in cells.items():
            path = self.paths[column]
            if len(path) == 1:
                fields[column] = value[0] if self.types[column] == "numbers" and len(value) == 1 else value
            else:
                parameters.setdefault(path[0], {})[path[1]] = value
        for name, given in parameters.items():
            fields[name] = _distribution(name, fields.get(name), given)
        return fields


def _distribution(name: str, bare: Any, given: dict[str, Any]) -> Any:
    """`lead_time` beside `lead_time_sd` is the mean."""
    if bare is not None and given.setdefault("mean", bare) != bare:
        problem = f"differs from {name}_mean ({given['mean']:g})"
        raise InputError(problem, "Keep one of the two.", column=name, found=shown(bare), code="inconsistent")
    if given.get("dist") == "constant" and "mean" in given and not given.get("sd"):
        return {**given, "dist": "normal", "sd": 0}
    return given


def flatten(fields: Mapping[str, Any]) -> dict[str, Any]:
    """An instance file's row as a table holds it."""
    cells: dict[str, Any] = {}
    for name, value in fields.items():
        parts = value.items() if isinstance(value, Mapping) else ()
        cells |= {f"{name}_{key}": part for key, part in parts} or {name: value}
    return cells


@functools.cache
def columns_of(record: type[Record]) -> Columns:
    """Read off the record's JSON Schema, so that a new kind or field needs nothing here."""
    schema = record.model_json_schema()
    types: dict[str, CellType] = {}
    paths: dict[str, tuple[str, ...]] = {}
    for name, described in schema["properties"].items():
        forms = list(_forms(described))
        types[name], paths[name] = _cell_type(forms), (name,)
        if types[name] == "random":
            for parameter, cell_type in _PARAMETERS.items():
                types[f"{name}_{parameter}"], paths[f"{name}_{parameter}"] = cell_type, (name, parameter)
    return Columns(types, paths, frozenset(schema.get("required", ())))


def _forms(described: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """The alternatives that a field takes, but for lists of rows."""
    if choices := described.get("anyOf") or described.get("oneOf"):
        for choice in choices:
            yield from _forms(choice)
    elif "$ref" not in described.get("items", ()):
        yield described


def _cell_type(forms: list[Mapping[str, Any]]) -> CellType:
    if any("dist" in form.get("items", form).get("properties", ()) for form in forms):
        return "random"
    if any(form.get("items", {}).get("type") == "string" for form in forms):
        return "words"
    if any(form.get("format") == "date" for form in forms):
        return "date"
    if any(isinstance(form.get("const", form.get("enum", [0])[0]), str) for form in forms):
        return "word"
    taken = str([form.get("type") for form in forms])
    return next((cell_type for json_type, cell_type in _JSON_TYPES.items() if json_type in taken), "name")
