"""Reading a history: which rows count, which are skipped and why, and how days are counted."""

import datetime
import io
import statistics

import pandas as pd
import pytest
from command_line import run
from saved_tables import refusal, save, save_workbook

import fullkit

HEADER = "Part,Ordered,Received\n"
CLEAN = (
    HEADER
    + "007,2026-01-05,2026-01-15\n007,2026-02-13,2026-03-02\nNA,2026-03-04,2026-03-09\n007,2026-04-01,\n"
)
COLUMNS = ("--item", "Part", "--ordered", "Ordered", "--received", "Received")


def fit(history, **options):
    return fullkit.fit(history, "Part", "Ordered", "Received", **options)


def fit_text(text, **options):
    return fit(save("orders.csv", text), **options)


def as_frame(text):
    frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    return frame.assign(Ordered=pd.to_datetime(frame["Ordered"]), Received=pd.to_datetime(frame["Received"]))


def test_the_command_describes_the_completed_orders():
    printed = run("fit", save("orders.csv", CLEAN), *COLUMNS, "--as-of", "2026-04-20", "--json").json
    item = printed["items"]["007"]
    assert (item["count"], item["open"], item["mean"]) == (2, 1, 13.5)
    assert item["sd"] == pytest.approx(statistics.stdev([10, 17]))
    assert item["lead_time"]["mean"] > (10 + 17 + 19) / 3
    assert (printed["items"]["NA"]["sd"], printed["skipped"]) == (None, {})


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%Y",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%y",
        "%Y%m%d",
        "%B %d, %Y",
        "%d-%b-%y 09.30.00.000000000 PM",
        "%d-%b-%Y 09.30.00.000 AM EUROPE/LONDON",
        "%Y-%m-%d-21.30.00.000000",
    ],
)
def test_every_form_of_date_gives_the_clean_result(form):
    as_frame(CLEAN).to_csv("saved.csv", sep=";", index=False, date_format=form, encoding="utf-16")
    assert fit("saved.csv").to_dict() == fit_text(CLEAN).to_dict()


def test_a_dataframe_and_a_workbook_give_the_clean_result():
    frame = as_frame(CLEAN)
    frame.to_excel("orders.xlsx", index=False, startrow=2)
    assert fit(frame).to_dict() == fit("orders.xlsx").to_dict() == fit_text(CLEAN).to_dict()


def test_dates_that_fit_both_orders_ask_which():
    text = HEADER + "A,01/02/2026,01/03/2026\n"
    message = str(refusal(fit_text, text))
    assert "row 2, column Ordered: is ambiguous" in message and "--date-order day-first" in message
    assert fit_text(text, date_order="day-first").items["A"].mean == 28
    assert fit_text(text, date_order="month-first").items["A"].mean == 1


def test_one_plain_date_settles_the_order_for_both_columns():
    assert fit_text(HEADER + "A,01/02/2026,01/03/2026\nB,01/02/2026,13/02/2026\n").items["A"].mean == 28


def test_a_column_that_mixes_orders_is_refused():
    text = HEADER + "A,13/01/2026,2026-03-01\nA,01/14/2026,2026-03-01\n"
    assert "mixes day-first dates" in str(refusal(fit_text, text))


@pytest.mark.parametrize(("count", "saved"), [(7, lambda date: date), (1, lambda date: date), (4, str)])
def test_dates_that_a_spreadsheet_half_converted_are_refused(count, saved):
    swapped = [["A", saved(datetime.date(2026, 4 + day, 3)), "2027-01-30"] for day in range(count)]
    swapped.append(["A", datetime.date(9999, 12, 31), "2027-01-30"])
    path = save_workbook(
        "orders.xlsx", Orders=[HEADER.strip().split(","), *swapped, ["A", "13/03/2026", "2027-01-30"]]
    )
    assert "swapped day and month" in str(refusal(fit, path))


def test_every_row_is_used_or_counted_by_reason():
    rows = {
        "no_item": ",2026-01-01,2026-01-02",
        "no_order_date": "A,,2026-01-02",
        "unreadable_order_date": "A,Date Not Captured,2026-01-02",
        "unreadable_receipt_date": "A,2026-01-01,2026-02-30",
        "negative_duration": "A,2026-01-02,2026-01-01",
        "ordered_after_as_of": "A,2027-01-01,",
        "item_has_no_completed_order": "B,2026-01-01,",
        "more_cells_than_headings": "A,B,2026-01-01,2026-01-02",
        "repeated_header": HEADER.strip(),
        "total_row": "Total,,",
    }
    fitted = fit_text(HEADER + "A,2026-01-01,2026-01-01\n" + "\n".join(rows.values()), as_of="2026-06-01")
    assert fitted.skipped == dict.fromkeys(rows, 1)
    assert (fitted.rows, fitted.items["A"].count, fitted.items["A"].mean) == (11, 1, 0)
    assert "unreadable order date: 1 (the first is row 5, 'Date Not Captured')" in fitted.warnings[0]


