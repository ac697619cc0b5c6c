"""The kernel against known values, and its derivatives against differences."""

import numpy as np
import pytest
from networks import line, middling_stock, network, random_network
from scipy import stats

from fullkit import from_dict
from fullkit.importers.willems import read_willems
from fullkit.instances import zhao
from fullkit.models.network.ledger.audit import audit
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.gradients import gradients
from fullkit.models.network.simulation.service_curves import CurveQuery, service_curves
from fullkit.models.network.simulation.simulator import Simulator


def sampled(problem, base_stock, cells=5e6, seed=0):
    simulator = Simulator(problem.layout)
    stock = problem.layout.stock_array(base_stock) if isinstance(base_stock, dict) else base_stock
    return measure(simulator, stock, np.random.default_rng(seed), simulator.paths_for(cells))


def fill_rates(problem, found):
    return found.measures.fill_rate[problem.layout.sellers]


@pytest.mark.parametrize(
    ("stock", "cost", "rates"),
    [((24, 17, 23, 7, 6, 21), 134.5, (0.907, 0.904)), ((25, 18, 24, 2, 0, 23), 132.1, (0.9, 0.9))],
)
def test_the_six_stage_plans_have_their_known_values(stock, cost, rates):
    problem = from_dict(zhao.six_stage())
    found = sampled(problem, dict(zip("123456", stock, strict=True)), 2e7)
    assert found.cost == pytest.approx(cost, rel=0.004)
    assert fill_rates(problem, found) == pytest.approx(rates, abs=0.003)


@pytest.mark.parametrize("volume", [1, 2000])
def test_one_stage_with_per_period_demand_has_its_closed_form_at_any_volume(volume):
    problem = line([3], [1], demand_mean=10 * volume, demand_sd=14 * volume, fill_rate=0.8)
    found = sampled(problem, {"0": 60.0 * volume}, 2e6)
    assert found.measures.on_hand[0] / volume == pytest.approx(32.4236, rel=0.003)
    assert found.measures.fill_rate[0] == pytest.approx(0.85354, abs=1e-4)
    assert Simulator(problem.layout).calendar.cells == 64


