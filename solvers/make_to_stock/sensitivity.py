"""What each part's lead time costs a product that is made to stock.

The plan follows a cut: the part's postponement changes to keep its place in the kit. Where that gives some
postponement to a part that had none, all orders can move earlier and the base stock can fall.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.kit.maximum import Maximum
from fullkit.models.kit.swap import Swaps
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.make_to_stock.sample_formulation import History
from fullkit.models.statistics.intervals import mean_and_half_width
from fullkit.solvers.kit.sensitivity import same_place
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import CUT, Saving, cuts

_MOST_LEADERS = 20
_MOVES = 7
_BATCHES = 20
_SCORES = np.linspace(-6, 6, 4001)

# The cost of some postponements, when the orders that can have moved so much earlier.
Cost = Callable[[Floats, float], float]


def synchronized(problem: MakeToStock, delays: Floats) -> list[Saving]:
    times, holding, rate = problem.lead_times, problem.holding_costs, problem.demand_rate
    kit, swaps = Maximum(times, floor=False).at(delays), Swaps(times, delays, floor=False)
    price = holding.sum() + _price_of_load(problem, rate * kit.mean, rate * (kit.mean - float(delays.min())))

    def cost_with(parts: Sequence[Distribution]) -> Cost:
        maximum = Maximum(parts, floor=False)
        return lambda moved, _: float(rate * (price * maximum.at(moved).mean - holding @ moved))

    leaders, savings = _leaders(delays, kit.gradient), []
    for row, old in enumerate(times):
        savings.append(Saving("components", row, "lead_time", {}))
        for moment, (new, step) in cuts(old).items():
            delay = kit.mean - same_place(old, new, kit.mean - delays[row])
            if not old.is_discrete and not new.is_discrete:
                delay = _as_often_last(swaps.chance_last(row), old, delays[row], new, delay)
            delay = max(delay, 0.0)
            later = new.mean + delay - old.mean - delays[row]
            saved = rate * (holding[row] * later - price * swaps.change(row, new, delay))
            if row in leaders:
                after = cost_with([*times[:row], new, *times[row + 1 :]])
                saved += _worth_of_moving(cost_with(times), after, delays, row, delay)
            savings[-1].per_unit[moment] = saved / step
    return savings


def first_come(problem: MakeToStock, stock: int, delays: Floats, run: Run) -> list[Saving]:
    """On one sampled history, in which a part's old and new lead times come from the same random numbers."""
    rng, rate, holding = run.rng("savings"), problem.demand_rate, problem.holding_costs
    history, means = History(problem, rng), problem.mean_lead_times
    price, demands = rate * (holding.sum() + problem.backorder_cost), history.demands(stock)
    due = (means + delays - stock / rate)[:, None]
    arrivals = history.arrivals + due
    second, latest = np.partition(arrivals, -2, axis=0)[-2:]

    def cost(row: int, own: Floats, mean: float, moved: Floats, earlier: float) -> float:
        left = max(stock - rate * earlier, 0.0)
        offsets = means + moved - left / rate
        rows = history.arrivals + offsets[:, None]
        rows[row] = own + offsets[row] + mean - means[row]
        late = rows.max(axis=0) - demands * np.sqrt((left + 0.25) / (stock + 0.25))
        return float(holding.sum() * left - rate * holding @ moved + price * np.maximum(late, 0).mean())

    leaders, savings = _leaders(delays, (arrivals == latest).mean(axis=1)), []
    for row, old in enumerate(problem.lead_times):
        run.progress("Cutting each lead time", row / len(means))
        savings.append(Saving("components", row, "lead_time", {}))
        scores, others = (
            rng.standard_normal(history.orders),
            np.where(arrivals[row] == latest, second, latest),
        )
        before = history.arrivals_with(_at_scores(old, scores))
        for moment, (new, step) in cuts(old).items():
            after = history.arrivals_with(_at_scores(new, scores))
            late = [np.maximum(np.maximum(others, own + due[row]) - demands, 0) for own in (before, after)]
            batches = np.array(
                [price * batch.mean() for batch in np.array_split(late[0] - late[1], _BATCHES)]
            )
            if row in leaders:
                costs = (
                    functools.partial(cost, row, *pair) for pair in ((before, old.mean), (after, new.mean))
                )
                batches += _worth_of_moving(
                    next(costs), next(costs), delays, row, delays[row] + old.mean - new.mean
                )
            savings[-1].per_unit[moment], savings[-1].half_width[moment] = mean_and_half_width(batches / step)
    return savings


def _as_often_last(
    chance_last: Callable[[Distribution, float], float],
    old: Distribution,
    delay: float,
    new: Distribution,
    guess: float,
) -> float:
    """The postponement that keeps a part's chance of being last, which is what an optimum does."""
    wanted, reach = chance_last(old, delay), 0.2 * old.sd
    guesses = np.array([guess - reach, guess, guess + reach])
    chances = np.array([chance_last(new, each) for each in guesses])
    if not (chances[0] > 1e-9 and np.all(np.diff(chances) > 1e-9 * chances[0])):
        return guess
    return float(np.interp(np.log(max(wanted, 1e-300)), np.log(chances), guesses))


def _at_scores(time: Distribution, scores: Floats) -> Floats:
    """Quantiles at normal scores, by a table, since a gamma's are slow."""
    if time.is_discrete:
        return time.ppf(special.ndtr(scores))
    return np.asarray(np.interp(scores, _SCORES, time.ppf(special.ndtr(_SCORES))))


def _leaders(delays: Floats, chances_last: Floats) -> set[int]:
    """The parts that are ordered first; of many, those that most often hold up the kit."""
    first = np.flatnonzero(delays <= delays.min() + 1e-3 * np.ptp(delays))
    return set(first[np.argsort(-chances_last[first])][:_MOST_LEADERS].tolist())


def _worth_of_moving(before: Cost, after: Cost, delays: Floats, row: int, delay: float) -> float:
    """How much more is gained by moving all orders earlier, now that one part is postponed by `delay`."""
    least = float(delays.min())
    moves = np.linspace(least, max(delay, least), _MOVES).tolist()

    def gain(cost: Cost, start: Floats) -> float:
        return cost(start, 0.0) - min(cost(np.maximum(start - move, 0.0), move) for move in moves)

    return gain(after, np.where(np.arange(len(delays)) == row, delay, delays)) - gain(before, delays)


def _price_of_load(problem: MakeToStock, load: float, least_load: float) -> float:
    """The cost of finished goods for each unit of load, which is the demand during the time to a full kit.

    It is taken over a range, since a whole base stock makes the cost a row of scallops.
    """
    holding = float(problem.holding_costs.sum())

    def cost(mean: float) -> float:
        stock = poisson.best_stock(mean, problem.shortage_chance)
        return holding * (stock - mean) + (holding + problem.backorder_cost) * poisson.backorders(stock, mean)

    if least_load <= 0:
        return 0.0
    return max(min(cost(load), cost(least_load)) - cost((1 - CUT) * least_load), 0.0) / (CUT * least_load)
