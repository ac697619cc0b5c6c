"""The ledger's lots against books kept by hand, published costs, closed forms and a Markov chain."""

import numpy as np
import pytest
from networks import BEST_R_Q, either, line, middling_stock, network
from scipy import stats

import fullkit
from fullkit.models.network.ledger.audit import audit
from fullkit.models.network.ledger.books import Plant, Runs, keep_books
from fullkit.models.network.ledger.starts import Starts
from fullkit.models.network.ordering import order_size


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


@pytest.mark.parametrize(("holding", "backorder", "order", "rate", "lead", "r", "lot", "cost"), BEST_R_Q)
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


@pytest.mark.parametrize("sd", [40, 300])
def test_at_the_base_stock_the_least_demand_calls_for_a_lot(sd):
    problem = line([0], [1], demand_mean=10, demand_sd=sd, min_order=30, order_cost=10, fill_rate=0.9)
    exact = fullkit.evaluate(problem, {"base_stock": {"0": 20}}, check=False)
    found = audited(problem, [20], effort=2)
    assert exact.cost_half_width is None
    assert found.cost == pytest.approx(exact.cost, rel=0.004)


def test_a_minimum_that_never_binds_changes_nothing():
    plain = {"lead_time": 1, "holding_cost": 1}
    shop = plain | {"demand_rate": 2, "order_multiple": 12, "backorder_cost": 9}
    free, bound = (
        audited(
            network({"a": plain | {"order_multiple": 24}, "b": plain | rule, "c": shop}, ["ab", "bc"]),
            [0, 0, 4],
        )
        for rule in ({}, {"min_order": 7})
    )
    assert bound.cost == pytest.approx(
        free.cost, abs=2 * np.hypot(free.cost_half_width, bound.cost_half_width)
    )


def test_rounding_error_calls_for_no_lot():
    layout = line([0], [1], demand_mean=0.1, demand_sd=0, order_multiple=0.3, fill_rate=0.9).layout
    sales, zero = np.column_stack([np.arange(1.0, 301), np.zeros(300), np.full(300, 0.1)]), np.zeros((1, 1))
    runs = Runs(sales, np.array([0, 300]), *[zero] * 4, zero + 300, np.zeros((1, 0)))
    totals = keep_books(Plant.of(layout, np.zeros(1)), runs)
    assert (totals.orders[0, 0], totals.on_hand[0, 0]) == pytest.approx((100, 0.1))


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
        ({"demand_rate": 1, "demand_size": either(8, 20), "min_order": 7}, 1, True, [4, 0]),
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
    assert Starts.of(layout, np.array([False, overshoots])).step == pytest.approx(steps)


def by_cumulative_curves(layout, stock, rng, runs, periods=900, warm=300):
    """Each run's cost and fill rates, under per-period demand and whole, constant times."""
    shape = layout.sales_mean**2 / np.where(layout.sales_mean > 0, layout.sales_variance, 1)
    scale = layout.sales_variance / np.maximum(layout.sales_mean, 1e-9)
    sales = rng.gamma(shape, scale, (runs, periods, layout.size)).transpose(2, 0, 1)
    asked, orders = sales.copy(), np.zeros(sales.shape)
    start = stock[:, None] + layout.least_lot[:, None] * rng.random((layout.size, runs))
    for k in reversed(range(layout.size)):
        asked[k] += sum(layout.quantity[arc] * orders[layout.customer[arc]] for arc in layout.arcs_from[k])
        position = start[k].copy()
        for t in range(periods):
            position -= asked[k, :, t]
            if t % max(layout.period[k], 1) == 0:
                gap = stock[k] - position
                orders[k, :, t] = order_size(gap, layout.min_order[k], layout.order_multiple[k])
                position = np.maximum(position + orders[k, :, t], stock[k])

    def later(curve, lag):
        return np.pad(curve, ((0, 0), (int(lag), 0)))[:, :periods]

    def served(k, part):
        return np.array(list(map(np.interp, shipped[k], asked[k].cumsum(axis=1), part.cumsum(axis=1))))

    shipped, cost, fill = np.zeros(sales.shape), 0, np.ones((layout.size, runs))
    for k in range(layout.size):
        parts = {arc: served(layout.supplier[arc], orders[k]) for arc in layout.arcs_into(k)}
        started = np.min([orders[k].cumsum(axis=1), *parts.values()], axis=0)
        had = start[k, :, None] + later(started, layout.lead_time.mean[k])
        shipped[k] = np.minimum(had, asked[k].cumsum(axis=1))
        cost += layout.holding_cost[k] * (had - shipped[k]) + layout.order_cost[k] * (orders[k] > 0)
        for arc, kits in parts.items():
            cost += layout.holding_cost[layout.supplier[arc]] * layout.quantity[arc] * (kits - started)
        if layout.sales_mean[k]:
            late = np.minimum(sales[k].cumsum(axis=1) - served(k, sales[k]), sales[k])
            fill[k] -= late[:, warm:].mean(axis=1) / layout.sales_mean[k]
    return cost[:, warm:].mean(axis=1), fill


def network_with_lots(seed):
    """Paths rejoin. Every stage sells a little, so that no position moves in steps."""
    rng, stages = np.random.default_rng(seed), {}
    for name in "abcd":
        rules = [{}, {"min_order": 9}, {"order_multiple": 6}, {"min_order": 10, "order_multiple": 4}]
        stages[name] = {
            "holding_cost": 1,
            "demand_mean": 2,
            "demand_sd": 2,
            "fill_rate": 0.9,
            "order_cost": 5,
        }
        stages[name] |= {"lead_time": int(rng.integers(1, 4)), "review_period": int(rng.integers(1, 3))}
        stages[name] |= rules[rng.integers(4)]
    return network(stages, [("a", "b"), ("a", "c", {"quantity": 2}), ("b", "d"), ("c", "d")])


@pytest.mark.parametrize("seed", range(4))
def test_random_networks_agree_with_their_cumulative_curves(seed):
    problem, runs = network_with_lots(seed), 200
    stock = middling_stock(problem, seed)
    cost, fill = by_cumulative_curves(problem.layout, stock, np.random.default_rng(seed), runs)
    found = audited(problem, stock, effort=1)
    width = np.hypot(found.cost_half_width, 2 * cost.std() / runs**0.5)
    assert found.cost == pytest.approx(cost.mean(), abs=2 * width)
    widths = np.hypot(found.fill_half_width, 2 * fill.std(axis=1) / runs**0.5)
    assert np.all(np.abs(found.fill_rate - fill.mean(axis=1)) <= 2 * widths)
    assert width < 0.015 * found.cost
