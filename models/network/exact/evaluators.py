"""The evaluators that need no sample."""

from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.evaluation import Evaluator
from fullkit.models.network.exact.decomposed import DECOMPOSITION
from fullkit.models.network.exact.lone import LoneFormulas

EXACT: tuple[Evaluator, ...] = (LoneFormulas(), DECOMPOSITION)  # in order of preference


def exact_evaluator(layout: NetworkArrays) -> Evaluator | None:
    """The first of `EXACT` that applies to the network, or None if it must be simulated."""
    return next((evaluator for evaluator in EXACT if evaluator.applies(layout)), None)
