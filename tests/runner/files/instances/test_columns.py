"""Usual names, doubts and units, from a table's headings to every kind of answer. All data are made up."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from command_line import run
from saved_tables import kit, refusal, save, save_workbook

import fullkit

DOUBTFUL = "name,holding_cost,lead_time,Pcs/set\nA,1,5,4\n"
START = 'kind = "order-timing"\nbacklog_cost = 5\ncomponents = "parts.csv"\n'
SHOP = {"name": "Shop", "holding_cost": 1, "demand_mean": 10, "demand_sd": 4, "fill_rate": 0.95}


def shop(cells, without=(), **fields):
    row = {key: value for key, value in SHOP.items() if key not in without} | cells
    return fullkit.Network(stages=pd.DataFrame([row]), **fields)


def test_a_lead_time_in_days_is_a_lead_time():
    network = shop({"lead_time_days": 25}, review_period=1)
    assert network.to_dict() == shop({"lead_time": 25}, review_period=1, time_unit="day").to_dict()
    assert fullkit.solve(network, check=False).policy["base_stock"]["Shop"] == pytest.approx(280, abs=0.5)


@pytest.mark.parametrize(
    "table",
    [
        "lead_time,lead_time_std\nA,1,84,21\nB,1,21,7\n",
        "Lead time mean (weeks),Lead time sd (weeks)\nA,1,12,3\nB,1,3,1\n",
        "Avg lead time (wks),Lead time std dev\nA,1,12,3\nB,1,3,1\n",
        "Lead time (weeks),Lead time (sd in days)\nA,1,12,21\nB,1,3,7\n",
    ],
)
def test_the_spread_and_the_unit_of_a_lead_time_are_read(table):
    path = save("parts.csv", f"name,holding_cost,{table}")
    result = fullkit.solve(kit(path, backlog_cost=None, on_time_target=0.95, time_unit="days"), check=False)
    assert result.policy["planned_lead_time"] == pytest.approx({"A": 125.0, "B": 39.5}, abs=0.1)
    assert "parts.csv: " in result.warnings[0]


def test_rates_and_their_spread_are_converted_each_in_its_own_way():
    cells = {"Weekly demand": 70, "Demand SD": 7, "Holding cost (€/year)": 36.525, "Service level %": 98}
    cells |= {"Review period (h)": 48}
    (stage,) = shop(cells, list(SHOP)[1:], time_unit="day", strict=True).stages
    found = stage.demand_mean, stage.demand_sd, stage.holding_cost, stage.fill_rate, stage.review_period
    assert found == pytest.approx((10, 7**0.5, 0.1, 0.98, 2))


@pytest.mark.parametrize("cell", [95, 0.95, "95%"])
def test_a_percentage_is_divided_once(cell):
    assert shop({"Fill rate (%)": cell}, ["fill_rate"]).stages[0].fill_rate == 0.95


@pytest.mark.parametrize(
    ("cells", "time_unit", "message"),
    [
        ({"Lead time (weeks)": 2, "Service time (days)": 1}, None, "time_unit: is missing"),
        ({"Lead time (weeks)": 2, "Service time (days)": 1}, "shift", "cannot be converted"),
        ({"Lead time (working days)": 2}, "day", "no fixed length"),
        ({"Lead time (weeks)": 2, "lead_time_dist": "poisson"}, "day", "counts whole weeks"),
    ],
)
def test_units_that_cannot_be_converted_are_refused(cells, time_unit, message):
    assert message in str(refusal(shop, cells, time_unit=time_unit))


def test_a_material_master_in_weeks_with_prices_by_the_hundred():
    parts = save("marc.csv", "MATNR;MAKTX;PLIFZ;Carrying cost\n000000000000004711;Motor;14;2\n")
    assert kit(parts, time_unit="week", strict=True).components[0].lead_time.mean == 2
    parts = save("mbew.csv", "Material,Standard price,Price unit,Unrestricted\nA,250,100,30-\n")
    fields = {"service_level": 0.9, "products": [{"name": "X", "demand": 1}], "bom": [{"component": "a"}]}
    (part,) = fullkit.CommonComponents(components=parts, **fields).components
    assert (part.price, part.on_hand) == (2.5, -30)


def test_a_table_of_lead_times_has_usual_names_and_units_too():
    save("times.csv", "Part No,Lead time (weeks)\n0042,2\n")
    parts = save("parts.csv", "name,holding_cost,Planned delivery time\n42,1,99\n")
    assert kit(parts, lead_times="times.csv", time_unit="day").components[0].lead_time.mean == 14


@pytest.mark.parametrize(
    "extra",
    [
        {"Standard cost": 7},
        {"Demand": 99},
        {"Service level": 0.5},
        {"Material": "M"},
        {"Review cycle": "ad hoc"},
    ],
)
def test_a_usual_name_changes_nothing_that_a_table_already_says(extra):
    assert shop(extra).to_dict() == shop({}).to_dict()


def test_two_candidates_are_a_doubt_and_not_a_choice():
    problem = kit(save("parts.csv", "name,holding_cost,lead_time,Qty Per,BOM Qty\nA,1,5,2,3\n"))
    assert problem.components[0].quantity == 1
    assert "'Qty Per' and 'BOM Qty' might be quantity" in problem.doubts[0]
    error = refusal(kit, save("parts.csv", "SKU,Part No,holding_cost,lead_time\nA,B,1,5\n"))
    assert "Did you mean 'SKU' or 'Part No'?" in str(error)


@pytest.mark.usefixtures("jobs_in_this_process")
def test_every_answer_begins_with_the_doubt():
    save("parts.csv", DOUBTFUL), save("kit.toml", START)
    doubt = "parts.csv: the column 'Pcs/set' might be quantity, which is otherwise taken as 1."
    ran = run("solve", "kit.toml", "--no-check", "--out", "plan.xlsx")
    assert ran.status == 0 and ran.out.startswith(f"In doubt: {doubt}")
    assert openpyxl.load_workbook("plan.xlsx").worksheets[0]["A2"].value.startswith(doubt)
    assert (
        run("evaluate", "kit.toml", "--policy", "plan.xlsx", "--json").json["warnings"][0].startswith(doubt)
    )
    problem = fullkit.load("kit.toml").replace(backlog_cost=6)
    sweep = fullkit.sweep(problem, {"backlog_cost": [1]}, workers=1, check=False)
    for answer in (fullkit.solve(problem, check=False), sweep, fullkit.sensitivity(problem)):
        assert str(answer).startswith(f"In doubt: {doubt}")
        assert "In doubt" in answer._repr_html_().split("<h1>")[0]


def test_strict_offers_both_keys_and_either_settles_it():
    save("parts.csv", DOUBTFUL), save("kit.toml", START)
    ran = run("solve", "kit.toml", "--strict")
    keys = 'columns = { quantity = "Pcs/set" }', 'ignore_columns = ["Pcs/set"]'
    assert ran.status == 2 and all(key in ran.err for key in keys)
    for key, quantity in (*zip(keys, (4, 1), strict=True), ('columns.components.quantity = "pcs/set"', 4)):
        problem = fullkit.load(save("kit.toml", f"{START}strict = true\n{key}\n"))
        assert (problem.components[0].quantity, problem.warnings) == (quantity, [])
    assert fullkit.load(save("kit.toml", f"{START}strict = true\n"), strict=False).doubts


@pytest.mark.parametrize("row", [["columns.quantity", "Pcs/set"], ["Columns", "quantity = Pcs/set"]])
def test_a_workbooks_settings_name_columns(row):
    settings = [
        ["kind", "order-timing"],
        ["backlog_cost", 5],
        ["strict", True],
        ["ignore_columns", "Buyer|Bin"],
    ]
    parts = [["name", "holding_cost", "lead_time", "Pcs/set", "Bin"], ["A", 1, 5, 4, "x"]]
    assert refusal(fullkit.load, save_workbook("a.xlsx", settings=settings, components=parts))
    problem = fullkit.load(save_workbook("a.xlsx", settings=[*settings, row], components=parts))
    assert (problem.components[0].quantity, problem.warnings) == (4, [])


@pytest.mark.parametrize(
    ("columns", "code"),
    [({"quantity": "Pcs"}, "unknown-name"), ({"quantiy": "Pcs/set"}, "unknown-key"), (["Qty"], "wrong-type")],
)
def test_a_stated_column_that_finds_nothing_is_refused(columns, code):
    assert refusal(kit, save("parts.csv", DOUBTFUL), columns=columns).faults[0].code == code


def test_one_option_serves_the_instance_the_plan_and_the_demand():
    run("init", "common-components", "--out", "bikes.toml")
    assert "strict = true" in Path("bikes.toml").read_text()
    plan = "".join(f"{part},{period},100\n" for part in ("FRAME", "wheel", "Battery") for period in (1, 2))
    save("plan.csv", f"Material,Period,Bought\n{plan}"), save("sold.csv", "Model,Period,Qty\ne-bike,1,7\n")
    command = ["allocate", "bikes.toml", "--policy", "plan.csv", "--demand", "sold.csv", "--json", "--column"]
    ran = run(*command, "cumulative_order=Bought", "--column", "product=Model")
    assert ran.json["build"]["E-bike"] == [7]
    assert run(*command, "cumulative_order=Bought", "--column", "product=Modle").status == 2


def test_a_plan_in_weeks_is_scored_in_days():
    problem = kit([{"name": "A", "holding_cost": 1, "lead_time": 5}], time_unit="day")
    plan = pd.DataFrame({"Part number": ["a"], "Planned lead time (weeks)": [2]})
    assert fullkit.read_plan(plan, problem) == {"planned_lead_time": {"A": 14}}


@pytest.mark.parametrize(
    "table",
    [
        "Lead Time Calculation\nA,1,2W\nB,1,10D\n",
        "lead_time\nA,1,2 weeks\nB,1,10\n",
        "Lead time,Lead time UoM\nA,1,2,Weeks\nB,1,240,h\n",
    ],
)
def test_a_unit_may_stand_in_a_cell_or_beside_it(table):
    problem = kit(save("parts.csv", f"name,holding_cost,{table}"), time_unit="day", strict=True)
    assert problem.mean_lead_times.tolist() == [14, 10]


def test_a_holding_cost_in_percent_is_in_doubt():
    assert "might be a rate" in shop({"Holding cost (%)": 25}, ["holding_cost"]).doubts[0]


@pytest.mark.parametrize(
    "table",
    [
        "name,holding_cost,lead_time\n-,EUR/week,[weeks]\nA,7,2\n",
        "------\n|Material|Holding cost|PLIFZ|\n|--------|-----|-----|\n|A   |  1 |  14 |\n-----------\n",
    ],
)
def test_a_row_of_units_or_a_ruled_line_is_no_part(table):
    (part,) = kit(save("parts.csv", table), time_unit="day").components
    assert (part.name, part.holding_cost, part.lead_time.mean) == ("A", 1, 14)


@pytest.mark.parametrize(
    ("cells", "field"),
    [
        ({"Wiederbeschaffungszeit": 9}, "lead_time"),
        ({"Duration (days)": 9}, "lead_time"),
        ({"PLIFZ": 9, "DZEIT": 2}, "lead_time"),
        ({"lead_time": 9, "LT variance": 14}, "lead_time_sd"),
        ({"lead_time": 9, "Lead time sd (weeks)": 1}, "in weeks"),
        ({"Review": 7}, "review_period"),
    ],
)
def test_no_time_takes_its_default_beside_a_column_that_might_be_it(cells, field):
    (doubt,) = shop(cells, time_unit="day").doubts
    assert f"might be {field}" in doubt


def test_ordinary_extra_columns_are_no_doubt():
    extra = dict.fromkeys(
        ["Description", "Buyer", "Plant", "ABC class", "Last review date", "Created time stamp"], "x"
    )
    assert shop(extra, strict=True).doubts == []


@pytest.mark.parametrize(("time_unit", "doubts"), [("shift", 1), ("working day", 1), ("Tag", 0)])
def test_a_time_unit_of_unknown_length_keeps_the_numbers(time_unit, doubts):
    parts = save("parts.csv", "name,holding_cost,Lead time (days)\nA,1,14\n")
    problem = fullkit.OrderTiming(components=parts, backlog_cost=9, time_unit=time_unit)
    assert (problem.components[0].lead_time.mean, len(problem.doubts)) == (14, doubts)


def test_a_bare_spread_is_a_doubt_and_pieces_are_a_quantity():
    parts = save("parts.csv", "name,holding_cost,lead_time,Lead time unit,Std Dev,Qty\nA,1,14,n/a,3,4 pcs\n")
    problem = fullkit.OrderTiming(components=parts, backlog_cost=9, time_unit="day")
    (doubt,) = problem.doubts
    assert "'Std Dev' might be lead_time_sd" in doubt and problem.components[0].quantity == 4
