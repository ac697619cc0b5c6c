"""What the approximation believes of given base stocks."""

from __future__ import annotations

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.two_moment.approximation import Approximation
from fullkit.models.network.two_moment.delay_graph import DelayGraph
from fullkit.models.network.two_moment.discrete import DiscreteApproximation
from fullkit.models.network.two_moment.smooth import SmoothApproximation
from fullkit.models.network.two_moment.state import State


def approximation_for(layout: NetworkArrays) -> Approximation:
    """The paper's formulas where stocks are whole, and their smooth stand-in where they are not."""
    return (SmoothApproximation if layout.per_period else DiscreteApproximation)(DelayGraph(layout))


def estimate(layout: NetworkArrays, stock: Floats) -> Measures:
    return State.at(approximation_for(layout), stock).measures()
