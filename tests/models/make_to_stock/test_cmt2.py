import numpy as np
import pytest
from scipy import integrate

from fullkit.models.make_to_stock import gumbel


def test_the_fit_has_each_parts_exact_mean_and_sd():
    means, sds = np.array([38.0, 17, 35, 49, 57]), np.array([9, 6.5, 4, 14, 4.01])
    for part, mean, sd in zip(gumbel.fit_cmt2(means, sds), means, sds, strict=True):
        assert (part.m, part.k) == pytest.approx((np.pi / 14 / 6**0.5, np.pi / 4 / 6**0.5))
        x = np.linspace(-60, 400, 40_001)
        arrived = np.exp(-np.exp(part.log_alpha - part.m * x) - np.exp(part.log_beta - part.k * x))
        first = x[0] + integrate.simpson(1 - arrived, x=x)
        second = x[0] ** 2 + integrate.simpson(2 * x * (1 - arrived), x=x)
        assert (first, (second - first**2) ** 0.5) == pytest.approx((mean, sd), 1e-6)
