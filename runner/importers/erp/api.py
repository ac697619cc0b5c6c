"""`import_erp`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from fullkit.demand.history import History
from fullkit.files.instances import demand_history
from fullkit.files.instances.lists import CAUTIONS, NOTES
from fullkit.files.instances.loading import from_dict
from fullkit.files.instances.writing import INSTANCE_SUFFIXES, write_instance
from fullkit.files.output import PathLike, check_destination
from fullkit.files.tables.sheet import is_frame
from fullkit.files.text.conventions import Conventions
from fullkit.importers.erp import bill, histories, item_tables, times
from fullkit.importers.erp.catalogue import Catalogue
from fullkit.importers.erp.facts import Items, column_doubts, column_hint
from fullkit.importers.erp.item_tables import ItemTable
from fullkit.importers.erp.notes import Notes
from fullkit.importers.erp.settings import Settings, read_settings
from fullkit.importers.erp.sources import Source, Sources
from fullkit.importers.erp.stages import FITTED_DIGITS, Stages, in_order, rounded
from fullkit.importers.erp.vocabulary import NOT_STOCKED
from fullkit.models import clock
from fullkit.models.errors import InputError
from fullkit.models.network.problem import Network
from fullkit.models.problem import FORMAT, raise_faults

_MOST_SD = 999  # times the mean, since a stage refuses more


@dataclass(frozen=True)
class Plant:
    """The network, and what the import has to tell about it."""

    network: Network
    notes: Notes


def import_erp(
    items: Any,
    bom: Any = None,
    sales: Any = None,
    orders: Any = None,
    *,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    ignore_columns: Sequence[str] | None = None,
    **more_settings: Any,
) -> Network:
    """Build a network from an ERP system's exports. Each table is a path or a DataFrame.

    Args:
        items: The item master, or a list of tables to join, such as those of stocks and vendors.
        bom: The bill of materials.
        sales: A row for each sale, or a column for each period. By default the items' own columns.
        orders: Purchase orders, to which lead times are fitted.
        settings: Top-level keys, and defaults for the stages' fields, as `--set` gives them.
        out: A .xlsx, .toml or .json file to write the instance to.
        encoding: The encoding of text files that are not Unicode.
        decimal: The decimal mark, "point" or "comma", where a table leaves it in doubt.
        date_order: "day-first", "month-first" or "year-first", likewise.
        columns: The heading for a field, as in `{"on_hand": "Free"}` or `{"sales.quantity": "Shipped"}`.
            A list gives the headings of several tables.
        ignore_columns: Headings to pass over.
        **more_settings: Settings as keywords, as in `fill_rate=0.95`.

    Returns:
        The network. Its `warnings` list what was assumed and what was left out.

    Raises:
        InputError: If a table cannot be read or a heading is in doubt, and for all that cannot be inferred.
    """
    conventions = Conventions(encoding, decimal, date_order, {}, ignore_columns or ())
    sources = Sources(conventions, _pairs(columns or {}))
    plant = import_plant(items, bom, sales, orders, {**(settings or {}), **more_settings}, sources, out)
    told = plant.notes.by_topic().items()
    plant.network.add_source_warnings(
        f"{key}: {text}" for key, texts in told for text in texts if key != "Check"
    )
    return plant.network


def _pairs(columns: Any) -> list[tuple[str, str]]:
    singles = [columns]  # which `Conventions` refuses, if it is no mapping
    if isinstance(columns, Mapping):
        lists = {key: each if isinstance(each, list | tuple) else [each] for key, each in columns.items()}
        singles = [{key: heading} for key, headings in lists.items() for heading in headings]
    return [pair for single in singles for pair in Conventions(columns=single).columns.items()]


def import_plant(
    items: Any,
    bom: Any,
    sales: Any,
    orders: Any,
    given: Mapping[str, Any],
    sources: Sources,
    out: PathLike | None,
) -> Plant:
    """`import_erp`, with the notes kept apart from the network's own warnings."""
    settings, notes = read_settings(given), Notes()
    sources.conventions = sources.conventions.over(settings.conventions)
    tables = items if isinstance(items, list | tuple) else [items]
    if not tables or items is None:
        raise InputError("is missing", "Give the item master with --items.", path=("items",), code="missing")
    of_items = [sources.open(table, "items", item_tables.FIELDS, at) for at, table in enumerate(tables, 1)]
    of_bill = None if bom is None else sources.open(bom, "bom", bill.FIELDS)
    of_sales = None if sales is None else sources.open(sales, "sales", histories.SALES_FIELDS)
    of_orders = None if orders is None else sources.open(orders, "orders", histories.ORDER_FIELDS)
    raise_faults(sources.unused_columns())
    if out is not None:
        check_destination(out, sources.files, INSTANCE_SUFFIXES)
    fields, details = _instance(of_items, of_bill, of_sales, of_orders, settings, notes)
    fields |= {CAUTIONS: notes.under("Check")} if notes.under("Check") else {}
    network = cast(Network, from_dict(fields))
    network.add_source_details(**details)
    network.add_source_files(map(os.path.abspath, sources.files))
    if out is not None:
        write_instance(fields | {NOTES: notes.in_full()}, out, sources.files)
    return Plant(network, notes)


