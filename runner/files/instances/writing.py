"""An instance out, as TOML, JSON or a workbook."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import tomli_w

from fullkit.files.instances.lists import CAUTIONS, NOTES
from fullkit.files.instances.settings_sheet import SETTINGS
from fullkit.files.output import PathLike, check_destination, write_file
from fullkit.files.tables.columns import PERIOD, flatten
from fullkit.files.tables.writing import workbook_bytes
from fullkit.models.numbers import plain
from fullkit.solvers.registry import kind_named

INSTANCE_SUFFIXES = (".toml", ".json", ".xlsx")


def write_instance(fields: Mapping[str, Any], path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Write an instance so that `fullkit.load` reads it.

    Args:
        fields: The instance, as `fullkit.from_dict` takes it.
        path: A .toml, .json or .xlsx file.
        inputs: The files that must not be overwritten.

    Raises:
        InputError: If the file is of another type, is an input or cannot be written.
    """
    suffix = check_destination(path, suffixes=INSTANCE_SUFFIXES).suffix.lower()
    fields = plain(fields)
    content: str | bytes
    if suffix == ".json":
        content = json.dumps(fields, indent=1, ensure_ascii=False) + "\n"
    elif suffix == ".toml":
        content = tomli_w.dumps(fields)
    else:
        content = workbook_bytes(_sheets(fields))
    write_file(path, content, inputs)


def _sheets(fields: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    row_lists = kind_named(fields.get("kind")).problem_class.row_lists()
    lists = {name: rows for name, rows in fields.items() if name in row_lists and isinstance(rows, list)}
    texts = {name: [{name: text} for text in fields.get(name, ())] for name in (CAUTIONS, NOTES)}
    settings = flatten({name: value for name, value in fields.items() if name not in {*lists, *texts}})
    sheets = {
        SETTINGS: [{"key": key, "value": value} for key, value in settings.items()],
        **{name: [cells for row in rows for cells in _table_rows(row)] for name, rows in lists.items()},
        **texts,
    }
    return {name: rows for name, rows in sheets.items() if rows}


def _table_rows(row: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """A row with a list of values, one a period, becomes a row for each period."""
    varying = {name: value for name, value in row.items() if isinstance(value, list)}
    if not varying:
        yield flatten(row)
    for period, values in enumerate(zip(*varying.values(), strict=True), 1):
        yield flatten({"name": row["name"], PERIOD: period, **row, **dict(zip(varying, values, strict=True))})
