"""Order timing against Chu, Proth and Xie's table, separate quadrature and brute force."""

import itertools

import numpy as np
import pytest
from kits import atoms, columns, cost, enumerated_maximum, hp_parts, made_up, solved, times_and_level
from scipy import optimize, stats

import fullkit


def hp(**goal):
    return {"kind": "order-timing", "components": hp_parts(), **goal}


@pytest.mark.parametrize("solver", ["ipopt", "scipy"])
def test_the_two_part_optimum(solver):
    result = fullkit.solve(fullkit.load("two-parts"), solver=solver)
    assert (result.status, result.solver, result.check["agrees"]) == ("optimal", solver, True)
    assert result.cost == pytest.approx(0.6576409, abs=1e-7)
    assert times_and_level(result)[0] == pytest.approx([2.176122, 4.593688], abs=2e-6)


def test_the_papers_iteration_follows_its_table_1():
    result = fullkit.solve(fullkit.load("two-parts"), method="chu-proth-xie")
    iterates = [list(step["planned_lead_time"].values()) for step in result.details["iterates"]]
    assert iterates[0] == pytest.approx([np.log(1.9 / 0.2), 5 - 0.7 / 1.9])
    assert iterates[-1] == pytest.approx([2.176140, 4.593694], abs=2e-6)
    assert np.all(np.diff(iterates, axis=0) < 0)
    assert result.cost == pytest.approx(0.657641, abs=1e-6)


def test_the_papers_iteration_on_a_simulated_gradient():
    result = fullkit.solve(
        fullkit.load("two-parts"), method="chu-proth-xie", options={"gradient": "simulation"}
    )
    assert 0.6576409 < result.cost < 0.658
    assert result.method_estimate["cost"] != result.cost


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("optimal", 292.2723),
        ("chu-proth-xie", 292.2723),
        ("independent", 292.4128),
        ("mean-lead-time", 996.6161),
    ],
)
def test_the_hp_parts(method, expected):
    assert solved(hp(backlog_cost=54.35), method=method).cost == pytest.approx(expected, abs=1e-4)


def test_the_hp_parts_for_an_on_time_target():
    result = solved(hp(on_time_target=0.9))
    assert (result.status, list(result.cost_breakdown)) == ("optimal", ["holding"])
    assert result.cost == pytest.approx(267.178, abs=1e-3)
    assert 0.9 <= result.service["on_time"] < 0.900001


def test_a_rule_that_falls_short_of_the_target_says_so():
    assert solved(hp(on_time_target=0.9), method="mean-lead-time").status == "target-missed"


def test_order_dates_leave_the_planned_lead_time_and_the_assembly():
    part = {"name": "a", "holding_cost": 1, "lead_time": {"dist": "uniform", "low": 10, "high": 11}}
    instance = {"kind": "order-timing", "components": [part], "backlog_cost": 1}
    result = solved({**instance, "due_date": "2027-03-31", "assembly_time": 4})
    assert (result.plan[0]["planned_lead_time"], result.plan[0]["order_date"]) == (
        pytest.approx(10.5),
        "2027-03-16",
    )


def test_a_free_part_is_ordered_at_a_stated_quantile():
    instance = made_up("order-timing", 0, ["gamma"])
    instance["components"][0]["holding_cost"] = 0
    result = solved(instance)
    assert result.status == "optimal"
    assert result.plan[0]["chance_late"] <= 1.0001e-6
    assert "p0 costs nothing to hold" in result.warnings[0]
    assert "% quantile" in result.warnings[0]
    assert result.cost == pytest.approx(
        solved({**instance, "components": instance["components"][1:]}).cost, 1e-5
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("target", [0.5, 0.9, 1])
def test_a_target_with_discrete_lead_times_equals_brute_force(seed, target):
    instance = made_up("order-timing", seed, ["few"], count=4, on_time_target=target)
    specs = columns(instance)[0]
    plans = np.array(list(itertools.product(range(9), repeat=4)))
    chances = [(values <= plans[:, [i]]) @ weights for i, (values, weights) in enumerate(map(atoms, specs))]
    plans = plans[np.prod(chances, axis=0) >= target - 1e-12]
    result = solved(instance)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(
        cost(instance, plans, kit_time=enumerated_maximum(specs, -plans, True)).min()
    )


def test_a_target_with_mixed_lead_times_equals_a_search_over_the_discrete_part():
    values, chances = [3, 6, 12], [0.85, 0.1, 0.05]
    parts = [
        {
            "name": "a",
            "holding_cost": 1,
            "lead_time": {"dist": "discrete", "values": values, "probabilities": chances},
        },
        {"name": "b", "holding_cost": 2, "lead_time": {"dist": "normal", "mean": 10, "sd": 2}},
    ]
    instance = {"kind": "order-timing", "components": parts, "on_time_target": 0.8}
    plans = [
        (value, stats.norm.ppf(0.8 / covered, 10, 2))
        for value, covered in zip(values, np.cumsum(chances), strict=True)
    ]
    best = min(
        optimize.minimize_scalar(lambda x, p=plan: cost(instance, [p[0] + x, p[1]]), bounds=(0, 3)).fun
        for plan in plans
    )
    assert solved(instance).cost == pytest.approx(best, 1e-5)
