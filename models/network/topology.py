"""What must hold between a network's stages: known ends, no cycle, nested review periods."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence

from fullkit.models.errors import Fault, InputError, shown, suggest
from fullkit.models.network.rows import Arc, Stage
from fullkit.models.problem import raise_faults

MOST_SUGGESTIONS = 20  # finding the nearest of 50,000 names is slow, and only so many faults are shown

Customers = list[list[int]]  # for each stage's row, the rows of the stages that it supplies


def arc_faults(stages: Sequence[Stage], arcs: Sequence[Arc]) -> Iterator[Fault]:
    names = dict.fromkeys(stage.name for stage in stages)
    seen: set[tuple[str, str]] = set()
    unknown = 0
    for row, arc in enumerate(arcs):
        for end, name in (("from", arc.supplier), ("to", arc.customer)):
            if name not in names:
                unknown += 1
                remedy = suggest(name, names) if unknown <= MOST_SUGGESTIONS else "Add the stage."
                yield Fault("is not a stage", remedy, ("arcs", row, end), shown(name))
        if (arc.supplier, arc.customer) in seen:
            problem = f"an earlier arc also runs from {arc.supplier} to {arc.customer}"
            yield Fault(problem, "Keep one, with the whole quantity.", ("arcs", row, "to"))
        seen.add((arc.supplier, arc.customer))


def customers_by_row(stages: Sequence[Stage], arcs: Sequence[Arc]) -> Customers:
    row_of = {stage.name: row for row, stage in enumerate(stages)}
    customers: Customers = [[] for _ in stages]
    for arc in arcs:
        customers[row_of[arc.supplier]].append(row_of[arc.customer])
    return customers


def supply_order(stages: Sequence[Stage], customers: Customers) -> list[int]:
    """The rows with every supplier before its customers, or an error that shows a cycle."""
    waiting = [0] * len(stages)
    for supplied in customers:
        for customer in supplied:
            waiting[customer] += 1
    free = deque(row for row, count in enumerate(waiting) if not count)
    order = []
    while free:
        order.append(free.popleft())
        for customer in customers[order[-1]]:
            waiting[customer] -= 1
            if not waiting[customer]:
                free.append(customer)
    if len(order) < len(stages):
        names = [stages[row].name for row in _cycle(customers, waiting)]
        path = " -> ".join(names if len(names) <= 30 else [*names[:15], "...", *names[-14:]])
        remedy = "Remove or reverse one of these arcs: a stage cannot supply itself."
        raise InputError(f"form a cycle: {path}", remedy, path=("arcs",))
    return order


def _cycle(customers: Customers, waiting: list[int]) -> list[int]:
    """Every stage that still waits has a supplier that does too, so walking upstream must come round."""
    supplier_of = {
        customer: row for row, supplied in enumerate(customers) if waiting[row] for customer in supplied
    }
    visited: dict[int, int] = {}
    row = min(supplier_of)
    while row not in visited:
        visited[row] = len(visited)
        row = supplier_of[row]
    return [*list(visited)[visited[row] :], row][::-1]


def leads_to_demand(stages: Sequence[Stage], customers: Customers, order: list[int]) -> list[bool]:
    busy = [stage.sales_moments[0] > 0 for stage in stages]
    for row in reversed(order):
        busy[row] = busy[row] or any(busy[customer] for customer in customers[row])
    return busy


def ordering_periods(
    stages: Sequence[Stage], customers: Customers, order: list[int], common: float | None, per_period: bool
) -> dict[int, float]:
    """How often each of the rows in `order` orders, with 0 for at once.

    A stage under continuous review passes each order straight on, so it keeps its customers' review interval.
    """
    periods: dict[int, float] = {}
    faults = []
    for row in reversed(order):
        stage = stages[row]
        sells = stage.sales_moments[0] > 0
        own = stage.review_period or common or (1.0 if per_period and sells else 0.0)
        served = {periods[other]: stages[other].name for other in customers[row] if other in periods}
        periods[row] = own or (0.0 if sells else max(served))
        for period, name in served.items():
            nested = _is_multiple(own, period) if own else math.isclose(period, periods[row])
            if not nested:
                faults.append(_not_nested(row, stage, own, name, period))
                break
    raise_faults(faults)
    return periods


def _is_multiple(period: float, of: float) -> bool:
    return not of or math.isclose(period / of, max(round(period / of), 1), rel_tol=1e-9)


def _not_nested(row: int, stage: Stage, own: float, customer: str, period: float) -> Fault:
    if own:
        problem = f"{stage.name} reviews every {own:g}, but its customer {customer} every {period:g}"
    else:
        problem = (
            f"{stage.name} reviews continuously, but {customer} and its other customers differ in period"
        )
    remedy = f"Give {stage.name} a review_period that is a whole multiple of each of its customers'."
    return Fault(f"review periods are not nested: {problem}", remedy, ("stages", row, "review_period"))
