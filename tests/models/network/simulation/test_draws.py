"""The bulk draws against the distributions that they stand for."""

import numpy as np
import pytest
from networks import either

from fullkit.models.distributions import distribution
from fullkit.models.network.simulation.draws import MergedOrders, Orders, Quantiles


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
