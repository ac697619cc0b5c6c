"""The paper's seven methods, its two theorems, and the order in which the methods come."""

import numpy as np
import pytest
from common_cases import gamma, instance, normal, poisson, shared_part, simulate
from scipy import stats

import fullkit
from fullkit.instances.srinivasan import generate

SCALED = ["obc-lambda", "obc-direct", "clark-lambda", "clark-direct"]
METHODS = ["obp", "obc", "clark", *SCALED]


def solve(fields, method, **options):
    return fullkit.solve(fullkit.from_dict(fields), method, check=False, options=options)


def random_instance(seed, demand):
    rng = np.random.default_rng(seed)
    fields = generate(4, 6, 2, seed=seed, service_level=rng.uniform(0.7, 0.98), fraction=rng.uniform(0.8, 1))
    for product in fields["products"]:
        product["demand"] = [demand(rng) for _ in range(1 + seed % 2)]
    for line in fields["bom"]:
        line["quantity"] = int(rng.integers(1, 4))
    fields["components"][0]["on_hand"] = rng.uniform(0, 300)
    return fields


@pytest.mark.parametrize("method", ["obp", "obc", "clark"])
def test_one_part_gets_its_quantile_and_its_price_of_service(method):
    result = solve(instance({"A": 5}, {"X": (normal(100, 20), {"A": 2})}, on_hand={"A": 30}), method)
    z = stats.norm.ppf(0.9)
    assert result.policy["cumulative_order"]["A"] == pytest.approx([2 * (100 + 20 * z) - 30], rel=1e-5)
    assert result.duals["service[1]"] == pytest.approx(5 * 40 * 0.9 / stats.norm.pdf(z), rel=0.02)
    assert result.method_estimate["cost"] == pytest.approx(result.cost, rel=0.01)


def test_obc_satisfies_the_papers_kuhn_tucker_conditions():
    result = solve(shared_part(normal(100, 30), normal(200, 40), fraction=0.9), "obc")
    stock = np.ravel(list(result.policy["cumulative_order"].values()))
    means, sds = np.array([100, 200, 300]), np.array([30, 40, 50])
    required = stats.norm(0.9 * means, 0.9 * sds)
    multipliers = [10, 20, 30] * stats.norm.cdf(stock, means, sds) * required.cdf(stock) / required.pdf(stock)
    assert required.cdf(stock).prod() == pytest.approx(0.9, abs=1e-6)
    assert multipliers / 0.9 == pytest.approx(result.duals["service[1]"], rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_theorem_1_a_plan_by_product_meets_the_joint_level(seed):
    def demand(rng):
        mean = rng.uniform(2, 100)
        return poisson(mean) if rng.random() < 0.4 else gamma(mean, mean * rng.uniform(0.1, 1))

    fields = random_instance(seed, demand)
    assert min(solve(fields, "obp").service["joint"]) >= fields["service_level"] - 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_theorem_2_joint_service_is_at_least_the_product_of_the_parts(seed):
    fields = random_instance(seed, lambda rng: normal(rng.uniform(80, 120), rng.uniform(5, 25)))
    result = solve(fields, "obc")
    for period, joint in enumerate(result.service["joint"], 1):
        product = np.prod([1 - row["stockout_chance"] for row in result.plan if row["period"] == period])
        assert joint >= product - 1e-3
        assert product >= fields["service_level"] - 1e-3


@pytest.mark.parametrize("method", SCALED)
def test_scaling_serves_its_share_of_the_sample_and_a_large_sample_tells_the_truth(method):
    fields = shared_part([gamma(100, 40)] * 2, gamma(50, 30), on_hand={"A": 60})
    result = solve(fields, method, samples=50_000)
    assert result.method_estimate["service"]["joint"] == pytest.approx([0.9, 0.9], abs=2e-4)
    assert result.service["joint"] == pytest.approx([0.9, 0.9], abs=0.005)


def test_direct_scaling_multiplies_every_part_by_one_factor():
    fields = shared_part(gamma(100, 40), gamma(50, 30))
    plans = solve(fields, "obc"), solve(fields, "obc-direct", slack_reduction=False)
    before, after = (np.ravel(list(plan.policy["cumulative_order"].values())) for plan in plans)
    assert after / before == pytest.approx(after[0] / before[0])
    assert after[0] != before[0]


@pytest.mark.parametrize("method", METHODS)
def test_known_demand_and_unused_parts_need_no_margin(method):
    fields = instance({"A": 1, "B": 2, "Unused": 3}, {"X": ([5, 7], {"A": 2, "B": 1})}, on_hand={"B": 8})
    assert solve(fields, method).policy["cumulative_order"] == {"A": [10, 24], "B": [0, 4], "Unused": [0, 0]}


@pytest.mark.parametrize("options", [{"samples": 0}, {"samples": 10**9}, {"slack_reduction": "no"}], ids=str)
def test_bad_options_are_refused(options):
    with pytest.raises(fullkit.InputError, match=f"option {next(iter(options))} must be"):
        solve(shared_part(gamma(9, 3), 5), "obc-lambda", **options)


def test_the_base_case_orders_the_methods_as_the_paper_does():
    fields = generate()
    results = {method: solve(fields, method) for method in ("obc-lambda", "joint", "obc", "obp")}
    costs, services = np.transpose([(each.cost, *each.service["joint"]) for each in results.values()])
    assert list(costs) == sorted(costs)
    # A separate program gave these for another instance of the same recipe, to within their spread.
    assert services[:3] == pytest.approx([0.875, 0.9, 0.934], abs=0.012)
    assert costs[:3] / costs[1] == pytest.approx(np.array([31.01, 32.04, 34.20]) / 32.04, abs=0.015)
    assert [each.status for each in results.values()] == ["target-missed"] + ["feasible"] * 3
    assert solve(fields, "clark").cost < results["obc"].cost
    cost, service = simulate(fields, results["joint"].policy)
    assert service[0] == pytest.approx(0.9, abs=0.003)
    assert results["joint"].cost == pytest.approx(cost, rel=2e-3)
