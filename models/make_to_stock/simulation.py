"""The check: customers, orders and deliveries played out, with the stock counted over time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.kit.simulation import kit_count, simulate_kits
from fullkit.models.make_to_stock import paths, snapshots
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.notice import Notice
from fullkit.models.outcome import Check, Policy
from fullkit.models.statistics.intervals import mean_and_half_width


@dataclass(frozen=True)
class SimulationParams:
    """The length of the make-to-stock check."""

    runs: int = 30  # independent, and enough for Student's t
    usual_orders: float = 4e6  # parts ordered in all the runs together: about a second
    most_orders: float = 2e7  # beyond this, snapshots take the place of events
    least_horizons: float = 4.0  # in one run, so that no order laps the circle
    ample_horizons: float = 20.0  # in one run, where the budget allows
    least_sales: int = 30  # in one run, or its averages are too skewed
    least_snapshots: int = 30  # in one run, for the same reason
    poisson_snapshots: int = 10_000  # in one run of synchronized assembly, where each is one draw


PARAMS = SimulationParams()


def simulate(
    problem: MakeToStock, policy: Policy, rng: np.random.Generator, progress: Callable[[str], None]
) -> Check:
    """Simulate a policy in independent runs, each giving the averages that `run_shelf` describes.

    Args:
        problem: The product.
        policy: A validated policy.
        rng: The source of random numbers.
        progress: Told when the simulator has to be compiled.

    Returns:
        The cost and fill rate, with 95% half-widths.
    """
    stock, delays = policy["base_stock"], problem.in_order(policy["postponement"])
    rate, count, horizon = problem.demand_rate, len(delays), paths.horizon(problem, delays)
    orders_per_time = PARAMS.runs * (count + 1) * rate
    usual, longest = PARAMS.usual_orders / orders_per_time, PARAMS.most_orders / orders_per_time
    length = min(max(usual, PARAMS.ample_horizons * horizon), longest)
    if length < PARAMS.least_horizons * horizon or rate * length < PARAMS.least_sales:
        runs = (_count_first_come if problem.mixes_kits else _count_synchronized)(problem, stock, delays, rng)
        seen = float(PARAMS.runs * _snapshots_per_run(problem))
    else:
        play = _first_come_player(progress) if problem.assembly == "fcfs" else _play_synchronized
        runs = np.array([play(problem, stock, delays, length, rng) for _ in range(PARAMS.runs)])
        seen = PARAMS.runs * length / (horizon / 2 + 1 / rate)
    costs = runs[:, :3] @ [1, problem.holding_costs.sum(), problem.backorder_cost]
    (cost, cost_width), (fill, fill_width) = mean_and_half_width(costs), mean_and_half_width(runs[:, 3])
    # Runs that saw no backorder say nothing of how costly one is: allow for three that were missed.
    unseen = np.mean(runs[:, 2] == 0) * 3 / seen if horizon > 0 else 0.0
    cost_width += unseen * problem.backorder_cost * (1 + math.sqrt(rate * horizon) / 4)
    return Check(cost, cost_width, {"fill_rate": min(fill, 1.0)}, {"fill_rate": fill_width + unseen})


def _play_synchronized(
    problem: MakeToStock, stock: int, delays: Floats, length: float, rng: np.random.Generator
) -> tuple[float, ...]:
    sales = paths.demand_times(problem.demand_rate, length, rng)
    complete, arrival_cost = np.full(len(sales), -math.inf), 0.0
    for lead_time, delay, cost in zip(problem.lead_times, delays, problem.holding_costs, strict=True):
        arrivals = delay + lead_time.sample(rng, len(sales))
        complete, arrival_cost = np.maximum(complete, arrivals), arrival_cost + cost * arrivals.sum()
    built, open_at_start = paths.wrapped(sales + complete, length)
    events = np.concatenate([sales, built])
    order = np.argsort(events)
    net_stock = stock - open_at_start + np.append(0, np.cumsum(np.where(order < len(sales), -1, 1)))
    spans = np.diff(events[order], prepend=0, append=length) / length
    # Per sale, times the rate: the run's own number of sales would only add noise.
    per_sale = (problem.holding_costs.sum() * complete.sum() - arrival_cost) / max(len(sales), 1)
    return per_sale * problem.demand_rate, *(float(spans @ count) for count in _stock_states(net_stock))


def _first_come_player(progress: Callable[[str], None]) -> Callable[..., tuple[float, ...]]:
    from fullkit.models.compiled import needs_compiling
    from fullkit.models.make_to_stock.event_loop import run_shelf

    if needs_compiling(run_shelf):
        progress(Notice("Compiling the simulator, which happens once"))

    def play(
        problem: MakeToStock, stock: int, delays: Floats, length: float, rng: np.random.Generator
    ) -> tuple[float, ...]:
        sales = paths.demand_times(problem.demand_rate, length, rng)
        orders = zip(problem.lead_times, delays, strict=True)
        arrivals = (sales + delay + part.sample(rng, len(sales)) for part, delay in orders)
        deliveries = [paths.wrapped(times, length) for times in arrivals]
        on_order = np.array([count for _, count in deliveries])
        events = np.concatenate([sales, *(times for times, _ in deliveries)])
        order = np.argsort(events)
        owners, most = order // max(len(sales), 1) - 1, int(on_order.max())
        return run_shelf(events[order], owners, length, most - on_order, stock - most, problem.holding_costs)

    return play


def _count_first_come(problem: MakeToStock, stock: int, delays: Floats, rng: np.random.Generator) -> Floats:
    """Too many units to follow one by one: count the stock at independent moments instead."""
    ages, runs = snapshots.AgeBands(problem, delays), []
    for _ in range(PARAMS.runs):
        on_order, _ = ages.draw(_snapshots_per_run(problem), rng)
        open_kits = on_order.max(axis=1)
        shelf_cost = np.mean(open_kits[:, None] - on_order, axis=0) @ problem.holding_costs
        runs.append((shelf_cost, *_stock_counts(stock - open_kits)))
    return np.array(runs)


def _count_synchronized(problem: MakeToStock, stock: int, delays: Floats, rng: np.random.Generator) -> Floats:
    """Simulate kits, and then the stock at independent moments when that many are open on average.

    One run's kit time is too rough to use alone, so the stock is counted at the pooled kit time, and each
    run then carries its own error at the steeper of the slopes on either side.
    """
    trials, seen = kit_count(len(delays), PARAMS.most_orders / 2) // PARAMS.runs, _snapshots_per_run(problem)
    kits = (simulate_kits(problem, delays, -math.inf, trials, rng) for _ in range(PARAMS.runs))
    means = [(each.mean(each.holding)[0], each.mean(each.complete)[0]) for each in kits]
    shelf_costs, open_kits = problem.demand_rate * np.array(means).T
    pooled, step = mean_and_half_width(open_kits)
    counts = np.array([_stock_counts(stock - rng.poisson(pooled, seen)) for _ in range(PARAMS.runs)])
    loads = max(pooled - step, 0), max(pooled + step, 0)
    ends = [_stock_counts(stock - rng.poisson(load, PARAMS.runs * seen)) for load in loads]
    below, above = np.diff([ends[0], counts.mean(axis=0), ends[1]], axis=0) / (step or 1)
    gradient = np.where(np.abs(above) > np.abs(below), above, below)
    return np.column_stack([shelf_costs, counts + np.outer(open_kits - pooled, gradient)])


def _snapshots_per_run(problem: MakeToStock) -> int:
    if not problem.mixes_kits:
        return PARAMS.poisson_snapshots
    return max(snapshots.snapshot_count(problem) // PARAMS.runs, PARAMS.least_snapshots)


def _stock_states(net_stock: Ints) -> tuple[Ints, Ints, Bools]:
    """The finished stock, the backorders, and whether there is stock to sell."""
    return np.maximum(net_stock, 0), np.maximum(-net_stock, 0), net_stock > 0


def _stock_counts(net_stock: Ints) -> list[float]:
    return [float(state.mean()) for state in _stock_states(net_stock)]
