"""The guaranteed-service model in a user's hands, against enumeration."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import either, line, network
from service_times import Plans, made_up

import fullkit

SALES = {"demand_mean": 10, "demand_sd": 3, "fill_rate": 0.95}
LINE = line([4, 2, 1], [1, 2, 6], **SALES)


def build(problem):
    return fullkit.build(problem, "guaranteed-service")


def solve(model, solver=None, **options):
    return fullkit.solve(model, solver=solver, options={"effort": 0.01, **options}, check=False)


def solve_directly(model):
    found = pyo.SolverFactory("highs").solve(model, load_solutions=False, options={"mip_rel_gap": 1e-6})
    if not pyo.check_optimal_termination(found):
        return None
    model.solutions.load_from(found)
    return pyo.value(model.objective)


def assert_least(model, optimum, direct=True):
    result = solve(model)
    if optimum == np.inf:
        assert result.status == "infeasible"
        assert solve_directly(model) is None
        return result
    assert [result.details["bound"], pyo.value(model.objective)] == pytest.approx([optimum] * 2, rel=1e-4)
    assert result.method_estimate["cost"] == pytest.approx(pyo.value(model.expected_cost))
    plan = Plans(result.problem, result.details["service_time"])
    assert result.policy["base_stock"] == pytest.approx(plan.stock, rel=1e-4, abs=1e-9)
    if direct:
        assert solve_directly(model) == pytest.approx(optimum, rel=1e-4)
    return result


@pytest.mark.parametrize("seed", range(3))
def test_the_model_as_built_has_the_optimum(seed):
    problem = made_up(seed)
    assert_least(pickle.loads(pickle.dumps(build(problem))), Plans(problem).least())


@pytest.mark.parametrize(("seed", "most"), [(0, 2), (2, 2), (3, 3), (4, 3)])
def test_at_most_so_many_stocking_points(seed, most):
    problem = made_up(seed, times=(1, 2))
    model, plans = build(problem), Plans(problem)
    model.few = pyo.Constraint(expr=sum(model.holds_stock.values()) <= most)
    result = assert_least(model, plans.least(sum(cover > 0 for cover in plans.cover.values()) <= most))
    if result.policy is None:
        assert result.details["conflict"] == ["few"]
    else:
        assert np.count_nonzero(list(result.policy["base_stock"].values())) <= most


def test_bounds_and_fixings_need_no_solver():
    model, plans = build(LINE), Plans(LINE, step=0.5)
    model.service_time["0"].fix(1.5)
    model.none_here = pyo.Constraint(expr=model.net_replenishment_time["1"] == 0)
    result = assert_least(model, plans.least((plans.promised["0"] == 1.5) & (plans.cover["1"] == 0)))
    assert result.solver is None
    model.service_time["1"].setub(3)
    assert len(solve(model).details["conflict"]) == 3


def test_a_promise_later_than_needed_is_kept():
    model = build(LINE)
    model.service_time["0"].fix(30)
    assert solve(model).details["service_time"]["0"] == 30
    assert solve_directly(model) is None  # beyond the range that the model was written for


def test_constraints_between_times_leave_the_vertices():
    model, plans = build(LINE), Plans(LINE, step=0.25, beyond=3)
    model.sum = pyo.Constraint(expr=model.service_time["0"] + model.service_time["1"] == 4.5)
    assert_least(model, plans.least(plans.promised["0"] + plans.promised["1"] == 4.5))
    model.sum.set_value(model.service_time["0"] >= model.service_time["1"] + 5)
    assert_least(model, plans.least(plans.promised["0"] >= plans.promised["1"] + 5))


def test_a_limit_on_the_stocks_together():
    model, plans = build(LINE), Plans(LINE, step=0.02)
    model.shelf = pyo.Constraint(expr=model.base_stock["0"] + model.base_stock["1"] <= 45)
    result, best = solve(model), plans.least(plans.stock["0"] + plans.stock["1"] <= 45)
    assert 0.995 * best <= result.method_estimate["cost"] <= best * 1.0001
    assert result.policy["base_stock"]["0"] + result.policy["base_stock"]["1"] <= 45.0001


def test_a_charge_for_each_stocking_point():
    problem = made_up(4, times=(1, 2))
    model, plans = build(problem), Plans(problem)
    model.objective.expr += 40 * sum(model.holds_stock.values())
    result = assert_least(model, min(plans.cost + 40 * sum(cover > 0 for cover in plans.cover.values())))
    points = np.count_nonzero(list(result.policy["base_stock"].values()))
    assert result.objective == pytest.approx(result.cost + 40 * points)


def test_params_are_honoured_or_leave_the_model_unsolvable():
    stages = {"0": {"lead_time": 4, "added_cost": 1}, "1": {"lead_time": 1, "added_cost": 4, **SALES}}
    model = build(network(stages, [("0", "1")], holding_rate=1))
    model.holding_cost["0"] = 4
    assert_least(model, Plans(line([4, 1], [4, 5], **SALES)).least())
    model.fill_rate_target["1"] = 0.99
    assert_least(model, Plans(line([4, 1], [4, 5], **SALES | {"fill_rate": 0.99})).least(), direct=False)
    assert solve_directly(model) is None


def test_whole_stocks_are_the_same_either_way():
    model = build(line([4, 1], [1, 5], demand_rate=3, fill_rate=0.95))
    stocks = solve(model).policy["base_stock"]
    solve_directly(model)
    assert model.base_stock.extract_values() == pytest.approx(stocks)


@pytest.mark.parametrize(
    "measure", [lambda m: m.expected_cost <= 50, lambda m: m.achieved_service["2"] >= 0.99]
)
def test_a_limit_on_the_true_cost_or_service_is_refused(measure):
    model = build(LINE)
    model.wish = pyo.Constraint(expr=measure(model))
    with pytest.raises(fullkit.InputError, match="cannot honour wish"):
        solve(model)


def test_meet_targets_keeps_a_stage_empty_and_refuses_a_shared_limit():
    model = build(line([4, either(0, 4)], [1, 5], **SALES, service_time=2))
    assert solve(model, meet_targets=True).policy["base_stock"]["1"] > 0
    model.holds_stock["1"].fix(0)
    result = solve(model, meet_targets=True)
    assert (result.status, result.policy["base_stock"]["1"]) == ("target-missed", 0)
    model.shelf = pyo.Constraint(expr=sum(model.base_stock.values()) <= 500)
    with pytest.raises(fullkit.InputError, match=r"meet_targets resets base_stock\['?1"):
        solve(model, meet_targets=True)


@pytest.mark.parametrize("solver", ["glpk", "cbc"])
def test_other_solvers(solver):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    loops = made_up(3, times=(1, 2))
    plain = solve(build(loops), solver)
    assert (plain.solver, plain.method_estimate["cost"]) == (solver, pytest.approx(Plans(loops).least()))
    problem = made_up(4, times=(1, 2))
    model, plans = build(problem), Plans(problem)
    model.few = pyo.Constraint(expr=sum(model.holds_stock.values()) <= 3)
    optimum = plans.least(sum(cover > 0 for cover in plans.cover.values()) <= 3)
    assert plans.least() < solve(model, solver).method_estimate["cost"] == pytest.approx(optimum)


def test_the_instances_limits_and_idle_stages_are_in_the_model():
    stages = {"0": {"lead_time": 4, "holding_cost": 1}, "spare": {"holding_cost": 3, "min_stock": 2}}
    stages["1"] = {"lead_time": 1, "holding_cost": 1.1, "max_stock": 40, **SALES}
    model, plans = build(network(stages, [("0", "1")])), Plans(line([4, 1], [1, 1.1], **SALES))
    optimum = plans.least(plans.stock["1"] <= 40) + 6
    assert plans.least() + 6 < optimum
    assert [solve(model).details["bound"], solve_directly(model)] == pytest.approx([optimum] * 2, rel=1e-4)
