"""Lots in the kernel, against published values, closed forms, the ledger and its own differences."""

import numpy as np
import pytest
from networks import BEST_R_Q, either, line, middling_stock, network, random_network
from scipy import stats

from fullkit.models.network.exact.evaluators import exact_evaluator
from fullkit.models.network.ledger.audit import audit
from fullkit.models.network.positions import common_divisor
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.gradients import gradients
from fullkit.models.network.simulation.service_curves import CurveQuery, service_curves
from fullkit.models.network.simulation.simulator import Simulator

RULES = [
    {},
    {"order_multiple": 4},
    {"order_multiple": 6, "order_cost": 20},
    {"min_order": 7},
    {"min_order": 9, "order_multiple": 2, "order_cost": 5},
    {"order_cost": 3},
    {"order_multiple": 60},
]


def rng(seed=0):
    return np.random.default_rng(seed)


def sampled(problem, stock, cells=2e6, seed=0):
    simulator = Simulator(problem.layout)
    stock = problem.layout.stock_array(stock) if isinstance(stock, dict) else np.array(stock, dtype=float)
    return measure(simulator, stock, rng(seed), simulator.paths_for(cells))


def with_random_lots(seed):
    periods = [(None,), (1, 2), (3, 2, None), (None, 2.5)][seed % 4]
    problem, own = random_network(seed, 5, "any", per_period=seed % 3 == 0, periods=periods), rng(seed)
    if seed % 5 == 1:
        problem = problem.replace(arcs=[arc.model_copy(update={"quantity": 0.75}) for arc in problem.arcs])
    return problem.replace(
        stages=[s.model_copy(update=RULES[own.integers(len(RULES))]) for s in problem.stages]
    )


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
    common, names = {"lead_time": 1, "holding_cost": 1}, [f"shop{n}" for n in range(shops)]
    shop = common | {"demand_rate": rate, "backorder_cost": 20, "order_multiple": lots[0]}
    stages = {"depot": common | {"order_multiple": lots[1]}} | dict.fromkeys(names, shop)
    problem = network(stages, [("depot", name) for name in names])
    found = sampled(problem, dict.fromkeys(names, stocks[0]) | {"depot": stocks[1]}, 1.5e6 * (shops + 4))
    assert found.cost == pytest.approx(cost, rel=0.01)
    assert found.cost_half_width < 0.005 * cost


@pytest.mark.parametrize(
    ("holding", "backorder", "order_cost", "rate", "lead", "point", "lot", "cost"), BEST_R_Q
)
def test_the_costs_of_optimal_reorder_points(holding, backorder, order_cost, rate, lead, point, lot, cost):
    problem = line([lead], [holding], demand_rate=rate, backorder_cost=backorder, order_cost=order_cost)
    simulator = Simulator(problem.layout).with_lots(np.array([float(lot)]))
    found = measure(simulator, np.array([point + 1.0]), rng(), simulator.paths_for(6e6))
    assert abs(found.cost - cost) <= 2 * found.cost_half_width < 0.02 * cost
    assert found.measures.orders[0] == pytest.approx(rate / lot)


@pytest.mark.parametrize(("rate", "lot"), [(3, 3000), (1e3, 7000), (1e6, 7e6), (1e4, 12)])
def test_a_lot_may_outlast_many_paths_or_be_sold_in_a_moment(rate, lot):
    stock = max(round(2 * rate + np.sqrt(2 * rate) - 0.06 * lot), 0)
    problem = line([2], [1], demand_rate=rate, fill_rate=0.95, order_multiple=lot)
    found = sampled(problem, [stock], 4e6)
    positions = stock + np.floor(lot * (np.arange(21_000) + 0.5) / 21_000)
    served = stats.poisson.cdf(positions - 1, 2 * rate)
    on_hand = positions * served - 2 * rate * stats.poisson.cdf(positions - 2, 2 * rate)
    assert abs(found.measures.fill_rate[0] - served.mean()) <= 2 * found.fill_half_width[0]
    assert abs(found.cost - on_hand.mean()) <= 2 * found.cost_half_width < 0.2 * found.cost


@pytest.mark.parametrize(
    "fields",
    [
        {"demand_rate": 2, "demand_size": either(1, 4), "order_multiple": 25},
        {"demand_rate": 2, "demand_size": either(1, 4), "min_order": 8, "review_period": 2},
        {"demand_mean": 5, "demand_sd": 6, "order_multiple": 31.5, "review_period": 3, "service_time": 1},
        {"demand_mean": 5, "demand_sd": 6, "min_order": 9},
    ],
)
def test_a_lone_stage_has_its_exact_delays_and_orders(fields):
    problem = line([either(2, 5)], [1], fill_rate=0.8, order_cost=10, **fields)
    found, exact = (
        sampled(problem, [15]),
        exact_evaluator(problem.layout).evaluate(problem.layout, np.array([15.0])),
    )
    errors = np.abs(found.measures.delay_moments - exact.measures.delay_moments)[:, 0]
    assert np.all(errors <= 2 * np.concatenate([found.delay_half_width, found.delay_variance_half_width]))
    assert found.measures.orders == pytest.approx(exact.measures.orders, rel=0.003)
    assert abs(found.cost - exact.cost) <= 2 * found.cost_half_width
    assert abs(found.measures.fill_rate - exact.measures.fill_rate) <= 2 * found.fill_half_width


