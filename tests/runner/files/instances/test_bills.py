"""Bills of materials as systems export them. A made-up Table has a Top, 4 Legs and 16 Screws."""

import collections
import csv

import pandas as pd
import pytest
from saved_tables import refusal, save, save_workbook

import fullkit
from fullkit.models import clock

DEMAND = {"mean": 100, "sd": 20}
EXPLODED = {("Top", "Table"): 1, ("Screw", "Table"): 16}
ARCS = {("Top", "Table"): 1, ("Leg", "Table"): 4, ("Screw", "Leg"): 4}
STAGES = [{"name": name, "holding_cost": 1} for name in ("Top", "Leg", "Screw")]
STAGES += [{"name": "Table", "holding_cost": 9, "demand_mean": 100, "demand_sd": 20, "fill_rate": 0.95}]


def furniture(bom, products=("Table",), parts=("Top", "Leg", "Screw"), **fields):
    return fullkit.CommonComponents(
        service_level=0.95,
        components=[{"name": name, "price": 1} for name in parts],
        products=[{"name": name, "demand": DEMAND} for name in products],
        bom=save("bom.csv", bom) if isinstance(bom, str) and "\n" in bom else bom,
        **fields,
    )


def usage(problem):
    return {(part, parent): round(q or 1, 9) for part, parent, q in problem.graph.edges(data="quantity")}


EXPORTS = {
    "parent and child": "product,component,quantity\nTable,Top,1\nTable,Leg,4\nLeg,Screw,4\n",
    "end product and level": "Level,product,component,quantity\n"
    "1,Table,Top,1\n1,Table,Leg,4\n2,Table,Screw,4\n",
    "end product once": "Level,Product,Component,Qty\n1,Table,Top,1\n1,,Leg,4\n2,,Screw,4\n",
    "own parent and level, sorted": "Level,Parent,Child,Qty\n2,Leg,Screw,4\n1,Table,Leg,4\n1,Table,Top,1\n",
    "levels from 0": "Level,Part Number,Qty\n0,Table,\n1,Leg,4\n2,Screw,4\n1,Top,1\n",
    "levels from 1": "Lvl,Item,Qty Per\n1,Table,1\n.2,Leg,4\n..3,Screw,4\n.2,Top,1\n",
    "levels through a spreadsheet": "Level,Material,Qty\n0.1,Leg,4\n..2,Screw,4\n0.1,Top,1\n",
    "outline": "Level,Part No.,QTY.\n1,Table,1\n1.1,Top,1\n1.2,Leg,4\n1.2.1,Screw,4\n",
    "outline without its top": "Level,Part No.,QTY.\n1,Top,1\n2,Leg,4\n2.1,Screw,4\n",
    "heading rows": "Parent,Component,Qty\nTable,,\n,Top,1\n,Leg,4\nLeg,,\n,Screw,4\n",
    "blank parent for the top": "Parent,Component,Qty\nLeg,Screw,4\n,Table,1\nTable,Top,1\nTable,Leg,4\n",
    "several lines": "Parent,Component,Qty\nTable,Top,1\nTable,Leg,3\nTable,Leg,1\nLeg,Screw,4\nLeg,Top,0\n",
    "top item last": "Item,Parent,Qty\nLeg,Table,4\nScrew,Leg,4\nTop,Table,1\nTable,,1\n",
    "CAD item numbers": "ITEM NO.,PART NUMBER,QTY.\n1,Leg,4\n1.1,Screw,4\n2,Top,1\n",
    "a deleted line": "MATNR,IDNRK,MENGE,LKENZ\nTable,Top,1,\nTable,Leg,4,\nTable,Leg,3,X\nLeg,Screw,4,\n",
    "an old bill": "Item,Quantity,Is Default,Item Code (Items),Qty (Items)\n"
    "Table,1,0,Top,1\n,,,Leg,3\nTable,1,1,Top,1\n,,,Leg,4\nLeg,1,1,Screw,4\n",
    "designators alone": "Parent,Part,Designator,Fitted\n"
    "Table,Top,T1,\nTable,Leg,L1 L2 L3 L4,Fitted\nTable,Leg,L5,Not Fitted\nLeg,Screw,S1-S4,\n",
    "totals": "Level,Part,Extended Qty\n0,Table,1\n1,Top,1\n1,Leg,4\n2,Screw,16\n",
    "SAP tables": "MATNR;WERKS;STLAL;BMENG;POSNR;IDNRK;MENGE;MEINS;AUSCH;DATUV;DATUB\n"
    "TABLE;1000;01;10,000;0010;TOP;10,000;ST;0,00;20200101;99991231\n"
    "TABLE;1000;01;10,000;0020;LEG;30,000;ST;0,00;20180101;20191231\n"
    "TABLE;1000;01;10,000;0020;LEG;40,000;ST;0,00;20200101;00000000\n"
    "LEG;1000;01;1,000;0010;SCREW;4,000;ST;0,00;20200101;99991231\n",
    "Oracle": "ASSEMBLY_ITEM,ITEM_NUM,COMPONENT_ITEM,COMPONENT_QUANTITY,COMPONENT_YIELD_FACTOR,"
    "EFFECTIVITY_DATE,DISABLE_DATE\nTable,10,Top,1,1,15-JAN-20,\nTable,20,Leg,4,1,15-JAN-20,\n"
    "Leg,10,Screw,2,1,15-JAN-18,14-JAN-20\nLeg,10,Screw,4,1,15-JAN-20,\n",
    "Business Central": "Production BOM No.,Line No.,Type,No.,Description,Quantity per,Unit of Measure Code,"
    "Scrap %,Starting Date,Ending Date\n"
    "Table,10000,Item,Top,Oak,1,PCS,0,,\nTable,20000,Item,Leg,Oak,4,PCS,0,,\n"
    "Leg,10000,Item,Screw,M6,4,PCS,0,,\n",
    "Dynamics 365": "MANUFACTUREDITEMNUMBER,LINENUMBER,ITEMNUMBER,QUANTITY,QUANTITYDENOMINATOR,VALIDTODATE\n"
    "Table,1,Top,1,1,1900-01-01\nTable,2,Leg,4,1,1900-01-01\nLeg,1,Screw,400,100,1900-01-01\n",
    "NetSuite": "Internal ID,Name,Member Item,Member Quantity\n7,Table,Top,1\n7,Table,Leg,4\n9,Leg,Screw,4\n",
    "Odoo": '"Product","Quantity","BoM Type","BoM Lines/Component","BoM Lines/Quantity"\n'
    '"[F_1] Table","2.0","Manufacture this product","[F_2] Top","2.0"\n"","","","[F_3] Leg","8.0"\n'
    '"[F_3] Leg","1.0","Manufacture this product","[F_4] Screw","4.0"\n',
    "ERPNext": "ID,Item,Quantity,ID (Items),Item Code (Items),Qty (Items),UOM (Items)\n"
    "BOM-Table-001,Table,1,a1,Top,1,Nos\n,,,a2,Leg,4,Nos\nBOM-Leg-001,Leg,5,a3,Screw,20,Nos\n",
}


