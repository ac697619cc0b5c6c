"""Workbooks from other writers than openpyxl: .xls, .ods, and XlsxWriter's .xlsx."""

import datetime
from pathlib import Path

import pytest
from saved_tables import kit, refusal

import fullkit

HEADER = ["name", "holding_cost", "lead_time"]
ERROR, FORMULA, PADDED = object(), object(), object()


def save_xls(path, **sheets):
    xlwt = pytest.importorskip("xlwt")
    book, zeros, day = xlwt.Workbook(), *(xlwt.easyxf(num_format_str=form) for form in ("000", "dd.mm.yyyy"))
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if cell is ERROR:
                    sheet.row(row).set_cell_error(column, "#DIV/0!")
                elif cell is PADDED:
                    sheet.write(row, column, 7, zeros)
                elif isinstance(cell, datetime.date):
                    sheet.write(row, column, cell, day)
                elif cell is not None:
                    sheet.write(row, column, xlwt.Formula("2*7") if cell is FORMULA else cell)
    book.save(path)
    return path


def save_ods(path, **sheets):
    pytest.importorskip("odf")
    from odf import opendocument, table, text

    def written(cell):
        if isinstance(cell, dict):
            return cell, None
        if isinstance(cell, datetime.date):
            return {"valuetype": "date", "datevalue": cell.isoformat()}, f"{cell:%d.%m.%y}"
        special = {
            None: ({}, None),
            ERROR: ({"formula": "of:=1/0", "valuetype": "float", "value": 0}, "#DIV/0!"),
            FORMULA: ({"formula": "of:=2*7"}, None),
            PADDED: ({"valuetype": "float", "value": 7}, "007"),
        }
        plain = {"valuetype": "string"} if isinstance(cell, str) else {"valuetype": "float", "value": cell}
        return special.get(cell, (plain, cell))

    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for cells in rows:
            sheet.addElement(row := table.TableRow())
            for attributes, shown in map(written, cells or [None]):
                row.addElement(cell := table.TableCell(**attributes))
                if shown is not None:
                    cell.addElement(text.P(text=shown))
    book.save(path)
    return path


@pytest.fixture(params=["xls", "ods"])
def save(request):
    writer = {"xls": save_xls, "ods": save_ods}[request.param]
    return lambda **sheets: writer(f"book.{request.param}", **sheets)


def test_values_and_padded_part_numbers_are_read(save):
    rows = [[], [None, *HEADER], [None, PADDED, 1.5, 14], [None, 4711, 2, 0]]
    problem = kit(save(Notes=[["made up"]], Parts=rows) + "#Parts")
    assert [(part.name, part.holding_cost, part.lead_time.mean) for part in problem.components] == [
        ("007", 1.5, 14),
        ("4711", 2, 0),
    ]


def test_a_workbook_is_an_instance_a_plan_and_a_history(save):
    day = datetime.date
    path = save(
        settings=[["key", "value"], ["kind", "order-timing"], ["backlog_cost", 5]],
        components=[HEADER, ["A", 1, 14]],
        plan=[["component", "planned_lead_time"], ["A", 16]],
        history=[["Part", "Sent", "In"], ["A", day(2026, 1, 2), day(2026, 2, 1)]],
    )
    assert fullkit.read_plan(path, fullkit.load(path)) == {"planned_lead_time": {"A": 16}}
    assert fullkit.fit(path, "Part", "Sent", "In").items["A"].mean == 30


@pytest.mark.parametrize(
    ("cell", "message"),
    [(ERROR, "is a spreadsheet error, found '#DIV/0!'"), (FORMULA, "is a formula with no saved result")],
)
def test_a_cell_without_a_value_is_not_taken_as_empty(save, cell, message):
    path = save(Parts=[[], [*HEADER, "quantity"], ["A", 1, 5, 2], ["B", 1, 5, cell]])
    assert f"row 4 (B), column quantity: {message}" in str(refusal(kit, path))


def test_a_cut_off_workbook_is_refused(save):
    path = Path(save(Parts=[HEADER, ["A", 1, 5]]))
    path.write_bytes(path.read_bytes()[:1000])
    assert refusal(kit, str(path)).faults[0].code == "unreadable"


def test_a_cell_that_repeats_without_end_is_refused():
    endless = {"valuetype": "float", "value": 1, "numbercolumnsrepeated": 10**9}
    assert refusal(kit, save_ods("book.ods", Parts=[HEADER, [endless]])).faults[0].code == "too-large"


def test_the_zero_that_xlsxwriter_stores_for_a_formula_is_no_result():
    def written(*result):
        with pytest.importorskip("xlsxwriter").Workbook("parts.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, HEADER)
            sheet.write_row(1, 0, ["A", 1, 0])
            sheet.write_row(2, 0, ["B", 1])
            sheet.write_formula(2, 2, "=2*7", None, *result)
        return "parts.xlsx"

    (fault,) = refusal(kit, written()).faults
    assert (fault.row, fault.found, "save it" in fault.remedy) == (3, "'=2*7'", True)
    assert [time.mean for time in kit(written(14)).lead_times] == [0, 14]


def test_a_workbook_that_excel_saved_as_xls(shared_data):
    fitted = fullkit.fit(shared_data / "demand" / "raf.xls", "Item Ref no", duration="Lead Time (months)")
    assert (len(fitted.items), fitted.items["1"].mean, fitted.skipped) == (5000, 11, {})
