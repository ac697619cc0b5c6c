"""Tables out, as CSV, TSV or a workbook, such that the reader gets back exactly what was written."""

import csv
import datetime
import io
import json
import math
import re
import textwrap
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from fullkit.files.output import (
    DATA_SUFFIXES,
    OWN_WORKBOOK,
    TABLE_SUFFIXES,
    PathLike,
    check_destination,
    write_file,
)
from fullkit.files.tables.delimited import FORMULA_START
from fullkit.models.errors import InputError

_LONGEST_CELL = 32_767
_MOST_SHEET_ROWS = 1_048_575
LINE_HEIGHT, _FILTER_HEIGHT = 15, 6  # points
_WIDEST, _FILTER_BUTTON = 100, 2  # letters
_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
# A spreadsheet that splits at another mark would find a formula in the rest; a reader would see a code fence.
_NEEDS_QUOTES = re.compile(r"[;,\t] *[=+\-@]|```")
_NOT_FOR_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

Rows: TypeAlias = Sequence[Mapping[str, Any]]


def write_data(
    path: PathLike,
    data: Any,
    rows: Rows,
    inputs: Iterable[PathLike],
    sheet: str = "table",
    doubts: Sequence[str] = (),
) -> None:
    """Write an answer as JSON or as a table, whichever the file's name asks for.

    Args:
        path: A .json, .csv, .tsv or .xlsx file.
        data: What JSON holds.
        rows: What a table holds.
        inputs: The files that must not be overwritten.
        sheet: The name of a workbook's sheet.
        doubts: What a workbook begins with.

    Raises:
        InputError: If the file is of another type, is an input or cannot be written.
    """
    if check_destination(path, inputs, DATA_SUFFIXES).suffix.lower() == ".json":
        write_file(path, json.dumps(data, indent=2) + "\n")
    else:
        write_table(path, rows, sheet, doubts)


def write_table(path: PathLike, rows: Rows, sheet: str = "table", doubts: Sequence[str] = ()) -> None:
    """Write rows as a table. A list is joined by a bar, and text never becomes a formula.

    Args:
        path: A .csv, .tsv or .xlsx file.
        rows: The rows, whose keys are the columns.
        sheet: The name of a workbook's sheet.
        doubts: What a workbook begins with.

    Raises:
        InputError: If the file is of another type or cannot be written, or the rows do not fit in a workbook.
    """
    suffix = check_destination(path, suffixes=TABLE_SUFFIXES).suffix.lower()
    delimiter = "\t" if suffix == ".tsv" else ","
    content = workbook_bytes({sheet: rows}, doubts) if suffix == ".xlsx" else _delimited_text(rows, delimiter)
    write_file(path, content)


def _delimited_text(rows: Rows, delimiter: str) -> str:
    stream = io.StringIO()
    plain, quoted = (
        csv.writer(stream, delimiter=delimiter, quoting=how) for how in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    )
    for cells in _with_headings(rows):
        texts = [_text(cell) for cell in cells]
        (quoted if _NEEDS_QUOTES.search("\0".join(texts)) else plain).writerow(texts)
    text = stream.getvalue()
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel assumes a code page


def workbook_bytes(sheets: Mapping[str, Rows], doubts: Sequence[str] = ()) -> bytes:
    """An .xlsx file with these sheets, after one of any doubts. What does not fit raises `InputError`."""
    book = new_workbook()
    first = {"doubts": [{"In doubt": doubt} for doubt in doubts]} if doubts else {}
    for name, rows in {**first, **sheets}.items():
        headings, *cells = _with_headings(rows)
        add_sheet(book, name, headings, cells)
    return packed(book)


def new_workbook() -> Any:
    """An openpyxl workbook with no sheet."""
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    return book


def add_sheet(book: Any, name: str, headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> Any:
    """A new sheet, with its headings frozen and filtered. What does not fit raises `InputError`."""
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    if len(rows) > _MOST_SHEET_ROWS:
        remedy = "Write a .csv file instead."
        raise InputError(f"{len(rows):,} rows are more than a sheet holds", remedy, code="too-large")
    sheet = book.create_sheet(name)
    for row, cells in enumerate([headings, *rows], 1):
        for column, value in enumerate(cells, 1):
            if value is not None:
                fill(sheet.cell(row, column), value)
    for column, (heading, *values) in enumerate(zip(headings, *rows, strict=True), 1):
        folded = max(len(heading) // 2 + 2, *map(len, heading.split() or [""]))  # on two lines at most
        widest = max([folded + _FILTER_BUTTON, *map(_letters, values)])
        sheet.column_dimensions[get_column_letter(column)].width = min(widest + 2, _WIDEST)
        cell = sheet.cell(1, column)
        cell.font, cell.fill = Font("Calibri", 11, bold=True), PatternFill("solid", fgColor="EEF4FA")
        cell.alignment = Alignment(vertical="top", wrap_text=True)
    fit_height(sheet, 1, spare=_FILTER_HEIGHT)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.auto_filter.ref = sheet.dimensions if rows else None
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight, sheet.page_setup.orientation = 0, "landscape"
    return sheet


def fit_height(sheet: Any, row: int, spare: float = 0) -> None:
    """Make a row of folded text tall enough, since not every spreadsheet does."""
    texts = [cell for cell in sheet[row] if isinstance(cell.value, str)]
    widths = [int(sheet.column_dimensions[cell.column_letter].width) - 2 for cell in texts]
    lines = [len(textwrap.wrap(cell.value[:200], width)) for cell, width in zip(texts, widths, strict=True)]
    sheet.row_dimensions[row].height = LINE_HEIGHT * max([1, *lines]) + spare


def _letters(value: Any) -> int:
    """The room that a cell needs."""
    return max(len(f"{value:,.2f}"), 10) if isinstance(value, int | float) else len(str(value or ""))


def packed(book: Any) -> bytes:
    """The file. `book.save` uses temporary ones, and on a full disk it fails with several tracebacks."""
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = OWN_WORKBOOK
        packer = ExcelWriter(book, archive)

        def write_in_memory(sheet: Any) -> None:
            writer = WorksheetWriter(sheet, io.BytesIO())
            writer.write()
            archive.writestr(sheet.path[1:], writer.read())
            packer.manifest.append(sheet)

        packer.write_worksheet = write_in_memory
        packer.write_data()
    return stream.getvalue()


def _with_headings(rows: Rows) -> list[list[Any]]:
    headings = list(dict.fromkeys(key for row in rows for key in row))
    return [headings, *([_simple(row.get(heading)) for heading in headings] for row in rows)]


def _simple(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return "|".join(_text(item) for item in value) if len(value) != 1 else _simple(value[0])
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text  # 1.2340 has only one reading
    text = str(value)
    return "'" + text if isinstance(value, str) and FORMULA_START.match(text.lstrip()) else text


def fill(cell: Any, value: Any) -> None:
    """Put a value in a cell: a number with every digit, and text as text. Raises `InputError` if too long."""
    if value is None or isinstance(value, bool | int | datetime.date):
        cell.value = value
    elif isinstance(value, float):
        cell.value, cell.data_type = repr(value), "n"  # openpyxl itself would drop the 17th digit
    else:
        text = _NOT_FOR_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        if len(text) > _LONGEST_CELL:
            problem = f"a cell of {len(text):,} characters is more than a workbook holds"
            raise InputError(problem, "Write another type of file.", found=repr(text[:30]), code="too-large")
        cell.value, cell.data_type = text.encode("utf-8", "backslashreplace").decode(), "s"
        if FORMULA_START.match(text):
            cell.quotePrefix = True  # stays text when someone edits the cell
