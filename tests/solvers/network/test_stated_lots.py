"""A user's limits on order quantities, against brute force."""

import functools
import itertools
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import network
from scipy import optimize, stats
from two_stages import UNITS, counted, depot_and_shop

import fullkit
from fullkit import InputError
from fullkit.solvers.backends import ipopt

ITEMS = {
    "a": {"lead_time": 2, "holding_cost": 20, "backorder_cost": 150, "order_cost": 100, "demand_rate": 1.5},
    "b": {"lead_time": 0.5, "holding_cost": 4, "fill_rate": 0.9, "order_cost": 30, "demand_rate": 12},
}


def items(names, **fields):
    return network({name: ITEMS[name] | fields for name in names})


@functools.cache
def plans(name, order_cost=None):
    """Every (stock, lot, cost, fill rate) of a lone item that meets its target, as columns."""
    item, units, rows = ITEMS[name], np.arange(70), []
    net, chances = units[:, None] - units, stats.poisson.pmf(units, item["demand_rate"] * item["lead_time"])
    held = item["holding_cost"] * np.maximum(net, 0) + item.get("backorder_cost", 0) * np.maximum(-net, 0)
    cost, fill = held @ chances, (net > 0) @ chances
    for stock, lot in itertools.product(range(20), range(1, 40)):
        ordering, positions = (
            (order_cost or item["order_cost"]) * item["demand_rate"] / lot,
            slice(stock, stock + lot),
        )
        rows.append((stock, lot, ordering + cost[positions].mean(), fill[positions].mean()))
    return np.array([row for row in rows if row[3] >= item.get("fill_rate", 0)]).T


def solve(model):
    result = fullkit.solve(model, check=False, options={"effort": 0.01})
    for name, values in (result.policy or {}).items() if not result.blocks else ():
        assert model.component(name).extract_values() == values
    return result


LIMITS = {
    "a cap": lambda stock, lot: lot <= 3,
    "a floor": lambda stock, lot: lot >= 27,
    "a shelf": lambda stock, lot: stock + lot <= 12,
    "little stock": lambda stock, lot: stock <= 4,
    "a curve": lambda stock, lot: lot * lot <= 70,
}


@pytest.mark.parametrize("limit", LIMITS)
def test_a_limit_on_a_lone_stage(limit):
    model, (stock, lot, cost, _) = fullkit.build(items("b")), plans("b")
    model.limit = pyo.Constraint(expr=LIMITS[limit](model.base_stock["b"], model.order_quantity["b"]))
    assert solve(model).cost == pytest.approx(cost[LIMITS[limit](stock, lot)].min())


def test_a_fixed_lot_or_a_slack_bound_keeps_the_proof():
    model, (_, lot, cost, _) = fullkit.build(items("a")), plans("a")
    assert model.order_quantity["a"].is_integer()
    model.order_quantity["a"].setub(30)
    result = solve(model)
    assert (result.status, result.cost) == ("optimal", pytest.approx(107.9236, abs=5e-5))
    model.order_quantity["a"].fix(9)
    result = solve(model)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost[lot == 9].min()))
    assert result.lower_bound == pytest.approx(result.cost)


def test_the_stages_rules_hold_and_are_named_in_a_conflict():
    model, (_, lot, cost, _) = fullkit.build(items("b", min_order=5, order_multiple=4)), plans("b")
    model.order_quantity["b"].setub(11)
    assert solve(model).cost == pytest.approx(cost[lot == 8].min())
    model.order_quantity["b"].fix(10)
    result = solve(model)
    assert result.status == "infeasible" and "the order_multiple of 4 at b" in result.details["conflict"]
    model.order_quantity["b"].setlb(0)
    model.order_quantity["b"].fix(4)
    assert solve(model).status == "infeasible"


def test_a_price_on_the_lot_and_the_best_service_for_a_cap_on_cost():
    model, (_, lot, cost, fill) = fullkit.build(items("a")), plans("a")
    model.objective.expr += 15 * model.order_quantity["a"]
    assert solve(model).objective == pytest.approx((cost + 15 * lot).min())
    model.objective.deactivate()
    model.service = pyo.Objective(expr=model.achieved_service["a"], sense=pyo.maximize)
    model.budget = pyo.Constraint(expr=model.expected_cost <= 135)
    assert solve(model).objective == pytest.approx(fill[cost <= 135].max())


@pytest.mark.parametrize(("times", "as_blocks"), [(1, False), (2, True)])
def test_the_lots_of_two_items_in_a_ratio(times, as_blocks):
    if as_blocks:
        model = pyo.ConcreteModel()
        one, other = model.one, model.other = fullkit.build(items("a")), fullkit.build(items("b"))
    else:
        model = one = other = fullkit.build(items("ab"))
    model.ratio = pyo.Constraint(expr=one.order_quantity["a"] == times * other.order_quantity["b"])
    a, b = plans("a"), plans("b")
    assert solve(model).cost == pytest.approx((a[2, :, None] + b[2])[a[1, :, None] == times * b[1]].min())
    assert one.order_quantity["a"].value == times * other.order_quantity["b"].value


