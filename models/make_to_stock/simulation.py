"""The check: customers, orders and deliveries played out, with the stock counted over time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.kit.simulation import kit_count, simulate_kits
from fullkit.models.make_to_stock import paths, snapshots
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.outcome import Check
from fullkit.models.statistics.intervals import mean_and_half_width

_RUNS = 30
_USUAL_ORDERS, _MOST_ORDERS = 4e6, 2e7  # parts ordered in all the runs together
_LEAST_HORIZONS, _AMPLE_HORIZONS = 4.0, 20.0  # in one run, so that no order laps the circle
_LEAST_SALES = 30


def simulate(
    problem: MakeToStock,
    stock: int,
    delays: Floats,
    rng: np.random.Generator,
    progress: Callable[[str], None],
) -> Check:
    """Independent runs, each of which gives the averages that `shelf.run_shelf` describes."""
    rate, count, horizon = problem.demand_rate, len(delays), paths.horizon(problem, delays)
    usual, longest = (orders / (_RUNS * (count + 1) * rate) for orders in (_USUAL_ORDERS, _MOST_ORDERS))
    length = min(max(usual, _AMPLE_HORIZONS * horizon), longest)
    if length < _LEAST_HORIZONS * horizon or rate * length < _LEAST_SALES:
        runs = (_count_first_come if problem.mixes_kits else _count_synchronized)(problem, stock, delays, rng)
        looks = float(_RUNS * _looks(problem))
    else:
        play = _first_come_player(progress) if problem.assembly == "fcfs" else _play_synchronized
        runs = np.array([play(problem, stock, delays, length, rng) for _ in range(_RUNS)])
        looks = _RUNS * length / (horizon / 2 + 1 / rate)
    costs = runs[:, :3] @ [1, problem.holding_costs.sum(), problem.backorder_cost]
    (cost, cost_width), (fill, fill_width) = mean_and_half_width(costs), mean_and_half_width(runs[:, 3])
    # Runs that saw no backorder say nothing of how costly one is: allow for three that were missed.
    unseen = np.mean(runs[:, 2] == 0) * 3 / looks * (horizon > 0)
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
    shelf_cost = (
        (problem.holding_costs.sum() * complete.sum() - arrival_cost)
        / max(len(sales), 1)
        * problem.demand_rate
    )
    return (
        shelf_cost,
        spans @ np.maximum(net_stock, 0),
        spans @ np.maximum(-net_stock, 0),
        spans @ (net_stock > 0),
    )


def _first_come_player(progress: Callable[[str], None]) -> Callable[..., tuple[float, ...]]:
    from fullkit.models.compiled import needs_compiling
    from fullkit.models.make_to_stock.event_loop import run_shelf

    if needs_compiling(run_shelf):
        progress("Compiling the simulator, which happens once")

    def play(
        problem: MakeToStock, stock: int, delays: Floats, length: float, rng: np.random.Generator
    ) -> tuple[float, ...]:
        sales = paths.demand_times(problem.demand_rate, length, rng)
        orders = zip(problem.lead_times, delays, strict=True)
        deliveries = [
            paths.wrapped(sales + delay + part.sample(rng, len(sales)), length) for part, delay in orders
        ]
        on_order = np.array([count for _, count in deliveries])
        events = np.concatenate([sales, *(times for times, _ in deliveries)])
        order = np.argsort(events)
        owners, most = order // max(len(sales), 1) - 1, int(on_order.max())
        return run_shelf(events[order], owners, length, most - on_order, stock - most, problem.holding_costs)

    return play


def _count_first_come(problem: MakeToStock, stock: int, delays: Floats, rng: np.random.Generator) -> Floats:
    """Too many units to follow one by one: count the stock at independent moments instead."""
    ages, runs = snapshots.Ages(problem, delays), []
    for _ in range(_RUNS):
        on_order, _ = ages.draw(_looks(problem), rng)
        open_kits = on_order.max(axis=1)
        shelf_cost = np.mean(open_kits[:, None] - on_order, axis=0) @ problem.holding_costs
        runs.append((shelf_cost, *_stock_counts(stock - open_kits)))
    return np.array(runs)


def _count_synchronized(problem: MakeToStock, stock: int, delays: Floats, rng: np.random.Generator) -> Floats:
    """Simulate kits, and then the stock at independent moments when that many are open on average.

    One run's kit time is too rough to use alone, so the stock is counted at the pooled kit time, and each
    run then carries its own error at the steeper of the slopes on either side.
    """
    trials, looks = kit_count(len(delays), _MOST_ORDERS / 2) // _RUNS, _looks(problem)
    arguments = problem.lead_times, delays, problem.holding_costs, -math.inf, trials, rng
    kits = (simulate_kits(*arguments) for _ in range(_RUNS))
    means = [(each.mean(each.holding)[0], each.mean(each.complete)[0]) for each in kits]
    shelf_costs, open_kits = problem.demand_rate * np.array(means).T
    pooled, step = mean_and_half_width(open_kits)
    counts = np.array([_stock_counts(stock - rng.poisson(pooled, looks)) for _ in range(_RUNS)])
    ends = [_stock_counts(stock - rng.poisson(max(pooled + by, 0), _RUNS * looks)) for by in (-step, step)]
    below, above = np.diff([ends[0], counts.mean(axis=0), ends[1]], axis=0) / (step or 1)
    slopes = np.where(np.abs(above) > np.abs(below), above, below)
    return np.column_stack([shelf_costs, counts + np.outer(open_kits - pooled, slopes)])


def _looks(problem: MakeToStock) -> int:
    return max(snapshots.snapshot_count(problem) // _RUNS, 30) if problem.mixes_kits else 10_000


def _stock_counts(net_stock: Ints) -> tuple[float, float, float]:
    return (
        float(np.maximum(net_stock, 0).mean()),
        float(np.maximum(-net_stock, 0).mean()),
        float(np.mean(net_stock > 0)),
    )
