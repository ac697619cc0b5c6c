"""An instance's lists of rows: read from their tables, in one unit of time, with tidy bills and names."""

import datetime
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from fullkit.files import limits
from fullkit.files.instances import bills, lead_times
from fullkit.files.instances.bills import Bill
from fullkit.files.instances.lead_times import LeadTimes
from fullkit.files.instances.row_lists import RowList, nest_rows, read_list_table
from fullkit.files.tables.columns import Columns, columns_of
from fullkit.files.tables.doubts import check_stated, column_doubt, how_to_name
from fullkit.files.tables.grid import Grid
from fullkit.files.tables.reader import Table
from fullkit.files.tables.sheet import Sheet, is_table
from fullkit.files.tables.units import agreed_unit, convert_times
from fullkit.files.tables.vocabulary import BILL_ENDS, LEAD_TIME_UNIT, PRICE_UNIT, SAP_TOTALS, vocabulary_of
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.names import respellings, respelt_note, twins_note
from fullkit.models import clock
from fullkit.models.errors import Fault, InputError, shown
from fullkit.models.fields import as_date, as_name
from fullkit.models.problem import Problem, Record

TODAY = "today"
HISTORY = "demand_history"
NOTES, CAUTIONS = "notes", "cautions"  # texts for whoever reads the file, and for whoever reads a plan
_PRICES = ("price", "unit_cost")
_NAMES_PARENT = re.compile(r"parent(?!.*(desc|qty|quant|unit|uom|rev))|(sub.?)?assembly$", re.IGNORECASE)
_SELLING = ("demand_rate", "demand_mean", "fill_rate", "backorder_cost")
# A top-level table that gives a field, which no usual name in a list's own table may then take over.
_SUPPLIES = {lead_times.KEY: "lead_time", HISTORY: "demand"}


def has_bill(problem_class: type[Problem]) -> bool:
    """Whether the kind has a bill of materials, whose rows may be valid only for a time."""
    return any(name in BILL_ENDS for name in problem_class.row_lists())


def takes_history(problem_class: type[Problem]) -> bool:
    """Whether the kind has stages, whose demand a `demand_history` may give."""
    return "stages" in problem_class.row_lists()


def is_plain_bill(name: str, rows: Any) -> bool:
    """Whether this list is a bill whose rows are keys and values, which may yet need tidying."""
    is_list = name in BILL_ENDS and isinstance(rows, list | tuple)
    return is_list and bool(rows) and all(isinstance(row, Mapping) for row in rows)


