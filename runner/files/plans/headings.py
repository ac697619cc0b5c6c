"""The headings of a plan and of the demand that it met, which a command reads beside its instance."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from fullkit.files import limits
from fullkit.files.tables.cells import CellType
from fullkit.files.tables.doubts import SharedHeading, check_stated
from fullkit.files.tables.grid import read_grid
from fullkit.files.tables.heading_units import parts_of, without_brackets
from fullkit.files.tables.headings import Headings, Term, Vocabulary, heading_key
from fullkit.files.tables.reader import Table, read_cells
from fullkit.files.tables.sheet import is_frame
from fullkit.files.tables.sources import open_sheets
from fullkit.files.tables.units import take_units_row
from fullkit.files.tables.vocabulary import ITEM, PERIOD_TERM, PRODUCT
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.names import respellings, respelt_note
from fullkit.models.errors import InputError

SHEET = "plan"
_MOST_TITLE_ROWS = 100

PLAN = {
    "component": replace(ITEM, rivals=("name",)),
    "stage": replace(ITEM, rivals=("name",)),
    "period": replace(PERIOD_TERM, assumed=None),
    "planned_lead_time": Term(
        "Planned delivery time=day, Planned deliv time=day, PLIFZ=day", "lead", time_power=1
    ),
    "postponement": Term(time_power=1),
    "base_stock": Term("Base stock level, Order-up-to level, Order up to", r"stock|level"),
    "order_quantity": Term("Order qty"),
    "cumulative_order": Term("Cumulative orders, Cumulative quantity, Cumulative qty", r"order"),
}
DEMAND = {
    "product": PRODUCT,
    "period": replace(PERIOD_TERM, assumed="1"),
    "demand": Term(
        "Actual demand, Units sold, Quantity sold, Qty sold, Sales quantity, Sales qty, Order quantity, "
        "Ordered quantity, Qty ordered, KWMENG > Quantity, Qty",
        r"demand|sales|sold|qty|quantity|units",
        is_amount=True,
    ),
}


def scan_plan(
    source: Any, types: Mapping[str, CellType], conventions: Conventions, vocabulary: Vocabulary
) -> Table:
    """As `scan_table`, for a plan, which may have a row of units below its headings."""
    headings = Headings(types, vocabulary, conventions, SHEET)
    grid = read_grid(open_sheets(source, conventions, SHEET), headings, limits.MOST_PLAN_ROWS)
    take_units_row(grid, types, vocabulary)
    return read_cells(grid, types, (), conventions, () if is_frame(source) else (grid.sheet.file,))


def readable(key: str, heading: str) -> str:
    """A heading for a column of the policy, less any unit in brackets that the reader would have to doubt."""
    parts = parts_of(heading)
    is_known = not parts.unknown_unit and not parts.percent
    is_own = heading_key(without_brackets(heading)) == heading_key(key)
    return heading if is_known and is_own else key.replace("_", " ").capitalize()


def shared_with(conventions: Conventions, sources: Iterable[Any]) -> Conventions:
    """For one reader of several: it need not find those of the user's `columns` that these tables have."""
    theirs: set[str] = set()
    for source in sources if conventions.columns else ():
        try:
            for sheet in open_sheets(source, conventions):
                rows = islice(sheet.rows(), _MOST_TITLE_ROWS)
                theirs.update(heading_key(cell) for _, cells in rows for cell in cells)
        except InputError:
            continue  # it is no table, or its own reader will say what is wrong
    fields = {*PLAN, *DEMAND, "name", "item", "date", "quantity"}
    columns = {
        key: SharedHeading(text) if key.rpartition(".")[2] in fields and heading_key(text) in theirs else text
        for key, text in conventions.columns.items()
    }
    return replace(conventions, columns=columns)


def check_columns(table: Table, name: str, types: Mapping[str, Any], conventions: Conventions) -> None:
    """Raise `InputError` for those of the user's `columns` that this table had no use for."""
    grid = table.grid
    used = [key for keys in grid.stated.values() for key in keys]
    if faults := list(
        check_stated(conventions, used, {name: types}, [*grid.ignored, *grid.headings.values()])
    ):
        raise InputError(faults)


def match_names(table: Table, column: str, known: Collection[str]) -> None:
    """Spell a column's names as the instance does, where they differ only by case or leading zeros."""
    meant = respellings((row[column] for row in table.rows if column in row), known)
    table.warnings.extend(respelt_note(table.grid.sheet.label, meant))
    for row in (row for row in table.rows if row.get(column) in meant):
        row[column] = meant[row[column]]
