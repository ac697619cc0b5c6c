"""From an ERP system's lines to orders. All the exports here are made up."""

import datetime

import pandas as pd
import pytest
from command_line import run
from saved_tables import refusal, save, save_workbook

import fullkit

PART_DELIVERIES = """PO,Part,Ordered,Received,Qty ordered,Qty received,Status
1,x,2026-01-05,2026-01-15,100,10,Closed
1,x,2026-01-05,2026-01-20,100,10,Closed
1,x,2026-01-05,2026-02-24,100,80,Closed
2,x,2026-03-02,2026-04-11,50,50,Closed
3,x,2023-03-01,,20,0,Cancelled
"""


def fit(text, *columns, as_of="2026-12-20", **options):
    return fullkit.fit(save("orders.csv", text), *columns, as_of=as_of, **options)


def times(fitted, item="x"):
    return fitted.items[item].durations.tolist(), fitted.items[item].open_ages.tolist()


@pytest.mark.parametrize("named", ["", "--item Part --ordered Ordered --received Received"])
def test_part_deliveries_are_one_order_and_a_cancelled_line_is_none(named):
    history = save("orders.csv", PART_DELIVERIES)
    printed = run("fit", history, *named.split(), "--as-of", "2026-12-20", "--json").json
    item = printed["items"]["x"]
    assert (item["count"], item["open"], item["mean"], item["lead_time"]["mean"]) == (2, 0, 45, 45)
    assert (printed["rows"], printed["skipped"]) == (5, {"cancelled": 1, "merged_part_delivery": 2})
    assert (printed["columns"]["order_number"], len(printed["columns"])) == ("PO", 7)
    assert "3 rows are part deliveries, and were merged into 1 order" in " ".join(printed["warnings"])


@pytest.mark.parametrize(
    ("header", "live", "dead"),
    [
        ("EBELN,EBELP,MATNR,BEDAT,BUDAT,MENGE,WEMNG,LOEKZ", "", "L"),
        (
            "Purchasing Document,Item,Material,Document Date,Posting Date,Order Quantity,Qty Delivered,"
            "Deletion Indicator",
            "",
            "L",
        ),
        (
            "PO_NUMBER,LINE_NUM,ITEM_NUMBER,CREATION_DATE,TRANSACTION_DATE,QUANTITY,"
            "QUANTITY_RECEIVED,CANCEL_FLAG",
            "N",
            "Y",
        ),
        (
            "Purchase order,Line number,Item number,Created date and time,Product receipt date,Ordered,"
            "Received,Line status",
            "Open order",
            "Canceled",
        ),
        (
            "Document Number,Line ID,Item,Date,Date Received,Quantity,Quantity Fulfilled/Received,Status",
            "Pending Receipt",
            "Closed",
        ),
        (
            "Order Reference,Line,Product,Confirmation Date,Effective Date,Quantity,Received,Status",
            "Purchase Order",
            "cancel",
        ),
        ("purchase_order,idx,item_code,transaction_date,posting_date,qty,received_qty,docstatus", "1", "2"),
    ],
    ids=["SAP tables", "SAP lists", "Oracle", "Dynamics", "NetSuite", "Odoo", "ERPNext"],
)
def test_each_systems_headings_are_found(header, live, dead):
    rows = [
        f"7,10,x,2026-11-01,2026-11-05,100,40,{live}",
        f"7,20,x,2026-11-01,2026-11-21,5,5,{live}",
        f"7,10,x,2026-11-01,2026-12-01,100,60,{live}",
        f"8,10,x,2026-11-25,2026-11-26,100,10,{live}",
        f"9,10,x,2026-11-01,,100,0,{dead}",
    ]
    fitted = fit("\n".join([header, *rows]), strict=True)
    assert times(fitted) == ([20, 30], [25])
    assert len(fitted.columns) == 8


@pytest.mark.parametrize(
    ("deliveries", "expected"),
    [
        (["12-05,100,97,"], ([4], [])),
        (["12-05,100,60,"], ([], [19])),
        (["12-05,100,60,Closed"], ([4], [])),
        (["12-05,100,60,", ",100,0,Cancelled"], ([4], [])),
        (["12-05,50,50,Closed", ",50,0,Open"], ([], [19])),
        ([",100,,", "12-05,,30,", "12-09,,70,"], ([8], [])),
        (["12-05,100,100,", "12-07,100,-100,"], ([], [19])),
        (["12-05,100,100,", "12-07,100,-2,"], ([4], [])),
        (["12-05,100,60,", "12-28,100,40,"], ([], [19])),
        (["12-05,100,,"], ([4], [])),
        (["12-05,100,60,", "13-45,100,40,"], ([], [])),
        ([",100,0,Draft"], ([], [])),
    ],
)
def test_when_an_order_is_complete(deliveries, expected):
    start = "PO,Part,Ordered,Received,Qty ordered,Qty received,Status\n1,x,2026-01-01,2026-01-31,1,1,\n"
    rows = [f"2,x,2026-12-01,{'' if row[0] == ',' else '2026-'}{row}" for row in deliveries]
    fitted = fit(start + "\n".join(rows))
    assert times(fitted) == ([*expected[0], 30], expected[1])
    assert fitted.rows == 1 + len(rows)


