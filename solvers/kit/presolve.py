"""What order timing and contract assembly decide before they search."""

import math
from typing import Any

import pyomo.environ as pyo

from fullkit.models.distributions import Distribution
from fullkit.models.kit.formulation import KitProgram
from fullkit.models.pyomo_tools.components import bounds_of, values_of
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.projection import FeasibleSet

_TAIL_DIGITS = range(6, 14)  # a free part is late with a chance of 10^−d, for the first d that is enough
_FREE_PART_COST = 1e-7  # of a typical cost: what its lateness may add, well inside the proved gap


def free_part_time(name: str, lead_time: Distribution, run: Run, most_lateness: float = math.inf) -> float:
    """A part that is free to hold is ordered so early that it is never late, or all but never.

    Args:
        name: The part, for the warning.
        lead_time: Its lead time.
        run: The solve, which is warned if the lead time has no upper limit.
        most_lateness: The expected lateness that is small enough.

    Returns:
        The planned lead time.
    """
    if math.isfinite(lead_time.support[1]):
        return max(lead_time.support[1], 0.0)
    *sooner, latest = _TAIL_DIGITS
    digits = next((d for d in sooner if lead_time.excess(lead_time.isf(10.0**-d)) <= most_lateness), latest)
    run.warn(
        f"{name} costs nothing to hold and has no longest lead time, so ordering it earlier always helps. "
        f"It is ordered at the {100 - 10.0 ** (2 - digits):.{digits - 2}f}% quantile of its lead time."
    )
    return max(float(lead_time.isf(10.0**-digits)), 0.0)


def presolve(model: Any, run: Run, lateness_cost: float) -> float:
    """Make the plan whole if the lead times are, and stop free parts from being ordered without limit.

    Args:
        model: A due-date kit's model, which is changed in place.
        run: The solve in progress.
        lateness_cost: All that a unit of time late costs.

    Returns:
        How much limiting the free parts may cost, which a bound must allow for.
    """
    program: KitProgram[Any] = model._program
    allowed, times = FeasibleSet(model), program.times(model)
    if program.problem.whole_times and not program.problem.whole_periods:
        _prefer_whole(allowed, times, run)
    bound_margin = 0.0
    for part, variable, cost in zip(program.problem.components, times, program.holding_costs, strict=True):
        if cost > 0 or variable.fixed:
            continue
        low, high = (float(limit[0]) for limit in bounds_of([variable]))
        lateness = _FREE_PART_COST * program.cost_scale / (lateness_cost or 1)
        tied = allowed.constrains(variable)
        if high < part.lead_time.isf(10.0 ** -_TAIL_DIGITS[0]):
            time = high
        else:
            time = min(max(free_part_time(part.name, part.lead_time, run, lateness), low), high)
        if variable.is_integer():
            time = math.ceil(time) if math.ceil(time) <= high else math.floor(time)
        if time < high:
            bound_margin += lateness_cost * float(part.lead_time.excess(time))
        if not tied:
            variable.fix(time)
        elif not _cap(allowed, variable, time, run):
            run.warn(f"A constraint has {part.name} ordered earlier than that.")
    return bound_margin


def _cap(allowed: FeasibleSet, variable: Any, time: float, run: Run) -> bool:
    """Bound a variable above, unless the user's constraints then allow no plan."""
    before, variable.upper = variable.upper, time
    if allowed.approach([variable], values_of([variable]), run):
        return True
    variable.upper = before
    return False


def _prefer_whole(allowed: FeasibleSet, times: list[Any], run: Run) -> None:
    domains = [variable.domain for variable in times]
    for variable in times:
        variable.domain = pyo.NonNegativeIntegers if variable.is_continuous() else variable.domain
    if not allowed.approach(times, values_of(times), run) and not allowed.is_nonlinear:
        run.warn("No plan in whole time units satisfies the added constraints, so the times are fractional.")
        for variable, domain in zip(times, domains, strict=True):
            variable.domain = domain
