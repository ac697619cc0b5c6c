"""When a search finds no plan under a user's limits: `infeasible` if a bound shows it, and else `failed`."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from scipy import stats

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation
from fullkit.models.common_components.stored import StoredSample
from fullkit.models.outcome import apart
from fullkit.models.pyomo_tools.components import fresh_block
from fullkit.solvers.common_components.limits import Limits
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.conflicts import conflict, deletion_filter, infeasible

_DOUBT = 1e-9  # the chance that any bound from the sample is wrong


def out_of_reach(
    limits: Limits, run: Run, is_solved: bool = False, service: Floats | None = None
) -> Solution:
    """The answer of a method that could not meet the service level.

    Args:
        limits: The user's.
        run: Seeds the sample behind the bounds.
        is_solved: Whether the model holds the nearest plan, so that only what binds there is named.
        service: That plan's, by period.

    Returns:
        A solution without a policy, whose `conflict` names the restrictions.
    """
    everything = limits.changes.restrictions
    binding = [each.name for each in everything if is_solved and each.binds()]
    if (proved := _proved_conflict(limits, run)) is not None:
        answer = infeasible([*proved, "service"])
    else:
        names = [*dict.fromkeys(binding or limits.changes.names), "service"]
        message = f"The search found no plan that satisfies: {'; '.join(names)}. One may still exist."
        answer = Solution(None, "failed", message, details={"conflict": names})
    if service is None:
        return answer
    targets = limits.bill.forecast.service_level
    t = int(np.argmin(service - targets))
    when = f" in period {t + 1}" if len(targets) > 1 else ""
    reached, asked = apart(service[t], targets[t])
    nearest = f"The nearest plan found gives {reached}{when}, against a target of {asked}."
    return replace(answer, message=f"{answer.message} {nearest}")


def _proved_conflict(limits: Limits, run: Run) -> list[str] | None:
    """Restrictions under which one part alone, or every order at its upper limit, misses a target.

    A stock that meets a target serves at least `least` of a plain sample, but for a binomial tail.
    """
    bill, model, restrictions = limits.bill, limits.model, limits.changes.restrictions
    sample, periods = StoredSample(bill, run.rng("bounds"), stratified=False), formulation.risky_periods(bill)
    doubt = _DOUBT / (bill.periods * (bill.groups + 1))
    least = {t: int(stats.binom.ppf(doubt, sample.size, bill.forecast.service_level[t])) for t in periods}
    cover = np.full_like(bill.unit, -np.inf)
    for t in (t for t in periods if least[t]):
        rows = bill.uncertain[t]
        cover[t, rows] = np.partition(sample.required[t, rows], least[t] - 1)[:, least[t] - 1]
    block = fresh_block(model, "_quantiles")
    block.rows = pyo.ConstraintList()
    for order, bound in zip(limits.variables, bill.orders_for(cover).ravel().tolist(), strict=True):
        block.rows.add(order >= bound)
    names = conflict(model, restrictions, run, linear_only=True)
    model.del_component(block)

    def is_short_at_the_limits() -> bool:
        high = Limits(model, bill).high
        return any(round(sample.service(t, high[t]) * sample.size) < least[t] for t in periods)

    if names is None and is_short_at_the_limits():
        return deletion_filter(restrictions, is_short_at_the_limits)
    return names
