"""The default method: its quality, its limits, and stopping it early."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import line, network

import fullkit
from fullkit.importers.willems import read_willems
from fullkit.instances import zhao
from fullkit.models.network.exact.decomposed import evaluate_decomposed

QUICK = {"effort": 0.03}


def solve(subject, method=None, effort=QUICK["effort"], **more):
    return fullkit.solve(subject, method, options={"effort": effort}, check=False, **more)


def assert_targets_met(result):
    assert result.status == "feasible"
    for row in result.plan:
        if row["fill_rate_target"] is not None:
            assert row["fill_rate"] + 1.5 * row["fill_rate_half_width"] >= row["fill_rate_target"] - 0.002


def depot(demand, **changes):
    """A part, a depot and two shops."""
    shop = {"lead_time": 1, "holding_cost": 3, "fill_rate": 0.9, **demand}
    stages = {
        "part": {"lead_time": 3, "holding_cost": 1},
        "depot": {"lead_time": 2, "holding_cost": 2},
        "north": shop,
        "south": shop | {"fill_rate": 0.95},
    }
    stages = {name: fields | changes.get(name, {}) for name, fields in stages.items()}
    return network(stages, [("part", "depot"), ("depot", "north"), ("depot", "south")])


ORDERS, PERIODS = {"demand_rate": 2}, {"demand_mean": 2, "demand_sd": 2}
both_demands = pytest.mark.parametrize("demand", [ORDERS, PERIODS], ids=["orders", "periods"])


def test_the_first_row_of_table_5_is_within_one_percent_of_the_best_known():
    problem = fullkit.from_dict(zhao.six_stage())
    scored = fullkit.evaluate(problem, solve(problem, effort=0.4).policy, seed=1, check=False)
    assert scored.cost < 1.01 * 132.1
    assert min(scored.service["fill_rate"].values()) > 0.898


def test_a_small_tree_is_within_one_percent_of_enumeration():
    shop = {"lead_time": 1, "holding_cost": 2, "demand_rate": 1, "fill_rate": 0.9}
    stages = {"depot": {"lead_time": 4, "holding_cost": 1}, "a": shop, "b": shop | {"demand_rate": 0.4}}
    problem = network(stages, [("depot", "a"), ("depot", "b")])
    layout = problem.layout
    found = (
        evaluate_decomposed(layout, np.array(s))
        for s in itertools.product(range(12), range(3, 8), range(2, 6))
    )
    best = min(each.cost(layout) for each in found if np.all(each.fill_rate >= layout.fill_target))
    result = solve(problem, effort=0.1)
    assert best - 1e-9 <= result.cost <= 1.01 * best
    assert min(result.service["fill_rate"].values()) >= 0.9


def test_a_line_with_a_backorder_cost_comes_close_to_clark_and_scarf_without_their_recursion():
    problem = line([2, 1, 1.000001], [2, 4, 7], demand_rate=5, backorder_cost=37.12)
    model = fullkit.build(problem)
    model.not_the_optimum = pyo.Constraint(expr=model.base_stock["0"] >= 12)
    result = solve(model, effort=0.1)
    assert result.status == "feasible"
    assert result.policy["base_stock"]["0"] >= 12
    assert 42.046741 < result.cost < 1.01 * 42.046741


def test_a_real_chain_costs_a_fifth_less_than_by_the_rule_of_thumb(shared_data):
    problem = fullkit.from_dict(read_willems(shared_data / "willems-2008", 7).instance)
    result = solve(problem, effort=0.1)
    assert_targets_met(result)
    assert result.cost < 0.81 * 5596


@both_demands
@pytest.mark.parametrize(
    "rule",
    [
        lambda stock: stock["part"] + stock["depot"] <= 12,
        lambda stock: stock["north"] == stock["south"] + 1,
        lambda stock: stock["part"] ** 2 + stock["depot"] ** 2 <= 100,
    ],
    ids=["budget", "equality", "curved"],
)
@pytest.mark.usefixtures("small_searches")
def test_a_users_constraint_holds_with_the_fill_rates_met(demand, rule):
    model = fullkit.build(depot(demand))
    model.own = pyo.Constraint(expr=rule(model.base_stock))
    assert_targets_met(solve(model))
    assert min(model.own.lslack(), model.own.uslack()) == pytest.approx(
        0, abs=20 if model.own.ub == 100 else 1
    )
    assert min(model.own.lslack(), model.own.uslack()) >= -1e-5


@pytest.mark.usefixtures("small_searches")
def test_a_users_own_variables_take_part():
    model = fullkit.build(depot(PERIODS))
    model.pallets = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.in_pallets = pyo.Constraint(expr=model.base_stock["depot"] == 7 * model.pallets)
    result = solve(model)
    assert_targets_met(result)
    assert result.policy["base_stock"]["depot"] == pytest.approx(7 * model.pallets.value)


@both_demands
@pytest.mark.usefixtures("small_searches")
def test_suppliers_make_up_for_max_stock_at_an_end_stage(demand):
    most = 5 if demand is ORDERS else 6.5
    result = solve(depot(demand, north={"max_stock": most}))
    assert_targets_met(result)
    assert result.policy["base_stock"]["north"] <= most


def test_a_target_only_just_out_of_reach_is_infeasible():
    """With Poisson(2) on order, 5 units give at most 0.9473."""
    assert "94.73%" in solve(depot(ORDERS, south={"max_stock": 5})).message


@both_demands
@pytest.mark.usefixtures("small_searches")
def test_a_cap_on_the_delay_is_met_and_binds(demand):
    result = solve(depot(demand, depot={"max_delay": 0.05}))
    assert_targets_met(result)
    assert 0.025 < result.plan[1]["delay_mean"] < 0.056


@both_demands
@pytest.mark.usefixtures("small_searches")
def test_a_stage_may_both_sell_and_supply(demand):
    result = solve(depot(demand, depot={**demand, "fill_rate": 0.9}))
    assert_targets_met(result)
    assert result.service["fill_rate"]["depot"] < 0.93


def test_a_constraint_that_puts_a_target_out_of_reach_is_named():
    model = fullkit.build(depot(ORDERS))
    model.small_shop = pyo.Constraint(expr=2 * model.base_stock["south"] <= 4)
    result = solve(model)
    assert (result.status, result.policy) == ("infeasible", None)
    assert "stage south" in result.message and "small_shop" in result.message


@pytest.mark.usefixtures("small_searches")
def test_a_budget_too_small_for_the_targets_is_never_called_feasible():
    model = fullkit.build(depot(PERIODS))
    model.budget = pyo.Constraint(expr=sum(model.base_stock.values()) <= 20)
    result = solve(model)
    assert result.status == "target-missed"
    assert sum(result.policy["base_stock"].values()) <= 20 + 1e-5
    assert "budget" in result.message


@pytest.mark.usefixtures("small_searches")
def test_the_same_seed_gives_the_same_plan():
    first, second, other = (solve(depot(PERIODS), effort=0.01, seed=seed).policy for seed in (4, 4, 5))
    assert first == second != other


@both_demands
@pytest.mark.parametrize("moment", ["Solving program P", "Moving stock", "Verifying"])
@pytest.mark.usefixtures("small_searches")
def test_ctrl_c_returns_a_verified_plan(demand, moment):
    told = []

    def progress(text, done):
        told.append(text)
        if text.startswith(moment) and sum(line.startswith(moment) for line in told) == 1:
            raise KeyboardInterrupt

    result = solve(depot(demand), progress=progress)
    assert_targets_met(result)
    assert "Interrupted" in result.message
    assert moment == "Solving program P" or any("(cost " in text for text in told)


def test_a_time_limit_cuts_the_work_short_and_is_recorded():
    result = solve(depot(PERIODS), effort=1e6, time_limit=1.0)
    assert result.status == "feasible"
    assert any("time limit" in warning for warning in result.warnings)


def test_stages_that_are_free_instant_or_idle_just_work():
    stages = {
        "free": {"lead_time": 1.5, "holding_cost": 0},
        "instant": {"holding_cost": 1},
        "idle": {"lead_time": 2, "holding_cost": 1},
        "lumpy": {"lead_time": 0.5, "holding_cost": 2, "demand_mean": 1, "demand_sd": 5, "fill_rate": 0.9},
        "steady": {"lead_time": 2, "holding_cost": 2, "demand_mean": 5, "demand_sd": 0, "fill_rate": 0.9},
        "patient": {"lead_time": 1, "holding_cost": 2, **ORDERS, "fill_rate": 0.99, "service_time": 500},
    }
    arcs = [("free", "instant"), *(("instant", name) for name in list(stages)[2:])]
    result = solve(network(stages, arcs))
    stock = result.policy["base_stock"]
    assert_targets_met(result)
    assert stock["idle"] == stock["patient"] == 0
    assert stock["steady"] == pytest.approx(9.5, abs=0.1)
    assert any("No demand reaches idle" in warning for warning in result.warnings)


@pytest.mark.parametrize(("lead_time", "stock"), [(0, 0), (1.5, 6)])
@pytest.mark.usefixtures("small_searches")
def test_one_stage_holds_the_least_stock_that_meets_its_target(lead_time, stock):
    """With Poisson(3) on order, 5 units give a fill rate of 0.815 and 6 give 0.916."""
    result = solve(line([lead_time], [1], **ORDERS, fill_rate=0.9))
    assert result.policy == {"base_stock": {"0": stock}}
