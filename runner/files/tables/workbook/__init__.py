"""The sheets of an .xlsx, .xls or .ods workbook. Formulas are never calculated: saved results are read."""

import io
import zipfile

from fullkit.files import limits
from fullkit.files.tables.sheet import Sheet
from fullkit.files.tables.workbook.calamine import calamine_sheets
from fullkit.files.tables.workbook.ods import ods_marks
from fullkit.files.tables.workbook.parsing import check_parts, parsing
from fullkit.files.tables.workbook.xls import xls_marks
from fullkit.files.tables.workbook.xlsx import xlsx_sheets

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_COMPOUND_FILE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


def is_workbook(file: str) -> bool:
    """By content, since exports are often misnamed."""
    with limits.reading(file), open(file, "rb") as stream:
        return stream.read(4) in (_COMPOUND_FILE, _ZIP)


def workbook_sheets(file: str) -> list[Sheet]:
    """The workbook's sheets of cells. A damaged, locked or oversized file raises `InputError`."""
    limits.check_file(file, limits.MOST_UNPACKED_BYTES)
    with limits.reading(file), open(file, "rb") as stream:
        content = stream.read()
    with parsing(file):
        if content.startswith(_COMPOUND_FILE):
            return calamine_sheets(file, content, xls_marks)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_parts(file, archive)
            is_ods = "content.xml" in archive.namelist()
        return calamine_sheets(file, content, ods_marks) if is_ods else xlsx_sheets(file, content)
