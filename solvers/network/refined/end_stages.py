"""End stages that follow their fill-rate targets while the other stocks move."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from fullkit.models.arrays import Floats
from fullkit.models.network.simulation.gradients import Gradient
from fullkit.solvers.network.search.space import Search


@dataclass(frozen=True)
class EndStageParams:
    """How quickly the running estimates take in a new sample."""

    pace: float = 0.2  # of the need, if the late share's standard error is as large as its target
    least_pace: float = 0.01  # however noisy the sample
    most_pace: float = 0.4  # however precise, since the other stocks move too
    jacobian_pace: float = 0.3  # against that of the need, since derivatives are noisier
    noise_pace: float = 0.05  # a variance needs about twenty samples
    reach: float = 0.3  # of a spread: a need this far past a bound doubles or cancels the price of lateness


PARAMS = EndStageParams()


class EndStages:
    """Running estimates of the stock that each needs, and of how that depends on the other stocks.

    The need may pass a bound while the stock stays on it. The price of a late unit then falls or rises with
    the distance, as in an augmented Lagrangian.
    """

    def __init__(self, search: Search, stock: Floats) -> None:
        layout = search.layout
        self.stages = np.flatnonzero(layout.is_end & (layout.fill_target > 0))
        self.need = stock[self.stages]
        self.price, self._weight = np.zeros((2, len(self.stages)))  # of one more unit of its stock
        self._allowed, self._spread = search.allowed_late[self.stages], search.scales.spread[self.stages]
        self._holding = layout.holding_cost[self.stages]
        lumps = (search.simulator.calendar.length * layout.sales_mean / search.scales.lump)[self.stages]
        self._least_noise = 1 / (self._allowed * lumps)
        self._noise = self._least_noise + 1 / self._allowed  # a path's variance, over the target squared
        self._late = self._allowed
        self._jacobian = csr_array((len(self.stages), layout.size))  # of the late shares
        self._own = self._allowed / self._spread  # the fall in each for a unit of the stage's own stock

    def learn(self, gradient: Gradient, prices: Floats, paths: float) -> None:
        """Take in a sample. A stage whose fill rate is noisy learns slowly."""
        if not len(self.stages):
            return
        late, jacobian = gradient.measures[self.stages], gradient.jacobian[self.stages]
        precision = np.sqrt(paths / np.maximum(self._noise, self._least_noise))
        pace = np.clip(PARAMS.pace * precision, PARAMS.least_pace, PARAMS.most_pace)
        self._noise += PARAMS.noise_pace * (
            paths * ((late - self._late) / self._allowed) ** 2 / 2 - self._noise
        )
        self._late = late
        self._weight += PARAMS.jacobian_pace * pace * (1 - self._weight)
        share = PARAMS.jacobian_pace * pace / self._weight
        self._jacobian = diags_array(1 - share) @ self._jacobian + diags_array(share) @ jacobian
        own = -self._jacobian[np.arange(len(self.stages)), self.stages]
        self._own = np.maximum(own, self._allowed / (2 * self._spread))
        self.price += share * (prices[self.stages] - self.price)
        self.need += np.clip(pace * (late - self._allowed) / self._own, -self._spread, self._spread)

    def reduced(self, gradient: Gradient, prices: Floats, low: Floats, high: Floats) -> Floats:
        """The reduced gradient: that of the cost, with the end stages moving to keep their fill rates."""
        low, high, reach = low[self.stages], high[self.stages], PARAMS.reach * self._spread
        self.need = np.maximum(self.need, low - reach)
        beyond = (self.need - np.clip(self.need, low, high)) / reach
        price = np.maximum(self.price, 0.0)
        # Stock that costs nothing must still be made up for when it runs into its bound.
        steep = np.maximum(price, 3 * self._holding + prices.clip(0).mean())
        price += beyond * np.where(beyond > 0, steep, price)
        multipliers = np.zeros(len(gradient.measures))
        multipliers[self.stages] = price / self._own
        reduced = prices + multipliers @ gradient.jacobian
        # An end stage's own derivative should now be 0. What is left of it is noise that its suppliers share.
        return np.asarray(reduced + (reduced[self.stages] * (beyond == 0) / self._own) @ self._jacobian)

    @property
    def response(self) -> csr_array:
        """The change in each end stage's need for one more unit of each stock but its own."""
        others = np.ones(self._jacobian.shape[1])
        others[self.stages] = 0.0
        return csr_array(diags_array(1 / self._own) @ self._jacobian @ diags_array(others))

    def follow(self, change: Floats) -> None:
        """Allow for a change in the other stocks."""
        self.need += self._jacobian @ change / self._own
