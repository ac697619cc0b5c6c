"""A plan's workbook, as a planner opens and edits it."""

import datetime
from pathlib import Path

import openpyxl
import pytest
from solved import QUICK, solved

import fullkit

pytestmark = pytest.mark.usefixtures("folder")

SAVED = Path(__file__).parent.parent / "format-1"
PART = {"name": "Motor", "holding_cost": 1, "lead_time": {"mean": 9.123456789, "sd": 2}}
SEAL = {"name": "Seal", "unit_cost": 6, "lead_time": 2, "demand_mean": 50, "demand_sd": 20, "fill_rate": 0.9}


def saved(result):
    result.save("plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    return book, {cells[0].value: cells[1:] for cells in book["plan"].iter_cols()}


@pytest.mark.parametrize("kind", QUICK)
def test_a_workbook_is_for_reading_and_reads_back_in_silence(kind):
    result = solved(kind)
    book, columns = saved(result)
    assert book.sheetnames == ["summary", "plan"]
    assert book["summary"]["A2"].value == result._page().opening[0]
    assert (book["plan"].freeze_panes, book["plan"].auto_filter.ref) == ("B2", book["plan"].dimensions)
    assert not [heading for heading in columns if "_" in heading]
    cells = [cell for column in columns.values() for cell in column if isinstance(cell.value, int | float)]
    assert cells and "General" not in {cell.number_format for cell in cells}
    policy = fullkit.read_plan("plan.xlsx", result.problem, strict=True)
    assert (policy, policy.warnings) == (result.policy, ())


@pytest.mark.parametrize("unit", [None, "week", "Days", "h", "working day", "shift", "100 days", "%", "=A1"])
def test_any_time_unit_reads_back_exactly(unit):
    problem = fullkit.OrderTiming(components=[PART], backlog_cost=9, time_unit=unit)
    result = fullkit.solve(problem, "mean-lead-time", check=False)
    _, columns = saved(result)
    policy = fullkit.read_plan("plan.xlsx", problem, strict=True)
    assert (policy, policy.warnings) == (result.policy, ())
    assert unit != "week" or "Planned lead time (weeks)" in columns


def test_a_date_is_a_date_and_can_be_edited():
    parts = [PART, {"name": "Case", "holding_cost": 1, "lead_time": 2}]
    problem = fullkit.OrderTiming(components=parts, backlog_cost=9, due_date="2099-03-31")
    book, columns = saved(fullkit.solve(problem, "mean-lead-time", check=False))
    cell = columns["Order date"][0]
    assert cell.value == datetime.datetime(2099, 3, 21)
    cell.value = datetime.date(2099, 3, 1)
    book.save("edited.xlsx")
    assert fullkit.read_plan("edited.xlsx", problem) == {"planned_lead_time": {"Motor": 30, "Case": 2}}


def test_no_text_of_a_users_becomes_a_formula_in_the_summary():
    parts = [PART | {"name": "=1+1"}, PART | {"name": "@b"}]
    problem = fullkit.OrderTiming(name="=2+2", components=parts, backlog_cost=9)
    book, _ = saved(fullkit.solve(problem, "mean-lead-time", check=False))
    cells = [cell for row in book["summary"] for cell in row]
    assert {"=1+1", "=2+2"} <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}


@pytest.mark.parametrize(("ahead", "shown"), [(9.5, "0.0%"), (9.998, "0.00%"), (9.9999, '">99.99%"')])
def test_no_format_rounds_a_service_to_certainty(ahead, shown):
    part = PART | {"lead_time": {"dist": "uniform", "low": 0, "high": 10}}
    problem = fullkit.OrderTiming(components=[part], backlog_cost=9)
    result = fullkit.evaluate(problem, {"planned_lead_time": {"Motor": ahead}}, check=False)
    (cell,) = [row[1] for row in saved(result)[0]["summary"] if row[0].value == "Kit on time"]
    assert (cell.value, cell.number_format) == (pytest.approx(ahead / 10), shown)
    assert "100.0%" not in str(result)


def test_orders_are_whole_but_the_policy_is_exact_and_an_edited_reorder_point_is_noticed():
    problem = fullkit.Network(holding_rate=0.01, stages=[SEAL | {"on_hand": 170}])
    book, columns = saved(fullkit.evaluate(problem, {"base_stock": {"Seal": 170.25}}, check=False))
    shown = [columns[f"{name} (units)"][0].value for name in ("Base stock", "Reorder point", "Order now")]
    assert shown == [170.25, 171, 1]
    assert fullkit.read_plan("plan.xlsx", problem).warnings == ()
    columns["Reorder point (units)"][0].value = 200
    book.save("edited.xlsx")
    policy = fullkit.read_plan("edited.xlsx", problem)
    assert policy == {"base_stock": {"Seal": 170.25}}
    assert "Only base_stock is scored" in policy.warnings[0]


@pytest.mark.parametrize("kind", ["order-timing", "common-components", "network"])
def test_a_workbook_of_release_1_still_reads_back(kind):
    problem = fullkit.load(SAVED / f"{kind}.toml")
    policy = fullkit.read_plan(SAVED / f"{kind}-plan.xlsx", problem)
    assert (policy, policy.warnings) == (fullkit.read_plan(SAVED / f"{kind}-plan.json", problem), ())
