"""`joint` against closed forms, integration, enumeration and a separate simulation."""

import numpy as np
import pytest
from common_cases import (
    discrete,
    gamma,
    instance,
    least_cost_by_enumeration,
    lumpy_instance,
    normal,
    poisson,
    shared_part,
    simulate,
)
from scipy import optimize, stats

import fullkit
from fullkit.instances.srinivasan import generate

DEMAND = normal(100, 20)


def solve(fields, method=None, **settings):
    return fullkit.solve(fullkit.from_dict(fields), method, check=False, **settings)


def orders(result):
    return np.array(list(result.policy["cumulative_order"].values()))


def left_over(z):
    return z * stats.norm.cdf(z) + stats.norm.pdf(z)


def least_cost(weights, service, level):
    """Of normal demands, over each part's stock in sds above its mean."""
    found = optimize.minimize(
        lambda z: weights @ left_over(z) / weights.sum(),
        np.linspace(2, 1.5, len(weights)),
        constraints={"type": "ineq", "fun": lambda z: service(z) - level},
        options={"ftol": 1e-10},
    )
    assert found.success
    return found.fun * weights.sum(), found.x


@pytest.mark.usefixtures("small_searches")
def test_one_product_gets_its_quantile_of_every_part():
    products = {"X": (gamma(100, 50), {"A": 2, "B": 0.5})}
    result = solve(instance({"A": 5, "B": 1, "Unused": 3}, products, 0.95, on_hand={"A": 30}, fraction=0.9))
    kits = 0.9 * stats.gamma.ppf(0.95, 4, scale=25)
    assert orders(result)[:, 0] == pytest.approx([2 * kits - 30, kits / 2, 0], rel=1e-3)
    assert result.warnings == ["No product uses Unused, so none is needed."]
    slope = 0.9 * 10.5 * stats.gamma.cdf(kits, 4, scale=25) / stats.gamma.pdf(kits / 0.9, 4, scale=25)
    assert result.duals["service[1]"] == pytest.approx(slope, rel=0.05)
    assert result.details["price_of_service"] == [result.duals["service[1]"]]


def test_products_that_share_nothing_multiply_their_chances():
    prices, sds = np.array([1.0, 10, 50]), np.array([30, 20, 10])
    products = {f"P{j}": (normal(200, sd), {f"C{j}": 1}) for j, sd in enumerate(sds.tolist())}
    result = solve(instance({f"C{j}": price for j, price in enumerate(prices)}, products))
    cost, _ = least_cost(prices * sds, lambda z: stats.norm.cdf(z).prod(), 0.9)
    assert stats.norm.cdf(orders(result)[:, 0], 200, sds).prod() == pytest.approx(0.9, abs=1e-3)
    assert result.cost == pytest.approx(cost, rel=3e-3)
    assert abs(result.details["commonality_saving"]) < 3e-3 * cost


@pytest.mark.parametrize(("level", "correlation"), [(0.9, 0), (0.99, 0), (0.5, 0), (0.9, 0.6), (0.9, -0.6)])
def test_two_products_with_a_common_part_match_integration(level, correlation):
    pooled = np.sqrt(2 + 2 * correlation)

    def service(z):
        first = np.linspace(-8, z[0], 2001)
        room = np.minimum(z[1], pooled * z[2] - first)
        chances = stats.norm.cdf(room, correlation * first, np.sqrt(1 - correlation**2))
        return np.trapezoid(stats.norm.pdf(first) * chances, first)

    sds = 20 * np.array([1, 1, pooled])
    cost, _ = least_cost(np.array([10, 20, 30]) * sds, service, level)
    result = solve(shared_part(DEMAND, DEMAND, level=level, correlation=correlation))
    assert service((orders(result)[:, 0] - [100, 100, 200]) / sds) == pytest.approx(level, abs=1e-3)
    assert result.cost == pytest.approx(cost, rel=3e-3)


