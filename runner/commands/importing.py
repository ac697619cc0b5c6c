"""`import`: from another system's files to an instance."""

import enum
from collections.abc import Mapping
from typing import Annotated, Any

from typer import Argument, Option

import fullkit
from fullkit.commands import options as o
from fullkit.commands.delivery import copies_told, warn
from fullkit.commands.progress import working
from fullkit.display.text import counted, printable
from fullkit.files.output import check_destination
from fullkit.models.errors import InputError, listed


class Source(enum.StrEnum):
    """The formats that `import` reads."""

    erp = "erp"
    willems = "willems"
    stockpyl = "stockpyl"


_TAKES = {
    Source.erp: (
        "--items",
        "--bom",
        "--sales",
        "--orders",
        "--set",
        "--column",
        "--ignore-column",
        "--date-order",
    ),
    Source.willems: ("SOURCE", "--chain", "--holding-rate", "--column"),
    Source.stockpyl: ("SOURCE",),
}


def import_(
    form: Annotated[Source, Argument(metavar="FORMAT", help="erp, willems or stockpyl.")],
    out: Annotated[str, Option(metavar="FILE", help="The instance to write: .xlsx, .toml or .json.")],
    source: Annotated[
        str | None,
        Argument(
            metavar="[SOURCE]", help="Willems's workbook, CSV pair or folder; or stockpyl's saved JSON."
        ),
    ] = None,
    items: Annotated[
        list[str] | None,
        Option(metavar="TABLE", help="ERP: the item master. Repeat it for stocks and vendors."),
    ] = None,
    bom: Annotated[str | None, Option(metavar="TABLE", help="ERP: the bill of materials.")] = None,
    sales: Annotated[
        str | None, Option(metavar="TABLE", help="ERP: sales lines, or a column a period.")
    ] = None,
    orders: Annotated[str | None, Option(metavar="TABLE", help="ERP: purchase orders and receipts.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="ERP: a top-level key, or a default for a stage's field."),
    ] = None,
    chain: Annotated[int | None, Option(metavar="N", help="Which Willems chain.")] = None,
    holding_rate: Annotated[
        float | None, Option(metavar="RATE", help="Willems: the holding rate a day. Default: 0.3/365.")
    ] = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    column: o.Columns = None,
    ignore_column: o.IgnoreColumns = None,
    strict: Annotated[bool, Option("--strict", hidden=True)] = True,  # as every import is
) -> None:
    """Build a network from ERP exports, a Willems chain or a stockpyl network.

    To try it: fullkit init erp
    """
    from fullkit.files.text.conventions import Conventions

    given = {"SOURCE": source, "--items": items, "--bom": bom, "--sales": sales, "--orders": orders}
    others = {"--set": settings, "--chain": chain, "--holding-rate": holding_rate, "--column": column}
    _check_options(form, given | others | {"--ignore-column": ignore_column, "--date-order": date_order})
    conventions = Conventions.of(
        **o.reading(encoding, decimal, date_order, column if source else None, ignore_column)
    )
    if source is not None:
        problem = _convert(form, source, out, chain, holding_rate, conventions)
    else:
        values = {key: o.value_of(text) for key, text in o.pairs("--set", settings or ()).items()}
        problem = _from_erp([items, bom, sales, orders], values, column or [], conventions, out)
    stages, arcs = counted(len(problem.stages), "stage"), counted(len(problem.arcs), "arc")
    print(printable(f"Wrote {out}: {stages} and {arcs}."))


def _check_options(form: Source, given: Mapping[str, Any]) -> None:
    takes = _TAKES[form]
    if extra := [name for name, value in given.items() if value not in (None, []) and name not in takes]:
        remedy = f"It takes {listed(takes, len(takes))}."
        raise InputError(f"import {form} does not take {listed(extra)}", remedy, code="unsupported")
    if not given[takes[0]]:
        raise InputError(f"import {form} needs {takes[0]}", "Give the file to read.", code="missing")


def _from_erp(
    tables: list[Any], settings: dict[str, Any], column: list[str], conventions: Any, out: str
) -> Any:
    from fullkit.importers.erp.api import import_plant
    from fullkit.importers.erp.sources import Sources

    items, bom, sales, orders = tables
    columns = [pair for text in column for pair in o.pairs("--column", [text], "FIELD=HEADING").items()]
    with copies_told(), working():
        plant = import_plant(items, bom, sales, orders, settings, Sources(conventions, columns), out)
    for topic, texts in plant.notes.by_topic().items():
        if topic != "Check":  # these are among the network's warnings
            print(topic, *(printable(f"  {text}") for text in texts), sep="\n", flush=True)
    warn(plant.network.warnings)
    return plant.network


def _convert(
    form: Source, source: str, out: str, chain: int | None, rate: float | None, conventions: Any
) -> Any:
    from fullkit.files.instances.writing import INSTANCE_SUFFIXES, write_instance
    from fullkit.importers import stockpyl, willems

    check_destination(out, [source], INSTANCE_SUFFIXES)
    with working():
        if form is Source.stockpyl:
            imported = stockpyl.read_stockpyl(source, conventions)
        else:
            rates = {} if rate is None else {"holding_rate": rate}
            imported = willems.read_willems(source, chain, **rates, conventions=conventions)
        try:
            problem = fullkit.from_dict(imported.instance)  # never write one that cannot be read
        except InputError as error:
            raise error.in_file(source) from None
    with copies_told():
        write_instance(imported.instance, out, imported.files)
    warn([*imported.warnings, *problem.warnings])
    return problem
