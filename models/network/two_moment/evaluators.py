"""The two forms of the two-moment approximation as evaluators."""

from dataclasses import dataclass

from fullkit.models.arrays import Floats
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.evaluation import Estimate, Evaluator, choose
from fullkit.models.network.two_moment.approximation import Approximation, State
from fullkit.models.network.two_moment.discrete import DiscreteApproximation
from fullkit.models.network.two_moment.smooth import SmoothApproximation


@dataclass
class TwoMoment(Evaluator):
    """One pass from suppliers to customers, with the `formulas` at each stage. Its error is not known."""

    name: str
    supports: features.Features
    formulas: type[Approximation]

    def _evaluate(self, layout: NetworkArrays, stock: Floats) -> Estimate:
        return Estimate.computed(layout, State.at(self.formulas(layout), stock).measures())


DISCRETE = TwoMoment("the discrete two-moment approximation", features.WHOLE_UNITS, DiscreteApproximation)
SMOOTH = TwoMoment("the two-moment approximation", features.GENERAL | features.LOTS, SmoothApproximation)


def approximation_for(layout: NetworkArrays) -> Approximation:
    """The paper's formulas where they apply, or else their smooth stand-in. Raises as `choose` does.

    With orders, either sets whole base stocks.
    """
    approx = choose((DISCRETE, SMOOTH), layout).formulas(layout)
    approx.whole_units = not layout.per_period
    return approx
