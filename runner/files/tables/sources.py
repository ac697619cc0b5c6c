"""Where a table may lie: in a DataFrame, in a workbook's sheets, or in a text file split by each delimiter.

A new type of file needs a function that gives its `Sheet`s, and a branch in `open_sheets`.
"""

import os
import re
from typing import Any

from fullkit.files import limits
from fullkit.files.tables.delimited import delimited_sheets
from fullkit.files.tables.headings import heading_key
from fullkit.files.tables.sheet import Sheet, frame_sheet, is_frame
from fullkit.files.tables.workbook import is_workbook, workbook_sheets
from fullkit.files.text.conventions import Conventions
from fullkit.models.errors import InputError, shown, suggest

_SHEET_REFERENCE = re.compile(r"(.*?\.(?:xls[xm]?|ods))#(.*)", re.IGNORECASE | re.DOTALL)


def split_reference(source: str) -> tuple[str, str | None]:
    """The file and the sheet of "plan.xlsx#Parts"."""
    parts = None if os.path.exists(source) else _SHEET_REFERENCE.fullmatch(source)
    return (parts[1], parts[2] or None) if parts else (source, None)


def open_sheets(source: Any, conventions: Conventions, name: str = "") -> list[Sheet]:
    """The places that may hold a table.

    Args:
        source: A path, "book.xlsx#Sheet", a DataFrame or a `Sheet`.
        conventions: The user's choices for whatever a file leaves ambiguous.
        name: What the table is called. A workbook's sheet of this name is preferred.

    Returns:
        At least one sheet, for `read_grid` to choose from.

    Raises:
        InputError: If the source is no table, cannot be read, or lacks the sheet that it names.
    """
    if isinstance(source, Sheet):
        return [source]
    if is_frame(source):
        return [frame_sheet(source, f"the {name} DataFrame" if name else "the DataFrame")]
    if not isinstance(source, str | os.PathLike):
        remedy = "Give a file's path or a DataFrame."
        raise InputError("must be a table", remedy, found=shown(source), code="wrong-type")
    file, sheet_name = split_reference(os.fspath(source))
    limits.check_file(file, limits.MOST_TABLE_BYTES)
    if not is_workbook(file):
        with limits.reading(file):
            return delimited_sheets(file, conventions.encoding)
    sheets = workbook_sheets(file)
    named = [sheet for sheet in sheets if sheet.name == sheet_name]
    named = named or [sheet for sheet in sheets if heading_key(sheet.name) == heading_key(sheet_name or name)]
    if sheet_name and not named:
        remedy = suggest(sheet_name, [str(sheet.name) for sheet in sheets])
        raise InputError("has no such sheet", remedy, file=file, found=shown(sheet_name), code="unknown-name")
    if not sheets:
        raise InputError("has no sheet of cells", "Add the table to it.", file=file, code="empty")
    return named or [sheet for sheet in sheets if not sheet.hidden] or sheets
