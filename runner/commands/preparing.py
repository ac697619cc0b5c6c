"""`init` and `fit`: from what a planner has to an instance."""

import shlex
from typing import Annotated

from typer import Argument, Option

import fullkit
from fullkit.commands import options as o
from fullkit.commands.delivery import Delivery
from fullkit.commands.progress import working
from fullkit.display.text import printable


def init(
    kind: Annotated[
        str,
        Argument(
            metavar="KIND",
            help="order-timing, contract-assembly, make-to-stock, common-components or network; or erp, for "
            "the exports of a made-up plant.",
        ),
    ],
    out: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A .toml file, with CSV tables beside it, or a .xlsx workbook. Default: KIND.toml. "
            "For erp, a folder.",
        ),
    ] = None,
) -> None:
    """Write a commented starter instance to edit."""
    from fullkit.starters import write_plant, write_starter

    written = write_plant(out) if kind == "erp" else write_starter(kind, out)
    for path in written:
        print(printable(f"Wrote {path}"))
    if kind == "erp":
        tables = "--items {} --bom {} --sales {} --orders {}".format(
            *(shlex.quote(p.as_posix()) for p in written)
        )
        settings = "--set fill_rate=0.95 --set annual_holding_rate=0.25"
        print(printable(f"Then run: fullkit import erp {tables} {settings} --out plant.xlsx"))
    else:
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
