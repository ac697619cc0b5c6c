"""No table ends in anything but a value or an `InputError`, and what is written reads back."""

import functools
import zipfile
from pathlib import Path

import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from saved_tables import kit, save, save_workbook

import fullkit
from fullkit.files.tables.reader import read_table
from fullkit.files.tables.writing import write_table

seeded = functools.partial(
    settings, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
AWKWARD = ["", "1", "2.5", "1,5", "1,200", "-3", "95%", "1e999", "nan", '"', "1|2", "|", "gamma", "empirical"]
AWKWARD += [
    "A",
    "B",
    "Total",
    "2026-01-31",
    "1/2/26",
    "13/2/2026",
    "9999-12-31",
    "\0",
    "=1",
    "'",
    "€",
    "name",
]
texts = st.sampled_from(AWKWARD) | st.text(max_size=4)
cells = texts | st.none() | st.floats() | st.integers() | st.booleans() | st.dates() | st.lists(st.integers())
PART_HEADINGS = ["name", "holding_cost", "lead_time", "lead_time_dist", "lead_time_sd", "lead_time_samples"]


def works_or_explains(function, *arguments, **keywords):
    try:
        return function(*arguments, **keywords)
    except fullkit.InputError as error:
        assert error.faults and all(fault.problem and fault.remedy for fault in error.faults)


@seeded(max_examples=150)
@given(
    st.binary(max_size=40),
    st.sampled_from([b"", b"\xff\xfe", b"PK\3\4", b"name,holding_cost,lead_time\n", b"{"]),
)
def test_any_bytes_are_read_or_explained(content, start):
    Path("any").write_bytes(start + content)
    works_or_explains(kit, "any")
    works_or_explains(fullkit.load, "any")


@seeded(max_examples=200)
@given(st.lists(st.lists(texts, max_size=7), max_size=4), st.sampled_from(",;\t"))
def test_any_csv_is_read_or_explained(rows, delimiter):
    path = save("any.csv", "\n".join(delimiter.join(row) for row in [PART_HEADINGS, *rows]))
    works_or_explains(kit, path)
    works_or_explains(fullkit.fit, path, "name", "holding_cost", "lead_time", as_of="2026-06-01")
    works_or_explains(fullkit.fit, path, "name", duration="holding_cost")


@seeded(max_examples=150)
@given(st.lists(st.lists(cells, min_size=6, max_size=6), max_size=3))
def test_any_dataframe_is_read_or_explained(rows):
    frame = pd.DataFrame(rows, columns=PART_HEADINGS, dtype=object)
    works_or_explains(kit, frame)
    works_or_explains(fullkit.fit, frame, "name", "holding_cost", "lead_time", working_days=True)
    works_or_explains(fullkit.fit, frame, "name", duration="holding_cost")


@seeded(max_examples=60)
@given(st.integers(0, 10**6), st.integers(0, 10**6), st.binary(max_size=3))
def test_a_damaged_workbook_is_read_or_explained(part, place, damage):
    save_workbook(
        "good.xlsx",
        settings=[["kind", "order-timing"], ["backlog_cost", 1]],
        components=[PART_HEADINGS[:3], ["A", 1, 5]],
    )
    with zipfile.ZipFile("good.xlsx") as good, zipfile.ZipFile("bad.xlsx", "w") as bad:
        for index, name in enumerate(good.namelist()):
            content = good.read(name)
            at = place % len(content)
            harmed = index == part % len(good.namelist())
            bad.writestr(name, content[:at] + damage + content[at + 2 :] if harmed else content)
    works_or_explains(fullkit.load, "bad.xlsx")


@seeded(max_examples=100)
@given(texts | st.text(max_size=12), st.floats(-1e15, 1e15), st.sampled_from([".csv", ".tsv", ".xlsx"]))
def test_what_is_written_reads_back_exactly(name, number, suffix):
    name = fullkit.Component(name=f"{name}.", holding_cost=1, lead_time=1).name
    rows = [{"name": name, "value": number}]
    write_table(f"table{suffix}", rows)
    assert read_table(f"table{suffix}", {"name": "name", "value": "number"}, optional=()).rows == rows
