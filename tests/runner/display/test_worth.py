"""The saving that a report opens with: against what, how large, and when none may be claimed."""

import json
import re
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from command_line import run
from scipy import stats
from solved import solved

import fullkit
from fullkit.display.result_page import result_page
from fullkit.solvers import pipeline
from fullkit.solvers.network.search.effort import CUT_SHORT, INTERRUPTED
from fullkit.solvers.result import Baseline

# With a uniform lead time on (0, 10) and costs of 1 and 9, ordering x ahead costs x²/20 + 9 (10 − x)²/20.
PART = {"name": "Motor", "holding_cost": 1, "lead_time": {"dist": "uniform", "low": 0, "high": 10}}
PUMP = {"name": "Pump", "unit_cost": 400, "lead_time": 3, "demand_rate": 4, "fill_rate": 0.95}


def kit(**fields):
    return fullkit.OrderTiming(components=[PART], **(fields or {"backlog_cost": 9}))


def shop(time_unit="week", **fields):
    return fullkit.Network(time_unit=time_unit, holding_rate=0.005, stages=[PUMP | fields])


def opening(result):
    return " ".join(result._page().opening)


def on_hand(base_stock):
    return sum((base_stock - sold) * stats.poisson.pmf(sold, 12) for sold in range(base_stock))


def test_the_saving_is_the_difference_of_two_true_costs():
    result = fullkit.solve(kit(), check=False)
    assert (result.cost, result.baseline().cost) == pytest.approx((4.5, 12.5), rel=1e-4)
    assert "saves 8.00 (64.0%) against ordering at the mean lead times" in opening(result).replace(
        "8 (", "8.00 ("
    )
    assert "with the kit on time 50.0% of the time" in opening(result)


def test_a_rule_that_misses_the_target_is_shown_with_its_service():
    text = opening(fullkit.solve(kit(on_time_target=0.9), check=False))
    assert "would miss the target of 90.0%, with the kit on time 50.0% of the time, and cost 1.25" in text
    assert "misses none, for 2.80 more" in text
    assert "sav" not in text


def test_a_given_plan_may_be_worse_than_the_rule():
    text = opening(fullkit.evaluate(kit(), {"planned_lead_time": {"Motor": 0}}, check=False))
    assert text.startswith("The plan that you gave")
    assert "better than this plan by 32.50" in text


def test_a_plan_that_misses_its_target_saves_nothing():
    result = fullkit.evaluate(kit(on_time_target=0.9), {"planned_lead_time": {"Motor": 1}}, check=False)
    assert result.cost < result.baseline().cost
    assert "No saving is claimed" in opening(result)
    assert "Saving" not in [each.label for each in result._page().figures]


@pytest.mark.parametrize("change", ["none", "calendar", "constraint", "bound", "objective"])
def test_a_rule_that_ignores_a_users_changes_gives_no_saving(change):
    calendar = {"due_date": "2099-03-31", "working_days": "Mon-Fri"} if change == "calendar" else {}
    model = fullkit.build(kit(backlog_cost=9, **calendar))
    time = model.planned_lead_time["Motor"]
    if change == "constraint":
        model.latest = pyo.Constraint(expr=time <= 8)
    elif change == "bound":
        time.setub(8)
    elif change == "objective":
        model.objective.expr += time
    text = opening(fullkit.solve(model, check=False))
    assert ("It saves" in text, "your changes" in text) == (
        change in ("none", "calendar"),
        change not in ("none", "calendar"),
    )


@pytest.mark.parametrize(
    ("cost", "words"), [(104.9, "the same, to within sampling error"), (123.456, "saves about 23 (")]
)
def test_a_difference_within_sampling_error_is_no_saving(cost, words):
    result = replace(solved("order-timing"), cost=100.0, cost_half_width=3.0)
    page = result_page(result, Baseline("the rule", cost, {"on_time": 0.5}, cost_half_width=4.0))
    assert words in " ".join(page.opening)
    assert ("Saving" in [each.label for each in page.figures]) == (cost > 105)


