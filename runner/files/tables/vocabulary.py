"""What ERP systems and electronics tools call the fields of an instance.

The names are those of SAP (labels and technical names), Oracle, Dynamics, NetSuite, Odoo and ERPNext, and of
the bills that KiCad, Altium and Eagle write. A heading belongs in `usual` only if it plainly is the field.
"""

from dataclasses import replace
from functools import partial

from fullkit.files.tables.headings import Term

_amount = partial(Term, is_amount=True)
_aside = partial(Term, is_amount=True, is_aside=True)
_time = partial(Term, is_amount=True, time_power=1)
_rate = partial(Term, is_amount=True, time_power=-1)

_PART_NUMBERS = (
    "Part number, Part no, Part num, Part ID, Part code, PN, P/N, Material number, Material no, MATNR, "
    "Materialnummer, Item code, Item ID, SKU, Internal reference, default_code, Artikelnummer, "
    "Internal part number, IPN > Material, Part > Item number, Item no, SEGMENT1"
)
_MAKERS_NUMBERS = (
    "MPN, Manufacturer part number, Manufacturer part number 1, "
    "Manufacturer part, Manufacturer PN, Mfr part number, Mfr part no, "
    "Mfg part number, Mfg part no, Mfr PN, Mfg PN > LCSC part no, LCSC part, LCSC"
)
_PRODUCT_NUMBERS = "Product ID, Product code > Product number, Product no"
ITEM = Term(
    f"Component, Component number, Component ID, Stage, Stage name > {_PART_NUMBERS} > {_PRODUCT_NUMBERS} > "
    f"Item, Product, Article > {_MAKERS_NUMBERS} > Item name, Part name, Product name, Component name > No",
    r"\b(item|part|material|product|article|sku|code|id|description)\b",
)
PRODUCT = replace(ITEM, usual=f"Product, Finished good, End item > {ITEM.usual}")
COMPONENT = Term(
    "Component > Component number, Component no, Component ID, Component code, Component item, "
    "Component item number, Component item name, Component part, Component part number, Component material, "
    "BOM component, IDNRK, Komponente, Child, Child item, Child part, Child part number, Child item number, "
    f"Child ID, Member item > {_PART_NUMBERS} > Item, No > {_MAKERS_NUMBERS} > "
    "Component name, Item name, Part name, Name",
    r"\b(comp|component|child|part|item|material|value|comment)\b",
)
PARENT = Term(
    "Product > Parent, Parent item, Parent part, Parent part number, Parent item number, Parent item code, "
    "Parent item name, Parent number, Parent no, Parent ID, Parent material, Parent SKU, Assembly item, "
    "Assembly number, Assembly item number, Assembly item name, Product assembly ID, Header material, "
    "Manufactured item, "
    "Manufactured item number, Production BOM no, Finished good, Finished item, End item, product_tmpl_id > "
    f"Assembly, Baugruppe > {_PRODUCT_NUMBERS} > Material, Material number, MATNR > Product name, Board",
    r"\b(parent|assembly|assy|header|finished|product|used in|top)\b",
)
SAP_TOTALS = "Comp. Qty (CUn)"
_QUANTITY = _amount(
    "Qty per, Quantity per, Qty per assembly, Quantity per assembly, Per assembly qty, Qty per unit, "
    "Quantity per unit, Qty per parent, Quantity per parent, Qty per product, Quantity per product, "
    "Qty/Assy, No off, "
    "Qty per board, Quantity per board, Qty per PCB, Quantity per PCB, QPA, Component quantity, "
    "Component qty, Comp qty, BOM quantity, BOM qty, Member quantity, Usage quantity, Usage qty, "
    f"Qty consumed per unit, Komponentenmenge > Qty, Qnty, MENGE, Anzahl, product_qty > {SAP_TOTALS} > Usage",
    r"^(?!.*\b(on hand|stock|on order|min|minimum|max|available|lot|cost|price|weight|measure)\b).*"
    r"(qty|qnt|quant|menge|anzahl|\b(usage|count|amount|pcs|pieces|units|per|required|needed|uses?)\b)",
    "1",
)
_SCRAP = _aside(
    "Component scrap, Comp scrap, AUSCH, Scrap factor, Scrap rate, Variable scrap, Ausschuss > "
    "Waste, Wastage, Attrition",
    r"scrap|waste|wastage|shrink|attrition|\bloss\b|yield",
    "0",
    rivals=("yield",),
    is_share=True,
)
_SPREAD = r"\b(sd|std|stdev|stddev|dev|deviation|sigma|var|variance|variability|cv|spread|error|mad|rmse)\b"
_ONLY_SPREAD = rf"^((st|std|standard) )?{_SPREAD}( (days|weeks))?$"
_LEAD = r"(lead|\blt\b|deliv\w* time|lieferzeit|replenishment time|(production|processing) time|\bdelay\b)"
_ANY_TIME = (
    r"(?<!review )(?<!service )(?<!date )(\b(time|days|weeks|duration|délai)\b(?! (unit|stamp|zone))|zeit\b)"
)
_NO_SD = ("low", "samples", "values", "half_width", "shape", "m", "r")  # each of a family without one
_LEAD_TIME = _time(
    "Lead time mean, Mean lead time, Average lead time, Avg lead time, Lead time avg, Lead time average, "
    "LT mean, Mean LT, Avg LT, Average LT > "
    "LT, Planned delivery time=day, Planned deliv time=day, Pl deliv time=day, PLIFZ=day, "
    "Planlieferzeit=day, "
    "In-house production time=day, In-house production=day, DZEIT=day, Purchase lead time, "
    "Purchasing lead time, Procurement lead time, Supplier lead time, Vendor lead time, Delivery lead time, "
    "Manufacturing lead time, Production lead time, Processing lead time, FULL_LEAD_TIME=day, "
    "Lead time calculation, "
    "Replenishment lead time, Delivery time, Lieferzeit, Stage time",
    rf"^(?!.*{_SPREAD}).*({_LEAD}|{_ANY_TIME})",
    "0",
)
_PRICES = (
    "Unit price, Purchase price, Standard price, Standard cost, Std cost, Std price, STPRS, Item cost, "
    "Cost price, Valuation rate, Standardpreis > Moving average price, Moving price, VERPR, Average cost, "
    "Net price, NETPR, Last purchase rate, Last purchase price > Cost"
)
_COSTS = ("holding_cost", "added_cost", "unit_cost")
_DEMAND = r"demand|sales|forecast|consumption|usage"
_MEAN_DEMAND = "Mean demand, Average demand, Avg demand, Demand avg, Demand average"