def test_the_warm_up_outlasts_a_long_tail():
    time = {"dist": "lognormal", "mean": 5, "sd": 5}
    problem = line([time], [1], demand_mean=10, demand_sd=3, fill_rate=0.999, order_multiple=30)
    found, exact = (
        sampled(problem, [500], 2e7),
        exact_evaluator(problem.layout).evaluate(problem.layout, np.array([500.0])),
    )
    assert 1 - found.measures.fill_rate == pytest.approx(1 - exact.measures.fill_rate, rel=0.15)


def test_a_search_takes_large_bundles_behind_a_lot_but_a_score_does_not():
    def simulator(rate):
        stages = {"depot": {"lead_time": 1, "holding_cost": 1, "order_multiple": 28 * rate}}
        stages["shop"] = {"lead_time": 2, "holding_cost": 2, "demand_rate": rate, "fill_rate": 0.95}
        return Simulator(network(stages, [("depot", "shop")]).layout)

    assert max(simulator(rate).calendar.slots for rate in (1e4, 1e6, 1e8)) <= 4000
    found = measure(simulator(1e6), np.array([2e6, 2_002_000]), rng(), 600)
    assert (
        abs(found.measures.fill_rate[1] - stats.poisson.cdf(2_001_999, 2e6))
        <= 2 * found.fill_half_width[1]
        < 0.2
    )


def test_the_work_does_not_grow_with_the_rate_for_lots_of_a_given_cover():
    def slots(rate):
        problem = line([5, 2], [1, 2], demand_rate=rate, fill_rate=0.95, order_multiple=14 * rate)
        return Simulator(problem.layout).calendar.slots

    assert max(map(slots, (1e3, 1e5, 1e7, 1e9))) <= 4000


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_agree_with_the_ledger(seed):
    problem = with_random_lots(seed)
    stock = middling_stock(problem, seed)
    own, other = sampled(problem, stock), audit(problem.layout, stock, rng(seed), 0.3)
    assert (
        abs(own.cost - other.cost)
        <= 2 * np.hypot(own.cost_half_width, other.cost_half_width)
        < 0.1 * own.cost
    )
    widths = np.hypot(own.fill_half_width, other.fill_half_width)
    assert np.all(np.abs(own.measures.fill_rate - other.fill_rate) <= 2 * widths)


def test_a_minimum_order_has_the_positions_of_its_markov_chain():
    """With no lead time, stock on hand is the position. Here it is far from uniform, whose mean is 2."""
    sizes, least = (1, 6, 7), 5
    moves = np.zeros((least, least))
    for excess in range(least):
        for size in sizes:
            moves[excess, excess - size if size <= excess else max(least - size + excess, 0)] += 1 / 3
    chances = np.linalg.matrix_power(moves, 200)[0]
    selling = {"demand_rate": 1, "demand_size": either(*sizes), "fill_rate": 0.5}
    found = sampled(line([0], [1], min_order=least, order_cost=1, **selling), [0]).measures
    assert found.on_hand[0] == pytest.approx(chances @ np.arange(least), rel=0.01)
    assert found.orders[0] == pytest.approx(1 - chances[1:].sum() / 3, rel=0.005)


