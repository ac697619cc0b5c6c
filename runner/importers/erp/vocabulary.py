"""What ERP systems call the columns of their tables of items, beyond the names of a stage's own fields."""

import re
from dataclasses import replace
from functools import partial

from fullkit.files.tables.cells import CellType
from fullkit.files.tables.headings import Headings, Term
from fullkit.files.tables.vocabulary import BILL, LEAD_TIME_UNIT, PRICE_UNIT, vocabulary_of
from fullkit.files.text.statuses import CANCEL_FLAGS

_amount = partial(Term, is_amount=True)
_time = partial(Term, is_amount=True, time_power=1)
_STAGE = vocabulary_of("stages")

# The columns by which an item may be known, best first.
_CODES = (
    "Part number, Part no, Part nr, Part num, Part code, PN, P/N, Material number, Material no, MATNR, "
    "Materialnummer, Item code, SKU, SKU number, SKU no, SKU nr, SKU code, Stock code, Stock number, "
    "Internal reference, default_code, Artikelnummer, Article number, Article no, Internal part number, IPN, "
    "Item reference, Item ref, Item ref no, Product code > Material, Part, Item number, Item no, Item nr, "
    "SEGMENT1 > Product number, Product no > Item ID, Part ID, SKU ID, Material ID, Product ID, "
    "Inventory item ID > Item, Product, Article, Artikel, Component, Stage, Product template, "
    "product_tmpl_id, Product variant, Order Lines/Product, Item Code (Items) > No, Code"
)
_NAMES = (
    "Name > Item name, Part name, Product name, Material name, Article name > Display name > "
    "Description, Item description, Part description, Material description, Product description, MAKTX, "
    "Materialkurztext, Bezeichnung"
)
_IDS = "Internal ID, ID > External ID > Production BOM no"  # these may as well number the rows
KEY = Term(f"{_CODES} > {_NAMES} > {_IDS}")
_KEYS = Headings(["identifier"], {"identifier": KEY})


def key_rank(heading: object) -> int | None:
    """How good a column so headed is for telling items apart: the lower the better, and None if no good."""
    return _KEYS.match([heading]).ranks.get("identifier")


FIRST_NAME, FIRST_ID = (key_rank(names.split(", ")[0].split(" > ")[0]) or 0 for names in (_NAMES, _IDS))


def _also(field: str, before: str = "", after: str = "") -> Term:
    term = _STAGE[field]
    return replace(term, usual=" > ".join(filter(None, [before, term.usual, after])), rivals=())


