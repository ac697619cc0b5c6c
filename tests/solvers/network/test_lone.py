"""Lone stages against published values, the decomposition, the ledger and brute force."""

import numpy as np
import pytest
from networks import either, network

import fullkit
from fullkit.models.network.exact import lone_demand
from fullkit.models.network.exact.decomposed import DECOMPOSITION
from fullkit.models.network.exact.lone import LoneFormulas, LoneStages
from fullkit.models.network.ledger.audit import audit

GAMMA = {"mean": 6, "sd": 3}
RARELY_LONG = {"dist": "discrete", "values": [2, 100], "probabilities": [0.96, 0.04]}


def lone(settings=(), **fields):
    goal = {} if "backorder_cost" in fields else {"fill_rate": 0.95}
    return network({"a": {"holding_cost": 1} | goal | fields}, **dict(settings))


def measures(problem, stock):
    return LoneFormulas().evaluate(problem.layout, np.array([float(stock)])).measures


YEARLY = {"lead_time": 7 / 365.25, "demand_mean": 3652.5, "demand_sd": 5 * 365.25**0.5}
KNOWN = [
    (lone(lead_time=14, demand_mean=100, demand_sd=30, review_period=7, holding_cost=0.1), 2043.25, 34.99),
    (lone(lead_time=7, demand_mean=10, demand_sd=5), 89.27, 19.86),
    (lone({"time_unit": "year"}, **YEARLY), 89.27, 19.86),
    (lone(lead_time=1, demand_mean=100, demand_sd=1, holding_cost=10, backorder_cost=30), 100.67, 12.74),
    (lone(lead_time=RARELY_LONG, demand_rate=5), 19, 8.65),
    (lone(lead_time=3, demand_mean=10, demand_sd=0), 29.5, 0),
    (lone(lead_time=either(1, 9), demand_mean=10, demand_sd=0, fill_rate=0.5), 10, 0),
    (lone(lead_time=2, service_time=2, demand_rate=4), 0, 0),
]


@pytest.mark.parametrize(("problem", "stock", "cost"), KNOWN)
def test_known_optima(problem, stock, cost):
    result = fullkit.solve(problem, options={"effort": 0.2})
    assert (result.status, result.check["agrees"], result.cost_half_width) == ("optimal", True, None)
    assert (result.policy["base_stock"]["a"], result.cost) == pytest.approx((stock, cost), abs=0.006)
    assert result.lower_bound == pytest.approx(result.cost)


@pytest.mark.parametrize(
    ("fields", "stock"),
    [
        ({"lead_time": GAMMA, "demand_rate": 3, "service_time": 1}, 25),
        (
            {"lead_time": GAMMA, "supply_time": either(1, 2), "demand_rate": 3, "demand_size": either(2, 6)},
            101,
        ),
        ({"lead_time": 2, "demand_rate": 3, "demand_size": 5}, 42),
        ({"lead_time": either(0, 1), "demand_rate": 1, "demand_size": either(0, 3)}, 0),
    ],
)
def test_orders_agree_with_the_decomposition(fields, stock):
    problem = lone(**fields)
    expected = DECOMPOSITION.evaluate(problem.layout, np.array([float(stock)])).measures
    for name, value in vars(measures(problem, stock)).items():
        assert value is None or value == pytest.approx(getattr(expected, name), rel=1e-6, abs=1e-9), name


