"""Plans out and back, and files that are written whole or not at all."""

import copy
import csv
import json
import os
from pathlib import Path

import openpyxl
import pytest
from command_line import run
from saved_tables import kit, refusal, save

import fullkit
from fullkit.files.instances.writing import write_instance
from fullkit.starters import write_starter

NAMES = ["=1+1", "+x", "-5", "@sum", "'=1", "007", "1E5", 'a "b", c;=d', "Größe\n2", "_x000D_", "Total"]
METHODS = {
    "order-timing": "mean-lead-time",
    "contract-assembly": "mean-lead-time",
    "make-to-stock": "gumbel",
    "common-components": "obp",
    "network": "rule-of-thumb",
}


@pytest.fixture(scope="module")
def result():
    parts = [
        {"name": name, "holding_cost": 1, "lead_time": {"mean": 9 + k, "sd": 2}}
        for k, name in enumerate(NAMES)
    ]
    return fullkit.solve(kit(parts), "independent", check=False)


@pytest.mark.parametrize("kind", METHODS)
def test_every_kinds_plan_reads_back_unchanged(kind):
    instance = write_starter(kind)[0]
    solved = fullkit.solve(fullkit.load(instance), METHODS[kind], check=False)
    for plan in ("plan.json", "plan.csv", "plan.xlsx"):
        solved.save(plan)
        assert fullkit.read_plan(plan, fullkit.load(instance)) == solved.policy
    scored = run("evaluate", instance, "--policy", "plan.xlsx", "--json", "--no-check").json
    assert scored["policy"] == solved.policy
    assert scored["cost"] == pytest.approx(solved.cost, rel=1e-12)


def test_a_declined_order_reads_back():
    problem = fullkit.load(write_starter("contract-assembly")[0]).replace(price=900.01)
    solved = fullkit.solve(problem, check=False)
    assert solved.policy["order_quantity"] == 0
    for plan in ("plan.json", "plan.csv", "plan.xlsx"):
        solved.save(plan)
        assert fullkit.read_plan(plan, problem) == solved.policy


@pytest.mark.parametrize("suffix", [".json", ".csv", ".tsv", ".xlsx"])
def test_awkward_names_read_back(result, suffix):
    result.save(f"plan{suffix}")
    assert fullkit.read_plan(f"plan{suffix}", result.problem.replace()) == result.policy


def test_no_name_becomes_a_formula(result):
    result.save("plan.xlsx")
    result.save("plan.csv")
    names = openpyxl.load_workbook("plan.xlsx")["plan"]["A"]
    assert {cell.data_type for cell in names} == {"s"}
    assert "=1+1" in [cell.value for cell in names]
    with open("plan.csv", encoding="utf-8-sig", newline="") as file:
        assert not [row[0] for row in csv.reader(file) if row[0][0] in "=+-@"]


def two_parts():
    return kit([{"name": name, "holding_cost": 1, "lead_time": 5} for name in ("Motor", "Seal")])


def test_a_plan_edited_in_a_european_spreadsheet():
    path = save(
        "plan.csv", "Plan\r\nComponent;Planned lead time;Note\r\nSeal;7;\r\nMotor;5,5;geändert\r\n", "cp1252"
    )
    assert fullkit.read_plan(path, two_parts()) == {"planned_lead_time": {"Motor": 5.5, "Seal": 7}}


def test_a_row_of_units_below_the_headings_is_read_as_their_units():
    path = save("plan.csv", "component,planned_lead_time\n-,weeks\nMotor,2\nSeal,1\n")
    policy = fullkit.read_plan(path, two_parts().replace(time_unit="day"))
    assert policy == {"planned_lead_time": {"Motor": 14, "Seal": 7}}


def test_all_of_a_plans_faults_come_together():
    path = save("plan.csv", "component,planned_lead_time\nMotor,soon\nSael,7\n")
    message = str(refusal(fullkit.read_plan, path, two_parts()))
    assert "row 2, column planned_lead_time: must be a number, found 'soon'" in message
    assert (
        "row 3 (Sael), column component: is not in the instance, found 'Sael'. Did you mean 'Seal'?"
        in message
    )
    assert "has no row for Seal" in message


def test_a_plan_of_another_kind_is_refused():
    path = save("plan.json", json.dumps({"kind": "network", "policy": {"base_stock": {}}}))
    assert "is not a plan for order-timing" in str(refusal(fullkit.read_plan, path, two_parts()))


def test_no_input_is_overwritten_under_any_name():
    instance, table = write_starter("order-timing")
    before = table.read_bytes()
    os.link(table, "other.csv")
    for out in (table, table.absolute(), "other.csv"):
        ran = run("solve", instance, "--out", out)
        assert ran.status == 2 and "is an input, which is never overwritten" in ran.err
    assert table.read_bytes() == before


def test_a_failed_write_leaves_the_old_file(result, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    save("plan.csv", "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    assert "No space left" in str(refusal(result.save, "plan.csv"))
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"plan.csv": "old"}


def plan_with_a_guessed_encoding():
    return save("plan.csv", "component,planned_lead_time,note\nMotor,6,geändert\nSeal,7,\n", "cp1252")


def test_reading_a_plan_leaves_the_problem_as_it_was():
    problem, path = two_parts(), plan_with_a_guessed_encoding()
    policy = fullkit.read_plan(path, problem)
    fullkit.evaluate(problem, path, check=False)
    assert isinstance(policy, dict)
    assert json.loads(json.dumps(policy)) == {"planned_lead_time": {"Motor": 6, "Seal": 7}}
    assert (problem.warnings, problem.source_files) == ([], ())
    assert not fullkit.evaluate(problem, dict(policy), check=False).warnings


@pytest.mark.parametrize("study", [fullkit.evaluate, fullkit.sensitivity])
@pytest.mark.parametrize("form", ["path", "policy", "copy", "wrapped"])
def test_a_result_repeats_its_plans_warning_and_protects_its_file(study, form):
    problem, path = two_parts(), plan_with_a_guessed_encoding()
    policy, before = fullkit.read_plan(path, problem), Path(path).read_bytes()
    forms = {"path": path, "policy": policy, "copy": copy.deepcopy(policy), "wrapped": {"policy": policy}}
    answer = study(problem, forms[form])
    assert sum("read as cp1252" in warning for warning in answer.warnings) == 1
    assert refusal(answer.save, path).faults[0].code == "unwritable"
    assert Path(path).read_bytes() == before


@pytest.mark.parametrize("command", ["evaluate", "sensitivity"])
def test_a_command_repeats_its_plans_warning_and_protects_its_file(command):
    write_instance(two_parts().to_dict(), "kit.toml")
    path = plan_with_a_guessed_encoding()
    assert run(command, "kit.toml", "--policy", path).err.count("read as cp1252") == 1
    ran = run(command, "kit.toml", "--policy", path, "--out", path)
    assert ran.status == 2 and "is an input, which is never overwritten" in ran.err
