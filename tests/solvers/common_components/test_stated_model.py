"""A user's objectives, rows on cost and service, logic and blocks, against every plan on a grid."""

import pickle
from functools import cache
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from common_cases import gamma, instance, normal, poisson, shared_part, simulate
from pyomo.gdp import Disjunction
from scipy import stats

import fullkit

SMOOTH = shared_part(normal(100, 20), normal(100, 20))
LUMPY = shared_part(poisson(2), poisson(0.8))


@cache
def grid(is_lumpy):
    """Every plan's stocks a, b and c, its parts left over and its service, by summing over demand."""
    if is_lumpy:
        own, common, edge = np.arange(12.0), np.arange(15.0), 0.0
        first, second, both = stats.poisson(2), stats.poisson(0.8), stats.poisson(2.8)
        left = [np.cumsum(d.cdf(x - 1)) for d, x in ((first, own), (second, own), (both, common))]
    else:
        own, common, edge = np.arange(100, 185, 0.5), np.arange(190, 300, 1.0), 0.25
        first = second = stats.norm(100, 20)
        scores = [(20, (own - 100) / 20)] * 2 + [(800**0.5, (common - 200) / 800**0.5)]
        left = [sd * (z * stats.norm.cdf(z) + stats.norm.pdf(z)) for sd, z in scores]
    xs = np.arange(0, own[-1] + 0.1, own[1] - own[0])
    rest = np.minimum(second.cdf(own)[:, None], second.cdf(common - xs[:, None, None] + edge))
    service = np.cumsum(np.diff(first.cdf(xs), prepend=0)[:, None, None] * rest, axis=0)[-len(own) :]
    a, b, c = np.ix_(own, own, common)
    left = np.ix_(*left)
    return SimpleNamespace(
        a=a, b=b, c=c, left=left, cost=10 * left[0] + 20 * left[1] + 30 * left[2], service=service
    )


def least(values, allowed):
    return float(np.where(allowed, values, np.inf).min())


def build(fields=SMOOTH, method=None):
    return fullkit.build(fullkit.from_dict(fields), method)


def solve(model):
    return fullkit.solve(model, check=False)


@pytest.mark.parametrize(("fields", "budget"), [(SMOOTH, 900), (SMOOTH, 3000), (LUMPY, 130)])
def test_the_best_service_for_a_budget(fields, budget):
    model, plans = build(fields), grid(fields is LUMPY)
    model.service.deactivate()
    model.objective.deactivate()
    model.budget = pyo.Constraint(expr=model.expected_cost <= budget)
    model.best = pyo.Objective(expr=model.achieved_service[1], sense=pyo.maximize)
    result = solve(model)
    assert result.objective == pytest.approx(-least(-plans.service, plans.cost <= budget), abs=2e-3)
    assert result.objective == result.service["joint"][0]
    assert result.cost <= budget * 1.001
    assert pyo.value(model.expected_cost) == pytest.approx(result.cost, rel=2e-3)
    assert pyo.value(model.best) == pytest.approx(result.objective, abs=2e-3)


@pytest.mark.parametrize(
    ("fields", "method", "floor"), [(SMOOTH, "obc", 0.97), (SMOOTH, None, 0.999), (LUMPY, None, 0.97)]
)
def test_a_service_floor(fields, method, floor):
    model, plans = build(fields, method), grid(fields is LUMPY)
    model.floor = pyo.Constraint(expr=model.achieved_service[1] >= floor)
    result = solve(model)
    assert result.cost == pytest.approx(least(plans.cost, plans.service >= floor), rel=6e-3)
    assert result.service["joint"][0] >= floor - 2 * result.service_half_width["joint"][0]
    assert any("optimised as it is stated" in warning for warning in result.warnings) == bool(method)


@pytest.mark.parametrize(("fields", "limit", "fee"), [(SMOOTH, 131, 20), (SMOOTH, 131, 500), (LUMPY, 4, 3)])
def test_a_fee_for_a_large_order_and_a_rent(fields, limit, fee):
    model, plans = build(fields), grid(fields is LUMPY)
    model.large = pyo.Var(domain=pyo.Binary)
    model.link = pyo.Constraint(expr=model.cumulative_order["A", 1] <= limit + 500 * model.large)
    model.objective.expr += fee * model.large + 2 * model.cumulative_order["B", 1]
    total = plans.cost + fee * (plans.a > limit) + 2 * plans.b
    assert solve(model).objective == pytest.approx(least(total, plans.service >= 0.9), rel=3e-3)
    assert model.large.value == (model.cumulative_order["A", 1].value > limit + 1e-6)


