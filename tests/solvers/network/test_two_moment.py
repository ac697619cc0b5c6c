import functools

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import either, line, network, random_network
from scipy import stats
from two_stages import counted, depot_and_shop

import fullkit
from fullkit.importers.willems import read_willems
from fullkit.instances import zhao
from fullkit.models.network.formulation import approximation_of, build_program
from fullkit.models.network.problem import Network
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.evaluators import approximation_for
from fullkit.solvers.backends import ipopt
from fullkit.solvers.network.tree_dp.method import improving_states
from fullkit.solvers.network.two_moment.method import TWO_MOMENT
from fullkit.solvers.network.two_moment.relaxation import solve_program
from fullkit.solvers.run import Run

needs_ipopt = pytest.mark.skipif(not ipopt.is_available(), reason="cyipopt is not installed")

DAILY = {"demand_mean": 10, "demand_sd": 6, "fill_rate": 0.95}
# A line under continuous review is scored without sampling, which keeps these tests quick.
LINE = line([4, 2, 1], [1, 2, 4], demand_rate=5, fill_rate=0.95)


def unscored(problem, run=None):
    return TWO_MOMENT.solve(problem, build_program(problem), run or Run())


@functools.cache
def free_stock():
    return unscored(LINE).policy["base_stock"]


def troubles(run):
    """The warnings about solving the approximation, not those about its accuracy."""
    return [warning for warning in run.warnings if "is far off" not in warning]


def solved_with(problem, rule, **options):
    model = fullkit.build(problem, "two-moment")
    model.own = pyo.Constraint(expr=rule(model.base_stock))
    return fullkit.solve(model, check=False, **options)


def test_one_stage_with_a_backorder_cost_is_a_newsvendor():
    solution = unscored(line([3], [1], demand_mean=10, demand_sd=6, backorder_cost=9))
    exact = stats.gamma(30**2 / 108, scale=108 / 30).ppf(0.9)
    assert solution.policy["base_stock"]["0"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("solver", [pytest.param("ipopt", marks=needs_ipopt), "scipy"])
@pytest.mark.parametrize(
    "problem",
    [Network(**zhao.six_stage()), line([5, 2, 1], [1, 2, 3], **DAILY)],
    ids=["orders", "per-period"],
)
def test_it_comes_close_to_the_dynamic_program_on_a_tree(problem, solver):
    *_, best = improving_states(approximation_for(problem.layout))
    run = Run(solver)
    estimate = unscored(problem, run).method_estimate
    assert estimate["cost"] == pytest.approx(best.cost, rel=0.02)
    assert not run.warnings


@pytest.mark.parametrize("seed", range(4))
def test_on_any_graph_no_small_change_improves_the_plan(seed):
    problem = random_network(seed, 7, "any", per_period=True)
    layout, run = problem.layout, Run()
    stock = layout.stock_array(unscored(problem, run).policy["base_stock"])
    best = State.at(approximation_for(layout), stock)
    assert not troubles(run) and not best.shortfall.any()
    for change in np.random.default_rng(seed).normal(0, 0.1, (5, layout.size)):
        nearby = State.completed(
            best.approx, lambda at, *_, s=stock + change: s[at], layout.min_stock, layout.max_stock
        )
        assert nearby.cost >= best.cost * (1 - 1e-5)


@pytest.mark.parametrize(
    ("cap", "measure"), [("max_delay", "delay_mean"), ("max_delay_variance", "delay_variance")]
)
def test_a_cap_on_the_delay_binds(cap, measure):
    def delay(**limits):
        stages = {
            "a": {"lead_time": either(3, 7), "holding_cost": 2, **limits},
            "b": {"lead_time": 1, "holding_cost": 3, **DAILY},
        }
        layout = (problem := network(stages, [("a", "b")])).layout
        state = State.at(
            approximation_for(layout), layout.stock_array(unscored(problem).policy["base_stock"])
        )
        return getattr(state.measures(), measure)[0]

    assert delay() > 0.1
    assert delay(**{cap: 0.05}) == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize(
    "rule",
    [
        pytest.param(lambda s: s["0"] + s["1"] <= 12, id="sum"),
        pytest.param(lambda s: s["0"] == 2 * s["2"], id="ratio"),
        pytest.param(lambda s: s["1"] + s["2"] >= 45, id="floor"),
        pytest.param(lambda s: s["0"] * s["1"] <= 50, id="nonlinear"),
    ],
)
def test_a_users_constraint_changes_the_plan_and_holds_in_whole_units(rule):
    assert not rule(free_stock())
    result = solved_with(LINE, rule)
    stock = result.policy["base_stock"]
    assert rule(stock) and all(isinstance(level, int) for level in stock.values())
    assert result.method_estimate["service"]["fill_rate"]["2"] >= 0.95


def test_fixed_values_bounds_and_a_users_whole_packs_hold():
    model = fullkit.build(LINE, "two-moment")
    model.base_stock["0"].fix(3)
    model.base_stock["2"].setub(14)
    model.packs = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.in_packs = pyo.Constraint(expr=model.base_stock["1"] == 12 * model.packs)
    stock = fullkit.solve(model, check=False).policy["base_stock"]
    assert stock["0"] == 3 and stock["2"] <= 14 and stock["1"] == 12 * model.packs.value > 0


def test_a_dual_is_the_change_in_the_estimated_cost():
    problem = line([5, 2, 1], [1, 3, 5], **DAILY)
    tight, loose = (solved_with(problem, lambda s, most=most: s["0"] + s["1"] <= most) for most in (40, 40.5))
    change = (loose.method_estimate["cost"] - tight.method_estimate["cost"]) / 0.5
    assert change < -0.1
    assert (tight.duals["own"] + loose.duals["own"]) / 2 == pytest.approx(change, rel=0.01)


def test_a_budget_that_cannot_meet_the_target_fails_and_is_named():
    result = solved_with(LINE, lambda s: sum(s.values()) <= 25)
    assert (result.status, result.policy) == ("failed", None)
    assert "own; fill_rate['2']" in result.message


def test_an_unfinished_solve_is_recorded_and_still_meets_the_targets():
    run = Run("scipy", solver_options={"maxiter": 1})
    solution = unscored(Network(**zhao.six_stage()), run)
    assert any("Program P was not solved" in warning for warning in run.warnings)
    assert min(solution.method_estimate["service"]["fill_rate"].values()) >= 0.9


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(line([0, 0], [1, 2], **DAILY), id="no time"),
        pytest.param(line([2, 1.5], [0, 0], **DAILY), id="free stock"),
        pytest.param(line([2, 2], [1e-6, 1e6], **DAILY), id="costs far apart"),
        pytest.param(line([2, 2], [1, 2], **DAILY, service_time=100), id="long service time"),
        pytest.param(line([2, 2], [1, 2], **DAILY | {"demand_sd": 0}), id="steady"),
        pytest.param(line([2, 2], [1, 2], **DAILY | {"demand_sd": 100}), id="lumpy"),
    ],
)
def test_odd_networks_solve_with_a_bounded_stock(problem):
    run = Run()
    solution = unscored(problem, run)
    assert not troubles(run)
    assert max(solution.policy["base_stock"].values()) < 200 * (problem.stages[-1].demand_sd or 1)


