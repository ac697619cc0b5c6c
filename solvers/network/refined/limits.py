"""How the descent keeps to its limits.

End stages follow their fill-rate targets while the other stocks move. Every other limit has a price, as in
an augmented Lagrangian. A last small correction brings a nearly feasible plan inside.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.gradients import Gradient
from fullkit.solvers.network.search.calibration import Calibrated
from fullkit.solvers.network.search.space import Search
from fullkit.solvers.user_constraints.linearization import Linearization


@dataclass(frozen=True)
class LimitParams:
    """How quickly the end stages' estimates take in a sample; then the penalties' weight and pace."""

    pace: float = 0.2  # of the need, if the late share's standard error is as large as its target
    least_pace: float = 0.01  # however noisy the sample
    most_pace: float = 0.4  # however precise, since the other stocks move too
    jacobian_pace: float = 0.3  # against that of the need, since derivatives are noisier
    noise_pace: float = 0.05  # a variance needs about twenty samples
    reach: float = 0.3  # of a spread: a need this far past a bound doubles or cancels the price of lateness
    stiffness: float = 3.0  # times the cost of holding a spread of stock
    learning: float = 0.1  # the penalties' running estimates remember about ten samples
    multiplier_pace: float = 0.1  # at most, for each unit of excess
    most_excess: float = 2.0  # counted in one step, so that a bad start does not wind a multiplier up
    least_scale: float = 1e-4  # of a stage's spread in time, since a cap may be 0
    binding: float = 0.01  # a smaller multiplier is noise
    sweeps: int = 200  # of a correction; each costs only a few sparse products


PARAMS = LimitParams()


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
        self._holding, self._steep = layout.holding_cost[self.stages], search.steep[self.stages]
        lumps = (search.simulator.calendar.length * layout.sales_mean / search.scales.lump)[self.stages]
        self._least_noise = 1 / (self._allowed * lumps)
        self._noise = self._least_noise + 1 / self._allowed  # a path's variance, over the target squared
        self._late = self._allowed
        self._jacobian = csr_array((len(self.stages), layout.size))  # of the late shares
        self._own = self._allowed / self._spread  # the fall in each for a unit of the stage's own stock

    def learn(self, gradient: Gradient, prices: Floats, paths: float, rate: float) -> None:
        """Take in a sample. A stage whose fill rate is noisy learns slowly, and a steep one at the `rate`."""
        if not len(self.stages):
            return
        late, jacobian = gradient.measures[self.stages], gradient.jacobian[self.stages]
        precision = np.sqrt(paths / np.maximum(self._noise, self._least_noise))
        pace = np.clip(PARAMS.pace * precision, PARAMS.least_pace, PARAMS.most_pace)
        variance = paths * ((late - self._late) / self._allowed) ** 2 / 2
        self._noise += PARAMS.noise_pace * (variance - self._noise)
        self._late = late
        self._weight += PARAMS.jacobian_pace * pace * (1 - self._weight)
        share = PARAMS.jacobian_pace * pace / self._weight
        # Scaled in place: on a small network, building sparse arrays would take as long as the sample.
        for rows, weight in ((self._jacobian, 1 - share), (jacobian, share)):
            rows.data *= np.repeat(weight, np.diff(rows.indptr))
        self._jacobian = pooled = self._jacobian + jacobian
        row = np.repeat(np.arange(len(share)), np.diff(pooled.indptr))
        own = -np.bincount(row, pooled.data * (pooled.indices == self.stages[row]), len(share))
        self._own = np.maximum(own, self._allowed / (2 * self._spread))
        self.price += share * (prices[self.stages] - self.price)
        most = self._spread * np.where(self._steep, rate, 1.0)
        self.need += np.clip(pace * (late - self._allowed) / self._own, -most, most)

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


class Penalties:
    """For caps on delay, fill rates at stages that also supply, and the user's constraints."""

    def __init__(self, search: Search, rows: Linearization) -> None:
        layout, self._rows, self._spread = search.layout, rows, search.scales.spread
        late = np.where(~layout.is_end & (layout.fill_target > 0), search.allowed_late, np.inf)
        limits = np.concatenate([late, *layout.caps])
        self._measures = np.flatnonzero(np.isfinite(limits))
        self._limits = limits[self._measures]
        time = self._spread / layout.demand_mean
        least = PARAMS.least_scale * np.concatenate([0 * time, time, time**2])
        self._scale = np.maximum(limits, least)[self._measures]
        weight = layout.holding_cost * self._spread
        self._weight = PARAMS.stiffness * np.maximum(weight, weight.mean() or 1.0)
        self._excess = np.zeros(len(self._measures))  # running estimates, over the scale
        self._jacobian = csr_array((len(self._measures), layout.size))
        self._multipliers, self._samples = np.zeros(len(self._measures) + len(rows)), 0

    @property
    def held_by_target(self) -> Ints:
        """The stages that also supply, and would hold less but for their own fill rate."""
        binding = self._measures[self._multipliers[: len(self._measures)] > PARAMS.binding]
        return binding[binding < len(self._spread)]

    def prices(self, gradient: Gradient, stock: Floats, rate: float) -> Floats:
        """What they add to the derivative of the cost."""
        if not len(self._multipliers):
            return np.zeros(len(stock))
        jacobian = diags_array(1 / self._scale) @ gradient.jacobian[self._measures]
        row_excess, row_jacobian = self._rows.at(stock, self._spread)
        # From earlier samples only, since this one's errors go with those of its derivatives.
        excess = np.append(self._excess, row_excess)
        # Multipliers that moved faster than the stocks can follow would set up a cycle.
        change = min(2 * rate, PARAMS.multiplier_pace) * np.minimum(excess, PARAMS.most_excess)
        self._multipliers = np.maximum(self._multipliers + change, 0.0)
        row_weight = abs(row_jacobian) @ (self._spread * self._weight)
        weight = np.append(self._weight[self._measures % len(stock)], row_weight)
        self._samples += 1
        share = max(PARAMS.learning, 1 / self._samples)
        seen = (gradient.measures[self._measures] - self._limits) / self._scale
        self._excess += share * (seen - self._excess)
        self._jacobian = (1 - share) * self._jacobian + share * jacobian
        prices = np.maximum(self._multipliers + excess, 0.0) * weight
        return np.asarray(prices @ vstack([jacobian, row_jacobian]))

    def follow(self, change: Floats) -> None:
        """Allow for a change in the stocks."""
        self._excess = np.maximum(self._excess + self._jacobian @ change, -1.0)


