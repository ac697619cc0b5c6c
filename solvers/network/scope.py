"""Which networks a method takes."""

from collections.abc import Callable
from dataclasses import dataclass

from fullkit.models.network import features
from fullkit.models.network.problem import Network


@dataclass(frozen=True)
class Scope:
    """The `refusal` of every network method.

    Attributes:
        supports: Every feature that the method takes into account.
        limit: Gives the reason, with a remedy, why a network is too large or of the wrong shape, or None.
            It sees only networks whose features are all supported or `explained`.
        explained: Unsupported features that `limit` has its own words for.
    """

    supports: features.Features
    limit: Callable[[Network], str | None] = lambda problem: None
    explained: features.Features = frozenset()

    def __call__(self, problem: Network) -> str | None:
        if reason := features.refusal(problem.features, self.supports | self.explained):
            return f"{reason}. Leave that out, or use another method."
        return self.limit(problem)
