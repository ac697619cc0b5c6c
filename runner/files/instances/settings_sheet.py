"""A workbook as an instance: a `settings` sheet of keys and values, and a sheet for each list."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from fullkit.files.instances import lead_times
from fullkit.files.instances.lists import CAUTIONS, HISTORY, NOTES, TODAY, has_bill, takes_history
from fullkit.files.instances.row_lists import nest_rows
from fullkit.files.tables.cells import as_flag, is_empty
from fullkit.files.tables.columns import columns_of
from fullkit.files.tables.headings import heading_key
from fullkit.files.tables.reader import scan_table
from fullkit.files.tables.sheet import Cell, Sheet
from fullkit.files.tables.workbook import workbook_sheets
from fullkit.files.text import conventions, numbers
from fullkit.files.text.conventions import Conventions
from fullkit.models.errors import Fault, InputError, listed, shown, suggest
from fullkit.models.fields import trimmed
from fullkit.models.problem import Problem
from fullkit.solvers.registry import kind_named

SETTINGS = "settings"
_MOST_ROWS = 10_000


class SettingsSheet:
    """`fields` are the instance's, with a sheet or a path for each list. `faults` are already placed."""

    def __init__(self, file: str, stated: Conventions) -> None:
        sheets = {heading_key(sheet.name): sheet for sheet in workbook_sheets(file)}
        if SETTINGS not in sheets:
            names = listed([sheet.name for sheet in sheets.values()])
            remedy = "Add one with the columns key and value, or name this table in a TOML instance."
            raise InputError(f"has no settings sheet, only {names}", remedy, file=file, code="missing")
        self._sheet = sheets.pop(SETTINGS)
        self.faults: list[Fault] = []
        self._rows: dict[str, int] = {}
        self._cells: dict[str, Cell] = {}
        self._spelt: dict[str, str] = {}
        self._read_pairs()
        try:
            own = self._take_conventions()
            kind = self._take_text("kind")
            kind = kind and "-".join(kind.lower().replace("_", " ").split())
            self.problem_class: type[Problem] = kind_named(kind).problem_class
        except InputError as error:
            raise InputError(self._in_row(fault, str(fault.path[0])) for fault in error.faults) from None
        self.conventions = stated.over(own)
        tables = self._take_tables(sheets)
        self.fields = self._values() | tables
        if CAUTIONS in sheets:
            cells = (
                trimmed(str(cell))
                for _, row in islice(sheets.pop(CAUTIONS).rows(), _MOST_ROWS)
                for cell in row
            )
            self.fields[CAUTIONS] = [text for text in cells if heading_key(text) not in ("", CAUTIONS)]
        self.warnings = self._values_read.table.warnings
        if unread := [sheet.name for key, sheet in sheets.items() if key != NOTES]:
            self.warnings.append(f"{file}: ignored the sheets {listed(unread)}.")

    def placed(self, faults: Iterable[Fault]) -> Iterator[Fault]:
        """Faults of top-level fields, by the row of their key."""
        columns, table = self._values_read.columns, self._values_read.table
        unread = {columns.paths[name][0] for name in table.unread.get(0, ())}
        for fault in faults:
            key = columns.column(fault.path)
            if fault.path and fault.path[0] in unread:
                continue
            if fault.code == "missing" and key in self.problem_class.row_lists():
                remedy = "Add it, or rename its sheet."
                yield Fault(f"has no sheet {key}", remedy, file=self._sheet.file, code="missing")
            else:
                yield self._in_row(fault, key)

    def _read_pairs(self) -> None:
        rows = list(islice(self._sheet.rows(), _MOST_ROWS))
        start, key_at, value_at = _layout(rows)
        for number, cells in rows:
            key, value = (cells[at] if at < len(cells) else "" for at in (key_at, value_at))
            spelt, name = trimmed(str(key)), heading_key(key)
            if number < start or is_empty(value) or spelt.startswith("#"):
                continue
            if not spelt or name in self._rows:
                problem = "an earlier row has the same key" if spelt else "a value has no key"
                remedy, place = "Correct or remove it.", self._key_place(number, spelt or value)
                self.faults.append(Fault(problem, remedy, code="duplicate" if spelt else "missing", **place))
            else:
                self._rows[name], self._cells[name], self._spelt[name] = number, value, spelt

    def _key_place(self, row: int, found: Cell) -> dict[str, Any]:
        return {**self._sheet.place, "row": row, "column": "key", "found": shown(found)}

    def _take_text(self, name: str) -> str | None:
        cell = self._cells.pop(heading_key(name), None)
        return None if cell is None else trimmed(str(cell))

    def _take_conventions(self) -> Conventions:
        """`columns` takes a row a field, as in `columns.quantity`, or one row of FIELD=HEADING|...."""
        given: dict[str, Any] = {name: self._take_text(name) for name in conventions.NAMES}
        pairs = [pair.partition("=") for pair in (given["columns"] or "").split("|") if pair]
        given["columns"] = {name.strip(): heading.strip() for name, _, heading in pairs}
        for key in [key for key in self._cells if key.startswith("columns")]:
            given["columns"][self._spelt[key][len("columns") :].strip(" ._:")] = self._take_text(key)
        given["ignore_columns"] = [
            text for text in (given["ignore_columns"] or "").split("|") if text.strip()
        ]
        try:
            given["strict"] = given["strict"] and as_flag(given["strict"])
        except InputError as error:
            raise error.under("strict") from None
        return Conventions.of(**given)

    def _take_tables(self, sheets: dict[str, Sheet]) -> dict[str, Any]:
        tables: dict[str, Any] = {}
        joined = [lead_times.KEY] if lead_times.lists_with_lead_times(self.problem_class) else []
        joined += [HISTORY] if takes_history(self.problem_class) else []
        for name in (*self.problem_class.row_lists(), *joined):
            cell = self._cells.get(heading_key(name))
            if isinstance(cell, str) and not numbers.readings(cell).values:
                path = str(self._take_text(name))
                tables[name] = sheets.pop(heading_key(path.removeprefix("#")), path)
            elif cell is None and heading_key(name) in sheets:
                tables[name] = sheets.pop(heading_key(name))
        return tables

    def _values(self) -> dict[str, Any]:
        """The keys and values are a table of one row, lying on its side."""
        columns = columns_of(self.problem_class)
        columns = columns.with_extras({TODAY: "date"}) if has_bill(self.problem_class) else columns
        known = {heading_key(name): name for name in columns.types}
        for key in (key for key in self._cells if key not in known):
            remedy = suggest(self._spelt[key].replace(" ", "_"), [*columns.types, *conventions.NAMES])
            place = self._key_place(self._rows[key], self._spelt[key])
            self.faults.append(Fault("unknown key", remedy, code="unknown-key", **place))
        given = {known[key]: cell for key, cell in self._cells.items() if key in known}
        given["kind"] = self.problem_class.model_fields["kind"].default
        rows = [list(given), list(given.values())]
        upright = replace(self._sheet, rows=lambda: enumerate(rows), fewest_rows=int)
        try:
            table = scan_table(
                upright, columns.types, (), replace(self.conventions, columns={}, ignore_columns=()), 1
            )
        except InputError as error:
            raise InputError(self._in_row(fault, fault.column or "") for fault in error.faults) from None
        self._values_read = nest_rows(table, columns)
        self.faults += [self._in_row(fault, fault.column or "") for fault in table.faults]
        return self._values_read.rows[0]

    def _in_row(self, fault: Fault, key: str) -> Fault:
        related = (name for name in self._rows if key and name.startswith(heading_key(key)))
        name = heading_key(key) if heading_key(key) in self._rows else next(related, None)
        if name is None or fault.code == "missing":
            return replace(fault, path=(key,) if key else (), **self._sheet.place)
        place = {**self._sheet.place, "row": self._rows[name], "column": "value"}
        return replace(fault, row_name=self._spelt[name], **place)


def _layout(rows: list[tuple[int, Any]]) -> tuple[int, int, int]:
    """The first row of settings and the positions of key and value: by the headings, or else by `kind`."""
    keyed = [(number, [heading_key(cell) for cell in cells]) for number, cells in rows]
    for number, keys in keyed:
        if "value" in keys and (heading := next((k for k in ("key", "setting", "field") if k in keys), None)):
            return number + 1, keys.index(heading), keys.index("value")
    position = next((keys.index("kind") for _, keys in keyed if "kind" in keys), 0)
    return 0, position, position + 1