@pytest.mark.parametrize("export", EXPORTS)
def test_every_export_is_the_same_bill(export):
    path = save("bom.csv", EXPORTS[export])
    settings = {"strict": True, "decimal": "comma" if "SAP" in export else None}
    assert usage(furniture(path, **settings)) == EXPLODED
    assert usage(fullkit.Network(stages=STAGES, arcs=path, **settings)) == ARCS


@pytest.mark.parametrize(
    "bom",
    [
        "product,component,Qty\nTable,Top,1\nTable,Leg,4\nTable,Screw,16\n",
        EXPORTS["end product and level"],
        EXPORTS["parent and child"],
    ],
)
@pytest.mark.usefixtures("small_searches")
def test_a_hundred_tables_need_their_screws(bom):
    result = fullkit.solve(furniture(bom), check=False)
    assert result.policy["cumulative_order"]["Screw"] == [pytest.approx(2160, abs=0.5)]


def test_levels_may_be_inline_in_a_frame_or_in_a_workbook():
    rows = [(1, "Table", 1), (1.1, "Top", 1), (1.2, "Leg", 4), ("1.2.1", "Screw", 4)]
    inline = [dict(zip(("level", "component", "quantity"), row, strict=True)) for row in rows]
    book = save_workbook("bom.xlsx", bom=[("Level", "Part", "Qty"), *rows])
    for bom in (inline, pd.DataFrame(inline), book):
        problem = furniture(bom, parts=("Top", "Screw"))
        assert usage(problem) == usage(fullkit.from_dict(problem.to_dict())) == EXPLODED


