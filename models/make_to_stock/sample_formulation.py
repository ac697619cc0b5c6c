"""First-come make-to-stock as a Pyomo model over a sampled history.

Sort each part's arrivals: kit j is complete at the latest of the j-th arrivals, and serves demand j + S.
With D how late that is, the cost per time is

    h S − λ Σ h_i (E[X_i] + l_i) + (h + b) λ E[D+].

A postponement moves all of a part's arrivals alike, so one history serves every policy, and its cost is
convex in the postponements.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.kit.formulation import MOST_DENSE_PARTS, fresh_block
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock import paths, poisson
from fullkit.models.make_to_stock.formulation import StockProgram
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.pyomo_tools.grey_box import add_cost

_DRAWS = 2e7
_MOST_NUMBERS = 1.2e6  # kits kept, times parts
_MOST_ON_ORDER = 100.0  # a busier plant is sampled at this load, and its noise scaled by the square root


class History:
    """`arrivals[i, j]` is how much later than on average part i's j-th arrival follows the j-th demand."""

    def __init__(self, problem: MakeToStock, rng: np.random.Generator) -> None:
        count, longest = len(problem.components), float(problem.mean_lead_times.max())
        orders = _DRAWS / max(count, 7)
        load = min(_MOST_ON_ORDER, max(orders / 5000, 10))
        self._rate = min(problem.demand_rate, load / (longest or paths.horizon(problem, np.zeros(count))))
        self._thinning = self._rate / problem.demand_rate
        self._length = orders / self._rate
        self._sales = paths.demand_times(self._rate, self._length, rng)
        self._rows = np.arange(
            0, len(self._sales), math.ceil(len(self._sales) / max(_MOST_NUMBERS / count, 5000))
        )
        self.arrivals = np.array(
            [self.arrivals_with(part.sample(rng, len(self._sales))) for part in problem.lead_times]
        )
        self.independent_kits = min(len(self._rows), orders / max(self._rate * longest / 2, 1))

    @property
    def orders(self) -> int:
        return len(self._sales)

    def arrivals_with(self, lead_times: Floats) -> Floats:
        """A row of `arrivals`, given a lead time for each of the `orders`."""
        places, open_at_start = paths.wrapped(self._sales + lead_times, self._length)
        return self._after_sales(np.sort(places), open_at_start)

    def _after_sales(self, times: Floats, ahead: int) -> Floats:
        laps, index = np.divmod(self._rows + ahead, len(times))
        spans = times[index] + laps * self._length - self._sales[self._rows]
        return np.asarray((spans - spans.mean()) * math.sqrt(self._thinning))

    def demands(self, stock: float) -> Floats:
        """How much later than on average demand j + `stock` follows demand j."""
        lag, fraction = divmod(stock * self._thinning, 1)
        before, after = (self._after_sales(self._sales, int(lag) + extra) for extra in (0, 1))
        return before + fraction * (after - before)


