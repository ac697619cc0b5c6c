"""Lone stages with lots against a published table, brute force, a plain simulation and the ledger."""

import math

import numpy as np
import pytest
from networks import BEST_R_Q, either, network
from scipy import stats

import fullkit
from fullkit.models.network.exact import min_order
from fullkit.models.network.exact.lone import LoneFormulas, LoneStages, lone_stages
from fullkit.models.network.exact.surplus import position_steps
from fullkit.models.network.ledger.audit import audit
from fullkit.solvers.network.lone import lots

GAMMA = {"mean": 3, "sd": 1.5}


def lone(settings=(), **fields):
    goal = {} if "backorder_cost" in fields else {"fill_rate": 0.95}
    return network({"a": {"holding_cost": 1} | goal | fields}, **dict(settings))


def measures(problem, stock):
    return LoneFormulas().evaluate(problem.layout, np.array([float(stock)])).measures


def plan(result):
    return result.policy["base_stock"]["a"], result.policy["order_quantity"]["a"]


@pytest.mark.parametrize(
    ("holding", "backorder", "order_cost", "rate", "lead_time", "point", "lot", "cost"), BEST_R_Q
)
def test_federgruen_and_zheng(holding, backorder, order_cost, rate, lead_time, point, lot, cost):
    costs = {"holding_cost": holding, "backorder_cost": backorder, "order_cost": order_cost}
    result = fullkit.solve(lone(**costs, demand_rate=rate, lead_time=lead_time), check=False)
    assert (result.status, *plan(result), round(result.cost, 4)) == ("optimal", point + 1, lot, cost)
    assert result.lower_bound == pytest.approx(result.cost)
    assert result.cost_breakdown["ordering"] == pytest.approx(order_cost * rate / lot)


@pytest.mark.parametrize(
    ("fields", "stock", "lot", "cost"),
    [
        # Harris, less the half unit or half period's demand that leaves at once.
        ({"demand_rate": 8, "order_cost": 25, "backorder_cost": 5}, 0, 20, 19.5),
        ({"demand_rate": 8e6, "order_cost": 25, "backorder_cost": 5}, 0, 20_000, 19_999.5),
        ({"demand_rate": 2, "demand_size": 4, "order_cost": 25, "backorder_cost": 5}, 0, 20, 18),
        ({"demand_mean": 10, "demand_sd": 0, "order_cost": 80, "lead_time": 3, "max_delay": 0}, 30, 40, 35),
        ({"demand_mean": 10, "demand_sd": 3, "order_cost": 0.01, "max_stock": 0}, 0, 0, 0.01),
    ],
)
def test_closed_forms(fields, stock, lot, cost):
    result = fullkit.solve(lone(**fields), check=False)
    assert result.status == "optimal"
    assert (*plan(result), result.cost) == pytest.approx((stock, lot, cost), rel=1e-3, abs=1e-6)
    assert result.cost == pytest.approx(cost, rel=1e-7)


@pytest.mark.parametrize(
    ("fields", "stock", "step"),
    [
        ({"demand_rate": 3, "order_multiple": 7, "lead_time": GAMMA, "service_time": 1}, 6, 1),
        ({"demand_rate": 3, "demand_size": 4, "order_multiple": 10, "service_time": 0.5}, 23, 2),
        ({"demand_rate": 3, "demand_size": either(6, 12), "order_multiple": 9}, 50, 3),
        ({"demand_rate": 3, "demand_size": either(1, 5), "order_multiple": 8, "review_period": 2.5}, 21, 1),
        ({"demand_rate": 3, "min_order": 5, "order_multiple": 3}, 0, 1),
        ({"demand_mean": 6, "demand_sd": 0, "order_multiple": 4.5, "lead_time": either(1, 3)}, 10.4, 1.5),
        ({"demand_mean": 6, "demand_sd": 5, "order_multiple": 9, "lead_time": GAMMA}, 20.5, 0),
        ({"demand_mean": 6e6, "demand_sd": 5e4, "order_multiple": 1e-3}, 1.2e7, 0),
        ({"demand_mean": 6e3, "demand_sd": 50, "order_multiple": 100}, 1.19e4, 0),
    ],
)
def test_a_multiple_is_the_mean_over_its_positions(fields, stock, step):
    problem = lone(**{"lead_time": 2} | fields)
    plain = lone(**{"lead_time": 2} | fields | {"order_multiple": 0, "min_order": 0})
    lot, (nodes, weights) = problem.layout.least_lot[0], np.polynomial.legendre.leggauss(30)
    levels = stock + (np.arange(0, lot, step) if step else lot * (nodes + 1) / 2)
    which, one = np.zeros(len(levels), int), np.array([0])
    each, whole = LoneStages(plain.layout, one), LoneStages(problem.layout, one)
    for name in ("late_share", "delay_mean", "delay_square", "short_chance"):
        expected = np.average(getattr(each, name)(which, levels), weights=None if step else weights)
        assert getattr(whole, name)(one, np.array([float(stock)])) == pytest.approx(expected, rel=1e-7), name


