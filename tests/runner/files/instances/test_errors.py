"""Bad files: every fault in one go, each with its place, the value found and a remedy."""

import pytest
from command_line import run
from saved_tables import kit, refusal, save, save_workbook

import fullkit

START = 'kind = "order-timing"\nbacklog_cost = 5\n'
PART = '[[components]]\nname = "CPU"\nholding_cost = 1\nlead_time = { mean = 9, sd = 2 }\n'
GOOD = START + PART
BAD_FILES = {
    "missing key": (
        GOOD.replace("holding_cost = 1\n", ""),
        "components row 1 (CPU), field holding_cost: is missing",
    ),
    "misspelt key": (GOOD.replace("holding_cost", "holdng_cost"), "Did you mean 'holding_cost'?"),
    "negative cost": (GOOD.replace("cost = 1", "cost = -1"), "(CPU), field holding_cost: must be 0 or more"),
    "negative sd": (
        GOOD.replace("sd = 2", "sd = -2"),
        "(CPU), field lead_time.sd: must be 0 or more, found -2",
    ),
    "nan": (GOOD.replace("cost = 1", "cost = nan"), "(CPU), field holding_cost: must be a finite number"),
    "twin names": (GOOD + PART, "row 2 (CPU), field name: an earlier row has the same name"),
    "no components": (START + "components = []", "components: has no rows"),
    "broken toml": (GOOD.replace('"CPU"', '"CPU'), "line 4"),
    "decimal comma": (GOOD.replace("cost = 1", "cost = 1,5"), "with a decimal point"),
    "key below the rows": (GOOD + "time_unit = 'day'", "move it above the first [[components]]"),
    "unknown kind": (GOOD.replace("timing", "timeing"), "Did you mean 'order-timing'?"),
    "later format": ("format = 2\n" + GOOD, "Upgrade fullkit"),
    "negative quantity": (GOOD + "quantity = -2", "(CPU), field quantity: must be above 0"),
    "empty sample": (
        GOOD.replace("mean = 9, sd = 2", "samples = []"),
        "(CPU), field lead_time.samples: is empty",
    ),
    "probabilities": (
        GOOD.replace("mean = 9, sd = 2", "values = [1, 2], probabilities = [0.5, 0.4]"),
        "(CPU), field lead_time.probabilities: sum to 0.9, not 1",
    ),
    "code": (GOOD.replace("cost = 1", "cost = \"__import__('os').getpid()\""), "must be a number"),
    "twin json keys": ('{"kind": "network", "kind": "order-timing"}', "a key appears twice"),
    "deep json": ('{"kind": ' + "[" * 100_000, "nested too deeply"),
    "empty": ("", "is empty"),
}


@pytest.mark.parametrize("case", BAD_FILES)
def test_a_bad_instance_gets_one_message_and_status_2(case):
    text, message = BAD_FILES[case]
    ran = run("solve", save("kit.toml", text), "--json")
    assert (ran.status, ran.out) == (2, "")
    assert ran.err.startswith("Error: kit.toml") and message in ran.err
    assert ran.err.count("\n") == 1


def test_faults_within_and_between_a_workbooks_sheets_come_together():
    settings = [["key", "value"], ["kind", "network"], ["review_perod", 7], ["holding_rate", -1]]
    stages = [
        ["Stages"],
        ["Name", "Holding Cost", "Lead Time Mean", "Lead Time Sd", "Demand Rate", "Fill Rate"],
    ]
    stages += [
        ["A", "cheap", 5, 1],
        ["B", 1, 5, -1],
        ["C", 1, 5, 1],
        [],
        ["Shop", 1, 5, 1, 2, 95],
        ["C", 1, 2, 0],
    ]
    stages += [["Web", 1, 1, 0, 1, 0.9]]
    arcs = [["from", "to", "quantity"], ["A", "Shop", -1], ["C", "Shpo", 1], ["B", "Web", 1]]
    faults = refusal(
        fullkit.load, save_workbook("net.xlsx", settings=settings, stages=stages, arcs=arcs)
    ).faults
    assert [(fault.sheet, fault.row, fault.column, fault.found) for fault in faults] == [
        ("settings", 3, "key", "'review_perod'"),
        ("settings", 4, "value", "-1.0"),
        ("stages", 3, "Holding Cost", "'cheap'"),
        ("stages", 4, "Lead Time Sd", "-1"),
        ("stages", 7, "Fill Rate", "95"),
        ("stages", 8, "Name", "'C'"),
        ("arcs", 2, "quantity", "-1"),
        ("arcs", 3, "to", "'Shpo'"),
    ]
    assert all(fault.file == "net.xlsx" and fault.remedy for fault in faults)
    assert "Did you mean 'Shop'?" in faults[-1].remedy


def test_the_first_20_faults_are_shown_and_the_rest_counted():
    rows = "".join(f"P{row},-1,5\n" for row in range(2, 32))
    lines = str(refusal(kit, save("parts.csv", "name,holding_cost,lead_time\n" + rows))).splitlines()
    assert (lines[0], lines[-1], len(lines)) == ("30 errors:", "  ... and 10 more.", 22)
    assert lines[20].startswith(
        "  parts.csv, row 21 (P21), column holding_cost: must be 0 or more, found '-1'."
    )


def test_a_missing_column_is_told_once():
    error = refusal(kit, save("parts.csv", "name,holding_cst,lead_time\nA,1,5\nB,1,5\n"))
    assert str(error).startswith("parts.csv, row 1: has no column holding_cost. Did you mean 'holding_cst'?")


def test_a_missing_table_does_not_hide_the_instances_own_faults():
    save("parts.csv", "name\n")
    message = str(
        refusal(fullkit.load, save("kit.toml", START + 'assembly_time = -1\ncomponents = "part.csv"'))
    )
    assert "part.csv: no such file. Did you mean 'parts.csv'?" in message
    assert "assembly_time: must be 0 or more" in message
