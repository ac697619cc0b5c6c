"""The starter instances that `fullkit init` writes: each kind's commented TOML file and its tables."""

import csv
import json
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fullkit.files.instances.lists import NOTES
from fullkit.files.instances.settings_sheet import SETTINGS
from fullkit.files.output import PathLike, check_destination, write_file
from fullkit.files.tables.columns import columns_of, flatten
from fullkit.files.tables.reader import read_table
from fullkit.files.tables.writing import workbook_bytes
from fullkit.models.errors import InputError
from fullkit.models.problem import Record
from fullkit.solvers.registry import kind_named

_FOLDER = Path(__file__).parent
_SETTING = re.compile(r"(?P<unused># )?(?P<pair>\w+ = .*?)(?:  # (?P<note>.*))?")


def write_starter(kind: str, out: PathLike | None = None) -> list[Path]:
    """Write a commented instance for the user to edit.

    Args:
        kind: The kind's name.
        out: A workbook, or a TOML file that gets its tables beside it; by default KIND.toml.

    Returns:
        The files written, `out` first.

    Raises:
        InputError: If the kind is unknown, or a file already exists or cannot be written.
    """
    lists = kind_named(kind).problem_class.row_lists()
    target = check_destination(f"{kind}.toml" if out is None else out, suffixes=(".toml", ".xlsx"))
    text = (_FOLDER / f"{kind}.toml").read_text("utf-8")
    tables = {name: _FOLDER / file for name, file in tomllib.loads(text).items() if name in lists}
    contents: dict[Path, str | bytes] = {target: ""}
    if target.suffix.lower() == ".xlsx":
        contents[target] = _workbook(text, tables, lists)
    else:
        for name, table in tables.items():
            copy = target.with_name(f"{target.stem}-{name}.csv")
            contents[copy] = table.read_bytes()
            text = text.replace(f'"{table.name}"', json.dumps(copy.name, ensure_ascii=False))
        contents[target] = text
    return _written(contents)


def write_plant(folder: PathLike | None = None) -> list[Path]:
    """Write a made-up plant's four ERP exports into a folder, which is made if need be.

    Raises:
        InputError: If a file already exists or cannot be written.
    """
    target = Path(folder or "")
    try:
        target.mkdir(exist_ok=True)
    except (OSError, ValueError):
        raise InputError(
            "cannot be made a folder", "Choose another.", file=str(target), code="unwritable"
        ) from None
    with open(_FOLDER / "erp-items.csv", encoding="utf-8", newline="") as stream:
        items = [{key: _typed(text) for key, text in row.items()} for row in csv.DictReader(stream)]
    contents: dict[Path, str | bytes] = {target / "items.xlsx": workbook_bytes({"items": items})}
    for name in ("bom.csv", "sales.csv", "purchases.csv"):
        contents[target / name] = (_FOLDER / f"erp-{name}").read_bytes()
    return _written(contents)


def _typed(text: str) -> Any:
    return float(text) if text[:1].isdigit() else text or None


def _written(contents: dict[Path, str | bytes]) -> list[Path]:
    for path in filter(os.path.lexists, contents):
        remedy = "Choose another name with --out, or remove it."
        raise InputError("already exists", remedy, file=str(path), code="unwritable")
    for path, content in contents.items():
        write_file(path, content)
    return list(contents)


def _workbook(text: str, tables: dict[str, Path], lists: dict[str, type[Record]]) -> bytes:
    sheets = {SETTINGS: [row for row in _settings(text) if row["key"] not in tables]}
    for name, table in tables.items():
        types = columns_of(lists[name]).types
        sheets[name] = read_table(table, types, optional=types).rows
    comments = [line for line in text.splitlines() if line and not _SETTING.fullmatch(line)]
    return workbook_bytes(sheets | {NOTES: [{NOTES: line.removeprefix("# ")} for line in comments]})


def _settings(text: str) -> Iterator[dict[str, Any]]:
    """A setting that is commented out becomes a row with no value."""
    for setting in filter(None, map(_SETTING.fullmatch, text.splitlines())):
        for key, value in flatten(tomllib.loads(setting["pair"])).items():
            yield {"key": key, "value": None if setting["unused"] else value, "note": setting["note"]}
