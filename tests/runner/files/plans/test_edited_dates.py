"""A saved plan in which a planner has changed a date, a time, or both."""

import json

import pandas as pd
import pytest

import fullkit


@pytest.fixture(scope="module")
def solved():
    parts = [
        {"name": n, "holding_cost": 1, "lead_time": {"mean": m, "sd": 1}} for n, m in (("A", 20), ("B", 24))
    ]
    problem = fullkit.OrderTiming(
        components=parts, on_time_target=0.95, due_date="2127-04-01", assembly_time=2
    )
    return fullkit.solve(problem, check=False)


def scored(solved, plan):
    return fullkit.evaluate(solved.problem, plan, check=False)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_an_edited_date_is_scored(solved, suffix):
    solved.save(f"plan.{suffix}")
    untouched = scored(solved, f"plan.{suffix}")
    assert (untouched.cost, untouched.warnings) == (pytest.approx(solved.cost), [])
    frame = solved.to_frame()
    frame.loc[0, "order_date"] = "2127-03-11"
    if suffix == "json":
        with open("plan.json", "w") as file:
            json.dump({**solved.to_dict(), "plan": frame.to_dict("records")}, file)
    else:
        (frame.to_csv if suffix == "csv" else frame.to_excel)(f"plan.{suffix}", index=False)
    result = scored(solved, f"plan.{suffix}")
    assert result.policy["planned_lead_time"] == pytest.approx(
        {**solved.policy["planned_lead_time"], "A": 19}
    )
    assert result.status == "target-missed" and "order_date of A was changed" in result.warnings[0]


def test_an_edited_time_is_scored_though_its_date_is_stale(solved):
    assert (
        scored(solved, solved.to_frame().assign(planned_lead_time=30)).policy["planned_lead_time"]["B"] == 30
    )


def test_dates_alone_are_a_plan(solved):
    plan = pd.DataFrame({"component": ["A", "B"], "order_date": ["2127-03-01", "2127-03-20"]})
    assert scored(solved, plan).policy["planned_lead_time"] == {"A": 29, "B": 10}


def test_two_edits_that_disagree_are_named(solved):
    frame = solved.to_frame()
    frame.loc[0, ["order_date", "planned_lead_time"]] = "2127-03-11", 40
    with pytest.raises(fullkit.InputError, match="order_date and planned_lead_time disagree for A"):
        scored(solved, frame)


def test_a_moved_due_date_keeps_the_times_and_says_so(solved):
    result = fullkit.evaluate(solved.problem.replace(due_date="2127-04-11"), solved.to_frame(), check=False)
    assert result.policy == solved.policy and "10 days earlier" in result.warnings[0]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_dates_that_a_spreadsheet_made_ambiguous_still_open(solved, form):
    frame = solved.to_frame().round(2)
    frame.assign(order_date=pd.to_datetime(frame["order_date"]).dt.strftime(form)).to_csv(
        "plan.csv", index=False
    )
    assert scored(solved, "plan.csv").cost == pytest.approx(solved.cost, rel=1e-2)
