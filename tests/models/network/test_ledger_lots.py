"""The ledger's lots against books kept by hand, published costs, closed forms and a Markov chain."""

import numpy as np
import pytest
from networks import either, line, network
from scipy import stats

from fullkit.models.network.ledger.audit import audit
from fullkit.models.network.ledger.books import Plant, Runs, keep_books
from fullkit.models.network.ledger.starts import position_steps


def audited(problem, stock, seed=0, effort=0.3):
    return audit(problem.layout, np.array(stock, dtype=float), np.random.default_rng(seed), effort)


def poisson_cost(positions, chances, mean, backorder_cost):
    """Of a stage with a holding cost of 1, whose position has these chances."""
    positions = np.asarray(positions)
    short = mean * stats.poisson.sf(positions - 1, mean) - positions * stats.poisson.sf(positions, mean)
    return np.average(positions - mean + (1 + backorder_cost) * short, weights=chances)


def test_lots_are_ordered_and_shipped_in_parts_as_by_hand():
    shop = {"holding_cost": 1, "demand_rate": 1, "fill_rate": 0.9, "min_order": 5, "order_multiple": 3}
    stages = {"depot": {"lead_time": 4, "holding_cost": 1, "min_order": 4}, "shop": shop}
    layout = network(stages, [("depot", "shop")]).layout
    # The shop's gap of 1 on day 1 is raised to 6. The depot ships its 2, and orders its own gap of 6.
    # On day 3 the shop's position falls from 6 to -6, so it orders 9, and so does the depot.
    sales, times = np.array([[1.0, 0, 1], [3, 1, 12]]), np.array([[4.0, 0]])
    runs = Runs(sales, np.array([0, 0, 2]), times, *[0 * times] * 3, 0 * times + 10, np.ones((1, 1)))
    totals = keep_books(Plant.of(layout, np.array([2.0, 1])), runs)
    assert totals.orders[0].tolist() == [2, 2]
    assert totals.ordered[0].tolist() == [15, 15]
    assert totals.late[0, 1] == 10
    assert totals.owed[0, 1] == pytest.approx((10 * 3 + 4 * 2) / 10)


@pytest.mark.parametrize(
    ("holding", "backorder", "order", "rate", "lead", "r", "lot", "cost"),
    [
        (20, 150, 100, 1.5, 2, 3, 5, 107.9236),
        (4, 28, 4, 12, 0.5, 6, 7, 28.2413),
        (10, 25, 1, 50, 1, 50, 7, 95.4611),
        (10, 25, 25, 50, 1, 44, 23, 171.0897),
        (10, 25, 100, 50, 1, 38, 40, 289.3745),
    ],
)
def test_federgruen_and_zhengs_costs(holding, backorder, order, rate, lead, r, lot, cost):
    fields = {"demand_rate": rate, "backorder_cost": backorder, "order_cost": order, "order_multiple": lot}
    found = audited(line([lead], [holding], **fields), [r + 1], effort=2)
    assert found.cost == pytest.approx(cost, abs=1.5 * found.cost_half_width)
    assert found.cost_half_width < 0.02 * cost


@pytest.mark.parametrize(
    ("shops", "rate", "lots", "stocks", "cost"),
    [
        (4, 0.1, (4, 16), (0, 0), 14.03),
        (4, 1, (1, 4), (3, 3), 12.38),
        (4, 1, (4, 16), (3, 0), 18.57),
        (32, 1, (4, 16), (2, 28), 112.74),
    ],
)
def test_axsaters_costs(shops, rate, lots, stocks, cost):
    plain = {"lead_time": 1, "holding_cost": 1}
    shop = plain | {"demand_rate": rate, "backorder_cost": 20, "order_multiple": lots[0]}
    stages = {"depot": plain | {"order_multiple": lots[1]}} | {f"shop {k}": shop for k in range(shops)}
    problem = network(stages, [("depot", f"shop {k}") for k in range(shops)])
    found = audited(problem, [stocks[1]] + [stocks[0]] * shops, effort=10)
    assert found.cost == pytest.approx(cost, rel=0.01)


