"""Finding a history's columns, by the user's headings or else by what ERP systems call them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fullkit.files import limits
from fullkit.files.tables.grid import Grid, read_grid
from fullkit.files.tables.groups import fill_document_lines
from fullkit.files.tables.headings import Headings, Term, heading_key
from fullkit.files.tables.sheet import Sheet
from fullkit.files.tables.sources import open_sheets
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.statuses import CANCEL_FLAGS
from fullkit.models.errors import Fault, InputError, listed, nearest, shown, suggest

_NONE_CANCELLED = "empty, so that no line counts as cancelled"
# A bare "Item" is SAP's line and NetSuite's part; a bare "Received" is a date, or Odoo's quantity. Each goes
# to the field that ranks it higher, unless that field has a better heading.
VOCABULARY = {
    "part_number": Term(
        "Material, MATNR, Material Number, Material No, Part, Part No, Item Number, Item No, Item Code, "
        "Item ID, ITEMID, SKU, Product, Product Code, Product Number, Internal Reference, Component, "
        "Article, Order Lines/Product, Item Code (Items) "
        "> Item, Inventory Item ID, Product ID > Item Name, Part Name, Product Name > No"
    ),
    "order_date": Term(
        "PO Date, Purchase Order Date, Date Ordered, Ordered Date, Ordered On, BEDAT, Bestelldatum, "
        "Date Order > Confirmation Date, Date Approve, Document Date "
        "> Creation Date, Created On, Created Date, Created Date And Time, Date Created, AEDAT "
        "> Ordered > Date, Transaction Date, TRANDATE",
        hints=r"\bdate\b|datum",
    ),
    "receipt_date": Term(
        "GR Date, Goods Receipt Date, Date Received, Received Date, Received On, Receiving Date, "
        "Product Receipt Date, Item Receipt Date, Purchase Receipt Date, Actual Receipt Date, "
        "Actual Delivery Date, Delivered Date, Wareneingangsdatum, Wareneingang "
        "> Posting Date, BUDAT, Effective Date, Arrival, Arrival Date, Date Done "
        "> Received, Delivered > Transaction Date",
        hints=r"\bdate\b|datum",
    ),
    "order_number": Term(
        "PO, PO Number, PO No, PO Num, PO ID, Purchase Order, Purchase Order Number, Purchase Order No, "
        "Purchase Order ID, Purchasing Document, Purchasing Doc, Purch Doc, EBELN, PURCHID, PO Header ID, "
        "Einkaufsbeleg, Bestellnummer > Order No, Order ID, Order Reference, Order, Created From, "
        "Source Document > Document Number, Document No, TRANID",
        hints=r"^(po|p o|purch\w*|order) ?(doc\w* )?(nr|nbr|num\w*|no|ref\w*|id|code)$",
        assumed="absent, so that each delivery may count as an order",
    ),
    "order_line": Term(
        "PO Line, PO Line Number, PO Line No, PO Line Num, PO Line ID, PO Item, Purchase Order Item, "
        "Purchase Order Line, Purchasing Document Item, Order Line No, Order Line Number, EBELP "
        "> Line, Line Number, Line No, Line Num, Line ID, Line Item, Position, Pos, IDX > Item"
    ),
    "quantity_ordered": Term(
        "Qty Ordered, Ordered Qty, Ordered Quantity, Order Qty, Order Quantity, PO Qty, PO Quantity, "
        "Ordered Purchase Quantity, PURCHQTY, Bestellmenge "
        "> Scheduled Quantity, Scheduled Qty, Product Qty, Order Lines/Quantity, Qty (Items) "
        "> Quantity, Qty, MENGE > Ordered",
        is_amount=True,
    ),
    "quantity_received": Term(
        "Qty Received, Received Qty, Received Quantity, Receipt Qty, Receipt Quantity, GR Qty, GR Quantity, "
        "Quantity Fulfilled/Received, Received Purchase Quantity, Qty Rcvd, WEMNG, "
        "Order Lines/Received Qty "
        "> Qty Delivered, Quantity Delivered, Delivered Qty, Delivered Quantity "
        "> Accepted Quantity, Accepted Qty, Quantity Done, Qty Done > Received, Delivered",
        is_amount=True,
    ),
    "quantity_outstanding": Term(
        "Still To Be Delivered (qty), Open Qty, Open Quantity, Qty Open, Outstanding Qty, "
        "Outstanding Quantity, Qty Outstanding, Remaining Qty, Remaining Quantity, Qty Remaining, "
        "Quantity Remaining, Deliver Remainder, REMAINPURCHPHYSICAL, Quantity Due, Pending Qty, "
        "Qty To Receive > Outstanding",
        is_amount=True,
    ),
    "line_status": Term(
        "PO Line Status, Purchase Order Line Status, Closed Code, Closure Status > Status, State",
        hints=r"^(?!.*\b(invoic|bill|pay|approv))(.* )?status\b",
        assumed=_NONE_CANCELLED,
    ),
    "order_status": Term(
        "PO Status, Purchase Order Status, PURCHSTATUS, Header Status > Document Status, DOCSTATUS > Status"
    ),
    "deletion_flag": Term(
        CANCEL_FLAGS,
        hints=r"\b(cancel|delet|void)",
        assumed=_NONE_CANCELLED,
    ),
    "movement_type": Term("BWART, MvT, Bewegungsart"),
    "completion_flag": Term(
        "Delivery Completed, Delivery Complete, Delivery Completed Indicator, Deliv Compl, ELIKZ, "
        "Endlieferung, Completely Received > Closed, Is Closed, Line Closed"
    ),
}
OPTIONS = {
    "item": "--item",
    "order_date": "--ordered",
    "receipt_date": "--received",
    "duration": "--duration",
}


def named_columns(options: Mapping[str, Any], conventions: Conventions) -> dict[str, str]:
    """The heading that the user gave for each field, by its own option or in `columns`."""
    named = {field: str(heading) for field, heading in options.items() if heading is not None}
    fields = {option[2:]: field for field, option in OPTIONS.items()} | {name: name for name in VOCABULARY}
    for key, heading in conventions.columns.items():
        if key not in fields:
            problem = "is not a field of an order history"
            raise InputError(problem, suggest(key, fields), path=("columns", key), code="unknown-key")
        if named.setdefault(fields[key], heading) != heading:
            raise InputError(f"two columns are named for {key}", "Keep one of the two.", code="duplicate")
    if {"receipt_date", "duration"} <= set(named):
        raise InputError("--received cannot go with --duration", "Keep one of the two.", code="inconsistent")
    if "part_number" in named and heading_key(named["part_number"]) == heading_key(named.get("item")):
        del named["part_number"]
    if len({heading_key(heading) for heading in named.values()}) < len(named):
        remedy = f"Give each of {', '.join(OPTIONS.get(field, field) for field in named)} its own column."
        raise InputError("one column is named twice", remedy, code="duplicate")
    return named


def find_columns(source: Any, named: Mapping[str, str], conventions: Conventions, counts_open: bool) -> Grid:
    """The history's cells by field. `item` is the part, unless the user groups by something else."""
    required = ["item" if "item" in named else "part_number"]
    required += ["order_date"] if counts_open or "duration" not in named else []
    required += ["duration" if "duration" in named else "receipt_date"]
    unwanted = {"order_date", "receipt_date"} - set(required)
    if Headings(["part_number"], VOCABULARY).match([named.get("item", "")]).positions:
        unwanted |= {"part_number"} - set(named)
    taken = {heading_key(heading) for heading in named.values()}
    sought = [field for field in VOCABULARY if field not in named and heading_key(field) not in taken]
    names = {field: field for field in sought} | dict(named)
    names = {field: name for field, name in names.items() if field not in unwanted}
    terms = {field: VOCABULARY[field] for field in sought}
    needed = {field: names.get(field, field) for field in (*required, *named) if field not in unwanted}

    def read(sheets: Sequence[Sheet], wanted: Mapping[str, str]) -> Grid:
        headings = Headings(list(wanted.values()), terms, replace(conventions, columns={}), "history")
        return read_grid(sheets, headings, limits.MOST_HISTORY_ROWS)

    sheets = open_sheets(source, conventions, "history")
    grid = read(sheets, names)
    if len(sheets) > 1 and not set(needed.values()) <= set(grid.headings):  # optional columns misled it
        grid = read([read(sheets, needed).sheet], names)
    if absent := [field for field, name in needed.items() if name not in grid.headings]:
        raise InputError(_missing(grid, field, named.get(field)) for field in absent)
    fill_document_lines(grid)
    fields = {name: field for field, name in names.items()}
    if "item" not in named:
        fields[names["part_number"]] = "item"
    grid.columns = {fields[name]: cells for name, cells in grid.columns.items()}
    grid.headings = {fields[name]: heading for name, heading in grid.headings.items()}
    return grid


def _missing(grid: Grid, field: str, heading: str | None) -> Fault:
    present = [*grid.headings.values(), *grid.ignored]
    if heading is None:
        problem = f"has no column that is plainly the {field.replace('_', ' ')}"
        instead = ", or give --duration" if field == "receipt_date" else ""
        remedy = f"Name it with {OPTIONS.get(field, '--item')}{instead}. "
    else:
        problem, meant = f"has no column {heading}", nearest(heading, present)
        remedy = f"Did you mean {shown(meant)}? " if meant else ""
    place = {**grid.sheet.place, "row": grid.header_row or None}
    return Fault(problem, f"{remedy}The headings are: {listed(present, 40)}.", code="missing", **place)
