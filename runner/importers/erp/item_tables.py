"""One table of items: an item master, or its stocks or vendors, and any history in its columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from fullkit.demand import periods
from fullkit.files import limits
from fullkit.files.instances.row_lists import read_list_table
from fullkit.files.tables.cells import CellType, is_empty
from fullkit.files.tables.columns import Columns
from fullkit.files.tables.grid import find_header
from fullkit.files.tables.heading_units import parts_of
from fullkit.files.tables.headings import Headings, Term, heading_key
from fullkit.files.tables.reader import TOTAL_LABEL, Table
from fullkit.files.tables.sheet import Cell, Sheet
from fullkit.files.tables.vocabulary import PRICE_UNIT
from fullkit.files.text import numbers
from fullkit.files.text.statuses import word_of
from fullkit.importers.erp.notes import Notes
from fullkit.importers.erp.sources import Source
from fullkit.importers.erp.vocabulary import (
    COSTS,
    FIRST_ID,
    FIRST_NAME,
    ITEMS,
    KEY,
    PURCHASE_PRICE_UNIT,
    TYPES,
    key_rank,
)
from fullkit.models.errors import InputError, listed, shown

FIELDS = {name: name for name in ITEMS} | dict.fromkeys(("name", "item"), "identifier")
FIELDS["lead_time_mean"] = "lead_time"
_MOST_HEADING_ROWS = 10
_FEWEST_PERIODS = 4  # fewer are as likely "Vendor 1" to "Vendor 3"
_NO_NUMBER = re.compile(r"[-–—]+|#?n/?a|nan|null|none|false|\\n")
# NetSuite repeats an item's totals under the plain names, and what Dynamics calls "On order" is outgoing.
_BEFORE_OWN_NAMES = {
    "orderedintotal": "on_order",
    "locationonhand": "on_hand",
    "locationonorder": "on_order",
    "locationreorderpoint": "current_reorder_point",
}
_UNIT_AFTER = re.compile(r"(?<=\d) ?[^\W\d][^\d]{0,20}$")
_MAKING = Headings(["production_time"], ITEMS)
_BARE_QUANTITY = ("quantity", "qty", "menge")
_BESIDE_A_POINT = ("orderquantity", "orderqty")  # elsewhere they may be those of an open order

Row = tuple[int, Sequence[Cell]]


@dataclass
class ItemTable:
    """A table as it was read.

    Attributes:
        table: Its rows.
        keys: The columns by which they know an item, best first.
        history: Its best key and its columns of periods, if it has any.
        is_named: Whether the user chose that key.
    """

    table: Table
    keys: list[str]
    history: Sheet | None
    is_named: bool

    @property
    def label(self) -> str:
        """The table, for a sentence."""
        return self.table.grid.sheet.label

    @property
    def headings(self) -> dict[str, str]:
        """The heading of each column that was read."""
        return self.table.grid.headings

    def values(self, column: str) -> list[str]:
        """The filled cells of a column of names."""
        return [row[column] for row in self.table.rows if column in row]


def read_items(source: Source, has_sales: bool, notes: Notes) -> ItemTable:
    """Read a table of items. One with no column of names, or with a bad cell, raises `InputError`."""
    terms = {name: term for name, term in ITEMS.items() if not (has_sales and name.startswith("demand"))}
    wanted = Headings([*terms, "identifier"], terms | {"identifier": KEY}, source.conventions)
    with limits.reading(source.sheets[0].file):
        sheet, top = find_header(source.sheets, wanted)
        rows = list(islice(sheet.rows(), 2 * limits.MOST_LINKS))
    start = next(at for at, (number, _) in enumerate(rows) if number == top)
    cells = rows[start][1]
    keys = _key_columns(cells, wanted, sheet, top)
    end = _end_of_headings(rows, start, keys, wanted)
    period_headings = _period_headings(rows[max(start - 1, 0) : end], cells, wanted)
    below = [row for _, row in rows[start + 1 : end]]
    joined = [_joined(column, wanted) for column in zip_longest(cells, *below, fillvalue="")]
    header = ["" if at in period_headings else text for at, (text, _) in enumerate(joined)]
    if any(cell != "" for row in below for cell in row):
        notes.add("Read", f"{sheet.label}: read rows {top} to {rows[end - 1][0]} as the headings.")
    stated = {name: text for name, text in source.conventions.columns.items() if name in terms}
    if _MAKING.match([stated.get("lead_time", "")]).positions:  # so that it does not displace a vendor's
        stated.setdefault("production_time", stated.pop("lead_time"))
    named = {f"key_{order}" if order else "name": str(header[at]) for order, at in enumerate(keys)}
    found = wanted.match(header).positions
    implied, terms = _in_context(header, wanted, terms, dict(joined))
    body = list(
        _without_blanks(
            rows[end:], [at[0] for name, at in found.items() if TYPES.get(name) == "number"], keys
        )
    )
    types: dict[str, CellType] = {name: TYPES.get(name, "name") for name in (*named, *terms)}
    table = read_list_table(
        replace(sheet, rows=lambda: iter([(top, header), *body]), fewest_rows=int),
        "items",
        Columns(types, {name: (name,) for name in types}, frozenset(), frozenset(types)),
        replace(source.conventions, columns=implied | stated | named),
        {name: replace(term, assumed=None) for name, term in terms.items()},  # another table may have it
    )
    table.raise_faults()
    grid = table.grid
    grid.warnings += [f"{sheet.label}: read {shown(text)} as {name}." for name, text in implied.items()]
    for name, text in grid.headings.items():
        if name in terms and terms[name].time_power and (unit := dict(joined).get(text)):
            grid.time_units[name] = unit
    grid.candidates = {
        name: kept for name, texts in grid.candidates.items() if (kept := _of_figures(texts, header, body))
    }
    own_unit = {"purchase_price": PURCHASE_PRICE_UNIT} if PURCHASE_PRICE_UNIT in grid.headings else {}
    table.divide_prices(dict.fromkeys(COSTS, PRICE_UNIT) | own_unit)
    is_named = "identifier" in source.conventions.columns
    history = _history(sheet, rows[end - 1][0], body, keys[0], period_headings) if period_headings else None
    return ItemTable(table, _best_first(table, list(named), is_named), history, is_named)


def _key_columns(cells: Sequence[Cell], wanted: Headings, sheet: Sheet, top: int) -> list[int]:
    stated = {heading_key(text): name for name, text in wanted.conventions.columns.items()}
    ranks = {
        heading_key(cell): (-1 if heading_key(cell) in stated else rank, at)
        for at, cell in reversed(list(enumerate(cells)))
        if stated.get(heading_key(cell), "identifier") == "identifier"
        and ((rank := key_rank(cell) or 0) or heading_key(cell) in stated)
        and not wanted.is_ignored(cell)
    }
    is_wide = len(periods.period_columns(cells)) >= _FEWEST_PERIODS and 0 not in periods.period_columns(cells)
    if not ranks and is_wide and not is_empty(cells[0]):
        return [0]
    if not ranks:
        remedy = (
            f"Name it with --column name=HEADING. The headings are: {listed([*filter(None, cells)], 40)}."
        )
        raise InputError("has no column that names the items", remedy, code="missing", row=top, **sheet.place)
    return [at for _, at in sorted(ranks.values())]


def _end_of_headings(rows: Sequence[Row], start: int, keys: Sequence[int], wanted: Headings) -> int:
    """Rows below the headings that name no item, and hold few figures, are more of them."""
    found = wanted.match(rows[start][1]).positions
    amounts = [at[0] for name, at in found.items() if TYPES.get(name) == "number"]
    for end in range(start + 1, min(start + _MOST_HEADING_ROWS, len(rows))):
        cells = dict(enumerate(rows[end][1]))
        figures = sum(bool(numbers.readings(str(cells.get(at, ""))).values) for at in amounts)
        if 2 * figures > len(amounts) or any(str(cells.get(at, "")).strip(" -=:()[]") for at in keys):
            return end
    return start + 1


def _period_headings(block: Sequence[Row], cells: Sequence[Cell], wanted: Headings) -> dict[int, Cell]:
    read = {at[0] for at in wanted.match(cells).positions.values()}
    found = (
        {at: row[at] for at in periods.period_columns(row) if at not in read}
        for _, row in periods.with_years(block)
    )
    longest = max(found, key=len)
    return longest if len(longest) >= _FEWEST_PERIODS else {}


def _joined(column: Sequence[Cell], wanted: Headings) -> tuple[Cell, str | None]:
    """One heading from the cells of several rows, and the unit of time that the lower ones state."""
    top, *lower = column
    words = [text for cell in lower if (text := str(cell).strip(" -=:")) and not re.search(r"\d", text)]
    if not words:
        return top, None
    inside = " ".join(text.strip("()[]") for text in words)
    unit = parts_of(f"in ({inside})").time_unit
    stated = map(heading_key, wanted.conventions.columns.values())
    if heading_key(top) in stated or wanted.is_ignored(top) or key_rank(top):
        return top, unit
    continued = " ".join([str(top), *words]).strip()
    return continued if is_empty(top) or wanted.match([continued]).positions else f"{top} ({inside})", unit


def _in_context(
    header: Sequence[Cell],
    wanted: Headings,
    terms: Mapping[str, Term],
    units: Mapping[Cell, str | None],
) -> tuple[dict[str, str], dict[str, Term]]:
    """The headings whose meaning depends on the rest of the table, and the terms that are left."""
    terms, found, stated = dict(terms), wanted.match(header).positions, wanted.conventions.columns
    taken = {*map(heading_key, stated.values())}
    free = {heading_key(cell): str(cell) for cell in header if not wanted.is_ignored(cell)}
    free = {key: text for key, text in free.items() if key not in taken}
    implied = {
        name: free[key] for key, name in _BEFORE_OWN_NAMES.items() if key in free and name not in stated
    }
    bare = [free[key] for key in _BARE_QUANTITY if key in free]
    if len(bare) == 1 and "location" in found and not {*found, *implied} & {"on_hand", "vendor"}:
        implied["on_hand"] = bare[0]
    elif bare and "vendor" in found:
        terms["min_order"] = replace(
            terms["min_order"], hints=f"{terms['min_order'].hints}|^{parts_of(bare[0]).words}$"
        )
    if {"minquantity", "maxquantity"} <= free.keys() and "location" in found and "vendor" not in found:
        implied["current_reorder_point"] = free["minquantity"]  # Odoo's reordering rules
    lots = [free[key] for key in _BESIDE_A_POINT if key in free]
    if len(lots) == 1 and "current_reorder_point" in found and "current_order_quantity" not in found:
        implied["current_order_quantity"] = lots[0]
    if "holding_cost" in found:  # an "inventory cost" that is for no length of time is a value
        text = str(header[found["holding_cost"][0]])
        if parts_of(text).outside == "inventory cost" and not (parts_of(text).time_unit or units[text]):
            terms["holding_cost"] = replace(terms["holding_cost"], usual="")
    return implied, terms


def _without_blanks(rows: Sequence[Row], amounts: Sequence[int], keys: Sequence[int]) -> Iterator[Row]:
    """The rows without what databases write for an empty cell."""
    for number, cells in rows:
        blank = [at for at in amounts if at < len(cells) and _NO_NUMBER.fullmatch(word_of(cells[at]))]
        blank += [at for at in keys if at < len(cells) and str(cells[at]) in ("NULL", "False", "FALSE")]
        yield number, ["" if at in blank else cell for at, cell in enumerate(cells)] if blank else cells


def _of_figures(texts: Sequence[str], header: Sequence[Cell], body: Sequence[Row]) -> list[str]:
    """The headings that have an amount below them. A column of words, dates or zeros is in no doubt."""
    places = {heading_key(cell): at for at, cell in enumerate(header)}

    def has_figure(at: int) -> bool:
        cells = {str(row[at]) for _, row in body if at < len(row)}
        return any(any(numbers.readings(_UNIT_AFTER.sub("", cell)).values.values()) for cell in cells)

    return [
        text for text in texts if heading_key(text) not in places or has_figure(places[heading_key(text)])
    ]


def _history(sheet: Sheet, top: int, body: Sequence[Row], key: int, headings: Mapping[int, Cell]) -> Sheet:
    def rows() -> Iterator[Row]:
        yield top, ["item", *headings.values()]
        for number, cells in body:
            yield number, [cells[at] if at < len(cells) else "" for at in (key, *headings)]

    return replace(sheet, rows=rows, fewest_rows=int, warning=None)


def _best_first(table: Table, keys: list[str], is_named: bool) -> list[str]:
    """An id comes before a name that two items share. A row of totals loses its name."""
    for row in table.rows:
        if any(TOTAL_LABEL.fullmatch(row.get(key, "")) for key in keys) and len(row.keys() & keys) == 1:
            row.clear()
    names = {key: [row[key] for row in table.rows if key in row] for key in keys}
    keys = [key for key in keys if names[key]]
    if not keys:
        raise InputError("has no items", "Add a row for each.", code="empty", **table.grid.sheet.place)
    ranks = {key: key_rank(table.grid.headings[key]) or 0 for key in keys}
    has_rows_for = table.grid.headings.keys() & {"vendor", "location"}
    if ranks[keys[0]] >= FIRST_NAME and not (is_named or has_rows_for):
        distinct = {key: len(set(names[key])) for key in keys if key == keys[0] or ranks[key] >= FIRST_ID}
        keys.sort(key=lambda key: -distinct.get(key, 0))
    return keys