def test_without_order_numbers_the_quantities_tell_part_deliveries():
    text = "\n".join(line.partition(",")[2] for line in PART_DELIVERIES.splitlines())
    assert times(fit(text + "\nx,2026-03-02,2026-04-11,50,50,Closed")) == ([40, 40, 50], [])


def test_by_supplier_each_part_of_an_order_counts_and_a_placeholder_is_no_order_number():
    lines = ["1,a,01-11", "1,a,01-21", "1,b,01-31", "n/a,c,01-02", "n/a,c,01-03"]
    rows = ["x,{},{},2026-01-01,2026-{}".format(*line.split(",")) for line in lines]
    assert times(fit("\n".join(["Vendor,PO,Part,Ordered,Received", *rows]), "Vendor")) == ([1, 2, 20, 30], [])


def test_a_quantity_outstanding_keeps_an_order_open():
    text = "Part,Ordered,Received,Open Qty\nx,2026-11-01,2026-12-01,0\nx,2026-12-01,2026-12-02,5\n"
    assert times(fit(text)) == ([30], [19])
    assert fit(text, as_of=None).skipped == {"still_open": 1}


def test_a_stale_order_is_flagged_and_does_not_set_the_mean():
    text = PART_DELIVERIES.replace("Cancelled", "Open") + "4,x,2024-01-01,2024-02-15,100,80,Open\n"
    fitted = fit(text)
    assert times(fitted) == ([40, 45, 50], [])
    assert (fitted.skipped["stale_open_order"], fitted.items["x"].lead_time.mean) == (1, 45)
    assert "row 6: the order has been open far longer" in " ".join(fitted.warnings)


def test_other_headings_are_doubted_named_or_passed_over():
    text = PART_DELIVERIES.replace("PO,", "Beleg,").replace("Status", "Status code")
    assert "'Status code' might be line_status" in fit(text).warnings[0]
    assert refusal(fit, text, strict=True).faults[0].code == "ambiguous"
    named = fit(text, columns={"order_number": "Beleg", "line_status": "Status code"}, strict=True)
    assert named.skipped == {"cancelled": 1, "merged_part_delivery": 2}
    assert fit(PART_DELIVERIES, ignore_columns=["PO", "Qty received"]).items["x"].mean == 28.75
    assert "Name it with --received" in str(refusal(fit, "Part,Ordered,Due\nx,2026-01-01,2026-01-02"))


def test_a_doubtful_quantity_does_not_stop_the_fit():
    text = "Part;Ordered;Received;Qty;Qty received\nx;2026-01-01;2026-01-11;1,200;900\n"
    assert "--decimal" in fit(text).warnings[0]
    assert times(fit(text, decimal="comma")) == ([10], [])


def test_the_sheet_with_the_named_columns_comes_before_one_with_usual_names():
    lines = [["PO", "Line", "Qty", "Status", "Received Qty"], [1, 1, 1, "Open", 1]]
    path = save_workbook("book.xlsx", Lines=lines, Times=[["What", "Days"], ["x", 4]])
    assert fullkit.fit(path, "What", duration="Days").items["x"].mean == 4


@pytest.mark.parametrize("blank", [0, 0.0, False, datetime.time(0)])
def test_a_typed_cell_may_be_an_empty_date(blank):
    frame = pd.DataFrame({"Part": "x", "Ordered": "2026-12-01", "Received": ["2026-12-11", blank]})
    assert times(fullkit.fit(frame, as_of="2026-12-20")) == ([10], [19])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("EBELN,MATNR,BEDAT,BUDAT,BWART\n1,x,20260105,20260204,101\n1,x,20260105,20260604,122\n", [30]),
        ("Order,Part,Ordered,Received\nrush,x,20260105,20260204\nrush,x,20260105,20260125\n", [30, 20]),
        ("Confirmation Date,Effective Date,Order Lines/Product\n2026-01-05,2026-02-04,y\n,,x\n", [30]),
    ],
    ids=["a return", "a word is no order number", "a document's second line"],
)
def test_lines_that_are_not_what_they_seem(text, expected):
    assert sorted(times(fit(text))[0]) == sorted(expected)


def test_durations_keep_the_unit_of_their_heading():
    text, heading = "Part,Ordered,Lead time (weeks)\nx,2026-01-05,2\n", "Lead time (weeks)"
    fitted, parts = fit(text, as_of=None, duration=heading), [{"name": "x", "holding_cost": 1}]
    kit = fullkit.OrderTiming(components=parts, backlog_cost=9, time_unit="day", lead_times=fitted)
    assert kit.components[0].lead_time.mean == pytest.approx(14)
    with pytest.raises(fullkit.InputError, match="counts weeks"):
        fit(text, duration=heading)
