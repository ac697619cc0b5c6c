"""A plane over a range of base stocks holds at every one of them, checked or not."""

import numpy as np
import pytest
from scipy import stats

import fullkit
from fullkit.models.make_to_stock import statement
from fullkit.models.pyomo_tools.functions import Box
from fullkit.models.pyomo_tools.statement import Instance


def test_a_line_stays_under_a_monotone_function_between_the_checked_points():
    stocks = np.arange(101.0)
    for values in (10 * (stocks // 10), -10 * np.ceil(stocks / 10)):
        height, slope = statement._line_under(stocks[::10], values[::10])
        assert np.all(height + slope * stocks <= values)


@pytest.mark.parametrize(("stock", "mean", "least"), [(40, 30, 0.5), (700, 720, 0.01), (900, 800, 0.99)])
def test_planes_hold_at_every_whole_stock(stock, mean, least):
    box = Box(np.array([1, 0, least]), np.array([1000, np.inf, 1]), np.array([True, False, False]))
    stocks = np.arange(1.0, 1001)[:, None]
    means = np.maximum(stocks + np.linspace(-4, 4, 41) * np.sqrt(stocks), 1e-9)
    fill = stats.poisson.cdf(stocks - 1, means)
    backorders = means * (1 - fill) - stocks * stats.poisson.sf(stocks, means)
    (plane,) = statement._Backorders(None).planes(np.array([stock, mean, 0.0]), box)
    assert np.all(plane.weights[0] * stocks + plane.weights[1] * means - backorders <= plane.limit + 1e-9)
    height, slopes = statement._FillRate(Instance(fullkit.load("hp-gamma"))).log_plane(
        np.array([stock, mean], float), box
    )
    above = height + slopes[0] * (stocks - stock) + slopes[1] * (means - mean)
    assert np.all((np.log(fill) <= above + 1e-9)[fill >= least])
