"""The stock added against sampling error, against the closed form of a lone stage."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import fullkit
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.solvers.network.search.calibration import calibrate, calibrate_again, sharpened
from fullkit.solvers.network.search.guards import most_needed
from fullkit.solvers.network.search.space import Search


def line(sd, upstream=0, **shop):
    """With nothing `upstream`, the shop is a lone stage with a lead time of 30."""
    shop |= {"lead_time": 4, "holding_cost": 2, "demand_mean": 3, "demand_sd": sd, "fill_rate": 0.95}
    plant = {
        "name": "plant",
        "lead_time": 26,
        "holding_cost": 1,
        "min_stock": upstream,
        "max_stock": upstream,
    }
    stages = [plant, {"name": "shop", **shop}]
    return fullkit.from_dict({"kind": "network", "stages": stages, "arcs": [{"from": "plant", "to": "shop"}]})


def search_of(problem):
    layout = problem.layout
    return Search(Simulator(layout), layout.min_stock, layout.max_stock)


def true_late(stock, sd, periods):
    def excess(count):
        shape, scale = count * (3 / sd) ** 2, sd**2 / 3
        return 3 * count * stats.gamma.sf(stock, shape + 1, scale=scale) - stock * stats.gamma.sf(
            stock, shape, scale=scale
        )

    return (excess(periods) - excess(periods - 1)) / 3


def true_need(sd, periods):
    return optimize.brentq(lambda stock: true_late(stock, sd, periods) - 0.05, 0, 1e9)


@pytest.mark.parametrize(("sd", "service_time"), [(60, 0), (400, 0), (400, 10)])
def test_the_bound_on_a_lumpy_need_is_close_above_it(sd, service_time):
    (most,) = most_needed(search_of(line(sd, service_time=service_time)), np.array([0.05]))
    assert 1 <= most / true_need(sd, 30 - service_time) < 1.005


def test_ordinary_demand_has_no_bound():
    assert most_needed(search_of(line(3)), np.array([0.05])) == np.inf


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("sd", [130, 1000])
def test_lumps_too_rare_for_the_sample_are_stocked_for_and_no_more(sd, seed):
    """The plant serves all but a lump at once, so a sample without one shows no need at the shop."""
    problem = line(sd, upstream=50, service_time=10)
    plan = fullkit.solve(problem, "rule-of-thumb", options={"effort": 0.01}, seed=seed, check=False)
    assert 0.048 < true_late(sum(plan.policy["base_stock"].values()), sd, 20) <= 0.055


def test_a_joined_sample_is_unbiased_and_knows_its_error():
    search, plan, need, misses, gains = search_of(line(4)), np.zeros(2), true_need(4, 30), [], []
    (look,) = calibrate(search, [plan], np.random.default_rng(1), 50)
    query = replace(look.curves.query, control=None)  # which would leave no error here
    look = replace(look, curves=replace(look.curves, query=query))
    for rng in np.random.default_rng(0).spawn(30):
        (first,) = calibrate_again(search, look, [plan], rng, 48, final=True)
        found, error = sharpened(search, first, rng, 400).curves.stock_for(np.array([0.05]))
        misses.append((found - need) / error)
        gains.append(error / first.error)
    assert abs(np.mean(misses)) < 0.7
    assert np.std(misses) < 1.5
    assert np.median(gains) < 0.5