def test_a_minimum_that_is_sometimes_exceeded_follows_its_markov_chain():
    least, sizes = 6, (1, 8)
    moves = np.zeros((least, least))
    for surplus in range(least):
        for size in sizes:
            moves[surplus, surplus - size if size <= surplus else max(surplus - size + least, 0)] += 0.5
    chances = np.linalg.matrix_power(moves, 500)[0]
    orders = chances @ [np.mean(np.greater(sizes, surplus)) for surplus in range(least)]
    fields = {"demand_size": either(*sizes), "min_order": least, "order_cost": 3, "fill_rate": 0.9}
    found = audited(line([0], [1], demand_rate=1, **fields), [2])
    assert found.cost == pytest.approx(
        2 + chances @ range(least) + 3 * orders, abs=1.5 * found.cost_half_width
    )
    assert found.cost_half_width < 0.03


@pytest.mark.parametrize("rule", ["min_order", "order_multiple"])
@pytest.mark.parametrize("lot", [5, 3000, 10**7])
def test_fast_orders_keep_their_lots_and_their_count(rule, lot):
    rate, stock, order_cost = 1e5, 100_300, lot / 100
    problem = line([1], [1], demand_rate=rate, backorder_cost=9, order_cost=order_cost, **{rule: lot})
    near = min(lot, 5000)  # no higher position is ever short
    cost = poisson_cost(stock + np.arange(near), None, rate, 9) * near / lot
    cost += (stock - rate + (near + lot - 1) / 2) * (1 - near / lot) + order_cost * rate / lot
    found = audited(problem, [stock], effort=0.1)
    assert found.cost == pytest.approx(cost, abs=1.5 * found.cost_half_width)
    assert found.cost_half_width < 0.15 * cost


def test_the_half_width_covers_starts_that_a_run_never_forgets():
    # Two parts fall with the same demand, so the distance between their positions is for ever.
    part = {"lead_time": 1, "holding_cost": 1, "order_multiple": 8}
    stages = {"a": part, "b": part, "kit": {"holding_cost": 1, "demand_rate": 3, "backorder_cost": 20}}
    problem = network(stages, [("a", "kit"), ("b", "kit")])
    a, b, sold = np.meshgrid(np.arange(1, 9), np.arange(1, 9), np.arange(40))
    short = np.maximum(sold - np.minimum(a, b), 0)
    cost = np.sum((a + b - 2 * sold + 22 * short) * stats.poisson.pmf(sold, 3)) / 64
    found = [audited(problem, [1, 1, 0], seed, effort=0.002) for seed in range(40)]
    assert sum(abs(each.cost - cost) <= each.cost_half_width for each in found) >= 35


@pytest.mark.parametrize(
    ("shop", "quantity", "overshoots", "steps"),
    [
        ({"demand_rate": 1, "order_multiple": 8}, 1, False, [4, 1]),
        ({"demand_rate": 1, "order_multiple": 2}, 3, False, [6, 1]),
        ({"demand_rate": 1, "demand_size": either(2, 4), "min_order": 6}, 1, False, [6, 2]),
        ({"demand_rate": 1, "demand_size": either(2, 8), "min_order": 6}, 1, True, [2, 2]),
        ({"demand_mean": 1, "demand_sd": 1, "order_multiple": 2.5}, 0.3, False, [0.75, 0]),
        ({"demand_mean": 1, "demand_sd": 1, "min_order": 3}, 1, True, [0, 0]),
    ],
)
def test_positions_step_by_the_common_divisor_of_the_lots(shop, quantity, overshoots, steps):
    stages = {
        "depot": {"holding_cost": 1, "order_multiple": 12},
        "shop": shop | {"holding_cost": 1, "fill_rate": 0.9},
    }
    layout = network(stages, [("depot", "shop", {"quantity": quantity})]).layout
    assert position_steps(layout, np.array([False, overshoots])) == pytest.approx(steps)