def _spreads(*names: str) -> str:
    words = ("sd", "std", "stdev", "std dev", "std deviation", "standard deviation", "sigma")
    forms = ("{name} {word}", "{word} {name}", "{word} of {name}")
    return ", ".join(form.format(name=name, word=word) for name in names for word in words for form in forms)


def _random_time(field: str, term: Term, hints: str, *names: str) -> dict[str, Term]:
    """The columns of a time that may be a distribution."""
    others = tuple(f"{field}_{parameter}" for parameter in _NO_SD)
    bare = "" if field == "supply_time" else f"|{_ONLY_SPREAD}"
    times = ("low", "mode", "high", "half_width", "shift", "values", "samples")
    return {
        field: replace(term, rivals=(f"{field}_mean", *others)),
        f"{field}_mean": _time(rivals=(field, *others)),
        f"{field}_sd": _time(_spreads(field, *names), rf"^(?=.*{hints}).*{_SPREAD}{bare}", "0", others),
        f"{field}_dist": Term(f"{field} distribution"),
        **{f"{field}_{parameter}": _time(rivals=(field, f"{field}_mean")) for parameter in times},
        **{f"{field}_{parameter}": _rate() for parameter in ("m", "k")},
    }


_FIELDS = {
    "name": ITEM,
    "quantity": _QUANTITY,
    "scrap": _SCRAP,
    **_random_time("lead_time", _LEAD_TIME, _LEAD, "LT", "stage time"),
    **_random_time("supply_time", _time(assumed="0"), "supply"),
    **_random_time(
        "transit_time",
        _time(
            "Transit, Transport time, Transportation time, Shipping time, Transit lead time, In-transit time",
            rf"^(?!.*{_SPREAD}).*(transit|(transport|shipping)\w* (time|days|dur)|lead ?time)",
            "0",
        ),
        "transit",
    ),
    "holding_cost": _rate(
        "Carrying cost, Inventory carrying cost, Inventory holding cost, Unit holding cost, "
        "Holding cost per unit > Storage cost, Holding",
        r"holding|carrying",
        rivals=_COSTS,
    ),
    "added_cost": _amount("Value added, Added value, Cost added, Stage cost", rivals=_COSTS),
    "unit_cost": _amount(f"{_PRICES} > Price", r"cost|price", rivals=_COSTS),
    "price": _amount(f"Unit cost > {_PRICES}", r"cost|price|preis|rate"),
    "on_hand": _amount(
        "Quantity on hand, Qty on hand, On-hand quantity, On-hand qty, Stock on hand, On-hand stock, QOH, "
        "Unrestricted, Unrestricted stock, Unrestricted-use stock, LABST, Physical inventory, qty_available, "
        "Actual qty, Current stock, Opening stock, In stock, Bestand > Stock, Inventory",
        r"^(?!.*\b(safety|min|minimum|max|maximum|uom|unit|value|id|code|type|location|is|maintain)\b)"
        r"(?!.*(order|\b(lot|pack|price)\b)).*"
        r"(on ?hand|\b(stock|inventory|available|balance|qty|quantity)\b)",
        "0",
    ),
    "on_order": _amount(
        "Quantity on order, Qty on order, On-order quantity, On-order stock, Open PO quantity, Open PO qty, "
        "Open order quantity, Qty on purch order, incoming_qty, Incoming",
        r"on order|open (po|order)|in transit|incoming|ordered",
        "0",
    ),
    "min_order": _amount(
        "MOQ, Minimum order, Minimum order quantity, Minimum order qty, Min order quantity, Min order qty, "
        "Minimum lot size, Min lot size, BSTMI, Mindestlosgröße",
        r"\bmoq\b|\bmin\w* (order|lot|purchase|qty|quantity)",
        "no minimum",
    ),
    "order_multiple": _amount(
        "Rounding value, BSTRF, Fixed lot multiplier, Lot multiple, Order qty multiple, "
        "Order quantity multiple, Reorder multiple, Multiple quantity, qty_multiple > Multiple, Pack size",
        r"multipl|rounding|\b(pack|lot|batch) (size|qty|quantity)|\bspq\b",
        "any quantity",
    ),
    "order_cost": _amount("Ordering cost, Cost per order, Fixed order cost, LOSFX > Setup cost", assumed="0"),
    "current_reorder_point": _amount("Reorder point, Reorder level, ROP, MINBE, Meldebestand"),
    "current_order_quantity": _amount(
        "Reorder quantity, Reorder qty, Fixed lot size, Fixed order quantity, BSTFE"
    ),
    "min_stock": _amount(hints=r"^min\w* (base )?stock", assumed="no limit"),
    "max_stock": _amount(hints=r"^max\w* (base )?stock", assumed="no limit"),
    "review_period": _time(
        "Review interval, Review cycle, Order interval, Order cycle",
        r"review (per|time|freq|int|cyc)|order (freq|period)|^review\b(?! (date|by|status))",
        "the network's",
    ),
    "max_delay": _time(assumed="no limit"),
    "max_delay_variance": _amount(time_power=2),
    "service_time": _time(
        "Max service time, Promised delivery time",
        r"service (time|window)|customer lead|promise",
        "0",
    ),
    "fill_rate": _amount(
        "Target fill rate, Fill rate target > "
        "Service level, Target service level, Service level target, LGRAD",
        r"fill|service level",
        rivals=("backorder_cost",),
        is_share=True,
    ),
    "backorder_cost": _rate("Backlog cost", r"backorder|shortage|stockout|penalty", rivals=("fill_rate",)),
    "demand_rate": _rate("Order rate, Arrival rate", rivals=("demand_mean",)),
    "demand_mean": _rate(f"{_MEAN_DEMAND} > Demand", _DEMAND, "no demand", ("demand_rate",)),
    # Periods are independent, so it is the variance that is in proportion to their length.
    "demand_sd": _amount(
        _spreads("demand"),
        rf"^(?=.*({_DEMAND})).*{_SPREAD}|{_ONLY_SPREAD}",
        rivals=("demand_rate",),
        time_power=-0.5,
    ),
}
PERIOD_TERM = _amount("Period number, Period no, Bucket", r"period|week|month|quarter", "every period")
_PRODUCTS = {
    "name": PRODUCT,
    "period": PERIOD_TERM,
    "fraction": _amount(assumed="1", is_share=True),
    "demand": _amount(
        f"{_MEAN_DEMAND} > Forecast, Forecast quantity, Forecast qty",
        _DEMAND,
        rivals=tuple(f"demand_{parameter}" for parameter in ("mean", *_NO_SD)),
    ),
    "demand_mean": _amount(rivals=("demand",)),
    "demand_sd": _amount(
        _spreads("demand", "forecast") + " > SD, Std, Stdev, Std dev, Standard deviation",
        _SPREAD,
        "0",
        tuple(f"demand_{parameter}" for parameter in _NO_SD),
    ),
    "demand_dist": Term("Demand distribution, Distribution"),
}

