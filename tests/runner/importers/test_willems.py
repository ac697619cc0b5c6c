import csv
import io

import openpyxl
import pytest
from command_line import run

import fullkit
from fullkit.importers.willems import read_willems

# A made-up chain in the published layout.
STAGES = """\
Stage Name,stageCost,relDepth,avgDemand,stdDevDemand,maxServiceTime,serviceLevel,stageTime,stdDev stageTime,\
stageTime_1,stageTime_%_1,stageTime_2,stageTime_%_2
Part,12,2,,,,,25,5,20,0.3,30,0.3
Plant,0,1,,,,,4.5,1.5,,,,
Shop,3,0,20,35,2,0.95,0,1,,,,
"""
ARCS = "sourceStage,destinationStage\nPart,Plant\nPlant,Shop\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "07_stages.csv").write_text(STAGES)
    (tmp_path / "07_arcs.csv").write_text(ARCS)
    return tmp_path


def workbook(path, chains):
    book = openpyxl.Workbook()
    for chain in chains:
        for title, text in ((f"{chain:02d}_SD", STAGES), (f"{chain:02d}_LL", ARCS)):
            sheet = book.create_sheet(title)
            for row in csv.reader(io.StringIO(text)):
                sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    book.save(path)
    return path


def test_the_columns_become_the_documented_fields(folder):
    imported = read_willems(folder / "07_stages.csv")
    times = {"dist": "discrete", "values": [20, 30], "probabilities": [0.5, 0.5]}
    demand = {"demand_mean": 20, "demand_sd": 35, "fill_rate": 0.95, "service_time": 2}
    assert imported.instance["stages"] == [
        {"name": "Part", "added_cost": 12, "lead_time": times},
        {"name": "Plant", "added_cost": 0, "lead_time": {"dist": "gamma", "mean": 4.5, "sd": 1.5}},
        {"name": "Shop", "added_cost": 3, "lead_time": 0, **demand},
    ]
    assert (imported.instance["review_period"], imported.instance["holding_rate"]) == (1, 0.3 / 365)
    assert not imported.warnings


def test_every_kind_of_source_gives_the_same_instance(folder):
    sources = [folder, folder / "07_arcs.csv", workbook(folder / "all.xlsx", [3, 7])]
    expected = read_willems(folder / "07_stages.csv").instance
    assert all(read_willems(source, 7).instance == expected for source in sources)


def test_a_european_export_reads_the_same(folder):
    expected = read_willems(folder).instance
    (folder / "07_stages.csv").write_text(STAGES.replace(",", ";").replace(".", ","), encoding="utf-16")
    assert read_willems(folder).instance == expected


def test_a_total_row_is_not_a_stage(folder):
    (folder / "07_stages.csv").write_text(STAGES + "Total,15\n")
    assert len(read_willems(folder).instance["stages"]) == 3


def test_an_ambiguous_number_is_settled_by_the_decimal_option(folder):
    text = (
        STAGES.replace(",", ";").replace(".", "").replace(";095;", ";95%;").replace("Part;12;", "Part;1,200;")
    )
    (folder / "07_stages.csv").write_text(text)
    command = "import", "willems", folder, "--out", folder / "chain.toml"
    assert "--decimal" in run(*command).err
    assert run(*command, "--decimal", "comma").status == 0
    assert fullkit.load(folder / "chain.toml").stages[0].added_cost == 1.2


def test_listed_times_that_contradict_the_mean_get_a_warning(folder):
    (folder / "07_stages.csv").write_text(STAGES.replace(",25,5,", ",42,5,"))
    (warning,) = read_willems(folder).warnings
    assert "Part (25 against 42)" in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Plant,0,", "Plant,free,", "row 3.*stageCost: must be a number"),
        ("4.5,1.5", "-4.5,1.5", "row 3.*stageTime: must be 0 or more"),
        ("30,0.3", "30,", "row 2.*stageTime_%_2: is empty"),
        ("20,0.3,30,0.3", "20,0,30,0", "no time with any chance"),
        ("stageCost", "cost", "has no column stageCost"),
    ],
)
def test_a_bad_cell_is_placed(folder, old, new, message):
    (folder / "07_stages.csv").write_text(STAGES.replace(old, new))
    with pytest.raises(fullkit.InputError, match=message):
        read_willems(folder)


@pytest.mark.parametrize(("chain", "message"), [(None, "holds 2 chains"), (5, "has no chain 5")])
def test_the_chain_must_be_one_of_the_workbooks(tmp_path, chain, message):
    with pytest.raises(fullkit.InputError, match=f"{message}.*--chain, from 3 to 7"):
        read_willems(workbook(tmp_path / "all.xlsx", [3, 7]), chain)


def test_half_a_pair_names_the_missing_file(folder):
    (folder / "07_arcs.csv").unlink()
    with pytest.raises(fullkit.InputError, match=r"07_arcs\.csv"):
        read_willems(folder / "07_stages.csv")


@pytest.mark.parametrize("suffix", ["toml", "json", "xlsx"])
def test_the_command_writes_an_instance_that_loads(folder, suffix):
    out = folder / f"chain.{suffix}"
    assert run("import", "willems", folder, "--chain", 7, "--holding-rate", 0.01, "--out", out).status == 0
    layout = fullkit.load(out).layout
    assert layout.holding_cost == pytest.approx([0.12, 0.12, 0.15])
    assert layout.lead_time.variance == pytest.approx([25, 2.25, 0])


def test_the_published_workbook_matches_its_csv_files(shared_data):
    data = shared_data / "willems-2008"
    imported = read_willems(data / "MSOM-06-038-R2.xlsx", 8)
    assert imported.instance == read_willems(data, 8).instance
    assert len(imported.instance["stages"]) == 40
    assert "Part_0001" in imported.warnings[0]


def test_a_pair_as_people_save_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "9_stages.CSV").write_text(
        "Stage Name,Cost,avgDemand,stdDevDemand,maxServiceTime,serviceLevel,stageTime\n"
        "Part,,,,,,25\nShop,3,20,35,0,0.95,2\n"
    )
    (tmp_path / "9_arcs.csv").write_text("sourceStage,destinationStage\n")
    ran = run("import", "willems", "9_stages.CSV", "--column", "stageCost=Cost", "--out", "chain.toml")
    assert "stageCost is empty at Part" in ran.err and "has no arcs" in ran.err
    assert fullkit.load("chain.toml").stages[1].added_cost == 3
    assert "strict = true" in (tmp_path / "chain.toml").read_text()
