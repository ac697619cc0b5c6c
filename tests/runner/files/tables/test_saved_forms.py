"""A table gives the same instance however it was saved, or a message that names the ambiguity."""

import datetime
import json

import openpyxl
import pandas as pd
import pytest
from saved_tables import kit, refusal, save, save_workbook

import fullkit

PARTS = [
    {"name": "Gehäuse", "holding_cost": 1250.75, "quantity": 1, "lead_time": {"mean": 35, "sd": 8.5}},
    {"name": "007", "holding_cost": 0.6, "quantity": 1200, "lead_time": {"mean": 42, "sd": 12}},
    {"name": "NA", "holding_cost": 0.05, "quantity": 4, "lead_time": {"mean": 14, "sd": 5}},
    {"name": "1E5", "holding_cost": 2, "quantity": 2, "lead_time": {"mean": 9, "sd": 1}},
]
HEADER = "name,holding_cost,quantity,lead_time_mean,lead_time_sd\n"
BODY = "Gehäuse,1250.75,1,35,8.5\n007,0.6,1200,42,12\nNA,0.05,4,14,5\n1E5,2,2,9,1\n"
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
CELLS = [HEADER.strip().split(",")]
CELLS += [[row["name"], row["holding_cost"], row["quantity"], *row["lead_time"].values()] for row in PARTS]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
FORMS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "separator line": "sep=;\n" + EUROPEAN,
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands commas": CLEAN.replace("1250.75", '"1,250.75"').replace("1200", '"1,200"'),
    "thousands points": EUROPEAN.replace("1250", "1.250").replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1250", "1\u202f250").replace("1200", "1\xa0200"),
    "thousands apostrophes": CLEAN.replace("1250", "1'250"),
    "dollars": CLEAN.replace("1250.75", '"$1,250.75 "').replace("0.6", "$0.60"),
    "euros": EUROPEAN.replace("1250,75", "1.250,75 €").replace("0,6", "0,60 €"),
    "percent": CLEAN.replace("0.05", "5%"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "headings in words": " Name ,HOLDING COST,Quantity,Lead Time Mean,lead-time sd\n" + BODY,
    "title rows": "Parts list, March\nname: pump\n,,,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\nNA", "\n\n,,,,\n , ,\nNA") + "\n\n,,,,\n",
    "extra columns": "".join(f"note,{line},,\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n "),
    "name kept as text by a formula": CLEAN.replace("007", '="007"'),
    "repeated header": CLEAN.replace("NA,", HEADER + "NA,"),
    "total row": CLEAN + "Total,1253.4,1207,,\n",
    "accent as a mark of its own": CLEAN.replace("ä", "a\u0308"),
}


def assert_clean(problem):
    assert problem.to_dict() == kit(PARTS).to_dict()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form):
    assert_clean(kit(save("parts.csv", FORMS[form])))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("form", ["euros", "tabs", "windows line ends"])
def test_every_encoding_gives_the_clean_result(form, encoding):
    assert_clean(kit(save("parts.csv", FORMS[form], encoding)))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_toml_and_json_are_read_in_any_encoding(encoding):
    save("parts.csv", CLEAN)
    toml = 'kind = "order-timing"\r\nname = "Gerät"\r\nbacklog_cost = 5\r\ncomponents = "parts.csv"\r\n'
    expected = kit(PARTS, name="Gerät").to_dict()
    assert fullkit.load(save("a.toml", toml, encoding)).to_dict() == expected
    as_json = json.dumps(expected, ensure_ascii=False)
    assert fullkit.load(save("a.json", as_json, encoding)).to_dict() == expected


@pytest.mark.parametrize(
    ("name", "codec"), [("Gehäuse", "cp1252"), ("Łożysko", "cp1250"), ("Подшипник", "cp1251")]
)
def test_an_inferred_code_page_is_reported(name, codec):
    problem = kit(save("parts.csv", CLEAN.replace("Gehäuse", name), codec))
    assert problem.names[0] == name
    assert f"was read as {codec}" in problem.warnings[0]


@pytest.mark.parametrize(
    ("name", "codec"), [("モーター部品", "cp932"), ("Gehäuse", "cp850"), ("Café", "mac_roman")]
)
def test_an_unclear_code_page_asks_for_the_encoding(name, codec):
    path = save("parts.csv", CLEAN.replace("Gehäuse", name), codec)
    assert "--encoding" in str(refusal(kit, path))
    assert kit(path, encoding=codec).names[0] == name


def test_a_lone_1_200_asks_for_the_decimal_mark():
    path = save("parts.csv", "name;holding_cost;lead_time\nA;1,200;5\n")
    assert "row 2 (A), column holding_cost: is ambiguous" in str(refusal(kit, path))
    assert "--decimal comma" in str(refusal(kit, path))
    assert kit(path, decimal="comma").components[0].holding_cost == 1.2
    assert kit(path, decimal="point").components[0].holding_cost == 1200


def test_a_column_with_both_decimal_marks_is_refused():
    path = save("parts.csv", "name;holding_cost;lead_time\nA;1,5;5\nB;2,5;5\nC;2.25;5\n")
    assert "row 4 (C), column holding_cost: does not have the decimal comma" in str(refusal(kit, path))


