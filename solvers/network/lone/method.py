"""The plan of a network's lone stages, with its proof or the reason why there is none."""

from collections.abc import Iterator

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.errors import listed
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import ordering_cost
from fullkit.models.network.exact.lone import LoneStages
from fullkit.models.network.exact.surplus import position_steps
from fullkit.models.outcome import apart
from fullkit.solvers.general.search import OPTIMAL_GAP
from fullkit.solvers.kind import Solution
from fullkit.solvers.network.lone.families import Lots
from fullkit.solvers.network.lone.lots import best_lots
from fullkit.solvers.network.lone.stocks import best_stocks, service_limits, stock_cost
from fullkit.solvers.network.lone.variance import steady_lots, steady_stock

Faults = dict[tuple[str, str], str]  # what is out of reach, by field and stage


def solve_lone(layout: NetworkArrays, stages: Ints, low: Floats, high: Floats) -> Solution:
    """The cheapest policy of these lone stages, with stocks between limits given for the whole network."""
    policy: dict[str, dict[str, float]] = {"base_stock": {}}
    faults: Faults = {}
    unproved: list[str] = []
    bound = 0.0
    for batch, lots in _at_best_lots(layout, stages, low, high):
        at, everyone = batch.stages, batch.everyone
        names, proved = [layout.names[k] for k in at], np.ones(len(at), bool)
        best = best_stocks(batch, low[at], high[at])
        stock = best[-1].copy()
        faults |= _out_of_reach(batch, np.flatnonzero(stock >= high[at]), stock)
        floor = stock_cost(batch, everyone, stock)
        for one in np.flatnonzero(np.isfinite(layout.max_delay_variance[at])).tolist():
            level, proved[one] = steady_stock(batch, one, best[:, one], high[at[one]])
            if level is None:
                name, cap = names[one], layout.max_delay_variance[at[one]]
                faults["max_delay_variance", name] = f"stage {name} exceeds its max_delay_variance of {cap:g}"
            else:
                stock[one] = level
        cost = stock_cost(batch, everyone, stock) if layout.has_cap[at].any() else floor
        floor = np.where(proved, cost, floor)
        if lots is not None:
            cost = cost + ordering_cost(layout, at, batch.orders(everyone))
            floor = np.minimum(lots.bound, cost)
            failed = np.isin(names, [name for _, name in faults])
            proved = np.where(failed, np.isinf(lots.bound), floor >= cost * (1 - OPTIMAL_GAP))
            policy.setdefault("order_quantity", {}).update(zip(names, lots.lot.tolist(), strict=True))
        bound += float(floor.sum())
        unproved += [names[one] for one in np.flatnonzero(~proved)]
        policy["base_stock"].update(zip(names, stock.tolist(), strict=True))
    if faults:
        return _no_plan(layout, faults, high, proved=any(name not in unproved for _, name in faults))
    if unproved:
        message = f"The search at {listed(unproved)} ran out of steps before it proved its plan optimal."
        return Solution(policy, message=message, lower_bound=bound)
    message = (
        f"The exact optimum of {'a lone stage' if len(stages) == 1 else f'{len(stages):,} lone stages'}."
    )
    return Solution(policy, "optimal", message, lower_bound=bound)


def _at_best_lots(
    layout: NetworkArrays, stages: Ints, low: Floats, high: Floats
) -> Iterator[tuple[LoneStages, Lots | None]]:
    """The stages in batches: under their own rules, or else at their best order quantities."""
    charged = layout.order_cost[stages] > 0
    for batch in LoneStages.in_batches(layout, stages[~charged]):
        yield batch, None
    for batch in LoneStages.in_batches(layout, stages[charged]):
        limits = low[batch.stages], high[batch.stages]
        lots = steady_lots(batch, best_lots(batch, *limits), *limits)
        yield batch.with_lots(batch.everyone, lots.lot, position_steps(layout, batch.stages, lots.lot)), lots


def _out_of_reach(batch: LoneStages, which: Ints, stock: Floats) -> Faults:
    """What these stages miss, though they hold the most that they may."""
    layout, stages, faults = batch.layout, batch.stages[which], {}
    if not len(which):
        return {}
    late, delay = batch.late_share(which, stock[which]), batch.delay_mean(which, stock[which])
    most_late, most_delay = (limit.most[which] for limit in service_limits(batch))
    for at in np.flatnonzero(late > most_late):
        name, target = layout.names[stages[at]], layout.fill_target[stages[at]]
        reached, asked = apart(1 - late[at], target, 2)
        faults["fill_rate", name] = (
            f"stage {name} reaches a fill rate of only {reached} against its target of {asked}"
        )
    for at in np.flatnonzero(delay > most_delay):
        name, cap = layout.names[stages[at]], layout.max_delay[stages[at]]
        faults["max_delay", name] = (
            f"stage {name} has a mean delay of {delay[at]:.3g} against its max_delay of {cap:g}"
        )
    return faults


def _no_plan(layout: NetworkArrays, faults: Faults, high: Floats, proved: bool) -> Solution:
    limits = []
    for name in dict.fromkeys(name for _, name in faults):
        most = high[layout.index[name]]
        source = "max_stock" if most == layout.max_stock[layout.index[name]] else "the bound or fixed value"
        limits.append(f"the limit of {most:g} on base_stock[{name}] ({source})")
    message = (
        f"Even with the most stock allowed, {listed(list(faults.values()))}. "
        f"Lower the target, or raise {listed(limits)}."
    )
    conflict = [*(f"{field}[{name}]" for field, name in faults), *limits]
    return Solution(None, "infeasible" if proved else "failed", message, details={"conflict": conflict})
