import numpy as np
import pytest
from networks import either, line, middling_stock, network, random_network
from scipy import integrate, stats

import fullkit
from fullkit.models.network.exact.decomposed import DECOMPOSITION, evaluate_decomposed
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator

SELLING = {"demand_rate": 2, "fill_rate": 0.9}


def evaluated(problem, *stock):
    assert DECOMPOSITION.applies(problem.layout)
    return evaluate_decomposed(problem.layout, np.array(stock))


def test_a_gamma_lead_time_gives_negative_binomial_demand():
    measures = evaluated(line([{"dist": "erlang", "mean": 3, "shape": 4}], [1], **SELLING), 8)
    demand = stats.nbinom(4, 4 / (4 + 6))
    assert measures.fill_rate[0] == pytest.approx(demand.cdf(7), abs=1e-8)
    assert measures.on_hand[0] == pytest.approx(demand.cdf(range(8)).sum(), abs=1e-7)


def test_the_delay_is_the_lead_time_less_an_erlang_time():
    """Equation (6), for unit orders."""
    measures = evaluated(line([3], [1], **SELLING, service_time=0.7), 4)
    earlier = stats.gamma(4, scale=1 / 2)
    mean, square = (integrate.quad(lambda t, n=n: (3 - t) ** n * earlier.pdf(t), 0, 3)[0] for n in (1, 2))
    assert measures.delay_mean[0] == pytest.approx(mean)
    assert measures.delay_variance[0] == pytest.approx(square - mean**2)
    assert measures.fill_rate[0] == pytest.approx(earlier.sf(3 - 0.7))


def test_a_service_time_reaches_back_through_stages_without_stock():
    times = [{"dist": "exponential", "mean": 1}] * 3
    measures = evaluated(line(times, [1, 1, 1], **SELLING, service_time=4), 0, 0, 0)
    assert measures.fill_rate[2] == pytest.approx(stats.gamma(3).cdf(4), abs=1e-4)  # the stated accuracy
    assert measures.delay_variance == pytest.approx([1, 2, 3])


def test_a_unit_that_takes_exactly_the_service_time_is_on_time():
    assert evaluated(line([0.1, 0.2], [1, 1], **SELLING, service_time=0.3), 0, 0).fill_rate[1] == 1


def test_with_no_lead_time_an_order_larger_than_the_stock_is_still_on_time():
    measures = evaluated(line([0], [1], **SELLING, demand_size=5), 2)
    assert (measures.fill_rate[0], measures.on_hand[0]) == (1, 2)


@pytest.mark.parametrize("seed", range(6))
def test_distribution_trees_agree_with_sampling_within_its_error(seed):
    problem = random_network(seed, 6, "distribution")
    layout, stock = problem.layout, middling_stock(problem, seed)
    exact = evaluated(problem, *stock)
    sampled = measure(Simulator(layout), stock, np.random.default_rng(seed), 5000)
    assert exact.cost(layout) == pytest.approx(sampled.cost, abs=2.5 * sampled.cost_half_width)
    assert np.all(abs(exact.fill_rate - sampled.measures.fill_rate) <= 2.5 * sampled.fill_half_width)


def test_the_reported_cost_of_a_line_does_not_depend_on_the_seed():
    problem = line([either(1, 3), 1], [1, 2], **SELLING, demand_size=either(1, 3))
    policy = {"base_stock": {"0": 6, "1": 9}}
    first, second = (fullkit.evaluate(problem, policy, seed=seed, check=False) for seed in (1, 2))
    assert (first.cost, first.service) == (second.cost, second.service)


def test_assemblies_periods_and_huge_volumes_are_left_to_sampling():
    part = {"lead_time": 1, "holding_cost": 1}
    assembly = network({"a": part, "b": part, "c": part | SELLING}, [("a", "c"), ("b", "c")])
    periodic, busy = (
        line([1], [1], **SELLING, review_period=1),
        line([9], [1], **SELLING | {"demand_rate": 1e6}),
    )
    assert not any(DECOMPOSITION.applies(problem.layout) for problem in (assembly, periodic, busy))
