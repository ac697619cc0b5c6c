"""A closed form for what lots cost, and a coordinate descent on it. It proposes, and simulation decides.

A stage's position is uniform over its lot Q in steps of g, the greatest common divisor of Q and the lots that
reach it. Its echelon holds x beyond its pipeline, where X is the sum of that over its customers:

    x = sqrt(X^2 + (z sd)^2 + c^2 (Q^2 - g^2) + z^2 lumps),   and at least X + (Q - g) / 2 - lead-time demand
    cost = sum over stages of h (x - X) + order cost * orders - what split deliveries save

With steady demand and nested lots, that is the usual echelon cost. The root lets cycle stock stand in for
safety stock. An `overlap` below 1 blends in their plain sum. A supplier that holds part of a customer's lot
ships the rest a lead time later, when it is needed, which saves the customer's echelon cost meanwhile.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fullkit.models.arrays import Bools, Floats, Ints, ratio
from fullkit.models.compiled import compiled, compiled_helper
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import echelon_rates
from fullkit.models.network.lots import economic_lots
from fullkit.models.network.positions import sales_step
from fullkit.solvers.network.search.space import Scales


@dataclass(frozen=True)
class LotModelParams:
    """The moves of the descent, and how long it may take."""

    factors: tuple[float, ...] = (0.8, 1.25, 1 / 2, 2.0, 0.94, 1.06, 2 / 3, 1.5, 1 / 3, 3.0)  # by usefulness
    bases: int = 4  # of the powers of two, spread over an octave
    sweeps: int = 8  # at most: few lots still move after four
    stage_work: int = 20_000  # stages and arcs looked at for one lot in a sweep: about a millisecond
    work: float = 2e7  # the same in all, after which no sweep begins
    least_echelon: float = 0.05  # of the holding cost, for a first lot where a stage adds next to no value
    service: tuple[float, float] = (0.5, 0.9999)  # the normal curve is no guide outside this


PARAMS = LotModelParams()

# The rows of a state. A `NESTED` stage rounds its `WISH` to a multiple of the `DIVISOR` of the lots that
# reach it. Its own orders are multiples of `UNIT`, and come at a `RATE`.
WISH, NESTED, LOT, DIVISOR, UNIT, RATE, EXCESS, STOCK, COST = range(9)
_STAGE_WORK = PARAMS.stage_work
_ROUNDING = 1e-9
_NO_DIVISOR = 1e-4  # of a lot
_FINEST = 0.02  # of a lot: nesting in a smaller divisor gains nothing


class Stages(NamedTuple):
    """What the compiled code needs of a network. Arcs are sorted by supplier, and again by customer."""

    first_out: Ints
    customer: Ints
    quantity: Floats
    added: Floats  # the part's share in its customer's echelon holding cost
    first_in: Ints
    supplier: Ints
    need: Floats  # `quantity`, in the order of `supplier`
    demand: Floats
    lead_demand: Floats
    period: Floats
    sales: Floats
    sales_rate: Floats  # of its own customers' requests
    sales_lump: Floats  # the variance of a request over its mean
    sales_unit: Floats  # what divides each of them, or 0
    safety_factor: Floats
    safety_stock: Floats  # with no lots, behind suppliers that never run out
    cycle_share: Floats  # c: what a unit of lot adds to the stock if demand is steady
    holding: Floats
    order_cost: Floats
    min_order: Floats
    multiple: Floats
    step: Floats  # that the rules ask for, or 0
    digit: Floats  # a lot that is not nested is a multiple of this
    least: Floats  # order quantity
    overlap: float


@compiled_helper
def _gcd(one: float, other: float) -> float:
    """Euclid's, up to rounding error. It is 0 if either is, or if it is next to nothing."""
    least = _NO_DIVISOR * max(one, other)
    while min(one, other) > least:
        one, other = other, abs(one - other * np.rint(one / other))
        if other <= _ROUNDING * one:
            return one
    return 0.0


@compiled_helper
def _lot(net: Stages, k: int, wish: float, divisor: float) -> float:
    """The allowed lot nearest to a wish, and if possible a multiple of the `divisor`."""
    step, wish = net.digit[k], max(wish, net.least[k])
    if divisor > _FINEST * wish:
        nested = divisor * net.step[k] / _gcd(divisor, net.step[k]) if net.step[k] else divisor
        if nested <= 2 * max(wish, divisor):
            step = nested
    count = np.floor(wish / step)
    count += count * (count + 1) <= (wish / step) ** 2
    return float(step * max(count, np.ceil(net.least[k] / step - _ROUNDING)))


@compiled_helper
def _short_of(wanted: float, lot: float, step: float) -> float:
    """The mean amount by which a position that is uniform over a lot falls short."""
    if wanted >= lot - step:
        return wanted - (lot - step) / 2
    return max(wanted, 0.0) * max(step, (wanted + step) / 2) / lot if lot else 0.0