# Columns that are no fields, but change what the fields beside them mean.
PRICE_UNIT, LEAD_TIME_UNIT = "price_unit", "lead_time_unit"
_UNITS = {
    PRICE_UNIT: _aside("PEINH, Preiseinheit, Price quantity > Per"),
    LEAD_TIME_UNIT: Term("Lead time units, Lead time UoM, LT unit, LT UoM > Time unit"),
}
BILL = {
    "level": Term(
        "Explosion level > BOM level, Lvl, Lev, STUFE, Indent level, Indent, Structure level, Depth",
        r"^(?!.*\b(service|stock|revision|rev|low|msl|sensitivity)\b).*\b(level|lvl|hierarchy|outline)\b",
        "the same for all rows",
    ),
    "total_quantity": _aside("Extended quantity, Extended qty, Ext qty, MNGKO, MNGLG", rivals=("quantity",)),
    "base_quantity": _aside(
        "Base qty, BMENG, Basismenge, Per series, Quantity denominator",
        r"\b(base|batch|output|header) (qty|quantity|size)",
        "1",
    ),
    "yield": _aside("Component yield, Component yield factor, Item yield, Yield factor", is_share=True),
    "valid_from": Term(
        "Valid-from date, DATUV, Gültig ab, Effective from, Effective date, Effectivity date, "
        "Effective start date, Start date, Starting date, From date, Valid from date time",
        r"(valid|eff\w*) (from|start)",
        "no limit",
    ),
    "valid_to": Term(
        "Valid-to date, Valid until, DATUB, Gültig bis, Effective to, Effective until, Effective end date, "
        "Disable date, End date, Ending date, To date, Obsolete date, Expiry date, Expiration date, "
        "Valid to date time",
        r"(valid|eff\w*) (to|till|until|thru|through|end|out)|expir|obsolete|discontinu|inactive",
        "no limit",
    ),
    "not_fitted": Term("DNP, DNF, DNI, Do not populate, Do not place, Do not fit, Exclude from BOM"),
    "fitted": Term("Populate, Populated"),
    "deleted": Term("LKENZ, Deletion indicator, Deletion flag, Is deleted, Löschkennzeichen"),
    "default_bill": Term("Is default > Is active"),
    "designators": Term(
        "Designator, Reference designator, Reference designators, RefDes > Reference, References"
    ),
    "position": Term("Pos, Item no, Find no", is_last_choice=True),
    "plant": Term("WERKS, Werk, Site, Organization code"),
    "revision": Term("BOM revision, Parent revision > Rev, Version"),
    "unit": Term(
        "Component unit, BoM Lines/Product Unit of Measure, UOM (Items) > "
        "MEINS, UoM, Unit of measure, Unit of measure code, Unit measure code"
    ),
    "alternative": Term("Alternative BOM, STLAL, Alternate BOM designator, BOM version"),
}
# Exports that put a bill's own quantity, under the plain name, beside those of its lines.
_BILL_LAYOUTS = (
    ("Product", "Quantity", "BoM Lines/Component", "BoM Lines/Quantity"),
    ("Product", "Quantity", "Components/Component", "Components/Quantity"),
    ("product_tmpl_id", "product_qty", "bom_line_ids/product_id", "bom_line_ids/product_qty"),
    ("product_tmpl_id/id", "product_qty", "bom_line_ids/product_id/id", "bom_line_ids/product_qty"),
    ("Item", "Quantity", "Item Code (Items)", "Qty (Items)"),
    ("Item", "Quantity", "Item Code (BOM Item)", "Qty (BOM Item)"),
    ("Item", "Quantity", "items.item_code", "items.qty"),
    ("Name", "", "Member Item", "Member Quantity"),
    ("Item", "", "Member Item", "Member Quantity"),
)
# The fields that hold a bill's parent and its component.
BILL_ENDS = {"bom": ("product", "component"), "arcs": ("to", "from")}


