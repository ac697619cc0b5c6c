"""A plan's rows in an ERP system's terms, and today's settings beside them."""

import numpy as np
import pytest
from networks import network
from scipy import stats

import fullkit

YEARLY = {"time_unit": "day", "annual_holding_rate": 0.25}
SHOP = {"lead_time": 2, "unit_cost": 40, "demand_rate": 3, "fill_rate": 0.95}


def scored(problem, **base_stock):
    result = fullkit.evaluate(problem, {"base_stock": base_stock}, check=False)
    return result, {row["stage"]: row for row in result.plan}


def poisson_stock(mean, base_stock):
    """Stock on hand and the fill rate."""
    demand = np.arange(base_stock)
    return stats.poisson.pmf(demand, mean) @ (base_stock - demand), stats.poisson.cdf(base_stock - 1, mean)


def test_whole_units_reorder_one_below_the_base_stock():
    result, rows = scored(network({"shop": SHOP}, **YEARLY), shop=11)
    on_hand, _ = poisson_stock(6, 11)
    expected = {"reorder_point": 10, "safety_stock": 4, "order_quantity": 1, "stock_value": 40 * on_hand}
    assert {key: rows["shop"][key] for key in expected} == pytest.approx(expected)
    assert rows["shop"]["order_now"] is None
    assert result.details["stock_value"] == pytest.approx(40 * on_hand)
    assert result.cost == pytest.approx(0.25 / 365.25 * 40 * on_hand)
    assert "current" not in result.details


@pytest.mark.parametrize(("review", "days_covered"), [(None, 14), (7, 20)])
def test_safety_stock_is_the_net_stock_just_before_a_delivery(review, days_covered):
    fields = {"lead_time": 10, "supply_time": 4, "demand_mean": 100, "demand_sd": 0, "review_period": review}
    problem = network({"a": fields | {"holding_cost": 1, "fill_rate": 0.9}}, time_unit="day")
    _, rows = scored(problem, a=100 * days_covered + 30)
    assert (rows["a"]["reorder_point"], rows["a"]["safety_stock"]) == (100 * days_covered + 30, 30)
    # Steady demand leaves a sawtooth above the safety stock.
    assert rows["a"]["on_hand"] == pytest.approx(30 + 100 * (days_covered - 14) / 2)
    assert (rows["a"]["order_quantity"], rows["a"]["stock_value"]) == (0, None)


def kit(**fields):
    stages = {"bolt": {"lead_time": 5, "unit_cost": 2}, "shop": SHOP | {"unit_cost": None, "added_cost": 30}}
    stages = {name: stage | fields.get(name, {}) for name, stage in stages.items()}
    return network(stages, [("bolt", "shop", {"quantity": 4, "transit_time": 1})], **YEARLY)


def test_added_costs_roll_up_into_the_stocks_value():
    _, rows = scored(kit(), bolt=400, shop=12)
    assert rows["shop"]["stock_value"] == pytest.approx(38 * poisson_stock(9, 12)[0])
    assert rows["shop"]["safety_stock"] == 11 - 9


def test_a_total_value_needs_every_stocks_value():
    result, rows = scored(
        network({"a": SHOP, "b": SHOP | {"unit_cost": None, "holding_cost": 1}}, **YEARLY), a=9, b=9
    )
    assert rows["a"]["stock_value"] > 0
    assert result.details["stock_value"] is None


@pytest.mark.parametrize(
    ("shop", "bolt", "expected"),
    [
        ({"on_hand": 12}, {"on_hand": 70}, (0, 0)),
        ({"on_hand": 11}, {"on_hand": 70}, (1, 0)),
        ({"on_hand": -2, "on_order": 5}, {"on_order": 70}, (9, 26)),
        ({"on_hand": 11.5}, {}, (1, None)),
        ({}, {"on_hand": 50}, (None, 10)),
    ],
)
def test_todays_orders_pass_up_to_the_suppliers(shop, bolt, expected):
    result, rows = scored(kit(shop=shop, bolt=bolt), bolt=60, shop=12)
    assert (rows["shop"]["order_now"], rows["bolt"]["order_now"]) == expected
    assert result.cost == scored(kit(), bolt=60, shop=12)[0].cost


