"""Whether program P can be met at all, by letting its requirements give way at a steep price.

An interior-point solver is slow and unreliable at proving a model infeasible, and quick on one that is not.
"""

from typing import Any

import pyomo.environ as pyo

from fullkit.models.pyomo_tools.components import switched_off
from fullkit.solvers.backends import Outcome
from fullkit.solvers.run import Run

_PRICE = 1e3  # of a unit of shortfall, in multiples of the cost at the start
_NOTICEABLE = 1e-4  # a smaller shortfall is the solver's tolerance
_START = 0.1  # of each shortfall: inside its bound, as an interior-point solver needs


def unreachable(model: Any, run: Run, tuning: dict[str, Any]) -> tuple[list[str], Outcome]:
    """If any requirement gives way at a local optimum, all that bind there. That is left in the model."""
    groups = model.fill_rate, model.max_delay, model.max_delay_variance
    rows = [row for group in groups for row in group.values() if row.active]
    scale = model.scaling_factor[model.cost]
    price = _PRICE * max(pyo.value(model.cost) * scale, 1.0)
    with switched_off([*rows, model.cost]):
        block = model._elastic = pyo.Block()
        try:
            block.short = pyo.Var(range(len(rows)), domain=pyo.NonNegativeReals, initialize=_START)
            block.rows = pyo.ConstraintList()
            for row, short in zip(rows, block.short.values(), strict=True):
                block.rows.add(row.body + short >= row.lb if row.has_lb() else row.body - short <= row.ub)
            block.cost = pyo.Objective(expr=model.cost.expr * scale / price + sum(block.short.values()))
            outcome = run.solve(model, relax_integers=True, tuning=tuning)
            converged = outcome.usable and outcome.stop == "converged"
            if not converged or sum(short.value for short in block.short.values()) <= _NOTICEABLE:
                return [], outcome
            prices = [abs(outcome.duals.get(loose.name, 1.0)) for loose in block.rows.values()]
            return [row.name for row, dual in zip(rows, prices, strict=True) if dual > 1 / _PRICE], outcome
        finally:
            model.del_component(block)
