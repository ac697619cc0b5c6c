"""A local optimum of a lifted model: an NLP solver, with a limited depth-first search over the integers."""

from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.solvers.general.subproblems import Subproblems


@dataclass(frozen=True)
class LocalParams:
    """The work limits of the local search."""

    restarts: int = 6  # from further and further off, if the model's own point leads to no plan
    most_nodes: int = 25  # NLP solves after which a plan in hand is enough
    most_fruitless: int = 200  # and after which the search gives up without one
    least_gain: float = 1e-4  # of the objective: a branch that promises less is left


PARAMS = LocalParams()


def local_search(steps: Subproblems) -> None:
    """Leave the best plan found in `steps.best`."""
    lifted, run, start = steps.lifted, steps.run, steps.point()
    low, high = steps.relaxation(start)
    relaxed, rng = steps.smooth(start, low, high), run.rng("restarts")
    for spread in range(1, PARAMS.restarts + 1):
        if relaxed is None and not run.expired:
            relaxed = steps.smooth(start + spread * lifted.size * rng.normal(size=len(start)), low, high)
    if relaxed is None or not steps.fractional(relaxed).any():
        return
    for rounded in {each.tobytes(): each for each in _roundings(steps, relaxed)}.values():
        steps.smooth(rounded, *steps.holding(rounded, lifted.whole))
    nodes = _branches(steps, relaxed, low, high)
    for count in range(PARAMS.most_fruitless):
        if not nodes or run.expired or (steps.best is not None and count >= PARAMS.most_nodes):
            break
        parent, low, high = nodes.pop()
        best = steps.best
        if best is not None and lifted.cost(parent) >= best.cost - PARAMS.least_gain * abs(best.cost):
            continue
        if lifted.tightened(low, high) and (point := steps.smooth(parent, low, high)) is not None:
            nodes += _branches(steps, point, low, high)


def _roundings(steps: Subproblems, point: Floats) -> list[Floats]:
    """To the nearest whole numbers, and up, which keeps a service that rises with them."""
    fractional = steps.fractional(point) > 0
    return [np.where(fractional, rounding(point), point) for rounding in (np.round, np.ceil)]


def _branches(steps: Subproblems, point: Floats, low: Floats, high: Floats) -> list[tuple[Floats, ...]]:
    """The two sides of a fractional variable, binaries first, with the nearer side last."""
    distance = np.where(steps.lifted.derived, 0.0, steps.fractional(point))
    if not distance.any():
        return []
    column = int(np.where(distance > 0, distance + (high - low == 1), 0).argmax())
    below, above = high.copy(), low.copy()
    below[column], above[column] = np.floor(point[column]), np.ceil(point[column])
    sides: list[tuple[Floats, ...]] = [(point, low, below), (point, above, high)]
    return sides[::-1] if round(point[column]) == below[column] else sides
