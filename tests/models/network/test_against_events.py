"""Every evaluator against the plain event-by-event simulation, on every measure of every stage."""

import numpy as np
import pytest
from event_simulation import disagreements, simulate
from networks import either, line, middling_stock, network, random_network
from scipy import stats

from fullkit.models.network.exact.decomposed import DECOMPOSITION, evaluate_decomposed
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator

ORDERS = {"demand_rate": 0.8, "demand_size": either(1, 2, 4), "fill_rate": 0.9}
LUMPY = {"demand_mean": 2, "demand_sd": 2.5, "fill_rate": 0.9}


def diamond(demand, periods=(None, None, None), quantity=3, **settings):
    """Two paths from one supplier meet again. One of them also sells, and the times are fractional."""
    end, middle, top = ({"review_period": period} for period in periods)
    stages = {
        "top": {"lead_time": 2.5, "holding_cost": 1, **top},
        "left": {
            "lead_time": 1,
            "holding_cost": 3,
            **middle,
            **demand,
            "fill_rate": None,
            "backorder_cost": 9,
        },
        "right": {"lead_time": 0, "supply_time": 1.25, "holding_cost": 2, **middle},
        "end": {"lead_time": 1.5, "holding_cost": 8, **end, **demand, "service_time": 1},
    }
    arcs = [
        ("top", "left", {"quantity": 2}),
        ("top", "right", {"transit_time": 0.75}),
        ("left", "end", {"transit_time": 0.5}),
        ("right", "end", {"quantity": quantity}),
    ]
    stock = {"top": 31, "left": 5, "right": 7, "end": 6}
    return network(stages, arcs, **settings), stock if quantity >= 1 else stock | {"top": 17, "right": 1}


def warehouse(periods=(None, None, None)):
    stages = {
        "warehouse": {"lead_time": 2, "supply_time": 1, "holding_cost": 1, **ORDERS},
        "north": {"lead_time": 0.5, "holding_cost": 3, **ORDERS, "service_time": 1.25},
        "south": {"lead_time": 0, "holding_cost": 2, "demand_rate": 1.5, "backorder_cost": 7},
    }
    arcs = [("warehouse", "north", {"quantity": 2, "transit_time": 1}), ("warehouse", "south")]
    for stage, period in zip(stages.values(), periods, strict=True):
        stage["review_period"] = period
    return network(stages, arcs), {"warehouse": 15, "north": 6 if any(periods) else 2, "south": 1}


def evaluators(layout, stock):
    yield measure(Simulator(layout), stock, np.random.default_rng(1), 2000).measures
    if DECOMPOSITION.applies(layout):
        yield evaluate_decomposed(layout, stock)


@pytest.mark.parametrize(
    ("problem", "base_stock"),
    [
        pytest.param(*warehouse(), id="distribution"),
        pytest.param(*diamond(ORDERS), id="continuous"),
        pytest.param(*diamond(ORDERS, (1, 1, 1)), id="periodic"),
        pytest.param(*diamond(ORDERS, (0.5, 1, 3)), id="nested"),
        pytest.param(*diamond(LUMPY), id="per-period"),
        pytest.param(*diamond(LUMPY, (1, 2, 4)), id="per-period-nested"),
        pytest.param(*diamond(LUMPY, (3, 2, 2.5), demand_period=1), id="per-period-unnested"),
        pytest.param(*diamond(LUMPY, (0.75, 1, None), demand_period=2), id="reviews-within-a-demand-period"),
        pytest.param(*diamond(ORDERS, (3, 2, 2.5), demand_period=0.4), id="unnested"),
        pytest.param(*diamond(ORDERS, quantity=0.3), id="fractional"),
        pytest.param(*warehouse((2, 3, None)), id="one-shop-continuous"),
        pytest.param(*warehouse((3, 3, 3)), id="customers-between-reviews"),
    ],
)
def test_constant_times_agree_closely(problem, base_stock):
    layout = problem.layout
    simulated = simulate(problem, base_stock, horizon=900)
    cost, error = simulated["cost"]
    assert error < 0.02 * cost, "the comparison would be too blunt to mean anything"
    for measures in evaluators(layout, layout.stock_array(base_stock)):
        assert not disagreements(layout, measures, simulated)


@pytest.mark.parametrize(
    ("shape", "per_period", "periods"),
    [
        ("distribution", False, [None]),
        ("tree", False, [None, 1.5]),
        ("any", False, [None]),
        ("any", True, [1]),
    ],
)
def test_random_networks_with_random_times_agree(shape, per_period, periods):
    problem = random_network(1, 5, shape, per_period, periods)
    layout, stock = problem.layout, middling_stock(problem)
    simulated = simulate(problem, layout.policy(stock)["base_stock"], horizon=90, draws=6)
    for measures in evaluators(layout, stock):
        assert not disagreements(layout, measures, simulated)


def test_the_comparison_notices_one_unit_of_stock():
    problem, base_stock = warehouse()
    layout = problem.layout
    one_more = evaluate_decomposed(layout, layout.stock_array(base_stock | {"south": 2}))
    found = disagreements(layout, one_more, simulate(problem, base_stock, horizon=300))
    assert {("fill_rate", "south"), ("on_hand", "south")} <= set(found)


def test_the_event_simulation_itself_matches_a_closed_form():
    simulated = simulate(line([1.5], [1], demand_rate=2, fill_rate=0.9), {"0": 4}, horizon=600)
    demand = stats.poisson(3)
    for what, exact in {"fill_rate": demand.cdf(3), "on_hand": demand.cdf(range(4)).sum()}.items():
        mean, error = simulated[what, "0"]
        assert mean == pytest.approx(exact, abs=4 * error)
