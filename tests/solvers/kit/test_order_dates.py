"""`today`, `working_days` and `holidays`, against every allowed set of dates."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

import fullkit
from fullkit.models import clock

DUE = dt.date(2127, 3, 31)  # a Monday
WEEK = ["Mon", "Tue", "Wed", "Thu", "Fri"]
SHAPES = {"A": (1.0, 9, 2.0), "B": (0.4, 13, 3.0), "C": (2.0, 6, 1.0)}


def kit(**fields):
    parts = [
        {"name": name, "holding_cost": cost, "lead_time": {"mean": mean, "sd": sd}}
        for name, (cost, mean, sd) in SHAPES.items()
    ]
    return fullkit.OrderTiming(**{"components": parts, "due_date": DUE, **fields})


def before(days):
    return DUE - dt.timedelta(days)


def enumerated(days, assembly, backlog=0.0, target=0.0):
    """The least cost over all triples of `days` before the due date, by the midpoint rule."""
    late, times = np.arange(0.005, 40, 0.01), np.array(days) - assembly
    holding, means, sds = np.array(list(SHAPES.values())).T
    parts = [stats.gamma((mean / sd) ** 2, scale=sd**2 / mean) for mean, sd in zip(means, sds, strict=True)]
    cdfs = [part.cdf(times[:, None] + np.append(0, late)) for part in parts]
    best = np.inf
    for i, j, k in itertools.product(range(len(days)), repeat=3):
        complete = cdfs[0][i] * cdfs[1][j] * cdfs[2][k]
        if complete[0] >= target:
            tardiness = 0.01 * (1 - complete[1:]).sum()
            best = min(best, holding @ (times[[i, j, k]] - means) + (holding.sum() + backlog) * tardiness)
    return best


@pytest.mark.parametrize(
    ("goal", "week", "assembly", "first"),
    [
        ({"backlog_cost": 20}, WEEK, 0, 30),
        ({"backlog_cost": 20}, WEEK, 2.5, 17),
        ({"backlog_cost": 3}, ["Tue", "Fri"], 1, 30),
        ({"on_time_target": 0.9}, WEEK, 1, 30),
        ({"on_time_target": 0.7}, ["Mon", "Thu"], 0, 25),
    ],
)
def test_the_plan_is_the_best_on_the_allowed_days(goal, week, assembly, first):
    holidays = [before(12), before(13), before(18)]
    calendar = {"today": before(first), "working_days": week, "holidays": holidays}
    result = fullkit.solve(kit(**goal, **calendar, assembly_time=assembly))
    days = [d for d in range(4, first + 1) if f"{before(d):%a}" in week and before(d) not in holidays]
    ordered = [(DUE - dt.date.fromisoformat(row["order_date"])).days for row in result.plan]
    assert set(ordered) <= set(days)
    assert list(result.policy["planned_lead_time"].values()) == [d - assembly for d in ordered]
    best = enumerated(days, assembly, goal.get("backlog_cost", 0), goal.get("on_time_target", 0))
    assert result.cost == pytest.approx(best, rel=1e-5)
    assert result.lower_bound <= result.cost and result.check["agrees"]


@pytest.mark.parametrize("example", ["order-timing", "contract-assembly"])
def test_no_method_orders_before_today_or_on_a_day_off(example):
    problem = kit(backlog_cost=20) if example == "order-timing" else fullkit.load("contract-order")
    today = problem.due_date - dt.timedelta(16 if example == "order-timing" else 55)
    methods = ["optimal", "mean-lead-time", "independent" if example == "order-timing" else "newsvendor"]
    results = [
        fullkit.solve(problem.replace(today=today, working_days=WEEK), m, check=False) for m in methods
    ]
    dates = [dt.date.fromisoformat(row["order_date"]) for result in results for row in result.plan]
    assert min(dates) >= today and max(date.weekday() for date in dates) < 5
    assert results[0].cost == min(result.cost for result in results)


def test_a_built_model_keeps_the_calendar_beside_a_users_constraint():
    problem = kit(backlog_cost=20, working_days=WEEK, holidays=[before(12), before(13)])
    model = fullkit.build(problem)
    model.cap = pyo.Constraint(expr=model.planned_lead_time["B"] <= 40)
    result = fullkit.solve(model, check=False)
    assert result.cost == pytest.approx(fullkit.solve(problem, check=False).cost, rel=1e-6)


def test_a_target_that_today_puts_out_of_reach_is_infeasible():
    result = fullkit.solve(kit(on_time_target=0.95, today=before(14)))
    assert (result.status, result.details["conflict"]) == ("infeasible", ["today", "on_time_target"])


def test_a_given_policy_is_scored_on_the_days_that_it_can_be_ordered():
    problem = kit(backlog_cost=20, today=before(14), working_days=WEEK)
    result = fullkit.evaluate(problem, {"planned_lead_time": {"A": 8, "B": 19, "C": 7}}, check=False)
    assert result.policy["planned_lead_time"] == {"A": 10, "B": 14, "C": 7}
    assert "A and B" in result.warnings[0]


def test_a_date_that_has_passed_earns_a_warning():
    soon = clock.today() + dt.timedelta(14)
    (warning,) = fullkit.solve(kit(backlog_cost=20, due_date=soon), check=False).warnings
    assert "date of B has passed" in warning


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"due_date": None, "today": DUE}, "today"),
        ({"today": before(-1)}, "today"),
        ({"today": before(2), "working_days": WEEK, "assembly_time": 1}, "today"),
        ({"working_days": ["Mon", "Fry"]}, "working_days"),
        ({"working_days": []}, "working_days"),
        ({"holidays": ["soon"]}, "holidays"),
    ],
)
def test_a_senseless_calendar_is_refused(fields, place):
    with pytest.raises(fullkit.InputError) as raised:
        kit(backlog_cost=1, **fields)
    assert raised.value.faults[0].path[0] == place


@pytest.mark.parametrize("holidays", [before(12), f"{before(12)}|{before(13)}"])
def test_a_workbook_holds_the_calendar(tmp_path, holidays):
    settings = {"kind": "order-timing", "backlog_cost": 20, "due_date": DUE, "today": before(30)}
    settings |= {"working_days": "Sunday - Thursday", "holidays": holidays}
    with pd.ExcelWriter(tmp_path / "kit.xlsx", engine="openpyxl") as book:
        rows = pd.DataFrame(settings.items(), columns=["key", "value"])
        rows.to_excel(book, sheet_name="settings", index=False)
        parts = pd.DataFrame({"name": ["A"], "holding_cost": [1], "lead_time": [4]})
        parts.to_excel(book, sheet_name="components", index=False)
    problem = fullkit.load(tmp_path / "kit.xlsx")
    assert problem.working_days == ("Mon", "Tue", "Wed", "Thu", "Sun")
    assert problem.holidays[0] == before(12)
    assert fullkit.from_dict(problem.to_dict()).to_dict() == problem.to_dict()
