"""The functions inside the grey boxes, and their derivatives."""

import numpy as np
import pytest
from common_cases import gamma, shared_part
from scipy import stats

import fullkit
from fullkit.models.common_components.by_component import log_chance_all_below
from fullkit.models.common_components.by_product import marginals
from fullkit.models.common_components.joint import TrainingSample


def differences(function, point, step=1e-5):
    return np.array(
        [(function(point + d) - function(point - d)) / (2 * step) for d in step * np.eye(len(point))]
    )


@pytest.mark.parametrize("seed", range(5))
def test_clarks_gradient_matches_differences(seed):
    rng = np.random.default_rng(seed)
    root, mean = rng.random((7, 4)), -1 - rng.random(7)  # seven parts of four products: singular
    expected = differences(lambda point: log_chance_all_below(point, root @ root.T)[0], mean)
    assert log_chance_all_below(mean, root @ root.T)[1] == pytest.approx(expected, rel=1e-5, abs=1e-8)


def test_clarks_recursion_matches_its_textbook_form():
    rng = np.random.default_rng(1)
    root, mean = rng.random((20, 30)) < 0.2, -4 - rng.random(20)
    covariance = root @ root.T.astype(float) + np.eye(20)
    top, variance, links = mean[0], covariance[0, 0], covariance[0]
    for k in range(1, 20):
        spread = np.sqrt(variance + covariance[k, k] - 2 * links[k])
        wins, density = stats.norm.cdf(top, mean[k], spread), stats.norm.pdf((top - mean[k]) / spread)
        square = wins * (variance + top**2) + (1 - wins) * (covariance[k, k] + mean[k] ** 2)
        square += (top + mean[k]) * spread * density
        top = wins * top + (1 - wins) * mean[k] + spread * density
        variance, links = square - top**2, wins * links + (1 - wins) * covariance[k]
    expected = stats.norm.logcdf(-top / np.sqrt(variance))
    assert log_chance_all_below(mean, covariance)[0] == pytest.approx(expected, rel=1e-4)


def test_clarks_recursion_uses_the_true_moments_of_each_maximum():
    """The paper's appendix misprints the second moment and the covariance: take both from simulation."""
    rng = np.random.default_rng(0)
    root, mean = 3 * rng.random((3, 4)), np.array([-2.0, -3.5, -3.0])
    draws = rng.multivariate_normal(mean, root @ root.T, 400_000).T
    pair = np.array([draws[:2].max(axis=0), draws[2]])
    top = rng.multivariate_normal(pair.mean(axis=1), np.cov(pair), 400_000).max(axis=1)
    chance = np.exp(log_chance_all_below(mean, root @ root.T)[0])
    assert chance == pytest.approx(stats.norm.cdf(-top.mean() / top.std()), abs=0.003)


def test_the_smoothed_risk_and_the_stock_curves_have_the_right_derivatives():
    fit = TrainingSample(fullkit.from_dict(shared_part(gamma(100, 30), gamma(50, 30))).bill, 1, 20_000).fits[
        0
    ]
    safety = np.array([3.6, 3.1, 2.8])
    assert fit.risk(safety)[1] == pytest.approx(differences(lambda s: fit.risk(s)[0], safety), rel=1e-4)
    curvature = np.tril(differences(lambda s: fit.risk(s)[1], safety))
    assert fit.risk.hessian(safety).toarray() == pytest.approx(curvature, rel=5e-3, abs=1e-5)
    for order in (0, 1):
        derivative = differences(lambda s, order=order: fit.curves.at(s)[order], safety).diagonal()
        assert fit.curves.at(safety)[order + 1] == pytest.approx(derivative, rel=1e-4, abs=1e-7)


def test_cumulative_demand_is_the_convolution_rounded_up():
    forecast = fullkit.from_dict(shared_part([gamma(40, 20)] * 3, 1)).forecast
    chances = np.array([0.5, 0.05, 1e-4])
    levels, exact = marginals(forecast)[2][0][1].isf(chances), stats.gamma.isf(chances, 12, scale=10)
    assert np.all(levels >= exact - 1e-3)
    assert levels == pytest.approx(exact, rel=2e-3)