def by_the_rule(demands, least, multiple):
    """The positions above the base stock in many runs, and whether each ordered at the last review."""
    position = np.linspace(0, multiple, demands.shape[1], endpoint=False).astype(demands.dtype)
    for demand in demands:
        gap = demand - position
        order = np.maximum(gap, least)
        order = np.ceil(order / multiple) * multiple if multiple else order
        position = np.where(gap > 0, order - gap, -gap)
    return position, gap > 0


@pytest.mark.parametrize(
    ("fields", "least", "multiple"),
    [
        ({"demand_mean": 10, "demand_sd": 6}, 14, 0),
        ({"demand_mean": 10, "demand_sd": 1}, 10.5, 0),
        ({"demand_mean": 10, "demand_sd": 18}, 30, 0),
        ({"demand_mean": 10, "demand_sd": 6}, 11, 4),
        ({"demand_mean": 10, "demand_sd": 6}, 11, 0.01),
        ({"demand_rate": 1, "demand_size": either(1, 2, 9)}, 5, 0),
        ({"demand_rate": 1, "demand_size": either(2, 14)}, 7, 3),
        ({"demand_rate": 1, "demand_size": either(333, 700, 1201)}, 1000, 0),
    ],
)
def test_a_minimum_order_agrees_with_the_rule_played_out(fields, least, multiple):
    rng, shape = np.random.default_rng(0), (80, 30_000)
    problem = lone(**fields, min_order=least, order_multiple=multiple)
    if size := fields.get("demand_size"):
        demands = rng.choice(size["values"], shape)
    else:
        scale = fields["demand_sd"] ** 2 / fields["demand_mean"]
        demands = rng.gamma(fields["demand_mean"] / scale, scale, shape)
    position, ordered = by_the_rule(demands, least, multiple)
    found = measures(problem, 0)  # with no lead time, the stock on hand is the position
    for value, sample in ((found.on_hand, position), (found.orders, ordered)):
        assert value[0] == pytest.approx(sample.mean(), abs=4 * stats.sem(sample))


def test_a_minimum_order_under_exponential_demand_has_its_closed_form():
    # From any position the gap is exponential, so V has an atom at 0 and then the density of least - gap,
    # which the renewal function spreads downwards at a constant 1 / mean.
    mean, least = 10, 15
    v = np.linspace(0, least, 200_001)
    landing = np.exp(-(least - v) / mean) / mean
    density = landing + (1 - np.exp(-(least - v) / mean)) / mean
    reviews = math.exp(-least / mean) + np.trapezoid(density, v)
    found = measures(lone(demand_mean=mean, demand_sd=mean, min_order=least), 0)
    assert found.orders[0] == pytest.approx(1 / reviews, rel=1e-6)
    assert found.on_hand[0] == pytest.approx(np.trapezoid(v * density, v) / reviews, rel=1e-6)


def test_cells_agree_with_the_whole_chain(monkeypatch):
    fields = {"demand_rate": 280, "review_period": 1, "lead_time": 2, "min_order": 290}
    whole = measures(lone(**fields), 500)
    monkeypatch.setattr(min_order, "PARAMS", min_order.MinOrderParams(few_states=0, states_a_cell=0))
    cells = measures(lone(**fields), 500)
    assert cells.fill_rate == pytest.approx(whole.fill_rate, abs=1e-4)
    assert cells.on_hand == pytest.approx(whole.on_hand, rel=2e-4)


