"""The mean and sd to plan with: those of demand to come, which is less certain than demand gone by.

Over a horizon of H periods the variance is H v + H² e, where v is that of one period and e the squared error
of the level, from the estimate and from drift. A plan takes periods as independent, so it is given v + H e
for each. One factor on all the variances then makes a backtest inside the history meet the targets.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from fullkit.demand.patterns import lifetimes
from fullkit.models.arrays import Bools, Floats, ratio


@dataclass(frozen=True)
class ForecastParams:
    """One rule for every history."""

    change_z: float = 2.0  # halves of a history that differ by this much have changed level
    half_life: float = 0.25  # of such a history: its mean then leans on the recent periods
    pooled_sales: float = 5.0  # the other items count as much as this many periods with a sale
    least_pool: int = 10  # items with a variance, below which none borrows
    training_share: float = 2 / 3
    least_training: int = 6  # periods
    most_tested: int = 5_000  # items, which measure one factor well enough
    prior_shortages: float = 3.0  # a backtest with this many expected shortages is half believed
    most_factor: float = 50.0  # beyond this the history has changed too much for any variance to cover
    bisections: int = 16


PARAMS = ForecastParams()


@dataclass(frozen=True)
class Forecast:
    """Each item's demand in one period.

    Attributes:
        mean: 0 for an item that never sold or has died.
        sd: With the error of the level over its horizon, and the backtest's factor.
        factor: What the backtest multiplied the variances by.
        backtest: The share of units that it served before that, or None if the history is too short.
    """

    mean: Floats
    sd: Floats
    factor: float
    backtest: float | None


def forecast(demand: Floats, horizon: Floats, target: Floats, seasonal: Bools) -> Forecast:
    """Fit every item.

    Args:
        demand: A row for each item and a column for each period.
        horizon: The periods that each item's stock must cover.
        target: Each item's fill rate.
        seasonal: Items whose silence may be the off season, and which are never taken for dead.

    Returns:
        The fit.
    """
    horizon = np.maximum(horizon, 1.0)
    mean, variance = _moments(demand, horizon, seasonal)
    factor, served = _backtest(demand, horizon, target, seasonal)
    return Forecast(mean, np.sqrt(factor * variance), factor, served)


def _moments(demand: Floats, horizon: Floats, seasonal: Bools) -> tuple[Floats, Floats]:
    alive, dead = lifetimes(demand)
    alive |= seasonal[:, None]
    count, age = alive.sum(axis=1), np.arange(demand.shape[1])[::-1]
    mean, variance, _ = _weighted(demand, alive.astype(float))
    recent = age < count[:, None] // 2
    late, early = _weighted(demand, recent * 1.0)[0], _weighted(demand, (alive & ~recent) * 1.0)[0]
    change, noise = np.where(count > 1, (late - early) ** 2, 0.0), 4 * variance / count
    changed = (change > PARAMS.change_z**2 * noise) & ~seasonal
    half_life = np.where(changed, PARAMS.half_life * count, np.inf)[:, None]
    level, own, observations = _weighted(demand, alive * 0.5 ** (age / half_life))
    own = _pooled(level, own, (demand > 0).sum(axis=1))
    # Drift is half the item's own, and half that of all living items as a share of their means.
    selling = ~dead | seasonal
    scale = np.where(selling, mean**2 + variance / 4, 0.0)
    shared = max(float(ratio(ratio(change - noise, scale).sum(), ratio(mean**2, scale).sum())), 0.0)
    error = own / observations + (shared * level**2 + np.maximum(change - noise, 0.0)) / 2
    return np.where(selling, level, 0.0), np.where(selling, own + horizon * error, 0.0)


def _weighted(demand: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, the unbiased variance, and the number of equal observations that the weights amount to."""
    weights = ratio(weights, weights.sum(axis=1, keepdims=True))
    mean, observations = np.sum(weights * demand, axis=1), 1 / np.maximum(np.sum(weights**2, axis=1), 1e-12)
    squares = np.sum(weights * (demand - mean[:, None]) ** 2, axis=1)
    # One period says nothing of the spread, so it is taken to be as large as the mean.
    return (
        mean,
        np.where(observations > 1, ratio(squares * observations, observations - 1), mean**2),
        observations,
    )


