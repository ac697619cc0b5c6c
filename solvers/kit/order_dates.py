"""From planned lead times to days on which orders can be placed.

A method plans in continuous time, within the bound that `today` sets. Each order then goes on the working
day at or before its time. For the default methods, a neighbourhood search moves it to the cheapest nearby.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats, Ints
from fullkit.models.errors import listed
from fullkit.models.kit.problem import DAY_TOLERANCE, DueKitProblem
from fullkit.models.kit.quadrature import TINY, gauss_rule
from fullkit.solvers.kind import Solution
from fullkit.solvers.kit.search import OPTIMAL_GAP
from fullkit.solvers.run import Run


@dataclass(frozen=True)
class DateSearchParams:
    """The reach of the search, and the accuracy of the cost by which it ranks plans."""

    reach: int = 400  # days beyond a plan's earliest order: enough to pass any run of holidays
    together: int = 7  # parts whose every joint move is tried, which makes 3^7 plans
    tail: float = 1e-9  # lateness less likely than this is not integrated
    even_cells: int = 400  # cells of half a day at most; longer lateness gets ever wider ones
    least_gain: float = 1e-9  # of the cost, or a part that is free to hold would move for ever


PARAMS = DateSearchParams()


def on_open_days(problem: DueKitProblem, planned: Floats, run: Run | None = None) -> Floats:
    """Each order on the last open day at or before its time, or else on the first one.

    Args:
        problem: A kit with a calendar.
        planned: Its planned lead times.
        run: Warned of the orders that had to move to another date.

    Returns:
        The planned lead times that those days give.
    """
    times = problem.open_times(planned.max() + PARAMS.reach)
    moved = times[np.minimum(np.searchsorted(times, planned - DAY_TOLERANCE), len(times) - 1)]
    pairs = zip(problem.names, planned.tolist(), moved.tolist(), strict=True)
    names = [name for name, old, new in pairs if problem.order_date(old) != problem.order_date(new)]
    if run is not None and names:
        run.warn(
            f"The orders for {listed(names)} fell before today or on a day off. They were moved to the "
            "working day before, or else the first from today, and are scored there."
        )
    return np.asarray(moved)


def with_times(problem: DueKitProblem, solution: Solution, planned: Floats) -> Solution:
    """The solution with other planned lead times, and without the claims that held for its own."""
    assert solution.policy is not None
    policy = {**solution.policy, "planned_lead_time": problem.by_name(planned)}
    if np.abs(planned - problem.in_order(solution.policy["planned_lead_time"])).max() <= DAY_TOLERANCE:
        return replace(solution, policy=policy)
    return replace(solution, policy=policy, status="feasible", method_estimate=None)


def judged(solution: Solution, cost: float) -> Solution:
    """The search's answer, which is optimal if the bound for continuous time proves it so."""
    if solution.lower_bound is not None and cost - solution.lower_bound <= OPTIMAL_GAP * abs(cost):
        return replace(solution, status="optimal", message=f"Proved optimal to within {OPTIMAL_GAP:.2%}.")
    message = (
        "These are the cheapest working days near the best times. The bound is for ordering at any moment."
    )
    return replace(solution, status="feasible", message=message)


def cheapest_days(
    problem: DueKitProblem, planned: Floats, holding: Floats, lateness: float, target: float | None, run: Run
) -> Floats:
    """Move orders to neighbouring open days for as long as that pays.

    Args:
        problem: A kit with a calendar.
        planned: The start, on open days and meeting the target.
        holding: The cost of holding each part for a day.
        lateness: The cost of a day late, apart from holding the parts.
        target: The least chance of being on time, or None.
        run: Its time limit ends the search.

    Returns:
        The planned lead times.
    """
    times = problem.open_times(planned.max() + PARAMS.reach)
    nodes, weights = _lateness_rule(problem, planned)
    weights, lead_times = (holding.sum() + lateness) * weights, problem.lead_times
    least_log_chance = np.log(target) if target else -np.inf

    @cache
    def terms(part: int, day: int) -> Floats:
        """What a part adds: its holding cost, and the log of its chance to be in at 0 and at each node."""
        chances = lead_times[part].cdf(times[day] + np.append(0.0, nodes))
        cost = holding[part] * (times[day] - lead_times[part].mean)
        return np.append(cost, np.log(np.maximum(chances, TINY)))

    def costs(sums: Floats) -> Floats:
        return np.asarray(sums[..., 0] - np.expm1(np.minimum(sums[..., 2:], 0.0)) @ weights)

    days = np.searchsorted(times, planned - DAY_TOLERANCE)
    while not run.expired:
        nearby = np.clip(days + np.array([[-1], [0], [1]]), 0, len(times) - 1)
        table = np.array([[terms(part, day) for part, day in enumerate(row)] for row in nearby.tolist()])
        here, changes = table[1].sum(axis=0), table - table[1]
        price = _price_of_chance(costs(here + changes) - costs(here), changes[..., 1]) if target else 0.0
        least, best = costs(here) - PARAMS.least_gain * abs(costs(here)), None
        for parts, steps, sums in _moves(changes, costs(here + changes) - price * changes[..., 1]):
            values = np.where(here[1] + sums[:, 1] >= least_log_chance, costs(here + sums), np.inf)
            if values.min() < least:
                least, best = values.min(), (parts, steps[values.argmin()])
        if best is None:
            break
        days[best[0]] = nearby[best[1], best[0]]
    return np.asarray(times[days])


