"""The best of many whole plans near one, where their measures need no sample."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from fullkit.models.arrays import Floats
from fullkit.models.pyomo_tools.components import bounds_of
from fullkit.solvers.network.stated.master import Master, Plan
from fullkit.solvers.network.stated.space import Space
from fullkit.solvers.network.stated.truth import Truth
from fullkit.solvers.run import Run


@dataclass(frozen=True)
class NeighbourParams:
    """How far the neighbours lie."""

    longest_trade: int = 8  # units at a supplier, for one at its customer
    most_recentrings: int = 12
    most_picks: int = 600  # binaries, for all the lone stages' choices together
    widest: int = 5  # steps of a lone stage's stock and of its lot, either way


PARAMS = NeighbourParams()


def among_neighbours(master: Master, truth: Truth, levels: Floats, run: Run) -> Plan | None:
    """Move to the best of the plans nearby, for as long as that gains."""
    space, best = master.space, None
    if not truth.trials or len(space) > truth.trials:
        return None
    stages = np.count_nonzero(~space.is_lot)
    radius = min(int(((PARAMS.most_picks / stages) ** 0.5 - 1) / 2), PARAMS.widest)
    is_combined = radius and stages > 1 and space.is_lot.any() and truth.is_separable and master.is_linear
    moves = np.unique(list(itertools.islice(_moves(space, truth.trials), 2 * truth.trials)), axis=0)
    for _ in range(PARAMS.most_recentrings):
        near = _combined(master, truth, levels, radius) if is_combined else levels + moves * space.step
        plans = [
            (each, truth.values(each)) for each in near if master.is_within_bounds(each) and not run.expired
        ]
        plan = master.best_of(plans)
        if plan is None or (best is not None and plan.objective >= best.objective):
            break
        best, is_centre, levels = plan, np.array_equal(plan.levels, levels), plan.levels
        if is_centre:
            break
    return best


def _moves(space: Space, trials: int) -> Iterator[Floats]:
    """The largest cube of so many plans; then single steps, and trades of one for several at a supplier."""
    radius, unit = int((trials ** (1 / len(space)) - 1) / 2), np.eye(len(space))
    yield from map(np.array, itertools.product(np.arange(-radius, radius + 1.0), repeat=len(space)))
    yield from (*unit, *-unit)
    for count, sign in itertools.product(range(1, PARAMS.longest_trade + 1), (1, -1)):
        for stage, seller in space.trades():
            yield sign * (count * unit[stage] - unit[seller])


def _combined(master: Master, truth: Truth, levels: Floats, radius: int) -> list[Floats]:
    """The levels, and the best at which every lone stage has moved its stock and its lot by a few steps."""
    space, (low, high) = master.space, bounds_of(master.space.variables)
    firsts = np.cumsum([0, *(site.layout.size for site in space.sites)])
    owner = np.concatenate([first + site.stages for first, site in zip(firsts, space.sites, strict=False)])
    shares, columns = truth.shares(levels), []
    for stock, lot in itertools.product(range(-radius, radius + 1), repeat=2):
        moved = levels + np.where(space.is_lot, lot, stock) * space.step
        moved = np.where((np.maximum(low, space.least) <= moved) & (moved <= high), moved, levels)
        by_stage = csr_array((moved - levels, (np.arange(len(space)), owner)))
        columns.append(vstack([by_stage, truth.shares(moved) - shares]))
    changes = csr_array(hstack(columns))
    changes.eliminate_zeros()
    groups = np.arange(changes.shape[1]).reshape(-1, firsts[-1]).T
    point = np.append(levels, truth.values(levels))
    return [levels, space.levels] if master.combine(point, changes, list(groups)) else [levels]
