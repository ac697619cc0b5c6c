"""The root search behind `joint`'s calibration and λ-scaling."""

import math

import pytest

from fullkit.solvers.common_components.regula_falsi import RegulaFalsi


def search(function, steps):
    """The search, and its best try: callers keep that, since the next may be a bisection."""
    root, tried = RegulaFalsi(slope=1.0, longest_step=1.5), []
    for _ in range(steps):
        tried.append(root.point)
        root.update(function(root.point))
    return root, min(tried, key=lambda x: abs(function(x)))


@pytest.mark.parametrize("level", [0.05, 3, 200])
def test_it_finds_the_root_of_a_curve_from_a_poor_slope(level):
    assert search(lambda x: math.exp(x) - level, 20)[1] == pytest.approx(math.log(level), abs=1e-4)


def test_it_brackets_a_step_that_has_no_root():
    root, _ = search(lambda x: 1 if x > 2.2 else -1, 15)
    assert abs(root.point - 2.2) <= root.bracket < 0.01