class Lists:
    """Puts rows in the place of each table among an instance's `fields`, whose paths start at `folder`.

    Attributes:
        fields: The instance, as its problem class takes it.
        faults: Those of the lists, already placed.
        doubts: What the lists leave open.
        warnings: What was odd about them.
        unread: The lists that could not be read at all.
        tables: Those that could, by name.
        joined: The table of lead times, if there is one.
    """

    def __init__(
        self, problem_class: type[Problem], given: Mapping[str, Any], conventions: Conventions, folder: str
    ) -> None:
        self.fields = dict(given)
        self.faults: list[Fault] = []
        self.doubts: list[Fault] = []
        self.warnings: list[str] = []
        self.unread: set[str] = set()
        self.tables: dict[str, Table] = {}
        self.joined: LeadTimes | None = None
        self._class, self._conventions, self._folder = problem_class, conventions, folder
        self._columns: dict[str, Columns] = {}
        self._origins: dict[str, list[int]] = {}
        self._read_tables()
        self._convert_times()
        self._rows = {name: nest_rows(table, self._columns[name]) for name, table in self.tables.items()}
        self.fields |= {name: found.rows for name, found in self._rows.items() if name != lead_times.KEY}
        self._match_names()
        self._tidy_bills()
        self._join_lead_times(given.get(lead_times.KEY) is not None)
        for table in self.tables.values():
            self.faults += table.faults
            self.doubts += table.grid.doubts
        self.warnings[:0] = [warning for table in self.tables.values() for warning in table.warnings]
        if conventions.strict:
            self.faults += self.doubts

    def placed(self, faults: Iterable[Fault]) -> Iterator[Fault]:
        """The problem's faults, each in the row and cell that it came from."""
        found = [self._at_origin(fault) for fault in faults]
        unknown = next((at for at, fault in enumerate(found) if fault.code == "unknown-name"), None)
        for name, table in self.tables.items():
            if unknown is not None and "name" in table.grid.headings and "name" in table.grid.candidates:
                key = how_to_name(f"{name}.name", table.grid.candidates["name"][0])
                remedy = f"{found[unknown].remedy} If it is known by another column, use {key}."
                found[unknown] = replace(found[unknown], remedy=remedy)
        return self._in_cells(found)

    def _at_origin(self, fault: Fault) -> Fault:
        name, row = (*fault.path, None, None)[:2]
        if name in self._origins and isinstance(row, int):
            return replace(fault, path=(str(name), self._origins[str(name)][row], *fault.path[2:]))
        return fault

    def _in_cells(self, faults: list[Fault]) -> Iterator[Fault]:
        yield from (fault for fault in faults if not fault.path or fault.path[0] not in self._rows)
        for name, found in self._rows.items():
            own = [fault for fault in faults if fault.path[:1] == (name,)]
            yield from found.placed(replace(fault, path=fault.path[1:]) for fault in own)

    def _read_tables(self) -> None:
        supplied = tuple(start for key, start in _SUPPLIES.items() if self.fields.get(key) is not None)
        for name, record in self._class.row_lists().items():
            rows = self.fields.get(name)
            if isinstance(rows, list | tuple) and len(rows) > limits.row_limit(name):
                raise limits.too_many_rows(limits.row_limit(name), path=(name,))
            if is_table(rows) or isinstance(rows, Sheet):
                self._read(name, record, self.fields.pop(name), () if name == "products" else supplied)
        source = self.fields.pop(lead_times.KEY, None)
        if source is not None and lead_times.lists_with_lead_times(self._class):
            self._read(lead_times.KEY, lead_times.LeadTime, source, ())
        elif source is not None:
            problem = "this kind has no lead times"
            self.faults.append(Fault(problem, "Remove it.", (lead_times.KEY,), code="unsupported"))
        if not self.unread:
            wanted = {name: columns.types for name, columns in self._columns.items()}
            grids = {name: table.grid for name, table in self.tables.items()}
            stated = [key for grid in grids.values() for keys in grid.stated.values() for key in keys]
            present = [text for grid in grids.values() for text in (*grid.ignored, *grid.headings.values())]
            self.faults += check_stated(self._conventions, stated, wanted, present)

    def _read(self, name: str, record: type[Record], source: Any, supplied: tuple[str, ...]) -> None:
        columns = columns_of(record)
        if name in BILL_ENDS:
            columns = columns.with_extras(bills.EXTRA_COLUMNS)
        if any(price in columns.types for price in _PRICES):
            columns = columns.with_extras({PRICE_UNIT: "number"})
        if "lead_time" in columns.types:
            columns = columns.with_extras({LEAD_TIME_UNIT: "word"})
        vocabulary = vocabulary_of(name)
        for column, term in vocabulary.items():
            if column.startswith(supplied):
                assumed = term.assumed if column.endswith("_sd") else None
                vocabulary[column] = replace(term, own_name_only=True, assumed=assumed)
            elif column in columns.required:
                vocabulary[column] = replace(term, assumed=None)
        try:
            source = resolve_path(name, source, self._folder)
            is_fit = name == lead_times.KEY
            source = lead_times.as_table(source, self._conventions) if is_fit else source
            expected = lead_times.DESCRIPTIVE if is_fit else ()
            self.tables[name] = read_list_table(
                source, name, columns, self._conventions, vocabulary, expected
            )
            self._columns[name] = columns
            self.tables[name].divide_prices(dict.fromkeys(_PRICES, PRICE_UNIT))
            for row in self.tables[name].rows:
                row.pop(PRICE_UNIT, None)
            _prefer_added_cost(self.tables[name])
        except InputError as error:
            self.faults += [fault if fault.file else replace(fault, path=(name,)) for fault in error.faults]
            self.unread.add(name)

    def _convert_times(self) -> None:
        unit = "day" if self.fields.get("due_date") else self.fields.get("time_unit")
        try:
            if unit is None and (unit := agreed_unit(list(self.tables.values()))):
                self.fields["time_unit"] = unit
                self.warnings.append(f"The time_unit is taken from the headings: {unit}.")
        except InputError as error:
            self.faults += error.faults
        for name, table in self.tables.items() if isinstance(unit, str) else ():
            convert_times(table, vocabulary_of(name), str(unit))
            is_converted = name == lead_times.KEY and (table.grid.time_units or table.grid.cell_units)
            for row in table.rows if is_converted else ():
                row.pop("time_unit", None)

    def _label(self, name: str) -> str:
        return self.tables[name].grid.sheet.label if name in self.tables else name

    def _names(self, name: str, having: tuple[str, ...] = ()) -> dict[str, None]:
        """The valid names in a list, or those of its rows that have one of these fields."""
        rows, names = self.fields.get(name), dict[str, None]()
        for row in rows if isinstance(rows, list | tuple) else ():
            fields = row if isinstance(row, Mapping) else vars(row) if isinstance(row, Record) else {}
            if "name" in fields and (not having or any(fields.get(key) is not None for key in having)):
                try:
                    names[as_name(fields.get("name"))] = None
                except InputError:
                    continue  # the problem refuses it
        return names

    def _known(self) -> dict[str, None]:
        return {name: None for key in self._class.row_lists() for name in self._names(key)}

    def _match_names(self) -> None:
        for name in self._class.row_lists():
            self.warnings += twins_note(self._label(name), self._names(name))
        self._respell(lead_times.KEY, ("name",), self._known())
        self._respell("correlation", ("product", "other"), self._names("products"))

    def _respell(self, name: str, keys: tuple[str, ...], known: Mapping[str, None]) -> None:
        rows = self._rows[name].rows if name in self._rows else []
        meant = respellings((row[key] for row in rows for key in keys if key in row), known)
        self.warnings += respelt_note(self._label(name), meant)
        for row in rows:
            row |= {key: meant[row[key]] for key in keys if row.get(key) in meant}

    def _today(self) -> datetime.date:
        is_field = TODAY in self._class.model_fields
        given = self.fields.get(TODAY) if is_field else self.fields.pop(TODAY, None)
        try:
            return clock.today() if given is None else as_date(given)
        except InputError as error:
            self.faults += error.under(TODAY).faults
            return clock.today()

    def _tidy_bills(self) -> None:
        for name in (name for name in self._class.row_lists() if name in BILL_ENDS):
            today = self._today()
            if not is_plain_bill(name, self.fields.get(name)):
                continue
            sold = self._names("products") | self._names("stages", _SELLING)
            bill = Bill(name, self._label(name), self._known(), sold, today)
            grid = self.tables[name].grid if name in self.tables else None
            if grid and grid.headings.get("quantity") == SAP_TOTALS and "quantity" not in grid.stated:
                bill.may_be_totals = SAP_TOTALS
            if grid and "level" not in grid.headings:
                self.doubts += parent_doubts(grid, BILL_ENDS[name][0], len(sold))
            self.fields[name] = bill.tidied(self.fields[name])
            self._origins[name] = bill.origins
            self.faults += self._in_cells([replace(fault, path=(name, *fault.path)) for fault in bill.faults])
            place = grid.sheet.place if grid else {"path": (name,)}
            self.doubts += [replace(doubt, **place) for doubt in bill.doubts]
            self.warnings += bill.warnings

    def _join_lead_times(self, is_given: bool) -> None:
        found: RowList | None = self._rows.pop(lead_times.KEY, None)
        if found:
            self.joined = LeadTimes(found, self.fields.get("time_unit"), bool(self.fields.get("due_date")))
        self.unread.discard(lead_times.KEY)
        fill_in = self.joined.join if self.joined else lead_times.with_placeholder
        for name in lead_times.lists_with_lead_times(self._class) if is_given else ():
            if isinstance(self.fields.get(name), list | tuple):
                self.fields[name] = [fill_in(row) for row in self.fields[name]]


