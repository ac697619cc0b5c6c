from itertools import product

import numpy as np
import pytest
from networks import either, line, network

import fullkit
from fullkit.models.network.exact.decomposed import evaluate_decomposed
from fullkit.solvers.network.clark_scarf import serial_optimum

SELLING = {"demand_rate": 1, "backorder_cost": 12}


def cost_of(problem, stock):
    return evaluate_decomposed(problem.layout, np.array(stock)).cost(problem.layout)


@pytest.mark.parametrize(
    ("rate", "times", "holding", "penalty", "stock", "cost"),
    [
        (5, [2, 1, 1], [2, 4, 7], 37.12, [11, 6, 9], 42.046741),
        (4, [1, 2, 1, 1], [1, 2, 3, 5], 20, [3, 10, 5, 7], 27.506830),
    ],
)
def test_the_default_method_returns_stockpyls_optima(rate, times, holding, penalty, stock, cost):
    result = fullkit.solve(line(times, holding, demand_rate=rate, backorder_cost=penalty), check=False)
    assert result.status == "optimal"
    assert list(result.policy["base_stock"].values()) == stock
    assert result.cost == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(line([1.5, 0.5], [1, 3], **SELLING), id="fractional times"),
        pytest.param(line([0, 2], [1, 3], **SELLING), id="no time upstream"),
        pytest.param(line([2, 0], [1, 3], **SELLING), id="no time downstream"),
        pytest.param(line([2, 1], [4, 1], **SELLING), id="dearer upstream"),
        pytest.param(line([2, 1], [2, 2], **SELLING), id="equal costs"),
        pytest.param(line([1, 1], [1, 3], **SELLING, demand_size=either(1, 3)), id="larger orders"),
        pytest.param(
            network(
                {"a": {"holding_cost": 0.5, "supply_time": 2}, "b": {"holding_cost": 4, **SELLING}},
                [("a", "b", {"quantity": 2, "transit_time": 1})],
            ),
            id="two parts a unit",
        ),
    ],
)
def test_no_other_base_stocks_are_cheaper(problem):
    cheapest = min(cost_of(problem, stock) for stock in product(range(10), repeat=2))
    assert cost_of(problem, serial_optimum(problem.layout)) == pytest.approx(cheapest, abs=1e-9)


@pytest.mark.parametrize(
    "problem",
    [
        line([either(1, 2), 1], [1, 2], **SELLING),
        line([2, 1], [1, 2], demand_rate=1, fill_rate=0.9),
        line([2, 1], [1, 2], demand_mean=1, demand_sd=1, backorder_cost=5),
        line([2, 1], [1, 2], **SELLING, review_period=1),
        line([2, 1], [1, 2], **SELLING, max_stock=1),
        line([2, 1], [1, 2], **SELLING, max_delay=0.001),
    ],
)
def test_no_optimum_is_claimed_outside_the_classical_case_or_against_a_limit(problem):
    assert serial_optimum(problem.layout) is None
