"""Per-period demand, against the gamma's closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from fullkit.models.network.simulation.gamma_demand import PARAMS, GammaDemand, GammaTable


def test_a_table_keeps_each_gammas_mean_sd_and_far_tail():
    """In place of random numbers, each bin comes in turn, and evenly spread chances within it."""
    shapes, each = np.array([30, 0.2, 1, 1e9, 1, 2.5]), 400
    evenly = SimpleNamespace(
        integers=lambda bins, size, dtype: np.tile(np.arange(bins, dtype=dtype).repeat(each), (size[0], 1)),
        random=lambda count: (np.arange(count) % each + 0.5) / each,
    )
    drawn = GammaTable(shapes).draw(evenly, PARAMS.bins * each)
    assert (drawn.mean(axis=1) - shapes) / np.sqrt(shapes) == pytest.approx(0, abs=2e-4)
    assert drawn.std(axis=1) == pytest.approx(np.sqrt(shapes), rel=2e-4)
    assert np.mean(drawn > stats.gamma(shapes).isf(2e-4)[:, None], axis=1) == pytest.approx(2e-4, rel=0.01)


@pytest.mark.parametrize("sd", [0.001, 0.5, 1, 2, 3, 12])
def test_per_period_demand_is_gamma_and_independent_between_periods(sd):
    rng, paths = np.random.default_rng(0), 20_000
    chances = rng.permutation((np.arange(paths) + rng.random(paths)) / paths)[:, None]
    (drawn,) = GammaDemand(np.array([1.0]), np.array([sd**2], float), 10).draw(rng, chances)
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
    steady, rare = GammaDemand(np.array([3.0, 3.0]), np.array([0.0, 1e12]), 8).draw(rng, chances)
    assert steady == pytest.approx(3)
    assert np.all(np.isfinite(rare) & (rare > 0))
    assert rare.max() > 0.99 * rare.sum() > 1e11
