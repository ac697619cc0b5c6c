"""The sheets of an .xlsx workbook. Formulas are never calculated: their saved results are read.

openpyxl's reader is driven one level below `load_workbook`, which cannot tell an empty cell from a formula
that has no saved result, and which parses every sheet that lacks a stated size.
"""

import contextlib
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from fullkit.files import limits
from fullkit.files.tables.sheet import Cell, Padded, Rows, Sheet, Unreadable
from fullkit.models.errors import InputError

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_MOST_COLUMNS = 1_000
_MOST_INDEX_BYTES = 50 * limits.MB  # for the parts that openpyxl holds whole: styles and lists of sheets
_MOST_TEXT_BYTES = 200 * limits.MB
_MOST_ROW_BYTES = 10 * limits.MB
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2}|FFF[EF])_")


def is_workbook(file: str) -> bool:
    """By content, since exports are often misnamed."""
    with limits.reading(file), open(file, "rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        problem = "is an old .xls workbook, or one with a password"
        remedy = "Save it as .xlsx without a password, or as CSV."
        raise InputError(problem, remedy, file=file, code="unsupported")
    return start == b"PK\x03\x04"


def workbook_sheets(file: str) -> list[Sheet]:
    """The workbook's sheets of cells, as yet unread. A damaged or oversized file raises `InputError`."""
    limits.check_file(file, limits.MOST_UNPACKED_BYTES)
    with limits.reading(file), open(file, "rb") as stream:
        content = stream.read()
    with _parsing(file):
        book = _open(file, content)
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


@contextlib.contextmanager
def _parsing(file: str) -> Iterator[None]:
    with limits.reading(file):
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a damaged file fails anywhere in zipfile, expat or openpyxl
            problem = f"is not a readable .xlsx workbook ({str(error)[:80] or type(error).__name__})"
            remedy = "Open it in a spreadsheet and save it as .xlsx."
            raise InputError(problem, remedy, file=file, code="unreadable") from None


@functools.lru_cache(maxsize=1)  # one workbook usually holds several of an instance's tables
def _open(file: str, content: bytes) -> Any:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    book = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    _check_parts(file, book.archive)
    with warnings.catch_warnings(action="ignore"):  # about features that only matter when saving
        book.read_manifest()
        book.read_strings()
        book.read_workbook()
        apply_stylesheet(book.archive, book.wb)
    return book


def _check_parts(file: str, archive: zipfile.ZipFile) -> None:
    """zipfile never unpacks more than a part's stated size, so these sums are binding."""
    parts = archive.infolist()
    limits.check_size(file, sum(part.file_size for part in parts), limits.MOST_UNPACKED_BYTES, " unpacked")
    for part in parts:
        if re.search(r"(styles\.xml|workbook\.xml|\]\.xml|workbook\.xml\.rels)$", part.filename):
            limits.check_size(file, part.file_size, _MOST_INDEX_BYTES, f" in {part.filename} alone")
        if part.filename.endswith("sharedStrings.xml"):
            limits.check_size(file, part.file_size, _MOST_TEXT_BYTES, " in its texts alone")
        if part.filename.endswith((".xml", ".rels")):
            with archive.open(part) as stream:
                if b"<!DOCTYPE" in stream.read(1 << 16).replace(b"\0", b""):
                    raise ValueError("it declares XML entities")


def _filled_rows(file: str, book: Any, part: str) -> int:
    count = 0
    with _parsing(file), book.archive.open(part) as stream:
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
    with _parsing(file), book.archive.open(part) as stream:
        metered = _MeteredStream(file, stream)
        for number, cells in _parser(book, metered).parse():
            metered.since_last_row = 0
            filled = {column: value for column, value in cells if value != "" and column <= _MOST_COLUMNS}
            yield number, [filled.get(column, "") for column in range(1, max(filled, default=0) + 1)]


def _parser(book: Any, stream: Any) -> Any:
    from openpyxl.styles.numbers import BUILTIN_FORMATS_MAX_SIZE
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    styles = book.wb
    formats = dict(enumerate(styles._number_formats, BUILTIN_FORMATS_MAX_SIZE))
    widths = {
        index: len(shape)
        for index, style in enumerate(styles._cell_styles)
        if re.fullmatch("00+", shape := formats.get(style.numFmtId, ""))
    }
    parser = WorkSheetParser(
        stream, book.shared_strings, True, styles.epoch, styles._date_formats, styles._timedelta_formats
    )
    parse_cell = parser.parse_cell

    def column_and_value(element: Any) -> tuple[int, Cell]:
        cell = parse_cell(element)
        if cell["value"] is None and cell["data_type"] == "n" and element.find(FORMULA_TAG) is not None:
            remedy = "Open the workbook in a spreadsheet and save it, or type the value."
            formula = f"={element.findtext(FORMULA_TAG)}"
            return cell["column"], Unreadable(formula, "is a formula with no saved result", remedy)
        return cell["column"], _value(cell["value"], cell["data_type"], widths.get(cell["style_id"]))

    parser.parse_cell = column_and_value
    parser.parse_extensions = parser.parse_formatting = lambda element: None  # they only warn
    return parser


def _value(value: Any, data_type: str, zero_padded_to: int | None) -> Cell:
    if value is None:
        return ""
    if data_type == "e":
        return Unreadable(value, "is a spreadsheet error", "Correct the formula, or type the value.")
    if isinstance(value, str):
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value) if "_x" in value else value
    if zero_padded_to and type(value) is int:
        padded = Padded(value)
        padded.text = f"{value:0{zero_padded_to}}"
        return padded
    return value