def _pooled(mean: Floats, variance: Floats, sales: Floats) -> Floats:
    """Shrunk towards Taylor's law, variance = a × mean^b, fitted across the items."""
    varies = variance > (1e-9 * mean) ** 2
    if varies.sum() < PARAMS.least_pool:
        return variance
    size, logs = np.log(mean[varies]), np.log(variance[varies])
    power = np.clip(ratio(np.mean((size - size.mean()) * logs), size.var()), 1, 2)
    usual = mean**power * np.mean(variance[varies] / mean[varies] ** power)
    pooled = (sales * variance + PARAMS.pooled_sales * usual) / (sales + PARAMS.pooled_sales)
    return np.where(varies, pooled, variance)


def _backtest(demand: Floats, horizon: Floats, target: Floats, seasonal: Bools) -> tuple[float, float | None]:
    """Fit the early periods, and widen the variances until stocks meet their targets in the later ones."""
    split = round(PARAMS.training_share * demand.shape[1])
    chosen = np.flatnonzero(demand[:, :split].any(axis=1))
    if split < PARAMS.least_training or not len(chosen):
        return 1.0, None
    mean, variance = _moments(demand[chosen, :split], horizon[chosen], seasonal[chosen])
    tested = np.flatnonzero(mean > 0)[:: -(-len(chosen) // PARAMS.most_tested)]
    mean, variance, chosen = mean[tested], variance[tested], chosen[tested]
    later, target, cover = demand[chosen, split:], target[chosen], np.minimum(horizon[chosen].round(), split)
    if not later.any():
        return 1.0, None
    totals = np.pad(demand[chosen].cumsum(axis=1), ((0, 0), (1, 0)))
    ends = np.arange(split + 1, totals.shape[1])
    outstanding = totals[:, ends] - np.take_along_axis(totals, ends - cover.astype(int)[:, None], axis=1)
    allowed = float((1 - target) @ later.sum(axis=1))

    def short(log_factor: float) -> float:
        stock = _base_stock(mean, variance * np.exp(log_factor), cover, target)
        return float(np.clip(outstanding - stock[:, None], 0, later).sum())

    first, most = short(0.0), np.log(PARAMS.most_factor)
    needed = 0.0 if first <= allowed else most
    if first > allowed > short(most):
        needed = optimize.brentq(lambda log_factor: short(log_factor) - allowed, 0, most, xtol=0.02)
    shortages = float((1 - target) @ (later > 0).sum(axis=1))
    weight = shortages / (shortages + PARAMS.prior_shortages)
    return float(np.exp(weight * needed)), 1 - first / float(later.sum())


def _base_stock(mean: Floats, variance: Floats, cover: Floats, target: Floats) -> Floats:
    """The least that meets the fill rate, where each period's demand is a gamma and arrives at once."""
    scale = np.maximum(variance / mean, 1e-6 * mean)
    shape = mean / scale

    def excess(periods: Floats, stock: Floats) -> Floats:
        k, x = np.maximum(periods * shape, 1e-12), stock / scale
        return np.asarray(scale * (k * special.gammaincc(k + 1, x) - x * special.gammaincc(k, x)))

    low, high = 0 * mean, cover * mean + 12 * (np.sqrt(cover * mean * scale) + scale)
    for _ in range(PARAMS.bisections):
        stock = (low + high) / 2
        meets = excess(cover, stock) - excess(cover - 1, stock) <= (1 - target) * mean
        low, high = np.where(meets, low, stock), np.where(meets, stock, high)
    return np.asarray(high)
