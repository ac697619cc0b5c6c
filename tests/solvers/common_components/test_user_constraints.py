"""A user's budgets, caps and integers hold, or are named as the reason that the service cannot be met."""

import pyomo.environ as pyo
import pytest
from common_cases import normal, poisson, shared_part

import fullkit

SMOOTH = shared_part(normal(100, 20), normal(100, 20))
LUMPY = shared_part(poisson(2), poisson(0.3), level=0.95)
PRICES = {"A": 10, "B": 20, "C": 30}
METHODS = ["joint", "obp", "obc", "obc-lambda", "obc-direct", "clark", "clark-lambda", "clark-direct"]
pytestmark = pytest.mark.usefixtures("small_searches")


def build(fields, method=None, cap=None, budget=None):
    model = fullkit.build(fullkit.from_dict(fields), method)
    order = model.cumulative_order
    if cap is not None:
        model.cap = pyo.Constraint(expr=order["A", 1] <= cap)
    if budget is not None:
        model.budget = pyo.Constraint(expr=sum(PRICES[part] * order[part, 1] for part in PRICES) <= budget)
    return model


def solve(model):
    return fullkit.solve(model, check=False)


@pytest.mark.parametrize("method", METHODS)
def test_a_cap_holds_and_the_other_parts_make_up_for_it(method):
    free, capped = (solve(build(SMOOTH, method, cap)) for cap in (None, 130))
    assert free.policy["cumulative_order"]["A"][0] > 130 >= capped.policy["cumulative_order"]["A"][0]
    assert capped.policy["cumulative_order"]["B"] > free.policy["cumulative_order"]["B"]
    assert capped.service["joint"][0] > 0.885


@pytest.mark.parametrize("method", ["joint", "obp", "obc"])
def test_a_caps_dual_is_the_slope_of_the_cost(method):
    tight, middle, loose = (solve(build(SMOOTH, method, cap)) for cap in (129, 130, 131))
    assert middle.duals["cap"] == pytest.approx((loose.cost - tight.cost) / 2, rel=0.15)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [{"cap": 120}, {"cap": 50}, {"budget": 10_800}], ids=str)
def test_a_limit_that_rules_out_the_service_is_named(method, limit):
    result = solve(build(SMOOTH, method, **limit))
    assert (result.status, result.policy, result.cost) == ("infeasible", None, None)
    assert result.details["conflict"] == [*limit, "service"]


@pytest.mark.parametrize("method", ["joint", "obp", "obc", "clark-direct"])
def test_a_search_that_finds_no_plan_proves_nothing(method):
    """Each part alone reaches 90% for a spend of 10,857, so only a search says that 10,900 is too little."""
    result = solve(build(SMOOTH, method, budget=10_900))
    assert (result.status, result.details["conflict"]) == ("failed", ["budget", "service"])


def test_a_budget_that_only_a_heuristic_cannot_meet_is_not_infeasible():
    assert solve(build(SMOOTH, "obp", budget=11_500)).status == "failed"
    assert solve(build(SMOOTH, "joint", budget=11_500)).status == "feasible"


def test_caps_that_rule_out_the_service_only_together_are_a_proof():
    model = build(SMOOTH, cap=130, budget=1e6)
    model.cumulative_order["B", 1].setub(130)  # each gives 93%, and both 87%
    result = solve(model)
    assert result.status == "infeasible"
    assert result.details["conflict"] == ["cap", "the bound cumulative_order[B,1] <= 130", "service"]


def test_only_the_limit_that_binds_is_blamed_and_the_nearest_service_is_given():
    result = solve(build(SMOOTH, cap=120, budget=1e6))
    assert result.details["conflict"] == ["cap", "service"]
    assert "84.1%, against a target of 90.0%" in result.message  # the chance of demand within one sd


def test_a_budget_on_lumpy_demand_holds_to_the_unit():
    assert solve(build(LUMPY, budget=240)).policy["cumulative_order"] == {"A": [5], "B": [2], "C": [5]}
    assert solve(build(LUMPY, budget=239)).details["conflict"] == ["budget", "service"]


def test_fixed_orders_and_nonlinear_constraints_hold():
    model = build(SMOOTH)
    model.cumulative_order["C", 1].fix(260)
    model.space = pyo.Constraint(expr=model.cumulative_order["B", 1] ** 2 <= 128**2)
    result = solve(model)
    assert result.policy["cumulative_order"]["C"] == [260]
    assert result.policy["cumulative_order"]["B"] == pytest.approx([128])
    assert result.service["joint"] == pytest.approx([0.9], abs=1e-3)


@pytest.mark.parametrize("method", ["joint", "obc"])
def test_a_part_can_be_bought_in_packs(method):
    model = build(SMOOTH, method)
    model.packs = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.packed = pyo.Constraint(expr=model.cumulative_order["A", 1] == 50 * model.packs)
    result = solve(model)
    assert (result.policy["cumulative_order"]["A"], model.packs.value) == (pytest.approx([150]), 3)
    assert result.service["joint"][0] > 0.899
    assert "come from rounding" in result.warnings[0]
