"""`scenarios` against the default method and a separate simulation."""

import pyomo.environ as pyo
import pytest
from common_cases import discrete, gamma, instance, normal, poisson, shared_part, simulate

import fullkit

CASES = {
    "shared": shared_part([gamma(100, 30)] * 2, gamma(50, 20), correlation=0.5, fraction=0.9),
    "enough on hand": shared_part(normal(100, 20), normal(50, 5), on_hand={"A": 900, "B": 900, "C": 900}),
    "certain": instance({"A": 1, "B": 0}, {"X": (discrete({1: 0.5, 3: 0.5}), {"A": 0.1, "B": 2})}, 1),
    "lumpy": shared_part(poisson(40), poisson(90)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_service_is_truly_met_at_little_more_than_the_default_costs(case):
    problem = fullkit.from_dict(CASES[case])
    result = fullkit.solve(problem, "scenarios", check=False)
    assert min(simulate(CASES[case], result.policy)[1]) >= CASES[case]["service_level"] - 0.002
    assert result.cost <= (1.08 if case == "lumpy" else 1.03) * fullkit.solve(problem, check=False).cost


def test_the_built_model_is_a_plain_lp_and_keeps_its_service_under_a_cap(tmp_path):
    problem = fullkit.from_dict(shared_part(gamma(100, 30), gamma(50, 20)))
    model, options = fullkit.build(problem, "scenarios", options={"scenarios": 200}), {"scenarios": 200}
    model.write(str(tmp_path / "plan.lp"))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    orders = fullkit.solve(problem, "scenarios", options=options, check=False).policy["cumulative_order"]
    assert {name: [order()] for (name, _), order in model.cumulative_order.items()} == {
        name: pytest.approx(each) for name, each in orders.items()
    }
    model.cap = pyo.Constraint(expr=model.cumulative_order["C", 1] <= orders["C"][0] - 2)
    capped = fullkit.solve(model, check=False)
    assert capped.policy["cumulative_order"]["C"][0] == pytest.approx(orders["C"][0] - 2)
    assert capped.service["joint"] == pytest.approx([0.9], abs=0.003)
