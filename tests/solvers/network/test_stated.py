"""A network's model under a user's objective and constraints, against brute force."""

import functools
import itertools
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from scipy import optimize, stats

import fullkit
from fullkit import InputError, Network
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.smooth import SmoothApproximation
from fullkit.solvers.backends import ipopt

TARGET = 0.8


def line(**end):
    stages = [
        {"name": "depot", "lead_time": 3, "holding_cost": 1},
        {"name": "shop", "lead_time": 1, "holding_cost": 3, "demand_rate": 2, **end},
    ]
    return Network(stages=stages, arcs=[{"from": "depot", "to": "shop"}])


LINE = line(fill_rate=TARGET)
DAILY = {"demand_mean": 10, "demand_sd": 6}
LONE = Network(stages=[{"name": "shop", "lead_time": 3, "holding_cost": 2, **DAILY, "fill_rate": TARGET}])


@functools.cache
def counted(depot, shop):
    """The stocks on hand, backorders and fill rate. The shop awaits the depot's debt and a day's orders."""
    units = np.arange(60)
    at_depot = stats.poisson(6).pmf(units)
    owed = np.bincount(np.maximum(units - depot, 0), at_depot, 60)
    at_shop = np.convolve(owed, stats.poisson(2).pmf(units))[:60]
    on_hand = at_depot @ np.maximum(depot - units, 0), at_shop @ np.maximum(shop - units, 0)
    return *on_hand, at_shop @ np.maximum(units - shop, 0), at_shop[:shop].sum()


def brute_force(objective, allowed=lambda *plan: True, target=TARGET, rates=(1, 3, 0)):
    """The least objective. Both functions take the two stocks, the cost and the fill rate."""
    stocks = itertools.product(range(25), repeat=2)
    plans = [(*s, np.dot(rates, counted(*s)[:3]), counted(*s)[3]) for s in stocks]
    return min(objective(*plan) for plan in plans if plan[3] >= target and allowed(*plan))


def cost(depot, shop, cost, fill):
    return cost


def solve(model, **keywords):
    options = {"effort": 0.01} if model._fullkit.method == "refined" else {}
    return fullkit.solve(model, check=False, options=options, **keywords)


def for_service(model, budget):
    model.budget = pyo.Constraint(expr=model.expected_cost <= budget)
    model.objective.deactivate()
    model.service = pyo.Objective(expr=sum(model.achieved_service.values()), sense=pyo.maximize)
    return model


@pytest.mark.parametrize(("method", "budget"), [("refined", 14), ("two-moment", 5)])
@pytest.mark.usefixtures("small_searches")
def test_the_best_service_for_a_budget(method, budget):
    model = for_service(fullkit.build(LINE, method), budget)
    model.fill_rate.deactivate()
    result = solve(model)
    best = -brute_force(lambda d, s, c, f: -f, lambda d, s, c, f: c <= budget, target=0)
    assert (result.status, result.sense) == ("feasible", "maximize")
    assert result.objective == pytest.approx(best) == result.service["fill_rate"]["shop"]


@pytest.mark.usefixtures("small_searches")
def test_a_budget_below_the_active_targets_fails_and_names_both():
    result = solve(for_service(fullkit.build(LINE, "two-moment"), 0.9 * brute_force(cost)))
    assert (result.status, result.policy) == ("failed", None)
    assert "budget; fill_rate[shop]" in result.message


@pytest.mark.usefixtures("small_searches")
def test_a_service_floor_on_a_cost_model():
    model = fullkit.build(line(backorder_cost=4))
    model.floor = pyo.Constraint(expr=model.achieved_service["shop"] >= 0.97)
    assert solve(model).cost == pytest.approx(brute_force(cost, target=0.97, rates=(1, 3, 4)))


@pytest.mark.parametrize("fee", [0.5, 6])
@pytest.mark.usefixtures("small_searches")
def test_rent_for_a_shelf_and_a_fee_for_opening_the_depot(fee):
    model = fullkit.build(LINE, "two-moment")
    model.open = pyo.Var(domain=pyo.Binary)
    model.needs_opening = pyo.Constraint(expr=model.base_stock["depot"] <= 100 * model.open)
    model.objective.expr += fee * model.open + 0.4 * model.base_stock["shop"]
    result = solve(model)
    assert result.objective == pytest.approx(brute_force(lambda d, s, c, f: c + fee * (d > 0) + 0.4 * s))
    assert round(model.open.value) == (fee < 1)