@pytest.mark.parametrize(
    ("settings", "fields", "stock"),
    [
        ({}, {"demand_rate": 2, "demand_size": either(2, 8), "order_multiple": 12}, 25),
        ({}, {"demand_rate": 2, "demand_size": either(1, 8), "min_order": 6}, 25),
        ({}, {"demand_rate": 3, "min_order": 7, "order_multiple": 2, "review_period": 3}, 11),
        ({}, {"demand_mean": 10, "demand_sd": 8, "order_multiple": 25, "review_period": 2.5}, 30),
        ({"demand_period": 7}, {"demand_mean": 2, "demand_sd": 3, "min_order": 15, "review_period": 2}, 9),
        ({}, {"demand_mean": 10, "demand_sd": 0, "min_order": 25}, 15),
    ],
)
def test_lots_agree_with_the_ledger(settings, fields, stock):
    problem = lone(settings, **fields, lead_time=GAMMA, service_time=0.7, backorder_cost=2, order_cost=20)
    layout, exact = problem.layout, measures(problem, stock)
    found = audit(layout, np.array([float(stock)]), np.random.default_rng(0), 0.5)
    assert exact.cost(layout) == pytest.approx(found.cost, abs=2 * found.cost_half_width)
    assert exact.fill_rate[0] == pytest.approx(found.fill_rate[0], abs=2 * found.fill_half_width[0])
    assert found.cost_half_width < 0.03 * found.cost