# An item's value, in the order in which they are trusted. A bare price may be the selling one.
COSTS = ("unit_cost", "average_cost", "purchase_price", "price")
PURCHASE_PRICE_UNIT = "purchase_price_unit"
STOCKS = ("on_hand", "on_order")
ITEMS = {
    "production_time": _time(
        "In-house production time=day, In-house production=day, DZEIT=day, Eigenfertigungszeit=day, "
        "Manufacturing lead time, Manuf lead time=day, Mfg lead time, Production lead time, "
        "Manufacturing time, Build time, Assembly time, Days to manufacture, produce_delay=day, "
        "Inventory lead time"
    ),
    "lead_time": _also(
        "lead_time",
        after="Vendors/Delivery Lead Time=day, seller_ids/delay=day, Purchase time, Wiederbeschaffungszeit > "
        "Delay=day",
    ),
    "lead_time_sd": _STAGE["lead_time_sd"],
    "lead_time_dist": _STAGE["lead_time_dist"],
    "receipt_time": _time(
        "GR processing time=day, Goods receipt processing time=day, WEBAZ=day, Postprocessing lead time=day, "
        "Inbound whse handling time"
    ),
    LEAD_TIME_UNIT: _STAGE[LEAD_TIME_UNIT],
    "unit_cost": _amount(
        "Standard cost, Standard price, Std cost, Std price, STPRS, Standardpreis, Item cost, Cost price, "
        "Cost per unit, Cost each, Cost per piece, Valuation rate, Valuation price, Unit value > Cost",
        r"cost|price|preis|value",
    ),
    "average_cost": _amount("Moving average price, Moving price, MovAvgPrice, VERPR, Avg cost"),
    "purchase_price": _amount(
        "Vendor price, Supplier price, Purchase cost, Direct unit cost, Net price, NETPR, Vendors/Price, "
        "seller_ids/price, Einkaufspreis > Last purchase price, Last purchase rate, Last direct cost"
    ),
    "price": _amount("Unit price, Price per unit, Preis"),
    PRICE_UNIT: replace(
        _also(PRICE_UNIT, "Unit cost quantity, Cost price unit"),
        hints=r"\b(price|cost) (unit|quantity|qty|base|basis)$",
        assumed="1",
    ),
    PURCHASE_PRICE_UNIT: _amount("Purchase price quantity"),
    "added_cost": _amount(),
    "supply_time": _time(),
    "holding_cost": _also("holding_cost", after="Inventory cost"),
    "min_order": _also(
        "min_order",
        after="Minimal quantity, Vendors/Quantity, seller_ids/min_qty, MINBM, Mindestbestellmenge, "
        "Minimum procurement order quantity",
    ),
    "order_multiple": _also("order_multiple", after="Procurement quantity multiples, Rundungswert"),
    "order_cost": replace(
        _also("order_cost", after="Fixed cost per order, Lot-size-independent costs"),
        hints=r"\b(order\w*|set ?up|fixed) costs?\b",
    ),
    "on_hand": _also("on_hand", after="On-hand inventory, Stock quantity, Stock qty, Qty OH, Lagerbestand"),
    # Beside the ordered quantity, Dynamics means by "on order" what customers have ordered.
    "on_order": _also("on_order", "Ordered quantity, Ordered qty", "On order qty, Open purchase quantity"),
    "current_reorder_point": replace(
        _also("current_reorder_point", after="product_min_qty, Re-order level"),
        hints=r"\bre ?order (point|level|pt|min)|\border point|^min\w*( (stock|level|inventory)|$)",
        assumed="absent, so that today's settings are not scored",
    ),
    "current_order_quantity": replace(
        _also("current_order_quantity", after="Re-order qty, Current order qty, Current lot size"),
        hints=r"^((standard|std|usual|default|economic) )?(order|lot|batch) (qty|quantity|size)$|^eoq$",
        assumed="absent, so that today's settings are scored without their lots",
    ),
    "review_period": _STAGE["review_period"],
    "fill_rate": _STAGE["fill_rate"],
    "backorder_cost": _STAGE["backorder_cost"],
    "service_time": _STAGE["service_time"],
    "demand_mean": _STAGE["demand_mean"],
    "demand_sd": _STAGE["demand_sd"],
    "vendor": Term(
        "Vendor ID, Vendor no, Vendor number, Vendor code, Vendor account, Supplier ID, Supplier no, "
        "Supplier number, Supplier code, LIFNR, Lieferant, Vendors/Vendor, seller_ids/partner_id > "
        "Supplier > Vendor name > Supplier name > partner_id"
    ),
    "preferred": Term(
        "Preferred vendor, Preferred supplier, Is preferred, Primary vendor, Primary supplier, Is primary, "
        "Default vendor, Default supplier, Is default, Fixed vendor, Fixed source, Regular vendor, FLIFN, "
        "RELIF, Primary vendor account number > Primary, Default"
    ),
    "location": Term(
        "Location ID, Location code, Location name, Inventory location, Storage location, LGORT, SLoc, "
        "Lagerort, Subinventory > Warehouse, Warehouse ID, Warehouse code, "
        "Inventory warehouse ID > Bin, Storage bin > "
        "Batch, Lot number, Batch number > Plant, WERKS, Werk, Site, Organization code"
    ),
    "make_or_buy": Term(
        "Make/buy, Make flag, Procurement type, BESKZ, Beschaffungsart, Replenishment system, "
        "Default order type, Planning make buy code, Supply method"
    ),
    "item_type": Term("Product type, Material type, MTART, detailed_type > Type"),
    "deleted": Term(f"{CANCEL_FLAGS}, LVORM"),
    "unit": Term(
        f"Base unit of measure, Base unit, Stock UOM, Stock unit, "
        f"Inventory unit, Inventory unit symbol > {BILL['unit'].usual}"
    ),
    "purchase_unit": Term(
        "Purchase unit of measure, Purch unit of measure, Purchase UoM, Order unit, BSTME, uom_po_id, "
        "Purchase unit symbol"
    ),
}
_WORDS = ("lead_time_dist", LEAD_TIME_UNIT, "preferred", "make_or_buy", "item_type", "deleted")
_WORDS_TOO = ("vendor", "location", "unit", "purchase_unit")
TYPES: dict[str, CellType] = {name: "word" if name in _WORDS + _WORDS_TOO else "number" for name in ITEMS}

MAXIMUM = re.compile(r"(product )?max(imum)?( (stock|inventory|qty|quantity))?( level)?|order up to( level)?")
BOUGHT = re.compile(r"f|b|p|2|0|no?|false|buy|bought|purch(ased?)?|purchase order|external( procurement)?")
MADE = re.compile(r"e|m|1|y(es)?|true|make|made|manufactured?|prod(uction|\.)?( order)?|assembly|in-house.*")
NOT_STOCKED = re.compile(r"services?|dien|nlag|non-?\s?(inventory|stock)( item| part)?|other charge|discount")
_EACH = re.compile(r"ea|each|pcs?|pce|pieces?|st|stk|stück|units?|unit\(s\)|nos?|nr")


def unit_of_measure(word: str) -> str:
    """One spelling for all that mean a piece."""
    return "each" if _EACH.fullmatch(word) else word
