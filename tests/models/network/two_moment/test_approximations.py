"""The closed forms against the paper's equations, summed or integrated as they are printed."""

import numpy as np
import pytest
from networks import either, line, network
from scipy import stats

from fullkit.instances import zhao
from fullkit.models.network.problem import Network
from fullkit.models.network.two_moment import gamma
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.delay_graph import later_of
from fullkit.models.network.two_moment.evaluators import approximation_for
from fullkit.models.network.two_moment.smooth import SmoothApproximation

# Orders at rate 0.7 for 1, 2 or 6 units, and a lead time of mean 4 and variance 4.
RATE, SIZES, LEAD, LEAD_VARIANCE = 0.7, np.array([1, 2, 6]), 4, 4
STAGE = {"demand_rate": RATE, "demand_size": either(1, 2, 6), "fill_rate": 0.9, "service_time": 1}
TIME = {"dist": "gamma", "mean": 4, "sd": 2}


def estimated(problem, *stock):
    return State.at(approximation_for(problem.layout), np.array(stock, dtype=float)).measures()


@pytest.mark.parametrize("stock", [0, 1, 9, 25])
def test_delay_and_stock_follow_equations_59_to_64(stock):
    flow, lumps = RATE * SIZES.mean(), RATE * (SIZES**2).mean()
    mean, variance = LEAD * flow, lumps * LEAD + flow**2 * LEAD_VARIANCE
    demand = np.arange(1000)
    chances = stats.nbinom(mean**2 / (variance - mean), mean / variance).pmf(demand)
    owed = np.maximum(demand - stock, 0)
    backorders, spread = chances @ owed, chances @ owed**2 - (chances @ owed) ** 2
    measures = estimated(line([TIME], [1], **STAGE), stock)
    assert measures.delay_mean[0] == pytest.approx(backorders / flow)
    assert measures.delay_variance[0] == pytest.approx((spread - lumps * backorders / flow) / flow**2)
    assert measures.on_hand[0] == pytest.approx(stock - mean + backorders, abs=1e-9)


@pytest.mark.parametrize("period", [None, 2])
@pytest.mark.parametrize("stock", [4, 15])
def test_the_fill_rate_follows_equations_66_to_68_and_80_to_82(stock, period):
    sizes = np.bincount(SIZES, minlength=100) / 3
    gap, gap_variance = 1 / RATE, 1 / RATE**2
    if period:
        one_order, orders, sizes = sizes, np.eye(100)[0], np.zeros(100)
        for count in range(16):
            sizes += stats.poisson.pmf(count, RATE * period) * orders
            orders = np.convolve(orders, one_order)[:100]
        gap, gap_variance = period, 0
    size = sizes @ np.arange(100)
    size_variance = sizes @ np.arange(100) ** 2 - size**2
    expected = 0
    for place in range(1, 100):
        back = 0 if stock < place else 1 + (stock - place) / size
        back_variance = max(stock - place, 0) * size_variance / size**3
        spread = LEAD_VARIANCE + back * gap_variance + back_variance * gap**2
        expected += sizes[place:].sum() / size * stats.norm.cdf(0, LEAD - back * gap - 1, spread**0.5)
    measures = estimated(
        line([TIME], [1], **STAGE, review_period=period).replace(demand_period=period), stock
    )
    assert measures.fill_rate[0] == pytest.approx(expected, abs=1e-7)


def test_unit_orders_and_a_constant_time_give_poisson_demand():
    measures = estimated(line([3], [1], demand_rate=2, fill_rate=0.9), 8)
    assert measures.on_hand[0] == pytest.approx(stats.poisson.cdf(range(8), 6).sum(), rel=1e-5)


def test_clark_gives_the_moments_of_the_larger_of_two_normals():
    x = np.linspace(-30, 40, 20_001)
    first, second = stats.norm(3, 2), stats.norm(4, 0.5)
    chances = (first.pdf(x) * second.cdf(x) + second.pdf(x) * first.cdf(x)) * (x[1] - x[0])
    assert later_of(3, 4, 4, 0.25) == pytest.approx((chances @ x, chances @ x**2 - (chances @ x) ** 2))


def test_the_early_part_waits_for_the_late_one():
    stages = {
        "early": {"lead_time": 1, "holding_cost": 2},
        "late": {"lead_time": 0, "holding_cost": 5},
        "kit": {"holding_cost": 9, "demand_rate": 3, "fill_rate": 0.9},
    }
    problem = network(stages, [("early", "kit", {"quantity": 2}), ("late", "kit", {"transit_time": 4})])
    assert estimated(problem, 0, 0, 0).cost(problem.layout) == pytest.approx(2 * (2 * 3) * (4 - 1))


@pytest.mark.parametrize(("level", "mean", "variance"), [(0.5, 2, 30), (3, 2, 1), (90, 100, 50)])
def test_the_excess_of_a_gamma(level, mean, variance):
    variable = stats.gamma(mean**2 / variance, scale=variance / mean)
    first, second = (variable.expect(lambda y, n=n: (y - level) ** n, lb=level) for n in (1, 2))
    assert gamma.excess_moments(level, mean, variance) == pytest.approx((first, second - first**2), rel=1e-5)


def test_one_stage_with_per_period_demand_has_the_known_values():
    measures = estimated(line([3], [1], demand_mean=10, demand_sd=14, fill_rate=0.9), 60)
    assert measures.on_hand[0] == pytest.approx(32.4236, abs=1e-3)
    assert measures.fill_rate[0] == pytest.approx(0.85354, abs=2e-3)


def test_the_smooth_stand_in_stays_close_to_the_papers_formulas():
    layout = Network(**zhao.six_stage()).layout
    stock = layout.stock_array(dict(zip("123456", (24, 17, 23, 7, 6, 21), strict=True)))
    paper, smooth = (
        State.at(approximation_for(layout), stock),
        State.at(SmoothApproximation(layout), stock),
    )
    assert paper.cost == pytest.approx(paper.measures().cost(layout))
    assert smooth.cost == pytest.approx(paper.cost, rel=0.01)
    assert smooth.measures().fill_rate == pytest.approx(paper.measures().fill_rate, abs=0.01)