@compiled_helper
def _settle(net: Stages, state: Floats, k: int, carry: bool) -> None:
    """Fill in a stage from its customers. With `carry`, a nested lot keeps its ratio to theirs."""
    arcs, sells = range(net.first_out[k], net.first_out[k + 1]), net.sales[k] > 0
    divisor = net.sales_unit[k] if sells else -1.0
    for arc in arcs:
        unit = net.quantity[arc] * state[UNIT, net.customer[arc]]
        divisor = unit if divisor < 0 else _gcd(divisor, unit)
    if carry and state[NESTED, k] and min(divisor, state[DIVISOR, k]) > _FINEST * state[LOT, k]:
        state[WISH, k] = state[LOT, k] * divisor / state[DIVISOR, k]
    least, multiple = net.min_order[k], net.multiple[k]
    if net.order_cost[k]:
        least, multiple = 0.0, _lot(net, k, state[WISH, k], divisor * state[NESTED, k])
    if multiple and _gcd(multiple, divisor) > multiple * (1 - _NO_DIVISOR):
        multiple = divisor  # which orders the same, and says so
    lot = max(least, multiple)
    step = _gcd(lot, divisor)

    orders = min(net.sales_rate[k], net.sales[k] / lot) if lot else net.sales_rate[k]
    if lot and net.sales_lump[k]:
        orders = min(orders, -net.sales[k] * math.expm1(-lot / net.sales_lump[k]) / lot)
    below, lumps, passed, quiet = 0.0, 0.0, 0.0, max(1 - orders * net.period[k], 0.0)
    for arc in arcs:
        to = net.customer[arc]
        flow = net.quantity[arc] * net.demand[to]
        size, share = flow / state[RATE, to], flow / net.demand[k]
        orders += flow / max(size, lot)
        quiet *= max(1 - net.period[k] * state[RATE, to], 0.0)
        below += net.quantity[arc] * state[EXCESS, to]
        lumps += (1 - share) * min(size / 6, share * net.lead_demand[k]) * min(size, lot - step)
        passed += share * (size >= lot)
    if net.period[k]:
        orders = min(orders, (1 - quiet) / net.period[k])
    if not multiple:  # a minimum leaves nothing over from a request that exceeds it
        step += passed * (lot - step)

    share, lumps = net.cycle_share[k], lumps * net.safety_factor[k] ** 2
    safety = below**2 + net.safety_stock[k] ** 2 + lumps
    joint, apart = math.sqrt(safety + share**2 * (lot**2 - step**2)), math.sqrt(safety) + share * (lot - step)
    idle = (lot - step) / 2 - net.lead_demand[k]  # with no base stock at all
    own = max(net.overlap * joint + (1 - net.overlap) * apart - below, idle)
    state[LOT, k], state[DIVISOR, k], state[RATE, k] = lot, divisor, orders
    state[UNIT, k] = multiple if multiple else _gcd(least, divisor) if least else divisor
    state[EXCESS, k], state[STOCK, k] = below + own, own - idle
    state[COST, k] = net.holding[k] * own + net.order_cost[k] * orders
    for arc in arcs:
        flow = net.quantity[arc] * net.demand[net.customer[arc]]
        size, share = flow / state[RATE, net.customer[arc]], flow / net.demand[k]
        later = _short_of(size - state[STOCK, k], lot, step)
        state[COST, k] -= net.added[arc] * share * later * min(share * net.lead_demand[k] / size, 1.0)


@compiled
def _spread(net: Stages, state: Floats, touched: Bools, last: int, carry: bool) -> int:
    """Settle the `touched` stages up to `last`, and all that supply them. Returns the work done."""
    work = 0
    for k in range(last, -1, -1):
        if touched[k]:
            _settle(net, state, k, carry and k < last)
            for arc in range(net.first_in[k], net.first_in[k + 1]):
                touched[net.supplier[arc]] = True
            work += 1 + net.first_out[k + 1] - net.first_out[k]
    return work


@compiled_helper
def _try(net: Stages, state: Floats, trial: Floats, touched: Bools, last: int, carry: bool) -> int:
    """Keep the changes in `trial` if they gain, or else undo them. Returns the work done."""
    work, before, after = _spread(net, trial, touched, last, carry), 0.0, 0.0
    for k in range(last + 1):
        if touched[k]:
            before, after = before + state[COST, k], after + trial[COST, k]
    source, target = (trial, state) if after < before * (1 - _ROUNDING) else (state, trial)
    for k in range(last + 1):
        if touched[k]:
            touched[k] = False
            for row in range(len(state)):
                target[row, k] = source[row, k]
    return work


