"""The sheets of an .xls or .ods workbook, whose values python-calamine reads.

It gives an error or an uncalculated formula as empty or 0, and knows nothing of leading zeros. So each type
of file is also scanned for those cells, which are its `Marks`.
"""

import functools
import io
from collections.abc import Callable
from typing import Any

from fullkit.files.tables.sheet import Cell, Rows, Sheet
from fullkit.files.tables.workbook.parsing import MOST_COLUMNS, Marks, padded, parsing

_EXACT_WHOLE_NUMBERS = 2**53


@functools.lru_cache(maxsize=1)  # one workbook usually holds several of an instance's tables
def calamine_sheets(file: str, content: bytes, scan: Callable[[str, bytes], list[Marks]]) -> list[Sheet]:
    """The sheets of cells. `scan` gives each one's marks, and refuses a file that is unsafe to read."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    marks = scan(file, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    @functools.cache
    def cells(index: int) -> list[list[Cell]]:
        with parsing(file):
            return _marked(book.get_sheet_by_index(index).to_python(skip_empty_area=False), marks[index])

    def rows(index: int) -> Rows:
        return enumerate(cells(index), 1)

    return [
        Sheet(
            file, functools.partial(rows, index), sheet.name, hidden=sheet.visible != SheetVisibleEnum.Visible
        )
        for index, sheet in enumerate(book.sheets_metadata)
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _marked(values: list[list[Any]], marks: Marks) -> list[list[Cell]]:
    rows = [[_whole(value) for value in row[:MOST_COLUMNS]] for row in values]
    for (row, column), mark in marks.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        cells = rows[row]
        cells += [""] * (column + 1 - len(cells))
        cells[column] = padded(cells[column], mark) if isinstance(mark, int) else mark
    return rows


def _whole(value: Any) -> Cell:
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_WHOLE_NUMBERS
    return int(value) if is_whole else value
