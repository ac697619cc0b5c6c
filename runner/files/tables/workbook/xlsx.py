"""The sheets of an .xlsx workbook.

openpyxl's reader is driven one level below `load_workbook`, which cannot tell an empty cell from a formula
that has no saved result, and which parses every sheet that lacks a stated size.
"""

import functools
import io
import re
import warnings
from typing import IO, Any

from fullkit.files import limits
from fullkit.files.tables.sheet import Cell, Rows, Sheet
from fullkit.files.tables.workbook.parsing import (
    MOST_COLUMNS,
    error_cell,
    padded,
    padding,
    parsing,
    uncalculated,
)
from fullkit.models.errors import InputError

_MOST_ROW_BYTES = 10 * limits.MB
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2}|FFF[EF])_")
# A program that cannot calculate stores 0 for each formula, and leaves the work to whatever opens the file.
_NEVER_CALCULATED = re.compile(
    rb'fullCalcOnLoad="(?:1|true)"|calcId="124519" calcMode="manual" calcOnSave="0"'
)


def xlsx_sheets(file: str, content: bytes) -> list[Sheet]:
    """The sheets of cells, as yet unread."""
    book = _open(content)
    return [
        Sheet(
            file,
            functools.partial(_rows, file, book, link.target),
            name=sheet.name,
            hidden=sheet.state != "visible",
            fewest_rows=functools.partial(_filled_rows, file, book, link.target),
        )
        for sheet, link in book.parser.find_sheets()
        if link.Type.endswith("/worksheet")
    ]


@functools.lru_cache(maxsize=1)  # one workbook usually holds several of an instance's tables
def _open(content: bytes) -> Any:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    book = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    with warnings.catch_warnings(action="ignore"):  # about features that only matter when saving
        book.read_manifest()
        book.read_strings()
        book.read_workbook()
        apply_stylesheet(book.archive, book.wb)
    book.never_calculated = bool(_NEVER_CALCULATED.search(book.archive.read(book.parser.workbook_part_name)))
    return book


def _filled_rows(file: str, book: Any, part: str) -> int:
    count = 0
    with parsing(file), book.archive.open(part) as stream:
        for chunk in iter(functools.partial(stream.read, 1 << 22), b""):
            count += chunk.count(b"</v></c></row>") + chunk.count(b"</is></c></row>")
            count -= chunk.count(b"<v></v></c></row>")
    return count


class _MeteredStream:
    """The parser holds a row whole, so one without end is refused before it fills the memory."""

    def __init__(self, file: str, stream: IO[bytes]) -> None:
        self._file, self._stream, self.since_last_row = file, stream, 0

    def read(self, size: int) -> bytes:
        """The next bytes, unless they take the row over its limit."""
        self.since_last_row += size
        if self.since_last_row > _MOST_ROW_BYTES:
            problem = f"has a row over the limit of {_MOST_ROW_BYTES // limits.MB} MB"
            remedy = "Copy the table's values to a new workbook."
            raise InputError(problem, remedy, file=self._file, code="too-large")
        return self._stream.read(size)


def _rows(file: str, book: Any, part: str) -> Rows:
    with parsing(file), book.archive.open(part) as stream:
        metered = _MeteredStream(file, stream)
        for number, cells in _parser(book, metered).parse():
            metered.since_last_row = 0
            filled = {column: value for column, value in cells if value != "" and column <= MOST_COLUMNS}
            yield number, [filled.get(column, "") for column in range(1, max(filled, default=0) + 1)]


def _parser(book: Any, stream: Any) -> Any:
    from openpyxl.styles.numbers import BUILTIN_FORMATS_MAX_SIZE
    from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

    styles = book.wb
    formats = dict(enumerate(styles._number_formats, BUILTIN_FORMATS_MAX_SIZE))
    widths = dict(enumerate(padding(formats.get(style.numFmtId, "")) for style in styles._cell_styles))
    parser = WorkSheetParser(
        stream, book.shared_strings, True, styles.epoch, styles._date_formats, styles._timedelta_formats
    )
    parse_cell = parser.parse_cell

    def column_and_value(element: Any) -> tuple[int, Cell]:
        cell = parse_cell(element)
        has_no_result = cell["value"] is None and cell["data_type"] == "n"
        if book.never_calculated:
            has_no_result |= element.findtext(VALUE_TAG) == "0" and cell["data_type"] != "b"
        if has_no_result and element.find(FORMULA_TAG) is not None:
            return cell["column"], uncalculated(f"={element.findtext(FORMULA_TAG)}")
        return cell["column"], _value(cell["value"], cell["data_type"], widths.get(cell["style_id"], 0))

    parser.parse_cell = column_and_value
    parser.parse_extensions = parser.parse_formatting = lambda element: None  # they only warn
    return parser


def _value(value: Any, data_type: str, width: int) -> Cell:
    if value is None:
        return ""
    if data_type == "e":
        return error_cell(value)
    if isinstance(value, str):
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value) if "_x" in value else value
    return padded(value, width)
