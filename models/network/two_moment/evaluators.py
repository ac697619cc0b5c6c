"""What the approximation believes of given base stocks."""

from __future__ import annotations

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import Layout
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.two_moment.approximation import Law
from fullkit.models.network.two_moment.delay_graph import Circuit
from fullkit.models.network.two_moment.discrete import WholeLaw
from fullkit.models.network.two_moment.smooth import SmoothLaw
from fullkit.models.network.two_moment.state import State


def law_for(layout: Layout) -> Law:
    """The paper's formulas where stocks are whole, and their smooth stand-in where they are not."""
    return (SmoothLaw if layout.per_period else WholeLaw)(Circuit(layout))


def estimate(layout: Layout, stock: Floats) -> Measures:
    return State.at(law_for(layout), stock).measures()
