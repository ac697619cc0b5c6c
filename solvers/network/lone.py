"""The exact optimum of stages that have no arcs.

More stock never lowers a fill rate or lengthens a mean delay, and the cost is convex in it. So the optimum is
the least stock that meets the target and the cap on the mean delay, and at which one more unit saves less in
backorders than it costs to hold. The variance of the delay may rise and fall, and has a search of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.errors import listed
from fullkit.models.network.arrays import RAREST, NetworkArrays
from fullkit.models.network.cost import shortage_rates, stage_cost
from fullkit.models.network.exact.lone import LoneStages
from fullkit.solvers.kind import Solution

Measure = Callable[[Ints, Floats], Floats]
Faults = dict[tuple[str, str], str]  # what is out of reach, by field and stage


@dataclass(frozen=True)
class LoneSearchParams:
    """How closely a stock is found."""

    precision: float = 1e-10  # of a real stock
    slack: float = 1e-11  # of a limit: one that is met but for rounding error is met
    grid: int = 128  # intervals in each round of the search on the variance
    rounds: int = 60  # of that search, which then gives up its proof


PARAMS = LoneSearchParams()


def solve_lone(layout: NetworkArrays, stages: Ints, low: Floats, high: Floats) -> Solution:
    """The cheapest base stocks of these lone stages, between limits given for the whole network."""
    levels: dict[str, float] = {}
    faults: Faults = {}
    cost, proved = 0.0, True
    for batch in LoneStages.in_batches(layout, stages):
        at, everyone = batch.stages, batch.everyone
        most = np.clip(batch.ample, low[at], high[at])
        least = _least(batch, batch.late_share, _allowed_late(layout, at), low[at], most)
        least = _least(batch, batch.delay_mean, _allowed(batch, layout.max_delay[at], 1), least, most)
        priced = layout.backorder_cost[at] > 0
        ratio = layout.holding_cost[at] / np.where(priced, shortage_rates(layout)[at], 1.0)
        stock = _least(batch, batch.short_chance, np.where(priced, ratio + RAREST, np.inf), least, most)
        faults |= _out_of_reach(batch, np.flatnonzero(stock >= high[at]), stock)
        for one in np.flatnonzero(np.isfinite(layout.max_delay_variance[at])).tolist():
            ends = least[one], most[one]
            found = [_steady_enough(batch, one, stock[one], end) for end in ends]
            proved &= all(is_proved for _, is_proved in found)
            if (fits := np.array([level for level, _ in found if level is not None])).size:
                stock[one] = fits[np.argmin(_cost(batch, np.full(len(fits), one), fits))]
            else:
                name, cap = layout.names[at[one]], layout.max_delay_variance[at[one]]
                faults["max_delay_variance", name] = f"stage {name} exceeds its max_delay_variance of {cap:g}"
        cost += float(_cost(batch, everyone, stock).sum())
        levels.update(zip((layout.names[k] for k in at), stock.tolist(), strict=True))
    if faults:
        return _no_plan(layout, faults, high, proved)
    if not proved:
        return Solution({"base_stock": levels}, message="A max_delay_variance left the optimum unproved.")
    message = (
        f"The exact optimum of {'a lone stage' if len(stages) == 1 else f'{len(stages):,} lone stages'}."
    )
    return Solution({"base_stock": levels}, "optimal", message, lower_bound=cost)


def _allowed_late(layout: NetworkArrays, stages: Ints) -> Floats:
    target = layout.fill_target[stages]
    return np.where(target > 0, (1 - target) * (1 + PARAMS.slack), np.inf)


def _allowed(batch: LoneStages, cap: Floats, power: int) -> Floats:
    """A cap on a power of the delay. One of 0 is met once delays are too rare to compute."""
    replenishment = batch.mean_demand / batch.layout.sales_mean[batch.stages]
    return np.asarray(cap * (1 + PARAMS.slack) + RAREST * replenishment**power)


def _cost(batch: LoneStages, which: Ints, stock: Floats) -> Floats:
    layout, stages = batch.layout, batch.stages[which]
    backorders = batch.delay_mean(which, stock) * layout.sales_mean[stages]
    return stage_cost(layout, stages, batch.on_hand(which, stock), backorders)


def _least(batch: LoneStages, measure: Measure, limit: Floats, low: Floats, high: Floats) -> Floats:
    """The least stock in each range at which a falling measure is within its limit, or else the most.

    It is regula falsi on the measure's logarithm, with the Illinois rule, and a bisection where that is slow.
    """
    found, which = low.copy(), np.flatnonzero(np.isfinite(limit) & (low < high))
    if not len(which):
        return found

    def gap(which: Ints, stock: Floats) -> Floats:
        return np.asarray(np.log(measure(which, stock) / limit[which] + RAREST))

    which = which[(over := gap(which, low[which])) > 0]
    left, right, over, under = low[which], high[which], over[over > 0], gap(which, high[which])
    whole, moved, count = not batch.layout.per_period, np.zeros(len(which)), 0
    earlier = right - left
    while len(which):
        found[which] = right
        step = np.ones(len(which)) if whole else PARAMS.precision * right
        going = (under <= 0) & (right - left > (1.5 if whole else 2.5) * step) & (right > RAREST**2)
        which, state = which[going], np.array([left, right, over, under, moved, step, earlier])
        left, right, over, under, moved, step, earlier = state[:, going]
        share, count = over / (over - under), count + 1
        if count % 4 == 0:
            share, earlier = np.where(right - left > earlier / 4, 0.5, share), right - left
        trial = left + share * (right - left)
        trial = np.clip(np.round(trial) if whole else trial, left + step, right - step)
        value = gap(which, trial)
        met = value <= 0
        over = np.where(met, np.where(moved > 0, over / 2, over), value)
        under = np.where(met, value, np.where(moved < 0, under / 2, under))
        left, right, moved = np.where(met, left, trial), np.where(met, trial, right), np.where(met, 1.0, -1.0)
    if whole:
        return found
    # Stay on the safe side of the slack, so that a target is never missed in the last digit.
    varies = (found > low) & (batch.layout.sales_variance[batch.stages] > 0)
    return np.where(varies, np.minimum(found * (1 + PARAMS.precision), high), found)


def _steady_enough(batch: LoneStages, one: int, start: float, end: float) -> tuple[float | None, bool]:
    """The stock nearest `start`, up to `end`, that meets the cap on the variance; and whether that is proved.

    Both moments fall with the stock, so on [a, b] the variance is at least square(b) - mean(a)^2.
    """
    cap = _allowed(batch, batch.layout.max_delay_variance[batch.stages], 2)[one]
    whole, best = not batch.layout.per_period, None
    for _ in range(PARAMS.rounds):
        grid = np.linspace(start, end, PARAMS.grid + 1)
        grid = np.round(grid) if whole else grid
        which = np.full(len(grid), one)
        square, mean = batch.delay_square(which, grid), batch.delay_mean(which, grid)
        if len(meets := np.flatnonzero(square - mean**2 <= cap)):
            best = end = float(grid[meets[0]])
        least = np.minimum(square[:-1], square[1:]) - np.maximum(mean[:-1], mean[1:]) ** 2
        apart = np.abs(np.diff(grid)) > (1.0 if whole else PARAMS.precision * grid.max())
        unsure = np.flatnonzero(((least <= cap) & apart)[: meets[0] if len(meets) else None])
        if not len(unsure):
            return best, True
        start = float(grid[unsure[0]])
    return best, False


def _out_of_reach(batch: LoneStages, which: Ints, stock: Floats) -> Faults:
    """What these stages miss, though they hold the most that they may."""
    layout, stages, faults = batch.layout, batch.stages[which], {}
    if not len(which):
        return {}
    late, delay = batch.late_share(which, stock[which]), batch.delay_mean(which, stock[which])
    for at in np.flatnonzero(late > _allowed_late(layout, stages)):
        name, target = layout.names[stages[at]], layout.fill_target[stages[at]]
        faults["fill_rate", name] = (
            f"stage {name} reaches a fill rate of only {1 - late[at]:.2%} against its target of {target:.2%}"
        )
    for at in np.flatnonzero(delay > _allowed(batch, layout.max_delay[batch.stages], 1)[which]):
        name, cap = layout.names[stages[at]], layout.max_delay[stages[at]]
        faults["max_delay", name] = (
            f"stage {name} has a mean delay of {delay[at]:.3g} against its max_delay of {cap:g}"
        )
    return faults


def _no_plan(layout: NetworkArrays, faults: Faults, high: Floats, proved: bool) -> Solution:
    limits = []
    for name in dict.fromkeys(name for _, name in faults):
        most = high[layout.index[name]]
        source = "max_stock" if most == layout.max_stock[layout.index[name]] else "the bound or fixed value"
        limits.append(f"the limit of {most:g} on base_stock[{name}] ({source})")
    message = (
        f"Even with the most stock allowed, {listed(list(faults.values()))}. "
        f"Lower the target, or raise {listed(limits)}."
    )
    conflict = [*(f"{field}[{name}]" for field, name in faults), *limits]
    return Solution(None, "infeasible" if proved else "failed", message, details={"conflict": conflict})