@pytest.mark.parametrize("review", [1, 3])
@pytest.mark.parametrize(
    "lead_time",
    [
        {"dist": "gamma", "mean": 5, "sd": 4},
        {"dist": "normal", "mean": 1.5, "sd": 1.2},
        {"dist": "empirical", "samples": [2, 3, 3, 9]},
        {"dist": "gamma", "mean": 40, "sd": 12},
    ],
)
def test_a_sellers_own_random_lead_time_adds_little_noise(lead_time, review):
    problem = line([lead_time], [1], demand_mean=10, demand_sd=14, fill_rate=0.99, review_period=review)
    times = np.maximum(problem.stages[0].lead_time.ppf((np.arange(20_000) + 0.5) / 20_000), 0)
    stock = 10 * (np.quantile(times, 0.97) + 8)

    def excess(periods):
        beyond = [stats.gamma.sf(stock, periods * 10 / 19.6 + more, scale=19.6) for more in (1, 1e-12)]
        return np.mean(10 * periods * beyond[0] - stock * beyond[1])

    # What was ordered by the last review a lead time ago has arrived.
    windows = np.concatenate([day - review * np.floor((day - times) / review) for day in range(review)])
    late = (excess(windows) - excess(np.maximum(windows - 1, 0))) / 10
    errors = [
        fill_rates(problem, sampled(problem, {"0": stock}, 1e5, seed))[0] - (1 - late) for seed in range(6)
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 0.05 * late


def test_a_plan_for_the_first_willems_chain_has_its_known_values(shared_data):
    problem = from_dict(read_willems(shared_data / "willems-2008", 1).instance)
    stock = dict(zip(sorted(problem.names), (2000, 800, 21500, 6600, 4450, 900, 160, 260), strict=True))
    found = sampled(problem, stock)
    assert found.cost == pytest.approx(106.3, rel=0.003)
    assert fill_rates(problem, found) == pytest.approx([0.933, 0.965, 0.998], abs=0.002)


def test_per_period_demand_agrees_with_many_small_orders():
    """Poisson(40) a period is close to the gamma with its mean and variance."""

    def chain(demand):
        stages = {
            "part": {"lead_time": {"dist": "uniform", "low": 1, "high": 4}, "holding_cost": 1},
            "other": {"lead_time": 1.5, "holding_cost": 1},
            "plant": {"lead_time": 1, "holding_cost": 3},
            **{name: {"lead_time": 1, "holding_cost": 4, "fill_rate": 0.9, **demand} for name in "ab"},
        }
        arcs = [("part", "plant"), ("other", "plant"), ("plant", "a"), ("plant", "b")]
        return network(stages, arcs, review_period=1)

    stock = {"part": 240, "other": 150, "plant": 90, "a": 60, "b": 70}
    orders, periods = chain({"demand_rate": 40}), chain({"demand_mean": 40, "demand_sd": 40**0.5})
    by_units, by_periods = sampled(orders, stock, 2e6), sampled(periods, stock, 2e6)
    assert by_periods.cost == pytest.approx(by_units.cost, rel=0.01)
    assert fill_rates(periods, by_periods) == pytest.approx(fill_rates(orders, by_units), abs=0.01)
    assert fill_rates(orders, by_units).max() < 0.95


@pytest.mark.parametrize("seed", range(3))
def test_derivatives_match_differences_on_the_same_sample(seed):
    problem = random_network(seed, 6, "any", per_period=True)
    layout, simulator, stock = problem.layout, Simulator(problem.layout), middling_stock(problem) + 0.37
    steps = 1e-6 * np.eye(layout.size)
    plans = [stock, *(stock + steps)]
    found, *moved = gradients(simulator, plans, [0 * stock] * len(plans), np.random.default_rng(0), 2, 20)
    late = np.array([(other.measures - found.measures)[: layout.size] for other in moved]).T / 1e-6
    assert found.jacobian.toarray()[: layout.size] == pytest.approx(late, abs=2e-3)
    costs = np.array([sampled(problem, plan, 2e6).cost for plan in plans])
    (found,) = gradients(
        simulator, [stock], [0 * stock], np.random.default_rng(0), 2, simulator.paths_for(1e6)
    )
    assert found.cost_gradient == pytest.approx((costs[1:] - costs[0]) / 1e-6, rel=0.05, abs=0.3)


def test_one_sample_gives_an_end_stages_service_at_other_stocks():
    problem = from_dict(zhao.six_stage())
    layout, simulator = problem.layout, Simulator(problem.layout)
    stock, other = (
        layout.stock_array(dict(zip("123456", (s, s, 23, 7, 6, 21), strict=True))) for s in (24, 19)
    )
    query = CurveQuery(stock, np.full(2, 10.0))
    (curves,) = service_curves(simulator, [query], np.random.default_rng(1), 4, simulator.paths_for(2e6))
    direct = sampled(problem, other, 8e6)
    assert 1 - curves.late_share(other[layout.sellers]) == pytest.approx(
        fill_rates(problem, direct), abs=0.006
    )
    assert curves.cost(other) == pytest.approx(direct.cost, rel=0.006)


def test_half_widths_cover_the_truth_about_as_often_as_they_claim():
    problem = line([2, 1, 1], [2, 4, 7], demand_rate=5, backorder_cost=37.12)
    found = [sampled(problem, {"0": 11, "1": 6, "2": 9}, 1e5, seed=seed) for seed in range(60)]
    errors = np.array([abs(each.cost - 42.046741) / each.cost_half_width for each in found])
    assert np.mean(errors < 1) >= 0.85
    assert np.mean(errors < 0.25) <= 0.6


def test_the_number_of_cores_changes_nothing(monkeypatch):
    problem, costs, audited = random_network(1, 8, "any", per_period=True), set(), set()
    for cores in (1, 3):
        monkeypatch.setattr("os.sched_getaffinity", lambda _, cores=cores: range(cores), raising=False)
        costs.add(sampled(problem, middling_stock(problem), 1e6).cost)
        audited.add(audit(problem.layout, middling_stock(problem), np.random.default_rng(0), 0.05).cost)
    assert len(costs) == len(audited) == 1
