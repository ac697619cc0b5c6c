"""What the network's searches promise far from the papers: volume, high targets, limits and lots."""

import numpy as np
import pytest
from networks import line, network
from scipy import stats

import fullkit
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.solvers.network.search.calibration import calibrate
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.network.search.verification import with_more_upstream


def solve(problem, method=None, effort=0.03):
    return fullkit.solve(problem, method, options={"effort": effort}, check=False)


def assemble_to_order(most, demand):
    """Made up: 12 parts with short lead times, of which each of 8 products takes 4."""
    rng = np.random.default_rng(1)
    stages = {
        f"part {k}": {"lead_time": float(rng.choice([0.5, 1, 2])), "holding_cost": int(rng.integers(1, 6))}
        for k in range(12)
    }
    parts, arcs = list(stages), []
    for k in range(8):
        own = [parts[(3 * k + step) % 12] for step in (0, 1, 2, 5)]
        holding = 2 + sum(stages[part]["holding_cost"] for part in own)
        stages[f"product {k}"] = {"holding_cost": holding, "fill_rate": 0.95, "max_stock": most, **demand}
        arcs += [(part, f"product {k}") for part in own]
    return network(stages, arcs)


def test_ten_thousand_orders_a_day_are_planned_within_two_percent_of_the_best_found():
    stages = {
        "A": {"lead_time": {"dist": "gamma", "mean": 30, "sd": 8}, "holding_cost": 1},
        "B": {"lead_time": 10, "holding_cost": 1},
        "E": {"lead_time": 2, "holding_cost": 3, "demand_rate": 10_000, "fill_rate": 0.95},
    }
    result = solve(network(stages, [("A", "E"), ("B", "E")]), effort=0.25)
    assert result.cost < 1.02 * 149_131
    assert result.service["fill_rate"]["E"] > 0.945


@pytest.mark.parametrize("method", ["refined", "rule-of-thumb"])
def test_a_target_of_999_in_a_thousand_is_kept(method):
    """With no stock upstream, the shop's fill rate is a mixture of closed forms."""
    times = {"dist": "discrete", "values": [2, 9], "probabilities": [0.98, 0.02]}
    stages = {
        "mill": {"lead_time": times, "holding_cost": 1, "max_stock": 0},
        "shop": {"lead_time": 1, "holding_cost": 2, "demand_mean": 10, "demand_sd": 10, "fill_rate": 0.999},
    }
    stock = solve(network(stages, [("mill", "shop")]), method).policy["base_stock"]["shop"]
    # Each day's demand is exponential, so the late share is the chance that all the days' exceeds the stock.
    late = np.dot([0.98, 0.02], stats.gamma([3, 10], scale=10).sf(stock))
    assert 0.0007 < late < 0.0011


@pytest.mark.parametrize(("most", "effort"), [(0, 0.1), (1, 0.003)])
def test_refined_is_no_worse_than_the_rule_of_thumb_under_max_stock(most, effort):
    problem = assemble_to_order(most, {"demand_rate": 1})
    plans = (solve(problem, method, effort).policy for method in ("refined", "rule-of-thumb"))
    ours, theirs = (fullkit.evaluate(problem, plan, seed=1, check=False) for plan in plans)
    assert ours.status == "feasible"
    assert ours.cost <= theirs.cost or theirs.status == "target-missed"


def test_a_kind_sample_seldom_leaves_a_stage_with_none_of_the_stock_that_it_needs():
    """With Poisson(5) of each part on order, 9 of each serve 0.932 at once."""
    part = {"lead_time": 5, "holding_cost": 1, "min_stock": 9, "max_stock": 9}
    product = {"holding_cost": 3, "demand_rate": 1, "fill_rate": 0.95}
    problem = network({"A": part, "B": part, "E": product}, [("A", "E"), ("B", "E")])
    search = Search(Simulator(problem.layout), problem.layout.min_stock, problem.layout.max_stock)
    found = (
        calibrate(search, [search.low], rng, 16, whole=True, guarded=True)[0]
        for rng in np.random.default_rng(0).spawn(100)
    )
    assert sum(each.stock[search.layout.is_end] == 0 for each in found) <= 3


def test_a_shortfall_that_no_supplier_can_cure_buys_no_stock():
    """With Poisson(2) on order, 5 units give at most 0.9473. Poisson(6) is all but never above 16."""
    layout = line([3, 1], [1, 2], demand_rate=2, fill_rate=0.948, max_stock=5).layout
    search, rng = Search(Simulator(layout), layout.min_stock, layout.max_stock), np.random.default_rng(0)
    assert 10 <= with_more_upstream(search, np.array([6.0, 5.0]), rng, 3000)[0] <= 17


@pytest.mark.parametrize("method", ["refined", "rule-of-thumb"])
@pytest.mark.usefixtures("small_searches")
def test_a_part_used_by_the_thousand_is_held_by_the_thousand(method):
    problem = fullkit.Network(
        stages=[
            {"name": "part", "lead_time": 6, "holding_cost": 0.001},
            {"name": "product", "lead_time": 1, "holding_cost": 5, "demand_rate": 1, "fill_rate": 0.95},
        ],
        arcs=[{"from": "part", "to": "product", "quantity": 1000}],
    )
    stock = solve(problem, method).policy["base_stock"]["part"]
    assert stock > 0 and stock % 1000 == 0


@pytest.mark.parametrize("method", ["two-moment", "tree-dp"])
def test_an_approximation_says_when_it_is_far_off(method):
    rarely_late = {"dist": "discrete", "values": [2, 100], "probabilities": [0.96, 0.04]}
    for lead_time, far_off in (rarely_late, True), (2, False):
        result = fullkit.solve(line([lead_time], [1], demand_rate=5, fill_rate=0.95), method, check=False)
        assert any("far off" in warning for warning in result.warnings) == far_off


def test_an_effort_beyond_memory_is_refused_by_name():
    with pytest.raises(fullkit.InputError, match="effort") as refusal:
        solve(fullkit.load("six-stage"), effort=1e12)
    assert refusal.value.faults[0].code == "too-large"


@pytest.mark.usefixtures("small_searches")
def test_a_delay_variance_out_of_reach_is_infeasible_only_with_a_proof():
    """With no stock at all, a constant lead time is a delay that never varies."""
    limits = {"demand_rate": 2, "max_stock": 7, "max_delay_variance": 1e-4}
    result = solve(line([1, 2], [1, 2], fill_rate=0.8, **limits))
    assert result.status == "infeasible" and "max_delay_variance" in result.message
    assert solve(line([0, 2], [1, 2], backorder_cost=1, **limits)).status != "infeasible"