@pytest.mark.parametrize(
    "bom",
    [
        "Level,Part,Qty\n0,Table,1\n1,Leg,4\n2,Screw,4\n0,Stool,1\n1,Leg,3\n2,Screw,4\n",
        "Level,Part,Qty\n0,Table,1\n1,Leg,4\n2,Screw,4\n0,Stool,1\n1,Leg,3\n",
        "Parent,Part,Qty\nTable,Leg,4\nLeg,Screw,4\nStool,Leg,3\nLeg,Screw,4\n",
        "Parent,Part,Qty\nTable,Leg,4\nLeg,Screw,2\nLeg,Screw,2\nStool,Leg,3\n",
    ],
)
def test_an_assembly_under_two_parents_counts_once_in_each(bom):
    assert usage(furniture(bom, ("Table", "Stool"))) == {("Screw", "Table"): 16, ("Screw", "Stool"): 12}


def test_sap_lists_totals_under_a_heading_that_does_not_say_so():
    head = "Explosion level,Item Number,Component number,Object description,Comp. Qty (CUn),Component unit\n"
    bom = head + ".1,0010,Top,Oak,1,EA\n.1,0020,Leg,Oak,4,EA\n..2,0010,Screw,M6,16,EA\n"
    assert usage(furniture(bom)) == EXPLODED
    assert "totals for one end product" in furniture(bom).doubts[0]
    assert usage(furniture(bom, columns={"total_quantity": "Comp. Qty (CUn)"}, strict=True)) == EXPLODED
    assert usage(furniture(bom, columns={"quantity": "Comp. Qty (CUn)"}, strict=True))["Screw", "Table"] == 64
    assert usage(furniture(bom.replace(",16,", ",3,"), strict=True))["Screw", "Table"] == 12


def test_a_circuit_boards_bill_needs_no_column_of_products():
    bom = '"Reference","Value","Footprint","Qty","DNP","MPN"\n"C1,C2,C3","100n","C_0402","3","","GRM155"\n'
    bom += '"R1,R2","10k","R_0402","2","","RC0402"\n"R9","10k","R_0402","1","DNP","RC0402"\n'
    problem = furniture(bom, ["Board"], ["GRM155", "RC0402"], strict=True)
    assert usage(problem) == {("GRM155", "Board"): 3, ("RC0402", "Board"): 2}


@pytest.mark.parametrize("column", ["scrap\n0.2", "Scrap %\n20", "Scrap (%)\n20%", "AUSCH\n20", "Yield\n0.8"])
def test_scrap_raises_the_need_at_every_level(column):
    heading, cell = column.split("\n")
    bom = f"product,component,quantity,{heading}\nTable,Leg,4,{cell}\nLeg,Screw,4,{cell}\n"
    assert usage(furniture(bom)) == {("Screw", "Table"): 25}


def test_summed_arcs_keep_the_need_of_each():
    arcs = [{"from": "Leg", "to": "Table", "quantity": 2, "scrap": scrap} for scrap in (0, 0.5)]
    (arc,) = fullkit.Network(stages=STAGES, arcs=arcs).arcs
    assert (arc.quantity, arc.need) == (4, 6)
    arcs[1]["transit_time"] = 3
    assert refusal(fullkit.Network, stages=STAGES, arcs=arcs).faults[0].code == "duplicate"


def test_validity_is_judged_on_a_day_that_the_result_names():
    bom = "Parent,Part,Qty,Valid from,Valid to\nTable,Leg,3,,2020-06-01\nTable,Leg,4,2020-06-01,\n"
    bom += "Table,Top,0,,\n"
    assert usage(furniture(bom, today="2020-05-31")) == {("Leg", "Table"): 3}
    assert usage(furniture(bom, today="2020-06-01")) == usage(furniture(bom)) == {("Leg", "Table"): 4}
    said = f"validity on {clock.today()}; dropped 1 row whose validity has ended; dropped 1 row with q"
    assert any(said in warning for warning in furniture(bom).warnings)


@pytest.mark.parametrize(
    ("bom", "message"),
    [
        ("Parent,Part\nTable,Leg\nLeg,Screw\nScrew,Leg\n", "goes into itself"),
        ("Parent,Part\nTable,Top\nTabel,Leg\n", "row 3, column Parent: is not among the products"),
        ("Parent,Part\nTable,Top\nTable,Leg\n,Screw\n", "row 4, column Parent: is empty"),
        ("Level,Part\n0,Table\n1,Leg\n3,Screw\n", "row 4, column Level: does not say"),
        ("Level,Part,Qty\n1,Leg,1\n2,Screw,4\n1,Leg,3\n2,Screw,12\n", "row 5, column Part: begins other"),
        ("Parent,Part,Qty\nTable,Top,0\nTable,Leg,-1\n", "row 3, column Qty: must be above 0"),
    ],
)
def test_a_bill_that_cannot_be_told_is_refused_at_its_row(bom, message):
    assert message in str(refusal(furniture, bom))


