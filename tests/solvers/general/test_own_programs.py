"""A heuristic's model, handed straight to a solver, gives that method's plan."""

import pickle
import shutil

import pyomo.environ as pyo
import pytest

import fullkit

METHODS = ["gumbel-exact", "cmt2", "decomposition"]


def product(dist="gumbel", sds=(2, 2)):
    parts = [
        {"name": name, "holding_cost": cost, "lead_time": {"dist": dist, "mean": mean, "sd": sd}}
        for name, cost, mean, sd in zip("AB", (1, 2), (10, 6), sds, strict=True)
    ]
    return fullkit.MakeToStock(components=parts, demand_rate=1, backorder_cost=10)


def lag(delays):
    return pyo.value(delays["B"] - delays["A"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", ["fullkit.ipopt", "scip"])
def test_a_solver_finds_the_methods_postponements(method, solver):
    if solver == "scip" and not shutil.which("scip"):
        pytest.skip("SCIP is not installed")
    problem = product() if solver == "scip" else product("gamma", (3, 2))
    planned = fullkit.solve(problem, method=method, check=False).policy
    model = pickle.loads(pickle.dumps(fullkit.build(problem, method))).clone()
    model.base_stock.fix(planned["base_stock"])
    pyo.SolverFactory(solver).solve(model, options={"limits/gap": 1e-7} if solver == "scip" else {})
    assert lag(model.postponement) == pytest.approx(lag(planned["postponement"]), abs=0.02)
    policy = {**planned, "postponement": {name: max(v.value, 0) for name, v in model.postponement.items()}}
    assert pyo.value(model.objective) == pytest.approx(fullkit.evaluate(problem, policy, check=False).cost)


@pytest.mark.parametrize("method", METHODS)
def test_the_model_is_written_to_a_file_until_a_cost_changes(method, tmp_path):
    model = fullkit.build(product(), method)
    model.write(str(tmp_path / "plan.nl"))
    model.holding_cost["A"] = 3
    with pytest.raises(fullkit.InputError, match="holding_cost was changed"):
        model.write(str(tmp_path / "plan.nl"))
    assert fullkit.solve(model, check=False).cost == pytest.approx(pyo.value(model.objective))


@pytest.mark.parametrize("method", [*METHODS, "optimal"])
def test_a_limit_on_the_kit_time_and_an_added_term_count_on_true_values(method):
    model = fullkit.build(product(), method)
    model.soon = pyo.Constraint(expr=model.smooth.kit_time <= 10.5)
    model.objective.expr += 0.5 * model.base_stock
    result = fullkit.solve(model, check=False)
    assert result.objective == pytest.approx(result.cost + 0.5 * result.policy["base_stock"])
    model = fullkit.build(product())
    model.postponement.set_values(result.policy["postponement"])
    assert pyo.value(model.smooth.kit_time) <= 10.5 + 1e-5


def test_ipopt_meets_a_target_beside_a_lead_time_with_ends():
    problem = fullkit.load("two-parts").replace(backlog_cost=None, on_time_target=0.9)
    model, solver = fullkit.build(problem).clone(), pyo.SolverFactory("fullkit.ipopt")
    solver.solve(model)
    assert pyo.value(model.objective) == pytest.approx(fullkit.solve(problem, check=False).cost, rel=1e-4)
    model.on_time.deactivate()
    assert [row.lb for row in model.each_on_time.values()] == [0, 0]