@pytest.mark.parametrize(
    "blank",
    [
        "",
        "NULL",
        "n/a",
        "-",
        "00.00.0000",
        "1900-01-01",
        "12/31/9999",
        "Open",
        "00000000",
        "0",
        "False",
        "1/0/1900",
    ],
)
def test_a_placeholder_for_the_receipt_is_an_open_order(blank):
    text = CLEAN.strip() + blank
    assert fit_text(text, as_of="2026-04-20").items["007"].open_ages.tolist() == [19]
    assert fit_text(text).skipped == {"still_open": 1}
    assert any("--as-of" in warning for warning in fit_text(text).warnings)


def test_a_receipt_after_as_of_was_still_open_then():
    item = fit_text(CLEAN, as_of=datetime.date(2026, 3, 1)).items["007"]
    assert (item.durations.tolist(), item.open_ages.tolist()) == ([10], [16])


def test_working_days_leave_out_weekends_and_holidays():
    text = HEADER + "A,2026-04-02,2026-04-07\nA,2026-04-09,\n"  # from Thursday to Tuesday, and from Thursday
    assert fit_text(text).items["A"].mean == 5
    assert fit_text(text, working_days=True).items["A"].mean == 3
    fitted = fit_text(text, working_days=True, holidays=["2026-04-03", "6 Apr 2026"], as_of="2026-04-12")
    assert (fitted.items["A"].mean, fitted.items["A"].open_ages.tolist()) == (1, [1])
    assert fitted.time_unit == "working day"


def test_a_column_of_durations():
    path = save("orders.csv", "Part;Weeks\nA;1,5\nA;2,5\nA;-1\nA;soon\nA;\n")
    fitted = fullkit.fit(path, "Part", duration="Weeks")
    assert (fitted.items["A"].mean, fitted.time_unit) == (2, "week")
    assert fitted.skipped == {"unreadable_duration": 1, "negative_duration": 1, "no_duration": 1}


def test_an_empty_duration_with_an_order_date_is_an_open_order():
    path = save("orders.csv", "Part,Ordered,Days\nA,,12\nA,2026-01-01,\n")
    item = fullkit.fit(path, "Part", "Ordered", duration="Days", as_of="2026-01-21").items["A"]
    assert (item.durations.tolist(), item.open_ages.tolist()) == ([12], [20])


def test_an_ambiguous_duration_is_not_skipped_in_silence():
    path = save("orders.csv", "Part;Hours\nA;1,200\nA;900\n")
    assert "--decimal" in str(refusal(fullkit.fit, path, "Part", duration="Hours"))


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("A,2016-01-01,2026-01-11", "row 22: the order took over 5 times as long"),
        ("A,2026-03-20,", "row 22: the order has been open over twice as long"),
        ("a.,2026-01-01,2026-01-11", "fitted apart: A / a."),
    ],
)
def test_a_suspect_row_is_pointed_out(row, warning):
    usual = HEADER + "".join(f"A,2026-01-01,2026-01-{day}\n" for day in range(10, 30))
    assert fit_text(usual, as_of="2026-06-01").warnings == []
    assert warning in " ".join(fit_text(usual + row, as_of="2026-06-01").warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--item", "Prat", *COLUMNS[2:]), "has no column Prat. Did you mean 'Part'?"),
        ((*COLUMNS, "--column", "po=Part"), "is not a field of an order history"),
        ((*COLUMNS, "--column", "order_number=PO"), "has no column PO"),
        ((*COLUMNS[:5], "ordered"), "one column is named twice"),
        ((*COLUMNS, "--as-of", "1/2/2026"), "as_of: is ambiguous"),
        ((*COLUMNS, "--as-of", "2020-01-01"), "has no usable completed order"),
        ((*COLUMNS, "--dist", "gama"), "Did you mean 'gamma'?"),
        ((*COLUMNS, "--holidays", "2026-01-01"), "Add --working-days"),
        ((*COLUMNS, "--out", "orders.csv"), "is an input"),
    ],
)
def test_bad_usage_is_explained(arguments, message):
    ran = run("fit", save("orders.csv", CLEAN), *arguments)
    assert ran.status == 2 and message in ran.err


def test_the_scms_history_as_it_is(shared_data):
    history = next((shared_data / "scms").glob("*.csv"))
    fitted = fullkit.fit(history, "Vendor", "PO Sent to Vendor Date", "Delivered to Client Date")
    assert fitted.skipped == {"unreadable_order_date": 10_324 - 4_592, "negative_duration": 5}
    assert sum(item.count for item in fitted.items.values()) == 4_592 - 5
    assert sum((item.durations == 0).sum() for item in fitted.items.values()) == 352
    assert (len(fitted.items), fitted.items["Orgenics, Ltd"].count) == (68, 747)
    assert fitted.items["Orgenics, Ltd"].sd == pytest.approx(57.876, abs=5e-4)
