"""`init`, `fit` and `import`: from what a planner has to an instance."""

import enum
from typing import Annotated

from typer import Argument, Option

import fullkit
from fullkit.commands import options as o
from fullkit.commands.delivery import Delivery, copies_told, warn
from fullkit.commands.progress import working
from fullkit.display.text import counted, printable
from fullkit.files.output import check_destination
from fullkit.models.errors import InputError


def init(
    kind: Annotated[
        str,
        Argument(
            metavar="KIND",
            help="order-timing, contract-assembly, make-to-stock, common-components or network.",
        ),
    ],
    out: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A .toml file, with CSV tables beside it, or a .xlsx workbook. Default: KIND.toml.",
        ),
    ] = None,
) -> None:
    """Write a commented starter instance to edit."""
    from fullkit.starters import write_starter

    written = write_starter(kind, out)
    for path in written:
        print(printable(f"Wrote {path}"))
    print(printable(f"Put in your own figures, then run: fullkit solve {written[0]}"))


def fit(
    history: Annotated[
        str, Argument(metavar="HISTORY", help="A table with a row for each order or delivery.")
    ],
    item: Annotated[str | None, Option(metavar="COLUMN", help="The part's or supplier's name.")] = None,
    ordered: Annotated[str | None, Option(metavar="COLUMN", help="The date of the order.")] = None,
    received: Annotated[str | None, Option(metavar="COLUMN", help="The date of the receipt.")] = None,
    duration: Annotated[
        str | None, Option(metavar="COLUMN", help="The lead time, in place of two dates.")
    ] = None,
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="The export's date: count open orders too.")
    ] = None,
    working_days: Annotated[bool, Option("--working-days", help="Count Monday to Friday only.")] = False,
    holidays: Annotated[
        list[str] | None,
        Option("--holidays", "--holiday", metavar="DATE,...", help="Days that are not working days."),
    ] = None,
    dist: Annotated[str | None, Option(metavar="FAMILY", help="Fit this family to every item.")] = None,
    as_json: o.Json = False,
    out: Annotated[
        str | None, Option(metavar="TABLE", help="Save a table for an instance's lead_times.")
    ] = None,
    report: o.Report = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    column: o.Columns = None,
    ignore_column: o.IgnoreColumns = None,
    strict: o.Strict = None,
) -> None:
    """Fit each item's lead time to its order history.

    Columns are found by their usual names. --column names order_number, order_line, part_number,
    quantity_ordered, quantity_received, quantity_outstanding, line_status, order_status, deletion_flag or
    completion_flag.
    """
    delivery = Delivery(as_json, out, report)
    delivery.check([history])
    with working():
        fitted = fullkit.fit(
            history,
            item=item,
            ordered=ordered,
            received=received,
            duration=duration,
            as_of=as_of,
            working_days=working_days,
            holidays=[date.strip() for dates in holidays or () for date in dates.split(",")],
            dist=dist,
            **o.reading(encoding, decimal, date_order, column, ignore_column, strict),
        )
    delivery.send(fitted, fitted.to_dict())


class Source(enum.StrEnum):
    """The formats that `import` reads."""

    willems = "willems"
    stockpyl = "stockpyl"


def import_(
    form: Annotated[Source, Argument(metavar="FORMAT", help="What the source is.")],
    source: Annotated[
        str,
        Argument(metavar="SOURCE", help="Willems's workbook, CSV pair or folder; or stockpyl's saved JSON."),
    ],
    out: Annotated[str, Option(metavar="FILE", help="The instance to write: .toml, .json or .xlsx.")],
    chain: Annotated[int | None, Option(metavar="N", help="Which Willems chain.")] = None,
    holding_rate: Annotated[
        float | None, Option(metavar="RATE", help="Willems: the holding rate a day. Default: 0.3/365.")
    ] = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    column: o.Columns = None,
) -> None:
    """Convert a Willems chain or a stockpyl network to an instance."""
    from fullkit.files.instances.writing import INSTANCE_SUFFIXES, write_instance
    from fullkit.files.text.conventions import Conventions
    from fullkit.importers import stockpyl, willems

    if form is Source.stockpyl and (column or (chain, holding_rate) != (None, None)):
        remedy = "Leave them out."
        refusal = "--chain, --holding-rate and --column are for willems alone"
        raise InputError(refusal, remedy, code="unsupported")
    check_destination(out, [source], INSTANCE_SUFFIXES)
    conventions = Conventions.of(**o.reading(encoding, decimal, None, column))
    with working():
        if form is Source.stockpyl:
            imported = stockpyl.read_stockpyl(source, conventions)
        else:
            rate = {} if holding_rate is None else {"holding_rate": holding_rate}
            imported = willems.read_willems(source, chain, **rate, conventions=conventions)
        try:
            problem = fullkit.from_dict(imported.instance)  # never write one that cannot be read
        except InputError as error:
            raise error.in_file(source) from None
    with copies_told():
        write_instance(imported.instance, out, imported.files)
    warn([*imported.warnings, *problem.warnings])
    stages, arcs = (len(imported.instance.get(rows, ())) for rows in ("stages", "arcs"))
    print(printable(f"Wrote {out}: {counted(stages, 'stage')} and {counted(arcs, 'arc')}."))