def test_a_real_lot_on_a_shelf_and_its_price():

    shop = {"lead_time": 2, "holding_cost": 1, "order_cost": 500, "demand_mean": 10, "demand_sd": 5}
    problem = network({"shop": shop | {"backorder_cost": 9}})
    model = fullkit.build(problem)
    model.shelf = pyo.Constraint(expr=model.base_stock["shop"] + model.order_quantity["shop"] <= 70)

    def least(shelf):
        def cost(lot):
            policy = {"base_stock": {"shop": shelf - lot}, "order_quantity": {"shop": lot}}
            return fullkit.evaluate(problem, policy, check=False).cost

        return optimize.minimize_scalar(cost, bounds=(20, shelf), options={"xatol": 1e-3}).fun

    result = solve(model)
    assert result.cost == pytest.approx(least(70), rel=1e-5)
    assert result.duals["shelf"] == pytest.approx((least(70.1) - least(70)) / 0.1, rel=0.05)


TIES = {
    "twice": lambda stock, depot_lot, lot: depot_lot == 2 * lot,
    "a shelf": lambda stock, depot_lot, lot: stock + lot <= 6,
}


@pytest.mark.parametrize("tie", TIES)
def test_the_lots_of_a_depot_and_its_shop(tie):
    model = fullkit.build(depot_and_shop(shop={"backorder_cost": 20}))
    lots = model.order_quantity
    model.tie = pyo.Constraint(expr=TIES[tie](model.base_stock["shop"], lots["depot"], lots["shop"]))
    best = np.inf
    for depot, depot_lot, lot in itertools.product(range(9), range(6, 25), range(2, 13)):
        if (allowed := np.broadcast_to(TIES[tie](UNITS, depot_lot, lot), UNITS.shape)).any():
            best = min(best, counted(depot, depot_lot, lot, 20)[0][allowed].min())
    (depot, shop), (depot_lot, lot) = (each.values() for each in solve(model).policy.values())
    assert TIES[tie](shop, depot_lot, lot)
    assert counted(depot, depot_lot, lot, 20)[0][shop] <= 1.015 * best


def test_the_order_cost_is_a_param_and_the_expressions_follow_the_lot():
    built = fullkit.build(items("b"))
    for model in (built.clone(), pickle.loads(pickle.dumps(built))):
        for stock, lot, cost, fill in plans("b").T[[100, 200, 300]]:
            model.base_stock["b"], model.order_quantity["b"] = stock, lot
            assert pyo.value(model.expected_cost) == pytest.approx(cost, rel=0.02)
            assert pyo.value(model.achieved_service["b"]) == pytest.approx(fill, abs=0.02)
    before = pyo.value(model.expected_cost)
    model.order_cost["b"] = 80
    assert pyo.value(model.expected_cost) - before == pytest.approx(50 * 12 / lot)
    assert solve(model).cost == pytest.approx(plans("b", 80)[2].min())


@pytest.mark.parametrize("order_cost", [None, 30])
def test_a_program_may_use_the_names_for_components_of_its_own(order_cost):
    model = fullkit.build(items("b", order_cost=order_cost))
    plain = fullkit.solve(model, check=False)
    model.order_cost = pyo.Param(initialize=7.0)
    model.order_quantity = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    model.packs = pyo.Constraint(expr=model.base_stock["b"] <= model.order_cost * model.order_quantity)
    result = fullkit.solve(model, check=False, options={"effort": 0.01})
    assert result.cost == pytest.approx(plain.cost)
    assert 7 * model.order_quantity.value >= result.policy["base_stock"]["b"]


@pytest.mark.skipif(not ipopt.is_available(), reason="cyipopt is not installed")
def test_no_solver_takes_a_model_whose_lots_are_decisions():
    model = fullkit.build(items("b", demand_rate=None, demand_mean=12, demand_sd=4))
    model.objective.set_value(model.base_stock["b"] + model.order_quantity["b"])
    with pytest.raises(InputError, match="order_quantity"):
        pyo.SolverFactory("fullkit.ipopt").solve(model)


def test_a_changed_holding_cost_keeps_the_value_of_the_stock():
    shop = {"lead_time": 1, "added_cost": 20, "demand_rate": 2, "backorder_cost": 30}
    model = fullkit.build(
        network(
            {"part": {"lead_time": 2, "added_cost": 10}, "shop": shop}, [("part", "shop")], holding_rate=0.1
        )
    )
    model.holding_cost["part"] = 0.5
    rows = solve(model).plan
    assert [row["stock_value"] / row["on_hand"] for row in rows] == pytest.approx([10, 30])


@pytest.mark.parametrize(
    ("field", "value"), [("min_order", 60), ("order_multiple", {"a": 50}), ("lead_time", 3)]
)
def test_a_stages_field_that_is_no_param_is_not_set_in_vain(field, value):
    stage = {"name": "a", "holding_cost": 1, "lead_time": 2, "demand_rate": 2, "fill_rate": 0.9}
    model = fullkit.build(fullkit.Network(stages=[stage]))
    model.lead_time = {"a": 2}  # a program's own copy
    assert fullkit.solve(model, check=False).warnings == []
    setattr(model, field, value)
    (warning,) = fullkit.solve(model, check=False).warnings
    assert warning.startswith(f"{field} is set on the model")
