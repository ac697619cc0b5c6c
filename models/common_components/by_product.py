"""The paper's order by product (OBP): each product has its own kits, so nothing is pooled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from scipy import fft, special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components import curves, formulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.curves import Leftover, StockCurves
from fullkit.models.common_components.forecast import Forecast
from fullkit.models.distributions import Distribution
from fullkit.models.distributions.discrete import Discrete, constant
from fullkit.models.distributions.reshape import Scaled
from fullkit.models.pyomo_tools import grey_box

Marginals = tuple[Distribution, Distribution]  # cumulative demand, and requirement
_GRID_STEP = 0.25  # in safety; exact quantiles can bear a finer grid than sampled ones
_MIDPOINTS = (np.arange(1024, 0, -1) - 0.5) / 1024  # tail chances whose quantiles stand for a sample


@dataclass(frozen=True)
class Kits:
    """One period's products. Those in `rows` are uncertain; the others need `mean` kits."""

    mean: Floats
    unit: Floats
    rows: Ints
    required: list[Distribution]
    lumpy: bool
    curves: StockCurves | None = None
    leftover: Leftover | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def at(self, safety: Floats) -> Floats:
        """The kits that give these safeties, by each product's own distribution rather than its curve."""
        kits = self.mean.copy()
        chances = curves.chance_short(safety)
        kits[self.rows] = [each.isf(p) for each, p in zip(self.required, chances, strict=True)]
        return kits

    def service(self, kits: Floats) -> float:
        """The chance that these kits meet every product's requirement, if products are independent."""
        return math.prod(float(each.cdf(n)) for each, n in zip(self.required, kits[self.rows], strict=True))


def build_obp(bill: Bill) -> Any:
    """Their (16), with k[j, t] = mean + sd × need[j, t] kits of product j:

        minimise  sum_j p^j E[(k[j, t] - demand)+]  +  the price of any stock that is in no kit
        covers:   on_hand[i] + q[i, t] >= sum_j u[i, j] k[j, t]
        shortage: risk[t] = sum_j ln F_j(k[j, t]) / ln X[t]                                       (17)

    q is `cumulative_order`, u the bill of materials, p^j the price of product j's parts, F_j the distribution
    of its requirement and X the service level. With safety = -ln(-ln F_j), (17) is a sum of exponentials.

    Args:
        bill: The problem's arrays.

    Returns:
        The Pyomo model, which also has the constraints of `formulation.new_model`.
    """
    names, price = bill.forecast.products, formulation.model_prices(bill)
    model = formulation.new_model(bill, "obp", bill.mean_required + 3 * bill.unit, logarithmic=True)
    model._kits = periods = _kits(bill)
    formulation.add_safeties(model, {t: [names[j] for j in kits.rows] for t, kits in enumerate(periods)})
    orders, unit = formulation.order_variables(model, bill), formulation.part_unit(bill)
    stock = pyo.quicksum(float(p) * order for row in orders for p, order in zip(price, row, strict=True))
    model.cost.expr += stock + bill.periods * float(price @ bill.on_hand)
    for t, kits in enumerate(periods):
        needs = formulation.in_period(model.need, t)
        _add_period(model, bill, t, kits, bill.usage.T @ price)
        usage = (bill.usage[:, kits.rows] * kits.unit[kits.rows]).tocsr()
        spare = bill.on_hand - bill.usage @ kits.mean
        for i in bill.used[np.diff(usage.indptr)[bill.used] > 0].tolist():
            scale = float(unit[t, i])
            needed = formulation.row_sum(usage, i, needs, scale)
            model.covers[bill.parts[i], t + 1] = (orders[t][i] + float(spare[i])) / scale >= needed
    return model


def _kits(bill: Bill) -> list[Kits]:
    forecast, periods = bill.forecast, []
    means, own = forecast.required(forecast.mean), (forecast.sd * forecast.fraction) ** 2
    own[1:] += np.cumsum(forecast.sd[:-1] ** 2, axis=0)
    risky, lumpy = formulation.risky_periods(bill), False
    for t, pairs in enumerate(marginals(forecast)):
        unit, rows = np.sqrt(own[t]), np.flatnonzero(own[t] if t in risky else [])
        lumpy = lumpy or any(each.is_discrete and not each.is_constant for each in forecast.demand[t])
        if not len(rows):
            mean = means[t] if bill.risk[t] else forecast.required(forecast.highest)[t]
            periods.append(Kits(mean, unit, rows, [], lumpy))
            continue
        demand, required = ([pairs[j][side] for j in rows] for side in (0, 1))
        grid = curves.safety_grid(bill.risk[t], len(rows), _GRID_STEP)
        quantiles = np.array([each.isf(curves.chance_short(grid)) for each in required])
        stock = StockCurves(grid, (quantiles - means[t, rows, None]) / unit[rows, None])
        leftover = Leftover.of_sample(np.array([each.isf(_MIDPOINTS) for each in demand]), unit[rows])
        periods.append(Kits(means[t], unit, rows, required, lumpy, stock, leftover))
    return periods


