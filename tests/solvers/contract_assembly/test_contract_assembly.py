"""Contract assembly against separately computed cases and a search of every quantity."""

import numpy as np
import pyomo.environ as pyo
import pytest
from kits import cost, made_up, solved, times_and_level
from scipy import optimize

import fullkit
from fullkit.instances import song


@pytest.fixture(scope="module")
def order():
    return fullkit.load("contract-order")


@pytest.mark.parametrize("method", ["optimal", "parametric", "descent"])
def test_the_gamma_case(order, method):
    result = fullkit.solve(order, method=method)
    times, quantity = times_and_level(result)
    assert (quantity, result.solver, result.check["agrees"]) == (60, "ipopt", True)
    assert times == pytest.approx([29.671, 42.804, 58.886], abs=1e-3)
    assert result.cost == pytest.approx(-19360.7275, abs=1e-4)
    assert result.status == ("optimal" if method == "optimal" else "feasible")


@pytest.mark.parametrize("method", ["optimal", "parametric", "descent"])
def test_the_whole_day_case(method):
    result = fullkit.solve(song.problem((100, 500, 100, 100, 500), 6, 1.5, 0.1, 0.01, 0.4), method=method)
    times, quantity = times_and_level(result)
    assert (times.tolist(), quantity, result.solver) == ([5, 17, 26, 91, 76], 59, "highs")
    assert result.cost == pytest.approx(-37150.479, abs=1e-3)


def test_the_studys_worst_cases_are_the_papers():
    """Table 2's maxima, which the benchmark finds in these problems."""
    problems = list(song.study())
    assert len(problems) == 288
    for method, index, percent in (("newsvendor", 51, 0.0408), ("mean-demand", 13, 3.796)):
        best, found = (
            fullkit.solve(problems[index], method=m, check=False).cost for m in ("optimal", method)
        )
        assert 100 * (found - best) / abs(best) == pytest.approx(percent, rel=2e-3)


def test_the_frontier_is_convex_and_holds_the_plan(order):
    result = fullkit.solve(order, method="parametric", check=False)
    frontier = result.details["frontier"]
    late, holding = (
        np.array([point[key] for point in frontier]) for key in ("expected_tardiness", "holding_cost")
    )
    apart = np.append(True, np.diff(late) > 1e-3)
    gradients = np.diff(holding[apart]) / np.diff(late[apart])
    assert len(gradients) > 6
    assert np.all(gradients < 0)
    assert np.all(np.diff(gradients) > 0)
    assert min(point["cost"] for point in frontier) == pytest.approx(result.cost)


def test_the_tardiness_level_is_a_mutable_parameter(order):
    model = fullkit.build(order, method="parametric")
    for level in (0.5, 2.0):
        model.tardiness_level = level
        pyo.SolverFactory("fullkit.ipopt").solve(model)
        times = {name: variable.value for name, variable in model.planned_lead_time.items()}
        plan = fullkit.evaluate(order, {"planned_lead_time": times, "order_quantity": 60}, check=False)
        assert plan.details["expected_tardiness"] == pytest.approx(level, 1e-5)


def test_continuous_demand_equals_a_joint_search():
    instance = made_up(
        "contract-assembly", 3, ["gamma"], count=2, demand={"dist": "lognormal", "mean": 40, "sd": 25}
    )
    result = solved(instance)
    times, quantity = times_and_level(result)
    searched = optimize.minimize(
        lambda z: cost(instance, z[:2], z[2]), np.append(times + 1, quantity + 3), method="SLSQP"
    )
    assert result.status == "optimal"
    assert result.cost == pytest.approx(cost(instance, times, quantity), 1e-8)
    assert result.lower_bound <= result.cost <= searched.fun + 1e-7 * abs(searched.fun)


def test_the_search_finds_the_better_of_two_local_optima():
    """A large order calls for late ordering and a small one for early, and descent stays with the large."""
    instance = {
        "kind": "contract-assembly",
        "components": [
            {
                "name": "a",
                "holding_cost": 1,
                "lead_time": {"dist": "discrete", "values": [0, 20], "probabilities": [0.5, 0.5]},
            }
        ],
        "demand": {"dist": "discrete", "values": [10, 100], "probabilities": [0.5, 0.5]},
        "price": 200,
        "unit_cost": 99,
        "salvage_value": 0,
        "tardiness_cost": 1,
    }
    best = min(cost(instance, [time], quantity) for time in (0, 20) for quantity in (10, 100))
    assert solved(instance).cost == pytest.approx(best)
    assert solved(instance, method="descent").cost > best + 1


def test_an_order_that_can_only_lose_money_is_declined(order):
    losing = order.replace(price=530)
    result = fullkit.solve(losing)
    assert (result.status, result.cost) == ("optimal", 0)
    assert result.policy == {"planned_lead_time": {}, "order_quantity": 0}
    assert "loses money" in result.message
    assert fullkit.evaluate(losing, result.policy).cost == 0

    model = fullkit.build(losing)
    model.must_accept = pyo.Constraint(expr=model.order_quantity >= 5)
    assert fullkit.solve(model).cost > 0


@pytest.mark.parametrize("change", [{"price": 500}, {"salvage_value": 600}])
def test_prices_out_of_order_name_the_rule(order, change):
    with pytest.raises(fullkit.InputError, match="price > unit_cost > salvage"):
        order.replace(**change)


@pytest.mark.parametrize("demand", [{"dist": "poisson", "mean": 60}, {"dist": "gamma", "mean": 60, "sd": 20}])
def test_a_constraint_that_ties_quantity_to_time_is_searched_globally(order, demand):
    def solve(quantity=None):
        model = fullkit.build(order.replace(demand=demand))
        model.tie = pyo.Constraint(expr=model.order_quantity + model.planned_lead_time["Display"] <= 100)
        if quantity:
            model.order_quantity.fix(quantity)
        return fullkit.solve(model, check=False)

    result = solve()
    assert result.status == "optimal"
    assert result.cost <= min(solve(quantity).cost for quantity in range(47, 56)) + 1e-6


def test_parts_that_are_late_together_move_together():
    """From ordering both 1 day ahead, no one part's move helps, since the other is still late."""
    lead_time = {"dist": "discrete", "values": [1, 5], "probabilities": [0.1, 0.9]}
    parts = [{"name": name, "holding_cost": 1, "lead_time": lead_time} for name in "ab"]
    instance = made_up("contract-assembly", 0, components=parts, tardiness_cost=4)
    result = solved(instance)
    times, quantity = times_and_level(result)
    stuck = cost(instance, [1, 1], quantity)
    assert all(cost(instance, [1, other], quantity) > stuck for other in (0, 2, 3, 4, 5, 6))
    assert times.tolist() == [5, 5]
    assert result.cost < stuck
