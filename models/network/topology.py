"""What must hold between a network's stages: known ends, and no cycle."""

from collections import Counter
from collections.abc import Iterator, Sequence

from fullkit.models.errors import Fault, InputError, shown, suggest
from fullkit.models.network.rows import Arc, Stage

MOST_SUGGESTIONS = 20  # finding the nearest of 50,000 names is slow, and only so many faults are shown

Customers = list[list[int]]  # for each stage's row, the rows of the stages that it supplies


def arc_faults(stages: Sequence[Stage], arcs: Sequence[Arc]) -> Iterator[Fault]:
    """A fault for each end that is not a stage, and for each repeated arc."""
    names = dict.fromkeys(stage.name for stage in stages)
    seen: set[tuple[str, str]] = set()
    unknown = 0
    for row, arc in enumerate(arcs):
        for end, name in (("from", arc.supplier), ("to", arc.customer)):
            if name not in names:
                unknown += 1
                remedy = suggest(name, names) if unknown <= MOST_SUGGESTIONS else "Add the stage."
                yield Fault("is not a stage", remedy, ("arcs", row, end), shown(name), code="unknown-name")
        if (arc.supplier, arc.customer) in seen:
            problem = f"an earlier arc also runs from {arc.supplier} to {arc.customer}"
            yield Fault(problem, "Keep one, with the whole quantity.", ("arcs", row, "to"), code="duplicate")
        seen.add((arc.supplier, arc.customer))


def customers_by_row(stages: Sequence[Stage], arcs: Sequence[Arc]) -> Customers:
    """For each stage's row, the rows of the stages that it supplies."""
    row_of = {stage.name: row for row, stage in enumerate(stages)}
    customers: Customers = [[] for _ in stages]
    for arc in arcs:
        customers[row_of[arc.supplier]].append(row_of[arc.customer])
    return customers


def supply_order(stages: Sequence[Stage], customers: Customers) -> list[int]:
    """The rows with every supplier before its customers, or an error that shows a cycle."""
    waiting = Counter(customer for supplied in customers for customer in supplied)
    order = [row for row in range(len(stages)) if not waiting[row]]
    for row in order:  # Kahn's algorithm: the list grows as stages cease to wait
        for customer in customers[row]:
            waiting[customer] -= 1
            if not waiting[customer]:
                order.append(customer)
    if len(order) < len(stages):
        path = " -> ".join(abridged([stages[row].name for row in _cycle(customers, waiting)]))
        remedy = "Remove or reverse one of these arcs: a stage cannot supply itself."
        raise InputError(f"form a cycle: {path}", remedy, path=("arcs",), code="inconsistent")
    return order


def abridged(names: list[str]) -> list[str]:
    """The stages along a path, without its middle if it is too long to show."""
    return names if len(names) <= 30 else [*names[:15], "...", *names[-14:]]


def _cycle(customers: Customers, waiting: Counter[int]) -> list[int]:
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
    """For each row, whether the stage or any downstream of it sells. `order` is `supply_order`'s."""
    busy = [stage.sales_moments[0] > 0 for stage in stages]
    for row in reversed(order):
        busy[row] = busy[row] or any(busy[customer] for customer in customers[row])
    return busy


def ordering_periods(
    stages: Sequence[Stage], customers: Customers, order: list[int], common: float | None, selling: float
) -> dict[int, float]:
    """How often each of the rows in `order` orders, with 0 for at once.

    A stage that passes each order straight on keeps its customers' period, if they all have the same.
    `selling` is the period of a selling stage that is given none.
    """
    periods: dict[int, float] = {}
    for row in reversed(order):
        stage = stages[row]
        served = {periods[other] for other in customers[row] if other in periods}
        usual = selling if stage.sales_moments[0] > 0 else served.pop() if len(served) == 1 else 0.0
        periods[row] = stage.review_period or common or usual
    return periods
