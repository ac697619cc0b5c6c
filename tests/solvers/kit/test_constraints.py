"""What a user puts on a built model holds in the answer."""

import functools
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from kits import columns, cost, enumerated_maximum, made_up, times_and_level

import fullkit
from fullkit.solvers.backends import catalogue

KINDS = ("order-timing", "contract-assembly", "make-to-stock")


@functools.cache
def free_plan(kind, families, method, **changes):
    problem = fullkit.from_dict(made_up(kind, 4, families, **changes))
    return fullkit.solve(problem, method=method, check=False)


def built(kind, families=("gamma",), method=None, **changes):
    """A model, its time variables, and the free plan's longest time with its part."""
    problem = fullkit.from_dict(made_up(kind, 4, families, **changes))
    free = free_plan(kind, tuple(families), method, **changes)
    model = fullkit.build(problem, method=method)
    times = times_and_level(free)[0]
    variables = model.postponement if kind == "make-to-stock" else model.planned_lead_time
    return model, variables, free, problem.names[times.argmax()], times.max()


def cap(model, variables, name, limit):
    model.cap = pyo.Constraint(expr=variables[name] <= limit)


def curved_cap(model, variables, name, limit):
    model.cap = pyo.Constraint(expr=variables[name] ** 2 <= limit**2)


def bound(model, variables, name, limit):
    variables[name].setub(limit)


def fixed(model, variables, name, limit):
    variables[name].fix(limit)


