"""The JSON Schema of instance files, made from the classes that validate them."""

from typing import Any

from fullkit.files.instances import bills, lead_times
from fullkit.files.instances.lists import CAUTIONS, HISTORY, NOTES, TODAY, takes_history
from fullkit.files.tables.vocabulary import BILL_ENDS
from fullkit.models.distributions import DISTRIBUTION_SCHEMA
from fullkit.solvers.registry import KINDS, kind_named

_TABLE = {"type": "string", "description": 'The path of a table, such as "parts.csv" or "plan.xlsx#Parts".'}
_CELLS = {
    "name": {"type": ["string", "number"]},
    "number": {"type": "number"},
    "open_date": {"type": "string", "format": "date"},
    "word": {"type": ["string", "boolean"]},
}
_READER_KEYS = {
    "$schema": {"type": "string"},
    "encoding": {"type": "string", "description": "The encoding of files that are not Unicode."},
    "decimal": {"enum": ["point", "comma"]},
    "date_order": {"enum": ["day-first", "month-first", "year-first"]},
    "columns": {"type": "object", "additionalProperties": {"type": ["string", "object"]}},
    "ignore_columns": {"type": "array", "items": {"type": "string"}},
    "strict": {"type": "boolean"},
    **{key: {"type": ["array", "string"], "items": {"type": "string"}} for key in (NOTES, CAUTIONS)},
}


def json_schema(kind: str | None = None) -> dict[str, Any]:
    """The JSON Schema of instance files. Rules that span fields or rows are left to `fullkit.load`.

    Args:
        kind: One kind, or None for all.

    Returns:
        The schema, in draft 2020-12.

    Raises:
        InputError: If the kind is unknown.
    """
    names = list(KINDS) if kind is None else [kind_named(kind).name]
    shared: dict[str, Any] = {"distribution": DISTRIBUTION_SCHEMA, "table": _TABLE}
    for name in names:
        shared[name] = _kind_schema(name, shared)
    choices = [
        {"if": {"properties": {"kind": {"const": name}}}, "then": {"$ref": f"#/$defs/{name}"}}
        for name in names
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "fullkit instance",
        "type": "object",
        "required": ["kind"],
        "properties": {"kind": {"enum": names}},
        "allOf": choices,
        "$defs": shared,
    }


def _kind_schema(kind: str, shared: dict[str, Any]) -> dict[str, Any]:
    problem_class = kind_named(kind).problem_class
    raw = problem_class.model_json_schema(ref_template=f"#/$defs/{kind}.{{model}}")
    rows = {name: _tidied(row) for name, row in raw.pop("$defs", {}).items()}
    schema: dict[str, Any] = _tidied(raw)
    fields = schema["properties"]
    for name in problem_class.row_lists():
        fields[name] = {"anyOf": [fields[name], {"$ref": "#/$defs/table"}]}
    for name in lead_times.lists_with_lead_times(problem_class):
        fields[lead_times.KEY] = {"$ref": "#/$defs/table"}
        row = rows[problem_class.row_lists()[name].__name__]
        if "lead_time" in row["required"]:
            row["required"].remove("lead_time")
            schema["if"] = {"required": [lead_times.KEY]}
            schema["else"] = {"properties": {name: {"items": {"required": ["lead_time"]}}}}
    for name in (name for name in problem_class.row_lists() if name in BILL_ENDS):
        row = rows[problem_class.row_lists()[name].__name__]
        row["properties"] |= {key: _CELLS[cell_type] for key, cell_type in bills.EXTRA_COLUMNS.items()}
        row["properties"]["quantity"] = {"type": "number", "minimum": 0, "default": 1}
        row["required"].remove(BILL_ENDS[name][0])
        fields.setdefault(TODAY, _CELLS["open_date"])
    if takes_history(problem_class):
        fields[HISTORY] = {"$ref": "#/$defs/table"}
    fields |= _READER_KEYS
    shared |= {f"{kind}.{name}": row for name, row in rows.items()}
    return schema


def _tidied(node: Any) -> Any:
    """One definition of a distribution in place of many, and none of the docstrings."""
    if isinstance(node, list):
        return [_tidied(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "dist" in node.get("properties", ()):
        return {"$ref": "#/$defs/distribution"}
    return {key: _tidied(value) for key, value in node.items() if key not in ("title", "description")}
