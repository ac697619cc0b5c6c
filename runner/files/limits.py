"""The sizes beyond which input is refused, and the checks that come before any file is read."""

import contextlib
import os
import stat
from collections.abc import Iterator
from typing import Any

from fullkit.files.spelling import did_you_mean
from fullkit.models.errors import InputError

MB = 1_000_000
MOST_ROWS = 50_000
MOST_LINKS = 500_000
MOST_HISTORY_ROWS = 5_000_000
MOST_SALES_ROWS = 20_000_000
MOST_PLAN_ROWS = 1_000_000
MOST_UNPACKED_BYTES = 500 * MB
MOST_TABLE_BYTES = 2_000 * MB
MOST_DOCUMENT_BYTES = 100 * MB
MOST_SHEET_CELLS = 20_000_000  # of an .ods workbook, which is held whole with its empty cells
MOST_NESTING = 32
LONGEST_LINE = 10_000_000
MOST_FAULTS_KEPT = 1_000  # a column that is wrong throughout needs no more than this to make its point


def row_limit(list_name: str) -> int:
    """The most rows that an instance's list of this name may have."""
    return MOST_LINKS if list_name in ("arcs", "bom", "correlation", "items") else MOST_ROWS


def too_many_rows(limit: int, **place: Any) -> InputError:
    """The error to raise for a list or table over its limit. `place` holds fields of `Fault`."""
    remedy = "Split it, or leave rows out."
    return InputError(f"has more than the limit of {limit:,} rows", remedy, code="too-large", **place)


def check_size(file: str, size: int, limit: int, how: str = "") -> None:
    """Refuse `size` bytes if over the limit. `how` follows the size in the message, as " unpacked" does."""
    if size > limit:
        problem = f"is {size / MB:,.0f} MB{how}, over the limit of {limit // MB:,} MB"
        raise InputError(problem, "Split it, or leave out what is not needed.", file=file, code="too-large")


def check_file(file: str, most_bytes: int) -> None:
    """Refuse what is not a readable file of a usable size. A pipe or device might never end."""
    with reading(file):
        status = os.stat(file)
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
        raise InputError(f"is {what}", "Give the name of a saved file.", file=file, code="unreadable")
    if status.st_size == 0:
        raise InputError("is empty", "Save or export it again.", file=file, code="empty")
    check_size(file, status.st_size, most_bytes)


@contextlib.contextmanager
def reading(file: str) -> Iterator[None]:
    """Turn the system's refusals into messages."""
    if "\0" in file:
        raise InputError("is not a valid file name", "Correct the path.", file=repr(file), code="unreadable")
    try:
        yield
    except FileNotFoundError:
        raise InputError("no such file", _nearest_file(file), file=file, code="unreadable") from None
    except (OSError, UnicodeEncodeError) as error:
        problem = f"cannot be read ({getattr(error, 'strerror', None) or error})"
        remedy = "Check the path, and close it in other programs."
        raise InputError(problem, remedy, file=file, code="unreadable") from None
    except MemoryError:
        problem = "is too large for the memory at hand"
        raise InputError(problem, "Split it.", file=file, code="too-large") from None


def _nearest_file(file: str) -> str:
    folder, name = os.path.split(file)
    with contextlib.suppress(OSError):
        if remedy := did_you_mean(name, os.listdir(folder or ".")):
            return remedy
    return "Check the path. A table's path is relative to the instance file."
