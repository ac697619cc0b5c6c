"""The rule by which a stage turns a gap into an order."""

import numpy as np
from numpy.typing import ArrayLike

from fullkit.models.arrays import Floats

SLACK = 1e-9  # of a multiple: 0.1 + 0.2 is three packs of 0.1, not four


def order_size(gap: ArrayLike, min_order: ArrayLike, multiple: ArrayLike) -> Floats:
    """Any gap, raised to `min_order` and rounded up to a `multiple`. A rule of 0 is none."""
    size, pack = np.maximum(gap, min_order), np.where(np.greater(multiple, 0), multiple, 1.0)
    packed = np.maximum(np.ceil(size / pack - SLACK), 1.0) * pack
    return np.where(np.greater(gap, 0), np.where(np.greater(multiple, 0), packed, size), 0.0)


def least_lot(min_order: ArrayLike, multiple: ArrayLike) -> Floats:
    """The smallest order that the rules allow, or 0 where there is none."""
    return order_size(np.maximum(min_order, multiple), min_order, multiple)
