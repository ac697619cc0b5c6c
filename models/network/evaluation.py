"""What every evaluator of a network provides, and what it says of given base stocks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import CostDrivers
from fullkit.models.network.features import Features, require


@dataclass(frozen=True)
class Measures(CostDrivers):
    """Long-run averages for each stage of a `NetworkArrays`, in its own units.

    Attributes:
        delay_mean: Of the time from when anyone asks the stage for a unit until the stage ships it.
        delay_variance: Of the same.
        fill_rate: Of the stage's own customers within its service time; 1 where it has none.
    """

    delay_mean: Floats
    delay_variance: Floats
    fill_rate: Floats

    @property
    def delay_moments(self) -> Floats:
        """The mean and the variance, as two rows like those of `NetworkArrays.caps`."""
        return np.array([self.delay_mean, self.delay_variance])


@dataclass(frozen=True)
class Estimate:
    """Measures with their sampling error, as 95% half-widths from independent batches.

    Attributes:
        measures: The averages.
        cost: Their cost.
        cost_half_width: Of `cost`.
        fill_half_width: Of each stage's fill rate.
        delay_half_width: Of each stage's mean delay.
        delay_variance_half_width: Of the variance of each stage's delay.
        batches: How many the half-widths come from.
        duration: The time simulated, or None if nothing was.
    """

    measures: Measures
    cost: float
    cost_half_width: float
    fill_half_width: Floats
    delay_half_width: Floats
    delay_variance_half_width: Floats
    batches: int = 2  # the fewest that have a Student's t
    duration: float | None = None

    @classmethod
    def computed(cls, layout: NetworkArrays, measures: Measures) -> Estimate:
        """Measures that have no sampling error."""
        return cls(measures, measures.cost(layout), 0.0, *np.zeros((3, layout.size)))


class Evaluator(Protocol):
    """One way to find a plan's measures. A subclass sets the attributes and writes `_evaluate`.

    Attributes:
        name: What messages call it.
        supports: Every feature that it takes into account.
    """

    name: str
    supports: Features

    def applies(self, layout: NetworkArrays) -> bool:
        """Whether it supports all that the network uses, and is quick enough at this size."""
        return layout.features <= self.supports and self._is_practical(layout)

    def evaluate(self, layout: NetworkArrays, stock: Floats) -> Estimate:
        """Find the measures of a plan.

        Args:
            layout: The network.
            stock: The base stocks, in the order of `layout.names`.

        Returns:
            The measures, with any sampling error.

        Raises:
            InputError: If the network uses a feature that is not supported, or is too large to simulate.
        """
        require(layout.features, self.supports, self.name)
        return self._evaluate(layout, stock)

    def _is_practical(self, layout: NetworkArrays) -> bool:
        return True

    @abstractmethod
    def _evaluate(self, layout: NetworkArrays, stock: Floats) -> Estimate: ...


E = TypeVar("E", bound=Evaluator)


def choose(evaluators: Sequence[E], layout: NetworkArrays) -> E:
    """Pick the evaluator for a network.

    Args:
        evaluators: In order of preference, with the most general last.
        layout: The network.

    Returns:
        The first that applies. If none is quick enough, the last.

    Raises:
        InputError: If that one does not support the network's features, which the message names.
    """
    chosen = next((evaluator for evaluator in evaluators if evaluator.applies(layout)), evaluators[-1])
    require(layout.features, chosen.supports, chosen.name)
    return chosen