def random_stage(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    orders = {"demand_rate": pick(0.3, 1), "demand_size": pick(1, 4, either(1, 6), either(2, 6))}
    fields = pick(orders, {"demand_mean": 3, "demand_sd": pick(0, 0.3, 2, 5)})
    fields |= pick({"fill_rate": pick(0.3, 0.9, 0.999)}, {"backorder_cost": pick(0.3, 20)})
    fields |= {"lead_time": pick(0, 3, either(1, 5)), "review_period": pick(None, 2, 2.5)}
    fields |= {"min_stock": pick(0, 0, 4), "max_stock": pick(None, None, 12), "service_time": pick(0, 0, 1)}
    fields |= {"max_delay": pick(None, None, 0.3), "order_cost": pick(0.5, 8, 60)}
    return fields | {"min_order": pick(0, 0, 7), "order_multiple": pick(0, 0, 2, 3)}


def cheapest_on_a_grid(layout):
    """Of all plans with a stock and a lot up to 60, in quarters where they are real."""
    grain = 0.25 if layout.per_period else 1
    stocks = np.arange(layout.min_stock[0], min(layout.max_stock[0], 60) + 0.01, grain)
    sizes = np.arange(layout.least_lot[0], 60, layout.lot_step[0] or grain)
    steps = position_steps(layout, np.zeros(len(sizes), int), sizes)
    batch = LoneStages(layout, np.array([0])).with_lots(np.zeros(len(sizes), int), sizes, steps)
    plans = np.repeat(batch.everyone, len(stocks)), np.tile(stocks, len(sizes))
    held, owed = batch.held_and_owed(*plans)
    costs = held + layout.backorder_cost * owed + layout.order_cost * batch.orders(batch.everyone)[plans[0]]
    delay = owed / layout.sales_mean
    allowed = (1 - batch.late_share(*plans) >= layout.fill_target) & (delay <= layout.max_delay)
    if layout.max_delay_variance[0] < np.inf:
        allowed &= batch.delay_square(*plans) - delay**2 <= layout.max_delay_variance
    return costs[allowed].min(initial=np.inf)


def assert_optimal(problem):
    layout, result = problem.layout, fullkit.solve(problem, check=False)
    (stock, lot), (row,), best = plan(result), result.plan, cheapest_on_a_grid(layout)
    is_steady = layout.per_period and not layout.sales_variance and not layout.lot_step
    assert result.lower_bound <= best + 1e-9
    assert (result.status == "optimal") == (result.gap <= 1e-4)
    assert result.gap <= (1e-3 if is_steady else 1e-4)
    assert layout.min_stock <= stock <= layout.max_stock
    assert lot >= layout.least_lot
    assert not layout.lot_step or not lot % layout.lot_step
    assert row["fill_rate"] >= layout.fill_target - 1e-9
    assert row["delay_mean"] <= layout.max_delay + 1e-9
    assert row["delay_variance"] <= layout.max_delay_variance + 1e-9
    if not layout.per_period and max(stock, lot) < 60:
        assert result.cost == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_no_plan_is_cheaper_within_the_limits(seed):
    assert_optimal(lone(**random_stage(seed)))


@pytest.mark.parametrize("seed", range(100, 108))
def test_nor_is_one_under_a_cap_on_the_variance(seed):
    fields = random_stage(seed) | {"lead_time": either(1, 5), "max_delay_variance": 0.1}
    assert_optimal(lone(**fields | ({"order_multiple": 1} if fields.get("demand_sd") == 0 else {})))


def test_a_larger_lot_makes_up_for_a_limit_on_the_stock_but_never_for_all_delay():
    fields = {"demand_rate": 2, "lead_time": 5, "max_stock": 3, "fill_rate": 0.999}
    assert fullkit.solve(lone(**fields, order_multiple=20), check=False).status == "infeasible"
    assert fullkit.solve(lone(**fields, order_cost=1, max_delay=0), check=False).status == "infeasible"
    result = fullkit.solve(lone(**fields, order_cost=1), check=False)
    late = stats.poisson.sf(np.arange(3, 100) - 1, 10).sum()
    assert (result.status, *plan(result)) == ("optimal", 3, math.ceil(late / 0.001))


def test_a_search_that_is_cut_short_claims_no_optimum(monkeypatch):
    problem = lone(demand_mean=100, demand_sd=40, lead_time=4, order_cost=300)
    optimum = fullkit.solve(problem, check=False).cost
    monkeypatch.setattr(lots, "PARAMS", lots.LotSearchParams(rounds=2))
    result = fullkit.solve(problem, check=False)
    assert result.status == "feasible"
    assert result.lower_bound < optimum < result.cost


def test_the_bound_without_steps_proves_a_great_volume(monkeypatch):
    problem = lone(demand_rate=5e4, lead_time=3, order_cost=3e4)
    exact = fullkit.solve(problem, check=False)
    monkeypatch.setattr(lots, "PARAMS", lots.LotSearchParams(fine_ranges=(24, 24)))
    result = fullkit.solve(problem, check=False)
    assert (exact.gap < 2e-7, result.status) == (True, "optimal")
    assert result.lower_bound < exact.lower_bound <= result.cost


def test_a_bound_in_the_model_acts_as_max_stock():
    problem = lone(holding_cost=10, backorder_cost=25, order_cost=25, demand_rate=50, lead_time=1)
    model = fullkit.build(problem)
    model.base_stock["a"].setub(40)
    limited = fullkit.solve(
        problem.replace(stages=[problem.stages[0].model_copy(update={"max_stock": 40})]), check=False
    )
    assert plan(fullkit.solve(model, check=False)) == plan(limited)


def test_other_units_give_the_same_plan():
    small = fullkit.solve(lone(demand_mean=4, demand_sd=3, lead_time=5, order_cost=30), check=False)
    fields = {"demand_mean": 4e6, "demand_sd": 3e6, "holding_cost": 1e-6}
    large = fullkit.solve(lone(**fields, lead_time=5, order_cost=30), check=False)
    assert np.divide(plan(large), 1e6) == pytest.approx(plan(small), rel=1e-3)
    assert large.cost == pytest.approx(small.cost, rel=1e-7)


def test_a_minimum_that_meets_reviews_of_unequal_length_has_no_formula():
    fields = {"demand_mean": 10, "demand_sd": 4, "review_period": 2.5}
    assert [lone_stages(lone(**fields, min_order=m).layout)[0] for m in (1, 25, 500)] == [True, False, True]
    result = fullkit.solve(lone(**fields, min_order=25, lead_time=3), options={"effort": 0.02}, check=False)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "do not cover a" in result.message


def test_lone_stages_with_lots_beside_a_line():
    item = {"holding_cost": 20, "backorder_cost": 150, "demand_rate": 1.5, "lead_time": 2}
    line = {"top": {"holding_cost": 1, "lead_time": 1}, "end": item}
    stages = {"a": item | {"order_cost": 100}, "b": item | {"min_order": 5}}
    stages["idle"] = {"holding_cost": 1, "order_cost": 3, "order_multiple": 6}
    problem = network(line | stages, [("top", "end")])
    result, alone = (fullkit.solve(each, check=False) for each in (problem, network(line, [("top", "end")])))
    assert (result.status, result.policy["order_quantity"]) == ("optimal", {"a": 5, "idle": 6})
    assert result.cost == pytest.approx(alone.cost + 2 * 107.9236 - 30, abs=1e-3)
    assert fullkit.evaluate(problem, result.policy, check=False).cost == pytest.approx(result.cost)