def _instance(
    of_items: Sequence[Source],
    of_bill: Source | None,
    of_sales: Source | None,
    of_orders: Source | None,
    settings: Settings,
    notes: Notes,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The instance's fields, and the details of its fit of demand."""
    tables = [item_tables.read_items(source, of_sales is not None, notes) for source in of_items]
    notes.add("Read", *(text for table in tables for text in table.table.warnings))
    catalogue = Catalogue(tables, notes)
    of_sales = _own_history(of_items, tables, of_sales) or of_sales
    stated = times.stated_unit(tables, settings)
    history = histories.read_sales(of_sales, catalogue, stated, notes) if of_sales else None
    unit = times.settle_times(tables, history, of_orders is not None, settings, notes)
    notes.add("Read", *(text for table in tables for text in table.table.warnings))
    items = Items(catalogue, notes)
    sold = _sold(items, history, tables)
    explosion = bill.Explosion({name: [] for name in sold})
    if of_bill:
        explosion = bill.explode(
            of_bill, catalogue, items, sold, settings.today or clock.today(), unit, notes
        )
    catalogue.check_joined(explosion.parts)
    purchases = histories.Purchases()
    if of_orders:
        purchases = histories.read_orders(of_orders, catalogue, settings.today, notes)
    stages = Stages(catalogue.tables, items, explosion, sold, purchases, settings, unit, notes)
    rows = stages.rows()
    for name in (name for name in items.names if name not in explosion.parts):
        is_service = NOT_STOCKED.fullmatch(items.word(name, "item_type"))
        why = "are never held in stock" if is_service else "have no sales, and go into nothing that has"
        notes.about("Left out", f"Items that {why}", [name])
    settled = ["demand_mean"] if history else []
    settled += (
        ["lead_time_sd", *([] if "lead_time" in stages.lacking else ["lead_time"])] if of_orders else []
    )
    doubts = [*column_doubts(tables, settled)]
    doubts += [doubt for table in tables for doubt in table.table.grid.doubts]
    raise_faults(dict.fromkeys([*doubts, *notes.questions]))
    arcs = [arc for row in rows for arc in explosion.parts[row["name"]]]
    top = {"kind": "network", "format": FORMAT, "time_unit": unit, **settings.top}
    lists: dict[str, Any] = {"stages": rows} | ({"arcs": arcs} if arcs else {})
    try:
        network = Network(**top, **lists | {"stages": demand_history.with_placeholders(lists["stages"])})
    except InputError as error:
        raise InputError(dict.fromkeys(stages.placed(error.faults))) from None
    details = _fit_demand(history, network, lists, notes) if history else {}
    return top | {"strict": True} | lists, details


def _own_history(
    of_items: Sequence[Source], tables: Sequence[ItemTable], sales: Source | None
) -> Source | None:
    """The columns of periods in a table of items, if that is given for the sales too, or nothing else is."""
    if sales is None and any("demand_mean" in table.headings for table in tables):
        return None
    for source, table in zip(of_items, tables, strict=True):
        is_same = sales is None or sales.given is source.given or _places(sales) == _places(source) != []
        if table.history and is_same:
            return Source(table.history, [table.history], [], replace(source.conventions, columns={}))
    return None


def _places(source: Source) -> list[tuple[str, str | None]]:
    return [] if is_frame(source.given) else [(os.path.abspath(s.file), s.name) for s in source.sheets]


def _sold(items: Items, history: History | None, tables: Sequence[ItemTable]) -> dict[str, None]:
    names = history.names if history else [name for name in items.names if items.word(name, "demand_mean")]
    if sold := {name: None for name in names if not NOT_STOCKED.fullmatch(items.word(name, "item_type"))}:
        return sold
    remedy = f"{column_hint(tables, 'demand_mean')}Give a history of sales with --sales TABLE."
    raise InputError("no item that is held in stock has any demand", remedy, path=("sales",), code="missing")


def _fit_demand(history: History, network: Network, lists: dict[str, Any], notes: Notes) -> dict[str, Any]:
    """Put the fitted demand into the stages' rows."""
    kept = [row for row, name in enumerate(history.names) if name in network.layout.index]
    found = replace(history.periods, unit=history.periods.unit or history.periods.word)
    names = [history.names[row] for row in kept]
    history = replace(history, names=names, quantities=history.quantities[kept], periods=found, warnings=[])
    joined = demand_history.fit_stages(history, network, lists["stages"])
    for row in (row for row in joined.stages if "demand_mean" in row):
        mean, sd = row["demand_mean"], min(row["demand_sd"], _MOST_SD * row["demand_mean"])
        row |= rounded({"demand_mean": mean, "demand_sd": sd}, FITTED_DIGITS)
    lists["stages"] = [in_order(row) for row in joined.stages]
    text = "Demand is fitted for these lead times and targets, with an sd that allows for error and drift."
    notes.add("Assumed", f"{text} Import again if they change much.")
    notes.add("Check", *joined.cautions)
    return {"demand_fit": joined.details}