class SampleCost:
    """The cost over postponements and base stock, with both maxima softened by `softness` of an sd.

    It is exact at the base stock `near`. Away from it the demands' spread is scaled by a square root.
    """

    def __init__(self, program: SampleProgram, history: History, near: float, softness: float) -> None:
        self._program, self._arrivals, self._near = program, history.arrivals, near
        self._demands = history.demands(near)
        sample = history.arrivals[:, :2000]
        own_spread = float(program.weights @ (sample - sample.mean(axis=0)).std(axis=1))
        self._spread = float(program.weights @ (sample - self._demands[:2000]).std(axis=1)) or program.unit
        self._tie, self._edge = (
            softness * (own_spread or program.unit),
            softness * min(self._spread, 3 * program.unit),
        )
        self._last: tuple[bytes, tuple[Floats, Floats, Floats]] | None = None

    def lateness(self, point: Floats) -> Floats:
        """D for each kit."""
        offsets = self._program.means + point[:-1] - point[-1] / self._program.rate
        latest = functools.reduce(
            np.maximum, (row + by for row, by in zip(self._arrivals, offsets, strict=True))
        )
        return np.asarray(latest - self._stretch(point[-1]) * self._demands)

    def sharp(self, point: Floats) -> float:
        return self._linear(point)[0] + self._price * float(np.maximum(self.lateness(point), 0).sum())

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        late, chances, slopes = self._terms(point)
        value, gradient = self._linear(point)
        return value + self._price * float(late.sum()), gradient + self._price * (slopes @ chances)

    def hessian(self, point: Floats) -> Floats:
        """It leaves out the square root's bend, and so stays convex."""
        _, chances, slopes = self._terms(point)
        shares, count = slopes[:-1], len(point) - 1
        matrix = (slopes * (chances * (1 - chances) / self._edge)) @ slopes.T
        matrix[:count, :count] += (np.diag(shares @ chances) - (shares * chances) @ shares.T) / self._tie
        matrix *= self._price
        # Bound each Newton step, which also holds the valley of more stock with as much more delay.
        gradient, reach = self(point)[1], np.append(np.full(count, self._spread), math.sqrt(point[-1] + 1))
        return np.asarray(matrix + np.diag(np.abs(gradient) / reach))

    @property
    def _price(self) -> float:
        return self._program.shortage_cost * self._program.rate / len(self._demands)

    def _stretch(self, stock: float) -> float:
        return math.sqrt((max(stock, 0) + 0.25) / (self._near + 0.25))

    def _linear(self, point: Floats) -> tuple[float, Floats]:
        program = self._program
        gradient = np.append(-program.rate * program.holding_costs, program.total_holding)
        return float(gradient @ (point + np.append(program.means, 0))), gradient

    def _terms(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """For the kits that may be late: soft D+, its slope in D, and D's gradient."""
        if self._last is None or self._last[0] != point.tobytes():
            program, stock, sharp = self._program, point[-1], self.lateness(point)
            kept = np.flatnonzero(sharp > -20 * self._edge - self._tie * math.log(len(point)))
            arrivals = self._arrivals[:, kept] + (program.means + point[:-1])[:, None]
            shares = np.exp(np.maximum(arrivals - arrivals.max(axis=0), -50 * self._tie) / self._tie)
            totals, demands = shares.sum(axis=0), self._demands[kept]
            soft = (sharp[kept] + self._tie * np.log(totals)) / self._edge
            by_stock = -1 / program.rate - demands * self._stretch(stock) / (2 * (stock + 0.25))
            slopes = np.vstack([shares / totals, by_stock])
            self._last = (
                point.tobytes(),
                (self._edge * np.logaddexp(0, soft), special.expit(soft), slopes),
            )
        return self._last[1]


class SampleProgram(StockProgram):
    """A built model holds a history of its own, drawn on first use. A solve draws one from its seed."""

    def __init__(self, problem: MakeToStock) -> None:
        super().__init__(problem)
        # A typical safety time. The busier the plant, the more one order makes up for another.
        self.spread = min(math.sqrt(max(float(self.means.max()), self.unit) / self.rate), 3 * self.unit)
        self.size = self.total_holding * self.rate * self.spread

    @property
    def is_smooth(self) -> bool:
        return True

    def stocked_apart(self) -> Floats:
        """Postponements and base stock from covering each part's share of the shortages on its own.

        That suits a busy plant, where the synchronized guess suits a quiet one.
        """
        pairs = zip(self.rate * self.means, self.problem.shortage_chance * np.sqrt(self.weights), strict=True)
        stocks = np.array([poisson.best_stock(*pair) for pair in pairs])
        return np.append((stocks.max() - stocks) / self.rate, stocks.max())

    def start(self) -> Any:
        model = super().start()
        model.scaling_factor.update(
            zip(self.times(model), (np.sqrt(self.weights) / self.spread).tolist(), strict=True)
        )
        model.scaling_factor[model.base_stock] = 1 / max(self.rate * self.spread, 1)
        return model

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        near = model.base_stock.value
        cost = functools.cache(
            lambda: SampleCost(self, History(self.problem, np.random.default_rng(0)), near, 0.03)
        )
        self.add_sample(model, cost)

    def add_sample(self, model: Any, cost: Any) -> None:
        """`cost()` gives the `SampleCost`."""
        block, inputs = fresh_block(model, "smooth"), [*self.times(model), model.base_stock]
        hessian = (lambda point: cost().hessian(point)) if len(inputs) <= MOST_DENSE_PARTS else None
        add_cost(block, "sample", inputs, lambda point: cost()(point), hessian)
        block.cost = pyo.Objective(expr=0)  # the grey box adds the whole cost to it
        model.scaling_factor[block.cost] = 1 / self.size
