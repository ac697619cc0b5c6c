"""`fit-demand`."""

from typing import Annotated

from typer import Argument, Option

import fullkit
from fullkit.commands import options as o
from fullkit.commands.delivery import Delivery
from fullkit.commands.progress import working


def fit_demand(
    history: Annotated[
        str, Argument(metavar="HISTORY", help="A row for each sale, or a column for each period.")
    ],
    item: Annotated[str | None, Option(metavar="COLUMN", help="The item's name.")] = None,
    date: Annotated[str | None, Option(metavar="COLUMN", help="The date of the sale.")] = None,
    quantity: Annotated[
        str | None, Option(metavar="COLUMN", help="The units sold; negative for a return.")
    ] = None,
    period: Annotated[str | None, Option(metavar="UNIT", help="day, week, month, quarter or year.")] = None,
    lead_time: Annotated[float, Option(metavar="PERIODS", help="The time that stock must cover.")] = 3,
    fill_rate: Annotated[float, Option(metavar="SHARE", help="The target of the backtest.")] = 0.95,
    as_json: o.Json = False,
    out: Annotated[str | None, Option(metavar="TABLE", help="Save a row for each item.")] = None,
    report: o.Report = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    column: o.Columns = None,
    ignore_column: o.IgnoreColumns = None,
    strict: o.Strict = None,
) -> None:
    """Fit each item's demand to its sales history."""
    delivery = Delivery(as_json, out, report)
    delivery.check([history])
    reading = o.reading(encoding, decimal, date_order, column, ignore_column, strict)
    with working():
        fitted = fullkit.fit_demand(
            history, item, date, quantity, period=period, lead_time=lead_time, fill_rate=fill_rate, **reading
        )
    delivery.send(fitted, fitted.to_dict())
