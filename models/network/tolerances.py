"""Allowances for floating-point error that all of the network's code shares."""

import numpy as np

from fullkit.models.arrays import Floats

ROUNDING = 1e-9  # a smaller difference is taken for rounding error
TINY = 1e-300  # stands in for 0 in a divisor or a logarithm


def round_up(values: Floats) -> Floats:
    """The ceiling, except that a whole number with a rounding error stays where it is."""
    return np.asarray(np.ceil(values - ROUNDING))