@pytest.mark.usefixtures("small_searches")
def test_changed_params_in_a_loop():
    model = fullkit.build(LINE)
    for rate, target in ((0.2, 0.9), (2.5, 0.99)):
        model.holding_cost["depot"], model.fill_rate_target["shop"] = rate, target
        assert solve(model).cost == pytest.approx(brute_force(cost, target=target, rates=(rate, 3, 0)))
    model = fullkit.build(line(backorder_cost=4))
    model.backorder_cost["shop"] = 30
    result = solve(model)
    assert (result.status, result.cost) == (
        "optimal",
        pytest.approx(brute_force(cost, target=0, rates=(1, 3, 30))),
    )


@pytest.mark.usefixtures("small_searches")
def test_the_fill_rate_rows_may_be_edited_and_a_cap_may_not():
    model = fullkit.build(LINE)
    model.fill_rate["shop"].set_value(model.achieved_service["shop"] >= 0.6)
    result = solve(model)
    assert (result.status, result.cost) == ("feasible", pytest.approx(brute_force(cost, target=0.6)))
    model.fill_rate["shop"].set_value(model.approximation.fill_odds["shop"] >= 3)
    assert solve(model).cost == pytest.approx(brute_force(cost, target=1 / (1 + np.exp(-3))))
    model.fill_rate["shop"].deactivate()
    assert solve(model).cost == pytest.approx(0)
    capped = fullkit.build(line(fill_rate=TARGET, max_delay=1))
    capped.max_delay.deactivate()
    with pytest.raises(InputError, match=r"max_delay\[shop\]"):
        solve(capped)


@pytest.mark.parametrize("by_hand", [False, True])
@pytest.mark.usefixtures("small_searches")
def test_a_disjunction(by_hand):
    model = fullkit.build(LINE, "refined" if by_hand else "two-moment")
    depot = model.base_stock["depot"]
    if by_hand:
        model.many = pyo.Var(domain=pyo.Binary)
        model.least = pyo.Constraint(expr=depot >= 9 * model.many)
        model.most = pyo.Constraint(expr=depot <= 1 + 99 * model.many)
    else:
        model.few_or_many = Disjunction(expr=[[depot <= 1], [depot >= 9]])
    assert solve(model).cost == pytest.approx(brute_force(cost, lambda d, *_: not 1 < d < 9))


@pytest.mark.usefixtures("small_searches")
def test_a_piecewise_rent_which_is_a_special_ordered_set():
    model, points, rents = fullkit.build(LINE, "two-moment"), [0, 3, 8, 30], [0, 4, 4.5, 30]
    model.base_stock["depot"].setub(30)
    model.rent = pyo.Var()
    model.tariff = pyo.Piecewise(
        model.rent,
        model.base_stock["depot"],
        pw_pts=points,
        f_rule=rents,
        pw_constr_type="EQ",
        pw_repn="SOS2",
    )
    model.objective.expr += model.rent
    best = brute_force(lambda d, s, c, f: c + np.interp(d, points, rents))
    assert solve(model).objective == pytest.approx(best)


def lone_truth(stock):
    """The cost and the fill rate, from the gamma demand of two days and of three."""

    def short(days):
        shape = days * 100 / 36
        return 10 * days * stats.gamma.sf(stock, shape + 1, scale=3.6) - stock * stats.gamma.sf(
            stock, shape, scale=3.6
        )

    return 2 * (stock - 30 + short(3)), 1 - (short(3) - short(2)) / 10


def test_a_lone_stage_spends_its_budget_exactly_and_prices_it():
    model = for_service(fullkit.build(LONE), 40)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = solve(model)
    best, more = (
        lone_truth(optimize.brentq(lambda s, b=b: lone_truth(s)[0] - b, 0, 200))[1] for b in (40, 40.01)
    )
    assert result.objective == pytest.approx(best, abs=1e-6)
    assert model.dual[model.budget] == pytest.approx((more - best) / 0.01, rel=0.01)


def test_a_floor_on_a_lone_stage_is_proved_optimal_or_infeasible():
    model = fullkit.build(LONE)
    model.floor = pyo.Constraint(expr=100 * model.achieved_service["shop"] >= 99.9)
    result = solve(model)
    stock = optimize.brentq(lambda s: lone_truth(s)[1] - 0.999, 0, 200)
    assert (result.status, result.objective) == ("optimal", pytest.approx(lone_truth(stock)[0]))
    model.base_stock["shop"].setub(stock - 1)
    result = solve(model)
    assert result.status == "infeasible" and "floor" in result.details["conflict"]


