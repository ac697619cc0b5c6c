"""`examples`, `methods`, `solvers` and `schema`: what there is to choose from."""

import itertools
import tomllib
from dataclasses import asdict
from typing import Annotated, Any

from typer import Argument

from fullkit.commands import options as o
from fullkit.commands.delivery import print_json
from fullkit.display.page import Page
from fullkit.solvers.presentation import Column, Table, in_words

OneKind = Annotated[str | None, Argument(metavar="[KIND]", help="One kind; all of them when absent.")]


def examples(as_json: o.Json = False) -> None:
    """List the shipped examples."""
    from fullkit import instances

    rows = []
    for name, path in instances.examples().items():
        text = path.read_text("utf-8")
        about = text.partition("\n")[0].lstrip("# ")
        rows.append({"name": name, "kind": tomllib.loads(text)["kind"], "about": about, "path": str(path)})
    note = f"Run one with: fullkit solve NAME. The files are in {instances.FOLDER}"
    _list("Examples", rows, ["name", "kind", "about"], note, as_json)


def methods(kind: OneKind = None, as_json: o.Json = False) -> None:
    """List each kind's methods and their options."""
    from fullkit.solvers.registry import KINDS, kind_named

    rows: list[dict[str, Any]] = [
        {"kind": name, "method": method.name, "about": method.summary, "options": dict(method.options)}
        for name in (KINDS if kind is None else [kind])
        for method in kind_named(name).methods
    ]
    for row in [] if as_json else rows:
        row["options"] = ", ".join(f"{key}={str(default).lower()}" for key, default in row["options"].items())
    note = "A kind's first method is its default. Choose with --method, and set options with --option."
    _list("Methods", rows, ["method", "about", "options"], note, as_json, group_by="kind")


def solvers(as_json: o.Json = False) -> None:
    """List the solvers and what each can do."""
    from fullkit.solvers.backends import catalogue

    rows = [
        {"name": each.name, "available": each.available, **asdict(each.capabilities), "about": each.summary}
        for each in catalogue()
    ]
    note = "Choose with --solver. Any other installed Pyomo solver can be named for a model with no grey box."
    _list("Solvers", rows, list(rows[0]), note, as_json)


def schema(kind: OneKind = None) -> None:
    """Print the JSON Schema of instance files."""
    from fullkit.files.instances.schema import json_schema

    print_json(json_schema(kind))


def _list(
    title: str, rows: list[dict[str, Any]], keys: list[str], note: str, as_json: bool, group_by: str = ""
) -> None:
    from fullkit.display import terminal

    if as_json:
        print_json(rows)
        return
    tables = []
    for heading, members in itertools.groupby(rows, lambda row: row.get(group_by, "")):
        group = list(members)
        columns = [Column(key, in_words(key), "text") for key in keys if any(row[key] != "" for row in group)]
        tables.append(Table(heading, columns, group))
    terminal.show(Page(title, "", [], tables, [note]))
