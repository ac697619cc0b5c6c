"""95% confidence intervals."""

import math

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats

QUANTILE = 0.975  # of a two-sided 95% interval
Z_95 = 1.96  # the normal distribution's


def half_widths(batches: Floats) -> Floats:
    """Of the means over the first axis, which is of independent batches, by Student's t."""
    count = len(batches)
    spread = np.std(batches - batches[0], axis=0, ddof=1)  # exactly 0 where all are equal
    return np.asarray(special.stdtrit(count - 1, QUANTILE) * spread / math.sqrt(count))


def mean_and_half_width(batches: Floats) -> tuple[float, float]:
    """The mean of independent batch means, and its 95% half-width by Student's t."""
    return float(np.mean(batches)), float(half_widths(batches))


def proportion_half_width(share: float, trials: int) -> float:
    """The Agresti-Coull 95% half-width, which stays honest when every trial went the same way."""
    adjusted = (share * trials + 2) / (trials + 4)
    return Z_95 * math.sqrt(adjusted * (1 - adjusted) / (trials + 4))