def test_todays_settings_are_scored_beside_the_plan():
    today = {"fast": {"current_reorder_point": 20}, "slow": {"current_reorder_point": 4.5}, "new": {}}
    problem = network({name: SHOP | fields for name, fields in today.items()}, **YEARLY)
    result = fullkit.solve(problem, check=False)
    current, best = result.details["current"], result.policy["base_stock"]["new"]
    on_hand, fill_rates = np.transpose([poisson_stock(6, stock) for stock in (21, 5, best)])
    assert current["service"]["fill_rate"] == pytest.approx(dict(zip(today, fill_rates, strict=True)))
    assert current["overall_fill_rate"] == pytest.approx(fill_rates.mean())
    assert current["stock_value"] == pytest.approx(40 * on_hand.sum())
    assert current["cost"] == pytest.approx(10 / 365.25 * on_hand.sum())
    assert [(row["stage"], row["current_reorder_point"]) for row in current["changes"]] == [
        ("fast", 20),
        ("slow", 4),
    ]
    assert current["from_plan"] == ["new"]
    assert "slow" in current["missed"][0]
    assert result.status == "optimal"
    assert any("the plan's reorder point" in text and "new" in text for text in result.warnings)


def test_a_reorder_point_far_below_zero_is_raised_with_a_warning():
    result, _ = scored(network({"a": SHOP | {"current_reorder_point": -5}}, **YEARLY), a=9)
    assert result.details["current"]["policy"]["base_stock"] == {"a": 0}
    assert any("never negative" in text for text in result.warnings)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_the_new_columns_read_back_in_silence(suffix, tmp_path):
    problem = kit(shop={"on_hand": 3, "current_reorder_point": 5})
    result, _ = scored(problem, bolt=60, shop=12)
    result.save(tmp_path / f"plan.{suffix}")
    policy = fullkit.read_plan(tmp_path / f"plan.{suffix}", problem)
    again = fullkit.evaluate(problem, policy, check=False)
    assert (again.policy, again.warnings) == (result.policy, result.warnings)


def test_the_plans_own_settings_score_as_the_plan_under_a_minimum_order():
    shop = SHOP | {"demand_size": {"values": [1, 9], "probabilities": [0.5, 0.5]}, "min_order": 7}
    today = {"current_reorder_point": 40, "current_order_quantity": 7}
    problem = network({"shop": shop | today}, **YEARLY)
    result, rows = scored(problem, shop=41)
    current = result.details["current"]
    assert (rows["shop"]["reorder_point"], rows["shop"]["order_quantity"]) == (40, 7)
    assert current["cost"] == result.cost == fullkit.evaluate(problem, current["policy"], check=False).cost


def test_a_saved_minimum_that_the_instance_has_since_lowered_is_noticed(tmp_path):
    before, after = (network({"shop": SHOP | {"min_order": least}}, **YEARLY) for least in (20, 10))
    scored(before, shop=8)[0].save(path := tmp_path / "plan.csv")
    assert fullkit.read_plan(path, before).warnings == ()
    policy = fullkit.read_plan(path, after)
    assert policy["order_quantity"] == {"shop": 20}
    assert "scored as a fixed lot" in policy.warnings[0]


@pytest.mark.parametrize("order_cost", [0, 3])
def test_todays_lots_are_scored_and_free_extra_orders_are_named(order_cost):
    today = {"current_reorder_point": 7, "current_order_quantity": 50, "order_cost": order_cost}
    result = fullkit.solve(network({"a": SHOP | today}, **YEARLY), check=False)
    on_hand = np.mean([poisson_stock(6, position)[0] for position in range(8, 58)])
    assert result.details["current"]["cost"] == pytest.approx(10 / 365.25 * on_hand + order_cost * 3 / 50)
    assert any("orders more often" in text for text in result.warnings) == (not order_cost)