@pytest.mark.parametrize(
    ("settings", "fields", "stock"),
    [
        (
            {},
            {
                "lead_time": GAMMA,
                "supply_time": GAMMA,
                "demand_mean": 10,
                "demand_sd": 4,
                "review_period": 2.5,
            },
            170,
        ),
        ({"demand_period": 7}, {"lead_time": 9, "demand_mean": 10, "demand_sd": 9, "review_period": 2}, 150),
        ({}, {"lead_time": 2.3, "demand_rate": 3, "demand_size": either(1, 4), "review_period": 3}, 30),
        ({}, {"lead_time": 2, "demand_rate": 3000}, 2450),
    ],
)
def test_reviews_and_fast_orders_agree_with_the_ledger(settings, fields, stock):
    problem = lone(settings, **fields, service_time=1.2, backorder_cost=2)
    exact, found = (
        measures(problem, stock),
        audit(problem.layout, np.array([stock]), np.random.default_rng(0), 2),
    )
    assert exact.cost(problem.layout) == pytest.approx(found.cost, abs=2 * found.cost_half_width)
    assert exact.fill_rate[0] == pytest.approx(found.fill_rate[0], abs=2 * found.fill_half_width[0])
    assert found.cost_half_width < 0.03 * found.cost


def test_the_delay_of_steady_demand_under_review_is_as_counted_by_hand():
    # Of each two days' 20 units, the first day's wait 4 days and the second's 3; the stock covers one day.
    found = measures(lone(lead_time=3, review_period=2, demand_mean=10, demand_sd=0), 10)
    assert (found.delay_mean[0], found.delay_variance[0]) == pytest.approx((2.5, 0.25))


def test_three_cumulants_agree_with_the_table_where_they_take_over(monkeypatch):
    fields = {"lead_time": 2, "demand_rate": 1e4, "demand_size": either(1, 2, 9)}
    table = measures(lone(**fields), 81_200)
    monkeypatch.setattr(lone_demand, "PARAMS", lone_demand.LoneDemandParams(most_levels=10))
    moments = measures(lone(**fields), 81_200)
    assert moments.fill_rate == pytest.approx(table.fill_rate, abs=1e-4)
    assert moments.on_hand == pytest.approx(table.on_hand, rel=1e-4)


@pytest.mark.parametrize("stock", [9_000, 62_000])
def test_a_table_for_the_short_spans_alone_agrees_with_one_for_all(stock, monkeypatch):
    problem = lone(lead_time=GAMMA, demand_rate=2000, demand_size=either(1, 2, 5))
    mixed = measures(problem, stock)
    monkeypatch.setattr(lone_demand, "PARAMS", lone_demand.LoneDemandParams(few_spans=10**9))
    for name, value in vars(measures(problem, stock)).items():
        assert value is None or getattr(mixed, name) == pytest.approx(value, rel=1e-5), name


@pytest.mark.parametrize("seed", range(30))
def test_no_stock_is_cheaper_within_the_limits(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    fields = pick(
        {"demand_rate": 2, "demand_size": pick(1, either(1, 3))}, {"demand_mean": 3, "demand_sd": 2}
    )
    fields |= pick({"fill_rate": pick(0.3, 0.9, 0.999)}, {"backorder_cost": pick(0.3, 20)})
    fields |= {"lead_time": pick(3, either(1, 5)), "review_period": pick(None, 2), "min_stock": pick(0, 4)}
    fields |= {
        "max_stock": pick(None, 16),
        "max_delay": pick(None, 0.3),
        "max_delay_variance": pick(None, 0.2),
    }
    problem = lone(**fields)
    layout, result = problem.layout, fullkit.solve(problem, check=False)
    stock = np.arange(
        fields["min_stock"], (fields["max_stock"] or 90) + 0.01, 0.05 if layout.per_period else 1
    )
    stage, plans = LoneStages(layout, np.array([0])), (np.zeros(len(stock), int), stock)
    delay = stage.delay_mean(*plans)
    allowed = (1 - stage.late_share(*plans) >= layout.fill_target) & (delay <= layout.max_delay)
    allowed &= stage.delay_square(*plans) - delay**2 <= layout.max_delay_variance
    costs = stage.held_and_owed(*plans)[0] + layout.backorder_cost * layout.sales_mean * delay
    assert result.status == ("optimal" if allowed.any() else "infeasible")
    if allowed.any():
        assert (
            costs[allowed].min() - 0.05 * layout.per_period - 1e-9
            <= result.cost
            <= costs[allowed].min() + 1e-8
        )
