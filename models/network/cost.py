"""A network's cost for one time unit. No other module knows what is charged for, or at what rate.

`CostDrivers.terms` defines the cost, and every reported figure is a sum over it. The functions after it are
the same cost rearranged for the searches, which need it in terms of what a base stock changes. A term that
does not depend on the base stocks leaves their choices as they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import NetworkArrays


@dataclass(frozen=True)
class CostDrivers:
    """The long-run averages that are charged for.

    Attributes:
        on_hand: Each stage's stock on hand.
        waiting: For each arc, the supplier's units that have arrived and wait for other parts.
        customer_backorders: What each stage owes to its own customers.
        orders: The orders that each stage places in one time unit. Only an order cost needs them.
    """

    on_hand: Floats
    waiting: Floats
    customer_backorders: Floats
    orders: Floats | None = field(default=None, kw_only=True)

    def terms(self, layout: NetworkArrays) -> dict[str, tuple[Floats, Floats, Ints]]:
        """For each key of `cost_breakdown`: the rates, the amounts, and the stages that bear the cost."""
        stages = np.arange(layout.size)
        terms = {
            "on_hand": (layout.holding_cost, self.on_hand, stages),
            "waiting_parts": (part_rates(layout), self.waiting, layout.customer),
            "backorders": (layout.backorder_cost, self.customer_backorders, stages),
        }
        if layout.order_cost.any():
            assert self.orders is not None, "whatever supports order costs counts the orders"
            terms["ordering"] = layout.order_cost, self.orders, stages
        return terms

    def cost_breakdown(self, layout: NetworkArrays) -> dict[str, float]:
        """Each term's cost, over all stages."""
        return {name: float(rates @ amounts) for name, (rates, amounts, _) in self.terms(layout).items()}

    def cost_by_stage(self, layout: NetworkArrays) -> Floats:
        """Each stage's cost, over all terms."""
        terms = self.terms(layout).values()
        return np.asarray(sum(np.bincount(at, rates * amounts, layout.size) for rates, amounts, at in terms))

    def cost(self, layout: NetworkArrays) -> float:
        """The total, without the stages that no demand reaches: see `idle_costs`."""
        return sum(self.cost_breakdown(layout).values())


def idle_costs(layout: NetworkArrays, base_stock: Mapping[str, float]) -> dict[str, float]:
    """Of each stage that no demand reaches, which has on hand its `base_stock`, or else its least."""
    return {name: base_stock.get(name, least) * rate for name, (least, rate) in layout.idle.items()}


def pipeline_cost(layout: NetworkArrays) -> float:
    """Of parts in transit or being worked on. No plan changes it, so it is reported apart."""
    time = layout.transit_time.mean + layout.lead_time.mean[layout.customer]
    return float(part_rates(layout) @ (layout.arc_flow * time))


def part_rates(layout: NetworkArrays) -> Floats:
    """For each arc, the cost of holding one of its parts: its supplier's."""
    return layout.holding_cost[layout.supplier]


def echelon_rates(layout: NetworkArrays) -> Floats:
    """Each stage's holding cost less that of its parts."""
    parts = np.bincount(layout.customer, layout.quantity * part_rates(layout), layout.size)
    return np.asarray(layout.holding_cost - parts)


def shortage_rates(layout: NetworkArrays) -> Floats:
    """What a backorder adds at a given net stock: its own cost, and that of one more unit on hand."""
    return layout.holding_cost + layout.backorder_cost


def delay_rates(layout: NetworkArrays) -> Floats:
    """What one time unit of a stage's mean delay adds at the stage itself, at a given net stock."""
    return layout.holding_cost * layout.demand_mean + layout.backorder_cost * layout.sales_mean


def stage_cost(layout: NetworkArrays, stage: Ints, on_hand: Floats, backorders: Floats) -> Floats:
    """Of stock on hand and customers' backorders at some stages, without the parts that wait there."""
    return np.asarray(layout.holding_cost[stage] * on_hand + layout.backorder_cost[stage] * backorders)


def ordering_cost(layout: NetworkArrays, stage: Ints, orders: Floats) -> Floats:
    """Of so many orders in one time unit at some stages."""
    return np.asarray(layout.order_cost[stage] * orders)


def path_cost(
    layout: NetworkArrays,
    stock: Floats,
    held: Floats,
    outstanding: Floats,
    delay: Floats,
    duration: float,
    orders: Floats | None,
) -> float:
    """The total from a simulation's sums, out of which the delays between stages cancel.

    Args:
        layout: The network.
        stock: The base stocks.
        held: For each arc, the time from order to start of work, less transit, summed over its parts.
        outstanding: For each stage, the time until a unit is replaced, summed over units. A lot
            replaces some before they are asked for, and those times are negative.
        delay: For each stage, the delay of its own customers, summed over units.
        duration: The time simulated.
        orders: As in `CostDrivers`.

    Returns:
        The cost for one time unit.
    """
    flows = part_rates(layout) @ held - layout.holding_cost @ outstanding
    ordering = 0.0 if orders is None else layout.order_cost @ orders
    return float(layout.holding_cost @ stock + ordering + (flows + shortage_rates(layout) @ delay) / duration)


def linear_cost(layout: NetworkArrays, lone_time: Floats, own_time: Floats) -> tuple[Floats, ...]:
    """The total as a linear function of the mean delays, by Zhao's (64) and (65).

    Args:
        layout: The network.
        lone_time: Each stage's mean transit or supply time if it has only one input, and otherwise 0.
        own_time: Each stage's mean lead time from its start, with `lone_time` in it.

    Returns:
        For each stage: the cost of a unit of its cover, of its delay, of its start's delay, and a constant.
    """
    held, parts = layout.holding_cost * layout.demand_mean, part_rates(layout) * layout.arc_flow
    waiting = np.bincount(layout.customer, parts, layout.size)
    delay = delay_rates(layout) - np.bincount(layout.supplier, parts, layout.size)
    in_transit = np.bincount(layout.customer, parts * layout.transit_time.mean, layout.size)
    return held, delay, waiting - held, waiting * lone_time - in_transit - held * own_time