def resolve_path(name: str, source: Any, folder: str) -> Any:
    """A table's path from the instance's folder. Any other source is left as it is."""
    if not isinstance(source, str | os.PathLike):
        return source
    path = os.fspath(source).strip()
    if not path:
        raise InputError("is blank", "Give the path of a table.", path=(name,), code="empty")
    if not os.path.exists(os.path.join(folder, path)):
        path = path.replace("\\", "/")  # a path written on Windows should work everywhere
    return os.path.join(folder, path)


def parent_doubts(grid: Grid, parent: str, end_items: int) -> Iterator[Fault]:
    """Parts that are put straight under the end product lose the quantities of the levels between."""
    if parent not in grid.headings:
        found, assumed = grid.candidates.get(parent, []) if end_items == 1 else [], "the only end product"
    else:
        found = [text for text in grid.ignored if _NAMES_PARENT.search(text)]
        found = [] if parent in grid.stated or _NAMES_PARENT.search(grid.headings[parent]) else found
        assumed = f"the column {shown(grid.headings[parent])}"
    if found:
        yield column_doubt(parent, found, assumed, grid.sheet.place)


def _prefer_added_cost(table: Table) -> None:
    """A table may show each stage's whole value beside the value that it adds."""
    both = [row for row in table.rows if "added_cost" in row and row.pop("unit_cost", None) is not None]
    if both:
        heading = shown(table.grid.headings["unit_cost"])
        table.warnings.append(f"{table.grid.sheet.label}: ignored {heading} where there is an added_cost.")
