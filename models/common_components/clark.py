"""Clark's normal approximation to the chance that correlated normals are all below 0, with its gradient."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats

_APART = 1e-6  # of the variance; two parts that move as one would otherwise divide 0 by 0


def log_chance_all_below(mean: Floats, covariance: Floats) -> tuple[float, Floats]:
    """ln P(max Y <= 0), and its gradient in the means by one backward pass.

    With Z the running maximum, a² = var(Z - Y), α = (E Z - E Y) / a and Φ = Φ(α), each step takes

        E max     = E Y + a (αΦ + φ)
        var max   = Φ var Z + (1 - Φ) var Y + a² (α²Φ(1 - Φ) + αφ(1 - 2Φ) - φ²)
        cov(max, W) = Φ cov(Z, W) + (1 - Φ) cov(Y, W)

    The variance is Clark's second moment less the squared mean, arranged so that nothing large cancels.
    """
    top, variance, links = float(mean[0]), float(covariance[0, 0]), covariance[0, 1:]
    steps = []
    for k in range(1, len(mean)):
        own = float(covariance[k, k])
        spread = math.sqrt(max(variance + own - 2 * links[0], 0) + _APART * own)
        alpha = (top - mean[k]) / spread
        wins, loses = math.erfc(-alpha / math.sqrt(2)) / 2, math.erfc(alpha / math.sqrt(2)) / 2
        density = math.exp(-alpha * alpha / 2) / math.sqrt(2 * math.pi)
        extra = alpha * alpha * wins * loses + alpha * density * (loses - wins) - density * density
        gaps = links[1:] - covariance[k, k + 1 :]
        steps.append((spread, alpha, wins, loses, density, extra, variance - own, gaps))
        top = wins * top + loses * mean[k] + spread * density
        variance = wins * variance + loses * own + spread * spread * extra
        links = covariance[k, k + 1 :] + wins * gaps

    z = -top / math.sqrt(variance)
    log_chance = float(special.log_ndtr(z))
    hazard = math.exp(-z * z / 2 - log_chance) / math.sqrt(2 * math.pi)
    by_top, by_variance = -hazard / math.sqrt(variance), -hazard * z / (2 * variance)
    by_links, gradient = np.zeros(len(mean)), np.empty(len(mean))
    for k in range(len(mean) - 1, 0, -1):
        spread, alpha, wins, loses, density, extra, variance_gap, gaps = steps[k - 1]
        extra_slope = 2 * alpha * wins * loses + density * (loses - wins)
        by_alpha = by_variance * (density * variance_gap + spread * spread * extra_slope)
        by_alpha += density * float(by_links[k + 1 :] @ gaps)
        by_spread = by_top * density + by_variance * 2 * spread * extra - by_alpha * alpha / spread
        gradient[k] = by_top * loses - by_alpha / spread
        by_top = by_top * wins + by_alpha / spread
        by_variance = by_variance * wins + by_spread / (2 * spread)
        by_links[k + 1 :] *= wins
        by_links[k] = -by_spread / spread
    gradient[0] = by_top
    return log_chance, gradient
