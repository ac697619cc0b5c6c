"""Review periods of any ratio, against enumeration, the formulas for a lone stage and the ledger."""

import numpy as np
import pytest
from networks import either, line, middling_stock, network, random_network

from fullkit.models.network import features
from fullkit.models.network.exact.lone import lone_measures
from fullkit.models.network.ledger.audit import audit
from fullkit.models.network.reviews import common_cycle, common_step, wait_moments
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.two_moment.evaluators import DISCRETE, SMOOTH


def sampled(layout, stock, cells=1e6):
    simulator = Simulator(layout)
    return measure(simulator, stock, np.random.default_rng(0), simulator.paths_for(cells))


@pytest.mark.parametrize("scale", [1, 1 / 365.25, 24])
@pytest.mark.parametrize(("periods", "length"), [((7, 10), 70), ((0.4, 2.5), 10), ((7, 30, 31), 6510)])
def test_a_cycle_is_the_least_common_multiple_in_any_unit(periods, length, scale):
    cycle = common_cycle([scale * period for period in periods], scale)
    assert cycle.length == pytest.approx(scale * length)
    assert cycle.moved < 1e-12


def test_awkward_periods_are_moved_little_and_whole_ones_not_at_all():
    cycle = common_cycle([7, 35, 30.4375, 60.875], 1)
    assert 0 < cycle.moved <= 1e-4
    assert (cycle.length / cycle.counts[35], cycle.counts[30.4375] / cycle.counts[60.875]) == (35, 2)
    assert cycle.length < 5000


def test_a_moved_period_is_warned_of_only_where_it_is_simulated():
    shop = {"lead_time": 3, "holding_cost": 1, "demand_mean": 5, "demand_sd": 2, "fill_rate": 0.9}
    stages = {"a": shop | {"review_period": 30.4375}, "b": shop | {"review_period": 7}}
    assert "by up to 0.009%" in " ".join(network(stages, [("a", "b")]).warnings)
    assert "moves" not in " ".join(network(stages).warnings)


@pytest.mark.parametrize(("period", "asked"), [(7, 1), (10, 7), (1, 7), (30.4375, 7), (2.5, 1)])
def test_the_wait_for_a_review_is_that_over_all_phases(period, asked):
    waits = -asked * np.arange(7 * 10 * 487) % period
    step = common_step(np.array([period], float), np.array([asked], float))
    assert np.ravel(wait_moments(period, step)) == pytest.approx([waits.mean(), waits.var()])


def test_a_weekly_plan_serves_daily_customers_only_if_it_is_made_for_them():
    problem = line([14], [0.1], demand_mean=100, demand_sd=30, fill_rate=0.95, review_period=7)
    right = sampled(problem.layout, np.array([2043.0]))
    assert (right.measures.fill_rate[0], right.cost) == pytest.approx((0.95, 35.0), rel=0.003)
    assert SMOOTH.evaluate(problem.layout, np.array([2043.0])).measures.fill_rate == pytest.approx(
        0.95, abs=0.01
    )
    for layout, fill_rate in ((problem.layout, 0.19), (problem.replace(demand_period=7).layout, 0.95)):
        assert sampled(layout, np.array([1422.0])).measures.fill_rate[0] == pytest.approx(
            fill_rate, abs=0.005
        )


@pytest.mark.parametrize(
    "demand", [{"demand_mean": 3, "demand_sd": 2}, {"demand_rate": 1.5}, {"demand_rate": 900}]
)
@pytest.mark.parametrize(("review", "period"), [(7, 1), (2.5, 1), (0.75, 2), (30.4375, 1)])
def test_a_lone_stage_agrees_with_its_formulas(demand, review, period):
    problem = line([either(3, 5.5)], [1], **demand, fill_rate=0.9, service_time=1, review_period=review)
    layout = problem.replace(demand_period=period).layout
    stock = np.round(layout.demand_mean * (4 + 0.8 * review))
    found, exact = sampled(layout, stock, 5e5), lone_measures(layout, np.array([0]), stock)
    assert found.measures.fill_rate == pytest.approx(exact.fill_rate, abs=2 * found.fill_half_width[0])
    assert found.cost == pytest.approx(exact.cost(layout), abs=2 * found.cost_half_width + 2e-4 * stock[0])


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_agree_with_the_ledger(seed):
    periods = [(3, 2, None), (None, 2.5, 1), (2, 3, 7), (1.5, None, 4)][seed // 2 % 4]
    problem = random_network(seed, 6, "any", bool(seed % 2), periods)
    problem = problem.replace(
        arcs=[problem.arcs[0].model_copy(update={"scrap": 0.2 * (seed > 3)}), *problem.arcs[1:]]
    )
    layout = problem.layout
    stock = middling_stock(problem) + np.round(layout.demand_mean * (1 + layout.period))
    found, books = sampled(layout, stock, 2e6), audit(layout, stock, np.random.default_rng(1), effort=0.3)
    widths = np.hypot(found.fill_half_width, books.fill_half_width)
    assert np.all(np.abs(found.measures.fill_rate - books.fill_rate) <= 2 * widths)
    assert found.cost == pytest.approx(
        books.cost, abs=2 * np.hypot(found.cost_half_width, books.cost_half_width)
    )


def test_the_papers_formulas_decline_periods_that_do_not_nest():
    layout = random_network(0, 4, "distribution", periods=(2, 3)).layout
    assert features.UNNESTED_REVIEWS in layout.features
    assert (DISCRETE.applies(layout), SMOOTH.applies(layout)) == (False, True)
    assert DISCRETE.applies(random_network(0, 4, "distribution", periods=(2, 6)).layout)