def test_alternative_bills_are_not_added_up_without_a_word():
    bom = "Material,Alternative BOM,Component,Quantity\nTable,1,Leg,4\nTable,2,Leg,3\n"
    assert "several alternative bills for Table" in furniture(bom).doubts[0]


def test_a_product_that_is_also_a_part_is_still_bought():
    problem = furniture("product,component,quantity\nTable,Leg,4\nLeg,Leg,1\n", ("Table", "Leg"), ["Leg"])
    assert problem.bill.usage.toarray().tolist() == [[4, 1]]


def test_padded_part_numbers_are_one_part_unless_a_table_has_both():
    bom = "product,component,quantity\nTable,000000000000004711,2\n"
    assert usage(furniture(bom, parts=["4711"])) == {("4711", "Table"): 2}
    both = furniture(bom, parts=["4711", "000000000000004711"])
    assert usage(both) == {("000000000000004711", "Table"): 2}
    assert "differ only by case or leading zeros" in both.warnings[0]
    assert refusal(furniture, bom, parts=["4711", "04711"]).faults[0].code == "unknown-name"
    assert refusal(furniture, bom + "Table,4711,1\n", parts=["4711"]).faults[0].code == "unknown-name"


@pytest.mark.parametrize("method", ["joint", "obp", "obc", "obc-lambda", "clark"])
@pytest.mark.usefixtures("small_searches")
def test_a_backlog_of_parts_is_ordered_on_top(method):
    plain = furniture("product,component,quantity\nTable,Leg,4\n", parts=["Leg"])
    owing = plain.replace(components=[{"name": "Leg", "price": 1, "on_hand": -50}])
    before, after = (fullkit.solve(problem, method, check=False) for problem in (plain, owing))
    assert after.policy["cumulative_order"]["Leg"][0] == pytest.approx(
        before.policy["cumulative_order"]["Leg"][0] + 50, rel=1e-5
    )
    assert after.cost == pytest.approx(before.cost, rel=1e-3)
    for order, built in ((90, 10), (30, 0)):
        allocation = fullkit.allocate(owing, {"cumulative_order": {"Leg": order}}, {"Table": [100]})
        assert allocation.build == {"Table": [built]}


def test_adventure_works_explodes_as_a_plain_recursion_does(shared_data):
    path = shared_data / "adventure-works" / "BillOfMaterials.csv"
    rows = [row for row in csv.DictReader(path.read_text("utf-8-sig").splitlines()) if not row["EndDate"]]
    lines = collections.defaultdict(list)
    for row in rows:
        lines[row["ProductAssemblyID"]].append((row["ComponentID"], float(row["PerAssemblyQty"])))

    def leaves(item, units):
        for part, quantity in lines[item]:
            yield from leaves(part, units * quantity) if part in lines else [(part, units * quantity)]

    bikes, expected = [bike for bike, _ in lines[""]][::2], collections.Counter()
    for bike in bikes:
        for part, units in leaves(bike, 1):
            expected[part, bike] += units
    problem = furniture(path, bikes, {part: None for part, _ in expected}, strict=True)
    assert usage(problem) == pytest.approx(expected)
    assert any("dropped" in warning and "validity has ended" in warning for warning in problem.warnings)


@pytest.mark.parametrize(
    ("bom", "doubt"),
    [
        ("Product,Parent,Component,Qty\nTable,Table,Leg,4\nTable,Leg,Screw,4\n", "'Parent' might be product"),
        ("Used in,Component,Qty\nTable,Leg,4\nLeg,Screw,4\n", "taken as the only end product"),
        ("Parent,Part,Qty,UoM\nTable,Top,1,KG\nTable,Top,500,G\n", "several units of measure for Top"),
        ("product,component,Scrap\nTable,Leg,2\n", "taken as percentages"),
    ],
)
def test_a_bill_that_opens_on_an_assumption_begins_with_it(bom, doubt):
    assert doubt in furniture(bom).warnings[0]
    assert doubt in str(refusal(furniture, bom, strict=True))


@pytest.mark.parametrize("heading", ["Plant", "Revision"])
def test_one_line_in_two_bills_is_a_doubt(heading):
    text = f"product,{heading},component\nTable,A,Top\nTable,B,"
    assert not furniture(text + "Leg\n").doubts
    (doubt,) = furniture(text + "Top\n").doubts
    assert f"several {heading.lower()}s for Top in Table" in doubt
