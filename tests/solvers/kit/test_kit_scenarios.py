"""The method `scenarios`: a plain model that any solver takes, and whose plan is nearly the best."""

import pickle

import highspy
import pyomo.environ as pyo
import pytest

import fullkit
from fullkit.solvers.backends import external

SOLVERS = ["highs", *filter(external.is_available, ("glpk", "cbc", "scip"))]
FEW = {"scenarios": 64}


def part(name, holding_cost, **lead_time):
    return {"name": name, "holding_cost": holding_cost, "lead_time": lead_time}


def steps(name, holding_cost, values, chances):
    return part(name, holding_cost, dist="discrete", values=values, probabilities=chances)


SMOOTH = [part("A", 1, dist="gamma", mean=20, sd=6), part("B", 0.1, dist="lognormal", mean=30, sd=9)]
STEPS = [
    steps("A", 1, [2, 4, 7], [0.5, 0.3, 0.2]),
    steps("B", 0.5, [3, 5, 9], [0.3, 0.5, 0.2]),
    steps("C", 2, [1, 2, 6], [0.6, 0.3, 0.1]),
]
TIMING = {"kind": "order-timing", "components": SMOOTH}
STOCK = {"kind": "make-to-stock", "components": SMOOTH, "demand_rate": 2, "backorder_cost": 20}
ORDER = {"kind": "contract-assembly", "components": SMOOTH, "demand": 40, "tardiness_cost": 9}
ORDER |= {"price": 100, "unit_cost": 60, "salvage_value": 10}
CASES = {
    "seldom late": TIMING | {"backlog_cost": 5000},
    "high target": TIMING | {"on_time_target": 0.999},
    "whole periods": TIMING | {"on_time_target": 0.9, "whole_periods": True},
    "target on steps": TIMING | {"components": STEPS, "on_time_target": 0.72},
    "certain": TIMING | {"components": STEPS, "on_time_target": 1},
    "uncertain order": ORDER | {"demand": {"dist": "gamma", "mean": 4e4, "sd": 1e3}},
    "declined order": ORDER | {"price": 62},
    "slow stock": STOCK | {"demand_rate": 0.05},
    "fast stock": STOCK | {"demand_rate": 5000},
}


@pytest.mark.parametrize("case", CASES)
def test_the_true_cost_is_within_a_percent_of_the_optimum(case):
    problem = fullkit.from_dict(CASES[case])
    result = fullkit.solve(problem, "scenarios", check=False)
    assert (result.status, result.solver, result.lower_bound, result.duals) == ("feasible", "highs", None, {})
    assert result.cost == pytest.approx(fullkit.solve(problem, check=False).cost, rel=0.01)
    assert result.service.get("on_time", 1) >= CASES[case].get("on_time_target", 0) - 1e-8


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("fields", [TIMING | {"backlog_cost": 9}, ORDER, STOCK], ids=lambda f: f["kind"])
def test_a_solver_given_the_model_finds_the_methods_own_optimum(fields, solver, tmp_path):
    problem = fullkit.from_dict(fields)
    model = pickle.loads(pickle.dumps(fullkit.build(problem, "scenarios", options=FEW, seed=3)))
    model.write(str(tmp_path / "plan.lp"))
    reader = highspy.Highs()
    reader.silent()
    reader.readModel(str(tmp_path / "plan.lp"))
    reader.run()
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
    assert model.objective() == pytest.approx(reader.getObjectiveValue(), rel=2e-4)
    result = fullkit.solve(problem, "scenarios", solver=solver, options=FEW, seed=3, check=False)
    (key,) = (key for key, value in result.policy.items() if isinstance(value, dict))
    assert model.component(key).extract_values() == pytest.approx(result.policy[key], abs=0.05)
    assert model.expected_cost() == pytest.approx(result.cost, rel=0.1)
    ((name, level),) = result.service.items()
    assert (model.achieved_service[name](), result.solver) == (pytest.approx(level, abs=0.01), solver)


def test_few_outcomes_are_all_listed_and_a_changed_param_is_followed_or_stops_the_solver():
    model = fullkit.build(fullkit.from_dict(TIMING | {"components": STEPS, "backlog_cost": 1}), "scenarios")
    model.backlog_cost = 10
    pyo.SolverFactory("highs").solve(model)
    assert model.objective() == pytest.approx(11.1)
    model = fullkit.build(fullkit.from_dict(TIMING | {"on_time_target": 0.8}), "scenarios", options=FEW)
    model.on_time_target = 0.99
    with pytest.raises(fullkit.InputError, match="on_time_target was changed"):
        pyo.SolverFactory("highs").solve(model)
    assert fullkit.solve(model, check=False).service["on_time"] == pytest.approx(0.99, abs=1e-4)


@pytest.mark.parametrize("fields", [TIMING | {"backlog_cost": 2}, ORDER, STOCK], ids=lambda f: f["kind"])
def test_a_floor_on_the_service_holds_on_its_true_value(fields):
    results = []
    for method, options in (("scenarios", FEW), (None, None)):
        model = fullkit.build(fullkit.from_dict(fields), method, options=options)
        (service,) = model.achieved_service.values()
        model.floor = pyo.Constraint(expr=service >= 0.98)
        results.append(fullkit.solve(model, check=False))
    assert min(results[0].service.values()) >= 0.98 - 1e-6
    assert results[0].cost == pytest.approx(results[1].cost, rel=0.01)


def test_what_the_method_cannot_do_is_refused_by_name():
    with pytest.raises(fullkit.InputError, match="fcfs"):
        fullkit.solve(fullkit.from_dict(STOCK | {"assembly": "fcfs"}), "scenarios")
    for count in (0, 2.5, "many", 10**9):
        with pytest.raises(fullkit.InputError, match="option scenarios"):
            fullkit.solve(fullkit.from_dict(STOCK), "scenarios", options={"scenarios": count})
