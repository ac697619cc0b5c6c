"""Every family against SciPy's, or against its own definition."""

import numpy as np
import pytest
from kits import frozen
from scipy import integrate, stats

import fullkit

SPECS = [
    {"dist": "normal", "mean": 10, "sd": 3},
    {"dist": "gamma", "mean": 10, "sd": 3, "shift": 2},
    {"dist": "gamma", "mean": 10, "sd": 18},
    {"dist": "lognormal", "mean": 10, "sd": 12},
    {"dist": "weibull", "mean": 10, "sd": 3},
    {"dist": "gumbel", "mean": 10, "sd": 3},
    {"dist": "exponential", "mean": 4},
    {"dist": "erlang", "mean": 6, "shape": 3},
    {"dist": "uniform", "low": 2, "high": 7},
    {"dist": "triangular", "low": 2, "mode": 3, "high": 9},
    {"dist": "poisson", "mean": 7},
    {"dist": "negative-binomial", "r": 6, "p": 0.15},
    {"dist": "discrete", "values": [1, 4, 9], "probabilities": [0.2, 0.5, 0.3]},
    {"dist": "empirical", "samples": [3, 3, 5, 8]},
]
OTHERS = [
    {"dist": "trapezoid", "mean": 1000, "half_width": 500},
    {"dist": "cmt2", "alpha": 5, "beta": 900, "m": 0.1, "k": 0.3},
]


def name(spec):
    return spec["dist"]


@pytest.mark.parametrize("spec", SPECS, ids=name)
def test_moments_chances_and_quantiles_are_scipys(spec):
    ours, theirs = fullkit.distribution(spec), frozen(spec)
    chances = np.array([0.001, 0.13, 0.6, 0.97, 0.9999])
    points = theirs.ppf(chances)
    assert (ours.mean, ours.sd) == pytest.approx((theirs.mean(), theirs.std()))
    assert ours.ppf(chances) == pytest.approx(points)
    assert ours.isf(1 - chances) == pytest.approx(points)
    assert ours.cdf(points) == pytest.approx(theirs.cdf(points))
    assert ours.sf(points) == pytest.approx(theirs.sf(points))
    if not ours.is_discrete:
        assert ours.pdf(points) == pytest.approx(theirs.pdf(points))


@pytest.mark.parametrize("spec", SPECS + OTHERS, ids=name)
def test_the_excess_is_the_area_under_the_tail(spec):
    ours = fullkit.distribution(spec)
    point = float(ours.ppf(0.7))
    if ours.is_discrete:
        area = ours.sf(np.arange(point, 2000)).sum()
    else:
        area = integrate.quad(ours.sf, point, min(ours.support[1], np.inf))[0]
    assert ours.excess(point) == pytest.approx(area, abs=1e-7)


@pytest.mark.parametrize("spec", SPECS + OTHERS, ids=name)
def test_samples_follow_the_distribution(spec):
    ours = fullkit.distribution(spec)
    draws, points = ours.sample(np.random.default_rng(0), 100_000), ours.ppf([0.1, 0.5, 0.9])
    assert (draws[:, None] <= points).mean(axis=0) == pytest.approx(ours.cdf(points), abs=0.007)
    assert draws.mean() == pytest.approx(ours.mean, abs=4.5 * ours.sd / 100_000**0.5)
    assert fullkit.distribution(ours.to_spec()) == ours


def test_the_trapezoid_is_three_times_as_dense_at_its_centre():
    trapezoid = fullkit.distribution(OTHERS[0])
    assert trapezoid.sd == pytest.approx(250)
    assert trapezoid.pdf(1000) == pytest.approx(3 * trapezoid.pdf(500.0000001))


def test_cmt2_is_the_papers_formula():
    x = np.array([15.0, 25, 60])
    assert fullkit.distribution(OTHERS[1]).cdf(x) == pytest.approx(
        np.exp(-5 * np.exp(-0.1 * x) - 900 * np.exp(-0.3 * x))
    )


def test_shorthands():
    assert fullkit.distribution({"mean": 10, "sd": 3}).family == "gamma"
    assert fullkit.distribution({"dist": "normal", "mean": 10, "sd": 0}).is_constant
    assert fullkit.distribution(4).support == (4, 4)
    counted = fullkit.distribution({"dist": "negative-binomial", "mean": 6, "sd": 4})
    assert (counted.mean, counted.sd) == pytest.approx((6, 4))


@pytest.mark.parametrize("theirs", [stats.fisk(5, scale=10), stats.binom(20, 0.3)])
def test_a_frozen_scipy_distribution_is_taken_as_it_is(theirs):
    ours = fullkit.distribution(theirs)
    assert ours.cdf(8) == pytest.approx(theirs.cdf(8))
    assert ours.excess(8) == pytest.approx(theirs.expect(lambda x: np.maximum(x - 8, 0), lb=8))


def test_probabilities_within_a_thousandth_of_one_are_rescaled():
    thirds = fullkit.distribution({"dist": "discrete", "values": [1, 2, 3], "probabilities": [0.333] * 3})
    assert thirds.mean == pytest.approx(2)


@pytest.mark.parametrize(
    ("spec", "code"),
    [
        ({"mean": 5}, "missing"),
        ({"mean": 5, "sdd": 1}, "unknown-key"),
        ({"dist": "gama", "mean": 5, "sd": 1}, "unknown-name"),
        ({"mean": 5, "sd": -1}, "out-of-range"),
        ({"samples": []}, "empty"),
        ({"samples": 3}, "wrong-type"),
        ({"values": [1, 2], "probabilities": [1]}, "inconsistent"),
        ({"dist": "poisson", "mean": 1e12}, "too-large"),
    ],
    ids=str,
)
def test_a_bad_distribution_has_a_code_for_its_sort_of_fault(spec, code):
    with pytest.raises(fullkit.InputError) as caught:
        fullkit.distribution(spec)
    assert [fault.code for fault in caught.value.faults] == [code]
