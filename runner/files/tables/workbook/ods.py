"""The errors, uncalculated formulas and padded numbers of an .ods workbook, from its XML."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

from fullkit.files import limits
from fullkit.files.tables.sheet import Unreadable
from fullkit.files.tables.workbook.parsing import MOST_COLUMNS, Marks, error_cell, locked, uncalculated
from fullkit.models.errors import InputError

_OFFICE, _TABLE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")


def ods_marks(file: str, content: bytes) -> list[Marks]:
    """The marks of each sheet, in the workbook's order. A file that repeats cells without end is refused."""
    sheets: list[Marks] = [{}]
    formats: dict[str | None, int] = {}
    widths: dict[str | None, int] = {}
    row = right = bottom = area = 0
    for element in _elements(file, content):
        if element.tag == f"{_NUMBER}number-style" and len(element) == 1:
            digits = int(element[0].get(f"{_NUMBER}min-integer-digits", 0))
            formats[element.get(f"{_STYLE}name")] = digits if 1 < digits < MOST_COLUMNS else 0
        elif element.tag == f"{_STYLE}style":
            widths[element.get(f"{_STYLE}name")] = formats.get(element.get(f"{_STYLE}data-style-name"), 0)
        elif element.tag == f"{_TABLE}table-row":
            rows = range(row, row := row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
            for columns, cell in _filled_cells(element):
                right, bottom = max(right, columns.stop), row
                if area + right * bottom > limits.MOST_SHEET_CELLS:
                    problem = f"spans more than the limit of {limits.MOST_SHEET_CELLS:,} cells"
                    raise InputError(problem, "Save it as .xlsx or CSV.", file=file, code="too-large")
                if mark := _mark(cell, widths):
                    kept = range(columns.start, min(columns.stop, MOST_COLUMNS))
                    sheets[-1].update(dict.fromkeys(itertools.product(rows, kept), mark))
            element.clear()
        elif element.tag == f"{_TABLE}table":
            sheets.append({})
            area += right * bottom
            row = right = bottom = 0
    return sheets[:-1]


def _elements(file: str, content: bytes) -> Iterator[Element]:
    """Each element of the styles and then of the sheets, once it is complete."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise locked(file)
        for part in ("styles.xml", "content.xml"):
            if part in archive.namelist():
                with archive.open(part) as stream:
                    yield from (element for _, element in iterparse(stream))


def _filled_cells(row: Element) -> Iterator[tuple[range, Element]]:
    column = 0
    for cell in row:
        columns = range(column, column := column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        if cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula") or any(cell.itertext()):
            yield columns, cell


def _mark(cell: Element, widths: dict[str | None, int]) -> Unreadable | str | int:
    """What calamine would miss in the cell, or 0."""
    lines = ["".join(line.itertext()) for line in cell.findall(f"{_TEXT}p")]
    text, formula = "\n".join(lines), cell.get(f"{_TABLE}formula")
    if cell.get(_CALC_TYPE) == "error" or (formula and _ERROR.fullmatch(text)):
        return error_cell(text)
    stored = [value for key, value in cell.items() if key.startswith(_OFFICE) and key.endswith("value")]
    if formula and not lines and stored in ([], ["0"], ["0.0"]):
        return uncalculated(formula.removeprefix("of:"))
    if not cell.get(f"{_OFFICE}value-type"):
        return text
    return len(text) if re.fullmatch("0[0-9]+", text) else widths.get(cell.get(f"{_TABLE}style-name"), 0)
