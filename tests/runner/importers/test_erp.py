"""`import erp` on small made-up exports, in the layouts of several systems."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import run
from openpyxl import load_workbook

import fullkit

GOALS = {"fill_rate": 0.95, "annual_holding_rate": 0.25}
SET = ("--set", "fill_rate=0.95", "--set", "annual_holding_rate=0.25")
ITEMS = "Item,Cost,Lead time (days)\nA,10,5\nB,2,20\nC,3,30\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def daily(*names, units=4):
    days = pd.date_range("2024-01-01", periods=60)
    return pd.DataFrame(
        [(name, day, units) for day in days for name in names], columns=["Item", "Date", "Qty"]
    )


def imported(items, bom=None, sales=("A",), orders=None, **keywords):
    tables = [
        saved(f"items{k}.csv", text) for k, text in enumerate([items] if isinstance(items, str) else items)
    ]
    sales = daily(*sales) if isinstance(sales, tuple) else sales
    bom, orders = bom and saved("bom.csv", bom), orders and saved("orders.csv", orders)
    return fullkit.import_erp(tables, bom, sales, orders, **GOALS | keywords)


def stages(network):
    return {stage.name: stage for stage in network.stages}


def arcs(network):
    return {(arc.supplier, arc.customer): arc.need for arc in network.arcs}


def told(network):
    return "\n".join(network.warnings)


def refusal(*tables, **keywords):
    with pytest.raises(fullkit.InputError) as caught:
        imported(*tables, **keywords)
    return caught.value


@pytest.mark.parametrize("suffix", ["xlsx", "toml", "json"])
def test_the_example_plant_is_written_whole(suffix):
    started = run("init", "erp")
    command = started.out.split("fullkit ")[1].replace("plant.xlsx", f"plant.{suffix}").split()
    ran = run(*command)
    assert ran.status == 0, ran.err
    assert "Left out" in ran.out and "Old motor" in ran.out and "Freight" in ran.out
    direct = fullkit.import_erp("items.xlsx", "bom.csv", "sales.csv", "purchases.csv", **GOALS)
    for table in ("items.xlsx", "bom.csv", "sales.csv", "purchases.csv"):
        Path(table).unlink()
    plant = fullkit.load(f"plant.{suffix}")
    assert plant.to_dict() == direct.to_dict()
    found = stages(plant)
    assert [name for name in found if found[name].fill_rate] == ["Garden pump", "Well pump", "Seal kit"]
    assert found["Drive unit"].unit_cost == pytest.approx(64 + 7.5 + 2 * 2.1 + 1.6 / 0.96)
    assert arcs(plant)["Seal", "Drive unit"] == pytest.approx(1 / 0.96)
    motor = found["Motor"]
    assert (motor.min_order, motor.order_multiple, motor.on_hand, motor.current_reorder_point) == (
        50,
        10,
        210,
        330,
    )
    assert motor.lead_time.mean == pytest.approx(36, abs=3)  # as they were drawn, where the master says 30
    assert found["Garden pump"].demand_mean == pytest.approx(3.5, rel=0.1)


def test_init_overwrites_no_export():
    saved("sales.csv", "mine")
    assert run("init", "erp").status == 2
    assert Path("sales.csv").read_text() == "mine" and not Path("items.xlsx").exists()
    assert run("init", "erp", "--out", "plant").status == 0


@pytest.mark.parametrize("unit", ["day", "month"])
def test_demand_is_that_of_a_demand_history(unit):
    rng, months = (
        np.random.default_rng(1),
        [f"{year}-{m:02}" for year in (2022, 2023, 2024) for m in range(1, 13)],
    )
    history = pd.DataFrame(rng.negative_binomial(1, 0.2, (20, 36)), [f"P{k}" for k in range(20)], months)
    items = pd.DataFrame({"Item": history.index, "Cost": 1, "Lead time (weeks)": range(5, 25)})
    plant = fullkit.import_erp(items, sales=history, time_unit=unit, **GOALS)
    rows = items.rename(columns={"Cost": "unit_cost"}).assign(fill_rate=0.95)
    direct = fullkit.Network(stages=rows, demand_history=history, time_unit=unit, annual_holding_rate=0.25)
    for ours, theirs in zip(plant.stages, direct.stages, strict=True):
        assert ours.sales_moments == pytest.approx(theirs.sales_moments, rel=1e-5)
    days = 1 if unit == "day" else 365.25 / 12
    assert plant.stages[0].lead_time.mean == pytest.approx(35 / days)
    total = sum(stage.demand_mean for stage in plant.stages)
    assert total / days == pytest.approx(history.sum().sum() / 1096, rel=0.05)


@pytest.mark.parametrize("suffix", ["xlsx", "toml"])
def test_a_season_is_told_in_the_plan_and_all_names_are_kept(suffix):
    months = [f"{year}-{m:02}" for year in range(2020, 2024) for m in range(1, 13)]
    rows = [
        ["Sled", 5, 1, *[100 if month[5:] in ("11", "12") else 10 + k % 3 for k, month in enumerate(months)]]
    ]
    rows += [[f"Idle{k}", 5, 1, *[0] * 48] for k in range(9)]
    pd.DataFrame(rows, columns=["SKU", "Price", "Lead time (months)", *months]).to_csv(
        "wide.csv", index=False
    )
    ran = run("import", "erp", "--items", "wide.csv", *SET, "--out", f"plant.{suffix}")
    assert ran.status == 0 and "Idle8" not in ran.out
    result = fullkit.solve(fullkit.load(f"plant.{suffix}").replace(name="Winter"), check=False)
    assert any("seasonal for Sled" in text for text in result.warnings)
    kept = (
        Path("plant.toml").read_text()
        if suffix == "toml"
        else str([*load_workbook("plant.xlsx")["notes"].values])
    )
    assert "Idle8" in kept


@pytest.mark.parametrize("sales", [None, "wide.csv"])
@pytest.mark.parametrize(
    "columns", [{}, {"order_cost": "fixed cost", "lead_time": "lead time", "name": "SKU nr"}]
)
def test_headings_over_several_rows(sales, columns):
    text = (
        "SKU nr,cost price,fixed cost,inventory cost,lead time,MOQ,HISTORY,,2012,2012\n"
        ",per unit,per order,per unit,,,week 1,week 2,week 3,week 4\n"
        ",(Euro),(Euro),(Euro per year),(days),(units),,,,\n"
        ",,,0.2,see 3a,,,,,\n"
        "7,10,5,2,14,6,3,3,3,3\n"
    )
    plant = fullkit.import_erp(saved("wide.csv", text), sales=sales, columns=columns, fill_rate=0.9)
    (stage,) = plant.stages
    assert (plant.time_unit, stage.name, stage.lead_time.mean, stage.demand_mean) == ("week", "7", 2, 3)
    assert (stage.unit_cost, stage.order_cost, stage.min_order) == (10, 5, 6)
    assert stage.holding_cost == pytest.approx(2 * 7 / 365.25)
    in_days = fullkit.import_erp("wide.csv", sales=sales, fill_rate=0.9, time_unit="days").stages[0]
    assert (in_days.lead_time.mean, in_days.demand_mean) == pytest.approx((14, 3 / 7))


MASTER = "ProductID,Name,StandardCost,DaysToManufacture\n1,Bike,0,2\n2,Wheel,0,0\n3,Bell,4,0\n4,Unused,1,0\n"
STOCK = "ProductID,LocationID,Quantity\n2,1,10\n2,2,5\n3,1,7\n"
VENDORS = "ProductID,Party,LeadTime,StandardPrice,MinOrderQty,OnOrderQty\n2,8,10,30,5,1\n2,9,25,20,50,2\n"
VENDORS += "3,8,9,6,,\n3,9,7,6,,\n"
BILL = (
    "ProductAssemblyID,ComponentID,PerAssemblyQty,EndDate\nNULL,1,1,NULL\n1,2,2,\n1,3,1,\n1,4,1,2020-01-01\n"
)


@pytest.mark.parametrize("tables", [(MASTER, STOCK, VENDORS), (VENDORS, STOCK, MASTER)])
def test_tables_are_joined_by_id_and_sales_by_name(tables):
    plant = imported(tables, BILL, ("Bike",))
    bike, wheel, bell = plant.stages
    assert arcs(plant) == {("Wheel", "Bike"): 2, ("Bell", "Bike"): 1}
    assert (wheel.unit_cost, wheel.lead_time.mean, wheel.min_order) == (20, 25, 50)
    assert (wheel.on_hand, wheel.on_order, bell.unit_cost, bell.lead_time.mean) == (15, 3, 4, 7)
    assert (bike.unit_cost, bike.lead_time.mean, bike.demand_mean) == (44, 2, 4)
    assert "cheapest" in told(plant) and "Unused" in told(plant)


def test_a_named_column_names_the_stages_and_wins():
    columns = {"name": "ProductID", "unit_cost": "StandardPrice", "quantity": "PerAssemblyQty"}
    plant = imported((MASTER, VENDORS), BILL, ("Bike",), columns=columns)
    assert plant.names == ["1", "2", "3"] and plant.stages[2].unit_cost == 6


def test_a_field_may_be_named_for_each_table():
    saved("a.csv", "Teil,Cost,DaysToManufacture\nA,1,2\n")
    saved("b.csv", "Ware,Vendor,Frist\nA,X,30\n")
    daily("A").to_csv("sales.csv", index=False)
    named = ("name=Teil", "name=Ware", "lead_time=DaysToManufacture", "lead_time=Frist")
    tables = ["--items", "a.csv", "--items", "b.csv", "--sales", "sales.csv", "--out", "plant.json"]
    ran = run("import", "erp", *tables, *SET, *(f"--column={pair}" for pair in named))
    assert ran.status == 0, ran.err
    assert fullkit.load("plant.json").stages[0].lead_time.mean == 30


def test_sap():
    items = (
        "MATNR;MAKTX;WERKS;BESKZ;PLIFZ;DZEIT;WEBAZ;STPRS;VERPR;PEINH;BSTMI;BSTRF;MINBE;MTART\n"
        "000100;Pump;1000;E;99;3;0;1.250,00;0;1;0;0;0;FERT\n"
        "000200;Screw;1000;F;14;0;2;0;12,50;100;500;100;800;ROH\n"
        "000300;Kit;1000;F;5;0;0;7,00;0;1;0;0;0;HALB\n"
        "000400;Paint job;1000;F;0;0;0;0;0;1;0;0;0;DIEN\n"
    )
    stock = "MATNR;LGORT;LABST\n200;0001;1.000,0\n200;0002;50,0\n"
    bom = "MATNR;IDNRK;MENGE;BMENG\n100;200;40;10\n100;300;10;10\n100;400;10;10\n300;200;1;1\n"
    plant = imported((items, stock), bom, ("100",))
    pump, screw, _ = plant.stages
    assert arcs(plant) == {("000200", "000100"): 4, ("000300", "000100"): 1}
    assert (pump.lead_time.mean, pump.unit_cost, pump.min_order) == (3, 1250, None)
    assert (screw.lead_time.mean, screw.unit_cost, screw.on_hand) == (16, 0.125, 1050)
    assert (screw.min_order, screw.order_multiple, screw.current_reorder_point) == (500, 100, 800)


def test_business_central():
    items = (
        "No.,Description,Type,Inventory,Unit Cost,Unit Price,Lead Time Calculation,"
        "Vendor No.,Production BOM No.\n"
        "1000,Desk,Inventory,3,0,500,2D,,B-1\n1100,Leg,Inventory,40,9,20,2W,V1,\n9000,Delivery,Service,0,0,50,,,\n"
    )
    plant = imported(items, "Production BOM No.,No.,Quantity per\nB-1,1100,4\n", ("1000", "9000"))
    assert [(s.name, s.unit_cost, s.lead_time.mean, s.on_hand) for s in plant.stages] == [
        ("1000", 36, 2, 3),
        ("1100", 9, 14, 40),
    ]


def test_dynamics_prices_are_for_a_quantity_and_on_order_is_outgoing():
    items = (
        "ItemNumber,UnitCost,UnitCostQuantity,PurchasePrice,PurchasePriceQuantity,ProcurementLeadTimeDays\n"
    )
    stock = "ItemNumber,InventoryWarehouseId,OnHandQuantity,OrderedQuantity,OnOrderQuantity\nA,11,30,100,7\n"
    a, b = imported((items + "A,12,100,9,1,5\nB,0,1,30,10,5\n", stock), sales=("A", "B")).stages
    assert (a.unit_cost, b.unit_cost, a.on_hand, a.on_order) == (0.12, 3, 30, 100)


def test_a_bill_may_be_a_list_of_arcs():
    (arc,) = imported(ITEMS, "from,to,quantity,Transit time (weeks)\nB,A,4,2\n").arcs
    assert (arc.supplier, arc.customer, arc.quantity, arc.transit_time.mean) == ("B", "A", 4, 14)


def test_odoo():
    items = (
        "Internal Reference,Name,Cost,Sales Price,Quantity On Hand,Vendors/Vendor,Vendors/Price,"
        "Vendors/Delivery Lead Time\nT1,Table,80,200,2,,,\nL1,Leg,0,9,12,North,7,10\n,,,,,South,5,21\n"
    )
    bom = "Product,Quantity,BoM Lines/Component,BoM Lines/Quantity\n[T1] Table,2,[L1] Leg,8\n"
    plant = imported(items, bom, ("[T1] Table",))
    leg = stages(plant)["L1"]
    assert arcs(plant) == {("L1", "T1"): 4} and (leg.unit_cost, leg.lead_time.mean, leg.on_hand) == (
        5,
        21,
        12,
    )


def test_netsuite_sales_have_a_customer_under_name():
    items = "Internal ID,Name,Average Cost,Purchase Lead Time,Inventory Location,Location On Hand,On Hand\n"
    items += "5,A,3,12,East,4,10\n5,A,3,12,West,6,10\n"
    (stage,) = imported(items, sales=daily("A").assign(Name="A customer")).stages
    assert (stage.name, stage.on_hand, stage.lead_time.mean, stage.demand_mean) == ("A", 10, 12, 4)


def test_the_preferred_vendor_comes_before_the_cheapest():
    vendors = "Item,Supplier,Preferred,Price,Lead time (days),MOQ\nA,X,no,1,40,100\nA,Y,yes,2,8,\n"
    (stage,) = imported(("Item,Description\nA,Axle\n", vendors)).stages
    assert (stage.unit_cost, stage.lead_time.mean, stage.min_order) == (2, 8, None)


def test_the_item_master_may_name_the_vendor():
    vendors = "Item,Vendor,Price,Lead time (days)\nA,X,1,40\nA,Y,2,8\n"
    assert imported(("Item,Description,Vendor No.\nA,Axle,Y\n", vendors)).stages[0].lead_time.mean == 8
    assert (
        imported(("Item,Vendor,Price\nA,Y,99\n", vendors)).stages[0].unit_cost == 2
    )  # 99 is what it sells for


def test_a_sale_s_own_id_is_no_item():
    sales = daily("A").assign(ID=range(1, 61))
    items = "ID,Item,Cost,LT days\n" + "".join(f"{k},{'A' * k},1,1\n" for k in range(1, 61))
    assert imported(items, sales=sales).names == ["A"]


def test_words_and_dates_are_in_no_doubt():
    assert imported("Item,Cost,LT days,Lot size,Last stock count\nA,1,1,EX,2024-03-01\n").names == ["A"]


def test_plans_tell_of_many_sales_that_are_not_planned():
    imported(ITEMS, sales=("A", "Z"), out="plant.json")
    assert "50" in told(fullkit.load("plant.json")) and "has: Z" in told(fullkit.load("plant.json"))


def test_sales_may_have_their_items_headed_a_row_above_their_periods():
    sales = saved("sales.csv", "Group,SKU,History,,\n,,week 1,week 2,week 3\nx,A,7,7,7\n")
    assert imported(ITEMS, sales=sales, time_unit="day").stages[0].demand_mean == 1


def test_purchases_give_lead_times_and_what_is_on_order():
    orders = "PO,Item,Ordered,Received,Qty ordered,Qty received\n"
    orders += "".join(f"{k},B,2024-0{k}-01,2024-0{k}-15,10,10\n" for k in range(1, 5))
    orders += "5,B,2024-04-10,2024-04-12,10,4\n6,B,2024-04-14,,25,\n7,C,2024-01-01,2024-01-03,5,5\n"
    plant = imported(ITEMS, "Parent,Component\nA,B\nA,C\n", orders=orders, time_unit="week")
    found = stages(plant)
    assert (found["B"].lead_time.mean, found["B"].on_order) == pytest.approx((2, 31))
    assert found["C"].lead_time.mean == pytest.approx(30 / 7) and "2024-04-15" in told(plant)


def test_defaults_fill_only_gaps_and_targets_go_to_sellers():
    items = "Item,Cost,Lead time (days),Service level\nA,10,,98\nB,,20,90\nC,3,30,\n"
    plant = imported(items, "Parent,Component\nA,B\n", ("A", "C"), unit_cost=7, lead_time=4, service_time=1)
    assert [(s.unit_cost, s.lead_time.mean, s.fill_rate, s.service_time) for s in plant.stages] == [
        (10, 4, 0.98, 1),
        (7, 20, None, 0),
        (3, 30, 0.95, 1),
    ]
    assert imported(ITEMS, lead_time_sd=2).stages[0].lead_time.sd == 2


def test_demand_may_be_a_column():
    (stage,) = imported(
        "Item,Cost,LT (days),Demand per week,Demand sd\nA,1,5,70,14\nB,1,5,0,0\n", sales=None
    ).stages
    assert stage.sales_moments == pytest.approx((10, 14**2 / 7))


def test_working_days_become_calendar_days():
    time = imported("Item,Cost,Lead time (working days),Lead time sd\nA,1,10,5\n").stages[0].lead_time
    assert (time.mean, time.sd) == pytest.approx((14, 7))


def test_all_that_is_missing_is_asked_at_once():
    error = refusal("Item,Colour\nA,red\n", fill_rate=None, annual_holding_rate=None)
    keys = {"lead_time", "unit_cost", "fill_rate", "annual_holding_rate"}
    assert {fault.path[0] for fault in error.faults} == keys
    assert all(f"--set {key}=" in str(error) for key in keys)


MONTHLY = pd.DataFrame({"Item": ["A"], **{f"2024-0{month}": [30] for month in range(1, 9)}})


@pytest.mark.parametrize(
    ("tables", "keywords", "code", "words"),
    [
        ((ITEMS, "Parent,Component\nA,B\nB,C\nC,B\n"), {}, "inconsistent", "cycle"),
        ((ITEMS, "Parent,Component\nA,Z\n"), {}, "missing", "The bill has Z"),
        ((ITEMS, "Parent,Component,Qty\nA,B,-1\n"), {}, "out-of-range", "bom.csv, row 2"),
        ((ITEMS, "Parent,Component\nX,B\n"), {}, "unknown-name", "no row in force"),
        ((ITEMS, None, ("Q",)), {}, "unknown-name", "sales.item=HEADING"),
        (((ITEMS, "Item,On hand\nq,1\n"),), {}, "unknown-name", "items1.csv"),
        ((ITEMS + "A,11,5\n",), {}, "duplicate", "row 5"),
        ((ITEMS.replace("10", "-10"),), {}, "out-of-range", "row 2 (A), column Cost"),
        (("SKU,Description,Cost,LT days\n1,A,1,1\n2,A,1,1\n",), {}, "ambiguous", "Description of 1 and 2"),
        (("Item,Cost,LT days,Free qty\nA,1,1,5\n",), {}, "ambiguous", '--ignore-column "Free qty"'),
        (("Item,Price (per 100),LT days\nA,1,1\n",), {}, "ambiguous", "scale"),
        (("Item,Cost,Lead time\nA,1,3\n", None, MONTHLY), {}, "missing", "--set lead_time_unit"),
        (("Item,Cost\nA,1\n", None, MONTHLY), {"lead_time": 3}, "missing", "--set time_unit"),
        (("Item,Cost,LT days,P1,P2,P3,P4\nA,1,3,1,2,3,4\n", None, None), {}, "missing", "--set time_unit"),
        (("Item,Cost,LT days\nA,0,3\n",), {"order_cost": 5}, "missing", "unit_cost: is 0 for A"),
        ((ITEMS, None, None), {}, "missing", "--sales"),
        (
            (ITEMS, None, ("A",), "Item,Sent,Came\nA,2024-01-01,2024-01-09\n"),
            {},
            "missing",
            "orders.ordered=",
        ),
        ((ITEMS,), {"fillrate": 0.9}, "unknown-key", "fill_rate"),
        ((ITEMS,), {"fill_rate": 95}, "out-of-range", "fill_rate: must"),
        ((ITEMS,), {"columns": {"on_hand": "Free"}}, "unknown-name", "Free"),
        ((ITEMS,), {"out": "items0.csv"}, "unsupported", ".xlsx"),
    ],
)
def test_refusals_say_what_to_do(tables, keywords, code, words):
    error = refusal(*tables, **keywords)
    assert error.faults[0].code == code and words in str(error)


def test_a_cost_of_0_is_a_caution():
    plant = imported("Item,Cost,LT days\nA,0,3\n", out="plant.toml")
    assert plant.stages[0].unit_cost == 0 and "free" in told(fullkit.load("plant.toml"))


def test_an_input_is_never_overwritten_and_options_belong_to_their_format():
    run("init", "erp")
    before = Path("items.xlsx").read_bytes()
    assert (
        run(
            "import", "erp", "--items", "items.xlsx", "--sales", "sales.csv", *SET, "--out", "items.xlsx"
        ).status
        == 2
    )
    assert Path("items.xlsx").read_bytes() == before
    assert "--items" in run("import", "erp", "items.xlsx", "--out", "x.toml").err
    assert "--bom" in run("import", "willems", "items.xlsx", "--bom", "bom.csv", "--out", "x.toml").err


@pytest.mark.parametrize(
    ("headings", "field"),
    [
        ("ROP,Std order qty", "current_order_quantity"),
        ("ROP,EOQ", "current_order_quantity"),
        ("Min,Max", "current_reorder_point"),
    ],
)
def test_a_column_that_may_be_a_setting_of_todays_is_asked_about(headings, field):
    assert field in str(refusal(f"Item,Cost,Lead time (days),{headings}\nA,10,5,30,80\n"))


def test_an_order_quantity_beside_a_reorder_point_is_todays():
    network = imported(
        "item,unit_cost,lead_time,reorder_point,order_quantity,MaxOrderQty\nA,10,5,30,80,500\n"
    )
    assert stages(network)["A"].current_order_quantity == 80


def test_an_order_quantity_is_in_no_doubt_where_nothing_of_todays_is_scored():
    assert stages(imported("Item,Cost each,Lead time (days),Order qty\nA,10,5,30\n"))["A"].unit_cost == 10


def test_plans_tell_of_a_maximum_that_is_not_scored_and_of_unknown_open_orders():
    items = "Item,Cost,Lead time (days),Min,Max,On hand\nA,10,5,30,80,7\n"
    found = told(imported(items, columns={"current_reorder_point": "Min"}))
    assert "without their 'Max'" in found and "what is on order" in found
    plain = told(imported("Item,Cost,Lead time (days),Max,On hand,On order\nA,10,5,80,7,0\n"))
    assert "without their" not in plain and "what is on order" not in plain


def test_plans_tell_of_a_sale_that_dwarfs_the_rest():
    sales = daily("A", "B")
    assert "times as much" not in told(imported(ITEMS, sales=sales))
    sales.loc[20, "Qty"] = 9999
    assert "any other for A (2024-01-11)." in told(imported(ITEMS, sales=sales))
