"""Array types used in annotations, and a division that is safe at 0."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def ratio(part: Floats, whole: Floats | Ints) -> Floats:
    """part / whole, or 0 where the whole is not positive."""
    return np.asarray(part / np.where(whole > 0, whole, np.inf))