def test_a_minimum_behind_slow_lots_forgets_its_start():
    """The shops' lots last many paths. The depot holds its excess, whose mean is 30 at a uniform start."""
    times = [rng(lot).gamma(lot, size=3_000_000 // lot).cumsum() for lot in (60, 90)]
    lots, times = np.repeat([60, 90], [*map(len, times)]), np.concatenate(times)
    excess = [0]
    for lot in lots[np.argsort(times)].tolist():
        excess.append(excess[-1] - lot + (max(lot - excess[-1], 70) if lot > excess[-1] else 0))
    shop = {"holding_cost": 1, "demand_rate": 0.2, "fill_rate": 0.5}
    stages = {"depot": {"holding_cost": 1, "min_order": 70}}
    stages |= {"a": shop | {"order_multiple": 60}, "b": shop | {"order_multiple": 90}}
    problem = network(stages, [("depot", "a"), ("depot", "b")])
    found = sampled(problem, {"depot": 0, "a": 1, "b": 1})
    mean = np.average(excess[1:-1], weights=np.diff(np.sort(times)))
    assert found.measures.on_hand[0] == pytest.approx(mean, rel=0.02)
    other = audit(problem.layout, np.array([0.0, 1, 1]), rng(0))
    assert other.cost - (30.5 + 45.5) == pytest.approx(mean, abs=2 * other.cost_half_width)


def test_bundled_sales_set_off_as_many_orders_as_single_ones():
    def orders(rate):
        selling = {"demand_rate": rate, "demand_size": either(1, 2, 9), "fill_rate": 0.9}
        lots = {"top": 10, "left": 4, "right": 0, "shop": 3}
        stages = {
            k: {"lead_time": 1, "holding_cost": 1, "order_cost": 1, "order_multiple": q}
            for k, q in lots.items()
        }
        stages["shop"] |= selling
        problem = network(stages, [("top", "left"), ("top", "right"), ("left", "shop"), ("right", "shop")])
        assert (Simulator(problem.layout).calendar.bundle > 1) == (rate > 1)
        return sampled(problem, [0] * 4, 1e5 if rate > 1 else 3e6).measures.orders / rate

    assert orders(1e4) == pytest.approx(orders(1), rel=0.005)


def test_lots_of_one_change_nothing():
    plain = random_network(3, 6, "any")
    ones = plain.replace(
        stages=[s.model_copy(update={"order_multiple": 1, "min_order": 1}) for s in plain.stages]
    )
    stock = middling_stock(plain)
    found = sampled(plain, stock)
    assert sampled(ones, stock).cost == found.cost
    on_line = measure(Simulator(plain.layout).with_lots(np.ones(6)), stock, rng(), 3000)
    assert abs(on_line.cost - found.cost) <= 2 * np.hypot(on_line.cost_half_width, found.cost_half_width)
    widths = np.hypot(on_line.fill_half_width, found.fill_half_width)
    assert np.all(np.abs(on_line.measures.fill_rate - found.measures.fill_rate) <= 2 * widths)


def test_a_seed_gives_nearby_lots_the_same_sample():
    problem = line([either(2, 9), 1], [1, 2], demand_mean=10, demand_sd=6, fill_rate=0.9, order_cost=50)
    simulator, stock = Simulator(problem.layout), np.array([60.0, 20.0])
    near, far = (measure(simulator.with_lots(np.array([0, lot])), stock, rng(), 200) for lot in (70, 70.001))
    assert abs(near.cost - far.cost) < 0.05 * near.cost_half_width
    anew = measure(Simulator(problem.layout.with_lots(np.array([0, 70.0]))), stock, rng(), 200)
    assert anew.cost == near.cost


def test_the_control_variate_knows_a_lone_stage_with_a_lot():
    found = sampled(line([3], [1], demand_mean=10, demand_sd=14, fill_rate=0.8, order_multiple=90), [30], 2e5)
    scale, levels = 19.6, 30 + 90 * (np.arange(2000) + 0.5) / 2000

    def short(periods):
        shape = periods * 10 / scale
        beyond = [stats.gamma.sf(levels, shape + more, scale=scale) for more in (1, 0)]
        return np.mean(10 * periods * beyond[0] - levels * beyond[1])

    assert found.measures.fill_rate[0] == pytest.approx(1 - (short(3) - short(2)) / 10, abs=1e-5)


@pytest.mark.parametrize("seed", [0, 3, 6])
def test_derivatives_and_curves_match_the_same_sample(seed):
    problem = with_random_lots(seed)
    layout, simulator, stock = problem.layout, Simulator(problem.layout), middling_stock(problem) + 0.37
    plans, width = [stock, *(stock + 1e-6 * np.eye(layout.size))], np.full(len(layout.sellers), 5.0)
    found, *moved = gradients(simulator, plans, [0 * stock] * len(plans), rng(), 2, 200)
    late = np.array([(other.measures - found.measures)[: layout.size] for other in moved]).T / 1e-6
    assert found.jacobian.toarray()[: layout.size] == pytest.approx(late, abs=1e-4)
    curves = service_curves(simulator, [CurveQuery(plan, width) for plan in plans], rng(), 2, 200)
    costs = np.array([each.cost(plan) for each, plan in zip(curves, plans, strict=True)])
    # The curves count backorders over time and the derivatives over units, which differ at a path's ends.
    assert found.cost_gradient == pytest.approx((costs[1:] - costs[0]) / 1e-6, rel=0.03, abs=0.2)
    sold = curves[0].sums.sold[layout.sellers] / curves[0].duration / layout.sales_mean[layout.sellers]
    assert curves[0].late_share(stock[layout.sellers]) * sold == pytest.approx(found.measures[layout.sellers])


@pytest.mark.parametrize(
    ("amounts", "divisor"),
    [
        ((16, 4, 12), 4),
        ((0.75, 2), 0.25),
        ((3 * 0.1, 0.7), 0.1),
        ((1, 1 / 0.97), 1 / 97),
        ((1, np.pi), 0),
        ((0, 3), 0),
    ],
)
def test_real_lots_have_a_common_divisor_or_none(amounts, divisor):
    assert common_divisor(*amounts) == pytest.approx(divisor, rel=1e-12)
