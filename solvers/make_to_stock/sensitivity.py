"""What each part's lead time costs a product that is made to stock.

The plan follows a cut: the part's postponement changes to keep its place in the kit. Where that gives some
postponement to a part that had none, all orders can move earlier and the base stock can fall.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.kit.maximum import Maximum
from fullkit.models.kit.quadrature import TINY
from fullkit.models.kit.swap import ChanceLast, Swaps
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.make_to_stock.sample_formulation import History, demand_stretch
from fullkit.models.outcome import Policy
from fullkit.models.statistics.intervals import mean_and_half_width
from fullkit.solvers.kit.sensitivity import matching_time
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import CUT, Saving, cuts

_SCORES = np.linspace(-6, 6, 4001)  # the normal scores at which quantiles are tabulated

# The cost of some postponements, when the orders that can have moved so much earlier.
Cost = Callable[[Floats, float], float]


@dataclass(frozen=True)
class SensitivityParams:
    """How closely a plan follows a cut in a lead time."""

    most_first: int = 20  # of the parts ordered first are re-planned, since each costs a search
    first_within: float = 1e-3  # of the range of postponements: a part this near the first counts as first
    moves: int = 7  # sizes of advance that are tried, over a cost that is smooth
    batches: int = 20  # of the history, for a confidence interval
    reach: float = 0.2  # sds round the first guess, within which the chance of being last is log-linear
    least_chance: float = 1e-9  # of being last: a smaller one, or a smaller rise, is quadrature noise


PARAMS = SensitivityParams()


def savings(problem: MakeToStock, policy: Policy, run: Run) -> list[Saving]:
    """What cutting each lead time's mean or sd would save this policy; sampled where kits can mix."""
    delays = problem.in_order(policy["postponement"])
    if problem.mixes_kits:
        return _first_come(problem, policy["base_stock"], delays, run)
    return _synchronized(problem, delays)


def _synchronized(problem: MakeToStock, delays: Floats) -> list[Saving]:
    times, holding, rate = problem.lead_times, problem.holding_costs, problem.demand_rate
    kit, swaps = Maximum(times, floor=False).at(delays), Swaps(times, delays, floor=False)
    load, least_load = rate * kit.mean, rate * (kit.mean - float(delays.min()))
    price = holding.sum() + _marginal_cost_of_load(problem, load, least_load)

    def cost_with(parts: Sequence[Distribution]) -> Cost:
        maximum = Maximum(parts, floor=False)
        return lambda moved, _: float(rate * (price * maximum.at(moved).mean - holding @ moved))

    first, found = _first_ordered(delays, kit.gradient), []
    for row, old in enumerate(times):
        found.append(Saving("components", row, "lead_time", {}))
        for moment, (new, step) in cuts(old).items():
            delay = kit.mean - matching_time(old, new, kit.mean - delays[row])
            if not old.is_discrete and not new.is_discrete:
                delay = _as_often_last(swaps.chance_last(row), old, delays[row], new, delay)
            delay = max(delay, 0.0)
            later = new.mean + delay - old.mean - delays[row]
            saved = rate * (holding[row] * later - price * swaps.change(row, new, delay))
            if row in first:
                after = cost_with([*times[:row], new, *times[row + 1 :]])
                saved += _gain_from_advancing(cost_with(times), after, delays, row, delay)
            found[-1].per_unit[moment] = saved / step
    return found


def _first_come(problem: MakeToStock, stock: int, delays: Floats, run: Run) -> list[Saving]:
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
        late = rows.max(axis=0) - demands * demand_stretch(left, stock)
        return float(holding.sum() * left - rate * holding @ moved + price * np.maximum(late, 0).mean())

    first, found = _first_ordered(delays, (arrivals == latest).mean(axis=1)), []
    for row, old in enumerate(problem.lead_times):
        run.progress("Cutting each lead time", row / len(means))
        found.append(Saving("components", row, "lead_time", {}))
        scores = rng.standard_normal(history.orders)
        others = np.where(arrivals[row] == latest, second, latest)
        before = history.arrivals_with(_at_scores(old, scores))
        for moment, (new, step) in cuts(old).items():
            after = history.arrivals_with(_at_scores(new, scores))
            late = [np.maximum(np.maximum(others, own + due[row]) - demands, 0) for own in (before, after)]
            saved = np.array_split(late[0] - late[1], PARAMS.batches)
            batches = np.array([price * batch.mean() for batch in saved])
            if row in first:
                costs = partial(cost, row, before, old.mean), partial(cost, row, after, new.mean)
                batches += _gain_from_advancing(*costs, delays, row, delays[row] + old.mean - new.mean)
            found[-1].per_unit[moment], found[-1].half_width[moment] = mean_and_half_width(batches / step)
    return found


def _as_often_last(
    chance_last: ChanceLast, old: Distribution, delay: float, new: Distribution, guess: float
) -> float:
    """The postponement that keeps a part's chance of being last, which is what an optimum does."""
    wanted, reach = chance_last(old, delay), PARAMS.reach * old.sd
    guesses = np.array([guess - reach, guess, guess + reach])
    chances = np.array([chance_last(new, each) for each in guesses])
    if not (chances[0] > PARAMS.least_chance and np.all(np.diff(chances) > PARAMS.least_chance * chances[0])):
        return guess
    return float(np.interp(np.log(max(wanted, TINY)), np.log(chances), guesses))


def _at_scores(time: Distribution, scores: Floats) -> Floats:
    """Quantiles at normal scores, by a table, since a gamma's are slow."""
    if time.is_discrete:
        return time.ppf(special.ndtr(scores))
    return np.asarray(np.interp(scores, _SCORES, time.ppf(special.ndtr(_SCORES))))


def _first_ordered(delays: Floats, chances_last: Floats) -> set[int]:
    """The parts that are ordered first; of many, those that most often hold up the kit."""
    first = np.flatnonzero(delays <= delays.min() + PARAMS.first_within * np.ptp(delays))
    return set(first[np.argsort(-chances_last[first])][: PARAMS.most_first].tolist())


def _gain_from_advancing(before: Cost, after: Cost, delays: Floats, row: int, delay: float) -> float:
    """How much more is gained by moving all orders earlier, now that one part is postponed by `delay`."""
    least = float(delays.min())
    moves = np.linspace(least, max(delay, least), PARAMS.moves).tolist()

    def gain(cost: Cost, start: Floats) -> float:
        return cost(start, 0.0) - min(cost(np.maximum(start - move, 0.0), move) for move in moves)

    return gain(after, np.where(np.arange(len(delays)) == row, delay, delays)) - gain(before, delays)


def _marginal_cost_of_load(problem: MakeToStock, load: float, least_load: float) -> float:
    """The cost of finished goods for each unit of load, which is the demand during the time to a full kit.

    It is taken over a range, since a whole base stock makes the cost uneven in the load.
    """
    holding = float(problem.holding_costs.sum())

    def cost(mean: float) -> float:
        stock = poisson.best_stock(mean, problem.shortage_chance)
        return holding * (stock - mean) + (holding + problem.backorder_cost) * poisson.backorders(stock, mean)

    if least_load <= 0:
        return 0.0
    return max(min(cost(load), cost(least_load)) - cost((1 - CUT) * least_load), 0.0) / (CUT * least_load)
