import numpy as np
import pytest
from scipy import stats

from fullkit.models.make_to_stock import poisson


@pytest.mark.parametrize("mean", [0.01, 3, 80, 5e3, 1e7])
@pytest.mark.parametrize("sds", [-3, 0, 1, 5])
def test_the_loss_is_the_sum_over_the_tail(mean, sds):
    stock = max(round(mean + sds * mean**0.5), 0)
    counts = np.arange(stock, mean + 14 * mean**0.5 + 40)
    chances = stats.poisson.pmf(counts, mean)
    assert poisson.chance_short(stock, mean) == pytest.approx(chances.sum(), rel=1e-6)
    assert poisson.backorders(stock, mean) == pytest.approx((counts - stock) @ chances, rel=1e-6)


@pytest.mark.parametrize("mean", [0, 0.01, 61, 1e5])
@pytest.mark.parametrize("chance", [0.9, 1 / 6, 1e-4])
def test_the_best_stock_is_the_critical_quantile(mean, chance):
    assert poisson.best_stock(mean, chance) == stats.poisson.isf(chance, mean)
