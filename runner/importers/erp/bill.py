"""The bill of materials, exploded from what is sold down to what is bought."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from fullkit.files.instances.bills import EXTRA_COLUMNS, Bill
from fullkit.files.instances.lists import parent_doubts
from fullkit.files.instances.row_lists import read_list_table
from fullkit.files.tables.cells import CellType
from fullkit.files.tables.columns import Columns
from fullkit.files.tables.reader import Table
from fullkit.files.tables.units import convert_times
from fullkit.files.tables.vocabulary import SAP_TOTALS, vocabulary_of
from fullkit.importers.erp.catalogue import Catalogue
from fullkit.importers.erp.facts import Items
from fullkit.importers.erp.notes import Notes
from fullkit.importers.erp.sources import Source
from fullkit.importers.erp.vocabulary import BOUGHT, NOT_STOCKED
from fullkit.models.errors import Fault, InputError
from fullkit.models.network.rows import Arc
from fullkit.models.problem import raise_faults

_TYPES: dict[str, CellType] = {
    "product": "name",
    "component": "name",
    "quantity": "number",
    "scrap": "number",
}
_TYPES |= {"transit_time": "number", **EXTRA_COLUMNS}
_ENDS = {"product": "to", "component": "from"}
_COLUMN_OF = {end: column for column, end in _ENDS.items()}
_TERMS = vocabulary_of("bom")
_TERMS |= {name: replace(_TERMS[name], usual=f"{_TERMS[name].usual} > {end}") for name, end in _ENDS.items()}
_TERMS["transit_time"] = replace(_TERMS["transit_time"], assumed=None)  # a bill's other times are the items'
FIELDS = {name: name for name in _TYPES} | _COLUMN_OF | {"parent": "product", "child": "component"}


@dataclass
class Explosion:
    """What the sold items need.

    Attributes:
        parts: The arcs into each item, with every item after its parts.
        units: The units of measure in which the bill counts each part.
    """

    parts: dict[str, list[dict[str, Any]]]
    units: dict[str, set[str]] = field(default_factory=dict)


def explode(
    source: Source,
    catalogue: Catalogue,
    items: Items,
    sold: Collection[str],
    today: datetime.date,
    unit: str,
    notes: Notes,
) -> Explosion:
    """Follow the rows that are in force. A bad cell or a cycle raises `InputError`."""
    table = _read(source, catalogue, sold, unit)
    grid, units = table.grid, defaultdict[str, set[str]](set)
    rows = [{_ENDS.get(key, key): value for key, value in row.items()} for row in table.rows]
    bill = Bill("arcs", grid.sheet.label, items.names, sold, today)
    if grid.headings.get("quantity") == SAP_TOTALS and "quantity" not in grid.stated:
        bill.may_be_totals = SAP_TOTALS
    tidied = bill.tidied(rows)
    raise_faults(_in_cell(table, int(fault.path[0]), str(fault.path[1]), fault) for fault in bill.faults)
    notes.add("Read", *table.warnings, *bill.warnings)
    notes.questions += [*grid.doubts, *(replace(doubt, **grid.sheet.place) for doubt in bill.doubts)]
    notes.questions += () if "level" in grid.headings else parent_doubts(grid, "product", len(sold))
    lines, loose = defaultdict(list), []
    for arc, index in zip(tidied, bill.origins, strict=True):
        if "to" in arc and "from" in arc:
            lines[arc["to"]].append((arc, index))
        elif "from" in arc:
            loose.append(arc["from"])
    parts: dict[str, list[dict[str, Any]]] = {}
    waiting, faults = list(sold), list[Fault]()
    for name in (name for name in waiting if name not in parts):
        parts[name] = []
        if name in lines and BOUGHT.fullmatch(items.word(name, "make_or_buy")):
            notes.about("Left out", "The bills of items that are marked as bought", [name])
            continue
        for arc, index in lines.get(name, ()):
            if not NOT_STOCKED.fullmatch(items.word(arc["from"], "item_type")):
                parts[name].append(arc)
                waiting.append(arc["from"])
                units[arc["from"]].update(filter(None, [rows[index].get("unit")]))
                if "quantity" not in arc:
                    notes.about(
                        "Assumed", "The bill has no quantity, so it is 1, for", [f"{arc['from']} in {name}"]
                    )
                faults += _arc_faults(table, index, arc)
    raise_faults(faults)
    notes.about("Left out", f"Rows of {bill.label} with no parent", dict.fromkeys(loose))
    if not lines.keys() & set(sold):
        problem, remedy = "has no row in force for any item that is sold", "Check the column of parents "
        remedy += "(--column bom.product=HEADING), and the date on which rows are judged (--set today=DATE)."
        raise InputError(problem, remedy, code="unknown-name", **grid.sheet.place)
    return Explosion(_parts_first(parts, table), units)


def _read(source: Source, catalogue: Catalogue, sold: Collection[str], unit: str) -> Table:
    columns = Columns(_TYPES, {name: (name,) for name in _TYPES}, frozenset(), frozenset(EXTRA_COLUMNS))
    table = read_list_table(source.table, "bom", columns, source.conventions, _TERMS)
    grid = table.grid
    needs_parents = len(sold) > 1 and not grid.headings.keys() & {"level", "position"}
    raise_faults(grid.missing_columns(_ENDS if needs_parents else ["component"]))
    convert_times(table, _TERMS, unit)
    table.raise_faults()
    for column in (column for column in _ENDS if column in grid.headings):
        for row in (row for row in table.rows if row.get(column) == "NULL"):
            del row[column]
        names = (row[column] for row in table.rows if column in row)
        meant = catalogue.named(names, grid.headings[column], grid.sheet.label)
        for row in (row for row in table.rows if row.get(column) in meant):
            row[column] = meant[row[column]]
    return table


def _in_cell(table: Table, index: int, key: str, fault: Fault) -> Fault:
    return replace(fault, path=(), **table.place(index, _COLUMN_OF.get(key, key)))


def _arc_faults(table: Table, index: int, arc: dict[str, Any]) -> Iterator[Fault]:
    try:
        Arc(**arc)
    except InputError as error:
        yield from (_in_cell(table, index, str(fault.path[0]), fault) for fault in error.faults)


def _parts_first(parts: dict[str, list[dict[str, Any]]], table: Table) -> dict[str, list[dict[str, Any]]]:
    sorter = TopologicalSorter({name: [arc["from"] for arc in arcs] for name, arcs in parts.items()})
    try:
        return {name: parts[name] for name in sorter.static_order()}
    except CycleError as error:
        problem = f"has a cycle, in which each item goes into the next: {' -> '.join(error.args[1][:20])}"
        remedy = "Remove one of those rows, or give it the date on which it ended."
        raise InputError(problem, remedy, code="inconsistent", **table.grid.sheet.place) from None
