"""Clark's normal approximation to the chance that correlated normals are all below 0, with its gradient."""

import math

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats

_JITTER = 1e-6  # of the variance; two parts that move as one would otherwise divide 0 by 0


def log_chance_all_below(mean: Floats, covariance: Floats) -> tuple[float, Floats]:
    """ln P(max Y <= 0), and its gradient in the means by one backward pass.

    With Z the running maximum, a² = var(Z - Y), α = (E Z - E Y) / a and Φ = Φ(α), each step takes

        E max     = E Y + a (αΦ + φ)
        var max   = Φ var Z + (1 - Φ) var Y + a² (α²Φ(1 - Φ) + αφ(1 - 2Φ) - φ²)
        cov(max, W) = Φ cov(Z, W) + (1 - Φ) cov(Y, W)

    The variance is Clark's second moment less the squared mean, arranged so that nothing large cancels.
    `cdf`, `sf` and `density` are Φ, 1 - Φ and φ; `spread` is a; `cov` is cov(Z, W) for each later W. In the
    backward pass, `d_x` is the adjoint of x: the derivative of the result with respect to it.
    """
    max_mean, variance, cov = float(mean[0]), float(covariance[0, 0]), covariance[0, 1:]
    steps = []
    for k in range(1, len(mean)):
        own = float(covariance[k, k])
        spread = math.sqrt(max(variance + own - 2 * cov[0], 0) + _JITTER * own)
        alpha = (max_mean - mean[k]) / spread
        cdf, sf = math.erfc(-alpha / math.sqrt(2)) / 2, math.erfc(alpha / math.sqrt(2)) / 2
        density = math.exp(-alpha * alpha / 2) / math.sqrt(2 * math.pi)
        extra = alpha * alpha * cdf * sf + alpha * density * (sf - cdf) - density * density
        gaps = cov[1:] - covariance[k, k + 1 :]
        steps.append((spread, alpha, cdf, sf, density, extra, variance - own, gaps))
        max_mean = cdf * max_mean + sf * mean[k] + spread * density
        variance = cdf * variance + sf * own + spread * spread * extra
        cov = covariance[k, k + 1 :] + cdf * gaps

    z = -max_mean / math.sqrt(variance)
    log_chance = float(special.log_ndtr(z))
    hazard = math.exp(-z * z / 2 - log_chance) / math.sqrt(2 * math.pi)
    d_mean, d_variance = -hazard / math.sqrt(variance), -hazard * z / (2 * variance)
    d_cov, gradient = np.zeros(len(mean)), np.empty(len(mean))
    for k in range(len(mean) - 1, 0, -1):
        spread, alpha, cdf, sf, density, extra, variance_gap, gaps = steps[k - 1]
        extra_slope = 2 * alpha * cdf * sf + density * (sf - cdf)
        d_alpha = d_variance * (density * variance_gap + spread * spread * extra_slope)
        d_alpha += density * float(d_cov[k + 1 :] @ gaps)
        d_spread = d_mean * density + d_variance * 2 * spread * extra - d_alpha * alpha / spread
        gradient[k] = d_mean * sf - d_alpha / spread
        d_mean = d_mean * cdf + d_alpha / spread
        d_variance = d_variance * cdf + d_spread / (2 * spread)
        d_cov[k + 1 :] *= cdf
        d_cov[k] = -d_spread / spread
    gradient[0] = d_mean
    return log_chance, gradient
