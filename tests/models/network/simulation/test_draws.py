"""The bulk draws against the distributions that they stand for."""

import numpy as np
import pytest
from networks import either
from scipy import stats

from fullkit.models.distributions import distribution
from fullkit.models.network.simulation.draws import MergedOrders, Orders, Quantiles, gamma_demand


def test_tabulated_quantiles_are_those_of_each_time():
    specs = [
        {"dist": "gamma", "mean": 3, "sd": 4},
        either(2, 5, 100),
        {"dist": "normal", "mean": 1, "sd": 1},
        {"dist": "poisson", "mean": 4},
        either(2, 5, 100),
        {"dist": "lognormal", "mean": 10, "sd": 10},
    ]
    times, chances = [*map(distribution, specs)], np.random.default_rng(0).random((len(specs), 2000))
    for time, row, found in zip(times, chances, Quantiles(times).at(chances), strict=True):
        assert found == pytest.approx(np.maximum(time.ppf(row), 0), rel=2e-4, abs=2e-4)


@pytest.mark.parametrize("rate", [0.5, 8, 5000])
def test_a_sum_of_orders_has_its_three_moments(rate):
    units = Orders(rate, distribution(either(1, 2, 9))).units_within(np.random.default_rng(0), 1.0, 400_000)
    assert (units.mean(), units.var()) == pytest.approx((4 * rate, 86 / 3 * rate), rel=0.01)
    assert np.mean((units - units.mean()) ** 3) / units.std() ** 3 == pytest.approx(
        246 * rate / (86 / 3 * rate) ** 1.5, abs=0.03
    )


@pytest.mark.parametrize("bundle", [1, 2, 50])
def test_merged_orders_give_each_seller_its_share(bundle):
    merged = MergedOrders([Orders(3, distribution(either(1, 4))), Orders(1, distribution(7))])
    _, seller, size = merged.draw(np.random.default_rng(0), 200_000 // bundle, bundle)
    assert np.bincount(seller, size) / 200_000 == pytest.approx([0.75 * 2.5, 0.25 * 7], rel=0.015)


@pytest.mark.parametrize("sd", [0.001, 0.5, 1, 3, 12])
def test_per_period_demand_is_gamma_and_independent_between_periods(sd):
    rng, paths = np.random.default_rng(0), 20_000
    chances = rng.permutation((np.arange(paths) + rng.random(paths)) / paths)[:, None]
    (drawn,) = gamma_demand(rng, np.array([1.0]), np.array([sd**2], float), chances, 10)
    gamma = stats.gamma(1 / sd**2, scale=sd**2)
    for chance in (0.95, 0.99, 0.998):
        above = (drawn > gamma.ppf(chance)).reshape(paths, 10)
        assert above.mean() == pytest.approx(1 - chance, abs=4 * np.sqrt((1 - chance) / above.size))
        none = chance**10
        assert 1 - above.any(axis=1).mean() == pytest.approx(none, abs=4 * np.sqrt(none * (1 - none) / paths))
    assert drawn.mean() == pytest.approx(1, abs=5e-4 * sd)  # independent draws would err by 0.002 sd


def test_demand_that_is_steady_or_all_but_never_comes_stays_finite():
    rng = np.random.default_rng(0)
    chances = np.array([[0.0, 0.0], [0.5, 0.5], [1.0, 1.0]])
    steady, rare = gamma_demand(rng, np.array([3.0, 3.0]), np.array([0.0, 1e12]), chances, 8)
    assert steady == pytest.approx(3)
    assert np.all(np.isfinite(rare) & (rare > 0))
    assert rare.max() > 0.99 * rare.sum() > 1e11
