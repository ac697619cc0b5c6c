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
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.kit.formulation import PARAMS as SCALING
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock import paths, poisson
from fullkit.models.make_to_stock.formulation import StockProgram
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.pyomo_tools.components import fresh_block
from fullkit.models.pyomo_tools.grey_box import add_cost


@dataclass(frozen=True)
class SampleParams:
    """The size of a sampled history, the smoothing of its cost, and the search over it."""

    draws: float = 2e7  # lead times in one history: a few seconds
    least_parts: int = 7  # a smaller kit draws no more orders than one of this size
    most_numbers: float = 1.2e6  # kits kept, times parts: what each step of the solver reads
    least_kits: int = 5000  # kept, and spanned in lead times, however many parts there are
    most_on_order: float = 100.0  # a busier plant is sampled at this load, and its noise scaled
    least_on_order: int = 10  # below this load, that scaling would be too rough
    pilot: int = 2000  # kits that are enough to measure a spread
    most_spread: int = 3  # typical safety times: a quiet plant's gaps between demands are no guide
    smoothing: float = 0.03  # sds, in a built model: smooth enough for any solver, with little bias
    stock_offset: float = 0.25  # keeps the square root's slope finite at a base stock of 0
    never_late: int = 20  # smoothing widths early, beyond which a kit adds nothing
    never_last: int = 50  # smoothing widths ahead, beyond which a part adds nothing
    rough: float = 0.15  # sds of smoothing in the first solve, which starts far away
    fine: float = 0.04  # and in the rest, where the bias must be small
    enough_shortages: int = 30  # with fewer in the history, the user is warned
    whole_tolerance: float = 1e-6  # a relaxed base stock this near a whole one is that one
    snap: float = 1e-3  # of a typical safety time: what an interior method leaves beside a bound
    steps_per_sd: int = 10  # of the open kits, between the base stocks that are tried
    roundings: int = 25  # thresholds at which the postponements are rounded up


PARAMS = SampleParams()


class History:
    """`arrivals[i, j]` is how much later than on average part i's j-th arrival follows the j-th demand."""

    def __init__(self, problem: MakeToStock, rng: np.random.Generator) -> None:
        count, longest = len(problem.components), float(problem.mean_lead_times.max())
        orders = PARAMS.draws / max(count, PARAMS.least_parts)
        load = min(PARAMS.most_on_order, max(orders / PARAMS.least_kits, PARAMS.least_on_order))
        self._rate = min(problem.demand_rate, load / (longest or paths.horizon(problem, np.zeros(count))))
        self._thinning = self._rate / problem.demand_rate
        self._length = orders / self._rate
        self._sales = paths.demand_times(self._rate, self._length, rng)
        self.orders = len(self._sales)
        kept = max(PARAMS.most_numbers / count, PARAMS.least_kits)
        self._rows = np.arange(0, self.orders, math.ceil(self.orders / kept))
        samples = (part.sample(rng, self.orders) for part in problem.lead_times)
        self.arrivals = np.array([self.arrivals_with(sample) for sample in samples])
        self.independent_kits = min(len(self._rows), orders / max(self._rate * longest / 2, 1))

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


def demand_stretch(stock: float, near: float) -> float:
    """How much wider the time to `stock` more demands spreads than the time to `near` more."""
    return math.sqrt((max(stock, 0) + PARAMS.stock_offset) / (near + PARAMS.stock_offset))