@pytest.mark.parametrize("families", [["gamma"], ["fractional"]], ids=["smooth", "piecewise"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_way_to_limit_a_time_gives_one_answer_under_both_solvers(kind, families):
    costs = []
    for restrict, solver in (
        (cap, None),
        (cap, "scipy"),
        (bound, None),
        (curved_cap, None),
        (fixed, "scipy"),
    ):
        model, variables, free, name, time = built(kind, families)
        restrict(model, variables, name, time - 3)
        result = fullkit.solve(model, solver=solver, check=False)
        assert times_and_level(result)[0][int(name[1])] <= time - 3 + 1e-6
        assert result.status == ("feasible" if restrict is curved_cap else "optimal")
        assert result.cost > free.cost
        costs.append(result.cost)
    assert costs[:4] == pytest.approx([costs[0]] * 4, 2e-5)
    assert times_and_level(result)[0][int(name[1])] == time - 3
    assert result.cost >= costs[0] - 1e-5 * abs(costs[0])


@pytest.mark.parametrize("solver", ["ipopt", "scipy"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_dual_is_the_change_in_cost(kind, solver):
    results = []
    for change in (-0.01, 0, 0.01):
        model, variables, _, name, time = built(kind)
        cap(model, variables, name, time - 3 + change)
        results.append(fullkit.solve(model, solver=solver, check=False))
    assert results[1].duals["cap"] == pytest.approx((results[2].cost - results[0].cost) / 0.02, 1e-3)


@pytest.mark.parametrize("method", ["optimal", "decomposition", "gumbel-exact", "cmt2"])
@pytest.mark.parametrize("solver", ["ipopt", "scipy"])
def test_limits_on_the_base_stock_hold(method, solver):
    for restrict in ("cap", "fix", "floor"):
        model, _, free, *_ = built("make-to-stock", method=method, demand_rate=0.3)
        stock = free.policy["base_stock"] + (6 if restrict == "floor" else -4)
        if restrict == "fix":
            model.base_stock.fix(stock)
        else:
            model.limit = pyo.Constraint(
                expr=model.base_stock >= stock if restrict == "floor" else model.base_stock <= stock + 0.5
            )
        assert fullkit.solve(model, solver=solver, check=False).policy["base_stock"] == stock


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_a_budget_across_whole_days_and_levels_equals_brute_force(kind, seed):
    stocked = kind == "make-to-stock"
    instance = made_up(kind, seed, ["few"], whole_periods=stocked or seed < 2)
    model, weights = fullkit.build(fullkit.from_dict(instance)), np.array([3, 2, -2 if stocked else 4])
    times = (model.postponement if stocked else model.planned_lead_time).values()
    level = {
        "make-to-stock": model.component("base_stock"),
        "contract-assembly": model.component("order_quantity"),
    }.get(kind, 0)
    budget = 4 if stocked else 41
    model.budget = pyo.Constraint(
        expr=sum(int(w) * time for w, time in zip(weights, times, strict=True)) + level <= budget
    )
    plans = np.array(list(itertools.product(range(16), repeat=3)))
    kit_times = enumerated_maximum(columns(instance)[0], plans if stocked else -plans, floor=not stocked)
    best = min(
        cost(instance, plans, each, kit_times)[plans @ weights + each <= budget].min(initial=np.inf)
        for each in ([0] if kind == "order-timing" else range(not stocked, 35))
    )
    result = fullkit.solve(model, check=False)
    assert (result.status, result.cost) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("solver", ["ipopt", "scipy"])
@pytest.mark.parametrize("kind", KINDS)
def test_contradictory_constraints_are_named_and_give_no_cost(kind, solver):
    model, variables, *_ = built(kind)
    model.early = pyo.Constraint(expr=variables["p0"] + variables["p1"] <= 10)
    model.late = pyo.Constraint(expr=variables["p0"] >= 11)
    model.harmless = pyo.Constraint(expr=variables["p2"] <= 500)
    result = fullkit.solve(model, solver=solver)
    assert (result.status, result.policy, result.cost, result.check) == ("infeasible", None, None, None)
    assert "early" in result.message
    assert "late" in result.message
    assert "harmless" not in result.message


@pytest.mark.parametrize("families", [["gamma"], ["whole"]])
def test_a_cap_that_rules_out_the_target_is_infeasible(families):
    model, variables, *_ = built("order-timing", families, on_time_target=0.9)
    cap(model, variables, "p0", 1)
    result = fullkit.solve(model)
    assert result.status == "infeasible"
    assert "cap" in result.message


def test_a_solver_that_cannot_take_the_model_is_refused_with_those_that_can():
    with pytest.raises(fullkit.InputError, match="ipopt"):
        fullkit.solve(fullkit.load("hp-gamma"), "cmt2", solver="highs")


@pytest.mark.parametrize("solver", ["highs", "glpk", "cbc", "scip_direct"])
@pytest.mark.parametrize(
    ("kind", "method", "changes"),
    [
        *((kind, None, {}) for kind in KINDS),
        ("order-timing", None, {"on_time_target": 0.95}),
        ("make-to-stock", "gumbel-exact", {}),
    ],
)
def test_a_linear_solver_alone_proves_a_smooth_optimum(solver, kind, method, changes):
    if solver not in [backend.name for backend in catalogue()]:
        pytest.skip(f"{solver} is not installed")
    problem = fullkit.from_dict(made_up(kind, 4, ["gamma"], count=2, **changes))
    usual, result = (fullkit.solve(problem, method, solver=name, check=False) for name in (None, solver))
    assert (result.status, result.solver, result.warnings) == (usual.status, solver, [])
    assert result.cost == pytest.approx(usual.cost, rel=1e-3 if method else 2e-5)


def test_the_users_model_is_left_as_it_was_with_the_answer_in_it():
    model, variables, _, name, time = built("make-to-stock")
    cap(model, variables, name, time - 3)
    first = fullkit.solve(model, check=False)
    assert (model.base_stock.value, model.base_stock.fixed) == (first.policy["base_stock"], False)
    model.cap.deactivate()
    assert fullkit.solve(model, check=False).cost < first.cost


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_users_own_integers_equal_brute_force(kind):
    """Orders go out only every third day."""
    instance = made_up(kind, 1, ["few"])
    model = fullkit.build(fullkit.from_dict(instance))
    model.turn = pyo.Var(model.components, domain=pyo.NonNegativeIntegers)
    model.rota = pyo.Constraint(
        model.components, rule=lambda m, name: m.planned_lead_time[name] == 3 * m.turn[name]
    )
    plans = np.array(list(itertools.product(range(0, 12, 3), repeat=3)))
    kit_times = enumerated_maximum(columns(instance)[0], -plans, floor=True)
    result = fullkit.solve(model, check=False)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(min(cost(instance, plans, y, kit_times).min() for y in range(1, 25)))


@pytest.mark.parametrize("kind", KINDS)
def test_another_pyomo_solver_can_take_a_linear_model(kind):
    problem = fullkit.from_dict(made_up(kind, 0, ["few"]))
    result = fullkit.solve(problem, solver="appsi_highs", check=False)
    assert (result.status, result.solver) == ("optimal", "appsi_highs")
    assert result.cost == pytest.approx(fullkit.solve(problem, check=False).cost, 1e-6)


def test_without_cyipopt_scipy_gives_the_same_plan_and_says_so(monkeypatch):
    monkeypatch.setattr("fullkit.solvers.backends.ipopt.is_available", lambda: False)
    result = fullkit.solve(fullkit.load("hp-gamma"), check=False)
    assert (result.status, result.solver, round(result.cost, 4)) == ("optimal", "scipy", 304.5512)
    assert "cyipopt is not installed" in result.warnings[0]
