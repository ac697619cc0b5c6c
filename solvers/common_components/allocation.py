"""Share the parts out a period at a time, so that no period knows the next one's demand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.formulation import values_of
from fullkit.models.common_components.production import ROUNDING, Position, build_production
from fullkit.solvers.run import Run

_TUNING = {"highs": {"mip_rel_gap": 1e-6, "time_limit": 30.0}}


@dataclass(frozen=True)
class Step:
    """One period's production. A part is `binding` if a product that is short cannot get another of it."""

    position: Position
    build: Floats
    short: Floats
    left_over: Floats
    binding: Bools
    proved: bool


def steps(bill: Bill, orders: Floats, demand: Floats, whole_units: bool, run: Run) -> Iterator[Step]:
    """`demand` is by period, then product, for as many of the first periods as are known."""
    deliveries = np.maximum(np.diff(orders, axis=0, prepend=0), 0)
    stock, backlog = bill.on_hand, np.zeros_like(demand[0])
    for period, new in enumerate(demand):
        required = backlog + bill.forecast.fraction[period] * new
        position = Position(bill, stock + deliveries[period], backlog + new, required, whole_units)
        step = _step(position, period, run)
        stock, backlog = step.left_over, step.short
        yield step


def _step(position: Position, period: int, run: Run) -> Step:
    model, usage = build_production(position), position.bill.usage
    outcome = run.solve(model, "highs", tuning=_TUNING, finish=True)
    build = position.least + (values_of(list(model.extra.values())) if outcome.usable else 0)
    proved = outcome.usable and outcome.stop == "converged"
    if not proved:
        made = "a better allocation may exist" if outcome.usable else "each product got only its fair share"
        run.warn(f"In period {period + 1} {outcome.solver} stopped early, so {made}: {outcome.message}")
    short, left_over = _less(position.owed, build), _less(position.stock, usage @ build)
    if position.whole_units:
        next_unit = (usage * (short >= 1 - ROUNDING)).max(axis=1).toarray().ravel()
        binding = left_over < next_unit * (1 - ROUNDING)
    else:
        binding = (left_over == 0) & (usage @ short > 0)
    return Step(position, build, short, left_over, binding, proved)


def _less(total: Floats, taken: Floats) -> Floats:
    """What remains, without the dust that rounding and the solver's tolerance leave."""
    return np.where(total - taken > ROUNDING * total + 1e-7 * np.minimum(total, 1), total - taken, 0.0)
