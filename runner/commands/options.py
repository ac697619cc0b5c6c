"""The arguments and options that several commands share."""

import json
import math
import os
from collections.abc import Iterable
from typing import Annotated, Any

from typer import Argument, Option

from fullkit.models.errors import InputError, shown


def _text(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


File = Annotated[str, Argument(metavar="FILE", help="An instance file, or the name of a shipped example.")]
Policy = Annotated[str, _text("--policy", "PLAN", 'A saved plan, or JSON {"policy": {...}}.')]
Method = Annotated[str | None, _text("--method", "NAME", "The method; each kind has its own default.")]
Solver = Annotated[str | None, _text("--solver", "NAME", "The solver; `fullkit solvers` lists them.")]
Seed = Annotated[int | None, _text("--seed", "N", "The random seed; the default is fixed.")]
TimeLimit = Annotated[
    float | None, _text("--time-limit", "SECONDS", "Stop each search then, with its best plan so far.")
]
NoCheck = Annotated[bool, Option("--no-check", help="Skip the closing simulation.")]
MethodOptions = Annotated[list[str] | None, _text("--option", "KEY=VALUE", "An option of the method.")]
SolverOptions = Annotated[list[str] | None, _text("--solver-option", "KEY=VALUE", "An option of the solver.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Out = Annotated[str | None, _text("--out", "FILE", "Save the answer as .json, .csv or .xlsx.")]
Report = Annotated[str | None, _text("--report", "PAGE.html", "Write a self-contained report.")]
Workers = Annotated[int | None, _text("--workers", "N", "Processes on this machine; one a core by default.")]
Scheduler = Annotated[str | None, _text("--scheduler", "ADDRESS", "Run on this Dask cluster.")]
Journal = Annotated[
    str | None, _text("--journal", "FILE.jsonl", "Keep each result here as it comes, and resume from it.")
]
Encoding = Annotated[str | None, _text("--encoding", "NAME", "The files' encoding, such as cp1252.")]
Decimal = Annotated[str | None, _text("--decimal", "point|comma", "The tables' decimal mark.")]
DateOrder = Annotated[str | None, _text("--date-order", "ORDER", "day-first, month-first or year-first.")]
Columns = Annotated[list[str] | None, _text("--column", "FIELD=HEADING", "A table's column for a field.")]
IgnoreColumns = Annotated[list[str] | None, _text("--ignore-column", "HEADING", "A column to pass over.")]
Strict = Annotated[
    bool | None,
    Option("--strict/--no-strict", help="Stop at a column that is in doubt.", show_default=False),
]


def reading(
    encoding: str | None,
    decimal: str | None,
    date_order: str | None,
    column: list[str] | None = None,
    ignore_column: list[str] | None = None,
    strict: bool | None = None,
) -> dict[str, Any]:
    """The keywords of every function that reads a file."""
    columns = pairs("--column", column, "FIELD=HEADING") if column else None
    given = {"columns": columns, "ignore_columns": ignore_column or None, "strict": strict}
    stated = {name: value for name, value in given.items() if value is not None}
    return {"encoding": encoding, "decimal": decimal, "date_order": date_order, **stated}


def already_checked(keywords: dict[str, Any]) -> dict[str, Any]:
    """For a table that is read after the instance, whose loading has refused any --column of no use."""
    from fullkit.files.tables.doubts import SharedHeading

    columns = {key: SharedHeading(heading) for key, heading in keywords.get("columns", {}).items()}
    return {**keywords, "columns": columns}


def load_with_policy(file: str, text: str, keywords: dict[str, Any], *tables: str) -> tuple[Any, Any]:
    """The problem, with the plan among its sources, and what --policy names: a saved plan, or JSON text.

    A --column may be meant for the instance, the plan or the command's other `tables`.
    """
    from fullkit.files.instances.loading import load
    from fullkit.files.plans.headings import shared_with
    from fullkit.files.plans.reading import read_plan, with_plan_sources
    from fullkit.files.text.conventions import Conventions

    is_file = not text.lstrip().startswith("{") or os.path.exists(text)
    problem = load(
        file, **vars(shared_with(Conventions.of(**keywords), [text, *tables] if is_file else tables))
    )
    if is_file:
        policy = read_plan(text, problem, **already_checked(keywords))
        return with_plan_sources(problem, policy), dict(policy)
    try:
        return problem, json.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = "Check its quotes."
        raise InputError(f"--policy is neither a file nor JSON ({error})", remedy, code="malformed") from None


def solving(
    solver: str | None,
    seed: int | None,
    time_limit: float | None,
    no_check: bool | None,
    option: list[str] | None = None,
    solver_option: list[str] | None = None,
) -> dict[str, Any]:
    """The keywords of every function that solves."""
    keywords: dict[str, Any] = {"solver": solver, "seed": seed, "time_limit": time_limit}
    if no_check is not None:
        keywords["check"] = not no_check
    if option:
        keywords["options"] = _values("--option", option)
    if solver_option:
        keywords["solver_options"] = _values("--solver-option", solver_option)
    return keywords


def _values(option: str, given: Iterable[str]) -> dict[str, Any]:
    return {key: value_of(text) for key, text in pairs(option, given).items()}


def pairs(option: str, given: Iterable[str], form: str = "KEY=VALUE") -> dict[str, str]:
    """An option's values by key. A text in another `form`, or a repeated key, raises `InputError`."""
    found: dict[str, str] = {}
    for text in given:
        key, _, value = (part.strip() for part in text.rpartition("="))
        if not key or not value:
            remedy = f"Write {form}."
            raise InputError(f"{option} needs a key and a value", remedy, found=shown(text), code="malformed")
        if key in found:
            raise InputError(f"{option} names {key} twice", "Give it once.", code="duplicate")
        found[key] = value
    return found


def value_of(text: str) -> Any:
    """A number, a percentage, true or false if the text is one; otherwise the text."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return json.loads(text.lower())
    for read in (int, float):
        try:
            number = float(f"{text[:-1]}e-2") if text.endswith("%") else read(text)
        except ValueError:
            continue
        return text if isinstance(number, float) and not math.isfinite(number) else number
    return text