def corrected(search: Search, rows: Linearization, end_stages: EndStages, calibrated: Calibrated) -> Floats:
    """A nearby plan whose calibrated stocks, to first order, meet the user's rows and the upper bounds."""
    spread, ends, response = search.scales.spread, end_stages.stages, end_stages.response
    need = calibrated.need[np.searchsorted(search.layout.sellers, ends)]
    following = calibrated.plan[ends] < need
    movable = search.movable.copy()
    movable[ends[following]] = False
    values, jacobian = rows.at(calibrated.stock, spread)
    start = np.where(movable, calibrated.stock, calibrated.plan)
    low, high = np.maximum(search.low, start - spread), np.minimum(search.high, start + spread)
    plan = start
    for _ in range(PARAMS.sweeps):  # Polyak steps on the sum of squared excesses
        change = plan - start
        change[ends] += following * (response @ change)
        over = np.maximum(values + jacobian @ change, 0.0)
        unmet = np.maximum(need + response @ change - search.high[ends], 0.0) / spread[ends]
        gradient = over @ jacobian
        gradient = gradient + (following * gradient[ends] + unmet / spread[ends]) @ response
        gradient *= movable & np.where(gradient > 0, plan > low, plan < high)
        if not gradient.any():
            break
        length = (over @ over + unmet @ unmet) / np.sum((gradient * spread) ** 2)
        plan = np.where(movable, np.clip(plan - length * gradient * spread**2, low, high), plan)
    return plan
