"""An instance's list of rows, read from a table, with the way back from a fault to its cell."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from fullkit.files import limits
from fullkit.files.tables.columns import Columns
from fullkit.files.tables.grid import read_grid
from fullkit.files.tables.headings import Headings, Vocabulary
from fullkit.files.tables.reader import Table, drop_totals, read_cells
from fullkit.files.tables.sheet import is_frame
from fullkit.files.tables.sources import open_sheets
from fullkit.files.tables.units import convert_percentages, split_cell_units, take_units_row
from fullkit.files.tables.vocabulary import layouts_of
from fullkit.files.text.conventions import Conventions
from fullkit.models.distributions.spec import parameters_of
from fullkit.models.errors import Fault, InputError, Path, shown


@dataclass
class RowList:
    """`rows` are the table's, one for one, as an instance file would hold them."""

    table: Table
    columns: Columns
    rows: list[dict[str, Any]] = field(default_factory=list)

    def placed(self, faults: Iterable[Fault]) -> Iterator[Fault]:
        """Faults whose paths start at a row's index, as the table's user sees them."""
        absent: set[str] = set()
        for fault in faults:
            if not fault.path or not isinstance(fault.path[0], int):
                yield replace(fault, path=(), **self.table.grid.sheet.place)
                continue
            index, path = fault.path[0], fault.path[1:]
            if self._follows_from_unread_cell(index, path, fault):
                continue
            column = self._column(index, path)
            if fault.code != "missing" or column in self.table.grid.headings:
                yield self._in_cell(index, column, fault)
            elif column and column not in absent:
                absent.add(column)
                yield self._no_column(index, column, fault)

    def _follows_from_unread_cell(self, index: int, path: Path, fault: Fault) -> bool:
        unread = {self.columns.paths[column][0] for column in self.table.unread.get(index, ())}
        if not unread or not path:
            return bool(unread)
        if path[0] in unread:
            return fault.found is None or self.columns.column(path) in self.table.unread[index]
        return fault.found is None and path[0] not in self.columns.required

    def _column(self, index: int, path: Path) -> str | None:
        """The column that `path` names, or else the nearest one of the same field."""
        if not path:
            return None
        column, filled = self.columns.column(path), self.table.rows[index]
        if column == f"{path[0]}_mean" and path[0] in filled and column not in filled:
            return str(path[0])
        if column != path[0] or column in filled:
            return column
        related = [name for name in self.table.grid.headings if self.columns.paths[name][0] == column]
        return min(related, key=lambda name: (name not in filled, name.endswith("_dist")), default=column)

    def _in_cell(self, index: int, column: str | None, fault: Fault) -> Fault:
        cell = self.table.cell(index, column) if column else ""
        problem, remedy = fault.problem, fault.remedy
        if fault.code == "missing":
            problem, remedy = "is empty", "Fill it in." if self._is_required(column, fault) else remedy
        elif fault.code == "unknown-key" and column in self.columns.paths:
            problem = "does not belong to this row's distribution"
            remedy = (
                f"Leave it empty, or change the dist. {parameters_of(self.rows[index][str(fault.path[1])])}"
            )
        found = shown(cell) if isinstance(cell, str | int | float) and cell != "" else fault.found
        return Fault(problem, remedy, found=found, code=fault.code, **self.table.place(index, column))

    def _is_required(self, column: str | None, fault: Fault) -> bool:
        """Whether every row needs the missing cell. If only some do, the fault's own remedy says which."""
        return column in self.columns.required and fault.path[1:] == (column,)

    def _no_column(self, index: int, column: str, fault: Fault) -> Fault:
        if self._is_required(column, fault):
            return self.table.grid.missing_column(column)
        missing, first = self.table.grid.missing_column(column, fault.remedy), self.table.place(index, None)
        label = f" ({first['row_name']})" if first["row_name"] else ""
        return replace(missing, problem=f"{missing.problem}, which row {first['row']}{label} needs")


def read_list_table(
    source: Any,
    name: str,
    columns: Columns,
    conventions: Conventions,
    vocabulary: Vocabulary,
    expected: Collection[str] = (),
) -> Table:
    """As much of the list called `name` as can be read. Columns in `expected` are ignored without a word."""
    reading = replace(conventions, ignore_columns=(*conventions.ignore_columns, *expected), strict=False)
    headings = Headings(columns.types, vocabulary, reading, name, layouts_of(name))
    grid = read_grid(open_sheets(source, reading, name), headings, limits.row_limit(name))
    take_units_row(grid, columns.types, vocabulary)
    split_cell_units(grid, vocabulary)
    table = read_cells(grid, columns.types, (), reading, () if is_frame(source) else (grid.sheet.file,))
    drop_totals(table)
    # Nobody means a parameter of one letter, such as lead_time_r, by a heading that is merely like it.
    table.note_ignored([name for name in columns.types if name not in columns.extras and name[-2] != "_"])
    convert_percentages(table, vocabulary)
    if not table.rows:
        table.warnings.append(f"{table.grid.sheet.label} has no rows of {name}.")
    return table


def nest_rows(table: Table, columns: Columns) -> RowList:
    """The table's rows as an instance file would hold them. Columns that clash add to the table's faults."""
    found = RowList(table, columns)
    for index, cells in enumerate(table.rows):
        try:
            found.rows.append(columns.nest(cells))
        except InputError as error:
            clash = error.faults[0]
            table.add_fault(index, clash.column, clash)
            table.unread.setdefault(index, set()).add(str(clash.column))
            found.rows.append({name: cells[name] for name in cells if len(columns.paths[name]) == 1})
    return found
