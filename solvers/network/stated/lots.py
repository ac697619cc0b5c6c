"""Order quantities in a user's model: the stages' rules as rows, the lots worth a try, and their slopes."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats, ratio
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.lots import listed_lots
from fullkit.models.network.tolerances import ROUNDING
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.flows import Flow, in_lots, order_flows
from fullkit.solvers.network.stated.space import Site, Space
from fullkit.solvers.user_constraints.transfer import add_row


@dataclass(frozen=True)
class LotParams:
    """When lots fit one another."""

    finest: float = 0.05  # of a lot: nesting in a smaller divisor gains next to nothing
    digits: int = 9  # of a ratio of lots: the rest is rounding error
    most_parts: int = 50  # tried, in the search for a divisor that the rules allow
    difference_step: float = 1e-3  # of a lot


PARAMS = LotParams()


def add_rules(site: Site) -> list[Any]:
    """Hold each order quantity to its stage's minimum and multiple, by rows that a conflict can name."""
    block = site.block._rules = pyo.Block()
    block.packs, rows, least = pyo.VarList(domain=pyo.Integers), [], listed_lots(site.problem)
    for stage in (stage for stage in site.problem.stages if stage.order_cost):
        lot, name = site.block.order_quantity[stage.name], stage.name
        if least[name] and not (lot.has_lb() and lot.lb >= least[name]):
            rows.append(add_row(block, f"the least order of {least[name]:g} at {name}", lot >= least[name]))
        if multiple := stage.order_multiple:
            rule = f"the order_multiple of {multiple:g} at {name}"
            rows.append(add_row(block, rule, lot / multiple == block.packs.add()))
    return rows


def nested(space: Space, levels: Floats, rounding: Callable[[float], int]) -> Floats:
    """The levels with each lot rounded so that it fits the lots that reach it."""
    found = levels.copy()
    for site in space.sites:
        lots = site.split(levels)[1]

        def nest(stage: int, asked: Flow, site: Site = site, lots: Floats = lots) -> float:
            if lots[stage] and asked.step > PARAMS.finest * lots[stage]:
                lots[stage] = _fitted(site.layout, stage, lots[stage], asked.step, rounding)
            return float(lots[stage])

        order_flows(site.layout, nest)
        found[site.places][site.layout.size :] = lots[site.charged]
    return found


def _fitted(
    layout: NetworkArrays, stage: int, lot: float, asked: float, rounding: Callable[[float], int]
) -> float:
    """A multiple of what is asked. Or else a part of it, with which the stage orders just what is asked."""
    if count := rounding(round(lot / asked, PARAMS.digits)):
        return asked * count
    parts = asked / (math.ceil(asked / lot - ROUNDING) + np.arange(PARAMS.most_parts))
    step = layout.lot_step[stage]
    parts = parts[np.isclose(np.round(parts / step) * step, parts)] if step else parts
    return float(next(iter(parts[parts >= layout.least_lot[stage]]), lot))


def other_lots(space: Space, levels: Floats, place: int, factor: float) -> Iterator[Floats]:
    """The levels with one lot changed by about a factor. Suppliers' lots that fit it follow."""
    site = next(site for site in space.sites if place < site.places.stop)
    layout, lots, moved = site.layout, site.split(levels)[1], site.stages[place - site.first]
    before, lot = order_flows(layout, lambda stage, _: lots[stage]), levels[place]
    is_nested = (before.grain > PARAMS.finest * lots) & (lots > 0)
    sign, change = np.sign(factor - 1), abs(factor - 1) * max(lot, space.spread[place])
    for unit in dict.fromkeys(
        [before.step[moved] * (before.step[moved] > PARAMS.finest * lot), space.step[place]]
    ):
        wishes, wish = lots.copy(), lot + sign * max(change, unit)
        wishes[moved] = unit * round(wish / unit) if unit else wish

        def follow(stage: int, asked: Flow, wishes: Floats = wishes) -> float:
            if stage != moved and is_nested[stage] and asked.step not in (0, before.step[stage]):
                count = lots[stage] / before.step[stage]
                wish = asked.step * count if count > 1 - ROUNDING else lots[stage]
                wishes[stage] = _fitted(layout, stage, wish, asked.step, math.floor)
            return float(wishes[stage])

        if wishes[moved] > 0:
            order_flows(layout, follow)
            found = levels.copy()
            found[site.places][layout.size :] = wishes[site.charged]
            yield found


def lot_effects(state: State) -> tuple[Floats, Floats, Floats]:
    """By program P, what one more unit of each stage's lot does there.

    Returns:
        The base stock that would shorten its delay as much, the same for its service, and the change in the
        number of its orders.
    """
    approx, layout = state.approx, state.approx.layout
    stages, step = np.arange(layout.size), PARAMS.difference_step * np.maximum(approx.lots, layout.least_lot)
    step = np.where(step > 0, step, PARAMS.difference_step * layout.demand_mean * approx.min_sd)
    wider = copy.copy(approx)
    wider.flows = replace(approx.flows, width=approx.flows.width + step)
    plans = (approx, state.stock), (wider, state.stock), (approx, state.stock + step)
    delays = np.array([each.delay(stages, stock, *state.start(stages))[0] for each, stock in plans])
    lates, ends = delays.copy(), stages[layout.is_end]
    lates[:, ends] = [each.late(ends, stock[ends], *state.start(ends)) for each, stock in plans]
    by_delay, by_late = (
        np.clip(ratio(now - lot, now - stock), 0.0, 1.0) for now, lot, stock in (delays, lates)
    )
    orders = np.zeros(layout.size)

    def count(stage: int, asked: Flow) -> float:
        if layout.order_cost[stage]:
            lots = approx.lots[stage] + step[stage] * np.array([1.0, 2.0])
            orders[stage] = np.diff(in_lots(asked, lots, lots)[0].count)[0] / step[stage]
        return float(approx.lots[stage])

    order_flows(layout, count)
    return by_delay, by_late, orders