@compiled
def _sweep(net: Stages, state: Floats, trial: Floats, touched: Bools, factors: Floats, free: bool) -> int:
    """Try each lot times each factor. If `free`, also lots that fit a supplier's or a fellow customer's."""
    work = 0
    for k in range(len(touched) - 1, -1, -1):
        first, count = net.first_in[k], net.first_in[k + 1] - net.first_in[k]
        enough = work + _STAGE_WORK
        for move in range((len(factors) + free * (3 + 2 * count)) * (net.order_cost[k] > 0)):
            if work > enough:
                break
            for variant in range(3 if count else 2):  # nested, not nested, and carrying the suppliers along
                lot, other = state[LOT, k], move - len(factors) - 3
                if move < len(factors):
                    wish = lot * factors[move]
                elif other < 0:
                    wish = lot + (other + 2) * max(state[DIVISOR, k], net.digit[k])
                else:
                    arc = first + other // 2
                    fit = state[LOT + other % 2, net.supplier[arc]] / net.need[arc]
                    if fit <= _FINEST * lot or variant == 2:
                        continue
                    wish = fit * np.round(lot / fit) if lot > fit else fit / np.round(fit / lot)
                if variant != 1 or (free and state[DIVISOR, k] > net.digit[k]):
                    trial[WISH, k], trial[NESTED, k], touched[k] = wish, variant != 1, True
                    work += _try(net, state, trial, touched, k, variant == 2)
        arcs = range(net.first_out[k], net.first_out[k + 1])
        for parts in range(1, 7 if free and len(arcs) > 1 else 0):  # all customers on to one divisor
            if work > enough + _STAGE_WORK:
                break
            base, last = state[LOT, k] / parts, k
            for arc in arcs:
                to, fit = net.customer[arc], base / net.quantity[arc]
                if base and net.order_cost[to]:
                    trial[WISH, to] = fit * max(np.round(state[LOT, to] / fit), 1.0)
                    touched[to], last = True, max(last, to)
            work += _try(net, state, trial, touched, last, bool(0))  # a constant would compile it anew
    return work


@dataclass(frozen=True)
class LotPlan:
    """Lots, and what the closed form says of them."""

    net: Stages
    state: Floats

    @classmethod
    def near(cls, net: Stages, wishes: Floats, nested: Floats | bool) -> LotPlan:
        """The allowed lots nearest to some wishes."""
        state = np.zeros((COST + 1, len(wishes)))
        state[WISH], state[NESTED] = wishes, nested
        _spread(net, state, np.ones(len(wishes), bool), len(wishes) - 1, False)
        return cls(net, state)

    @property
    def lots(self) -> Floats:
        """At the stages with an order cost, and otherwise 0. Twelve digits drop the rounding error."""
        return np.array([float(f"{lot:.12g}") for lot in self.state[LOT] * (self.net.order_cost > 0)])

    @property
    def stock(self) -> Floats:
        """The base stocks that go with them."""
        return np.asarray(self.state[STOCK])

    @property
    def cost_by_stage(self) -> Floats:
        """By the closed form."""
        return np.asarray(self.state[COST])

    @property
    def cost(self) -> float:
        """The sum of that."""
        return float(self.state[COST].sum())

    def improved(self, factors: tuple[float, ...] = PARAMS.factors, free: bool = True) -> LotPlan:
        """A local optimum under `_sweep`."""
        found, touched, work = LotPlan(self.net, self.state.copy()), np.zeros(len(self.stock), bool), 0
        for _ in range(PARAMS.sweeps):
            before = found.cost
            work += _sweep(self.net, found.state, found.state.copy(), touched, np.array(factors), free)
            if found.cost >= before or work > PARAMS.work:
                break
        return found

    def reweighted(self, overlap: float = 1.0, ordering: float = 1.0, splitting: float = 1.0) -> LotPlan:
        """The local optimum nearby, with factors on the order costs and on what split deliveries save."""
        net = self.net
        other = net._replace(
            overlap=overlap, order_cost=ordering * net.order_cost, added=splitting * net.added
        )
        found = LotPlan.near(other, self.state[WISH], self.state[NESTED]).improved()
        return LotPlan.near(self.net, found.state[WISH], found.state[NESTED])

    def with_wishes(self, stages: Bools, wishes: Floats) -> LotPlan:
        """With other lots at some stages."""
        return LotPlan.near(self.net, np.where(stages, wishes, self.state[WISH]), self.state[NESTED])

    def neighbours(self, stages: Ints, factor: float) -> Iterator[LotPlan]:
        """With some lots up or down by the `factor` or a step, alone or carrying their suppliers'."""
        lots, net = self.state[LOT, stages], self.net
        for nested, carry in (True, True), (True, False), (False, False):
            steps = np.maximum(self.state[DIVISOR, stages] * nested, net.digit[stages])
            for wishes in np.minimum(lots / factor, lots - steps), np.maximum(lots * factor, lots + steps):
                state, touched = self.state.copy(), np.isin(np.arange(len(self.stock)), stages)
                state[WISH, stages], state[NESTED, stages] = wishes, nested
                _spread(net, state, touched, stages.max(), carry)
                yield LotPlan(net, state)


