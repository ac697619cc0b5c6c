"""What the readers of all types of workbook share: their guards, and the cells that are more than a value."""

import contextlib
import re
import zipfile
from collections.abc import Iterator
from typing import TypeAlias

from fullkit.files import limits
from fullkit.files.tables.sheet import Cell, Padded, Unreadable
from fullkit.models.errors import InputError

MOST_COLUMNS = 1_000
_MOST_INDEX_BYTES = 50 * limits.MB  # for the parts that are held whole: styles and lists of sheets
_MOST_TEXT_BYTES = 200 * limits.MB

# By row and column from 0: the cell to read instead, or as a whole number the digits that it is padded to.
Marks: TypeAlias = dict[tuple[int, int], Unreadable | str | int]


@contextlib.contextmanager
def parsing(file: str) -> Iterator[None]:
    """Turn whatever a damaged file raises into a message."""
    with limits.reading(file):
        try:
            yield
        except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except BaseException as error:  # a panic in calamine's Rust is no `Exception`
            problem = f"is not a readable workbook ({str(error)[:80] or type(error).__name__})"
            remedy = "Open it in a spreadsheet and save it as .xlsx."
            raise InputError(problem, remedy, file=file, code="unreadable") from None


def check_parts(file: str, archive: zipfile.ZipFile) -> None:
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


def locked(file: str) -> InputError:
    """The error to raise for a workbook with a password."""
    return InputError("has a password", "Save it without one, or as CSV.", file=file, code="unsupported")


def error_cell(text: str) -> Unreadable:
    """A cell such as #DIV/0!."""
    return Unreadable(text, "is a spreadsheet error", "Correct the formula, or type the value.")


def uncalculated(formula: str) -> Unreadable:
    """A formula that a program wrote, and no spreadsheet has worked out."""
    remedy = "Open the workbook in a spreadsheet, recalculate and save it; or type the value."
    return Unreadable(formula, "is a formula with no saved result", remedy)


def padding(number_format: str) -> int:
    """The digits that a format such as 00000 fills with zeros, or else 0."""
    return len(number_format) if re.fullmatch("00+", number_format) else 0


def padded(value: Cell, width: int) -> Cell:
    """The value, which if it is a whole number remembers the zeros that it is shown with."""
    if not width or type(value) is not int:
        return value
    number = Padded(value)
    number.text = f"{value:0{width}}"
    return number
