"""The instance's unit of time, and the tables' times and rates in it."""

from collections.abc import Iterator, Sequence

from fullkit.demand.history import History
from fullkit.files.tables.heading_units import WORKING_DAY
from fullkit.files.tables.units import convert_times
from fullkit.importers.erp.item_tables import ItemTable
from fullkit.importers.erp.notes import Notes
from fullkit.importers.erp.settings import Settings
from fullkit.importers.erp.vocabulary import ITEMS
from fullkit.models.errors import listed, shown
from fullkit.models.time_units import DAYS_IN

_DAYS_IN_WORKING_DAY = 7 / 5
_TIMED_SETTINGS = ("review_period", "demand_period", "holding_rate", "supply_time", "max_delay")


def _timed(tables: Sequence[ItemTable]) -> Iterator[tuple[ItemTable, str]]:
    """The columns of times and rates that hold more than zeros. An sd goes with its mean."""
    for table in tables:
        for name in table.headings:
            is_timed = name in ITEMS and ITEMS[name].time_power and not name.endswith("_sd")
            if is_timed and any(row.get(name) for row in table.table.rows):
                yield table, name


def _units_of_times(tables: Sequence[ItemTable]) -> set[str]:
    units = set()
    for table, name in _timed(tables):
        grid = table.table.grid
        if ITEMS[name].time_power == 1:
            units |= {*grid.cell_units.get(name, {}).values(), grid.time_units.get(name, "")}
    return units - {""}


def stated_unit(tables: Sequence[ItemTable], settings: Settings) -> str | None:
    """The user's unit, or else that of the tables' times, before the sales are seen."""
    units = _units_of_times(tables) | {settings.lead_time_unit or ""} - {""}
    only = min(units) if units in ({"week"}, {"month"}) else "day"
    return settings.time_unit or (only if units else None)


def settle_times(
    tables: Sequence[ItemTable], history: History | None, has_orders: bool, settings: Settings, notes: Notes
) -> str:
    """Choose the unit, and convert the tables to it. Whatever might be in another unit is asked for."""
    stated, found = stated_unit(tables, settings), history.periods if history else None
    counted = found and (found.unit or found.word)
    unit = settings.time_unit or (found and found.word) or stated or "day"
    if history and not counted and not settings.time_unit:
        labels = history.periods.labels
        problem = f"is missing, and {history.label} does not say how long {labels[0]} to {labels[-1]} are"
        notes.ask(problem, "Give the length of one, as in --set time_unit=month.", "time_unit")
    is_plain = stated == unit or (not stated and (has_orders or counted == "day"))
    given = (key for key in (*settings.top, *settings.defaults) if key in _TIMED_SETTINGS or _is_timed(key))
    if (timed := list(given)) and not is_plain:
        remedy = "Say which, as in --set time_unit=day."
        notes.ask(f"is missing, so {listed(timed)} might be in any unit", remedy, "time_unit")
    _assume_units(tables, unit, has_orders or counted == "day", settings, notes)
    for table in tables:
        _in_calendar_days(table, notes)
        convert_times(table.table, ITEMS, unit)
        table.table.raise_faults()
    if not settings.time_unit:
        notes.add("Assumed", f"Times are in {unit}s, and rates for one {unit}. --set time_unit changes that.")
    return unit


def _is_timed(key: str) -> bool:
    return key in ITEMS and bool(ITEMS[key].time_power)


def _assume_units(
    tables: Sequence[ItemTable], unit: str, is_daily: bool, settings: Settings, notes: Notes
) -> None:
    """A time with no unit is in the one that the user, the other times and the dates all point to."""
    signs = _units_of_times(tables) | {settings.time_unit or ""} - {""}
    signs = signs or ({"day"} if is_daily else set())
    usual = settings.lead_time_unit or (min(signs) if len(signs) == 1 else None)
    for table, name in _timed(tables):
        grid, is_time = table.table.grid, ITEMS[name].time_power == 1
        rows = (table.table.position(at) for at, row in enumerate(table.table.rows) if row.get(name))
        if name in grid.time_units or all(at in grid.cell_units.get(name, ()) for at in rows):
            continue
        column = f"{shown(table.headings[name])} in {table.label}"
        if assumed := usual if is_time else settings.time_unit:
            grid.time_units[name] = assumed
            meaning = f"in {assumed}s" if is_time else f"for one {assumed}"
            notes.add("Assumed", f"{column} states no unit, and is taken as {meaning}.")
        elif is_time:
            remedy = "Give it, as in --set lead_time_unit=day."
            notes.ask(f"is missing, and {column} states no unit", remedy, "lead_time_unit")
        else:
            remedy = f"Give one of {listed(list(DAYS_IN))}, as in --set time_unit={unit}."
            notes.ask(f"is missing, and {column} is for an unknown length of time", remedy, "time_unit")


def _in_calendar_days(table: ItemTable, notes: Notes) -> None:
    grid = table.table.grid
    for name in (
        "lead_time_sd",
        *(name for name in ITEMS if ITEMS[name].time_power == 1 and name != "lead_time_sd"),
    ):
        own = name if name in grid.time_units or name in grid.cell_units else name.removesuffix("_sd")
        by_row, heading = grid.cell_units.get(own, {}), grid.time_units.get(own)
        for at, row in enumerate(table.table.rows):
            if name in row and by_row.get(table.table.position(at), heading) == WORKING_DAY:
                row[name] *= _DAYS_IN_WORKING_DAY
                notes.add("Assumed", f"Five working days in {table.label} are a week.")
        if name in grid.cell_units:
            grid.cell_units[name] = {
                at: "day" if unit == WORKING_DAY else unit for at, unit in by_row.items()
            }
        if grid.time_units.get(name) == WORKING_DAY:
            grid.time_units[name] = "day"
