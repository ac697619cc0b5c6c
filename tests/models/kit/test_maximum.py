"""The expected maximum against closed forms, enumeration and separate quadrature."""

import itertools

import numpy as np
import pytest
from kits import enumerated_maximum, expected_maximum, lead_time
from scipy import stats

import fullkit
from fullkit.models.kit.maximum import LovaszExtension, Maximum


def moments(dist, mean, sd):
    return {"dist": dist, "mean": mean, "sd": sd}


HARD = {
    "kinks": [
        {"dist": "uniform", "low": 4, "high": 9},
        {"dist": "triangular", "low": 2, "mode": 3, "high": 12},
    ],
    "infinite densities": [moments("gamma", 5, 15), moments("gamma", 6, 9), moments("weibull", 4, 8)],
    "heavy tails": [moments("lognormal", 10, 60), moments("lognormal", 20, 30)],
    "sd 0.1 beside sd 50": [moments("gamma", 60, 0.1), moments("gamma", 60, 50), moments("normal", 58, 2)],
    "mixed": [moments("gamma", 9, 3), 8, {"dist": "empirical", "samples": [3, 7.5, 7.5, 16]}],
}


def maximum(specs, floor=False):
    return Maximum([fullkit.distribution(spec) for spec in specs], floor)


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("case", HARD)
def test_hard_cases_agree_with_separate_quadrature(case, floor):
    specs, kit = HARD[case], maximum(HARD[case], floor)
    shifts = np.array([0.3, -1.1, 0.7][: len(specs)]) - floor * kit.parts[0].mean
    found = kit.at(shifts)
    assert found.mean == pytest.approx(expected_maximum(specs, shifts, floor), rel=1e-8)
    steps = 1e-4 * np.eye(len(specs))
    gradient = [(kit.at(shifts + step).mean - kit.at(shifts - step).mean) / 2e-4 for step in steps]
    assert found.gradient == pytest.approx(gradient, abs=1e-6)


@pytest.mark.parametrize("floor", [False, True])
def test_the_hessian_is_the_gradients_slope(floor):
    kit = maximum([moments("gamma", 9, 3), moments("lognormal", 8, 5), HARD["kinks"][1]], floor)
    shifts = np.array([-9.0, -8.5, -6])
    gradient = [
        (kit.at(shifts + step).gradient - kit.at(shifts - step).gradient) / 2e-4 for step in 1e-4 * np.eye(3)
    ]
    assert kit.at(shifts).hessian() == pytest.approx(np.array(gradient), abs=1e-7)


def test_two_normals_have_clarks_mean():
    gap, spread = 2.0, np.hypot(3, 4)
    exact = 10 + gap * stats.norm.cdf(gap / spread) + spread * stats.norm.pdf(gap / spread)
    assert maximum([moments("normal", 12, 3), moments("normal", 10, 4)]).at(
        np.zeros(2)
    ).mean == pytest.approx(exact, 1e-11)


def test_many_exponentials_have_the_harmonic_mean():
    kit = maximum([{"dist": "exponential", "mean": 1}] * 500).at(np.zeros(500))
    assert kit.mean == pytest.approx(np.sum(1 / np.arange(1, 501)), 1e-10)


@pytest.mark.parametrize("floor", [False, True])
def test_discrete_parts_are_exact_and_their_planes_lie_below(floor):
    rng = np.random.default_rng(1)
    specs = [lead_time(rng, "few") for _ in range(3)]
    kit, plans = (
        maximum(specs, floor),
        np.array(list(itertools.product(range(-7, -1), repeat=3)), dtype=float),
    )
    exact = enumerated_maximum(specs, plans, floor)
    for plan, mean in list(zip(plans, exact, strict=True))[::7]:
        assert kit.at(plan).mean == pytest.approx(mean, abs=1e-12)
        assert np.all(mean + (plans - plan) @ kit.at(plan).gradient <= exact + 1e-12)
        jittered = kit.jittered(0.5).at(plan)
        assert np.all(jittered.lower_bound + (plans - plan) @ jittered.gradient <= exact + 1e-9)


def test_a_lattice_plane_lies_below_every_whole_point():
    kit = maximum(HARD["mixed"], floor=True)
    chain = LovaszExtension(kit).chain(np.array([-9.3, -8.6, -7.9]))
    assert chain.means == pytest.approx([kit.at(point).mean for point in chain.points], abs=1e-9)
    for point in itertools.product(range(-11, -6), repeat=3):
        assert chain.means[0] + chain.gradient @ (point - chain.base) <= kit.at(np.array(point)).mean + 1e-9


def test_tied_parts_share_the_blame():
    assert maximum([5, 5, 3]).chances_last(np.zeros(3)) == pytest.approx([0.5, 0.5, 0], abs=1e-6)