class LotModel:
    """The closed form of a network."""

    def __init__(self, layout: NetworkArrays) -> None:
        self._layout, self.net = layout, _stages(layout)

    def economic(self) -> LotPlan:
        """The economic order quantities, in few digits so that lots nested in them can be typed."""
        return LotPlan.near(self.net, economic_lots(self._layout), False)

    def optima(self) -> list[LotPlan]:
        """Local optima from the echelon order quantities, nested, and from the best powers of two."""
        layout, net = self._layout, self.net
        rates = np.maximum(echelon_rates(layout), PARAMS.least_echelon * layout.holding_cost)
        echelon = np.sqrt(ratio(2 * layout.order_cost * layout.demand_mean, rates))
        nested = LotPlan.near(net, echelon, True).improved()
        if PARAMS.stage_work * layout.size > PARAMS.work:
            return [nested]
        lots, coarsest, ladders = nested.lots, net.digit[layout.order_cost > 0].max(), []
        for base in 2 ** (np.arange(PARAMS.bases) / PARAMS.bases):
            # A few of the coarsest digit, so that halving it leaves short numbers.
            base = coarsest * round(PARAMS.bases * base)
            powers = base * 2 ** np.round(np.log2(np.maximum(lots, net.digit) / base))
            ladders.append(LotPlan.near(net, powers, True).improved((0.5, 2.0), free=False))
        return sorted(
            [nested, min(ladders, key=lambda plan: plan.cost).improved()], key=lambda plan: plan.cost
        )


def _stages(layout: NetworkArrays) -> Stages:
    scales, sellers = Scales.without_lots(layout), layout.sellers
    critical = ratio(layout.backorder_cost, layout.backorder_cost + layout.holding_cost)
    service = np.clip(np.maximum(layout.fill_target, critical), *PARAMS.service)[sellers]
    z, priced = special.ndtri(service), layout.fill_target[sellers] == 0
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    # Stock on hand at a target, or the whole cost over the holding cost where backorders are priced.
    factor = np.where(priced, density / (1 - service), z * service + density)
    share = np.where(priced, service, service**2) / 2
    weights = layout.usage.multiply(layout.sales_mean[sellers]).tocsr()
    factor, share = (weights @ each / layout.demand_mean for each in (factor, share))
    counted = np.array([stage.demand_rate or 0.0 for stage in layout.stages])
    by_period = ratio((layout.sales_mean > 0) * 1.0, layout.sales_period)
    rate = by_period if layout.per_period else counted
    lump = ratio(layout.sales_variance, layout.sales_mean)
    lump = lump if layout.per_period else np.maximum(lump - ratio(layout.sales_mean, rate), 0.0)
    usual = economic_lots(layout)
    digit = 10 ** np.floor(np.log10(np.where(usual > 0, usual, 1.0)) - 2)  # lots keep three digits
    digit = np.where(layout.lot_step > 0, layout.lot_step, np.where(usual > 20, np.maximum(digit, 1), digit))
    added = ratio(echelon_rates(layout).clip(0), np.diff(layout.first_arc))[layout.customer] / layout.quantity
    order = np.argsort(layout.supplier, kind="stable")
    return Stages(
        first_out=np.searchsorted(layout.supplier[order], np.arange(layout.size + 1)),
        customer=layout.customer[order],
        quantity=layout.quantity[order],
        added=added[order],
        first_in=layout.first_arc,
        supplier=layout.supplier,
        need=layout.quantity,
        demand=layout.demand_mean,
        lead_demand=scales.own_demand,
        period=layout.period,
        sales=layout.sales_mean,
        sales_rate=rate,
        sales_lump=lump,
        sales_unit=np.array([sum(sales_step(layout, k)) for k in range(layout.size)], dtype=float),
        safety_factor=factor,
        safety_stock=factor * np.where(layout.sales_mean > 0, scales.own_spread, scales.own_sd),
        cycle_share=share,
        holding=layout.holding_cost,
        order_cost=layout.order_cost,
        min_order=np.where(layout.min_order > 0, layout.least_lot, 0.0),
        multiple=layout.order_multiple,
        step=layout.lot_step,
        digit=digit,
        least=np.where(layout.least_lot > 0, layout.least_lot, digit),
        overlap=1.0,
    )
