"""`rule-of-thumb` and `grid-search`."""

import itertools

import numpy as np
import pytest
from networks import line, network, random_network

import fullkit
from fullkit.importers.willems import read_willems
from fullkit.models.network.exact.decomposed import evaluate_decomposed


def solve(problem, method, effort=0.05):
    return fullkit.solve(problem, method, options={"effort": effort}, check=False)


@pytest.mark.parametrize(("chain", "factor", "cost"), [(1, 2, 108.6), (3, 1, 17456), (6, 0, 190.9)])
def test_the_rule_of_thumb_has_its_known_costs(shared_data, chain, factor, cost):
    problem = fullkit.from_dict(read_willems(shared_data / "willems-2008", chain).instance)
    result = solve(problem, "rule-of-thumb", 1.0)  # on chain 06 neighbouring factors differ by only 0.3%
    assert result.details["safety_factor"] == factor
    assert result.cost == pytest.approx(cost, rel=0.015)


def test_an_inner_stage_covers_its_own_lead_time_with_its_variance():
    times = [{"dist": "gamma", "mean": 4, "sd": 2}, 1]
    result = solve(line(times, [1, 3], demand_mean=10, demand_sd=5, fill_rate=0.95), "rule-of-thumb")
    sd = (4 * 5**2 + 10**2 * 2**2) ** 0.5
    assert result.policy["base_stock"]["0"] == pytest.approx(40 + result.details["safety_factor"] * sd)
    assert result.service["fill_rate"]["1"] == pytest.approx(0.95, abs=0.005)


def test_the_grid_search_finds_the_best_point_of_its_grid():
    """The bound is 10 + 2 sqrt(10), in ten steps rounded down."""
    problem = line([2, 2], [2, 7], demand_rate=5, backorder_cost=37.12)
    plans = itertools.product((0, 1, 3, 4, 6, 8, 9, 11, 13, 14, 16), range(12, 26))
    best = min(
        plans, key=lambda plan: evaluate_decomposed(problem.layout, np.array(plan)).cost(problem.layout)
    )
    assert tuple(solve(problem, "grid-search", 0.3).policy["base_stock"].values()) == best


def test_the_grid_search_refuses_a_large_network_and_names_the_default():
    with pytest.raises(fullkit.InputError, match="Use refined"):
        fullkit.solve(random_network(0, 20), "grid-search")


@pytest.mark.parametrize("method", ["refined", "rule-of-thumb", "grid-search"])
def test_a_target_out_of_reach_of_max_stock_is_infeasible_and_names_the_stage(method):
    shop = {"lead_time": 2, "holding_cost": 2, "demand_rate": 3, "fill_rate": 0.95, "max_stock": 5}
    result = solve(network({"plant": {"holding_cost": 1}, "shop": shop}, [("plant", "shop")]), method)
    assert (result.status, result.cost) == ("infeasible", None)
    assert "stage shop" in result.message and "max_stock" in result.message


def test_the_grid_covers_the_wait_for_a_suppliers_review():
    """With a dear shop, the mill should hold the 2 + 13 days of steady demand that it can be asked for."""
    mill = {"lead_time": 2, "holding_cost": 1, "review_period": 14}
    shop = {"lead_time": 1, "holding_cost": 50, "demand_mean": 10, "demand_sd": 0, "fill_rate": 0.99}
    result = solve(network({"mill": mill, "shop": shop}, [("mill", "shop")]), "grid-search")
    assert result.policy["base_stock"]["mill"] == pytest.approx(150)
