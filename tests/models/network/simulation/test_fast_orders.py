"""Orders too many to follow singly, against closed forms and against following them singly all the same."""

from dataclasses import replace

import numpy as np
import pytest
from networks import either, line, network
from scipy import stats

from fullkit.models.network.simulation import sampling
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.gradients import gradients
from fullkit.models.network.simulation.sampling import Grain
from fullkit.models.network.simulation.service_curves import CurveQuery, service_curves
from fullkit.models.network.simulation.simulator import Simulator

PLANS = {
    30: (1316, 331, 85),
    300: (13214, 3106, 689),
    2000: (88321, 20288, 4252),
    10000: (442008, 100698, 20632),
}


def two_parts(rate):
    stages = {
        "A": {"lead_time": {"dist": "gamma", "mean": 30, "sd": 8}, "holding_cost": 1},
        "B": {"lead_time": 10, "holding_cost": 1},
        "E": {"lead_time": 2, "holding_cost": 3, "demand_rate": rate, "fill_rate": 0.95},
    }
    return network(stages, [("A", "E"), ("B", "E")]).layout


def by_erlangs(rate, a, b, e, count=200_000):
    """A part's delay is its lead time less the time that its base stock of orders takes to arrive."""
    rng = np.random.default_rng(5)
    lead = stats.gamma(900 / 64, scale=64 / 30).ppf((np.arange(count) + 0.5) / count)
    recent, earlier, own = (rng.gamma(orders, 1 / rate, count) for orders in (b, a - b, e))
    wait = np.maximum(np.maximum(lead - recent - earlier, 10 - recent), 0)
    delay = np.maximum(wait + 2 - own, 0)
    return a + b + 3 * e - rate * (46 + wait.mean() - 3 * delay.mean()), np.mean(delay == 0)


def shops(**settings):
    """A fast shop and a slow, lumpy one share a plant, which assembles two parts and sells some itself."""
    sells = {"holding_cost": 4, "fill_rate": 0.9}
    stages = {
        "cast": {"lead_time": either(3, 4.3), "supply_time": 0.7, "holding_cost": 1},
        "paint": {"lead_time": 2.2, "holding_cost": 1},
        "plant": {"lead_time": 1.3, **sells, "demand_rate": 40, "service_time": 0.1},
        "fast": {"lead_time": 0.9, **sells, "demand_rate": 200, "demand_size": either(1, 2)},
        "slow": {
            "lead_time": 1.5,
            **sells,
            "demand_rate": 1.5,
            "demand_size": either(1, 3),
            "service_time": 0.4,
        },
    }
    arcs = [
        ("cast", "plant", {"quantity": 2, "transit_time": 0.4}),
        ("paint", "plant", {"quantity": 0.5}),
        ("plant", "fast"),
        ("plant", "slow"),
    ]
    layout = network(stages, arcs, **settings).layout
    more = 170 if settings else 0
    return layout, layout.stock_array(
        {"cast": 3300, "paint": 370, "plant": 620 + more, "fast": 300 + more, "slow": 6}
    )


def singly(monkeypatch, layout):
    with monkeypatch.context() as patch:
        patch.setattr(sampling, "PARAMS", replace(sampling.PARAMS, many_orders=10**9))
        return Simulator(layout)


def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("rate", PLANS)
def test_work_and_noise_do_not_grow_with_the_rate(rate):
    simulator = Simulator(two_parts(rate))
    found, (cost, fill_rate) = (
        measure(simulator, np.array(PLANS[rate], float), rng(), 3000),
        by_erlangs(rate, *PLANS[rate]),
    )
    assert simulator.calendar.cells == Simulator(two_parts(1e7)).calendar.cells
    assert found.fill_half_width[2] < 0.005
    assert found.measures.fill_rate[2] == pytest.approx(fill_rate, abs=1.5 * found.fill_half_width[2])
    assert found.cost == pytest.approx(cost, abs=2 * found.cost_half_width)


@pytest.mark.parametrize("rate", [2e3, 1e6])
def test_a_lone_stage_has_its_poisson_values(rate):
    demand = stats.poisson(1.37 * rate)
    stock = demand.ppf(0.95) + 1
    found = measure(
        Simulator(line([1.37], [1], demand_rate=rate, fill_rate=0.9).layout), np.array([stock]), rng(), 20_000
    )
    assert found.measures.fill_rate[0] == pytest.approx(demand.cdf(stock - 1), abs=0.002)
    on_hand = stock * demand.cdf(stock) - demand.mean() * demand.cdf(stock - 1)
    assert found.measures.on_hand[0] == pytest.approx(on_hand, rel=0.002)


