"""The lines of a sales export: what their columns are called, and which of them are sales."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fullkit.files.tables.cells import CellType
from fullkit.files.tables.grid import Grid
from fullkit.files.tables.headings import Headings, Term
from fullkit.files.tables.vocabulary import PRODUCT
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.statuses import CANCEL_FLAGS, State, is_set, state_of, word_of
from fullkit.models import clock
from fullkit.models.arrays import Floats
from fullkit.models.errors import Fault, listed

TABLE = "demand_history"
COLUMNS: dict[str, CellType] = {"item": "name", "date": "date", "quantity": "number"}
_NONE_CANCELLED = "empty, so that no line counts as cancelled"
_VOCABULARY = {
    "item": replace(
        PRODUCT,
        usual="Name, SKU, Ordered item, Order Lines/Product, order_line/product_id, Invoice lines/Product, "
        f"Item Code (Items), Stock code > {PRODUCT.usual} > Product variant",
    ),
    "date": Term(
        "Order date, Ordered date, Sales date, Sale date, Demand date, Date order > Document date, "
        "Transaction date, TRANDATE, Invoice date, Billing date, Posting date, AUDAT, FKDAT, BUDAT > "
        "Auftragsdatum, Belegdatum, Datum > Ship date, Shipment date, Delivery date > "
        "Requested ship date, Requested shipping date > Created on, Creation date, ERDAT > "
        "Period, Month, Week, Day",
        r"date|day|week|month|period",
    ),
    "quantity": Term(
        "Qty, Demand, Order quantity, Order qty, Ordered quantity, Quantity ordered, Qty ordered, KWMENG, "
        "Order Lines/Quantity, order_line/product_uom_qty, product_uom_qty, Invoice lines/Quantity, "
        "Qty (Items), Quantity (Items), Ordered sales quantity, Auftragsmenge > "
        "Quantity sold, Qty sold, Units sold, Sales quantity, Sales qty, Units, "
        "Invoiced quantity, Billed quantity, FKIMG, MENGE > Shipped quantity, Quantity shipped, Qty shipped",
        r"qty|quantity|units|sales|demand|consumption|usage",
        is_amount=True,
    ),
    "year": Term("Calendar year, Jahr"),
    "line_status": Term("Flow status code > Status, State"),
    "order_status": Term("Sales order status, Document status, DOCSTATUS > Status"),
    "deletion_flag": Term(f"{CANCEL_FLAGS}, FKSTO", r"\b(cancel|delet|void)", _NONE_CANCELLED),
    "rejection": Term("Reason for rejection, Rejection reason, ABGRU, Absagegrund"),
    "line_type": Term(
        "Entry type, Document type, Transaction type, Billing type, Sales document type, FKART, AUART, "
        "Line category code > Order type > Type"
    ),
}
# Lines may be sold by the box. These count them as the stock is counted, and so come first.
_IN_STOCK_UNITS = ("stock_qty", "Qty as per Stock UOM", "Quantity (Base)", "FKLMG")
_RETURN = re.compile(r"re|s1|(sales |customer )?(return( order| authorization)?|credit (memo|note))")
_NO_SALE = re.compile(
    r"purchase( order)?|(item )?receipt|output|transfer|.*adjmt\.?|adjustment|quot\w+|estimate"
)
_SALE = re.compile(r"sales?( order| invoice)?|invoice|cash sale")
_STEPS_OF_A_SALE = re.compile(r"(sales )?order|invoice|(item )?fulfillment|shipment|delivery( note)?")


@dataclass(frozen=True)
class StrayParams:
    """When a date is more likely mistyped than the first or last sale."""

    share: float = 0.02  # of the lines, at either end; and always one line
    fewest_lines: int = 6  # fewer do not show what a usual gap is
    days: int = 365  # a shorter silence may be a closed season
    factor: int = 5  # times the longest gap among the other dates


_PARAMS = StrayParams()


def sales_headings(conventions: Conventions) -> Headings:
    """The ways in which a history's columns may be headed."""
    layouts = [{"quantity": heading} for heading in _IN_STOCK_UNITS]
    return Headings(list(_VOCABULARY), _VOCABULARY, conventions, TABLE, layouts)


def _where(grid: Grid, name: str, test: Callable[[Any], Any]) -> Any:
    """Each distinct cell is tested once."""
    if name not in grid.columns:
        return np.zeros(len(grid.row_numbers), bool)
    known = {cell: bool(test(cell)) for cell in dict.fromkeys(grid.columns[name])}
    return np.fromiter(map(known.__getitem__, grid.columns[name]), bool, len(grid.row_numbers))


def _has_state(state: State, heading: str, cell: Any) -> bool:
    return state_of(heading, cell) == state


def no_sales(grid: Grid) -> Iterator[tuple[str, Any]]:
    """Each reason for which a line is no demand, and the lines that it holds for."""
    yield "cancelled", _where(grid, "deletion_flag", is_set)
    yield "cancelled", _where(grid, "rejection", lambda cell: word_of(cell).strip("0-") not in ("", "null"))
    for name in (name for name in ("line_status", "order_status") if name in grid.headings):
        for reason, state in (("cancelled", State.CANCELLED), ("not_placed", State.DRAFT)):
            yield reason, _where(grid, name, partial(_has_state, state, grid.headings[name]))
    kinds = {word_of(cell) for cell in set(grid.columns.get("line_type", ()))}
    if any(map(_SALE.fullmatch, kinds)):  # otherwise a "purchase" may be the customer's
        yield "not_a_sale", _where(grid, "line_type", lambda cell: _NO_SALE.fullmatch(word_of(cell)))
    if len(steps := sorted(filter(_STEPS_OF_A_SALE.fullmatch, kinds))) > 1:
        problem = f"has lines of the types {listed(steps)}, which may be the same sales and are added up"
        remedy = "Export one type, or name the column in ignore_columns."
        grid.doubts.append(Fault(problem, remedy, code="ambiguous", **grid.sheet.place))


def odd_dates(days: Floats, usable: Any) -> Iterator[tuple[str, Any]]:
    """The same for dates that would stretch the history over a time in which nothing was recorded."""
    future = days > clock.today().toordinal()
    if (usable & ~future).any():
        yield "future_date", future
        usable = usable & ~future
    ordered = np.sort(days[usable])
    if len(ordered) >= _PARAMS.fewest_lines:
        edge, gaps = max(1, int(_PARAMS.share * len(ordered))), np.diff(ordered)
        wide = np.flatnonzero(gaps > max(_PARAMS.days, _PARAMS.factor * gaps[edge:-edge].max()))
        first = ordered[wide[wide < edge].max(initial=-1) + 1]
        last = ordered[wide[wide >= edge].min(initial=len(gaps))]
        yield "stray_date", (days < first) | (days > last)


def signed(grid: Grid, quantities: Floats, usable: Any) -> Floats:
    """The usable lines' quantities, with sales above 0 and returns below."""
    is_return = _where(grid, "line_type", lambda cell: _RETURN.fullmatch(word_of(cell)))[usable]
    amounts = quantities[usable]
    sales = amounts[~is_return]
    if np.sum(sales < 0) > np.sum(sales > 0) and sales.sum() < 0:
        amounts = -amounts
        grid.warnings.append(
            f"{grid.sheet.label}: most quantities are negative, as in a stock ledger, so those are the sales."
        )
    return np.asarray(np.where(is_return, -np.abs(amounts), amounts))