def test_an_unquoted_comma_is_not_read_as_shifted_values():
    path = save("parts.csv", "name,holding_cost,lead_time\nA,1,200,5\nB,2,5\n")
    assert "row 2 (A): has more cells than there are headings" in str(refusal(kit, path))


def test_an_open_quote_does_not_swallow_rows():
    path = save("parts.csv", 'name,holding_cost,lead_time\n"27 monitor,1,5\nB,2,5\n')
    assert "row 2: a quote is opened and never closed" in str(refusal(kit, path))


def test_extra_columns_are_listed_once_with_any_likely_meaning():
    problem = kit(save("parts.csv", "name,holding_cost,lead_time,Buyer,quantiy\nA,1,5,Jo,2\nB,1,5,Al,3\n"))
    assert problem.warnings[1:] == [
        "parts.csv: ignored the columns Buyer and quantiy (did you mean 'quantity'?)."
    ]


def test_a_sheet_is_found_by_name_or_by_its_headings():
    rows = [["Parts list"], [], *([None, *row] for row in CELLS)]
    save_workbook("book.xlsx", Cover=[["Made-up data"]], Parts=rows)
    assert_clean(kit("book.xlsx#parts"))
    assert_clean(kit("book.xlsx"))
    assert "Did you mean 'Parts'?" in str(refusal(kit, "book.xlsx#Prts"))


def test_two_sheets_that_fit_are_not_guessed_between():
    path = save_workbook("book.xlsx", Old=CELLS, New=CELLS)
    assert "the sheets Old and New all fit" in str(refusal(kit, path))


def test_a_whole_instance_is_one_workbook():
    settings = [["Key", "Value"], ["Kind", "Order timing"], ["On time target", "95%"]]
    settings.append(["Due date", datetime.datetime(2027, 3, 4)])
    problem = fullkit.load(save_workbook("book.xlsx", Settings=settings, Components=CELLS))
    assert (
        problem.to_dict()
        == kit(PARTS, backlog_cost=None, on_time_target=0.95, due_date="2027-03-04").to_dict()
    )


def test_a_number_shown_with_leading_zeros_is_that_name():
    book = openpyxl.load_workbook(save_workbook("book.xlsx", Parts=CELLS))
    book["Parts"]["A3"].value, book["Parts"]["A3"].number_format = 7, "000"
    book.save("book.xlsx")
    assert_clean(kit("book.xlsx"))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=B3*2", "is a formula with no saved result"),
        ("#DIV/0!", "is a spreadsheet error"),
        (datetime.date(2026, 5, 1), "The spreadsheet has made a date of it"),
    ],
)
def test_a_cell_without_a_number_is_not_taken_as_empty(cell, message):
    path = save_workbook("book.xlsx", Parts=[CELLS[0], ["A", 1, cell, 5, 1]])
    assert "sheet Parts, row 2 (A), column quantity" in str(refusal(kit, path))
    assert message in str(refusal(kit, path))


def test_a_dataframe_is_a_table():
    frame = pd.DataFrame(CELLS[1:], columns=CELLS[0])
    assert_clean(kit(frame))
    assert_clean(kit(frame.convert_dtypes().set_index("name")))
    assert_clean(fullkit.OrderTiming(components=frame, backlog_cost=5))


def test_a_stage_called_1_is_the_same_in_every_table():
    stages = [["name", "holding_cost", "demand_rate", "fill_rate"], [1, 1], [2.0, 2, 1, "95%"]]
    arcs = save("arcs.csv", 'from,to\n"1", 2\n')
    network = fullkit.Network(stages=save_workbook("book.xlsx", stages=stages), arcs=arcs)
    assert list(network.graph.edges) == [("1", "2")]
    assert network.stages[1].fill_rate == 0.95


def test_a_table_of_arcs_with_no_rows_earns_a_warning():
    stages = [{"name": "Shop", "holding_cost": 1, "demand_rate": 1, "fill_rate": 0.9}]
    network = fullkit.Network(stages=stages, arcs=save("arcs.csv", "from,to\n"))
    assert network.warnings == ["arcs.csv has no rows of arcs."]


def test_lists_in_cells_take_the_tables_decimal_mark():
    text = "name;holding_cost;lead_time_values;lead_time_probabilities\nA;1;10|12,5;0,25 | 75%\n"
    lead_time = kit(save("parts.csv", text)).components[0].lead_time
    assert lead_time.to_spec() == {"dist": "discrete", "values": [10, 12.5], "probabilities": [0.25, 0.75]}


@pytest.mark.parametrize("cell", ["90,100,120", "90 100 120", "5,6", "5;6"])
def test_a_list_with_other_separators_is_not_read_as_one_number(cell):
    path = save("parts.csv", f'name,holding_cost,lead_time_samples\nA,1,"{cell}"\n')
    assert "Write it as 12|15|21" in str(refusal(kit, path))


def test_a_table_is_found_beside_its_instance(tmp_path):
    (tmp_path / "plant" / "data").mkdir(parents=True)
    save("plant/data/parts.csv", CLEAN)
    text = "kind = 'order-timing'\nbacklog_cost = 5\ncomponents = 'data\\parts.csv'\n"
    assert_clean(fullkit.load(save("plant/kit.toml", text)))