def vocabulary_of(table: str) -> dict[str, Term]:
    """The terms for one of an instance's lists, of which its reader takes those that it has columns for."""
    if table == "products":
        return dict(_PRODUCTS)
    if table == "correlation":
        return {"product": Term("Product 1, Product A"), "other": Term("Other product, Product 2, Product B")}
    if table not in BILL_ENDS:
        return _FIELDS | _UNITS
    parent, component = BILL_ENDS[table]
    ends = {component: COMPONENT, parent: PARENT}
    if table == "arcs":
        ends[component] = replace(COMPONENT, usual=f"{COMPONENT.usual} > Source, Source stage, Supplier")
        ends[parent] = replace(
            PARENT, usual=f"{PARENT.usual} > Destination, Destination stage, Target, Customer"
        )
    return ends | _FIELDS | BILL | {"quantity": replace(_QUANTITY, rivals=("total_quantity",))}


def layouts_of(table: str) -> list[dict[str, str]]:
    """The sets of headings that are read together in this list, the fuller ones first."""
    if table not in BILL_ENDS:
        return []
    parent, component = BILL_ENDS[table]
    columns = parent, "base_quantity", component, "quantity"
    layouts = [dict(zip(columns, headings, strict=True)) for headings in _BILL_LAYOUTS]
    bare = [{name: text for name, text in layout.items() if name != "base_quantity"} for layout in layouts]
    return [layout for layout in layouts if layout["base_quantity"]] + bare
