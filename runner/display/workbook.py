"""A plan as a workbook: a summary to read, and then the plan to filter, edit and read back."""

import datetime
import math
from collections.abc import Collection, Sequence
from typing import Any

from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from fullkit.display.page import WORKINGS, Page
from fullkit.display.text import decimals_for
from fullkit.files.plans.headings import SHEET
from fullkit.files.tables.writing import LINE_HEIGHT, add_sheet, fill, fit_height, new_workbook, packed
from fullkit.solvers.presentation import Column, Style, Table, exactly, orderable, percent

SUMMARY = "summary"
_SUMMARY_WIDTHS = (44, 24, 28, 24)  # letters
_LONGEST_SENTENCE = 2_000
_MOST_HEIGHT = 409  # points
_MOST_DECIMALS, _LOT_DECIMALS = 6, 3  # more would not fit a column
_FIRST_DAY = datetime.date(1900, 3, 1)  # spreadsheets disagree on the days before it
_RED, _GREY = "C0392B", "5F6B7A"
_EDITABLE = PatternFill("solid", fgColor="FFF8E1")
_RULED = Border(bottom=Side("thin", color="B6BFC9"))


def plan_workbook(page: Page, plan: Table, editable: Collection[str]) -> bytes:
    """The .xlsx file. `editable` has the keys of the policy's columns. Raises as `add_sheet` does."""
    book = new_workbook()
    _Summary(book.create_sheet(SUMMARY)).write(page, plan, editable)
    rows = [[_value(row.get(each.key), each.style) for each in plan.columns] for row in plan.rows]
    sheet = add_sheet(book, SHEET, [column.label for column in plan.columns], rows)
    for column, cells in zip(plan.columns, sheet.iter_cols(), strict=True):
        values = [row.get(column.key) for row in plan.rows]
        _format(cells[1:], values, column.style, least_decimals=2 * (column.key in editable))
        if column.style not in ("text", "date"):
            cells[0].alignment = Alignment("right", "top", wrap_text=True)
        for cell in cells[1:] if column.key in editable else ():
            cell.fill = _EDITABLE
    sheet.freeze_panes = "B2"
    return packed(book)


class _Summary:
    """A page's words and small tables, one below the other."""

    def __init__(self, sheet: Any) -> None:
        self._sheet, self._row = sheet, 0
        sheet.sheet_view.showGridLines = False
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        for number, width in enumerate(_SUMMARY_WIDTHS, 1):
            sheet.column_dimensions[get_column_letter(number)].width = width

    def write(self, page: Page, plan: Table, editable: Collection[str]) -> None:
        """Everything but the plan's own rows."""
        self._section("In doubt", page.doubts, _RED)
        self._heading(page.title, size=16)
        for number, sentence in enumerate(page.opening):
            self._say(sentence, Font(bold=not number, color=_RED if page.alarming and not number else None))
        self._section("Warnings", [text for text in page.warnings if text not in page.doubts], _RED)
        if page.figures:
            self._heading("Key figures")
        for each in page.figures:
            self._cells([each.label, _value(each.value, each.style)], ["text", each.style])
            _format([self._sheet.cell(self._row, 2)], [each.value], each.style)
            self._say(each.note, Font(color=_GREY), beside=2)
        for table in page.totals:
            self._table(table)
        advice = "To score a change, edit the shaded columns and give this file to fullkit evaluate --policy."
        self._section(f"The sheet {SHEET}", [*filter(None, [plan.note, advice if editable else ""])])
        self._section("Assumptions", page.assumptions)
        self._section(WORKINGS, [*page.verdict, f"{page.subtitle}."])
        for table in page.workings:
            self._table(table)

    def _heading(self, text: str, size: int = 12, colour: str | None = None) -> None:
        self._row += bool(self._row)
        self._say(text, Font(bold=True, size=size, color=colour))

    def _section(self, title: str, sentences: Sequence[str], colour: str | None = None) -> None:
        if sentences:
            self._heading(title, colour=colour)
        for sentence in sentences:
            self._say(sentence, Font(color=colour))

    def _say(self, text: str, font: Font, beside: int = 0) -> None:
        """Across the sheet on a new row, or `beside` so many cells of the last. A merged row never grows."""
        self._row += not beside
        cell, text = self._sheet.cell(self._row, beside + 1), text[:_LONGEST_SENTENCE]
        fill(cell, text or None)
        size = font.size or 11
        font.name, font.size = "Calibri", size
        cell.font, cell.alignment = font, Alignment("left", "top", wrap_text=True, indent=bool(beside))
        self._sheet.merge_cells(None, self._row, beside + 1, self._row, len(_SUMMARY_WIDTHS))
        lines = math.ceil(len(text) * size / 11 / sum(_SUMMARY_WIDTHS[beside:])) or 1
        self._sheet.row_dimensions[self._row].height = min(lines * LINE_HEIGHT * size / 11, _MOST_HEIGHT)

    def _cells(self, values: Sequence[Any], styles: Sequence[Style], bold: bool = False) -> list[Any]:
        self._row += 1
        cells = [self._sheet.cell(self._row, number + 1) for number in range(len(values))]
        for cell, value, style in zip(cells, values, styles, strict=True):
            fill(cell, value)
            cell.font = Font("Calibri", 11, bold=bold)
            cell.alignment = Alignment("left" if style == "text" else "right", "top", wrap_text=True)
        fit_height(self._sheet, self._row)
        return cells

    def _table(self, table: Table) -> None:
        self._heading(table.title)
        columns: Sequence[Column] = table.columns
        styles = [column.style for column in columns]
        for cell in self._cells([column.label for column in columns], styles, bold=True):
            cell.border = _RULED
        rows = [self._cells([_value(row.get(c.key), c.style) for c in columns], styles) for row in table.rows]
        for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
            _format(cells, [row.get(column.key) for row in table.rows], column.style)
        if table.note:
            self._say(table.note, Font(color=_GREY))


def _value(value: Any, style: Style) -> Any:
    if style == "date" and isinstance(value, str):
        date = datetime.date.fromisoformat(value)
        return date if date >= _FIRST_DAY else value
    return orderable(value) if style == "quantity" and isinstance(value, float) else value


def _format(cells: Sequence[Any], values: Sequence[Any], style: Style, least_decimals: int = 0) -> None:
    """A format changes what a cell shows, never what it holds."""
    decimals = decimals_for(values, style)
    is_whole = all(float(value).is_integer() for value in values if isinstance(value, int | float))
    decimals = decimals if is_whole else max(decimals, least_decimals)
    for cell in cells:
        if cell.data_type != "n" or cell.value is None:
            continue
        value = float(cell.value)
        if style == "percent":
            text = percent(value)
            cell.number_format = f'"{text}"' if text[0] == ">" else f"0{_places(text.rstrip('%'))}%"
        elif style in ("quantity", "exact"):
            cell.number_format = f"#,##0{_places(exactly(round(value, _LOT_DECIMALS) or value))}"
        elif decimals > _MOST_DECIMALS:
            cell.number_format = "0.00E+00"
        else:
            cell.number_format = "#,##0." + "0" * decimals if decimals else "#,##0"


def _places(number: str) -> str:
    """The decimals of a format that shows as many as this number has."""
    _, point, digits = number.partition(".")
    return point + "0" * len(digits)