@pytest.mark.parametrize(
    ("unit", "times", "period"), [("Weeks", 365.25 / 7, "a year"), ("shift", 1, "per shift")]
)
def test_todays_settings_are_the_baseline_by_the_year(unit, times, period):
    result = fullkit.solve(shop(unit, current_reorder_point=30), check=False)
    figures = {each.label: each for each in result._page().figures}
    stock = result.policy["base_stock"]["Pump"]
    assert figures["Saving"].value == pytest.approx(2 * times * (on_hand(31) - on_hand(stock)))
    assert figures["Saving"].note == f"{period} against today's settings"
    assert figures["Stock value"].value == pytest.approx(400 * on_hand(stock))


def test_todays_settings_that_miss_the_target_are_no_bargain():
    result = fullkit.solve(shop(current_reorder_point=10), check=False)
    assert f"would miss the target of 95.0%, with a fill rate of {stats.poisson.cdf(10, 12):.1%}" in opening(
        result
    )
    assert "Saving" not in [each.label for each in result._page().figures]


def test_a_lone_item_is_measured_against_the_textbook():
    baseline = fullkit.solve(shop(), check=False).baseline()
    assert 17 < 12 + 1.645 * 12**0.5 < 18  # so the reorder point is 18
    assert baseline.cost == pytest.approx(2 * on_hand(19))
    assert baseline.service["fill_rate"]["Pump"] == pytest.approx(stats.poisson.cdf(18, 12))


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("contract-assembly", "mean-lead-time"),
        ("make-to-stock", "deterministic"),
        ("common-components", "obp"),
    ],
)
def test_a_baseline_is_what_its_method_would_give(kind, method):
    result = solved(kind)
    plain = fullkit.solve(result.problem, method, check=False)
    assert result.baseline().cost == pytest.approx(plain.cost, rel=1e-6)
    assert plain.baseline() is None
    assert "the plain rule itself" in opening(plain)


@pytest.fixture
def runs(monkeypatch):
    """The run of every method, by the method's name."""
    made, solve_by = [], pipeline.solve_by

    def recorded(kind, problem, method, run, check):
        made.append((method.name, run))
        return solve_by(kind, problem, method, run, check)

    monkeypatch.setattr(pipeline, "solve_by", recorded)
    return made


def test_only_a_report_pays_for_the_baseline_and_only_once(runs, folder):
    assert run("solve", "two-parts", "--json", "--out", "plan.csv", "--no-check").status == 0
    result = fullkit.solve(kit(), check=False)
    before = json.dumps(result.to_dict())
    assert [name for name, _ in runs] == ["optimal", "optimal"]
    str(result), result.save("plan.xlsx"), result._repr_html_()
    assert [name for name, _ in runs[2:]] == ["mean-lead-time"]
    assert json.dumps(result.to_dict()) == before


def test_the_baseline_keeps_to_the_users_time_limit(runs):
    replace(fullkit.solve(kit(), time_limit=100, check=False), seconds=99.0).baseline()
    assert runs[-1][1].time_limit == pytest.approx(20)


@pytest.mark.parametrize(
    ("fault", "words"), [(KeyboardInterrupt, "interrupted"), (MemoryError, "broke down")]
)
def test_a_baseline_that_fails_loses_no_plan(fault, words, monkeypatch, folder):
    def fail(*_, **__):
        raise fault

    result = fullkit.solve(kit(), check=False)
    monkeypatch.setattr(pipeline, "solve_by", fail)
    result.save("plan.xlsx")
    assert fullkit.read_plan("plan.xlsx", kit()) == result.policy
    assert re.search(f"no comparison with ordering at the mean lead times: .*{words}", opening(result))


def test_a_networks_rule_is_skipped_after_ctrl_c_and_flagged_when_hurried(monkeypatch):
    result = solved("network")
    assert "interrupted" in replace(result, warnings=[INTERRUPTED]).baseline().note
    monkeypatch.setattr(
        pipeline, "solve_by", lambda *_, **__: replace(result, cost=999, warnings=[CUT_SHORT])
    )
    assert "in haste and may do better, so no saving" in opening(replace(result))