@pytest.mark.parametrize(("settings", "grain"), [({}, Grain.CELLS), ({"review_period": 2}, Grain.BUNDLES)])
def test_every_measure_agrees_with_single_orders(monkeypatch, settings, grain):
    layout, stock = shops(**settings)
    simulator = Simulator(layout)
    assert simulator.calendar.grain is grain
    fast, slow = (
        measure(simulator, stock, rng(), 8000),
        measure(singly(monkeypatch, layout), stock, rng(), 1000),
    )
    assert np.all(
        np.abs(fast.measures.fill_rate - slow.measures.fill_rate)
        <= 1.5 * np.hypot(fast.fill_half_width, slow.fill_half_width)
    )
    assert fast.cost == pytest.approx(
        slow.cost, abs=1.5 * np.hypot(fast.cost_half_width, slow.cost_half_width)
    )
    assert np.all(
        np.abs(fast.measures.delay_mean - slow.measures.delay_mean) <= 2 * slow.delay_half_width + 0.002
    )


def test_an_order_that_needs_a_part_by_two_paths_waits_for_both(monkeypatch):
    stages = {name: {"lead_time": 1, "holding_cost": 1} for name in ("part", "left", "right", "shop")}
    stages["shop"] |= {"demand_rate": 20, "fill_rate": 0.9, "service_time": 2}
    layout = network(
        stages, [("part", "left"), ("part", "right"), ("left", "shop"), ("right", "shop")]
    ).layout
    monkeypatch.setattr(sampling, "PARAMS", replace(sampling.PARAMS, many_orders=0, least_gain=0))
    simulator = Simulator(layout)
    assert simulator.calendar.grain is Grain.CELLS
    # 44 parts make 22 whole kits, so a unit is on time if at most 21 orders are ahead of it.
    found = measure(simulator, np.array([44.0, 0, 0, 0]), rng(), 8000)
    assert found.measures.fill_rate[3] == pytest.approx(stats.poisson(20).cdf(21), abs=0.008)


def test_a_fast_shop_behind_a_weekly_review_has_its_poisson_fill_rate():
    stages = {
        "depot": {"lead_time": 1, "holding_cost": 1, "review_period": 7},
        "shop": {"lead_time": 2, "holding_cost": 2, "demand_rate": 2000, "fill_rate": 0.9},
    }
    simulator = Simulator(network(stages, [("depot", "shop")]).layout)
    found = measure(simulator, np.array([20_000.0, 4080.0]), rng(), 1500)
    assert simulator.calendar.bundle > 5
    assert found.measures.fill_rate[1] == pytest.approx(stats.poisson(4000).cdf(4079), abs=0.006)
    assert found.measures.on_hand[0] == pytest.approx(20_000 - 2000 * (1 + 7 / 2), rel=0.001)


def test_curves_and_derivatives_agree_with_direct_measures():
    layout, stock = shops()
    simulator, ends = Simulator(layout), layout.is_end[layout.sellers]
    other = stock + layout.stock_array(dict.fromkeys(layout.names, 0) | {"fast": 12, "slow": 2})
    (curves,) = service_curves(simulator, [CurveQuery(stock, np.array([50.0, 50, 10]))], rng(), 4, 2000)
    direct = measure(simulator, other, rng(), 8000)
    late = 1 - direct.measures.fill_rate[layout.sellers]
    assert curves.late_share(other[layout.sellers]) == pytest.approx(late, abs=0.008)
    assert curves.cost(other) == pytest.approx(direct.cost, rel=0.004)
    assert late[ends].min() > 0.02

    (found,) = gradients(simulator, [stock], [0 * stock], rng(), 2, 4000)
    fast = layout.index["fast"]
    for name in ("cast", "plant", "fast"):
        step = 4.0 * (np.array(layout.names) == name)
        more, less = (measure(simulator, stock + sign * step, rng(), 3000) for sign in (1, -1))
        assert found.cost_gradient[layout.index[name]] == pytest.approx((more.cost - less.cost) / 8, rel=0.05)
        slope = (less.measures.fill_rate - more.measures.fill_rate)[fast] / 8
        assert found.jacobian[fast, layout.index[name]] == pytest.approx(slope, rel=0.2)
