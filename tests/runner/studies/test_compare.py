import dataclasses

import pytest
from command_line import run

import fullkit
from fullkit.solvers.registry import kind_named

PARTS = [{"name": "A", "holding_cost": 1, "lead_time": {"mean": 9, "sd": 3}}]


def test_each_row_is_the_methods_own_solve():
    problem, ran = fullkit.load("two-parts"), run("compare", "two-parts", "--json", "--no-check")
    assert [row["method"] for row in ran.json] == [method.name for method in kind_named(problem.kind).methods]
    best = min(row["cost"] for row in ran.json)
    for row in ran.json:
        assert row["cost"] == fullkit.solve(problem, row["method"], check=False).cost
        assert row["above_best"] == pytest.approx(row["cost"] / best - 1)


def test_a_cheap_plan_that_misses_its_target_is_not_the_best():
    problem = fullkit.OrderTiming(components=PARTS, on_time_target=0.95)
    comparison = fullkit.compare(problem, ["mean-lead-time", "optimal"], check=False)
    assert comparison[0].cost < comparison[1].cost
    assert comparison.best.method == "optimal"
    assert "fall short of a service target" in str(comparison)


def test_a_plan_does_not_win_by_using_up_the_tolerance():
    parts = [{**PARTS[0], "lead_time": {"dist": "normal", "mean": 9, "sd": 2}}]
    problem = fullkit.OrderTiming(components=parts, on_time_target=0.503)
    comparison = fullkit.compare(problem, ["optimal", "mean-lead-time"], check=False)
    assert (comparison[1].status, comparison.best.method) == ("feasible", "optimal")
    assert comparison[1].above_best < 0


def test_a_method_that_does_not_apply_is_listed_with_its_reason():
    parts = [{**PARTS[0], "lead_time": {"dist": "poisson", "mean": 9}}]
    comparison = fullkit.compare(fullkit.OrderTiming(components=parts, backlog_cost=9), check=False)
    assert list(comparison.skipped) == ["chu-proth-xie"]
    assert "needs densities" in str(comparison).partition("Methods that do not apply")[2]


def test_a_method_that_breaks_loses_no_other(monkeypatch):
    kind = kind_named("order-timing")
    broken = dataclasses.replace(kind.methods[-1], solve=lambda *_: 1 / 0)
    monkeypatch.setattr(kind, "methods", (broken, kind.methods[2]))
    comparison = fullkit.compare(fullkit.load("two-parts"), check=False)
    assert [result.status for result in comparison] == ["failed", "feasible"]
    assert "ZeroDivisionError" in comparison[0].message


def test_an_option_that_no_method_has_is_refused():
    ran = run("compare", "two-parts", "--option", "effort=1")
    assert ran.status == 2
    assert "none of the methods has an option effort" in ran.err