def _add_period(model: Any, bill: Bill, t: int, kits: Kits, kit_price: Floats) -> None:
    """The objective already charges for all stock: take off E[min(kits, demand)], which gets used."""
    known = np.delete(np.arange(len(kit_price)), kits.rows)
    sold = np.minimum(kits.mean, bill.forecast.mean[: t + 1].sum(axis=0))
    model.cost.expr -= float(kit_price[known] @ sold[known])
    stock, leftover = kits.curves, kits.leftover
    if stock is None or leftover is None:
        return
    price, mean, unit = kit_price[kits.rows], kits.mean[kits.rows], kits.unit[kits.rows]
    start = np.clip(curves.shared_safety(price * unit, bill.risk[t]), *stock.bounds)
    formulation.move_to(model, t, start, stock.at(start)[0])
    safeties, needs = formulation.in_period(model.safety, t), formulation.in_period(model.need, t)
    for safety in safeties:
        safety.bounds = stock.bounds
    formulation.add_curves(model, t, lambda: stock)
    log_level = float(special.log1p(-bill.risk[t]))

    def risk(safety: Floats) -> tuple[Floats, Floats]:
        terms = np.exp(-safety) / -log_level
        return terms.sum(keepdims=True), -terms

    def curvature(safety: Floats, weights: Floats) -> Any:
        return formulation.diagonal(weights[0] * np.exp(-safety) / -log_level)

    grey_box.add_outputs(model, f"shortage_{t + 1}", safeties, [model.risk[t + 1]], risk, curvature)
    every = np.arange(len(price))

    def cost(need: Floats) -> tuple[float, Floats]:
        value, slope, _ = leftover.at(every, mean + unit * need)
        return float(price @ (value - mean - unit * need)), price * unit * (slope - 1)

    def hessian(need: Floats) -> Any:
        return formulation.diagonal(price * unit**2 * leftover.at(every, mean + unit * need)[2])

    grey_box.add_cost(model, f"leftover_{t + 1}", needs, cost, hessian)


@dataclass(frozen=True)
class LatticeParams:
    """How finely demands are convolved."""

    tail: float = 1e-11  # the chance cut from each end of a demand
    steps_per_sd: int = 256  # so that rounding up adds under 1% of an sd
    most_steps: int = 2**16  # bounds the time and memory that a long tail takes
    fft_noise: float = 1e-15  # a smaller chance than this is the transform's rounding


PARAMS = LatticeParams()


def marginals(forecast: Forecast) -> list[list[Marginals]]:
    """(Cumulative demand, requirement) by period, then product."""
    demands, fractions = zip(*forecast.demand, strict=True), map(tuple, forecast.fraction.T.tolist())
    by_product = map(cache(_of_product), demands, fractions)
    return [list(period) for period in zip(*by_product, strict=True)]


def _of_product(demands: Sequence[Distribution], fractions: Sequence[float]) -> list[Marginals]:
    """Exact in the first period; later by convolution, rounding up so that service is never overstated."""
    required = Scaled(demands[0], fractions[0]) if fractions[0] else constant(0)
    found: list[Marginals] = [(demands[0], required)]
    if len(demands) == 1:
        return found
    sd = math.sqrt(sum(each.variance for each in demands)) or 1e-9 * max(each.mean for each in demands) or 1.0
    span = sum(float(each.isf(PARAMS.tail) - each.ppf(PARAMS.tail)) for each in demands)
    # A power of two, so that whole numbers lie on the lattice.
    step = 2.0 ** math.floor(math.log2(max(sd / PARAMS.steps_per_sd, span / PARAMS.most_steps)))
    earlier = _Lattice.of(demands[0], 1.0, step)
    for demand, fraction in zip(demands[1:], fractions[1:], strict=True):
        total = earlier + _Lattice.of(demand, 1.0, step)
        needed = total if fraction == 1 else earlier + _Lattice.of(demand, fraction, step)
        found.append((total.distribution(), needed.distribution()))
        earlier = total
    return found


@dataclass(frozen=True)
class _Lattice:
    """`chances[k]` at `first + k × step`. Spreading a continuous demand over it may need `margin` more."""

    first: float
    step: float
    chances: Floats
    margin: float = 0.0

    @classmethod
    def of(cls, demand: Distribution, factor: float, step: float) -> Self:
        """`factor` times a demand, rounded up if it is discrete, and otherwise to the nearest step."""
        if demand.is_constant or factor == 0:
            return cls(factor * demand.mean, step, np.ones(1))
        low, high = factor * float(demand.ppf(PARAMS.tail)), factor * float(demand.isf(PARAMS.tail))
        points = low + step * np.arange(math.ceil((high - low) / step) + 1)
        margin = 0.0 if demand.is_discrete else step / 2
        return cls(low, step, np.diff(demand.cdf((points + margin) / factor), prepend=0), margin)

    def __add__(self, other: Self) -> Self:
        count = len(self.chances) + len(other.chances) - 1
        size = fft.next_fast_len(count, real=True)
        chances = fft.irfft(fft.rfft(self.chances, size) * fft.rfft(other.chances, size), size)[:count]
        kept = np.flatnonzero(chances > PARAMS.fft_noise)
        chances = np.where(chances > PARAMS.fft_noise, chances, 0)[kept[0] : kept[-1] + 1]
        first = self.first + other.first + kept[0] * self.step
        return type(self)(first, self.step, chances, max(self.margin, other.margin))

    def distribution(self) -> Discrete:
        """The lattice's points with the margin added, so that no quantile is too low."""
        return Discrete(self.first + self.margin + self.step * np.arange(len(self.chances)), self.chances)