@pytest.mark.usefixtures("small_searches")
def test_products_that_move_as_one_act_as_one():
    result = solve(shared_part(DEMAND, DEMAND, correlation=1))
    assert orders(result)[:, 0] == pytest.approx(stats.norm.ppf(0.9, 100, 20) * np.array([1, 1, 2]), rel=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        shared_part(DEMAND, DEMAND, correlation=-1),
        shared_part(gamma(100, 80), gamma(100, 80), correlation=-1),
        shared_part({"dist": "lognormal", "mean": 100, "sd": 400}, gamma(10, 50), level=0.95),
        shared_part(normal(1e9, 1e8), gamma(1e-3, 1e-3), prices=(1e-4, 1e4, 1)),
        shared_part(DEMAND, DEMAND, prices=(0, 5, 1e6)),
        shared_part(discrete({0: 0.7, 100: 0.25, 500: 0.05}), DEMAND),
        shared_part(
            [DEMAND, gamma(30, 20), gamma(90, 9)], gamma(50, 30), level=[0.8, 0.95, 0.9], fraction=0.9
        ),
    ],
    ids=["opposed", "opposed and skewed", "heavy tails", "far apart", "free part", "half lumpy", "periods"],
)
@pytest.mark.usefixtures("small_searches")
def test_awkward_instances_meet_their_target_in_a_separate_simulation(fields):
    result = solve(fields)
    cost, service = simulate(fields, result.policy, size=100_000)
    assert result.status == "feasible"
    assert service == pytest.approx(np.ravel(fields["service_level"]), abs=0.004)
    assert result.cost == pytest.approx(cost, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_lumpy_demand_matches_enumeration(seed):
    fields = lumpy_instance(seed)
    result = solve(fields)
    assert result.cost == pytest.approx(least_cost_by_enumeration(fields), rel=1e-3)
    assert result.service["joint"][0] >= fields["service_level"]


@pytest.mark.usefixtures("small_searches")
def test_a_lump_that_meets_the_target_exactly_is_enough():
    assert orders(solve(shared_part(discrete({0: 0.9, 100: 0.1}), 5))).tolist() == [[0], [5], [5]]


@pytest.mark.usefixtures("small_searches")
def test_an_order_that_equals_a_lump_covers_it_in_plain_arithmetic():
    result = solve(instance({"A": 1}, {"X": (poisson(4), {"A": 0.1})}))
    assert 0.1 * 7 <= orders(result)[0, 0] < 0.7 + 1e-9
    assert 0.7 < 0.1 * 7


@pytest.mark.usefixtures("small_searches")
def test_stock_above_need_is_charged_for_and_frees_risk_for_the_other_parts():
    result = solve(shared_part(DEMAND, DEMAND, on_hand={"A": 1000, "C": 2000}))
    z = stats.norm.ppf(0.9)
    assert orders(result)[:, 0] == pytest.approx([0, 100 + 20 * z, 0], rel=1e-3, abs=0)
    assert result.cost == pytest.approx(10 * 900 + 30 * 1800 + 20 * 20 * left_over(z), rel=1e-4)


@pytest.mark.usefixtures("small_searches")
def test_orders_never_decrease_when_the_target_falls():
    result = solve(shared_part([DEMAND, 1], [DEMAND, 0], level=[0.95, 0.6]))
    assert orders(result)[:, 1].tolist() == orders(result)[:, 0].tolist()
    assert result.service["joint"][0] == pytest.approx(0.95, abs=1e-3)


def test_a_level_of_one_covers_the_most_that_bounded_demand_can_be():
    result = solve(
        shared_part({"dist": "uniform", "low": 0, "high": 10}, discrete({1: 0.5, 7: 0.5}), level=1)
    )
    assert (orders(result).tolist(), result.service) == ([[10], [7], [17]], {"joint": [1]})


def test_joint_beats_scaling_at_equal_service_where_parts_outnumber_products(tune):
    tune("models.common_components.scenarios", most_work=1.5e8)
    fields = generate(12, 80, 20)
    result = solve(fields)
    scaled = solve(fields, "obc-lambda", options={"samples": 100_000, "slack_reduction": False})
    assert simulate(fields, result.policy)[1][0] == pytest.approx(0.9, abs=0.003)
    assert scaled.service["joint"][0] == pytest.approx(0.9, abs=0.003)
    assert result.cost < 0.98 * scaled.cost
    assert result.details["obp_cost"] == pytest.approx(solve(fields, "obp").cost, rel=1e-3)


def test_a_long_bill_of_many_groups_meets_its_target_and_compares_with_obp(tune):
    tune("models.common_components.scenarios", most_work=1.5e8)
    fields = generate(40, 220, 90)
    result = solve(fields, options={"samples": 50_000})
    assert (result.warnings, len(fields["bom"]) > 3000) == ([], True)
    assert simulate(fields, result.policy)[1][0] == pytest.approx(0.9, abs=0.003)
    assert result.details["obp_cost"] == pytest.approx(solve(fields, "obp").cost, rel=1e-3)


@pytest.mark.usefixtures("small_searches")
def test_the_seed_fixes_the_plan_and_scipy_finds_it_too():
    fields = shared_part(DEMAND, gamma(50, 20))
    first = solve(fields, seed=3)
    assert first.policy == solve(fields, seed=3).policy
    assert orders(solve(fields, seed=3, solver="scipy")) == pytest.approx(orders(first), rel=2e-3)


def test_a_time_limit_still_gives_a_truly_scored_plan():
    fields = shared_part(DEMAND, DEMAND)
    result = solve(fields, time_limit=1e-3)
    assert any("time limit" in warning for warning in result.warnings)
    assert result.service["joint"] == pytest.approx(simulate(fields, result.policy)[1], abs=0.003)


def test_a_search_that_is_cut_short_is_topped_up_to_the_target():
    result = solve(shared_part(poisson(2), poisson(0.3), level=0.95), time_limit=1e-3)
    assert any("was raised" in warning for warning in result.warnings)
    assert result.service["joint"][0] >= 0.95


def test_a_level_too_high_to_sample_is_refused():
    with pytest.raises(fullkit.InputError, match="use obp or obc"):
        solve(shared_part(DEMAND, DEMAND, level=1 - 1e-7))


def test_a_level_of_four_nines_is_truly_kept_and_known_to_be():
    fields = instance(
        {"A": 1, "B": 5}, {"X": (normal(100, 20), {"A": 1}), "Y": (normal(50, 5), {"B": 1})}, 0.9999
    )
    result = fullkit.solve(fullkit.from_dict(fields), check=False)
    (a,), (b,) = result.policy["cumulative_order"].values()
    assert 1 - stats.norm.cdf(a, 100, 20) * stats.norm.cdf(b, 50, 5) == pytest.approx(1e-4, rel=0.1)
    assert result.service_half_width["joint"][0] < 1e-5
    assert (result.status, result.warnings) == ("feasible", [])