@needs_ipopt
def test_a_real_chain_of_700_stages_converges(shared_data):
    problem = fullkit.from_dict(read_willems(shared_data / "willems-2008", 31).instance)
    model = build_program(problem)
    relaxed = solve_program(model, Run())
    assert relaxed.solved
    assert State.at(approximation_of(model), relaxed.stock).shortfall.max() < 1e-5


@pytest.mark.parametrize("method", ["two-moment", "tree-dp"])
def test_a_slow_seller_of_a_fractional_part_is_rounded_up(method):
    """One unit serves exp(-0.06) = 94.2% at best, so the target needs two."""
    shop = {"lead_time": 1, "holding_cost": 5, "demand_rate": 0.06, "fill_rate": 0.95}
    problem = network(
        {"a": {"lead_time": 0.2, "holding_cost": 1}, "b": shop}, [("a", "b", {"quantity": 0.5})]
    )
    result = fullkit.solve(problem, method, check=False)
    assert (result.status, result.policy["base_stock"]["b"]) == ("feasible", 2)


def test_a_plan_that_overserves_weekly_reviews_gets_a_warning():
    mill = {"lead_time": {"mean": 11, "sd": 2}, "holding_cost": 0.3, "review_period": 14}
    shop = {"lead_time": 3, "holding_cost": 1, "review_period": 7, "demand_mean": 40, "demand_sd": 25}
    problem = network({"mill": mill, "shop": shop | {"fill_rate": 0.95}}, [("mill", "shop")])
    result = fullkit.solve(problem, "two-moment", check=False)
    leaner = fullkit.evaluate(problem, {"base_stock": {"mill": 790, "shop": 450}}, check=False)
    assert leaner.service["fill_rate"]["shop"] > 0.95 and leaner.cost < 0.87 * result.cost
    assert "less stock at the end stages" in result.warnings[0]


def test_its_plan_beats_every_plan_with_the_economic_lots():
    policy = unscored(depot_and_shop(shop={"backorder_cost": 20})).policy
    (depot, shop), (depot_lot, lot) = (each.values() for each in policy.values())
    economic = min(counted(stock, 15, 4, 20)[0].min() for stock in range(12))
    assert counted(depot, depot_lot, lot, 20)[0][shop] < economic


def test_its_lots_keep_to_the_rules():
    depot, shop = {"min_order": 23, "order_multiple": 5}, {"order_multiple": 4, "fill_rate": 0.95}
    lots = unscored(depot_and_shop(depot, shop)).policy["order_quantity"]
    assert lots["depot"] >= 25 and lots["depot"] % 5 == lots["shop"] % 4 == 0
