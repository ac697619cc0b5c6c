"""One figure for each field of an item, from tables that may have a row for each location or vendor."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from fullkit.files.tables.doubts import column_doubt
from fullkit.files.tables.vocabulary import PRICE_UNIT
from fullkit.files.text.statuses import is_set
from fullkit.importers.erp.catalogue import Catalogue
from fullkit.importers.erp.item_tables import ItemTable
from fullkit.importers.erp.notes import Notes
from fullkit.importers.erp.vocabulary import COSTS, ITEMS, PURCHASE_PRICE_UNIT, STOCKS
from fullkit.models.errors import Fault, shown

_VENDORS_TERMS = ("lead_time", "lead_time_sd", "lead_time_dist", "min_order", "order_multiple", "order_cost")
_BY_LOCATION = (*STOCKS, "current_reorder_point", "demand_mean")
_NO_FIGURES = ("vendor", "location", "preferred", PRICE_UNIT, PURCHASE_PRICE_UNIT)
VENDOR_RULE = (
    "Of several vendors, the preferred one is taken, or else the cheapest, and then the quickest. Its lead "
    "time and lots hold, and its price where the item has no cost, for"
)


@dataclass(frozen=True)
class Fact:
    """A figure, and the cell that it came from."""

    value: Any
    table: ItemTable
    index: int
    column: str

    @property
    def place(self) -> dict[str, Any]:
        """The cell, as fields of `Fault`."""
        return self.table.table.place(self.index, self.column)


Facts = dict[str, Fact]


class Items:
    """What the tables say of each item, by its name."""

    def __init__(self, catalogue: Catalogue, notes: Notes) -> None:
        self._catalogue, self._notes = catalogue, notes
        self._items = {name: item for item, name in enumerate(catalogue.names)}
        self._of_vendors = [
            _lists_vendors(table, rows, table is catalogue.tables[0])
            for table, rows in zip(catalogue.tables, catalogue.rows, strict=True)
        ]

    @property
    def names(self) -> Collection[str]:
        """All the items."""
        return self._items

    def _rows(self, name: str) -> Iterator[tuple[ItemTable, list[int], bool]]:
        tables = zip(self._catalogue.tables, self._catalogue.rows, self._of_vendors, strict=True)
        item = self._items.get(name, -1)
        return ((table, rows[item], of_vendors) for table, rows, of_vendors in tables if item in rows)

    def word(self, name: str, field: str) -> str:
        """The first that any table has for the item."""
        cells = (table.table.rows[at].get(field) for table, rows, _ in self._rows(name) for at in rows)
        return str(next(filter(None, cells), "")).removesuffix(".0")

    def units(self, name: str) -> set[str]:
        """The units of measure that the tables have for the item."""
        rows = (table.table.rows[at] for table, own, _ in self._rows(name) for at in own)
        return {row[field] for row in rows for field in ("unit", "purchase_unit") if field in row}

    def facts(self, name: str) -> Facts:
        """The item's figures. A column that the user named comes first, and a 0 gives way to any other."""
        offers: dict[str, list[tuple[tuple[bool, bool, bool], Fact]]] = {}
        for table, rows, of_vendors in self._rows(name):
            for field, fact in self._merged(name, table, rows, of_vendors).items():
                is_second = of_vendors != (field in _VENDORS_TERMS)
                rank = not fact.value, field not in table.table.grid.stated, is_second
                offers.setdefault("purchase_price" if of_vendors and field == "price" else field, []).append(
                    (rank, fact)
                )
        found = {}
        for field, ranked in offers.items():
            found[field], *others = (fact for _, fact in sorted(ranked, key=lambda pair: pair[0]))
            for other in (other for other in others if other.value and not isinstance(other.value, str)):
                if other.table is not found[field].table and not math.isclose(
                    other.value, found[field].value
                ):
                    text = f"{found[field].table.label} and {other.table.label} differ on {field}"
                    self._notes.about("Assumed", f"{text}, and the first holds for", [name])
        return found

    def _merged(self, name: str, table: ItemTable, indices: Sequence[int], of_vendors: bool) -> Facts:
        rows = {at: table.table.rows[at] for at in indices}
        rows = {at: row for at, row in rows.items() if not is_set(row.get("deleted", ""))} or rows
        fields = [field for field in table.headings if field in ITEMS and field not in _NO_FIGURES]
        usual = self._usual_vendors(name, table)
        order = sorted(rows, key=lambda at: _appeal(rows[at], usual)) if of_vendors else list(rows)
        found = {}
        for field in fields:
            filled = [at for at in order if field in rows[at]]
            if of_vendors and field in (*_VENDORS_TERMS, *COSTS):
                filled = filled[:1] if order[0] in filled or field in (*COSTS, "lead_time") else []
            if filled:
                at = next((at for at in filled if rows[at][field]), filled[0])
                found[field] = Fact(rows[at][field], table, at, field)
        if len(rows) == 1:
            return found
        if of_vendors:
            self._notes.about("Assumed", VENDOR_RULE, [name])
        elif not self._has_locations(table):
            return self._repeated(name, table, rows, found)
        for field in (field for field in _BY_LOCATION if field in found):
            # A vendor's rows repeat the item's stock, and the rows of its price breaks what is on order.
            apart = ("location", "vendor") if field == "on_order" else ("location",)
            shares = {
                tuple(row.get(key, at if key == "vendor" else "") for key in apart)
                if of_vendors
                else at: row[field]
                for at, row in rows.items()
                if field in row
            }
            if field == "on_order" and of_vendors and "on_hand" in found and "location" not in table.headings:
                shares = dict(enumerate(set(shares.values())))  # an item master joined to its vendors
            found[field] = Fact(sum(shares.values()), table, found[field].index, field)
            if len(shares) > 1:
                self._notes.about(
                    "Assumed", f"The rows of {table.label} are added up to one {field} for", [name]
                )
        if "demand_sd" in found and not of_vendors:
            sd = math.hypot(*(row.get("demand_sd", 0) for row in rows.values()))
            found["demand_sd"] = Fact(sd, table, found["demand_sd"].index, "demand_sd")
        for field in (
            () if of_vendors else _differing(rows.values(), set(found) - {*_BY_LOCATION, "demand_sd"})
        ):
            self._notes.about(
                "Assumed", f"Locations differ on {field}, and the first one's holds for", [name]
            )
        return found

    def _usual_vendors(self, name: str, table: ItemTable) -> set[str]:
        """Those that the item's only row in another table names."""
        alone = (
            other.table.rows[own[0]]
            for other, own, _ in self._rows(name)
            if other is not table and not own[1:]
        )
        return {row[field] for row in alone for field in ("preferred", "vendor") if field in row}

    def _has_locations(self, table: ItemTable) -> bool:
        figures = {field for field in table.headings if field in ITEMS and ITEMS[field].is_amount}
        return "location" in table.headings or (
            table is not self._catalogue.tables[0] and figures <= {*STOCKS}
        )

    def _repeated(self, name: str, table: ItemTable, rows: dict[int, dict[str, Any]], found: Facts) -> Facts:
        if differing := _differing(rows.values(), found):
            problem = f"has an earlier row for {name}, with another {shown(table.headings[differing[0]])}"
            remedy = (
                "Remove one, or say what the rows are for with --column location=HEADING or vendor=HEADING."
            )
            place = table.table.place(list(rows)[1], None)
            self._notes.questions.append(Fault(problem, remedy, code="duplicate", **place))
        self._notes.about("Assumed", f"Rows of {table.label} that are alike count once, for", [name])
        return found


