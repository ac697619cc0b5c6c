"""The ledger against books kept by hand, exact values and the search's own simulation."""

import numpy as np
import pytest
from networks import either, line, middling_stock, network, random_network

import fullkit
from fullkit.models.network.exact.evaluators import exact_evaluator
from fullkit.models.network.ledger.audit import audit
from fullkit.models.network.ledger.books import Plant, Runs, keep_books
from fullkit.models.network.ledger.demand import Demand
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator


def audited(problem, stock, seed=0, effort=0.3):
    return audit(problem.layout, np.array(stock, dtype=float), np.random.default_rng(seed), effort)


def test_given_demand_is_booked_as_by_hand():
    shop = {"holding_cost": 1, "demand_mean": 1, "demand_sd": 1, "fill_rate": 0.9}
    stages = {"depot": {"lead_time": 4, "holding_cost": 1}, "a": shop, "b": shop}
    layout = network(stages, [("depot", "a"), ("depot", "b")]).layout
    # On day 1, a sells 6 and b 2. The depot's 4 go 3 to 1, and arrive on day 2; the rest on day 6.
    sales, times = np.array([[1.0, 0, 6], [1, 0, 2]]), np.array([[4.0, 0, 0]])
    runs = Runs(sales, np.array([0, 0, 1, 2]), times, *[0 * times] * 3, 0 * times + 10, np.ones((1, 2)))
    totals = keep_books(Plant.of(layout, np.array([4.0, 1, 2])), runs)
    assert totals.late[0] == pytest.approx([0, 5, 0])
    assert totals.owed[0] == pytest.approx([0, (5 + 2 * 4) / 10, 0])
    assert totals.on_hand[0] == pytest.approx([(4 + 4 * 5) / 10, (1 + 4) / 10, (2 + 4 + 2 * 4) / 10])


def test_a_plan_that_forgets_the_customers_between_reviews_is_caught():
    problem = line([14], [0.1], demand_mean=100, demand_sd=30, review_period=7, fill_rate=0.95)
    assert audited(problem, [1422]).fill_rate[0] == pytest.approx(0.19, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_agree_with_the_recursion(seed):
    periods = [(None,), (1, 2), (3, 2, None), (None, 2.5)][seed % 4]
    problem = random_network(seed, 5, "any", per_period=seed % 3 == 0, periods=periods)
    if seed % 2:
        problem = problem.replace(arcs=[arc.model_copy(update={"quantity": 0.75}) for arc in problem.arcs])
    stock = middling_stock(problem, seed)
    found, own = (
        audited(problem, stock),
        measure(Simulator(problem.layout), stock, np.random.default_rng(1), 2000),
    )
    assert found.cost == pytest.approx(own.cost, abs=2 * np.hypot(found.cost_half_width, own.cost_half_width))
    widths = np.hypot(found.fill_half_width, own.fill_half_width)
    assert np.all(np.abs(found.fill_rate - own.measures.fill_rate) <= 2 * widths)
    assert found.cost_half_width < 0.05 * found.cost


@pytest.mark.parametrize(
    ("problem", "stock"),
    [
        (
            line([either(1, 3), 1], [1, 2], demand_rate=2, demand_size=either(1, 4), backorder_cost=9),
            [12, 12],
        ),
        (line([3], [1], demand_mean=1, demand_sd=9, fill_rate=0.95), [200]),
        (line([2], [1], demand_rate=1e5, backorder_cost=9), [200_700]),
    ],
)
def test_the_half_widths_cover_the_exact_values(problem, stock):
    exact = exact_evaluator(problem.layout).evaluate(problem.layout, np.array(stock, dtype=float))
    found = [audited(problem, stock, seed, effort=0.005) for seed in range(40)]
    assert sum(abs(each.cost - exact.cost) <= each.cost_half_width for each in found) >= 35
    errors = [abs(each.fill_rate - exact.measures.fill_rate) - each.fill_half_width for each in found]
    assert sum(error[-1] <= 0 for error in errors) >= 35


def test_skipping_negligible_periods_keeps_the_figures():
    lumpy = {"lead_time": 40, "holding_cost": 1, "demand_mean": 1, "demand_sd": 10, "fill_rate": 0.9}
    stages = {
        "a": lumpy,
        "b": lumpy | {"order_multiple": 50},
        "c": lumpy | {"demand_sd": 15, "review_period": 3},
    }
    problem = network(stages | {"steady": lumpy | {"demand_sd": 0}})
    exact = fullkit.evaluate(problem, {"base_stock": dict.fromkeys(problem.names, 150)}, check=False)
    found = audited(problem, [150] * 4, effort=1)
    assert Demand(problem.layout)._skipped is not None
    assert found.cost == pytest.approx(exact.cost, abs=2 * found.cost_half_width)
    errors = found.fill_rate - [exact.service["fill_rate"][name] for name in problem.layout.names]
    assert np.all(np.abs(errors) <= 2 * found.fill_half_width)
    assert found.fill_half_width.max() < 0.04


def test_the_work_is_bounded_at_any_volume():
    def lines(rate):
        demand = Demand(line([30, 2], [1, 2], demand_rate=rate, fill_rate=0.95).layout)
        return len(demand.runs(np.random.default_rng(0), 1).sales)

    assert lines(1e12) == pytest.approx(lines(1e9), rel=0.01)
    assert lines(1e12) < 200_000