def _price_of_chance(cost_changes: Floats, chance_changes: Floats) -> float:
    """What the parts typically pay for a unit of the log of the chance to be on time."""
    moving = np.abs(chance_changes) > PARAMS.tail
    return float(np.median(cost_changes[moving] / chance_changes[moving])) if moving.any() else 0.0


def _moves(changes: Floats, merit: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Families of moves: the parts, each move's step for them (0 later, 1 none, 2 earlier), and its sums."""
    count = changes.shape[1]
    for step in (0, 2):  # parts that are late together gain only by moving together
        parts = np.argsort(merit[step], kind="stable")
        yield parts, np.where(np.tri(count), step, 1), np.cumsum(changes[step, parts], axis=0)
        yield parts, np.where(np.eye(count), step, 1), changes[step, parts]
    parts = np.argsort(merit[[0, 2]].min(axis=0), kind="stable")[: PARAMS.together]
    steps = np.indices([3] * len(parts)).reshape(len(parts), -1).T
    yield parts, steps, np.asarray(sum(changes[steps[:, k], part] for k, part in enumerate(parts)))


def _lateness_rule(problem: DueKitProblem, planned: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights for E[lateness] = ∫ P(later than t) dt. Whole lead times step between cells."""
    longest = np.array([float(time.isf(PARAMS.tail)) for time in problem.lead_times])
    span = min(float(np.max(longest - planned)) + PARAMS.reach / 10, float(longest.max())) + 1
    even = problem.assembly_time % 0.5 + np.arange(min(2 * span, PARAMS.even_cells)) / 2
    edges = np.unique(
        [0, *even, *np.geomspace(even[-1] or 1, max(span, even[-1], 1), PARAMS.even_cells // 4)]
    )
    nodes, weights = gauss_rule(2)
    return (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel(), np.outer(
        np.diff(edges), weights
    ).ravel()


def add_calendar(problem: DueKitProblem, model: Any) -> None:
    """Hold a model's planned lead times to open days, as `calendar`.

    With d the days from an order to the due date, d = 7 × weeks + one of the week's open days. Each holiday
    that is not already a day off has a binary that puts d on one side of it.
    """
    assert problem.due_date is not None
    week = problem.model_copy(update={"today": None, "holidays": ()})
    offsets = np.unique(np.round(week.open_times(7) + problem.assembly_time).astype(int) % 7).tolist()
    closed = [(problem.due_date - day).days for day in problem.holidays]
    most = max([*closed, 0]) + 10 * PARAMS.reach
    closed = sorted({day for day in closed if day >= 0 and day % 7 in offsets})
    block, names = pyo.Block(concrete=True), problem.names
    model.add_component("calendar", block)
    block.weeks = pyo.Var(names, domain=pyo.NonNegativeIntegers)
    block.weekday = pyo.Var(names, offsets, domain=pyo.Binary)
    block.earlier = pyo.Var(names, closed, domain=pyo.Binary)
    block.rows = pyo.ConstraintList()
    for name in names:
        days = model.planned_lead_time[name] + problem.assembly_time
        block.rows.add(days == 7 * block.weeks[name] + sum(k * block.weekday[name, k] for k in offsets))
        block.rows.add(sum(block.weekday[name, :]) == 1)
        for day in closed:
            block.rows.add(days >= (day + 1) * block.earlier[name, day])
            block.rows.add(days <= day - 1 + most * block.earlier[name, day])