def _lists_vendors(table: ItemTable, rows: dict[int, list[int]], is_master: bool) -> bool:
    """Whether an item's rows are its vendors. Terms without stock are, whatever their column is called."""
    several = [[table.table.rows[at] for at in own] for own in rows.values() if len(own) > 1]
    if "vendor" in table.headings:
        is_terms = not table.headings.keys() & {"on_hand", "location", "current_reorder_point", "make_or_buy"}
        return (is_terms and not is_master) or any(
            _differing(own, ["vendor"]) or "location" not in table.headings for own in several
        )
    is_bare = len(table.keys) == 1 and not table.headings.keys() & {"location", "on_hand"}
    return is_bare and len(several) > 1 and any(_differing(own, (*COSTS, *_VENDORS_TERMS)) for own in several)


def _differing(rows: Collection[dict[str, Any]], fields: Collection[str]) -> list[str]:
    return sorted(field for field in fields if len({row[field] for row in rows if field in row}) > 1)


def _appeal(row: dict[str, Any], usual: Collection[str]) -> tuple[bool, float, float]:
    """`VENDOR_RULE`. The preferred vendor is flagged, named on each row, or among the `usual` ones."""
    preferred = row.get("preferred", "")
    is_preferred = is_set(preferred) or row.get("vendor") in (preferred, *usual)
    prices = (row[field] for field in ("purchase_price", "price", *COSTS) if row.get(field))
    return not is_preferred, next(prices, math.inf), row.get("lead_time", math.inf)


def column_doubts(tables: Sequence[ItemTable], settled: Collection[str]) -> Iterator[Fault]:
    """For each field that no table has and that is not `settled`, the unread columns that might be it."""
    if not any("current_reorder_point" in table.headings for table in tables):
        settled = [*settled, "current_order_quantity"]  # nothing of today's is scored
    for table in tables:
        for field, headings in table.table.grid.candidates.items():
            assumed = ITEMS[field].assumed if field in ITEMS else None
            # A table has its own price unit, and one of vendors its own lead times.
            is_own = field == "lead_time" and "vendor" in table.headings
            is_own |= field == PRICE_UNIT and bool(table.headings.keys() & COSTS)
            others = [table] if is_own else tables
            if assumed and field not in settled and not any(field in other.headings for other in others):
                yield column_doubt(field, headings, assumed, table.table.grid.sheet.place)


def column_hint(tables: Sequence[ItemTable], field: str) -> str:
    """The start of a remedy, if an unread column might be the field."""
    found = [text for table in tables for text in table.table.grid.candidates.get(field, ())]
    return f'If it is {shown(found[0])}, add --column "{field}={found[0]}". Or else: ' if found else ""