def test_changed_params_are_solved_again_on_a_pickled_clone():
    model, plans = pickle.loads(pickle.dumps(build().clone())), grid(False)
    for price, level in ((60, 0.9), (2, 0.8)):
        model.price["A"], model.service_level[1] = price, level
        best = least(plans.cost + (price - 10) * plans.left[0], plans.service >= level)
        assert solve(model).cost == pytest.approx(best, rel=3e-3)
        assert pyo.value(model.cost) == pytest.approx(best, rel=3e-3)


def test_an_edited_service_row_is_honoured_and_priced():
    model, plans = build(), grid(False)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.service[1].set_value(model.achieved_service[1] >= 0.8)
    result = solve(model)
    lower, middle, upper = (least(plans.cost, plans.service >= level) for level in (0.78, 0.8, 0.82))
    assert (result.status, result.cost) == ("feasible", pytest.approx(middle, rel=3e-3))
    assert model.dual[model.service[1]] == pytest.approx((upper - lower) / 0.04, rel=0.05)


def test_an_edit_to_another_of_its_rows_is_refused_by_name():
    model = build(shared_part([normal(100, 20)] * 2, normal(100, 20)))
    model.never_decreases["A", 2].deactivate()
    with pytest.raises(fullkit.InputError, match="never_decreases"):
        solve(model)


def test_a_disjunction_takes_its_cheaper_side_though_that_is_the_lower():
    model, plans = build(), grid(False)
    order = model.cumulative_order["A", 1]
    model.either = Disjunction(expr=[[order <= 135], [order >= 160]])
    allowed = (plans.service >= 0.9) & ((plans.a <= 135) | (plans.a >= 160))
    assert solve(model).cost == pytest.approx(least(plans.cost, allowed), rel=3e-3)
    assert order.value == pytest.approx(135)


def test_a_piecewise_charge_is_honoured():
    model, plans = build(), grid(False)
    order, points, charges = model.cumulative_order["A", 1], [0, 130, 140, 150, 300], [0, 0, 300, 0, 0]
    order.setub(300)
    model.charge = pyo.Var()
    model.curve = pyo.Piecewise(model.charge, order, pw_pts=points, f_rule=charges, pw_constr_type="EQ")
    model.objective.expr += model.charge
    total = plans.cost + np.interp(plans.a, points, charges)
    assert solve(model).objective == pytest.approx(least(total, plans.service >= 0.9), rel=3e-3)


def test_two_problems_share_a_supplier():
    plant, plans = pyo.ConcreteModel(), grid(True)
    plant.a, plant.b = build(LUMPY), build(LUMPY)
    plant.b.service_level[1] = 0.8
    shared = plant.a.cumulative_order["B", 1] + plant.b.cumulative_order["B", 1]
    plant.supply = pyo.Constraint(expr=shared <= 3)
    best = min(
        least(plans.cost, (plans.service >= 0.9) & (plans.b <= 3 - share))
        + least(plans.cost, (plans.service >= 0.8) & (plans.b <= share))
        for share in range(4)
    )
    result = solve(plant)
    assert result.cost == pytest.approx(best, rel=3e-3)
    assert result.blocks["b"].policy["cumulative_order"]["B"] == [1]


@pytest.mark.usefixtures("small_searches")
def test_a_floor_holds_in_its_period_on_skewed_demand_with_kits_and_known_needs():
    products = {
        "X": ([gamma(5e4, 4e4)] * 2, {"A": 1, "A2": 3}),
        "Y": (7, {"B": 0.1}),
        "Z": (gamma(9, 3), {"C": 1}),
    }
    fields = instance({"A": 0.01, "A2": 0.002, "B": 5, "C": 40, "unused": 1}, products, on_hand={"A": 900})
    model = build(fields)
    model.floor = pyo.Constraint(expr=model.achieved_service[2] >= 0.97)
    result = solve(model)
    assert simulate(fields, result.policy)[1] == pytest.approx([0.9, 0.97], abs=2.5e-3)
    assert result.cost == pytest.approx(
        solve(fullkit.from_dict(fields | {"service_level": [0.9, 0.97]})).cost, rel=5e-3
    )


def test_a_budget_too_small_for_the_target_gives_no_plan_and_claims_no_proof():
    model = build()
    model.budget = pyo.Constraint(expr=model.expected_cost <= 2000)
    result = fullkit.solve(model, check=False, time_limit=1.5)  # its restarts would all end alike
    assert (result.status, result.policy) == ("failed", None)
    assert "budget; service[1]" in result.message


def test_a_solver_handed_the_model_gives_the_methods_optimum_or_refuses():
    model, plans = build(), grid(False)
    pyo.SolverFactory("fullkit.ipopt").solve(model)
    assert pyo.value(model.objective) == pytest.approx(least(plans.cost, plans.service >= 0.9), rel=0.01)
    for other in (build(LUMPY), build(method="obp")):
        with pytest.raises(fullkit.InputError, match="cannot take this model alone"):
            pyo.SolverFactory("fullkit.ipopt").solve(other)
