"""Scoring a given plan, and describing it."""

import pytest
from networks import line, network

import fullkit
from fullkit.solvers.cross_check import undecided_targets
from fullkit.solvers.network.kind import KIND
from fullkit.solvers.run import Run

SHOP = {"lead_time": 3, "holding_cost": 1, "demand_mean": 10, "demand_sd": 14, "fill_rate": 0.85}


def evaluate(problem, **base_stock):
    return fullkit.evaluate(problem, {"base_stock": base_stock})


def test_the_check_bears_out_a_known_plan():
    result = evaluate(network({"shop": SHOP}), shop=60)
    assert (result.status, result.check["agrees"]) == ("feasible", True)
    assert result.cost == pytest.approx(32.4236, abs=1e-4)
    assert result.check["cost"] != result.cost
    assert result.service["fill_rate"]["shop"] == pytest.approx(0.85354, abs=1e-5)
    assert result.check["service"]["fill_rate"]["shop"] == pytest.approx(0.85354, abs=0.007)


def test_a_plan_short_of_its_target_is_marked_and_listed_as_at_risk():
    problem = network({"shop": SHOP, "kiosk": SHOP})
    result = evaluate(problem, shop=60, kiosk=40)
    assert result.status == "target-missed"
    assert "kiosk" in result.message and "shop" not in result.message
    assert [row["stage"] for row in KIND.summary(problem, result).tables[-1].rows] == ["kiosk"]


def test_a_plan_that_breaks_a_cap_on_the_delay_is_marked():
    result = evaluate(line([2], [1], demand_rate=1, backorder_cost=5, max_delay=0.5), **{"0": 0})
    assert result.status == "target-missed"
    assert "max_delay" in result.message


def test_the_early_part_waits_at_its_suppliers_rate_and_the_pipeline_is_left_out():
    stages = {
        "quick": {"lead_time": 1, "holding_cost": 2},
        "slow": {"lead_time": 4, "holding_cost": 1},
        "kit": {"lead_time": 2, "holding_cost": 9, "demand_mean": 5, "demand_sd": 0, "backorder_cost": 1},
    }
    problem = network(stages, [("quick", "kit", {"quantity": 2}), ("slow", "kit")])
    policy = {"base_stock": dict.fromkeys(stages, 0.0)}
    scored = KIND.evaluate(problem, policy, Run(options={"effort": 0.01}))
    expected = {"on_hand": 0, "waiting_parts": 2 * 10 * 3, "backorders": 5 * 6}
    assert scored.cost_breakdown == pytest.approx(expected, abs=1e-6)
    assert scored.details["pipeline_cost"] == pytest.approx(2 * (2 * 10 + 5))


@pytest.mark.parametrize(("stock", "message"), [(2.5, "whole number"), (-1, "0 or more")])
def test_a_stock_that_orders_cannot_have_is_refused(stock, message):
    with pytest.raises(fullkit.InputError, match=message):
        evaluate(line([1], [1], demand_rate=1, fill_rate=0.9), **{"0": stock})


def test_a_large_plan_shows_only_the_stages_that_hold_most_of_the_money():
    problem = network({f"shop {k}": SHOP | {"holding_cost": k} for k in range(1, 41)})
    result = fullkit.solve(problem, options={"effort": 0.01}, check=False)
    table = KIND.summary(problem, result).tables[0]
    assert [row["stage"] for row in table.rows[:1]] == ["shop 40"]
    assert (len(table.rows), len(result.plan)) == (15, 40)
    assert "--out" in table.note
    assert sum(row["cost"] for row in result.plan) == pytest.approx(result.cost)


def test_a_high_target_is_missed_by_a_tenth_of_what_it_allows():
    problem = network({"shop": SHOP | {"fill_rate": 0.999}})
    best = fullkit.solve(problem, check=False).policy["base_stock"]["shop"]
    near, short = (evaluate(problem, shop=best - less) for less in (1, 5))
    assert 0.9989 < near.service["fill_rate"]["shop"] < 0.999 and near.status == "feasible"
    assert 0.998 < short.service["fill_rate"]["shop"] < 0.9989 and short.status == "target-missed"


def test_the_sample_is_sized_to_the_target_or_else_the_plan_is_not_confirmed():
    def scored(target, effort):
        problem = line([3, 2], [1, 2], demand_mean=10, demand_sd=8, fill_rate=target)
        policy = {"base_stock": {"0": 40.0, "1": 78.0}}
        evaluation = KIND.evaluate(problem, policy, Run(options={"effort": effort}))
        return evaluation, undecided_targets(evaluation, KIND.targets(problem))

    (usual, _), (high, high_doubts) = scored(0.9, 0.1), scored(0.998, 0.1)
    assert high.details["time_simulated"] > usual.details["time_simulated"]
    assert high.service_half_width["fill_rate"]["1"] <= 0.0002 and not high_doubts
    assert scored(0.998, 1e-5)[1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"time_unit": "year"}, "1 day"),
        ({"time_unit": "week", "demand_period": 2}, "2 weeks"),
        ({}, "1 time unit"),
    ],
)
def test_the_summary_says_which_demand_period_was_used(settings, words):
    problem = network({"shop": SHOP}, **settings)
    summary = KIND.summary(problem, fullkit.solve(problem, check=False))
    assert any(f"demand period is {words}:" in sentence for sentence in summary.assumptions)