class SampleCost:
    """The cost over postponements and base stock, with both maxima softened by `smoothing` of an sd.

    It is exact at the base stock `near`. Away from it the demands' spread is scaled by a square root.
    """

    def __init__(self, program: SampleProgram, history: History, near: float, smoothing: float) -> None:
        self._program, self._arrivals, self._near = program, history.arrivals, near
        self._demands = history.demands(near)
        self._shortage_cost = program.shortage_cost * program.rate / len(self._demands)
        sample = history.arrivals[:, : PARAMS.pilot]
        own_spread = float(program.weights @ (sample - sample.mean(axis=0)).std(axis=1))
        spreads = (sample - self._demands[: PARAMS.pilot]).std(axis=1)
        self._spread = float(program.weights @ spreads) or program.time_scale
        self._max_width = smoothing * (own_spread or program.time_scale)
        self._plus_width = smoothing * min(self._spread, PARAMS.most_spread * program.time_scale)
        self._last: tuple[bytes, tuple[Floats, Floats, Floats]] | None = None

    def lateness(self, point: Floats) -> Floats:
        """D for each kit."""
        offsets = self._program.means + point[:-1] - point[-1] / self._program.rate
        latest = functools.reduce(np.maximum, map(np.add, self._arrivals, offsets))
        return np.asarray(latest - demand_stretch(point[-1], self._near) * self._demands)

    def exact(self, point: Floats) -> float:
        """The sample's cost without smoothing. A point is the postponements, then the base stock."""
        return self._linear(point)[0] + self._shortage_cost * float(np.maximum(self.lateness(point), 0).sum())

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        late, chances, jacobian = self._terms(point)
        (value, gradient), price = self._linear(point), self._shortage_cost
        return value + price * float(late.sum()), gradient + price * (jacobian @ chances)

    def curvature(self, point: Floats) -> Floats:
        """The smoothed cost's Hessian. It leaves out the square root's curvature, and so stays convex."""
        chances = self._terms(point)[1]
        return self._shortage_cost * self._chain_rule(
            point, chances, chances * (1 - chances) / self._plus_width
        )

    def hessian(self, point: Floats) -> Floats:
        """`curvature` with each Newton step bounded, which also holds the valley of more stock and delay."""
        reach = np.append(np.full(len(point) - 1, self._spread), math.sqrt(point[-1] + 1))
        return np.asarray(self.curvature(point) + np.diag(np.abs(self(point)[1]) / reach))

    def fill_rate(self, point: Floats) -> tuple[float, Floats]:
        """The smoothed share of kits that are not late, and its gradient."""
        (_, chances, jacobian), count = self._terms(point), len(self._demands)
        return 1 - float(chances.sum()) / count, jacobian @ (chances * (chances - 1)) / (
            self._plus_width * count
        )

    def fill_curvature(self, point: Floats) -> Floats:
        """The Hessian of `fill_rate`, again without the square root's."""
        chances = self._terms(point)[1]
        slopes = chances * (1 - chances) / self._plus_width
        return -self._chain_rule(point, slopes, slopes * (1 - 2 * chances) / self._plus_width) / len(
            self._demands
        )

    def _chain_rule(self, point: Floats, slopes: Floats, curvatures: Floats) -> Floats:
        """The Hessian of a sum over kits, from each term's two derivatives in D."""
        jacobian, count = self._terms(point)[2], len(point) - 1
        shares, matrix = jacobian[:-1], (jacobian * curvatures) @ jacobian.T
        matrix[:count, :count] += (np.diag(shares @ slopes) - (shares * slopes) @ shares.T) / self._max_width
        return np.asarray(matrix)

    def _linear(self, point: Floats) -> tuple[float, Floats]:
        program = self._program
        gradient = np.append(-program.rate * program.holding_costs, program.total_holding)
        return float(gradient @ (point + np.append(program.means, 0))), gradient

    def _terms(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """For the kits that may be late: soft D+, its slope in D, and D's gradient."""
        if self._last is None or self._last[0] != point.tobytes():
            program, stock, exact = self._program, point[-1], self.lateness(point)
            least = -PARAMS.never_late * self._plus_width - self._max_width * math.log(len(point))
            kept = np.flatnonzero(exact > least)
            # Indexing would lay the result out by kit, which makes each pass over the parts far slower.
            arrivals = self._arrivals.take(kept, axis=1) + (program.means + point[:-1])[:, None]
            behind = np.maximum(arrivals - arrivals.max(axis=0), -PARAMS.never_last * self._max_width)
            shares = np.exp(behind / self._max_width)
            totals, demands = shares.sum(axis=0), self._demands[kept]
            soft = (exact[kept] + self._max_width * np.log(totals)) / self._plus_width
            stretched = demands * demand_stretch(stock, self._near)
            by_stock = -1 / program.rate - stretched / (2 * (stock + PARAMS.stock_offset))
            jacobian = np.vstack([shares / totals, by_stock])
            terms = self._plus_width * np.logaddexp(0, soft), special.expit(soft), jacobian
            self._last = point.tobytes(), terms
        return self._last[1]


class SampleProgram(StockProgram):
    """A built model holds a history of its own, drawn on first use. A solve draws one from its seed."""

    def __init__(self, problem: MakeToStock) -> None:
        super().__init__(problem)
        # A typical safety time. The busier the plant, the more one order makes up for another.
        pooled = math.sqrt(max(float(self.means.max()), self.time_scale) / self.rate)
        self.spread = min(pooled, PARAMS.most_spread * self.time_scale)
        self.cost_scale = self.total_holding * self.rate * self.spread
        self.is_smooth = True  # the sample's cost is smoothed whatever the lead times are

    def independent_policy(self) -> Floats:
        """Postponements and base stock from covering each part's share of the shortages on its own.

        That suits a busy plant, where the synchronized guess suits a quiet one.
        """
        pairs = zip(self.rate * self.means, self.problem.shortage_chance * np.sqrt(self.weights), strict=True)
        stocks = np.array([poisson.best_stock(*pair) for pair in pairs])
        return np.append((stocks.max() - stocks) / self.rate, stocks.max())

    def start(self) -> Any:
        """The synchronized starting point, scaled for first-come assembly."""
        model = super().start()
        scales = (np.sqrt(self.weights) / self.spread).tolist()
        model.scaling_factor.update(zip(self.times(model), scales, strict=True))
        model.scaling_factor[model.base_stock] = 1 / max(self.rate * self.spread, 1)
        return model

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """Add the cost on a history that is drawn when first needed."""
        near, rng = model.base_stock.value, np.random.default_rng(0)
        cost = functools.cache(lambda: SampleCost(self, History(self.problem, rng), near, PARAMS.smoothing))
        self.add_sample(model, cost)

    def add_sample(self, model: Any, cost: Any) -> None:
        """Make the smooth block a grey box over the `SampleCost` that `cost()` gives."""
        block, inputs = fresh_block(model, "smooth"), [*self.times(model), model.base_stock]
        hessian = (lambda point: cost().hessian(point)) if len(inputs) <= SCALING.most_dense_parts else None
        add_cost(block, "sample", inputs, lambda point: cost()(point), hessian)
        self.set_smooth_cost(model, 0)  # the grey box adds the whole cost to it
