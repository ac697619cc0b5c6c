"""Rows of cells as they were saved, whatever held them, and the sheet of a pandas DataFrame."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

# Text, or what a workbook or DataFrame holds as it is. An empty cell is always "".
Cell: TypeAlias = Any
Rows: TypeAlias = Iterator[tuple[int, Sequence[Cell]]]

_FRAME_BLOCK_ROWS = 20_000  # converted at a time, so that a large DataFrame is never held twice


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds no value although it is not empty, such as #DIV/0!."""

    found: str
    problem: str
    remedy: str

    def __repr__(self) -> str:
        return repr(self.found)


class Padded(int):
    """A whole number that a spreadsheet shows with leading zeros, as part numbers often are."""

    text: str


@dataclass(frozen=True)
class Sheet:
    """`rows()` starts again on every call, and numbers the rows as their user sees them."""

    file: str
    rows: Callable[[], Rows]
    name: str | None = None
    delimiter: str | None = None
    warning: str | None = None
    hidden: bool = False
    fewest_rows: Callable[[], int] = int  # a quick lower bound, so that a huge sheet is refused unread

    @property
    def label(self) -> str:
        """The file and sheet, for a sentence."""
        return f"{self.file}, sheet {self.name}" if self.name else self.file

    @property
    def place(self) -> dict[str, Any]:
        """The file and sheet, as fields of `Fault`."""
        return {"file": self.file, "sheet": self.name}


def records_sheet(file: str, records: Sequence[Mapping[str, Any]]) -> Sheet:
    """A sheet with a row for each record, and a column for each key that any of them has."""
    headings = list(dict.fromkeys(key for record in records for key in record))
    rows = [["" if record.get(key) is None else record[key] for key in headings] for record in records]
    return Sheet(file, lambda: enumerate([headings, *rows]))


def frame_sheet(frame: Any, label: str) -> Sheet:
    """The headings are row 0, so that the data's rows count from 1. A named index is a column."""

    def rows() -> Rows:
        named = [name for name in frame.index.names if name is not None and name not in frame.columns]
        full = frame.copy().reset_index(named) if named else frame
        yield 0, [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in full.columns]
        for start in range(0, len(full), _FRAME_BLOCK_ROWS):
            block = full.iloc[start : start + _FRAME_BLOCK_ROWS]
            columns = [_frame_cells(block.iloc[:, index]) for index in range(block.shape[1])]
            yield from enumerate(zip(*columns, strict=True), start + 1)

    return Sheet(label, rows, fewest_rows=lambda: int(frame.notna().any(axis=1).sum()))


def _frame_cells(column: Any) -> list[Cell]:
    cells = column.astype(object).where(column.notna(), "").tolist()
    if column.dtype == object:
        return [cell.tolist() if type(cell).__module__ == "numpy" else cell for cell in cells]
    return list(cells)


def is_frame(value: object) -> bool:
    """Whether a value is a DataFrame, without importing pandas to see."""
    return hasattr(value, "itertuples")


def is_table(value: object) -> bool:
    """Whether a value is a DataFrame or a table's path."""
    return isinstance(value, str | os.PathLike) or is_frame(value)
