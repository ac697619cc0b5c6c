"""Share the parts out a period at a time, so that no period knows the next one's demand."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.production import ROUNDING, Position, build_production
from fullkit.models.pyomo_tools.components import values_of
from fullkit.solvers.run import Run

_SOLVER_TOLERANCE = 1e-7  # HiGHS's own, on feasibility
_TUNING = {"highs": {"mip_rel_gap": 1e-6, "time_limit": 30.0}}


@dataclass(frozen=True)
class Production:
    """One period's production.

    Attributes:
        position: Where the period started.
        build: What to assemble of each product.
        short: Each product's backlog at the end.
        left_over: Each part's stock at the end.
        binding: The parts of which a product that is short cannot get enough for another unit.
        proved: Whether the solver showed that no allocation is better.
    """

    position: Position
    build: Floats
    short: Floats
    left_over: Floats
    binding: Bools
    proved: bool


def produce(bill: Bill, orders: Floats, demand: Floats, whole_units: bool, run: Run) -> Iterator[Production]:
    """Allocate each known period in turn, carrying its stock and backlog into the next.

    Args:
        bill: The problem's arrays.
        orders: Cumulative orders, by period and part.
        demand: By period and product, for as many of the first periods as are known.
        whole_units: Whether to build only whole products.
        run: Solves each period, and gets a warning if the solver stops early.

    Yields:
        An allocation for each row of `demand`.
    """
    deliveries = np.maximum(np.diff(orders, axis=0, prepend=0), 0)
    stock, backlog = bill.on_hand, np.zeros_like(demand[0])
    for period, new in enumerate(demand):
        required = backlog + bill.forecast.fraction[period] * new
        stock = stock + deliveries[period]
        owed = np.minimum(stock, 0)  # an opening backlog of parts is served before any product
        position = Position(bill, stock - owed, backlog + new, required, whole_units)
        step = _allocate(position, period, run)
        stock, backlog = step.left_over + owed, step.short
        yield step


def _allocate(position: Position, period: int, run: Run) -> Production:
    model, usage = build_production(position), position.bill.usage
    outcome = run.solve(model, "highs", tuning=_TUNING, finish=True)
    build = position.least + (values_of(model.extra.values()) if outcome.usable else 0)
    proved = outcome.usable and outcome.stop == "converged"
    if not proved:
        made = "a better allocation may exist" if outcome.usable else "each product got only its fair share"
        run.warn(f"In period {period + 1} {outcome.solver} stopped early, so {made}: {outcome.message}")
    short, left_over = _remainder(position.owed, build), _remainder(position.stock, usage @ build)
    if position.whole_units:
        next_unit = (usage * (short >= 1 - ROUNDING)).max(axis=1).toarray().ravel()
        binding = left_over < next_unit * (1 - ROUNDING)
    else:
        binding = (left_over == 0) & (usage @ short > 0)
    return Production(position, build, short, left_over, binding, proved)


def _remainder(total: Floats, taken: Floats) -> Floats:
    """What remains, with 0 for what is only rounding or the solver's tolerance."""
    noise = ROUNDING * total + _SOLVER_TOLERANCE * np.minimum(total, 1)
    return np.where(total - taken > noise, total - taken, 0.0)