def assembly():
    """Program P takes the two parts' delays as independent, though they run out together."""
    parts = [{"name": name, "lead_time": 5, "added_cost": 10} for name in "ab"]
    shop = {"name": "shop", "lead_time": 1, "added_cost": 20, **DAILY, "fill_rate": 0.9}
    return Network(
        stages=[*parts, shop], arcs=[{"from": name, "to": "shop"} for name in "ab"], holding_rate=0.1
    )


@pytest.mark.usefixtures("small_searches")
def test_a_price_on_stock_in_a_sampled_network_beats_the_plan_that_ignores_it():
    model = fullkit.build(assembly())
    plain = solve(model)
    model.objective.expr += 5 * model.base_stock["shop"]
    result = solve(model)
    assert result.objective < 0.97 * (plain.cost + 5 * plain.policy["base_stock"]["shop"])
    assert result.service["fill_rate"]["shop"] == pytest.approx(0.9, abs=0.01)


@pytest.mark.usefixtures("small_searches")
def test_a_constraint_on_a_variable_of_program_p_holds_for_the_plan():
    model = fullkit.build(LINE, "two-moment")
    model.prompt = pyo.Constraint(expr=model.approximation.mean[0] <= 0.02)
    stock, approx = solve(model).policy["base_stock"], SmoothApproximation(LINE.layout)

    def is_prompt(depot, *_):
        return State.at(approx, np.array([depot, 0.0])).mean[0] <= 0.02 * approx.unit

    assert is_prompt(stock["depot"]) and not is_prompt(stock["depot"] - 1)


def test_the_expressions_follow_the_stocks_and_params_in_a_copy():
    model = fullkit.build(assembly())
    assert model.holding_cost.extract_values() == pytest.approx({"a": 1, "b": 1, "shop": 4})
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        copy.holding_cost["a"] = 2
        copy.base_stock.set_values({"a": 500, "b": 500, "shop": 300})
        assert pyo.value(copy.expected_cost) == pytest.approx(2 * 450 + 450 + 4 * 290, rel=1e-3)
        assert pyo.value(copy.cost) == pyo.value(copy.expected_cost) > 2 * pyo.value(model.cost)
        assert pyo.value(copy.achieved_service["shop"]) == pytest.approx(1)


def test_the_expressions_have_the_derivatives_of_their_values():
    model, stock = fullkit.build(assembly()), np.array([55.0, 62.0, 25.0])
    for expression in (model.expected_cost, model.achieved_service["shop"]):
        function, moves = expression.expr._fcn.function, 0.01 * np.eye(3)
        for order, exact in enumerate((function.at(stock)[1], function.hessian(stock))):
            rises = [function.at(stock + move)[order] - function.at(stock - move)[order] for move in moves]
            assert exact == pytest.approx(np.array(rises) / 0.02, rel=0.01, abs=1e-7)


@pytest.mark.skipif(not ipopt.is_available(), reason="cyipopt is not installed")
def test_handed_straight_to_ipopt_the_model_is_program_p_with_its_params():
    model = fullkit.build(assembly(), "two-moment")
    model.fill_rate_target["shop"] = 0.97
    expected = solve(model.clone()).method_estimate["cost"]
    pyo.SolverFactory("fullkit.ipopt").solve(model)
    assert pyo.value(model.objective) == pytest.approx(expected, rel=1e-3)
    assert pyo.value(model.achieved_service["shop"]) == pytest.approx(0.97)


@pytest.mark.usefixtures("small_searches")
def test_two_networks_share_a_shelf():
    plant = pyo.ConcreteModel()
    plant.north, plant.south = (
        fullkit.build(each, options={"effort": 0.01}) for each in (LINE, line(backorder_cost=30))
    )
    plant.shelf = pyo.Constraint(expr=plant.north.base_stock["shop"] + plant.south.base_stock["shop"] <= 8)
    result = fullkit.solve(plant, check=False)
    best = min(
        brute_force(cost, lambda d, s, *_, n=north: s <= n)
        + brute_force(cost, lambda d, s, *_, n=north: s <= 8 - n, target=0, rates=(1, 3, 30))
        for north in range(4, 9)
    )
    assert result.cost == pytest.approx(best)
    assert result.blocks["south"].policy["base_stock"] == plant.south.base_stock.extract_values()


def test_a_network_is_refused_as_a_block_beside_another_kind():
    plant = pyo.ConcreteModel()
    plant.north, plant.south = fullkit.build(LINE), fullkit.build(fullkit.load("hp-gamma"))
    with pytest.raises(InputError, match="north is a network"):
        fullkit.solve(plant)
